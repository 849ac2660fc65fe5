"""The units that a table's title or footnote states, for columns whose headings have none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from shm_update.jobs.mode_tables.cells import Row
from shm_update.jobs.mode_tables.columns import Column, ModeTable, quoted
from shm_update.jobs.mode_tables.headings import UNITS, Unit, words_of
from shm_update.messages import InputError

# What must be named before a unit for it to be a column's, by what the unit measures.
_SUBJECTS = {
    "frequency": r"fr[eé](q|cu|kv)|\b(fn?|omega|ω|wn|modes?|modal)\b",
    "period": r"per[ií]od|période|\btn?\b",
    "ratio": r"damp|d(ä|ae)mpf|amort|smorz|\b(zeta|ζ|xi|ξ|loss|decrements?)\b",
    "angle": r"\bphases?\b",
    "level": r"\b(amplitude|magnitude|shape)s?\b",
}
_ANY_SUBJECT = re.compile(r"((table|\d+|notes?|all|units?|values?|results?|are|given|in)\b ?)*")
_OTHER_SUBJECT = re.compile(
    r"\b(sampl\w*|resolution|range|\w*width|band|cutoff|filter\w*|errors?|differences?|changes?"
    r"|shifts?|sds?|std|deviations?|uncertaint\w*|cov|cv|variation|mass)\b"
)
_BEFORE_A_UNIT = re.compile(r"in|en|of|as|is|are|to|units?")  # unlike "100 Hz" or "from rad/s"
_CIRCULAR = re.compile(r"\b(circular|angular) (natural )?freq|kreisfreq")
_REMEDY = "Give the unit in the column's heading, and correct or delete the other."


class _Statement(NamedTuple):
    unit: Unit
    row: Row


def take_units_from_titles(table: ModeTable) -> None:
    """Refused where they are not the units of the headings, or of the cells."""
    statements = [statement for row in table.other_rows for statement in _statements(row)]
    shape_parts = table.having("shape", "unknown")
    columns_by_measure = {
        "frequency": table.having("frequency"),
        "period": table.having("period"),
        "ratio": [column for column in table.having("damping") if column.heading.form != "quality"],
        "angle": [column for column in shape_parts if column.heading.part == "phase"],
        "level": [column for column in shape_parts if column.heading.part == "amplitude"],
    }
    for measure, columns in columns_by_measure.items():
        rows_by_unit = {unit: row for unit, row in statements if unit.measures == measure}
        if measure == "frequency":
            columns = _without_second_form(columns, rows_by_unit)
            if not rows_by_unit and len(columns) == 1 and not _unit_of(columns[0]):
                title = next(filter(_is_circular, table.other_rows), None)
                rows_by_unit = {UNITS["rad/s"]: title} if title else {}
        if columns and rows_by_unit:
            _apply(rows_by_unit, columns)


def _statements(row: Row) -> Iterator[_Statement]:
    """Such as "Frequencies in rad/s, damping [%]" or "Units: Hz"."""
    text = re.sub(r"[(\[:=]", " in ", " ".join(row))
    text = re.sub(r"['’]s\b", "", text)
    for sentence in re.split(r";|\.\s+(?=[A-Z])", text):
        subject: list[str] = []
        for word in words_of(sentence):
            if word not in UNITS:
                subject.append(word)
                continue
            if _is_about_columns(subject, UNITS[word]):
                yield _Statement(UNITS[word], row)
            subject = []


def _is_about_columns(words: list[str], unit: Unit) -> bool:
    """Of the words before a unit."""
    subject = " ".join(words)
    pattern = _SUBJECTS[unit.measures]
    if words and not (_BEFORE_A_UNIT.fullmatch(words[-1]) or re.search(pattern, words[-1])):
        return False
    if _ANY_SUBJECT.fullmatch(subject):
        return unit.measures in ("frequency", "period") and (bool(words) or unit.name != "s")
    # What is named last counts, as in "Frequencies and their errors in %".
    named = [match.start() for match in re.finditer(pattern, subject)]
    others = [match.start() for match in _OTHER_SUBJECT.finditer(subject)]
    if not named:
        return unit == UNITS["rad/s"] and not others
    # But "sampling frequency" and "sd of the damping" are not the quantities themselves.
    is_qualified = re.search(rf"{_OTHER_SUBJECT.pattern}( of| in| the)* $", subject[: named[-1]])
    return not is_qualified and named[-1] > max(others, default=-1)


def _is_circular(row: Row) -> bool:
    return bool(_CIRCULAR.search(" ".join(words_of(" ".join(row)))))


def _without_second_form(columns: list[Column], rows_by_unit: dict[Unit, Row]) -> list[Column]:
    """Beside a plain frequency, a circular one is what rad/s refers to, so that unit is dropped."""
    plain = [column for column in columns if not column.heading.is_circular]
    if len(plain) in (0, len(columns)):
        return columns
    rows_by_unit.pop(UNITS["rad/s"], None)
    return plain


def _unit_of(column: Column) -> Unit | None:
    """A frequency in "rad" is in rad/s."""
    unit = column.stated_unit
    return UNITS["rad/s"] if column.heading.role == "frequency" and unit == UNITS["rad"] else unit


def _apply(rows_by_unit: dict[Unit, Row], columns: list[Column]) -> None:
    bare = [column for column in columns if not _unit_of(column)]
    (unit, row), *others = rows_by_unit.items()
    if bare and others:
        second_unit, second_row = others[0]
        cause = (
            f"{bare[0]} is in {unit.name} by {quoted(row)}, "
            f"but in {second_unit.name} by {quoted(second_row)}"
        )
        raise InputError(cause, _REMEDY, code="ambiguous_file")
    column_units = [_unit_of(column) for column in columns]
    if not bare and column_units[0] and rows_by_unit.keys().isdisjoint(column_units):
        cause = f"{columns[0]} is in {column_units[0].name}, but in {unit.name} by {quoted(row)}"
        raise InputError(cause, _REMEDY, code="ambiguous_file")
    for column in bare:
        column.heading = column.heading._replace(unit=unit)
