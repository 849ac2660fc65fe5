"""A job's record files, as one track."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from shm_update.jobs.monitor import MonitorSpec
from shm_update.jobs.spec import Job
from shm_update.jobs.vertical import of_watching
from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records import RecordSpec
from shm_update.records.columns import unnamed
from shm_update.records.windows import LEAST_SPAN
from shm_update.studies.monitoring import pairing
from shm_update.studies.monitoring.calendar import Calendar, time_in_name
from shm_update.studies.monitoring.intake import File, Intake, Workers, matching
from shm_update.studies.monitoring.store import Store
from shm_update.studies.monitoring.track import Track

_NO_TIME = (
    "has no date, in a clock of its own or in its name. Name it as 2025-03-31T1400, or give "
    "[monitor] the `name_format`."
)
_AMBIGUOUS = "its dates may give the day or the month first. Give [[records]] the `time_format`."
_MOST_LISTED = 10  # bad files that a warning names, so that it stays readable
# So many files in a row in which every channel is dead are a fault of the sensors. It is the
# fewest with which `sensors.dead_channels` raises one.
_FEWEST_SILENT = 5


@dataclass(frozen=True)
class Files:
    """`read` counts those that this call had to open. `bad` gives each one's fault."""

    used: int = 0
    read: int = 0
    bad: dict[str, str] = field(default_factory=dict)


def track_files(
    job: Job,
    spec: MonitorSpec,
    calendar: Calendar,
    store: Store,
    workers: Workers,
    out: Path | None,
) -> tuple[Track, Files, list[Notice]]:
    record = _how_to_read(job)
    others = [path for path in (out, job.file, spec.environment and spec.environment.file) if path]
    folder, names = matching(spec.files or Path(), others)
    intake = Intake(spec, record, job.analysis, store, workers)
    intake.update(folder, names)
    if not intake.files:
        remedy = "Check the pattern: it is relative to the job's file, and ** means any folders."
        cause = f"no file matches {spec.files}"
        raise InputError(cause, remedy, place="monitor.files", code="missing_file")
    workers.progress("Pairing the modes", None)
    _refuse_short(intake.files)
    starts = _start_times(intake.files, spec, calendar)
    if all(file.fault for file in starts):
        first = intake.files[0]
        cause = f"none of the {len(intake.files):,} files can be used. {first.name}: {first.fault}"
        raise InputError(cause, "Check [[records]] and [monitor].", code="bad_file")
    if intake.reference is None:
        remedy = "Look at one with `shm-update modes`, and check the sampling rate and `window`."
        raise InputError("no modes were found in any of the records", remedy)
    track, notices = _track(intake, intake.reference, starts, record)
    if job.structure:
        notices += of_watching(record)
    bad = {file.name: file.fault for file in intake.files if file.fault}
    if bad:
        notices.insert(0, _bad_files_notice(bad))
    if intake.removed and not spec.keep_removed:
        message = (
            f"{intake.removed:,} file(s) that were read before are gone, and their windows were "
            "left out. If they were archived, set keep_removed = true to keep their history."
        )
        notices.append(Notice("removed_files", message))
    return track, Files(len(intake.files) - len(bad), intake.files_read, bad), notices


def _bad_files_notice(faults: dict[str, str]) -> Notice:
    sentences = [f"{len(faults):,} file(s) were passed over, until they change."]
    if len(faults) > _MOST_LISTED:
        sentences.append("The last are these; summary.json has all.")
    latest = list(faults.items())[-_MOST_LISTED:]
    sentences += [f"{name}: {fault}" for name, fault in latest]
    return Notice("bad_files", " ".join(sentences))


def _how_to_read(job: Job) -> RecordSpec:
    if len(job.records) != 1:
        cause = f"the job has {len(job.records)} [[records]] tables"
        remedy = "Give one, with no `file`: it says how to read every file."
        raise InputError(cause, remedy, code="bad_value" if job.records else "missing_key")
    record = job.records[0]
    channels = [channel for channel in record.channels if channel.floor != 0]
    if not channels:
        remedy = "Add a channel on a floor."
        raise InputError("every channel is on the base", remedy, code="bad_value")
    if any(channel.file for channel in channels):
        cause = "a channel names a `file` of its own"
        remedy = "Remove it: each of the `files` must hold all the channels."
        raise InputError(cause, remedy, place="records", code="bad_value")
    return record.model_copy(update={"channels": channels, "file": None, "data": None})


def _refuse_short(files: Sequence[File]) -> None:
    """With no `window`, only the other files show that one is half written."""
    usual = np.median([file.window for file in files if not file.fault] or [0])
    for file in files:
        if not file.fault and file.window < LEAST_SPAN * usual:
            file.fault = f"holds {file.window:.4g} s, where most files hold {usual:.4g} s or more."


def _silent(files: Sequence[File]) -> set[File]:
    """The files in long runs with no signal. They count as windows, so that they raise an alert."""
    runs = groupby(files, lambda file: file.fault_code == "no_signal")
    dead = [list(run) for is_dead, run in runs if is_dead]
    return {file for run in dead if len(run) >= _FEWEST_SILENT for file in run}


def _time_of(file: File, spec: MonitorSpec) -> tuple[float, bool] | None:
    """By the file's clock, or else by its name: the seconds, and whether they state a zone."""
    if file.time:
        seconds, has_zone, is_ambiguous = file.time
        if not is_ambiguous:
            return seconds, has_zone
    return time_in_name(file.name, spec.name_format)


def _start_times(files: Sequence[File], spec: MonitorSpec, calendar: Calendar) -> dict[File, float]:
    """The files that can be used, in order of time. One with no usable time is given a fault."""
    by_zone: dict[bool, dict[File, float]] = {True: {}, False: {}}
    silent = _silent(files)
    for file in files:
        if file.fault and file not in silent:
            continue
        if time := _time_of(file, spec):
            seconds, has_zone = time
            by_zone[has_zone][file] = seconds
        elif not file.fault:
            file.fault = _AMBIGUOUS if file.time else _NO_TIME
    starts: dict[File, float] = {}
    for has_zone, times in by_zone.items():
        if times:
            converted = calendar.seconds(np.array(list(times.values())), has_zone, "the records")
            starts.update(zip(times, converted.tolist(), strict=True))
    return dict(sorted(starts.items(), key=lambda pair: pair[1]))


def _track(
    intake: Intake, reference: pairing.ReferenceModes, starts: dict[File, float], record: RecordSpec
) -> tuple[Track, list[Notice]]:
    most_windows = sum(file.count or 1 for file in starts)
    rows = np.full((most_windows, *reference.rows.shape), np.nan, np.float32)
    time = np.zeros(most_windows)
    levels = np.zeros((most_windows, len(record.channels)), np.float32)
    names: list[str] = []  # of each window's file
    channels: list[str] = []
    lengths = Counter[float]()
    files_by_code = Counter[str]()
    last_message: dict[str, str] = {}
    for file, start in starts.items():
        if file.fault:  # a silent file is one window, with no modes and levels of 0
            time[len(names)] = start
            names.append(file.name)
            continue
        facts = intake.facts(file) or {}
        windows = intake.windows(file)
        count_before = len(names)
        for window in windows:
            at = len(names)
            window_start = start + window["offset"]
            if at and window_start < time[at - 1] + facts["window"] / 2:
                continue  # it mostly repeats the window before
            modes = np.array(window["modes"])
            in_reference, in_window = pairing.pair_with(reference, modes)
            if len(in_window):
                rows[at, in_reference] = modes[in_window]
            time[at] = window_start
            levels[at] = window["levels"]
            names.append(file.name)
        if len(names) == count_before:
            file.fault = _why_unused(file, names[-1] if names and windows else None)
            continue
        channels = channels or facts["channels"]
        lengths[facts["window"]] += 1
        for code, message in facts["notices"].items():
            files_by_code[code] += 1
            last_message[code] = f"{file.name}: {message}"
    count = len(names)
    rows = rows[:count]
    _tidy_shapes(rows, reference)
    track = Track(
        time=time[:count],
        window=lengths.most_common(1)[0][0],
        modes=tuple(f"mode {number}" for number in range(1, len(reference.rows) + 1)),
        ln_frequency=np.log(rows[:, :, pairing.FREQUENCY], dtype=float),
        ln_frequency_sd=rows[:, :, pairing.SD].astype(float),
        damping=rows[:, :, pairing.DAMPING],
        amplitude=rows[:, :, pairing.AMPLITUDE],
        shapes=rows[:, :, pairing.SHAPE],
        levels=levels[:count],
        channels=_channel_names(channels, record),
        locations=tuple(channel.location for channel in record.channels),
        files=tuple(names),
    )
    notices = [
        Notice(code, f"In {files:,} file(s), lastly {last_message[code]}")
        for code, files in files_by_code.items()
    ]
    return track, notices


def _tidy_shapes(rows: np.ndarray, reference: pairing.ReferenceModes) -> None:
    """In place: drop the estimates that are other peaks, and give the rest the reference's sign."""
    rows[pairing.strangers(reference, rows[:, :, pairing.SHAPE])] = np.nan
    along = np.nansum(rows[:, :, pairing.SHAPE] * reference.rows[:, pairing.SHAPE], axis=2)
    rows[along < 0, pairing.SHAPE] *= -1


def _channel_names(in_the_file: Sequence[str], record: RecordSpec) -> tuple[str, ...]:
    """A channel with no name is known by its place, unless another channel is there too."""
    places = [str(channel.location or "") for channel in record.channels]
    names = []
    for name, channel, place in zip(in_the_file, record.channels, places, strict=True):
        is_nameless = not channel.name and _is_a_stand_in(name)
        is_alone = place and places.count(place) == 1
        names.append(place if is_nameless and is_alone else name)
    return tuple(names)


def _is_a_stand_in(name: str) -> bool:
    """Whether it is what the readers call a column with no header. A device's name may follow."""
    number = re.search(r"\d+", name)
    return number is not None and name.startswith(unnamed(int(number[0]) - 1))


def _why_unused(file: File, earlier: str | None) -> str:
    if earlier:
        return f"its time is that of {earlier}. Remove the copy, or correct the date."
    if file.is_gone:
        return "is gone, and the modes to track have changed since it was read. Put it back."
    return "no window of it is half free of gaps. Check the logger."
