"""Running a plan: batches of trials on worker processes or a dask cluster."""
