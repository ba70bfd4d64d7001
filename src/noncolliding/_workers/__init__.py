"""Spreading tasks over threads, an executor or a Dask cluster."""
