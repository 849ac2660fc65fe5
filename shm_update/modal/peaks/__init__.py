"""The clear peaks of a record's spectra, found with no model and no use of the search for modes.

`clear.py` finds them. `account.py` checks that each is a mode or a machine, and `reasons.py` says
what else it may be. `quantities.py` reads from their phases which channels hold another quantity.
"""
