"""National Instruments' TDMS files, through npTDMS."""

from __future__ import annotations

import io
import logging
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.extras import import_extra
from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records import labels, limits
from shm_update.records.columns import Column, Contents, InMemory
from shm_update.records.readers.library import reading, round_rate
from shm_update.records.readers.pieces import time_pieces
from shm_update.records.readers.scales import unclear_scales
from shm_update.records.readers.tdms_scales import ScaleHistory, describes_scale, scaled_values
from shm_update.records.spec import FileOptions

_LEAD_IN = 28  # bytes that begin each TDMS segment: its tag, flags, version and two lengths
_BIG_ENDIAN = 1 << 6  # the flag among those for a segment's byte order
_UNWRITTEN = 256
"""Zero bytes in succession that mark the part of a damaged file that never reached the disk."""
_TIMING = ("wf_start_time", "wf_start_offset")
_FIXED = {"wf_increment": "sampling rate", "unit_string": "unit"}

History = list[tuple[int, dict[str, Any]]]
"""A channel's properties each time that some were set, and the samples written before that."""


def _sound_length(raw: bytes) -> tuple[int, bool]:
    """How many bytes can be used, and whether the file ends as a closed one does."""
    at = 0
    while raw[at : at + 4] == b"TDSm" and at + _LEAD_IN <= len(raw):
        order = ">" if raw[at + 4] & _BIG_ENDIAN else "<"
        at += _LEAD_IN + struct.unpack_from(f"{order}Q", raw, at + 12)[0]
    if at == len(raw):
        return at, True
    at = min(at, len(raw))
    written = len(raw[:at].rstrip(b"\0"))
    return written if at - written >= _UNWRITTEN else at, False


@contextmanager
def _logged_to(remarks: list[str], nptdms: Any) -> Iterator[None]:
    """Keep npTDMS's warnings, which it would print."""

    def keep(record: logging.LogRecord) -> bool:
        remarks.append(record.getMessage())
        return False

    loggers = list(nptdms.log.log_manager.loggers.values())
    for logger in loggers:
        logger.addFilter(keep)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(keep)


class _Histories:
    """Each channel's history. npTDMS keeps only the last values, so its updates are intercepted."""

    def __init__(self, nptdms: Any, raw: bytes) -> None:
        self.timing: dict[str, History] = defaultdict(list)
        self.scales: dict[str, ScaleHistory] = defaultdict(dict)
        self._counts: dict[str, int] = {}
        self._paths = nptdms.common.ObjectPath
        self._reader = nptdms.reader.TdmsReader(io.BytesIO(raw))
        self._update = self._reader._update_object_properties
        self._reader._update_object_properties = self._update_and_record
        self._reader.read_metadata()
        limits.refuse_bytes(4 * sum(self._counts.values()))

    def _update_and_record(self, properties: dict[str, Any] | None, *rest: Any) -> None:
        self._update(properties, *rest)
        objects = self._reader.object_metadata
        sets_scale = False
        for path, pairs in (properties or {}).items():
            known = objects[path].properties
            kept = {key: known[key] for key in (*_TIMING, *_FIXED) if key in known}
            self.timing[path].append((self._counts.get(path, 0), kept))
            sets_scale |= any(describes_scale(key) for key, _ in pairs)
        for path in objects:
            if sets_scale or path not in self._counts:
                self._record_scale(path)
        self._counts = {path: metadata.num_values for path, metadata in objects.items()}

    def _scale_properties(self, path: str) -> dict[str, Any]:
        metadata = self._reader.object_metadata.get(path)
        properties = metadata.properties if metadata else {}
        return {key: value for key, value in properties.items() if describes_scale(key)}

    def _record_scale(self, path: str) -> None:
        parts = self._paths.from_string(path)
        if not parts.is_channel:
            return
        levels = tuple(map(self._scale_properties, (path, parts.group_path(), "/")))
        history = self.scales[path]
        if any(levels) and levels != next(reversed(history.values()), None):
            history[self._counts.get(path, 0)] = levels


def _epoch(stamps: Any) -> Any:
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _start(properties: dict[str, Any]) -> float:
    stamp = properties.get("wf_start_time")
    seconds = _epoch(stamp.as_datetime64()) if stamp and hasattr(stamp, "as_datetime64") else 0.0
    return float(seconds + properties.get("wf_start_offset", 0))


def _follow(column: Column, history: History) -> None:
    """Time a waveform by each of its segments, and refuse one whose meaning changes."""
    history = [entry for entry in history if entry[0] < column.samples]
    for key, what in _FIXED.items():
        values = {row: properties[key] for row, properties in history if key in properties}
        if len(set(values.values())) > 1:
            column.fault = InputError(
                f"channel {column.name!r} changes its {what}",
                "Split the file where it does.",
                code="bad_channel",
            )
    if column.start is None or not column.rate:
        return
    stamps: dict[int, float] = {}
    for row, properties in history:
        if any(key in properties for key in _TIMING):
            stamps[row] = _start(properties)
    rows: list[int] = []
    for row, stamp in stamps.items():
        if not rows or stamp != stamps[rows[-1]]:  # Many writers repeat the first stamp.
            rows.append(row)
    if rows:
        column.start = stamps[rows[0]]
        counts = np.diff([0, *rows[1:], column.samples]).tolist()
        time_pieces(column, [stamps[row] for row in rows], counts, stamped_by_computer=True)


def _column(nptdms: Any, channel: Any, inherited: dict[str, Any], histories: _Histories) -> Column:
    properties = channel.properties
    values, scales = scaled_values(nptdms, channel, histories.scales[channel.path])
    others = {
        key: value for key, value in (inherited | properties).items() if not describes_scale(key)
    }
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription")
    dates = values.dtype.kind == "M"
    column = Column(
        channel.name,
        InMemory(_epoch(values) if dates else values),
        unit=labels.clean_unit(unit),
        aliases=(f"{channel.group_name}/{channel.name}",),
        dates=dates,
        scales=scales + unclear_scales(others.items()),
    )
    # LabVIEW writes a step of 1 for values that came with no timing.
    if properties.get("wf_increment", 1) != 1:
        axis = str(properties.get("wf_xunit_string") or "s")
        if axis == "Hz":
            column.fault = InputError(
                f"{channel.name!r} is a spectrum", "Pick a time signal.", code="bad_channel"
            )
        column.rate = round_rate(properties["wf_increment"] * (labels.tick_seconds(axis) or 1.0))
        column.start = 0.0
    else:
        stated = (labels.stated_rate(*item) for item in [*properties.items(), *inherited.items()])
        column.rate = next(filter(None, stated), None)
    _follow(column, histories.timing[channel.path])
    return column


def _add_group(
    nptdms: Any, contents: Contents, file: Any, group: Any, histories: _Histories
) -> None:
    inherited = {**file.properties, **group.properties}
    columns = []
    for channel in group.channels():
        if len(channel) and channel.dtype.kind in "fiuM":
            columns.append(_column(nptdms, channel, inherited, histories))
        else:
            contents.left_out.append(f"{channel.name!r}, which holds no numbers")
    names = "time", "timestamp"
    time = next(
        (column for column in columns if column.dates or column.name.lower() in names), None
    )
    for column in columns:
        if time and column is not time and column.samples == time.samples and column.start is None:
            column.clock = time
    contents.columns += columns


def read_tdms(path: Path, options: FileOptions) -> Contents:
    nptdms = import_extra("nptdms", "formats", "reading TDMS")
    raw = path.read_bytes()
    contents = Contents([], format="TDMS")
    length, closed = _sound_length(raw)
    if not closed:
        lost = len(raw) - length
        rest = f", and its last {lost:,} bytes were left out" if lost else ""
        message = (
            f"The end of {path.name} is cut short or damaged, as after a power cut{rest}. "
            "The samples before that were used. Check that the record is as long as expected."
        )
        contents.notices.append(Notice("cut_short", message))
    raw = raw[: length or None]
    with reading("a TDMS file"), _logged_to(contents.remarks, nptdms):
        histories = _Histories(nptdms, raw)
        file = nptdms.TdmsFile.read(io.BytesIO(raw))
        if options.dataset and options.dataset not in file:
            listed = ", ".join(repr(group.name) for group in file.groups())
            raise InputError(
                f"has no group {options.dataset!r}", f"Its groups are {listed}.", code="bad_value"
            )
        for group in file.groups():
            if options.dataset in (None, group.name):
                _add_group(nptdms, contents, file, group, histories)
            else:
                contents.left_out.append(f"the group {group.name!r}, which is not `dataset`")
    return contents
