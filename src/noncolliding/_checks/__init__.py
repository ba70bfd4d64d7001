"""Checks before and during a run, and finding the cause of a failed step."""
