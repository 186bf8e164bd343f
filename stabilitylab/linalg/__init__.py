"""Matrix operations over any numbers."""
