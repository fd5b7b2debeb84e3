"""Where channels come from: a module for each `channel.model`. They load the numerics late, as `stages` does."""
