"""Normalised densities, and laws conditioned on events too rare to count."""
