"""Matrix Market text, cleaned for SciPy's reader.

On its own that reads 2,5e6 as 2 and Fortran's 2.5D6 as 2.5 with no warning, and refuses UTF-16,
a plus sign and comments among the entries.
"""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy.io
from scipy import sparse

from shm_update.messages import InputError

MAX_ROWS = 100_000  # as for OpenSees models; a larger one would take too long to factorise
_LONGEST_QUOTE = 60  # characters of a faulty line in a message, which must stay readable

Line = tuple[int, str]  # its number, from 1, and its text


def check_size(shape: tuple[int, ...], file: Path | None = None) -> None:
    if max(shape) > MAX_ROWS:
        remedy = f"Condense the model to at most {MAX_ROWS:,} rows."
        raise InputError(f"is {shape[0]:,} × {shape[1]:,}", remedy, file, code="too_large")


def read_matrix_market(file: Path) -> sparse.coo_matrix | np.ndarray:
    """Coordinates come as stored, since a "symmetric" file may hold either triangle or both."""
    lines = _lines(file.read_bytes())
    banner = lines[0][1].lower().split() if lines else []
    if len(banner) < 5 or banner[0].lstrip("%") != "matrixmarket":
        raise InputError(
            "does not start with a line like `%%MatrixMarket matrix coordinate real symmetric`",
            "Save it as Matrix Market (.mtx), NumPy (.npy, .npz) or MATLAB (.mat).",
            code="bad_file",
        )
    layout, field, symmetry = banner[2:5]
    if field not in ("real", "double", "integer") or symmetry not in ("general", "symmetric"):
        raise InputError(
            f"is {field} and {symmetry}",
            "Export it as real: general or symmetric.",
            code="bad_file",
        )
    lines = [line for line in lines[1:] if not line[1].startswith("%")]
    if not lines:
        raise InputError("has no line with its size", "Export it again.", code="bad_file")
    if layout == "array":
        size = rows, columns = _size(lines[0], "rows columns")
        count = rows * (rows + 1) // 2 if symmetry == "symmetric" else rows * columns
        entries = [[number] for line in lines[1:] for number in _numbers(line)]
    else:
        size = rows, columns, count = _size(lines[0], "rows columns entries")
        layout, symmetry = "coordinate", "general"
        entries = [_numbers(line, "row column value") for line in lines[1:]]
    if len(entries) != count:
        raise InputError(
            f"has {len(entries)} entries, and declares {count}", "Export it again.", code="bad_file"
        )
    table: list[Sequence[float]] = [size, *entries]
    text = "".join(" ".join(f"{x:.17g}" for x in row) + "\n" for row in table)
    try:
        return scipy.io.mmread(
            io.StringIO(f"%%MatrixMarket matrix {layout} real {symmetry}\n{text}")
        )
    except (ValueError, OverflowError) as error:
        at = re.match(r"Line (\d+)", str(error))  # SciPy gives the line only in its message
        if not at:
            raise
        line = lines[int(at[1]) - 2]
        cause = f"has an entry outside its {rows} × {columns}"
        raise InputError(
            cause, "Count rows and columns from 1.", place=f"line {line[0]}", code="bad_file"
        ) from None


def _lines(raw: bytes) -> list[Line]:
    for magic, unpack in ((b"\x1f\x8b", gzip.decompress), (b"BZh", bz2.decompress)):
        raw = unpack(raw) if raw.startswith(magic) else raw
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if line.strip()]


def _size(line: Line, fields: str) -> list[int]:
    size = [int(number) for number in _numbers(line, fields)]
    check_size(tuple(size[:2]))
    return size


def _numbers(line: Line, fields: str = "") -> list[float]:
    """One for each of `fields`, whole unless it is the value. With no fields, any values."""
    with suppress(ValueError):
        numbers = [float(word) for word in line[1].lower().replace("d", "e").split()]
        named = zip(fields.split() or ["value"] * len(numbers), numbers, strict=True)
        if all(math.isfinite(x) if name == "value" else x.is_integer() for name, x in named):
            return numbers
    remedy = f"Write `{fields or 'value'}` as finite numbers, with spaces and a decimal point."
    raise InputError(
        f"{line[1][:_LONGEST_QUOTE]!r} cannot be read",
        remedy,
        place=f"line {line[0]}",
        code="bad_file",
    )
