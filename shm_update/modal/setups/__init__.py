"""Roving setups, merged into one set of modes. `merge.py` is the entry."""
