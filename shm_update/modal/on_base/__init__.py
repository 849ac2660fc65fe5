"""Modes from the response to a measured base."""
