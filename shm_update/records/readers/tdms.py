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
def _quiet() -> Iterator[None]:
    """Silence npTDMS, which logs its own warning for a file that is cut short."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def _histories(nptdms: Any, raw: bytes) -> dict[str, History]:
    """Each channel's history. npTDMS keeps only the last values, so its updates are intercepted."""
    histories: dict[str, History] = defaultdict(list)
    counts: dict[str, int] = {}
    reader = nptdms.reader.TdmsReader(io.BytesIO(raw))
    update = reader._update_object_properties

    def update_and_record(properties: dict[str, Any] | None, *rest: Any) -> None:
        update(properties, *rest)
        for path in properties or {}:
            known = reader.object_metadata[path].properties
            kept = {key: known[key] for key in (*_TIMING, *_FIXED) if key in known}
            histories[path].append((counts.get(path, 0), kept))
        counts.update(
            {path: metadata.num_values for path, metadata in reader.object_metadata.items()}
        )

    reader._update_object_properties = update_and_record
    reader.read_metadata()
    limits.refuse_bytes(4 * sum(counts.values()))
    return histories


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


def _column(channel: Any, inherited: dict[str, Any], history: History) -> Column:
    properties, values = channel.properties, channel[:]
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription")
    dates = values.dtype.kind == "M"
    column = Column(
        channel.name,
        InMemory(_epoch(values) if dates else values),
        unit=labels.clean_unit(unit),
        aliases=(f"{channel.group_name}/{channel.name}",),
        dates=dates,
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
    _follow(column, history)
    return column


def _add_group(contents: Contents, file: Any, group: Any, histories: dict[str, History]) -> None:
    inherited = {**file.properties, **group.properties}
    columns = []
    for channel in group.channels():
        if len(channel) and channel.dtype.kind in "fiuM":
            columns.append(_column(channel, inherited, histories[channel.path]))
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
    with reading("a TDMS file"), _quiet():
        histories = _histories(nptdms, raw)
        file = nptdms.TdmsFile.read(io.BytesIO(raw))
        if options.dataset and options.dataset not in file:
            listed = ", ".join(repr(group.name) for group in file.groups())
            raise InputError(
                f"has no group {options.dataset!r}", f"Its groups are {listed}.", code="bad_value"
            )
        for group in file.groups():
            if options.dataset in (None, group.name):
                _add_group(contents, file, group, histories)
            else:
                contents.left_out.append(f"the group {group.name!r}, which is not `dataset`")
    return contents
