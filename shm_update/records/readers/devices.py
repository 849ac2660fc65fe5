"""Tables in long form, whose rows come from several devices and say which."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records import labels
from shm_update.records.columns import Column, Contents, SampleTable, SeveralTables
from shm_update.records.limits import MAX_CHANNELS, blocks
from shm_update.records.spec import FileOptions

_HEAD = 8192  # first rows, in which devices are seen to take turns: 64 each for the most allowed
_FEWEST_ROWS = 16  # of a device; a value that is rarer may be a coarse signal's, or a slip
_SHORTEST_COUNTER = 8  # a cycle of so many values is as likely a packet's counter as devices
_THING = (
    "device|dev|sensor|node|logger|station|imu|mote|module|board|channel|chan|ch|axis|component"
    "|floor|level|location|position|source|topic|tag|variable|gerät|设备|传感器"
)
_LABEL = "id|name|no|nr|num|number|index|code|serial|sn|address|addr|mac|uid|uuid|eui|名称|编号"
_SURELY = re.compile(rf"({_THING})({_LABEL})|device|mac(address)?|serial(number)?")
_PERHAPS = re.compile(rf"{_THING}|id|name|sn|address|addr|uid|uuid|unit(id|no)")


class _SomeRows:
    def __init__(self, store: SampleTable, rows: np.ndarray) -> None:
        self.store = store
        self.rows = rows
        self.shape = len(rows), store.shape[1]

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        rows = self.rows[start:stop]
        first, last = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
        return self.store.read(first, last, columns)[rows - first]


def _marks(column: Column, stop: int) -> np.ndarray:
    """The first cells of a column, as words or numbers."""
    if column.words is not None:
        return column.words[:stop]
    spans = blocks(0, min(stop, column.samples), column.store.shape[1])
    return np.concatenate([column.read(*span) for span in spans])


def _spelled(mark: object) -> str:
    return mark if isinstance(mark, str) else f"{mark:.15g}"


def _groups(marks: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The distinct marks in order, each row's index among them, and how many rows each has."""
    values, codes, counts = np.unique(marks, return_inverse=True, return_counts=True)
    if marks.dtype == object:  # Words that differ only in spelling are one, as it is usually spelt.
        usual: dict[str, str] = {}
        for word in values[np.argsort(-counts)]:
            usual.setdefault(labels.folded(word), word)
        spelt = np.array([usual[labels.folded(word)] for word in values], object)
        values, merged = np.unique(spelt, return_inverse=True)
        codes, counts = merged[codes], np.bincount(merged[codes])
    return [_spelled(value) for value in values[: MAX_CHANNELS + 1]], codes, counts


def _is_named_for_devices(column: Column) -> bool:
    """Whether a column's name says that it tells devices apart, and its values agree."""
    name = re.sub(r"[\W_]", "", labels.folded(column.name))
    if column.unit or not (_SURELY.fullmatch(name) or _PERHAPS.fullmatch(name)):
        return False
    marks = _marks(column, column.samples)
    if column.words is None and np.any(np.nan_to_num(marks) % 1):
        return False
    counts = _groups(marks)[2]
    if not 1 < len(counts) <= MAX_CHANNELS or np.median(counts) < 2:
        return False
    # Devices have similar numbers of rows. A coarse signal's extreme values are rare.
    alike = counts.min() >= max(_FEWEST_ROWS, counts.max() / 10)
    return bool(_SURELY.fullmatch(name) or column.words is not None or alike)


def _take_turns(codes: np.ndarray) -> bool:
    """Whether the devices follow each other in a fixed order, or else keep pace in any order."""
    ends = np.flatnonzero(np.diff(codes))
    turns, lengths = codes[ends], np.diff(ends)
    devices = int(codes.max()) + 1
    if len(turns) < 4 * devices:
        return False
    regular = np.mean(lengths == np.median(lengths))
    if min(np.mean(turns[devices:] == turns[:-devices]), regular) > 0.8:
        return True
    lead = np.ptp(np.cumsum(codes[:, None] == np.arange(devices), axis=0), axis=1)
    return bool(len(turns) > 50 * devices and lead.max() <= 3 * np.median(lengths))


def _differ(column: Column, codes: np.ndarray) -> bool:
    """Whether the rows of different devices share their times, or are signals of their own."""
    values = np.nan_to_num(column.read(0, len(codes)).astype(float))
    steps = np.diff(values)
    if column.dates or np.mean(steps >= 0) > 0.95:
        return bool(steps.any() and np.mean((steps == 0) == (np.diff(codes) != 0)) > 0.6)
    by_device = [values[codes == code] for code in range(codes.max() + 1)]
    smoother = all(np.mean(np.diff(part) ** 2) < np.mean(steps**2) / 2 for part in by_device)
    if smoother and len(by_device) < _SHORTEST_COUNTER:
        return True
    sizes, means = np.array([(part.std(), part.mean()) for part in by_device]).T
    chance = 8 / np.sqrt(len(by_device[0]))
    levels = sizes.max() > (1.2 + chance) * sizes.min()
    return bool(sizes.min() > 0 and (levels or np.ptp(means) > (1 + chance) * sizes.max()))


def _behaves_as_devices(column: Column, others: Sequence[Column]) -> bool:
    """Whether a column's values take turns as devices do, and are not just a repeating counter."""
    marks = _marks(column, _HEAD)
    if column.unit or (column.words is None and np.any(np.nan_to_num(marks) % 1)):
        return False
    _, codes, counts = _groups(marks)
    if not 1 < len(counts) <= MAX_CHANNELS or np.median(counts) < _FEWEST_ROWS:
        return False
    return _take_turns(codes) and (
        column.words is not None
        or np.nanmin(marks) > 1  # A counter starts from 0 or 1.
        or any(_differ(other, codes) for other in others)
    )


def _device_column(contents: Contents, options: FileOptions) -> Column | None:
    if options.device_column is not None:
        return contents.find(options.device_column) if options.device_column else None
    columns = [column for column in contents.columns if column.samples >= 2 * _FEWEST_ROWS]
    # A column with a start is a waveform, which is one sensor's.
    columns = [column for column in columns if not column.dates and column.start is None]
    for column in columns:
        if _is_named_for_devices(column):
            return column
    for column in columns:
        beside = [other for other in contents.columns if other.samples == column.samples]
        if _behaves_as_devices(
            column, [other for other in beside if other is not column and not other.fault]
        ):
            return column
    return None


def _with_rows(contents: Contents, chooser: Column, rows: np.ndarray) -> list[Column]:
    stores: dict[SampleTable, SampleTable] = {}
    cut: dict[Column, Column] = {}
    for column in contents.columns:
        if column.samples == chooser.samples:
            store = stores.setdefault(column.store, _SomeRows(column.store, rows))
            cut[column] = replace(column, store=store, words=None)
            cut[column].place = lambda row, place=column.place: place(int(rows[row]))  # type: ignore[misc]
    for column in cut.values():
        column.clock = cut.get(column.clock, column.clock) if column.clock else None
    cut[chooser].fault = InputError(
        f"column {chooser.name!r} names the devices, and is no channel",
        "Pick another column.",
        code="bad_channel",
    )
    return [cut.get(column, column) for column in contents.columns]


def one_device(contents: Contents, options: FileOptions, path: Path | None) -> Contents:
    """The rows of the job's `device`. A table of several is refused where none is chosen."""
    chooser = _device_column(contents, options)
    if chooser is None:
        if options.device is not None:
            raise InputError(
                "`device` is given, but no column is seen to tell several devices apart",
                "Name that column with `device_column`, or remove `device`.",
                code="bad_value",
            )
        return contents
    names, codes, counts = _groups(_marks(chooser, chooser.samples))
    # A name that occurs once or twice is garbled.
    common = [name for name, count in zip(names, counts, strict=False) if count > 2]
    real = [name for name in common if name not in ("", "nan")]
    listed = joined(map(repr, real), 12) if real else "nothing"
    if options.device is None:
        if len(real) < 2:
            return contents
        cause = f"mixes the rows of {len(real)} devices: column {chooser.name!r} holds {listed}"
        remedy = (
            f'Choose one for each channel, as in device = "{real[0]}". If all the rows are from '
            "one sensor, set device_column = false."
        )
        raise SeveralTables.of("device", real, cause, remedy, path)
    wanted = labels.folded(str(options.device))
    spellings = (wanted, wanted.lstrip("0") or "0")
    folded_names = [labels.folded(name) for name in names]
    matches = [folded_names.index(text) for text in spellings if text in folded_names]
    if not matches:
        raise InputError(
            f"has no device {options.device!r}",
            f"Column {chooser.name!r} holds {listed}.",
            code="bad_value",
        )
    columns = _with_rows(contents, chooser, np.flatnonzero(codes == matches[0]))
    chooser = columns[contents.columns.index(chooser)]
    notices = list(contents.notices)
    if stray := len(codes) - sum(counts[names.index(name)] for name in real):
        message = (
            f"{stray} row(s) name none of the devices in column {chooser.name!r}, and were left "
            "out. Correct them if they are samples."
        )
        notices.append(Notice("skipped_rows", message))
    return replace(
        contents, columns=columns, notices=notices, device=names[matches[0]], device_column=chooser
    )
