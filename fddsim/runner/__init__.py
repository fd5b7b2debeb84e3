"""Running a scenario: work units, workers, resume and shards."""
