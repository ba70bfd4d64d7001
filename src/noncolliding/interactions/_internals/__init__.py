"""What the built-in interactions share, and their binding to kernels."""
