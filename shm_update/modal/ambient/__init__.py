"""Modes from ambient vibration."""
