"""Motion that no building has, which shows a wrong unit or scale."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Finding, Notice
from shm_update.records.channels import Channel
from shm_update.records.clocks.tracks import ClockedChannel
from shm_update.records.mending.excerpts import excerpts
from shm_update.units import SI_UNIT

# Amplitudes in SI. They are judgements: the highest lie above the strongest earthquakes' shaking,
# and the lowest under the ground's own noise at the quietest sites.
_POSSIBLE = {
    "acceleration": (1e-10, 50.0),
    "velocity": (1e-12, 10.0),
    "displacement": (1e-13, 10.0),
}
_PEAK = 0.998  # the quantile that is taken as the amplitude, so that spikes and blows do not count
_FEWEST_SAMPLES = 1024  # for that quantile
_EXCERPTS = 16  # enough for an order of magnitude, and all of an earthquake
_MOST_NAMED = 5  # channels in a message, to keep it readable


def check_amplitudes(
    tracks: Sequence[ClockedChannel], channels: Sequence[Channel], names: Sequence[str]
) -> list[Notice]:
    """Of the channels whose unit is known. The tracks hold only clean rows."""
    impossible = {}
    for track in tracks:
        if not any(channels[slot].scaled for slot in track.slots):
            continue
        parts = [np.abs(_about_trend(part)) for part in excerpts(track, _EXCERPTS)]
        if sum(map(len, parts)) < _FEWEST_SAMPLES:
            continue
        amplitudes = np.quantile(np.concatenate(parts), _PEAK, axis=0)
        for slot, amplitude in zip(track.slots, amplitudes, strict=True):
            channel = channels[slot]
            least, most = _POSSIBLE[channel.quantity]
            size = amplitude * abs(channel.factor)
            if channel.scaled and (size > most or 0 < size < least):
                impossible[slot] = f"{names[slot]!r} ({size:.2g} {SI_UNIT[channel.quantity]})"
    if not impossible:
        return []
    listed = joined([impossible[slot] for slot in sorted(impossible)], _MOST_NAMED)
    message = (
        f"The level of {listed} is not physically possible for a building. Check `unit` and "
        "`scale`: the numbers may be in another unit, or be a logger's counts."
    )
    # One factor on every channel changes no frequency or shape.
    spares: tuple[Finding, ...] = ("stiffness",) if len(impossible) == len(channels) else ()
    return [Notice("impossible_level", message, spares)]


def _about_trend(samples: np.ndarray) -> np.ndarray:
    """About a line through the medians of the halves, which a spike does not move."""
    half = len(samples) // 2
    early = np.median(samples[:half], axis=0)
    late = np.median(samples[half:], axis=0)
    share = np.linspace(-0.5, 1.5, len(samples))[:, None]
    return np.asarray(samples - early - share * (late - early))
