"""Monotone set functions, evaluated in batches."""
