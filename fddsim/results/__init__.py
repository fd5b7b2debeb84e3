"""The result format: finished HDF5 files and the journal of an unfinished run."""
