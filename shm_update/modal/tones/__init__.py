"""Machine tones among an ambient record's peaks, told apart from modes.

`harmonics.py` keeps the list. `suspects.py` tests a peak before it is fitted, and `fitted.py`
afterwards. Both judge by the peak's sharpness, and by the measures of `envelope.py`.
"""
