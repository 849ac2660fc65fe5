"""The scales of a TDMS channel, which each segment may set anew.

npTDMS applies only the last of them, and gives the raw values for a kind that it does not know.
"""

from __future__ import annotations

from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from shm_update.records.columns import StatedScale

Properties = dict[str, Any]
Levels = tuple[Properties, ...]
"""The properties that describe a scale: the channel's, its group's and the file's."""
ScaleHistory = dict[int, Levels]
"""By the number of samples that were written before they were set."""


def describes_scale(key: str) -> bool:
    return key.startswith(("NI_Scale[", "NI_Scaling_Status", "NI_Number_Of_Scales"))


def _kinds(levels: Levels) -> list[str]:
    """The kinds of scale, such as "Linear", that the samples still need."""
    for properties in levels:
        kinds = [str(value) for key, value in properties.items() if key.endswith("]_Scale_Type")]
        is_done = properties.get("NI_Scaling_Status") == "scaled"
        if kinds and not is_done and properties.get("NI_Number_Of_Scales") != 0:
            return kinds
    return []


def _pieces(history: ScaleHistory, samples: int) -> ScaleHistory:
    """Each scale by its first row. Programs often set one just after the samples that it serves."""
    rows = [row for row in history if row < samples] or [0]
    pieces = {row: history.get(row, ()) for row in rows}
    pieces[rows[-1]] = history[max(history)]
    return {0: pieces.pop(rows[0]), **pieces}


def _raw_part(channel: Any, start: int, stop: int) -> Any:
    """Raw samples, as npTDMS's scales take them."""
    if scalers := channel.raw_scaler_data:
        parts = {key: values[start:stop] for key, values in scalers.items()}
        return SimpleNamespace(data=None, scaler_data=parts)
    return SimpleNamespace(data=channel.raw_data[start:stop], scaler_data=None)


def scaled_values(
    nptdms: Any, channel: Any, history: ScaleHistory
) -> tuple[np.ndarray, tuple[StatedScale, ...]]:
    """The channel's samples, each part with its own scale, and what became of the scales."""
    if not history:
        return channel[:], ()
    pieces = _pieces(history, len(channel))
    parts = []
    scales = []
    for start, stop in pairwise([*pieces, len(channel)]):
        scaling = nptdms.scaling.get_scaling(*pieces[start])
        if scaling is None:
            parts.append(channel.raw_data[start:stop])
        else:
            parts.append(scaling.scale(_raw_part(channel, start, stop)))
        if kinds := _kinds(pieces[start]):
            text = f"NI_Scale of type {' then '.join(kinds)}"
            scales.append(StatedScale(text, "due" if scaling is None else "applied"))
    if len(pieces) > 1:
        scales.append(StatedScale(f"{len(pieces)} scales in turn, each to its own part", "applied"))
    return np.concatenate(parts), tuple(dict.fromkeys(scales))
