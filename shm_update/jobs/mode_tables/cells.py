"""The cells of a table of modes, and the numbers in them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from shm_update.jobs.mode_tables.headings import UNITS, read_heading
from shm_update.messages import InputError, joined
from shm_update.records.labels import folded
from shm_update.records.readers.numbers import MISSING, readings
from shm_update.records.readers.small_table import read_lines, read_sheets
from shm_update.records.readers.text import find_separator, split_line

Row = list[str]

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_COMPLEX = re.compile(
    rf"\(?(?:([-+]?{_UNSIGNED})(?=[-+]))?([-+]?)(?:({_UNSIGNED})\*?[ij]|[ij]\*?({_UNSIGNED}))\)?"
)
_WITH_UNIT = re.compile(r"(.*[\d.)]) ?([^\d.,)].*|1/s)")
_SPACED_IMAGINARY = re.compile(rf"(?<=[\d.]) *([-+]) *(?={_UNSIGNED}[ij]\b)")
_SECOND_PART = re.compile(rf"(?<=[\d.])(?:[-+]{_UNSIGNED}[ij]\b|±{_UNSIGNED})")
_NUMBERED = re.compile(r"floor|stor(e?y)|level|ch|channel|sensor|node|dof|point|phi|shape", re.I)
_ORDINAL = re.compile(r"\d+(st|nd|rd|th)", re.I)


class Number(NamedTuple):
    """A cell's parts, as they are written."""

    real: str
    imaginary: str = ""
    sd: str = ""  # after ±
    unit: str = ""


class Cells(NamedTuple):
    rows: list[Row]  # none is empty, and they may differ in length
    is_spaced: bool  # Only spaces part the cells, so a short row does not say which it lacks.
    other_sheets: tuple[str, ...] = ()  # of a workbook


def number_in(cell: str) -> Number | None:
    """Such as "2.05", "486 ms", "2.05 ± 0.01" or "(0.33+0.004j)"."""
    text = folded(cell).replace("+/-", "±")
    if match := _COMPLEX.fullmatch(text.replace(" ", "").replace("+-", "-")):
        return Number(match[1] or "0", match[2] + (match[3] or match[4]))
    value, _, sd = text.partition("±")
    value, unit = _split_unit(value.strip())
    sd, sd_unit = _split_unit(sd.strip())
    if not readings(value)[0] or (sd and not readings(sd)[0]):
        return None
    if unit and sd_unit and unit != sd_unit:
        return None
    return Number(value, sd=sd, unit=unit or sd_unit)


def _split_unit(text: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and match[2] in UNITS else (text, "")


def is_number(cell: str) -> bool:
    return number_in(cell) is not None


def is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+", cell))


def has_fraction(row: Row) -> bool:
    """Whole numbers may be headings, and others are surely values."""
    return any(is_number(cell) and not is_whole(cell) for cell in row)


def is_blank(cell: str) -> bool:
    return not cell or cell.lower() in MISSING


def is_text(cell: str) -> bool:
    return not is_blank(cell) and not is_number(cell)


def filled(row: Row) -> Row:
    return [cell for cell in row if cell]


def read_table(path: Path) -> Cells:
    lines = read_lines(path)
    if lines is None:
        return _of_workbook(read_sheets(path))
    lines = _with_quoted_breaks_joined(lines)
    lines = [_SPACED_IMAGINARY.sub(r"\1", line) for line in lines]
    lines = [re.sub(r"(?<=\d) *(±|\+/-) *(?=\d)", "±", line) for line in lines]
    separator = _separator(lines)
    lines = [line for line in lines if not line.lower().lstrip('"').startswith("sep=")]
    rows = [_split(line, separator) for line in lines]
    if separator == " ":
        rows = _with_headings_to_fit(rows, lines)
    rows = [row for row in rows if any(row)]
    margin = min((_indent(row) for row in rows if any(map(is_number, row))), default=0)
    rows = [row[min(margin, _indent(row)) :] for row in rows]
    return Cells(rows, is_spaced=separator == " ")


def _of_workbook(sheets: dict[str, list[Row]]) -> Cells:
    """Of several sheets, the one that has numbers and names a frequency."""
    names = [name for name, rows in sheets.items() if _may_hold_modes(rows)] or list(sheets)[:1]
    if len(names) > 1:
        cause = f"the sheets {joined(map(repr, names))} each hold frequencies"
        raise InputError(cause, "Save the table on its own.", code="ambiguous_file")
    others = tuple(name for name in sheets if name not in names)
    return Cells(sheets[names[0]] if names else [], is_spaced=False, other_sheets=others)


def _may_hold_modes(rows: list[Row]) -> bool:
    cells = [cell for row in rows for cell in row]
    return any(map(is_number, cells)) and any(read_heading(cell).gives_frequency for cell in cells)


def _with_quoted_breaks_joined(lines: list[str]) -> list[str]:
    """A cell in quotation marks may hold a line break."""
    quoted_cell = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')
    text = quoted_cell.sub(lambda match: match[0].replace("\n", " "), "\n".join(lines))
    return text.split("\n")


def _indent(row: Row) -> int:
    return next(index for index, cell in enumerate(row) if cell)


def _is_caption(line: str) -> bool:
    """Such as "Table 3: modes of the tower", whose spaces part no cells."""
    is_prose = re.search(r"([^\W\d]{2,}\W* \W*){2}[^\W\d]", line)
    has_cells = re.search(r"[,;|\t]|\d\.\d|  ", line)
    return bool(is_prose and not has_cells and len(re.findall(r"\d+", line)) == 1)


def _separator(lines: list[str]) -> str:
    """That of a record with the same numbers, which has few words among them."""
    plain = [_SECOND_PART.sub("", line) for line in lines if not _is_caption(line)]
    separator = find_separator(plain or lines, None)
    if separator.isprintable() or separator == "\t":
        return separator
    rows = [_words(line) for line in lines]
    return " " if any(len(row) > 1 and has_fraction(row) for row in rows) else separator


def _split(line: str, separator: str) -> Row:
    if separator == " " and '"' not in line:
        return _words(line)
    cells = [cell.strip() for cell in split_line(line, separator)]
    if separator == "|" and all(re.fullmatch(r"[-:+=]*", cell) for cell in cells):
        return []
    label, colon, value = cells[0].partition(":") if cells else ("", "", "")
    if colon and is_number(value) and read_heading(label).is_quantity:
        return [label, value.strip(), *cells[1:]]
    return cells


def _with_headings_to_fit(rows: list[Row], lines: list[str]) -> list[Row]:
    """A line of headings is split at each space if that alone gives one for each value."""
    width = next((len(row) for row in rows if has_fraction(row)), 0)
    fitted = []
    for row, line in zip(rows, lines, strict=True):
        words = _words(" ".join(line.split()))
        is_better = len(row) < width <= len(words) <= width + line.startswith("#")
        has_frequency = any(read_heading(word).gives_frequency for word in words)
        is_aligned = len(row) > 1 and not has_fraction(row)
        fitted.append(words if is_better and has_frequency and is_aligned else row)
    return fitted


def _words(line: str) -> Row:
    """The cells of a line with spaces between them, and perhaps within them."""
    if re.fullmatch(r"[-=_\s]*", line):
        return []
    line = re.sub(r"(?<=[^\W\d])([:=])(?=[-\d])", r"\1 ", line.strip())
    parts = re.split(r"\s\s+|\t", line)
    words_run_on = len(parts) > 1 or has_fraction(line.split())
    counts_modes = len(re.findall(r"\bmode \d", line, re.I)) > 1
    cells: Row = []
    for part in parts:
        first, *words = part.split() or [""]
        cells.append(first)
        for word in words:
            is_mode = cells[-1].lower() == "mode" and (counts_modes or word.endswith(":"))
            if is_mode or _continues(cells[-1], word, words_run_on):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
    return cells


def _continues(cell: str, word: str, words_run_on: bool) -> bool:
    """Whether a word belongs to the cell that stands one space before it."""
    if is_number(cell):
        return folded(word) in UNITS
    if cell.endswith((":", "=")) or is_blank(cell):
        return False
    if is_whole(word.rstrip(":")):
        return bool(_NUMBERED.fullmatch(cell))
    if not is_text(word):
        return False
    if _ORDINAL.fullmatch(cell) and _NUMBERED.fullmatch(word):
        return True
    is_in_brackets = word[0] in "([" and cell[0] not in "(["
    return is_in_brackets or (words_run_on and cell != "#")
