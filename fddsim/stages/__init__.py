"""The stages of a scheme: a module of kinds for each, what each may see, and users' own functions.

Reading a config imports every kind, so a kind imports its numerics inside its call. That keeps `check` quick.
"""
