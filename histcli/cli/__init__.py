"""Thin commands over shared option groups. click lives here, and NumPy loads only once a command runs."""
