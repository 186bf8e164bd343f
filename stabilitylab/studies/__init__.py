"""The built-in studies, study files, and readers of data."""
