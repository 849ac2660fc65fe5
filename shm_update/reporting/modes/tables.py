"""Identified modes in sentences and tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.jobs.job_modes import JobModes
from shm_update.messages import counted, joined
from shm_update.modal.ambient.rejection import POOR_FIT
from shm_update.modal.floor_motion import FloorMotion, floor_motion
from shm_update.modal.peaks.reasons import Reason
from shm_update.modal.result import IdentifiedModes
from shm_update.reporting.common.band import hertz
from shm_update.reporting.common.tables import ReportTable, Row, csv_text, without_empty_columns
from shm_update.reporting.common.text import INTERVAL, decimal, number, places_for
from shm_update.updating.results.statistics import STATS, Stats

_MODES_IN_WORDS = 3  # the lowest, which are usually the two sways and the twist
_TONES_IN_WORDS = 4  # that a sentence can hold
_PEAKS_IN_WORDS = 8  # more, since one of them may be a missing mode


def floors_in_motion(identified: JobModes) -> FloorMotion | None:
    """How the floors move in each mode, which names it; None if the sensors have no floors."""
    plan = None if identified.plan is None else np.array(identified.plan)
    return floor_motion(identified.modes, plan)


def modes_answer(identified: IdentifiedModes, names: Sequence[str] = ()) -> list[str]:
    """`names` say how each mode moves, where that is known."""
    frequency = identified.modes.frequency
    if not len(frequency):
        advice = "Check the sampling rate and the sensors, or record for longer."
        headline = f"No mode stands out in {hertz(identified.band)}."
        return [headline, advice, *_machines(identified), *_other_peaks(identified)]
    subject = "The record shows" if len(identified.setups) == 1 else "The records show"
    reach = f"at {number(frequency[0])}"
    if len(frequency) > 1:
        reach = f"from {number(frequency[0])} to {number(frequency[-1])}"
    sentences = [f"{subject} {counted(len(frequency), 'mode')}, {reach}\u00a0Hz."]
    for mode, row in enumerate(identified.summary()["modes"][:_MODES_IN_WORDS]):
        name = f", {names[mode]}," if names and names[mode] else ""
        ends = dict.fromkeys(number(100 * row["damping"][end], 2) for end in ("q05", "q95"))
        damping = " to ".join(ends)
        sentences.append(
            f"Mode {mode + 1}{name} is at {number(row['frequency']['q50'], 4)}\u00a0Hz, "
            f"with {damping}\u00a0% damping."
        )
    unseen = "A mode that nothing excited, or that does not move the sensors, is not among them."
    return [*sentences, *_machines(identified), *_other_peaks(identified), unseen]


def _machines(identified: IdentifiedModes) -> list[str]:
    """A sentence, if there are tones."""
    frequencies = sorted(tone.frequency for setup in identified.setups for tone in setup.tones)
    tones = dict.fromkeys(f"{number(frequency)}\u00a0Hz" for frequency in frequencies)
    return [f"Machines make the peaks at {joined(tones, _TONES_IN_WORDS)}."] if tones else []


def _other_peaks(identified: IdentifiedModes) -> list[str]:
    """A sentence for each reason that a clear peak has."""
    sentences = []
    for reason in Reason:
        peaks = [peak for peak in identified.other_peaks if peak.reason is reason]
        if peaks:
            places = dict.fromkeys(f"{number(peak.frequency)}\u00a0Hz" for peak in peaks)
            listed = joined(places, _PEAKS_IN_WORDS)
            sentences.append(f"Not reported as a mode, at {listed}: {reason.value}.")
    return sentences


def other_peak_table(identified: IdentifiedModes) -> ReportTable:
    rows = [Row([number(peak.frequency), peak.reason.value]) for peak in identified.other_peaks]
    return ReportTable(["Frequency, Hz", "Reason"], rows, (1,))


def mode_table(identified: IdentifiedModes, names: Sequence[str] = ()) -> ReportTable:
    modes = identified.modes
    digits = places_for(10 * float(modes.frequency_sd.min()))
    damping_digits = places_for(10 * 100 * float(modes.damping_sd.min()), most=3)
    shape_errors = np.sqrt(np.nansum(modes.shape_sd**2, axis=1))
    rows = []
    for mode, row in enumerate(identified.summary()["modes"]):
        cells = [
            str(mode + 1),
            names[mode] if names else "",
            *_median_and_interval(row["frequency"], digits, 1),
            *_median_and_interval(row["damping"], damping_digits, 100),
            decimal(100 * shape_errors[mode], 1) if len(modes.channels) > 1 else "",
            _remark(identified, mode),
        ]
        rows.append(Row(cells))
    header = ["Mode", "Motion", "Frequency, Hz", INTERVAL, "Damping, %", INTERVAL]
    header += ["Shape's error, %", "Remark"]
    return without_empty_columns(header, rows, ("Motion", "Remark"))


def _median_and_interval(stats: Stats, digits: int, scale: float) -> list[str]:
    cells = {name: decimal(scale * value, digits) for name, value in stats.items()}
    return [cells["q50"], f"{cells['q05']} – {cells['q95']}"]


def _remark(identified: IdentifiedModes, mode: int) -> str:
    setups = identified.setups
    fits = [
        setup.found.fits[setup.merged_as.index(mode)] for setup in setups if mode in setup.merged_as
    ]
    remarks = []
    if len(fits) < len(setups):
        remarks.append(f"in {len(fits)} of {len(setups)} setups")
    if any(fit.misfit > POOR_FIT for fit in fits):
        remarks.append("poor fit")
    return "; ".join(remarks)


def channel_table(identified: IdentifiedModes) -> ReportTable:
    channels = zip(identified.modes.channels, identified.modes.locations, strict=True)
    rows = [
        Row([str(number), name, str(place or "not given")])
        for number, (name, place) in enumerate(channels, 1)
    ]
    return ReportTable(["Channel", "Name", "Place"], rows, (1, 2))


def modes_csv(identified: IdentifiedModes) -> str:
    """What `[measured_modes]` reads."""
    header = ["mode"]
    for quantity in ("frequency", "damping"):
        header += [f"{quantity}_{name}" for name in STATS]
    for quantity in ("shape", "shape_sd"):
        header += [f"{quantity}_{channel}" for channel in identified.modes.channels]
    rows = []
    for mode in identified.summary()["modes"]:
        frequency = [mode["frequency"][name] for name in STATS]
        damping = [mode["damping"][name] for name in STATS]
        rows.append([mode["mode"], *frequency, *damping, *mode["shape"], *mode["shape_sd"]])
    return csv_text(header, rows)
