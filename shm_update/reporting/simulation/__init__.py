"""Simulated records in words and plots, for Python. `simulate` writes no report."""
