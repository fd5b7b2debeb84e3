"""The antenna array: its geometry, and covariances on it."""
