"""Stationary laws: their samples, their normalised densities, and their rare events."""
