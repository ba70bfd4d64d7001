"""Time-stepping schemes. The public names are exported by `noncolliding`."""
