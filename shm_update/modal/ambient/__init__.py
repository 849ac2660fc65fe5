"""Modes from ambient vibration, whose forces are unknown. `record.py` is the entry.

`candidates.py` proposes peaks, `cluster_fit.py` fits each cluster of them, and `search.py` keeps
those that are modes. `broad.py` then judges the heavily damped ones. `tracking.py` finds known
modes again, without that search.
"""
