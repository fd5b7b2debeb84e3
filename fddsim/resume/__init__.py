"""What a result has and what it lacks: growing, replaying and merging results."""
