"""Scenarios: the models, YAML as people type it, sweeps, limits and presets."""
