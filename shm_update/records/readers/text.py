"""Text tables as loggers, phones and spreadsheets write them."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd

from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records import labels, limits
from shm_update.records.columns import Contents
from shm_update.records.readers.decoding import as_utf8
from shm_update.records.readers.fortran import parted
from shm_update.records.readers.kinds import COMMENT, filled_width, kind
from shm_update.records.readers.layout import HEAD_ROWS, Layout, find_layout
from shm_update.records.readers.numbers import evident_decimal, readings
from shm_update.records.readers.table import table_contents
from shm_update.records.spec import FileOptions

_ONE_COLUMN = "\x1f"  # a separator that no table holds, so that each line is one cell
_LONGEST_LINE = 64 * limits.MAX_COLUMNS  # characters: the widest table, with room for long names


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _head(stream: io.BytesIO) -> tuple[list[str], list[int]]:
    """The first rows, and the offset at which each starts."""
    lines: list[str] = []
    offsets = []
    while len(lines) < HEAD_ROWS and (line := stream.readline()):
        start = stream.tell() - len(line)
        offsets.append(start)
        if len(line) > _LONGEST_LINE:
            raise InputError(
                f"has a line of {len(line):,} characters",
                "Save the record with one row a sample and one column a channel.",
                code="bad_file",
            )
        if line.count(b'"') % 2:  # A header cell may hold a line break.
            for more in islice(stream, 2 * limits.MAX_CHANNELS):
                line += more
                if line.count(b'"') % 2 == 0 or b'"' not in more:
                    break
            if line.count(b'"') % 2:
                stream.seek(start)
                line = stream.readline()
        lines.append(line.decode().rstrip("\n").replace("\n", " "))
    return lines, offsets


def _decimal_commas(lines: Sequence[str], body: Sequence[str], decimal: str | None) -> bool:
    """Whether lines such as 0,125 are one number each, and not two."""
    could_be_one = r"\s*[-+]?\d+(,\d+([eE].\d+)?)?\s*"
    if decimal == "." or not all(re.fullmatch(could_be_one, line) for line in body):
        return False
    if decimal == "," or any(re.search(r",0\d|-0,|[eE]|^[^,]*$", line) for line in body):
        return True
    header = [line for line in lines if re.search(r"[^\W\d]", line)][-1:]
    if not header:
        raise InputError(
            f"{body[0]!r} may be one number or two",
            'Set decimal = "," for one, or separator = "," for two.',
            place=f"line {lines.index(body[0]) + 1}",
            code="ambiguous_file",
        )
    return "," not in header[0]


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
        return declared[1]
    body = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)][-40:]
    body = body[len(body) // 3 :]
    scores = {_ONE_COLUMN: 0.0}
    for separator in "\t;|, ":
        rows = [split_line(line, separator) for line in body]
        kinds = [kind(cell) for row in rows for cell in row if cell.strip()]
        if kinds and 2 * sum(len(row) > 1 for row in rows) > len(rows):
            share = 1 - kinds.count("text") / len(kinds)
            scores[separator] = share
            # Dates and remarks hold spaces too, so spaces must do clearly better.
            if separator == " ":
                scores[separator] -= 0.2
                if share < 0.5:
                    scores[separator] -= 1
    best = max(scores, key=lambda separator: scores[separator])
    if best == "," and _decimal_commas(lines, body, decimal):
        return _ONE_COLUMN
    spaced = best == " " and all(readings(line)[1] for line in body)
    return _ONE_COLUMN if spaced else best


def _split_header(line: str, separator: str, width: int) -> list[str]:
    """Where spaces separate the samples, names may hold spaces, or be separated otherwise."""
    if separator != " ":
        return split_line(line, separator)
    if mark := COMMENT.match(line):
        line = line[mark.end() :]
    words = split_line(line, " ")
    attempts = [re.split(pattern, line.strip()) for pattern in (r"\s*[,;\t]\s*", r"\s\s+")]
    attempts += [re.split(r"\s+(?![\s(\[])", line.strip()), words]
    fitting = next((cells for cells in attempts if len(cells) == width), [line])
    return words if '"' in line and len(words) == width else fitting


def _layout(lines: Sequence[str], separator: str) -> tuple[Layout, list[list[str]]]:
    rows = [split_line(line, separator) for line in lines]
    limits.refuse_shape(0, max(map(len, rows), default=0))
    width = sorted(map(len, rows))[len(rows) // 2] if rows else 0
    layout = find_layout(rows, [_split_header(line, separator, width) for line in lines])
    body = [row for row in rows[layout.first :] if filled_width(row)][:40]
    above = next((row for row in reversed(rows[: layout.first]) if filled_width(row)), [])
    whole = all(re.fullmatch(r"\s*[-+]?\d*", cell) for row in body for cell in row)
    has_half_the_names = 1 < len(above) <= (layout.width + 1) // 2
    if separator == "," and whole and has_half_the_names and not any(layout.headers):
        raise InputError(
            f"the header has {len(above)} fields and the rows have {layout.width}: "
            "commas seem to mark both decimals and columns",
            "Export it with semicolons or decimal points. If that line is no header, "
            "pass it with `skip_rows`.",
            place=f"line {layout.first + 1}",
            code="bad_file",
        )
    # R writes no header over its row numbers.
    numbered = [row[0] for row in body[:3]] == ["1", "2", "3"]
    first = layout.headers[0]
    if numbered and len(above) == layout.width - 1 and not labels.names_counter(first):
        layout.headers = ["", *above]
    return layout, body


def _file_decimal(body: list[list[str]], separator: str) -> str | None:
    cells = [cell.strip() for row in body for cell in row]
    if mark := evident_decimal(cells):
        return mark
    pointed = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}\.\d{3}", cell)]
    if separator == ";" and pointed and any(re.fullmatch(r"-\d{3}", cell) for cell in cells):
        raise InputError(
            f"the point in {pointed[0]!r} may mark decimals or thousands",
            'Set decimal = "." if it marks decimals, or decimal = "," if thousands.',
            code="ambiguous_file",
        )
    return None


def read_rows(body: bytes, separator: str, width: int, decimal: str) -> pd.DataFrame:
    """One row for each line, blank or not, with a column to spare for values that stray."""
    header = separator.join(map(str, range(width + 1))).encode() + b"\n"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pd.read_csv(
                io.BytesIO(header + body),
                sep=r"\s+" if separator == " " else separator,
                usecols=range(width + 1),
                index_col=False,
                decimal="." if decimal == separator else decimal,
                skipinitialspace=separator != "\t",
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                float_precision="round_trip",
            )
    except (pd.errors.ParserError, OverflowError) as error:
        raise InputError(
            f"cannot be read as a table ({str(error).strip()})",
            "Look for a quotation mark that is not closed, or set `separator`.",
            code="bad_file",
        ) from None


def read_text(path: Path, options: FileOptions) -> Contents:
    text, assumed = as_utf8(path.read_bytes(), options.encoding)
    text = parted(text)
    stream = io.BytesIO(text)
    for _ in islice(stream, options.skip_rows or 0):
        pass
    lines, offsets = _head(stream)
    separator = options.separator or find_separator(lines, options.decimal)
    layout, body = _layout(lines, separator)
    decimal = options.decimal or _file_decimal(body, separator)
    begin = offsets[min(layout.first, len(offsets) - 1)]
    end = len(text)
    notices = []

    last = text[text.rfind(b"\n") + 1 :]
    cut = split_line(last.decode(), separator)
    short = last.strip() and len(cut) < min(map(len, body[:-1]), default=0)
    if short and kind(cut[0]) == "value" and not options.wrapped:
        end -= len(last)
        message = f"{path.name}: the last line is cut short and was left out. Check the copy."
        notices.append(Notice("skipped_rows", message))
    frame = read_rows(text[begin:end], separator, layout.width, decimal or ".")
    frame.index += text.count(b"\n", 0, begin) + 1
    if separator == " " and len(layout.value_columns) > 1 and not options.wrapped:
        _blank_short_rows(frame, layout)
    contents = table_contents(frame, layout, options, "line {}".format, path.name, decimal)

    foreign = [name for name in layout.headers if re.search(r"[^\x00-\x7fµ²°]", name)]
    if assumed and foreign:
        message = (
            f"{path.name} is not UTF-8, and was read as Windows-1252: one name is {foreign[0]!r}. "
            'The numbers are unaffected. Set `encoding` ("cp1252" if that name is right).'
        )
        notices.append(Notice("encoding", message))
    return replace(contents, notices=notices + contents.notices)


def _blank_short_rows(frame: pd.DataFrame, layout: Layout) -> None:
    """With only spaces between columns, a short row does not say which value it lacks."""
    first = frame.iloc[:, 0]
    short = frame.iloc[:, layout.value_columns[-1]].isna() & first.notna()
    rows = [row for row, cell in first[short].items() if kind(str(cell)) == "value"]
    if rows:
        frame.isetitem(0, first.astype(object))
        frame.loc[rows] = float("nan")
        frame.loc[rows, frame.columns[0]] = "nan"
