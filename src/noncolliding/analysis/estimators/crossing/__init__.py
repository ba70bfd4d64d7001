"""The chance that a margin crossed 0 within a step, for `Survival` and `ExitTime`."""
