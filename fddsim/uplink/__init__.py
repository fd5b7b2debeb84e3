"""What the base station learns from uplink pilots: row-sparse recovery, support and spectrum."""
