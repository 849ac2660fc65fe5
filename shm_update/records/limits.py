"""The sizes beyond which a record is refused, and the size of the blocks that it is read in."""

from __future__ import annotations

from collections.abc import Iterator

from shm_update.messages import InputError

# The limits are judgements: above what a building's record needs, and low enough that a wrong or
# damaged file is refused before it fills the memory. docs/records.md lists them.
MAX_CHANNELS = 128  # A spectral matrix grows as the square of the channels.
MAX_COLUMNS = 4096  # A wider table most likely has its samples along the rows.
MAX_SAMPLES = 200_000_000  # of a channel: 11 days at 200 Hz, whose time column takes 1.6 GB
MAX_FILES = 20_000  # A folder with more holds far more than one record.
MAX_STRETCHES = 100_000  # Each clean stretch is a Python object, and is handled on its own.
MAX_LOADED_BYTES = 1_000_000_000  # of a file that is read whole; text takes several times its size
MAX_WORKBOOK_BYTES = 200_000_000  # lower, since a workbook is compressed and slow to parse
LARGEST_SAMPLE = 1e30
"""Beyond it, a number is an instrument's mark for a missing one, such as 9.9e37."""

_MOST_HELD_BYTES = 4_000_000_000  # of a record as one array: what a laptop can spare
_BLOCK_VALUES = 2**20  # 8 MB: little memory, and enough that the cost of each read is negligible
_FEWEST_BLOCK_ROWS = _BLOCK_VALUES // MAX_COLUMNS  # as the widest table has


def blocks(start: int, stop: int, width: int = 1) -> Iterator[tuple[int, int]]:
    """Ranges of rows that each hold about a million values."""
    rows = max(_BLOCK_VALUES // width, _FEWEST_BLOCK_ROWS)
    for first in range(start, stop, rows):
        yield first, min(first + rows, stop)


def refuse_bytes(size: int, limit: int | None = None) -> None:
    limit = limit or MAX_LOADED_BYTES
    if size > limit:
        raise InputError(
            f"holds {size / 1e6:,.0f} MB, and the limit for this format is {limit / 1e6:,.0f} MB",
            "Save it as HDF5 or .npy, which are read in blocks, or split it.",
            code="too_large",
        )


def refuse_unpacked(size: int) -> None:
    """For compressed data, of which `size` bytes have been unpacked so far."""
    if size > MAX_LOADED_BYTES:
        raise InputError(
            f"unpacks to more than {MAX_LOADED_BYTES / 1e6:,.0f} MB, which is the limit",
            "Save it as HDF5 or .npy, which are read in blocks, or split it.",
            code="too_large",
        )


def refuse_span(samples: int, channels: int, clean: float) -> None:
    """For a record that is held whole, with its gaps."""
    if 8 * samples * channels > _MOST_HELD_BYTES:
        raise InputError(
            f"spans {samples:,} samples a channel, of which {clean:,.0f} are clean, and is too "
            "long to hold in memory",
            "Read a part of it, with `start` and `end`.",
            code="too_large",
        )


def refuse_files(count: int) -> None:
    if count > MAX_FILES:
        raise InputError(
            f"holds more than {MAX_FILES:,} files",
            "Give a folder with only one record's files.",
            code="too_large",
        )


def refuse_shape(samples: int, columns: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"has {samples:,} samples a channel, and the limit is {MAX_SAMPLES:,}",
            "Split the record, or decimate it.",
            code="too_large",
        )
    if columns > MAX_COLUMNS:
        raise InputError(
            f"has {columns:,} columns, and the limit is {MAX_COLUMNS:,}",
            "Save one column a channel and one row a sample, with only the channels needed.",
            code="too_large",
        )
