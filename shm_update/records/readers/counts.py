"""The number of samples that a header promises, against those that follow it."""

from __future__ import annotations

import numpy as np

from shm_update.records.columns import ColumnWarning

_LONGEST_ROW = 10  # values; more zeros than this after the samples are not a last row's padding


def promised(
    values: np.ndarray, count: int, name: str, kind: str = ""
) -> tuple[np.ndarray, list[ColumnWarning]]:
    """The first `count` values, and a warning if there are fewer, or more than pad the last row.

    The warning calls the series `kind` followed by `name`, as in "trace " and its code.
    """
    if len(values) < count:
        values = values[:-1]  # The last one may have lost digits.
        after = (
            f", which has {len(values)} of its {count} points. Those were used. "
            "Copy or export the file again."
        )
        return values, [ColumnWarning("cut_short", f"The file is cut short in {kind}", name, after)]
    surplus = values[count:]
    if surplus.any() or len(surplus) > _LONGEST_ROW:
        after = (
            f" gives {count} points, and {len(surplus)} more follow them, which were left out. "
            "If they are samples, correct the header."
        )
        return values[:count], [ColumnWarning("skipped_rows", f"The header of {kind}", name, after)]
    return values[:count], []
