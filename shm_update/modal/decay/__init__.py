"""Modes from free vibration: a decay, a pull and release, or a few blows. `record.py` is the entry.

`forcing.py` finds when forces acted, and `segments.py` the free decays between them. `lines.py`
gives those as Fourier lines with their noise. `search.py` fits them with the least squares of
`on_base/`, where each decay is an input: the state in which it starts. `overload.py` leaves out
the start of a decay that a sensor distorts.
"""
