"""What a method of identification gives, and its assembly into modes in rising order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.modal.measured import Cluster, MeasuredModes
from shm_update.modal.peaks.reasons import OtherPeak
from shm_update.modal.result import ModeFit, SetupModes
from shm_update.modal.spectrum import Spectrum
from shm_update.records.checks.envelopes import Tone
from shm_update.records.location import Location


class ClusterEstimate(NamedTuple):
    """What a method gives for a cluster of close modes."""

    frequency: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray
    covariance: np.ndarray  # as `Cluster` holds it
    amplitude: np.ndarray
    fits: Sequence[ModeFit]

    def only(self, modes: Sequence[int]) -> ClusterEstimate:
        chosen = list(modes)
        return ClusterEstimate(
            self.frequency[chosen],
            self.damping[chosen],
            self.shapes[chosen],
            self.covariance[chosen][:, :, chosen],
            self.amplitude[chosen],
            [self.fits[mode] for mode in chosen],
        )


class ModeSearch(NamedTuple):
    """What a method gives for a record."""

    estimates: list[ClusterEstimate]
    tones: list[Tone]
    outputs: list[int]  # the record's channels at which the shapes are
    spectrum: Spectrum  # of those
    band: tuple[float, float]  # Hz, searched
    base_spectrum: Spectrum | None = None  # of the base, if it was taken as the input
    faded: float = 0.0  # s, left out as bursts
    refused: Sequence[OtherPeak] = ()  # peaks that were fitted, and are not known to be modes
    decays: Sequence[float] = ()  # s: when each free decay starts, if such were fitted
    saturated: Sequence[int] = ()  # the channels whose largest swings in those are flattened
    background: Spectrum | None = None  # of the ambient vibration beside them, if it was searched

    @property
    def tone_bands(self) -> tuple[tuple[float, float], ...]:
        return tuple((tone.low, tone.high) for tone in self.tones)

    @property
    def driven(self) -> bool:
        return self.base_spectrum is not None

    @property
    def frequency(self) -> np.ndarray:
        """Of all the modes, in no order."""
        return np.concatenate([[], *(estimate.frequency for estimate in self.estimates)])


def assemble(
    estimates: Sequence[ClusterEstimate], names: Sequence[str], places: Sequence[Location | None]
) -> SetupModes:
    frequency: list[float] = []
    damping: list[float] = []
    shapes: list[np.ndarray] = []
    amplitude: list[float] = []
    fits: list[ModeFit] = []
    clusters = []
    for estimate in estimates:
        first = len(frequency)
        frequency.extend(estimate.frequency)
        damping.extend(estimate.damping)
        shapes.extend(estimate.shapes)
        amplitude.extend(estimate.amplitude)
        fits.extend(estimate.fits)
        members = tuple(range(first, len(frequency)))
        clusters.append(Cluster(members, estimate.covariance))
    modes = MeasuredModes(
        tuple(names),
        tuple(places),
        np.array(frequency),
        np.array(damping),
        np.reshape(shapes, (-1, len(names))),
        tuple(clusters),
    )
    unsorted = SetupModes(modes, np.array(amplitude), tuple(fits))
    return unsorted.only(np.argsort(frequency))
