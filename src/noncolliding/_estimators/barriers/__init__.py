"""The chance that a margin reached 0 within a step, for `Survival` and `conditioned`."""
