"""A user's channel file: its formats, its axes, its carriers, and whether it fits the array that it claims."""
