"""What every reader returns: named columns whose samples can be read a block at a time."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records.labels import folded, split_headers


class SampleTable(Protocol):
    """Samples in rows and channels in columns."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray: ...


class InMemory:
    def __init__(self, values: np.ndarray) -> None:
        self.values = values[:, None] if values.ndim == 1 else values
        self.shape = self.values.shape

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        return self.values[start:stop, list(columns)]


_LOSSES = ("cut_short", "skipped_columns", "skipped_files", "skipped_rows")
"""The warnings that may explain why a column is not there."""

_MOST_LISTED = 40  # columns in an error: all of most files, and still a few lines

NO_SAMPLES = InMemory(np.zeros(0))


def row_number(index: int) -> str:
    return f"row {index + 1}"


@dataclass(frozen=True)
class Sensor:
    """What a seismic recorder's header says of where a sensor is."""

    station: str = ""
    place: str = ""
    azimuth: float | None = None
    """In degrees clockwise from north."""
    vertical: bool = False
    pointing: str = ""
    """The header's word for a direction that is no azimuth, such as "Tran"."""
    floor: int | None = None


@dataclass(frozen=True)
class ColumnWarning:
    """A warning with a column's name kept apart, so that one message can name several columns."""

    code: str
    before: str
    name: str  # as the message writes it
    after: str

    def notice(self, names: Sequence[str] = ()) -> Notice:
        """About its own column, or else about all of `names`."""
        return Notice(self.code, self.before + joined(names or [self.name], 5) + self.after)


@dataclass(frozen=True)
class StatedScale:
    """What a file says about the size of a column's numbers."""

    text: str
    """In the file's own terms, such as "calib = 100"."""
    status: Literal["applied", "due", "unclear"]
    """One that is `due` should have been applied, and could not be. Of an `unclear` one, the format
    does not say whether it multiplies or divides, or has been applied already."""
    factor: float | None = None
    """Its value, where it is one number."""


@dataclass(eq=False)
class Column:
    name: str
    store: SampleTable
    index: int = 0
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    default_unit: str | None = None
    """The unit that the file states for all its channels. It does not apply to a time column."""
    rate: float | None = None
    """The sampling rate that the file states."""
    start: float | None = None
    """When the first sample was taken, or the time column's zero, in seconds."""
    clock: Column | None = None
    """The times of the samples, where the format ties them to this channel."""
    dates: bool = False
    """The samples are dates or times of day, in seconds."""
    fault: InputError | None = None
    """Why the column cannot be used. It is raised only if the job picks the column."""
    place: Callable[[int], str] = row_number
    warnings: list[ColumnWarning] = field(default_factory=list)
    """Those that matter only if the job picks the column."""
    words: np.ndarray | None = None
    """The cells of a column of text that holds few different words."""
    sensor: Sensor | None = None
    start_is_doubtful: bool = False
    """The file itself says that its clock was not to be trusted."""
    secondary: bool = False
    """It is another form of a channel that is there too, such as its integral."""
    position: int | None = None
    """Where it stands in the file, if that counts columns which the reader does not list."""
    uncorrected: bool = False
    reversed_axis: str | None = None
    """The axis along which, the file says, the sensor points backwards."""
    count_size: float | None = None
    """The SI size of the counts that the reader converted."""
    first_stamp: str | None = None
    """The text of its first date, which shows whether it has a time zone."""
    is_blank: bool = False
    """Its only fault is that it holds no numbers."""
    scales: tuple[StatedScale, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.aliases)

    @property
    def samples(self) -> int:
        return self.store.shape[0]

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.store.read(start, min(stop, self.samples), [self.index])[:, 0]

    def warn(self, code: str, before: str, after: str) -> None:
        """Add a warning whose message has the column's name between `before` and `after`."""
        self.warnings.append(ColumnWarning(code, before, repr(self.name), after))


@dataclass
class Contents:
    columns: list[Column]
    notices: list[Notice] = field(default_factory=list)
    format: str = "an array"
    left_out: list[str] = field(default_factory=list)
    """The parts of the file that are no samples, and why. What may be samples gets a notice."""
    remarks: list[str] = field(default_factory=list)
    """What the library that read the file warned of, in its own words."""
    device: str | None = None
    """The device whose rows these are, where `device_column` names several."""
    device_column: Column | None = None
    members: list[Path] = field(default_factory=list)
    """The files that were read, where the record is a folder."""

    def find(self, key: int | str) -> Column:
        """The column at a position from 1, or with a name."""
        matches = self._at(key) if isinstance(key, int) else self._named(key)
        if len(matches) > 1:
            positions = " and ".join(str(self.columns.index(column) + 1) for column in matches)
            raise InputError(
                f"columns {positions} are each named {key!r}",
                "Give `column` as a position.",
                code="bad_channel",
            )
        if not matches:
            raise InputError(f"has no column {key!r}", self._remedy(key), code="bad_channel")
        return matches[0]

    def _at(self, position: int) -> list[Column]:
        if listed := self.columns[position - 1 : position]:
            return listed
        return [column for column in self.columns if column.position == position]

    def _named(self, name: str) -> list[Column]:
        """Those of exactly this name, or else those whose names differ only in case or spacing."""
        if exact := [column for column in self.columns if name in column.names]:
            return exact
        return [column for column in self.columns if folded(name) in map(folded, column.names)]

    def _remedy(self, key: int | str) -> str:
        names = [column.name for column in self.columns]
        if all(name == unnamed(index) for index, name in enumerate(names)):
            return f"Its columns have no names: give a position from 1 to {len(names)}, unquoted."
        shown = names[:_MOST_LISTED]
        listed = ", ".join(f"{position} {name!r}" for position, name in enumerate(shown, 1))
        more = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
        near = difflib.get_close_matches(key, names, n=1) if isinstance(key, str) else []
        remedy = f"Did you mean {near[0]!r}? " if near else ""
        remedy += f"Its columns are {listed}{more}."
        if not (listed + str(key)).isascii():
            remedy += ' If those names look garbled, set `encoding`, such as "cp1251".'
        lost = (notice.message for notice in self.notices if notice.code in _LOSSES)
        return " ".join([remedy, *lost])


class SeveralTables(InputError):
    """A file holds more than one record, and the job's `key` must choose among `names`."""

    key: str
    names: list[str]

    @classmethod
    def of(
        cls, key: str, names: list[str], cause: str, remedy: str, path: Path | None
    ) -> SeveralTables:
        error = cls(cause, remedy, path, code="ambiguous_file")
        error.key, error.names = key, names
        return error

    @classmethod
    def among(cls, path: Path, key: str, names: list[str], listed: str) -> SeveralTables:
        return cls.of(
            key, names, f"holds several tables: {listed}", f"Name one with `{key}`.", path
        )


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def label_columns(columns: Sequence[Column], headers: Sequence[str]) -> None:
    """Give columns the names and units in their headers."""
    for column, header, (name, unit) in zip(columns, headers, split_headers(headers), strict=True):
        column.name = name or column.name
        # catman adds the number of its connector to a name.
        column.aliases += (header.strip(), re.sub(r" +CH=\d+$", "", name))
        column.unit = column.unit or unit
