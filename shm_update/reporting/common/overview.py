"""A result on one screen: its answer, its main table and its warnings, as text or as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

from shm_update.notices import Notice
from shm_update.reporting.common.console import table_lines
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import printable, with_plain_spaces

_WIDTH = 100  # characters: a notebook's cell, or an editor's terminal
_HEIGHT = 40  # lines of such a screen
_MOST_ANSWER_LINES = 20  # half of it, which leaves the table a dozen rows
_MOST_WARNING_LINES = 3  # room for about 20 different codes
_LONGEST_CELL = 30  # characters, where room is short: it holds any interval, and every heading
_MOST_HTML_ROWS = 24  # a notebook shows about so many at once
_MOST_HTML_WARNINGS = 8  # in full; a long series of runs may have hundreds
_ELLIPSIS = "…"


@dataclass(frozen=True)
class Overview:
    answer: Sequence[str]
    table: ReportTable | None
    warnings: Sequence[Notice]
    footer: str  # what the object is, and what more it gives

    def text(self) -> str:
        answer = _wrapped(self.answer, _MOST_ANSWER_LINES)
        ending = [""]
        if self.warnings:
            ending += _wrapped([f"Warnings: {_codes(self.warnings)}"], _MOST_WARNING_LINES)
        ending.append(printable(f"<{self.footer}>", _WIDTH))
        if self.table is None:
            return "\n".join([*answer, *ending])
        room = _HEIGHT - len(answer) - len(ending) - 2  # a blank line, and the header
        return "\n".join([*answer, "", *_fitted_lines(_elided(self.table, room)), *ending])

    def html(self) -> str:
        from shm_update.reporting.common.page import render_page  # Jinja is slow to load

        return render_page(
            "common/overview.html",
            answer=self.answer,
            table=self.table and _elided(self.table, _MOST_HTML_ROWS),
            warnings=self.warnings[:_MOST_HTML_WARNINGS],
            more_warnings=_codes(self.warnings[_MOST_HTML_WARNINGS:]),
            footer=self.footer,
        )


def _codes(notices: Sequence[Notice]) -> str:
    return ", ".join(dict.fromkeys(notice.code for notice in notices))


def _wrapped(paragraphs: Sequence[str], most: int) -> list[str]:
    lines = []
    for paragraph in paragraphs:
        lines += textwrap.wrap(printable(paragraph), _WIDTH, break_on_hyphens=False)
    if len(lines) > most:
        lines[most - 1 :] = [_ELLIPSIS]
    return [with_plain_spaces(line) for line in lines]


def _elided(table: ReportTable, most: int) -> ReportTable:
    """The first rows and the last, around a row that stands for the others."""
    if len(table.rows) <= most:
        return table
    first = most // 2
    last = most - first - 1
    gap = Row([_ELLIPSIS] * len(table.header), "muted")
    return replace(table, rows=[*table.rows[:first], gap, *table.rows[-last:]])


def _fitted_lines(table: ReportTable) -> list[str]:
    """A table that is too wide has its long names shortened, and then loses its last columns."""
    lines = table_lines(table)
    kept = len(table.header)
    while max(map(len, lines)) > _WIDTH:
        lines = table_lines(_first_columns(table, kept), _LONGEST_CELL)
        kept -= 1
    return [with_plain_spaces(line) for line in lines]


def _first_columns(table: ReportTable, count: int) -> ReportTable:
    if count == len(table.header):
        return table
    rows = [Row([*row.cells[:count], _ELLIPSIS]) for row in table.rows]
    return replace(table, header=[*table.header[:count], _ELLIPSIS], rows=rows)
