"""Where channels come from: angular clusters, 3GPP CDL profiles and files."""
