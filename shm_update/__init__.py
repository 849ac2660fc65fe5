"""Bayesian updating of building models from vibration records."""
