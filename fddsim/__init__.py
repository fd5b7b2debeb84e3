"""Simulate how an FDD massive MIMO base station learns its downlink channels."""
