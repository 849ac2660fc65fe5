"""Modes from a table: the modes.csv of `modes`, another program's, or one typed by hand."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from shm_update.jobs.mode_tables import quantities
from shm_update.jobs.mode_tables.cells import read_table
from shm_update.jobs.mode_tables.columns import Column
from shm_update.jobs.mode_tables.layout import mode_table
from shm_update.jobs.mode_tables.matching import Channel
from shm_update.jobs.mode_tables.shapes import shapes
from shm_update.jobs.mode_tables.titles import take_units_from_titles
from shm_update.jobs.stated_modes import StatedModes
from shm_update.messages import InputError, unreadable
from shm_update.records.location import Location


def read_modes(
    path: Path,
    columns: Sequence[int | str],
    names: Sequence[str] = (),
    places: Sequence[Location] = (),
) -> StatedModes:
    """At channels that have these `columns`, each a heading or a number, `names` and `places`."""
    described = zip_longest(columns, names, places)
    channels = [Channel(column, name or "", place) for column, name, place in described]
    try:
        table = mode_table(read_table(path), len(channels))
        take_units_from_titles(table)
        frequency, frequency_sd = quantities.frequencies(table)
        damping, damping_sd = quantities.damping(table)
        values, shape_sd = shapes(table, channels)
    except InputError as error:
        raise error.located(path) from None
    except OSError as error:
        raise unreadable(path, error) from None
    for column in table.columns:
        if not column.use and not column.omission:
            _leave_out(column)
    return StatedModes(
        frequency,
        frequency_sd,
        damping,
        damping_sd,
        values,
        shape_sd,
        account=table.account(),
        notices=table.notices(path.name),
    )


def _leave_out(column: Column) -> None:
    """Give the reason for a column that no step asked for."""
    heading = column.heading
    counts_modes = all(cell.isdecimal() for cell in column.cells) and not heading.text
    if heading.role == "mode" or counts_modes:
        column.leave_out("the modes' labels", is_notable=False)
    elif not column.has_numbers:
        column.leave_out("no numbers")
    elif heading.name.endswith(("q05", "q95")):
        column.leave_out("another statistic is used", is_notable=False)
    else:
        column.leave_out("not a frequency, a damping or a shape")
