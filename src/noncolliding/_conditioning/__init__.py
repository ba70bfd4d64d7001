"""Paths conditioned on events too rare to count."""
