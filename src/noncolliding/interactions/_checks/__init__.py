"""Checks of users' forces, which must make each step's solution exist and be unique."""
