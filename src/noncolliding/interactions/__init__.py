"""Singular forces and their chambers. The public names are exported by `noncolliding`."""
