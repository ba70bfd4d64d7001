"""The two stored formats: a result file and a Zarr store. Each carries a version."""
