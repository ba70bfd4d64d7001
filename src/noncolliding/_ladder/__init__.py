"""Coupled runs on steps that double, which choose steps, meet an error and size a bias."""
