"""LabVIEW measurement files: a text table under a header of `key, value by column` lines."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from shm_update.messages import InputError, counted
from shm_update.records.columns import NO_SAMPLES, Column, Contents, label_columns
from shm_update.records.labels import clean_unit
from shm_update.records.readers.cells import fill_column
from shm_update.records.readers.dates import parse_stamps
from shm_update.records.readers.decoding import as_utf8
from shm_update.records.readers.library import reading
from shm_update.records.readers.pieces import time_pieces
from shm_update.records.readers.text import read_rows, read_text
from shm_update.records.spec import FileOptions

Header = dict[str, list[str]]


def _field(header: Header, key: str, index: int) -> str:
    return "".join(header.get(key, [])[index : index + 1]).strip()


def _number(header: Header, key: str, index: int) -> float:
    return float(_field(header, key, index).replace(",", ".") or 0)


def _start(header: Header, index: int) -> float | None:
    stamp = f"{_field(header, 'Date', index)} {_field(header, 'Time', index)}"
    try:
        return float(parse_stamps(pd.Series([stamp]), None, str)[0])
    except InputError:
        return None


def _segments(text: str, separator: str) -> list[tuple[Header, int, str]]:
    """Each segment's header, the line of its first sample, and its rows."""
    header: Header = {}
    segments = []
    line = 1
    for part in re.split(rf"(?m)^(?=Channels{separator})", text):
        before, names, rows = re.split(r"(?m)^(X_Value.*)\n?|\Z", part, maxsplit=1)
        if names:
            lines = [row.split(separator) for row in [*before.split("\n"), names]]
            header = header | {cells[0]: cells for cells in lines}
            segments.append((header, line + before.count("\n") + 1, rows.rstrip()))
        line += part.count("\n")
    return segments


def _time_segments(column: Column, segments: list[tuple[Header, int, str]], index: int) -> None:
    """Time a channel by its segments' stamps. One that repeats the last stamp just continues."""
    starts: list[float] = []
    counts: list[int] = []
    for header, _, rows in segments:
        start = (_start(header, index) or 0.0) + _number(header, "X0", index)
        if not starts or start != starts[-1]:
            starts.append(start)
            counts.append(0)
        counts[-1] += rows.count("\n") + 1
    column.start = None if column.start is None else starts[0]
    if column.rate:
        time_pieces(column, starts, counts, stamped_by_computer=True)


def read_lvm(path: Path, options: FileOptions) -> Contents:
    text = as_utf8(path.read_bytes(), options.encoding)[0].decode()
    declared = re.search(r"(?m)^Separator([\t,])", text)
    separator = declared[1] if declared else "\t"
    segments = _segments(text, separator)
    if not segments:  # LabVIEW can also write no header.
        return read_text(path, options)
    header, _, rows = segments[0]
    names = [name.strip() for name in header["X_Value"]]
    while names[-1] in ("", "Comment"):
        names.pop()
    first_cells = [
        cell for row in rows.split("\n", 20)[:20] for cell in row.split("\t")[: len(names)]
    ]
    decimal = "," if separator == "\t" and "," in "".join(first_cells) else "."
    frames = []
    for segment, line, rows in segments:
        if any(
            segment.get(key) != header.get(key) for key in ("X_Value", "Y_Unit_Label", "Delta_X")
        ):
            raise InputError(
                "this segment has other channels, units or another rate than the first",
                "Save each measurement in its own file.",
                place=f"line {line}",
                code="bad_file",
            )
        frames.append(read_rows(f"{rows}\n".encode(), separator, len(names), decimal))
        frames[-1].index += line
    frame = pd.concat(frames)
    lines = frame.index

    columns = [Column(name, NO_SAMPLES, place=lambda row: f"line {lines[row]}") for name in names]
    time = None
    with reading("an LVM file"):
        for index, column in enumerate(columns):
            fill_column(column, frame.iloc[:, index], options, decimal)
            if column.name == "X_Value":
                column.unit = "s"
                time = None if frame.iloc[:, index].isna().all() else column
                continue
            column.unit = clean_unit(_field(header, "Y_Unit_Label", index))
            if _field(header, "X_Dimension", index) not in ("", "Time"):
                raise InputError(
                    "holds spectra, not time histories", "Export the time signals.", code="bad_file"
                )
            step = _number(header, "Delta_X", index)
            column.start = _start(header, index)
            column.clock = time
            # LabVIEW writes a step of 1 for values that came with no timing.
            column.rate = float(f"{1 / step:.12g}") if step > 0 and step != 1 else None
            if time is None:
                _time_segments(column, segments, index)
    label_columns(columns, names)
    # With X_Columns = No, the first column is there but empty.
    if time is None:
        columns = [column for column in columns if column.name != "X_Value"]
    comments = int(frame.iloc[:, len(names)].notna().sum())
    left_out = [f"{counted(comments, 'comment')} beside the samples"] if comments else []
    return Contents(columns, format="LabVIEW measurements", left_out=left_out)
