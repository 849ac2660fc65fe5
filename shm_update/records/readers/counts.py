"""The number of samples that a header promises, against those that follow it."""

from __future__ import annotations

import numpy as np

from shm_update.notices import Notice

_LONGEST_ROW = 10


def promised(values: np.ndarray, count: int, what: str) -> tuple[np.ndarray, list[Notice]]:
    """The samples that belong to `what`, and a warning unless the rest only pads a row."""
    if len(values) < count:
        values = values[:-1]  # The last one may have lost digits.
        message = (
            f"The file is cut short in {what}, which has {len(values)} of its {count} points. "
            "Those were used. Copy or export the file again."
        )
        return values, [Notice("cut_short", message)]
    surplus = values[count:]
    if surplus.any() or len(surplus) > _LONGEST_ROW:
        message = (
            f"The header of {what} gives {count} points, and {len(surplus)} more follow them, "
            "which were left out. If they are samples, correct the header."
        )
        return values[:count], [Notice("skipped_rows", message)]
    return values[:count], []
