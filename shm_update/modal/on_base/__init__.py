"""Modes from the response to a measured base, as in an earthquake. `record.py` is the entry.

`search.py` adds poles to the transfer function that `least_squares.py` fits. `selection.py` says
which of them are modes, and `estimates.py` gives their errors.
"""
