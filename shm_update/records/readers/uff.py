"""The universal file format's functions: datasets 58 and 58b.

Exporters depart from the format in small ways, and files get cut short, so each function is
framed by what its own header says.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records import labels
from shm_update.records.columns import NO_SAMPLES, Column, Contents, InMemory, StatedScale, unnamed
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.decoding import as_utf8, decoded
from shm_update.records.readers.library import reading, round_rate
from shm_update.records.spec import FileOptions

_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_HEADER_LINES = 11  # of dataset 58, before its values
_SINGLE = 2, 5  # its codes for values in single precision, real and complex
_COMPLEX = 5, 6  # its codes for complex values, single and double
_FREQUENCY_AXIS = "18"  # its code for an abscissa that is a frequency
_UNITS = 164  # the dataset that gives the file's system of units
_LARGEST_SINGLE = float(np.finfo("f4").max)
_END = rb"[ \t]*(?:\r\r?\n|\n|\r)"
_OPENING = re.compile(rb" *-1%b\s*(\d+)([bB]?)([^\r\n]*)%b" % (_END, _END))
_CLOSING = re.compile(rb"(?<=[\r\n]) {0,4}-1(?:%b|[ \t]*\Z)" % _END)
_PADDED_CLOSING = re.compile(rb"[\0\s]{0,80}? {1,4}-1(?:%b|[ \t]*\Z)" % _END)
_BETWEEN_DATASETS = re.compile(rb"    -1(?:%b(?=\s* -1%b)|[\s\0\x1a]*\Z)" % (_END, _END))
_LINE = re.compile(rb"([^\r\n]*)(?:\r\r?\n|\n|\r)")


@dataclass
class _Dataset:
    kind: int
    header: list[str]
    body: bytes
    line: int
    binary: list[str] | None = None
    """The fields after "58b": byte order, floating-point format, and so on."""
    row_type: np.dtype | None = None
    """How a binary row is stored."""

    def layout(self) -> tuple[int, int, bool]:
        """The type of the samples, their number, and whether they are evenly spaced."""
        kind, count, even = map(int, fortran.numbers([self.header[6][:30]], self.line - 5, 10))
        return kind, count, bool(even)

    def row_types(self) -> list[np.dtype]:
        """The ways in which a binary row may be stored, the stated one first.

        Exporters differ on whether a double's time is a double, and some misstate the precision.
        """
        kind, count, even = self.layout()
        order = ">" if self.binary and self.binary[0] == "2" else "<"
        stated = 4 if kind in _SINGLE else 8
        types = []
        for size in (stated, 12 - stated):
            value = ("value", f"{order}f{size}", (2,) if kind in _COMPLEX else ())
            if even:
                types.append(np.dtype([value]))
                continue
            is_wide = self.binary and int(self.binary[3]) >= 16 * count and size == 8
            for time_size in (8, 4) if is_wide else (4, 8):
                types.append(np.dtype([("time", f"{order}f{time_size}"), value]))
        return types


def _are_singles(body: bytes, double: np.dtype) -> bool:
    """Whether the two halves of would-be doubles are alike in size, as neighbouring samples are."""
    order = double["value"].base.str[0]
    halves = np.frombuffer(body, f"{order}f4").reshape(-1, 2)
    with np.errstate(invalid="ignore"):
        sizes = np.nan_to_num(np.abs(halves), nan=_LARGEST_SINGLE, posinf=_LARGEST_SINGLE)
    first, second = np.percentile(sizes.astype(float), 90, axis=0)
    return bool(0 < first < 2 * second < 4 * first)


def _frame_binary(dataset: _Dataset, raw: bytes, begin: int) -> int:
    """Find a binary function's samples by where its closing line stands, and return its end."""
    count = dataset.layout()[1]
    stated, *others = dataset.row_types()
    for row_type in (stated, *others):
        end = begin + count * row_type.itemsize
        if not (closed := _PADDED_CLOSING.match(raw, min(end, len(raw)))):
            continue
        is_widened = row_type["value"].itemsize > stated["value"].itemsize
        if not (is_widened and _are_singles(raw[begin:end], row_type)):
            dataset.row_type = row_type
            dataset.body = raw[begin:end]
            return closed.end()
    # The count is wrong, or the file is cut short. The samples then run to the next dataset.
    closed = _BETWEEN_DATASETS.search(raw, begin)
    dataset.row_type = stated
    dataset.body = raw[begin : closed.start() if closed else len(raw)]
    return closed.end() if closed else len(raw)


def _datasets(raw: bytes, encoding: str | None) -> Iterator[_Dataset]:
    at, line = 0, 1
    while opening := _OPENING.search(raw, at):
        dataset = _Dataset(int(opening[1]), [], b"", 0)
        begin = opening.end()
        wanted = _HEADER_LINES if dataset.kind == 58 else 0
        while len(dataset.header) < wanted and (row := _LINE.match(raw, begin)):
            dataset.header.append(decoded(row[1], encoding))
            begin = row.end()
        line += raw.count(b"\n", at, begin)
        if opening[2] and len(dataset.header) == _HEADER_LINES:
            dataset.binary = opening[3].decode().split()
            at = _frame_binary(dataset, raw, begin)
        else:
            closed = _CLOSING.search(raw, begin)
            stop, at = closed.span() if closed else (len(raw), len(raw))
            dataset.body = raw[begin:stop]
        dataset.line = line
        line += raw.count(b"\n", begin, at)
        yield dataset


def _rows(dataset: _Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The times, which are empty where they are even, and the samples."""
    even = dataset.layout()[2]
    if dataset.binary and dataset.row_type is not None:
        if dataset.binary[1] != "2":
            raise InputError(
                "holds numbers that are not IEEE 754", "Export it as ASCII UFF 58.", code="bad_file"
            )
        kind = dataset.row_type
        rows = np.frombuffer(dataset.body, kind, len(dataset.body) // kind.itemsize)
        return np.zeros(0) if even else rows["time"].astype(float), rows["value"].astype(float)
    lines = dataset.body.rstrip(b"\0\x1a").decode("latin-1").splitlines()
    values = fortran.numbers(lines, dataset.line)
    return (np.zeros(0), values) if even else (values[:-1:2], values[1::2])


def _named(index: int, header: list[str]) -> Column:
    entity = header[5][30:41]
    node = header[5][41:51].strip()
    direction = int(header[5][51:55])
    axis = _DIRECTIONS[abs(direction) % 7]
    names = [name.strip() for name in (header[0], entity)]
    names = [name for name in names if name.upper() not in ("", "NONE")]
    if direction:
        names.append(f"{node}{'-' if direction < 0 else '+'}{axis}")
    column = Column(names[0] if names else unnamed(index), NO_SAMPLES, aliases=tuple(names[1:]))
    column.unit = labels.clean_unit(header[8][46:])
    column.reversed_axis = axis if direction < 0 else None
    return column


def _check_precision(column: Column, dataset: _Dataset) -> None:
    if dataset.row_type is None or dataset.row_type["value"] == dataset.row_types()[0]["value"]:
        return
    stored = "double" if dataset.row_type["value"].itemsize == 8 else "single"
    column.warn(
        "header_mismatch",
        "The header of ",
        f" misstates the precision: its bytes are those of {stored} precision, and were read so.",
    )


def _unit_system(dataset: _Dataset) -> tuple[StatedScale, ...]:
    """The unit of length in dataset 164, if it is not the metre."""
    lines = dataset.body.decode("latin-1").splitlines()
    lengths = re.findall(r"\d*\.\d*(?:[DE][-+]?\d+)?", "".join(lines[1:2]).upper())
    if not lengths or (per_metre := float(lengths[0].replace("D", "E"))) == 1:
        return ()
    return (StatedScale(f"{per_metre:g} units of length to a metre", "unclear", per_metre),)


def _column(index: int, dataset: _Dataset) -> Column:
    header = dataset.header
    kind, count, even = dataset.layout()
    column = _named(index, header)
    axis = labels.clean_unit(header[7][46:]) or "s"
    function = f"function {index + 1}, "
    spectral = labels.folded(axis) == "hz" or header[7].split()[0] == _FREQUENCY_AXIS
    if int(header[5][:5]) not in (0, 1) or kind in _COMPLEX or spectral:
        column.store = InMemory(np.zeros(1))
        column.fault = InputError(
            f"{function}{column.name!r}, is not a time response",
            "Export the time signals, not spectra or frequency response functions.",
            code="bad_channel",
        )
        return column
    times, values = _rows(dataset)
    values, column.warnings = promised(values, count, repr(column.name), function)
    column.store = InMemory(values)
    _check_precision(column, dataset)
    tick = labels.tick_seconds(axis) or 1.0
    if even:
        first, step = fortran.numbers([header[6][30:]], dataset.line - 5)[:2].tolist()
        column.rate = round_rate(step * tick)
        column.start = first * tick
    else:
        column.clock = Column("time", InMemory(times[: len(values)] * tick), unit="s")
    return column


def read_uff(path: Path, options: FileOptions) -> Contents:
    raw, encoding = path.read_bytes(), options.encoding
    if not re.search(rb"[\r\n] *58b ", raw, re.IGNORECASE):
        raw, encoding = as_utf8(raw, encoding)[0], "utf-8"
    contents = Contents([], format="UFF 58")
    others = Counter[int]()
    scales: tuple[StatedScale, ...] = ()
    with reading("a UFF file"):
        for dataset in _datasets(raw, encoding):
            if dataset.kind != 58:
                others[dataset.kind] += 1
                if dataset.kind == _UNITS:
                    scales = _unit_system(dataset)
            elif len(dataset.header) == _HEADER_LINES:
                contents.columns.append(_column(len(contents.columns), dataset))
            else:
                message = (
                    f"{path.name} is cut short in the header of function "
                    f"{len(contents.columns) + 1}, which was left out. Copy or export it again."
                )
                contents.notices.append(Notice("cut_short", message))
    if not contents.columns:
        raise InputError(
            "holds no whole dataset 58",
            "Export the time signals as UFF 58 or 58b.",
            code="bad_file",
        )
    for column in contents.columns:
        column.scales = scales
    if others:
        contents.left_out.append(f"dataset {joined(map(str, others))}, which holds no signal")
    return contents
