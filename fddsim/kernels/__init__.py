"""What numba compiles. No other package knows its internals."""
