"""The stages of a scheme: a module of kinds for each, what each may see, and users' own functions."""
