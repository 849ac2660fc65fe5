"""Fitted clusters, put together as one record's modes in rising order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.modal.measured import Cluster, MeasuredModes
from shm_update.modal.result import ModeFit, SetupModes
from shm_update.records.location import Location


class ClusterEstimate(NamedTuple):
    frequency: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray
    covariance: np.ndarray  # as `Cluster` holds it
    amplitude: np.ndarray
    fits: Sequence[ModeFit]


def assemble(
    estimates: Sequence[ClusterEstimate], names: Sequence[str], places: Sequence[Location | None]
) -> SetupModes:
    frequency, damping, shapes, amplitude, fits = (
        [value for estimate in estimates for value in getattr(estimate, field)]
        for field in ("frequency", "damping", "shapes", "amplitude", "fits")
    )
    ends = np.cumsum([len(estimate.frequency) for estimate in estimates]).tolist()
    clusters = tuple(
        Cluster(tuple(range(end - len(estimate.frequency), end)), estimate.covariance)
        for end, estimate in zip(ends, estimates, strict=True)
    )
    modes = MeasuredModes(
        tuple(names),
        tuple(places),
        np.array(frequency),
        np.array(damping),
        np.reshape(shapes, (-1, len(names))),
        clusters,
    )
    return selected(SetupModes(modes, np.array(amplitude), tuple(fits)), np.argsort(frequency))


def selected(found: SetupModes, modes: np.ndarray) -> SetupModes:
    fits = tuple(found.fits[mode] for mode in modes)
    return SetupModes(found.modes.only(modes), found.amplitude[modes], fits)
