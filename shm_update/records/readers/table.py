"""The rows under a table's header, from text or a workbook, as columns."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from shm_update.messages import InputError, counted
from shm_update.notices import Notice
from shm_update.records import labels
from shm_update.records.columns import (
    NO_SAMPLES,
    Column,
    Contents,
    InMemory,
    label_columns,
    unnamed,
)
from shm_update.records.readers.cells import cell_text, fill_column, missing_marks
from shm_update.records.readers.kinds import is_comment, is_label, kind
from shm_update.records.readers.layout import Layout
from shm_update.records.readers.wrapping import unwrapped
from shm_update.records.spec import FileOptions
from shm_update.units import find_motion_unit

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|avg|min|max|rms|std", re.IGNORECASE)
_LONGEST_BLANK = 2  # blank rows in succession that are taken as spacing; more are lost samples
_LONGEST_FOOTER = 50  # rows searched for totals and remarks; each is examined cell by cell


def _is_blank(cells: pd.Series) -> np.ndarray:
    if cells.dtype.kind in "fiu":
        return np.asarray(cells.isna())
    return np.asarray(cells.isna() | (cells.astype(str).str.strip() == ""))


def _cells(frame: pd.DataFrame, row: int) -> list[str]:
    return ["" if pd.isna(cell) else cell_text(cell) for cell in frame.loc[row]]


def _footer(frame: pd.DataFrame, layout: Layout, marks: set[str]) -> list[int]:
    """The last rows, where they begin with a word in place of a sample."""
    rows = []
    for row in frame.index[: -_LONGEST_FOOTER - 1 : -1]:
        filled = ((index, cell) for index, cell in enumerate(_cells(frame, row)) if cell)
        index, cell = next(filled, (0, ""))
        worded = index in layout.value_columns and is_label(cell) and cell.lower() not in marks
        if cell and not (worded or _SUMMARY.fullmatch(cell.rstrip(":"))):
            break
        rows.append(row)
    return rows


def _remarks(frame: pd.DataFrame, layout: Layout) -> tuple[list[int], list[int]]:
    """Comment lines among the samples, and repeats of the header."""
    first = frame.iloc[:, 0]
    if first.dtype.kind in "fiu":
        return [], []
    text = first.dropna().astype(str).str.strip()
    comments = [row for row, cell in text[text.str.match("[#%/]")].items() if is_comment(cell)]
    heading = {layout.headers[0], layout.units[0]} - {"", None}
    return comments, list(text.index[text.isin(heading)])


def _refuse_surplus(frame: pd.DataFrame, layout: Layout, place: Callable[[int], str]) -> None:
    for index in range(layout.width, frame.shape[1]):
        for row, cell in frame.iloc[:, index].dropna().items():
            if kind(cell_text(cell)) == "value":
                raise InputError(
                    f"this row has a value ({cell_text(cell)}) beyond the table's "
                    f"{layout.width} columns",
                    "Correct the row: a number may hold a separator, or two rows be joined.",
                    place=place(row),
                    code="bad_file",
                )


def _rows_to_skip(frame: pd.DataFrame, choice: str | None) -> pd.Series:
    """The blank rows that are only spacing. Other blank rows are gaps."""
    blank = pd.Series(True, frame.index)
    for index in range(frame.shape[1]):
        if blank.any():
            blank.loc[blank] = _is_blank(frame.iloc[:, index][blank])
    if not blank.any():
        return blank
    if choice:
        return blank & (choice == "skip")
    streaks = (blank != blank.shift()).cumsum()
    lengths = blank.groupby(streaks).transform("size")
    return blank & (lengths <= _LONGEST_BLANK)


def _name_columns(layout: Layout) -> list[Column]:
    columns = [Column(unnamed(i), NO_SAMPLES, rate=layout.rate) for i in range(layout.width)]
    label_columns(columns, layout.headers)
    for column, unit in zip(columns, layout.units, strict=True):
        sizes = {find_motion_unit(u) or labels.folded(u) for u in (unit, column.unit) if u}
        if len(sizes) > 1 and find_motion_unit(unit or ""):
            column.fault = InputError(
                f"column {column.name!r} is in {column.unit} by its header, "
                f"but in {unit} by the row of units",
                "Correct one of them.",
                code="bad_file",
            )
        column.unit = column.unit or unit
        column.scales = layout.scales
    return columns


def _join_dates(columns: list[Column]) -> None:
    """Add a column of dates to the times of day beside it."""
    for date, time in pairwise(columns):
        if date.dates and time.dates and not (date.fault or time.fault):
            days, seconds = date.read(0, date.samples), time.read(0, time.samples)
            if not np.any(np.nan_to_num(days) % 86400) and np.nanmax(seconds) < 86401:
                time.store = InMemory(days + seconds)
                time.first_stamp = f"{(date.first_stamp or '')[:10]} {time.first_stamp}"


def _heading_notices(layout: Layout, source: str, place: Callable[[int], str]) -> list[Notice]:
    if rows := layout.like_samples:
        message = (
            f"{source}, {place(rows[0])}: {len(rows)} row(s) that look like samples were taken as "
            f"part of the heading, since the table seems to begin at {place(layout.first)}. If "
            "they are samples, correct what sets them apart; if not, pass them with `skip_rows`."
        )
    elif layout.doubtful:
        message = (
            f"{source}: the row that begins with {layout.doubtful!r} was taken as part of the "
            "header, not as the first sample. If it is a sample, correct it."
        )
    else:
        return []
    return [Notice("skipped_rows", message)]


def _without_idle_row(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """An Xsens DOT writes zeros in its first row, before it has measured anything."""
    if layout.headers[:2] != ["PacketCounter", "SampleTimeFine"] or not len(frame):
        return frame
    first = zip(layout.headers, _cells(frame, frame.index[0]), strict=False)
    cells = [cell for name, cell in first if name.startswith(("Acc_", "FreeAcc_"))]
    return frame.iloc[1:] if cells and not any(cell.strip("0.,") for cell in cells) else frame


def table_contents(
    frame: pd.DataFrame,
    layout: Layout,
    options: FileOptions,
    place: Callable[[int], str],
    source: str,
    decimal: str | None = None,
) -> Contents:
    """`frame` holds the rows from the first sample on, indexed by what `place` takes."""
    above = int(frame.index[0]) - 1 if len(frame) else 0
    notices = _heading_notices(layout, source, lambda row: place(above - layout.first + row + 1))
    comments, repeats = _remarks(frame, layout)
    frame = frame.drop(index=comments) if comments else frame
    footer = _footer(frame, layout, missing_marks(options))
    if worded := [row for row in footer if any(kind(c) == "value" for c in _cells(frame, row))]:
        message = (
            f"{source}, {place(worded[-1])}: the rows from here on were left out as a footer, "
            "since they begin with a word. If they are samples, correct them."
        )
        notices.append(Notice("skipped_rows", message))
    frame = frame.iloc[: len(frame) - len(footer)]
    rows_before = len(frame)
    frame = _without_idle_row(frame, layout)
    idle = rows_before - len(frame)
    if repeats:  # Files were joined here, so the samples may not continue.
        frame = frame.astype(object)
        frame.loc[frame.index.intersection(repeats)] = "nan"
    _refuse_surplus(frame, layout, place)

    skipped = _rows_to_skip(frame, options.blank_rows)
    frame = frame[~skipped] if skipped.any() else frame

    columns = _name_columns(layout)
    rows = frame.index
    for index, column in enumerate(columns):
        column.place = lambda row: place(int(rows[row]))
        fill_column(column, frame.iloc[:, index], options, decimal)
        if layout.unit and not (column.unit or column.dates or labels.names_time(column.name)):
            column.default_unit = layout.unit
    _join_dates(columns)
    timed = any(column.dates or labels.names_time(column.name) for column in columns)
    if skipped.any() and not timed and options.blank_rows is None:
        message = (
            f"{source}, {place(int(skipped.idxmax()))}: {skipped.sum()} blank row(s) among the "
            'samples were skipped. If they stand for lost samples, set blank_rows = "gap"; '
            'if not, blank_rows = "skip" ends this warning.'
        )
        notices.append(Notice("blank_rows", message))
    counts = {
        "of comment": len(comments),
        "below the table": len(footer),
        "of zeros, before the sensor started": idle,
        "without values": int(skipped.sum()),
    }
    left_out = [
        f"{count} {'rows' if count > 1 else 'row'} {what}"
        for what, count in counts.items()
        if count
    ]
    if remarks := int(frame.iloc[:, layout.width :].notna().sum().sum()):
        left_out.append(f"{counted(remarks, 'cell')} to the right of the table")
    columns = unwrapped(columns, options.wrapped, layout.preamble)
    return Contents(columns, notices, f"a table that begins at {place(above + 1)}", left_out)
