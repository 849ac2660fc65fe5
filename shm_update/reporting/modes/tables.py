"""Identified modes in sentences and tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.modal.ambient.search import POOR_FIT
from shm_update.modal.result import IdentifiedModes
from shm_update.reporting.common.band import hertz
from shm_update.reporting.common.tables import ReportTable, Row, csv_text, without_empty_columns
from shm_update.reporting.common.text import counted, decimal, number, places_for
from shm_update.updating.results.statistics import STATS, Stats

_TOLD = 3  # modes that the answer gives in words


def modes_answer(found: IdentifiedModes, names: Sequence[str] = ()) -> list[str]:
    modes = found.modes
    heard = sorted(tone.frequency for each in found.setups for tone in each.tones)
    tones = list(dict.fromkeys(f"{number(frequency)}\u00a0Hz" for frequency in heard))
    machines = [f"Machines make the peaks at {joined(tones, 4)}." if tones else ""]
    if not len(modes):
        advice = "Check the sampling rate and the sensors, or record for longer."
        return [f"No mode stands out in {hertz(found.band)}.", advice, *machines * bool(tones)]
    ends = " to ".join(map(number, modes.frequency[[0, -1]][: len(modes)]))
    subject = "The record shows" if len(found.setups) == 1 else "The records show"
    reach = f"{'from' if len(modes) > 1 else 'at'} {ends}\u00a0Hz"
    sentences = [f"{subject} {counted(len(modes), 'mode')}, {reach}."]
    for mode, row in enumerate(found.summary()["modes"][:_TOLD]):
        name = f", {names[mode]}," if names and names[mode] else ""
        damping = " to ".join(number(100 * row["damping"][end], 2) for end in ("q05", "q95"))
        sentences.append(
            f"Mode {mode + 1}{name} is at {number(row['frequency']['q50'], 4)}\u00a0Hz, "
            f"with {damping}\u00a0% damping."
        )
    unseen = "A mode that nothing excited, or that does not move the sensors, is not among them."
    return [*sentences, *machines * bool(tones), unseen]


def mode_table(found: IdentifiedModes, names: Sequence[str] = ()) -> ReportTable:
    modes, interval = found.modes, "90 % interval"
    digits = places_for(10 * float(modes.frequency_sd.min()))
    rows = []
    for mode, row in enumerate(found.summary()["modes"]):
        error = float(np.sqrt(np.nansum(modes.shape_sd[mode] ** 2)))
        cells = [str(mode + 1), names[mode] if names else ""]
        cells += [*_cells(row["frequency"], digits, 1), *_cells(row["damping"], 2, 100)]
        cells += [decimal(100 * error, 1) if len(modes.channels) > 1 else ""]
        rows.append(Row([*cells, _remark(found, mode)]))
    header = ["Mode", "Motion", "Frequency, Hz", interval, "Damping, %", interval]
    header += ["Shape's error, %", "Remark"]
    return without_empty_columns(header, rows, ("Motion", "Remark"))


def _cells(stats: Stats, digits: int, scale: float) -> list[str]:
    median, *ends = (decimal(scale * stats[name], digits) for name in ("q50", "q05", "q95"))
    return [median, " – ".join(ends)]


def _remark(found: IdentifiedModes, mode: int) -> str:
    seen = [setup for setup in found.setups if mode in setup.merged_as]
    remarks = [f"in {len(seen)} of {len(found.setups)} setups"] * (len(seen) < len(found.setups))
    if any(setup.found.fits[setup.merged_as.index(mode)].misfit > POOR_FIT for setup in seen):
        remarks.append("poor fit")
    return "; ".join(remarks)


def channel_table(found: IdentifiedModes) -> ReportTable:
    modes = found.modes
    rows = [
        Row([str(number), name, str(place or "not given")])
        for number, (name, place) in enumerate(zip(modes.channels, modes.locations, strict=True), 1)
    ]
    return ReportTable(["Channel", "Name", "Place"], rows, (1, 2))


def modes_csv(found: IdentifiedModes) -> str:
    """What `[measured_modes]` reads."""
    quantities, shapes = ("frequency", "damping"), ("shape", "shape_sd")
    header = ["mode", *(f"{quantity}_{name}" for quantity in quantities for name in STATS)]
    header += [f"{key}_{channel}" for key in shapes for channel in found.modes.channels]
    rows = [
        [row["mode"], *(row[quantity][name] for quantity in quantities for name in STATS)]
        + [value for key in shapes for value in row[key]]
        for row in found.summary()["modes"]
    ]
    return csv_text(header, rows)
