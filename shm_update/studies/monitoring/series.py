"""A job's record files, as one track."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from shm_update.jobs.monitor import MonitorSpec
from shm_update.jobs.spec import Job
from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records import RecordSpec
from shm_update.records.windows import ALL_DEAD, LEAST_SPAN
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
_MOST_LISTED = 10
_FEWEST_SILENT = 5  # files in a row in which every channel is dead, that are the sensors' fault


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
        raise InputError(f"no file matches {spec.files}", remedy, place="monitor.files")
    workers.progress("Pairing the modes", None)
    _refuse_short(intake.files)
    starts = _start_times(intake.files, spec, calendar)
    if all(file.fault for file in starts):
        first = intake.files[0]
        cause = f"none of the {len(intake.files):,} files can be used. {first.name}: {first.fault}"
        raise InputError(cause, "Check [[records]] and [monitor].")
    if intake.reference is None:
        remedy = "Look at one with `shm-update modes`, and check the sampling rate and `window`."
        raise InputError("no modes were found in any of the records", remedy)
    track, notices = _track(intake, intake.reference, starts, record)
    bad = {file.name: file.fault for file in intake.files if file.fault}
    if bad:
        listed = " ".join(f"{name}: {fault}" for name, fault in list(bad.items())[-_MOST_LISTED:])
        more = " The last are these; summary.json has all." * (len(bad) > _MOST_LISTED)
        message = f"{len(bad):,} file(s) were passed over, until they change.{more} {listed}"
        notices.insert(0, Notice("bad_files", message))
    if intake.removed and not spec.keep_removed:
        message = (
            f"{intake.removed:,} file(s) that were read before are gone, and their windows were "
            "left out. If they were archived, set keep_removed = true to keep their history."
        )
        notices.append(Notice("removed_files", message))
    return track, Files(len(intake.files) - len(bad), intake.files_read, bad), notices


def _how_to_read(job: Job) -> RecordSpec:
    if len(job.records) != 1:
        cause = f"the job has {len(job.records)} [[records]] tables"
        raise InputError(cause, "Give one, with no `file`: it says how to read every file.")
    record = job.records[0]
    channels = [channel for channel in record.channels if channel.floor != 0]
    if not channels:
        raise InputError("every channel is on the base", "Add a channel on a floor.")
    if any(channel.file for channel in channels):
        remedy = "Remove it: each of the `files` must hold all the channels."
        raise InputError("a channel names a `file` of its own", remedy, place="records")
    return record.model_copy(update={"channels": channels, "file": None, "data": None})


def _refuse_short(files: Sequence[File]) -> None:
    """With no `window`, only the other files show that one is half written."""
    usual = np.median([file.window for file in files if not file.fault] or [0])
    for file in files:
        if not file.fault and file.window < LEAST_SPAN * usual:
            file.fault = f"holds {file.window:.4g} s, where most files hold {usual:.4g} s or more."


def _silent(files: Sequence[File]) -> set[File]:
    """One such file is a bad file. A run of them counts as windows too, so as to be an alert."""
    runs = groupby(files, lambda file: (file.fault or "").startswith(ALL_DEAD))
    dead = [list(run) for is_dead, run in runs if is_dead]
    return {file for run in dead if len(run) >= _FEWEST_SILENT for file in run}


def _start_times(files: Sequence[File], spec: MonitorSpec, calendar: Calendar) -> dict[File, float]:
    """A file with no usable time is given a fault."""
    by_kind: dict[bool, dict[File, float]] = {True: {}, False: {}}
    silent = _silent(files)
    for file in (file for file in files if not file.fault or file in silent):
        is_own = file.time and not file.time[2]
        if time := file.time if is_own else time_in_name(file.name, spec.name_format):
            by_kind[time[1]][file] = time[0]
        else:
            file.fault = file.fault or (_AMBIGUOUS if file.time else _NO_TIME)
    starts: dict[File, float] = {}
    for has_zone, times in by_kind.items():
        if times:
            seconds = calendar.seconds(np.array(list(times.values())), has_zone, "the records")
            starts.update(zip(times, seconds.tolist(), strict=True))
    return dict(sorted(starts.items(), key=lambda pair: pair[1]))


def _track(
    intake: Intake, reference: pairing.ReferenceModes, starts: dict[File, float], record: RecordSpec
) -> tuple[Track, list[Notice]]:
    most, (modes, width) = sum(file.count or 1 for file in starts), reference.rows.shape
    rows = np.full((most, modes, width), np.nan, np.float32)
    time, levels = np.zeros(most), np.zeros((most, len(record.channels)), np.float32)
    names: list[str] = []
    lengths, remarks, examples = Counter[float](), Counter[str](), dict[str, str]()
    channels: list[str] = []
    for file, start in starts.items():
        if file.fault:
            time[len(names)] = start
            names.append(file.name)
            continue
        facts, windows, before = intake.facts(file) or {}, intake.windows(file), len(names)
        for window in windows:
            at = len(names)
            if at and start + window["offset"] < time[at - 1] + facts["window"] / 2:
                continue
            found = np.array(window["modes"])
            known, own = pairing.pair_with(reference, found)
            rows[at, known] = found[own] if len(own) else np.nan
            time[at], levels[at] = start + window["offset"], window["levels"]
            names.append(file.name)
        if len(names) == before:
            file.fault = _why_unused(file, names[-1] if names and windows else None)
            continue
        channels = channels or facts["channels"]
        lengths[facts["window"]] += 1
        remarks.update(facts["notices"].keys())
        examples |= {code: f"{file.name}: {text}" for code, text in facts["notices"].items()}
    rows, count = rows[: len(names)], len(names)
    rows[pairing.strangers(reference, rows[:, :, pairing.SHAPE])] = np.nan
    along = np.nansum(rows[:, :, pairing.SHAPE] * reference.rows[:, pairing.SHAPE], axis=2)
    rows[along < 0, pairing.SHAPE] *= -1
    track = Track(
        time[:count],
        lengths.most_common(1)[0][0],
        tuple(f"mode {number}" for number in range(1, modes + 1)),
        np.log(rows[:, :, pairing.FREQUENCY], dtype=float),
        rows[:, :, pairing.SD].astype(float),
        rows[:, :, pairing.DAMPING],
        rows[:, :, pairing.AMPLITUDE],
        rows[:, :, pairing.SHAPE],
        levels[:count],
        _channel_names(channels, record),
        tuple(channel.location for channel in record.channels),
        tuple(names),
    )
    told = (f"In {n:,} file(s), lastly {examples[code]}" for code, n in remarks.items())
    return track, list(map(Notice, remarks, told))


def _channel_names(in_the_file: Sequence[str], record: RecordSpec) -> tuple[str, ...]:
    """A column with no name is known by its place, if that is its own."""
    places = [str(channel.location or "") for channel in record.channels]
    return tuple(
        place if place and places.count(place) == 1 and name.startswith("column ") else name
        for name, place in zip(in_the_file, places, strict=True)
    )


def _why_unused(file: File, earlier: str | None) -> str:
    if earlier:
        return f"its time is that of {earlier}. Remove the copy, or correct the date."
    if file.is_gone:
        return "is gone, and the modes to track have changed since it was read. Put it back."
    return "no window of it is half free of gaps. Check the logger."
