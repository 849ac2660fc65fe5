"""A small table that is no record, such as one of modes, as the text of its cells."""

from __future__ import annotations

import zipfile
from pathlib import Path

from shm_update.messages import InputError
from shm_update.records.readers.cells import cell_text
from shm_update.records.readers.decoding import as_utf8
from shm_update.records.readers.formats import first_bytes
from shm_update.records.readers.library import reading
from shm_update.records.readers.text import find_separator, split_line
from shm_update.records.readers.unpacking import check_zip

_LARGEST = 5_000_000  # bytes: far more than any table of modes, so most likely a record
_MARKUP = 4  # A workbook's XML is at least so many times the text of its cells.
_SHORT_CELL = 4  # bytes, which an empty cell within a sheet's extent is counted as


def _refuse_size(size: int) -> None:
    if size > _LARGEST:
        raise InputError(
            "is too large for such a table", "Check that it is the right file.", code="too_large"
        )


def read_cells(path: Path) -> list[list[str]]:
    """The table as rows of equal length, without its empty rows and columns."""
    lines = read_lines(path)
    if lines is not None:
        return _compact(_of_text(lines))
    sheets = list(read_sheets(path).values())
    if len(sheets) > 1:
        raise InputError(
            "has several sheets with cells in them", "Save the table on its own.", code="bad_file"
        )
    return sheets[0] if sheets else []


def _compact(rows: list[list[str]]) -> list[list[str]]:
    rows = [[cell.strip() for cell in row] for row in rows]
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows if any(row)]
    used = [column for column in range(width) if any(row[column] for row in rows)]
    return [[row[column] for column in used] for row in rows]


def read_lines(path: Path) -> list[str] | None:
    """None for a workbook."""
    head = first_bytes(path)
    _refuse_size(path.stat().st_size)
    if head.startswith(b"PK"):
        return None
    return as_utf8(path.read_bytes(), None)[0].decode().split("\n")


def _of_text(lines: list[str]) -> list[list[str]]:
    separator = find_separator(lines, None)
    return [split_line(line, separator) for line in lines if not line.lower().startswith("sep=")]


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """A workbook's visible sheets that are not empty, by name."""
    import openpyxl

    with reading("an Excel workbook"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            _refuse_size(sum(member.file_size for member in archive.infolist()) // _MARKUP)
            check_zip(archive)
        book = openpyxl.load_workbook(file, data_only=True)
    _refuse_size(sum(sheet.max_row * sheet.max_column for sheet in book.worksheets) * _SHORT_CELL)
    sheets = {
        sheet.title: _compact([[_shown(cell) for cell in row] for row in sheet.iter_rows()])
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    return {name: rows for name, rows in sheets.items() if rows}


def _shown(cell: object) -> str:
    """A cell's text. One that is formatted as a percentage keeps its sign, as "2 %"."""
    value = getattr(cell, "value", None)
    if isinstance(value, int | float) and "%" in getattr(cell, "number_format", ""):
        return f"{100 * value:.12g} %"
    return cell_text(value)
