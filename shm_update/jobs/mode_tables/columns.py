"""A table with a column for each quantity, and the account of what became of each."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from shm_update.jobs.mode_tables.cells import Number, is_blank, is_number, number_in
from shm_update.jobs.mode_tables.headings import UNITS, Heading, Unit
from shm_update.messages import InputError, counted, joined
from shm_update.notices import Notice
from shm_update.records.readers.numbers import evident_decimal, readings

MOST_NAMED = 8  # columns or rows in a message, which then still fits in a few lines
_MOST_LISTED = 40  # rows in an account: more than the titles and notes of any table
_ROW_LENGTH = 60  # characters that are quoted of a row: enough to find it
# Times a column's usual size. Half way, on a log scale, to what a mistaken decimal mark gives.
_OUT_OF_SCALE = 30


@dataclass(eq=False)
class Column:
    """One value for each mode. In the file it may be a row."""

    heading: Heading
    cells: list[str]
    decimal: str = "."
    use: str = ""  # what it was used as
    omission: str = ""  # or why it was not
    is_notable: bool = False  # whether that omission deserves a warning

    def __str__(self) -> str:
        if self.heading.text:
            return repr(self.heading.text)
        return f"the values with no heading, from {next(filter(None, self.cells), '')!r}"

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def stated_unit(self) -> Unit | None:
        """In its heading, or else in its cells."""
        numbers = filter(None, map(number_in, self.cells))
        in_cells = (UNITS[number.unit] for number in numbers if number.unit)
        return self.heading.unit or next(in_cells, None)

    def leave_out(self, reason: str, is_notable: bool = True) -> None:
        self.omission = reason
        self.is_notable = is_notable and self.has_numbers

    def numbers(self) -> list[Number]:
        """A blank cell has no parts."""
        numbers = []
        for mode, cell in enumerate(self.cells):
            number = Number("") if is_blank(cell) else number_in(cell)
            if number is None:
                raise self.fault(mode, "is not a number")
            numbers.append(number)
        return numbers

    def values(self, part: str = "real") -> np.ndarray:
        """Of one part of each `Number`; NaN where a cell has none."""
        texts = [getattr(number, part) for number in self.numbers()]
        by_mark = [readings(text)[0] for text in texts]
        values = np.array([reading.get(self.decimal, np.nan) for reading in by_mark])
        for mode, reading in enumerate(by_mark):
            if texts[mode] and self.decimal not in reading:
                raise self.fault(mode, "has another decimal mark than the rest")
            has_thousands = abs(values[mode]) > min(map(abs, reading.values()), default=np.inf)
            if has_thousands and abs(values[mode]) > _OUT_OF_SCALE * _usual_size(values, mode):
                raise self.fault(mode, "has another decimal mark than the rest")
        return values

    def fault(self, mode: int, words: str) -> InputError:
        return InputError(
            f"{self.cells[mode]!r} {words}",
            "Correct it, or leave it empty.",
            place=f"mode {mode + 1}, column {self}",
            code="bad_file",
        )


def _usual_size(values: np.ndarray, without: int) -> float:
    others = np.abs(np.delete(values, without))
    others = others[others > 0]
    return float(np.median(others)) if len(others) else np.inf


def listed(columns: list[Column]) -> str:
    return joined(map(str, columns), MOST_NAMED)


def rivals(columns: list[Column], role: str) -> InputError:
    """The refusal of several candidates for one role."""
    return InputError(
        f"{listed(columns)} each hold {role}",
        'Keep one of them, or add "measured" to the heading of the one to use.',
        code="ambiguous_file",
    )


@dataclass
class ModeTable:
    columns: list[Column]
    layout: str  # "row" or "column": what each mode has in the file
    other_rows: list[list[str]]  # of the file, which hold no modes
    notes: list[str] = field(default_factory=list)  # what the user should check
    other_sheets: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        cells = chain.from_iterable(column.cells for column in self.columns)
        numbers = filter(None, map(number_in, cells))
        texts = [text for number in numbers for text in (number.real, number.imaginary, number.sd)]
        decimal = evident_decimal(texts) or ("," if "," in "".join(texts) else ".")
        for column in self.columns:
            column.decimal = decimal

    @property
    def mode_count(self) -> int:
        return len(self.columns[0].cells)

    @property
    def is_own(self) -> bool:
        """Whether `modes` wrote it."""
        return any(column.heading.text == "frequency_q50" for column in self.columns)

    def having(self, *roles: str, is_sd: bool = False) -> list[Column]:
        return [
            column
            for column in self.columns
            if column.heading.role in roles and column.heading.is_sd == is_sd
        ]

    def account(self) -> str:
        """What each column was used as, and why any column or row was not."""
        sentences = [f"Read as {counted(self.mode_count, 'mode')}, a {self.layout} for each."]
        uses = [f"{column} as {column.use}" for column in self.columns if column.use]
        sentences.append(f"Used: {'; '.join(uses)}.")
        if unused := [column for column in self.columns if not column.use]:
            sentences.append(f"Left out: {_with_reasons(unused, None)}.")
        if self.other_rows:
            sentences.append(
                f"Rows that hold no mode: {joined(map(quoted, self.other_rows), _MOST_LISTED)}."
            )
        if self.other_sheets:
            sentences.append(f"Sheets that were not read: {joined(map(repr, self.other_sheets))}.")
        return " ".join(sentences)

    def notices(self, name: str) -> tuple[Notice, ...]:
        """`name` is the file's."""
        notes = [("table_of_modes", words) for words in self.notes]
        if notable := [column for column in self.columns if column.is_notable and not column.use]:
            notes.append(("skipped_columns", f"left out {_with_reasons(notable, MOST_NAMED)}."))
        if rows := [row for row in self.other_rows if sum(map(is_number, row)) > 1]:
            words = f"took no mode from {joined(map(quoted, rows), MOST_NAMED)}."
            notes.append(("skipped_rows", words))
        return tuple(Notice(code, f"{name}: {words}") for code, words in notes)


def quoted(row: list[str]) -> str:
    text = " ".join(filter(None, row))
    return repr(text if len(text) <= _ROW_LENGTH else f"{text[:_ROW_LENGTH]}…")


def _with_reasons(columns: list[Column], most: int | None) -> str:
    by_reason = defaultdict(list)
    for column in columns:
        by_reason[column.omission].append(str(column))
    return "; ".join(f"{joined(names, most)} ({reason})" for reason, names in by_reason.items())
