"""Users' functions: calling them, checking what they return, and scanning them for jumps."""
