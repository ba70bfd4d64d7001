"""The laws by which two particles push each other."""
