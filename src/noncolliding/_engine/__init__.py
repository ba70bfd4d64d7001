"""Moving blocks of paths forward: the bound step, its record, and the time loop."""
