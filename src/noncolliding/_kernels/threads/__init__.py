"""Threads that share one sum within compiled code."""
