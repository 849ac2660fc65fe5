"""A column of cells, from a text file, a workbook or a DataFrame, as numbers."""

from __future__ import annotations

import datetime
from numbers import Real

import numpy as np
import pandas as pd

from shm_update.messages import InputError
from shm_update.records.columns import Column, InMemory, row_number
from shm_update.records.labels import clean_unit, folded
from shm_update.records.limits import MAX_CHANNELS
from shm_update.records.readers import dates
from shm_update.records.readers.numbers import MISSING, evident_decimal, readings
from shm_update.records.spec import FileOptions

_SAMPLE = 400  # cells by which a column is judged: enough for a vote, and quick to parse singly


def missing_marks(options: FileOptions) -> set[str]:
    return {"", *MISSING, *(folded(m) for m in options.missing or [] if isinstance(m, str))}


def spread(cells: pd.Series) -> pd.Series:
    """A sample of the cells, from all along the column."""
    return cells.iloc[:: len(cells) // _SAMPLE + 1]


def _decimal(text: pd.Series, elsewhere: str | None, place: dates.Place) -> str:
    """The column's decimal mark, from its own cells or else from the rest of the file."""
    if mark := evident_decimal(spread(text)) or elsewhere:
        return mark
    commas = text[text.str.contains(",", regex=False)]
    if mark := evident_decimal(commas):
        return mark
    for row, cell in commas.items():
        if readings(cell)[0]:
            raise InputError(
                f"the comma in {cell!r} may mark decimals or thousands",
                'Set decimal = "," if it marks decimals, or decimal = "." if thousands.',
                place=place(row),
                code="ambiguous_file",
            )
    return "."


def _numbers(text: pd.Series, decimal: str, column: Column) -> np.ndarray:
    plain = text.str.fullmatch(rf"[-+]?[0-9]+(?:\{decimal}[0-9]*)?(?:[eE][-+]?[0-9]+)?")
    plain = plain.to_numpy(bool)
    values = np.full(len(text), np.nan)
    values[plain] = text[plain].str.replace(",", ".").to_numpy(object).astype(float)
    for index, (row, cell) in zip(np.flatnonzero(~plain), text[~plain].items(), strict=True):
        by_mark, unit = readings(cell)
        if decimal not in by_mark:
            remedy = f"Correct it, or treat it as a gap with missing = [{cell[:60]!r}]."
            if by_mark:
                remedy = f"The decimal mark here is {decimal!r}: correct it, or set `decimal`."
            raise InputError(
                f"{cell[:60]!r} is not a number", remedy, place=column.place(row), code="bad_file"
            )
        if unit and folded(column.unit or unit) != folded(unit):
            raise InputError(
                f"{cell!r} is not in {column.unit}, as the rest of its column is",
                "Give the whole column in one unit.",
                place=column.place(row),
                code="bad_file",
            )
        column.unit = column.unit or clean_unit(unit)
        values[index] = by_mark[decimal]
    return values


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _mixed(
    cells: pd.Series, column: Column, options: FileOptions, decimal: str | None
) -> np.ndarray:
    """Cells that may be numbers, text or dates, as numbers."""
    values = np.full(len(cells), np.nan)
    cells = cells.dropna()
    if pd.api.types.infer_dtype(cells) != "string":
        cells = cells.astype(object)
        numeric = cells.map(_is_number).astype(bool)
        values[cells.index[numeric]] = cells[numeric].to_numpy(float)
        cells = cells[~numeric].map(cell_text)
    text = cells.astype(str).str.strip()
    text = text[~text.str.lower().isin(missing_marks(options))]
    if not len(text):
        return values
    sample = spread(text)
    stamped = sample.map(dates.is_stamp).mean() > 0.5
    if options.time_format and not stamped and "%" in options.time_format:
        try:
            stamped = bool(len(dates.parse_stamps(text.iloc[:1], options.time_format, row_number)))
        except InputError:
            stamped = False
    if stamped:
        column.dates = True
        column.first_stamp = text.iloc[0]
        values[text.index] = dates.parse_stamps(text, options.time_format, column.place)
        return values
    mark = options.decimal or _decimal(text, decimal, column.place)
    try:
        values[text.index] = _numbers(text, mark, column)
    except InputError as error:
        # Keep what can be read, so that a faulty time column is still seen to be one.
        column.fault = error
        values[text.index] = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    return values


def cell_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell).strip()


def fill_column(
    column: Column, cells: pd.Series, options: FileOptions, decimal: str | None = None
) -> None:
    """Give `column` the cells as numbers, or a fault. `decimal` is the mark seen in the file."""
    cells = cells.reset_index(drop=True)
    values = np.full(len(cells), np.nan)
    if cells.dtype.kind == "M":
        column.dates = True
        values = dates.epoch_seconds(cells)
        column.first_stamp = next(map(str, cells.dropna()[:1]), None)
    elif cells.dtype.kind == "m":
        column.dates = True
        values = cells.dt.total_seconds().to_numpy(float)
    elif cells.dtype.kind in "fiu":
        single = cells.dtype == np.float32  # kept, as it shows how a time column was rounded
        values = cells.to_numpy(np.float32 if single else float, na_value=np.nan)
    else:
        try:
            values = _mixed(cells, column, options, decimal)
        except InputError as error:
            column.fault = error
        if column.fault and spread(cells).nunique() <= MAX_CHANNELS:
            column.words = cells.astype(object).fillna("").map(cell_text).to_numpy(object)
    if not column.fault and np.isnan(values).all():
        column.is_blank = True
        column.fault = InputError(
            f"channel {column.name!r} is dead: it holds no numbers",
            "Remove it from `channels`, or check the column: empty ones count as positions too.",
            code="bad_channel",
        )
    column.store = InMemory(values)
