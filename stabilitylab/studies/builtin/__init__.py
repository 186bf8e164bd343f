"""The built-in studies. Each module has a function `study`."""
