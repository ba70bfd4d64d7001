"""Expectations, by plain and multilevel Monte Carlo."""
