"""The modes of a job's records, and how another job takes them as its measured modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.modal.measured import SHAPE, Cluster, MeasuredModes
from shm_update.modal.result import IdentifiedModes
from shm_update.records.labels import folded
from shm_update.records.location import Location
from shm_update.records.spec import ChannelSpec, channel_locations

_MOST_NAMED = 8  # channels in a message, which then still fits in a few lines


@dataclass(frozen=True, eq=False, kw_only=True)
class JobModes(IdentifiedModes):
    """Identified modes, with what their job says of the building."""

    title: str = ""
    bases: tuple[Location, ...] = ()  # the places of the channels that were taken as inputs
    plan: tuple[float, float] | None = None  # m along x and y, the mean over the floors
    seconds: float = 0.0  # of all the records; 0 if that is not known
    account: tuple[tuple[str, str], ...] = ()  # a file's name, and what was used of it

    @classmethod
    def without_spectra(cls, modes: MeasuredModes, **facts: Any) -> JobModes:
        """Modes that were stored or typed, which have no setups. `facts` are the other fields."""
        return cls(modes=modes, setups=(), quantity="acceleration", scaled=False, **facts)


def require_modes(modes: MeasuredModes) -> None:
    if not len(modes):
        remedy = "Check the record's sampling rate and the band, or record for longer."
        raise InputError("`modes` found no mode", remedy, code="bad_value")


def require_places(modes: MeasuredModes, remedy: str) -> None:
    """Refuse modes that no model can be compared with."""
    pairs = zip(modes.channels, modes.locations, strict=True)
    unplaced = [repr(name) for name, location in pairs if location is None]
    if unplaced:
        cause = f"the modes have no place for {joined(unplaced, _MOST_NAMED)}"
        raise InputError(cause, remedy, code="missing_key")


def at_channels(modes: MeasuredModes, channels: Sequence[ChannelSpec]) -> MeasuredModes:
    """The modes as these channels read them: chosen by `column`, scaled, and at their places."""
    columns = _columns(modes.channels, channels)
    scales = np.array([channel.scale for channel in channels])
    names = tuple(
        channel.name or modes.channels[column]
        for channel, column in zip(channels, columns, strict=True)
    )
    if columns != list(range(len(modes.channels))) or np.any(scales != 1):
        modes = with_shapes_at(modes, columns, scales)
    return replace(modes, channels=names, locations=tuple(channel_locations(channels)))


def _columns(names: Sequence[str], channels: Sequence[ChannelSpec]) -> list[int]:
    """Each channel's index among `names`."""
    keys = [channel.column for channel in channels]
    listed = joined(map(repr, names), _MOST_NAMED)
    are_in_order = keys == list(range(1, len(keys) + 1))
    if are_in_order and len(keys) != len(names):
        raise InputError(
            f"the shapes have {len(names)} values ({listed}) for {len(keys)} channels",
            "List a channel for each in `channels`, in that order; or name each one's `column`.",
        )
    indices: dict[int | str, int] = {}
    for index, name in enumerate(names):
        indices[index + 1] = indices[folded(name)] = index
    columns = []
    for key in keys:
        column = indices.get(folded(key) if isinstance(key, str) else key)
        if column is None:
            raise InputError(f"the modes have no channel {key!r}", f"Choose among {listed}.")
        if column in columns:
            remedy = "Give each channel its own column."
            raise InputError(f"column {key!r} is used for two channels", remedy)
        columns.append(column)
    return columns


def with_shapes_at(modes: MeasuredModes, columns: list[int], scales: np.ndarray) -> MeasuredModes:
    """Shapes of length 1 again, with their covariance carried over to first order."""
    scaled = modes.shapes[:, columns] * scales
    lengths = np.sqrt(np.nansum(scaled**2, axis=1))
    lengths[lengths == 0] = np.inf  # a mode that none of these channels saw
    shapes = scaled / lengths[:, None]

    selection = np.eye(len(modes.channels))[columns] * scales[:, None]
    jacobians = np.zeros((len(modes), 2 + len(columns), 2 + len(modes.channels)))
    jacobians[:, :2, :2] = np.eye(2)
    for mode, shape in enumerate(np.nan_to_num(shapes)):
        across_shape = np.eye(len(shape)) - np.outer(shape, shape)
        jacobians[mode, SHAPE, SHAPE] = across_shape @ selection / lengths[mode]

    clusters = []
    for cluster in modes.clusters:
        jacobian = jacobians[list(cluster.modes)]
        covariance = np.einsum(
            "aij,ajbk,blk->aibl", jacobian, cluster.covariance, jacobian, optimize=True
        )
        clusters.append(Cluster(cluster.modes, covariance))
    return replace(modes, shapes=shapes, clusters=tuple(clusters))
