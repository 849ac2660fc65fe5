"""Excel workbooks."""

from __future__ import annotations

import warnings
import zipfile
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd

from shm_update.messages import InputError, counted
from shm_update.records import limits
from shm_update.records.columns import Contents, SeveralTables
from shm_update.records.labels import folded
from shm_update.records.readers.cells import cell_text
from shm_update.records.readers.kinds import kind
from shm_update.records.readers.layout import HEAD_ROWS, Layout, find_layout
from shm_update.records.readers.library import reading
from shm_update.records.readers.numbers import evident_decimal
from shm_update.records.readers.table import table_contents
from shm_update.records.readers.unpacking import check_zip
from shm_update.records.spec import FileOptions

_FEW_ROWS = 50  # of numbers; a sheet with fewer, beside a longer one, is notes and no record
_MOST_ROWS = 2**20  # Excel's own limit
_MOST_CELLS = 50_000_000  # each is a Python object until it is converted, so these take gigabytes
_ABOUT_LOOKS = ".*(style|extension|header or footer|print area|drawing|shapes|image)"
"""openpyxl's warnings about the parts of a workbook that hold no values."""


def _head(sheet: Any, skip: int) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs store a wrong size, which would cut the table.
    rows = islice(sheet.iter_rows(values_only=True), skip, skip + HEAD_ROWS)
    return [[cell_text(cell) for cell in row] for row in rows]


def _sheet(path: Path, book: Any, wanted: int | str | None, skip: int) -> Any:
    sheets = book.worksheets
    if wanted is not None:
        for position, sheet in enumerate(sheets, 1):
            is_named = isinstance(wanted, str) and folded(wanted) == folded(sheet.title)
            if wanted == position or is_named:
                return sheet
        listed = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(f"has no sheet {wanted!r}", f"Its sheets are {listed}.", code="bad_value")
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(sheets) == 1:
        return sheets[0]
    sizes = [sum("value" in map(kind, row) for row in _head(sheet, skip)) for sheet in sheets]
    least = min(_FEW_ROWS, max(sizes))
    tables = [sheet for sheet, size in zip(sheets, sizes, strict=True) if size >= least]
    if len(tables) > 1 and least:
        listed = ", ".join(repr(sheet.title) for sheet in tables)
        raise SeveralTables.among(path, "sheet", [sheet.title for sheet in tables], listed)
    return tables[0]


def _rows(sheet: Any, first: int, layout: Layout) -> tuple[pd.DataFrame, int]:
    """The table from row `first` on, and the number of filled cells to the right of it."""
    width = layout.width
    # A damaged file may number a row in the billions, and openpyxl fills in all before it.
    most = min(_MOST_ROWS, _MOST_CELLS // layout.width)
    rows = []
    beside = 0
    for row in islice(sheet.iter_rows(min_row=first, values_only=True), most + 1):
        rows.append((*row[:width], *[None] * (width - len(row))))
        beside += len(row[width:]) - row[width:].count(None)
    frame = pd.DataFrame(rows, columns=range(width), dtype=object)
    if len(frame) > most:
        raise InputError(
            f"has more than {most:,} rows of {layout.width} columns, which is the limit",
            "Delete any stray cells far below the table, or save it as CSV.",
            code="too_large",
        )
    frame.index += first
    return frame, beside


def read_workbook(path: Path, options: FileOptions) -> Contents:
    skip = options.skip_rows or 0
    limits.refuse_bytes(path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
    with reading("an Excel workbook"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", _ABOUT_LOOKS)
        with zipfile.ZipFile(file) as archive:
            check_zip(archive)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheet = _sheet(path, book, options.sheet, skip)
            layout = find_layout(_head(sheet, skip))
            frame, beside = _rows(sheet, skip + layout.first + 1, layout)
    typed = [cell for cell in frame.head(40).to_numpy().ravel() if isinstance(cell, str)]
    title = sheet.title
    contents = table_contents(
        frame,
        layout,
        options,
        lambda row: f"sheet {title!r}, row {row}",
        path.name,
        evident_decimal(typed),
    )
    if beside:
        contents.left_out.append(f"{counted(beside, 'cell')} to the right of the table")
    contents.left_out += [f"the sheet {name!r}" for name in book.sheetnames if name != title]
    return contents
