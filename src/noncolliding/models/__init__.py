"""Particle systems. The public names are exported by `noncolliding`."""
