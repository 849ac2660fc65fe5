"""One file to the modes of each of its windows. This is what a worker does."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.jobs.spec import Analysis
from shm_update.messages import InputError
from shm_update.modal.ambient.tracking import track
from shm_update.modal.identify import common_quantity, identify
from shm_update.modal.measured import MeasuredModes
from shm_update.records import RecordSpec
from shm_update.records.checks.samples import check_samples
from shm_update.records.checks.velocity import check_velocity
from shm_update.records.windows import SeriesFile, Window
from shm_update.studies.monitoring.pairing import SHAPE, ReferenceModes, pair_with

SEARCHED = 24
"""So many of the first windows are searched in full, and give the modes to track: a day of hourly
records. Existing stores were made with this number."""

_SEARCH_BELOW = 0.5  # a window is searched in full if tracking finds a smaller share of the modes


@dataclass(frozen=True)
class FileTask:
    """Without a `reference`, the first windows are searched; with one, those from `first` on."""

    spec: RecordSpec
    window: float | None
    analysis: Analysis
    reference: ReferenceModes | None = None
    first: int = 0
    content: bytes | None = None  # the file itself, for a worker that shares no disk


def identify_file(task: FileTask) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The file's facts and its windows, as the store keeps them."""
    if task.content is None:
        return _identified(task, task.spec)
    with tempfile.TemporaryDirectory(prefix="shm-update-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder, Path(task.spec.file or "").name)
        copy.write_bytes(task.content)
        return _identified(task, task.spec.model_copy(update={"file": copy}))


def _identified(task: FileTask, spec: RecordSpec) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    file = SeriesFile(spec, task.window)
    sample_notices, _ = check_samples(file.record, "Widen the range.")
    notices = [*file.record.notices, *sample_notices, *check_velocity(file.record)]
    facts = {
        "time": file.time and [file.time.seconds, file.time.has_zone, file.time.is_ambiguous],
        "window": file.window,
        "count": file.count,
        "channels": file.names,
        "notices": {notice.code: notice.message for notice in notices},
    }
    windows = file.windows(task.first, None if task.reference else SEARCHED)
    entries = [_window_entry(window, task) for window in windows]
    if not entries and not task.first:
        cause = "no window of it is half free of gaps"
        raise InputError(cause, "Check the logger.", code="bad_timing")
    return facts, entries


def _window_entry(window: Window, task: FileTask) -> dict[str, Any]:
    """A mode's row is its frequency, the sd of its logarithm, damping, amplitude and shape."""
    entry = {"offset": window.offset, "levels": _listed(window.levels)}
    try:
        if task.reference is None:
            rows, entry["tones"] = _searched(window, task.analysis)
        else:
            rows = _tracked(window, task.reference, task.analysis)
    except (InputError, np.linalg.LinAlgError):  # too many gaps for a spectrum
        rows = np.zeros((0, 0))
    return entry | {"modes": _listed(rows)}


def _searched(window: Window, analysis: Analysis) -> tuple[np.ndarray, list[list[float]]]:
    """The rows of the modes, and each tone's frequency and band."""
    identified = identify(
        [window.record],
        band=analysis.band,
        exclude=analysis.exclude,
        keep=analysis.keep,
        drop=analysis.drop,
    )
    setup = identified.setups[0]
    tones = [_listed(np.array(tone[:3])) for tone in setup.tones]
    return _rows(setup.found.modes, setup.found.amplitude, window), tones


def _tracked(window: Window, reference: ReferenceModes, analysis: Analysis) -> np.ndarray:
    """Tracking loses modes that have moved far, so a window that gives few is searched in full."""
    expected = reference.seen_by(window.live)
    rows = np.zeros((0, SHAPE.start + len(window.levels)))
    if len(expected):
        quantity = common_quantity([window.record])
        exclude = [*analysis.exclude, *reference.tones]
        tracked = track(window.record, expected, quantity=quantity, exclude=exclude)
        rows = _rows(tracked.modes, tracked.amplitude, window)
    if len(rows) >= _SEARCH_BELOW * len(expected):
        return rows

    def paired_modes(candidate: np.ndarray) -> int:
        return len(pair_with(reference, candidate)[0])

    searched, _ = _searched(window, analysis)
    return max(rows, searched, key=paired_modes)


def _rows(modes: MeasuredModes, amplitude: np.ndarray, window: Window) -> np.ndarray:
    shapes = np.full((len(modes), len(window.levels)), np.nan)
    shapes[:, window.live] = modes.shapes
    return np.column_stack(
        [modes.frequency, modes.ln_frequency_sd, modes.damping, amplitude, shapes]
    )


def _listed(values: np.ndarray) -> list[Any]:
    """To seven figures, which is far finer than any estimate and halves the store."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    return [float(f"{value:.7g}") for value in values.tolist()]
