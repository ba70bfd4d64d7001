"""How errors fall with the number of steps."""
