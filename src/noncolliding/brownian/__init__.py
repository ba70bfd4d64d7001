"""Sources of Brownian motion. The public names are exported by `noncolliding`."""
