"""Free decays as Fourier lines, and their noise.

Sampled every Δ seconds, a mode's free decay has the lines c Δ / (1 − exp((λ − s) Δ)), however it
is cut off. Ambient forces add to c a random part that differs from line to line. So the noise has a
peak at each mode, which must be allowed for if the errors are to be right.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from shm_update.modal.decay.segments import Decay
from shm_update.modal.on_base.least_squares import Rows
from shm_update.modal.on_base.lines import Noise, TransferData
from shm_update.modal.on_base.search import WeightedFit
from shm_update.modal.spectrum import transform_block
from shm_update.records import Record
from shm_update.units import Quantity

# The sizes are judgements.
_FIRST_LINE = 2  # the one below it holds most of a drift
_STEP = 0.002  # in ln Hz: lines within it are averaged into one row
_SMOOTH_POWERS = range(-1, 4)  # of s: for a drift, the last of a force, and modes above the band
_END_PARTS = 3  # the last of so many parts of a decay shows its background
_BACKGROUND_DOUBT = 1.5  # which may be so much louder in the others
_AMBIENT_LEVELS = np.geomspace(0.01, 1e6, 41)  # tried: a mode's ambient peak over the other noise
_AMBIENT_WIDTHS = 10  # half-widths on each side, in which that is judged
_AMBIENT_LINES = 8  # and at least so many lines


@dataclass(frozen=True, eq=False)
class SampledRows(Rows):
    """Rows of a sampled decay. Each is the mean of some lines."""

    interval: float  # Δ
    delays: np.ndarray  # (2, rows): exp(−s Δ) at the two points whose mean stands for a row's lines

    def kernel(self, poles: np.ndarray) -> np.ndarray:
        """Its slope by λ is its square, less a multiple of itself which the shape absorbs."""
        lower, upper = 1 - self.delays[..., None] * np.exp(poles * self.interval)
        return np.asarray(self.interval / 2 * (lower + upper) / (lower * upper))


@dataclass(frozen=True, eq=False, kw_only=True)
class DecayData(TransferData):
    """Each decay is an input, which is 0 in the rows of the others."""

    interval: float
    delays: np.ndarray

    def rows(self, noise: Noise) -> SampledRows:
        return SampledRows(**vars(super().rows(noise)), interval=self.interval, delays=self.delays)

    def noise_of(self, weighted: WeightedFit) -> Noise:
        """The smooth noise that a fit leaves, and the ambient vibration of its modes."""
        residuals = weighted.residuals
        smooth = self.noise(residuals)
        whiten = np.linalg.inv(smooth.root).T
        shapes = weighted.shapes @ whiten
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        along_shapes = np.abs(residuals @ whiten @ shapes.conj().T) ** 2
        level = smooth.level.copy()
        for pole, power in enumerate(along_shapes.T):
            level += self._ambient(weighted, pole, power, smooth.level)
        return replace(smooth, level=level, along_modes=1 - smooth.level / level)

    def _ambient(
        self, weighted: WeightedFit, pole: int, power: np.ndarray, level: np.ndarray
    ) -> np.ndarray:
        """By row, the power that ambient forces give a mode: its mean under their posterior.

        `power` is that of the residuals along its shape, and `level` that of the smooth noise.
        """
        frequency = np.exp(weighted.fit.centre[pole])
        half_width = weighted.fit.damping[pole] * frequency
        half_width = max(half_width, 1 / (2 * np.pi * self.duration))
        distance = self.frequency - frequency
        resonance = 1 / (1 + (distance / half_width) ** 2)
        near = np.abs(distance) < max(_AMBIENT_WIDTHS * half_width, _AMBIENT_LINES / self.duration)
        if not near.any():
            return np.zeros(len(level))
        heights = _AMBIENT_LEVELS * level[near].min()
        trials = level[near] + heights[:, None] * resonance[near]
        ln_likelihood = -np.sum(np.log(trials) + power[near] / trials, axis=1)

        # The fit has taken up the noise that looks like each decay, and like a move of the pole.
        of_decays = (resonance[near] / trials) @ np.abs(self.inputs[near]) ** 2 + 1e-300
        of_pole = (1 / trials) @ resonance[near] ** 2
        ln_likelihood -= np.log(of_decays).sum(axis=1) + np.log(of_pole)
        return np.asarray(special.softmax(ln_likelihood) @ heights * resonance)


def decay_data(
    record: Record,
    decays: Sequence[Decay],
    channels: Sequence[int],
    quantity: Quantity,
    highest: float,
    exclude: Sequence[tuple[float, float]],
) -> DecayData:
    """Their lines up to the `highest` frequency, but for the bands in `exclude`."""
    parts = []
    for number, decay in enumerate(decays):
        lines = transform_block(record, decay.start, decay.stop, [None, *channels], quantity)
        is_used = lines.frequency <= highest
        is_used[: _FIRST_LINE - 1] = False
        for low, high in exclude:
            is_used &= (lines.frequency < low) | (lines.frequency > high)
        frequency = lines.frequency[is_used]
        _, firsts, count = np.unique(
            np.floor(np.log(frequency) / _STEP), return_index=True, return_counts=True
        )
        sums = np.add.reduceat(lines.values[is_used, 1:], firsts)
        means = np.add.reduceat(frequency, firsts) / count
        spacing = np.full(len(count), lines.frequency[0])
        parts.append((means, spacing, count, np.full(len(count), number), sums))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    frequency, spacing, count, decay_of_row, sums = (column[order] for column in columns)

    interval = 1 / record.sampling_rate
    spread = spacing * np.sqrt((count**2 - 1) / 12)  # the sd of a row's frequencies
    s = 1j * frequency[:, None] / frequency[-1]
    inputs = np.eye(len(decays))[decay_of_row] * np.sqrt(count)[:, None]
    return DecayData(
        duration=1 / spacing.min(),
        frequency=frequency,
        width=count * spacing / len(decays),
        lines=count.astype(float),
        inputs=inputs.astype(complex),
        outputs=sums / np.sqrt(count)[:, None],
        smooth=np.hstack([inputs * s**power for power in _SMOOTH_POWERS]),
        single_lines=[
            np.flatnonzero((decay_of_row == number) & (count == 1)) for number in range(len(decays))
        ],
        background=_background_share(record, decays, channels),
        interval=interval,
        delays=np.exp(-2j * np.pi * interval * np.array([frequency - spread, frequency + spread])),
    )


def _background_share(
    record: Record, decays: Sequence[Decay], channels: Sequence[int]
) -> np.ndarray:
    of_background, of_all = np.full((2, len(channels)), 1e-300)
    for decay in decays:
        samples = record.read(decay.start, decay.stop)[:, channels]
        of_all += len(samples) * samples.var(axis=0)
        if decay.faded < decay.stop:
            of_background += len(samples) * samples[-len(samples) // _END_PARTS :].var(axis=0)
    return np.asarray(_BACKGROUND_DOUBT * of_background / of_all)
