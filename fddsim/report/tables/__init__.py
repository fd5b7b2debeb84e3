"""Tables. Each is built once, and then printed, set in TeX or written as data."""
