"""Roving setups, merged into one set of modes."""
