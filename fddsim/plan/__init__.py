"""A scenario as work: what its result holds, where that comes from, and how it is computed."""
