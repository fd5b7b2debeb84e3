"""Channels made of rays: angular clusters and 3GPP CDL profiles."""
