"""The channels on floor 0 in shapes. They are there if the base was no input: the building then
moves its footing, as far as the soil gives."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.modal.measured import LN_DAMPING, LN_FREQUENCY, SHAPE, Cluster, MeasuredModes

_CLEAR_SDS = 4.0  # by which the base must move: chance seldom gives it, in any of a few channels
_LEAST_ON_FLOORS = 0.1  # of a shape's square, a judgement: a peak with less is the base's alone


def base_channels(modes: MeasuredModes) -> np.ndarray:
    """By channel, whether it is on floor 0."""
    return np.array([bool(place and place.is_base) for place in modes.locations], dtype=bool)


def modes_of_floors(modes: MeasuredModes) -> np.ndarray:
    """The indices of those that the floors show, as they do not a slab or a pump at the base."""
    on_floors = np.sum(modes.shapes[:, ~base_channels(modes)] ** 2, axis=1)
    return np.flatnonzero(on_floors > _LEAST_ON_FLOORS)


def above_the_base(modes: MeasuredModes) -> MeasuredModes:
    return _without(modes, base_channels(modes))


def without_unmeasured_base(modes: MeasuredModes) -> MeasuredModes:
    """A table has only zeros on floor 0 where its author drew the shapes from a fixed base."""
    is_blank = ~np.nan_to_num(modes.shapes).any(axis=0)
    return _without(modes, base_channels(modes) & is_blank)


def base_motion(modes: MeasuredModes) -> float:
    """In the lowest mode, over the largest motion at any channel; 0 if it may be noise."""
    sizes = np.abs(modes.shapes[0])
    is_clear = base_channels(modes) & (sizes > _CLEAR_SDS * modes.shape_sd[0])
    return float(sizes[is_clear].max() / np.nanmax(sizes)) if is_clear.any() else 0.0


def _without(modes: MeasuredModes, is_left_out: np.ndarray) -> MeasuredModes:
    if not is_left_out.any():
        return modes
    kept = np.flatnonzero(~is_left_out).tolist()
    lengths = np.sqrt(np.nansum(modes.shapes[:, kept] ** 2, axis=1, keepdims=True))
    entries = [LN_FREQUENCY, LN_DAMPING, *(SHAPE.start + channel for channel in kept)]
    clusters = [
        Cluster(cluster.modes, cluster.covariance[:, entries][..., entries])
        for cluster in modes.clusters
    ]
    return replace(
        modes,
        channels=tuple(modes.channels[channel] for channel in kept),
        locations=tuple(modes.locations[channel] for channel in kept),
        shapes=modes.shapes[:, kept] / np.where(lengths > 0, lengths, np.nan),
        clusters=tuple(clusters),
    )
