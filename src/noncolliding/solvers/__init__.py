"""Solvers of the implicit equation. The public names are exported by `noncolliding`."""
