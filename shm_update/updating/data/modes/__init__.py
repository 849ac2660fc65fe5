"""Updating from measured modes."""
