"""Blocks of replicates as dask tasks."""
