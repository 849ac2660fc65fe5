"""Matrix Market text. SciPy's reader stops quietly at a decimal comma or at Fortran's 1D6."""

from __future__ import annotations

import bz2
import codecs
import gzip
import math
from pathlib import Path

import numpy as np
from scipy import sparse

from shm_update.messages import InputError

MAX_ROWS = 100_000

Line = tuple[int, str]  # its number, from 1, and its text


def check_size(shape: tuple[int, ...], file: Path | None = None) -> None:
    if max(shape) > MAX_ROWS:
        remedy = f"Condense the model to at most {MAX_ROWS:,} rows."
        raise InputError(f"is {shape[0]:,} × {shape[1]:,}", remedy, file)


def read_matrix_market(file: Path) -> sparse.coo_array | np.ndarray:
    """The entries as stored: of a symmetric file, one triangle. Repeated entries add up."""
    lines = _lines(file.read_bytes())
    banner = lines[0][1].lower().split() if lines else []
    if len(banner) < 5 or banner[0].lstrip("%") != "matrixmarket":
        raise InputError(
            "does not start with a line like `%%MatrixMarket matrix coordinate real symmetric`",
            "Save it as Matrix Market (.mtx), NumPy (.npy, .npz) or MATLAB (.mat).",
        )
    layout, field, symmetry = banner[2:5]
    if field not in ("real", "double", "integer") or symmetry not in ("general", "symmetric"):
        raise InputError(f"is {field} and {symmetry}", "Export it as real: general or symmetric.")
    lines = [line for line in lines[1:] if not line[1].startswith("%")]
    if not lines:
        raise InputError("has no line with its size", "Export it again.")
    if layout == "array":
        return _array(lines, symmetry == "symmetric")
    rows, columns, count = _size(lines[0], "rows columns entries")
    _check_count(len(lines) - 1, count)
    table = np.empty((count, 3))
    for entry, line in zip(table, lines[1:], strict=True):
        entry[:] = _numbers(line, "row column value")
    places = table[:, :2]
    outside = (places < 1) | (places > (rows, columns)) | (places % 1 != 0)
    for at in np.flatnonzero(outside.any(axis=1))[:1]:
        cause = f"has an entry outside its {rows} × {columns}"
        raise InputError(cause, "Count rows and columns from 1.", place=f"line {lines[at + 1][0]}")
    return sparse.coo_array((table[:, 2], tuple(places.T.astype(int) - 1)), (rows, columns))


def _lines(raw: bytes) -> list[Line]:
    for magic, unpack in ((b"\x1f\x8b", gzip.decompress), (b"BZh", bz2.decompress)):
        raw = unpack(raw) if raw.startswith(magic) else raw
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if line.strip()]


def _array(lines: list[Line], is_triangle: bool) -> np.ndarray:
    rows, columns = _size(lines[0], "rows columns")
    values = np.array([number for line in lines[1:] for number in _numbers(line)])
    _check_count(len(values), rows * (rows + 1) // 2 if is_triangle else rows * columns)
    if not is_triangle:
        return values.reshape(columns, rows).T
    triangle = np.zeros((rows, columns))
    triangle[np.triu_indices(rows)] = values
    return triangle


def _size(line: Line, fields: str) -> list[int]:
    numbers = _numbers(line, fields)
    if not all(number.is_integer() and number >= 0 for number in numbers):
        raise _unreadable(line, fields)
    size = [int(number) for number in numbers]
    check_size(tuple(size[:2]))
    return size


def _numbers(line: Line, fields: str = "") -> list[float]:
    try:
        numbers = [float(word) for word in line[1].lower().replace("d", "e").split()]
    except ValueError:
        raise _unreadable(line, fields) from None
    if not all(map(math.isfinite, numbers)) or (fields and len(numbers) != fields.count(" ") + 1):
        raise _unreadable(line, fields)
    return numbers


def _unreadable(line: Line, fields: str) -> InputError:
    remedy = f"Write `{fields or 'value'}` as finite numbers, with spaces and a decimal point."
    return InputError(f"{line[1][:60]!r} cannot be read", remedy, place=f"line {line[0]}")


def _check_count(found: int, declared: int) -> None:
    if found != declared:
        raise InputError(f"has {found} entries, and declares {declared}", "Export it again.")
