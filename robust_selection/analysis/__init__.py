"""Bag reading, replay, Monte Carlo studies, plots and reports."""
