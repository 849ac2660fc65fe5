"""The records and their files, as tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import PureWindowsPath

import numpy as np

from shm_update.messages import counted
from shm_update.reporting.common.band import Band
from shm_update.reporting.common.spectra_curves import measured_psd
from shm_update.reporting.common.tables import Facts, ReportTable, Row
from shm_update.reporting.common.text import duration, number
from shm_update.updating.results.record_spectra import RecordSpectra

_MOTION_UNIT = {"acceleration": "m/s²", "velocity": "m/s", "displacement": "m"}


def record_line(record: RecordSpectra) -> str:
    channels = counted(len(record.names), "channel")
    return (
        f"{channels}, {duration(record.data.seconds)} used, at {record.sampling_rate:.6g}\u00a0Hz"
    )


def channel_table(record: RecordSpectra, band: Band) -> ReportTable:
    rows = [
        Row([name, place, quantity, f"{number(rms)} {_MOTION_UNIT[quantity]}"])
        for name, place, quantity, rms in zip(
            record.names, record.places, record.quantities, rms_in_band(record, band), strict=True
        )
    ]
    return ReportTable(["Channel", "Place", "Quantity", "RMS in the band"], rows, (0, 1, 2))


def rms_in_band(record: RecordSpectra, band: Band) -> np.ndarray:
    """By channel, in SI units of what it measures."""
    edges = record.data.edges
    # The edges are lines, so each bin reaches half a line beyond them.
    spacing = np.median(edges[1:, 0] - edges[:-1, 1])
    low, high = np.clip([edges[:, 0] - spacing / 2, edges[:, 1] + spacing / 2], *band)
    return np.sqrt((high - low) @ measured_psd(record))


def file_facts(files: Mapping[str, str]) -> Facts:
    """Names without the folders of the machine that made the report, but to tell two apart."""
    paths = [PureWindowsPath(name).parts or (name,) for name in files]  # splits at / and \
    tails = [path[-1:] for path in paths]
    for _ in range(max(map(len, paths), default=0)):
        repeats = Counter(tails)
        for index, tail in enumerate(tails):
            if repeats[tail] > 1:
                tails[index] = paths[index][-len(tail) - 1 :]
    names = ["/".join(tail) for tail in tails]
    return list(zip(names, files.values(), strict=True))
