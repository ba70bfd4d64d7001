"""numba's settings, its cache on disk, and what is said when it compiles or fails."""
