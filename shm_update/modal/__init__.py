"""Modes from records, with no structural model. `identify.py` is the entry.

The files here serve every method. `ambient/` and `on_base/` hold the two methods, `tones/` tells
machines from modes, and `setups/` merges roving setups.

Frequencies are mostly held as logarithms, in "ln Hz". On that scale a difference is a relative
change, and a resonance's half-power half-width is its damping ratio. A "line" is one frequency of a
Fourier transform, and a "bin" is an average of neighbouring lines.
"""
