"""The stages of a scheme: what each may see, the built-in kinds, and users' own functions."""
