"""Monotone submodular set functions, evaluated in batches."""
