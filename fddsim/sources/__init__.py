"""Where channels come from: a module for each `channel.model`."""
