"""The downlink: support interpolation, probing, feedback, estimation, precoding and rates."""
