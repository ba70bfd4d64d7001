"""Samples of the stationary law, by Markov chains with a Metropolis correction."""
