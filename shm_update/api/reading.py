"""A file's channels, for a program of the user's own."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shm_update.notices import warning_rows
from shm_update.records import load_file
from shm_update.records.limits import refuse_span
from shm_update.units import SI_UNIT


def read(file: str | Path, **keys: Any) -> pd.DataFrame:
    """Read a record's channels, in SI units and on one clock.

    Parameters
    ----------
    file
        A record in any format that a job takes, or a folder or archive of seismic files.
    **keys
        The keys of `[[records]]`, such as `unit`, `sampling_rate` or `start`. Without `channels`,
        every signal is read; of a strong-motion file, the accelerations.

    Returns
    -------
    pandas.DataFrame
        A column for each channel, indexed by seconds from when all of them have begun. Gaps are
        NaN. Its `attrs` hold `sampling_rate`, `units` by column, `account` (what was used and left
        out of each file) and `warnings`, which are also issued as Python warnings.

    Raises
    ------
    InputError
        If the file cannot be read, or a unit or the sampling rate is not known.
    """
    record = load_file(file, need_units=True, **keys).unmasked()
    rate = record.sampling_rate
    _, samples = record.stretches[-1]
    refuse_span(samples, len(record.names), record.duration * rate)
    seconds = pd.Index(record.offset + np.arange(samples) / rate, name="time")
    frame = pd.DataFrame(record.read(0, samples), seconds, list(record.names))
    units = [SI_UNIT[quantity] for quantity in record.quantities]
    frame.attrs = {
        "sampling_rate": rate,
        "units": dict(zip(record.names, units, strict=True)),
        "account": [f"{name}: {text}" for name, text in record.account],
        "warnings": warning_rows(record.notices),
    }
    for notice in record.notices:
        warnings.warn(notice.message, stacklevel=2)
    return frame
