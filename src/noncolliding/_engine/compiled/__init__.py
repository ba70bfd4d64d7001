"""The compiled route: recording a step, cutting it into stages, and running those."""
