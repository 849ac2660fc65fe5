"""Fit a cluster of close modes: the poles in a few mixtures of the channels, then the shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from shm_update.modal.ambient.candidates import MOST_DIRECTIONS, principal_directions
from shm_update.modal.ambient.mixing import settle_mixing
from shm_update.modal.ambient.whittle import TURN_SD, BandFit
from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.poles import Pole, aligned, resonance
from shm_update.modal.result import ModeFit
from shm_update.modal.shapes import regress_shapes, unit_real_shapes
from shm_update.modal.spectrum import Spectrum

_WIDEST = 0.4  # in ln Hz on each side: no background is smooth over more
_NARROWEST = 3.5  # half-widths on each side
_FEWEST_LINES = 30  # on each side
_BINS_IN_A_WIDTH = 2.5, 1.2  # of the cluster's own modes, and of their neighbours
_MOST_NEIGHBOURS = 8
_DISTINCT = 0.15  # singular value of the unit shapes, below which a direction is not kept
_UNMODELLED = 1.1  # on variances: the band and the filters were chosen on the same data
_COLLAPSED, _HELD_TURN_SD = 0.8, 0.15  # a cosine of two shapes, and the prior that prevents it
_COLLAPSE_GAIN = 16.0  # in deviance, which shows that the shapes really are alike
_LOADING = 0.05  # what lies this far under the modes' own tails is not worth filtering out


class ClusterFit:
    """`reach` is how many half-widths the band runs on each side of the cluster."""

    def __init__(
        self,
        spectrum: Spectrum,
        modes: Sequence[Pole],
        others: Sequence[Pole],
        reach: float,
        terms: int = 2,
    ) -> None:
        self.start, self._terms = list(modes), terms
        low, high = _band(spectrum, modes, reach)
        self._neighbours = _neighbours(others, low, high)
        fine = spectrum.between(low, high)
        if len(fine.lines) < 6:
            raise np.linalg.LinAlgError("too little of the spectrum lies around the mode")
        self.band = fine.merged(_bin_labels(fine, modes, self._neighbours))
        if len(self.band.lines) < 6:
            self.band = fine
        self.filters, self.directions = _filters(self.band, modes)
        self.filtered = self.band.through(self.filters)
        own = [replace(pole, shape=pole.shape @ self.filters) for pole in modes]
        self.fit = self.refitted(own)
        if _alike(self.fit.vectors()[0][: len(own)]) > _COLLAPSED > _alike([p.shape for p in own]):
            # Two equal poles can mimic each other with one shape and forces that cancel.
            held = self.refitted(own, _HELD_TURN_SD)
            if held.state.deviance < self.fit.state.deviance + _COLLAPSE_GAIN:
                self.fit = held
        self.heights, self.height_sd = self.fit.heights()

    def refitted(self, modes: Sequence[Pole], turn_sd: float = TURN_SD) -> BandFit:
        """The same band with other modes, whose shapes are those in the filters' directions."""
        near = [replace(pole, shape=pole.shape @ self.filters) for pole in self._neighbours]
        return BandFit(self.filtered, modes, near, self._terms, turn_sd)

    def filtered_poles(self) -> list[Pole]:
        return self._poles(self.fit.vectors()[0][: len(self.start)])

    @cached_property
    def poles(self) -> list[Pole]:
        return self._poles(self._regression[0])

    def _poles(self, shapes: np.ndarray) -> list[Pole]:
        sizes = np.sqrt(np.maximum(self.heights, 0.1 * self.height_sd))
        parts = zip(self.fit.centre, self.fit.damping, shapes, sizes, self.start, strict=True)
        return [Pole(c, d, shape * size, start.kept) for c, d, shape, size, start in parts]

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return regress_shapes(self.band, self.filters, self.fit)

    @property
    def ln_damping_sd(self) -> np.ndarray:
        return np.sqrt(self.fit.covariance.diagonal()[self.fit.modes : 2 * self.fit.modes])

    def gain(self, mode: int, enough: float) -> float:
        """How much ln L falls without a mode; or a bound from below, if that is `enough`."""
        bound = max(self.heights[mode], 0) ** 2 / (2 * self.height_sd[mode] ** 2)
        if bound > enough:
            return float(bound)
        rest = [pole for index, pole in enumerate(self.filtered_poles()) if index != mode]
        return (self.refitted(rest).state.deviance - self.fit.state.deviance) / 2

    def dispersion(self) -> float:
        """How much more the bins scatter about the fit than they should, beyond chance."""
        chi_square, freedom = self.fit.misfit()
        return max(1.0, chi_square / freedom - np.sqrt(2 / freedom))

    def prominence(self, mode: int) -> float:
        """A mode's peak over all else at its frequency, through the best mix of the channels."""
        at = np.argmin(np.abs(self.band.centre - self.fit.centre[mode]))
        shape, state = self.fit.vectors()[0][mode], self.fit.state
        own = self.heights[mode] * state.functions[at, mode].real
        share = own * np.vdot(shape, state.inverse[at] @ shape).real
        return share / max(1 - share, 1e-9)

    def estimate(self) -> ClusterEstimate:
        frequency, damping = np.exp(self.fit.centre), self.fit.damping
        height = np.array([np.vdot(pole.shape, pole.shape).real for pole in self.poles])
        amplitude = np.sqrt(np.pi * damping * frequency * height)
        fits = [self.curves(mode) for mode in range(len(frequency))]
        return ClusterEstimate(frequency, damping, *self._shapes_and_covariance(), amplitude, fits)

    def curves(self, mode: int) -> ModeFit:
        dual = self.fit.duals()[mode] * np.linalg.norm(self._regression[0][mode])
        measured, fitted = (
            (matrix @ dual @ dual.conj()).real
            for matrix in (self.filtered.matrix, self.fit.state.expected)
        )
        band = self.band
        return ModeFit(np.exp(band.centre), measured, fitted, band.lines, self.dispersion())

    def _shapes_and_covariance(self) -> tuple[np.ndarray, np.ndarray]:
        shapes, residuals, weights = self._regression
        (m, n), q = shapes.shape, self.fit.size
        # The fit turns the shapes within the filters' directions, and the regression outside them.
        inner, back = self.fit.vectors()[0][:m].T, linalg.pinv(self.filters.T)
        lift = back + (shapes.T - back @ inner) @ linalg.pinv(inner, rtol=1e-3)
        units, slopes = unit_real_shapes(shapes)
        jacobian = np.zeros((m, 2 + n, 2 * m + 2 * m * q))
        for mode, slope in enumerate(slopes @ lift):
            jacobian[mode, 0, mode] = jacobian[mode, 1, m + mode] = 1
            for part, values in enumerate((slope.real, -slope.imag)):
                first = 2 * m + (part * m + mode) * q
                jacobian[mode, 2:, first : first + q] = values
        fitted = slice(self.fit.shape_slots.stop)
        within = jacobian @ self.fit.covariance[fitted, fitted] * self.dispersion()
        covariance = np.tensordot(within, jacobian, (2, 2))
        for j, k in np.ndindex(m, m):
            errors = np.tensordot(weights[:, k, j], residuals, 1)
            covariance[j, 2:, k, 2:] += (slopes[j] @ errors @ slopes[k].conj().T).real / 2
        covariance *= _UNMODELLED
        settle_mixing(units, covariance)
        return units, covariance


def _alike(shapes: Sequence[np.ndarray] | np.ndarray) -> float:
    """The largest cosine of two shapes."""
    units = np.array(shapes) / np.linalg.norm(shapes, axis=1, keepdims=True)
    return float(np.abs(np.triu(units @ units.conj().T, 1)).max())


def _band(spectrum: Spectrum, modes: Sequence[Pole], reach: float) -> tuple[float, float]:
    ends = []
    for pole in modes:
        at = min(int(np.searchsorted(spectrum.high, pole.centre)), len(spectrum.high) - 1)
        least = (spectrum.high[at] - spectrum.low[at]) * max(_FEWEST_LINES / spectrum.lines[at], 8)
        side = max(min(max(reach * pole.damping, least), _WIDEST), _NARROWEST * pole.damping)
        ends += [pole.centre - side, pole.centre + side]
    return min(ends), max(ends)


def _neighbours(others: Sequence[Pole], low: float, high: float) -> list[Pole]:
    """The poles in the band, or so near it that no polynomial can follow their tails."""
    middle, side = (low + high) / 2, (high - low) / 2
    near = [pole for pole in others if abs(pole.centre - middle) < 2 * side + 2 * pole.damping]
    return sorted(near, key=lambda pole: abs(pole.centre - middle))[:_MOST_NEIGHBOURS]


def _bin_labels(fine: Spectrum, modes: Sequence[Pole], neighbours: Sequence[Pole]) -> np.ndarray:
    """Bins that are narrow at the peaks, and widen with the distance from them."""
    density = np.full(len(fine.lines), 14 / (fine.high[-1] - fine.low[0]))
    for poles, bins in zip((modes, neighbours), _BINS_IN_A_WIDTH, strict=True):
        for pole in poles:
            density = np.maximum(density, bins / np.hypot(pole.damping, fine.centre - pole.centre))
    # A bin with fewer lines than directions would reward a model that is singular there.
    share = np.minimum(density * (fine.high - fine.low), fine.lines / (len(modes) - 0.9))
    total = np.cumsum(np.minimum(share, 1))
    return np.ceil(total * np.ceil(total[-1] - 0.5) / total[-1] - 1e-9)


def _filters(band: Spectrum, modes: Sequence[Pole]) -> tuple[np.ndarray, int]:
    """Mixtures of the channels that pass the modes and shut out most of what lies beside them,
    and the number of directions that they were chosen from."""
    most = int(np.clip(band.lines.sum() / 8, 2 * len(modes) + 2, MOST_DIRECTIONS))
    directions, _ = principal_directions(band.matrix, most)
    centre, damping = np.array([(pole.centre, pole.damping) for pole in modes]).T
    height = resonance(band.low, band.high, centre, damping)[0].real
    weights = band.lines * np.prod(1 - height, axis=1) ** 2
    weights /= weights.sum()
    beside = directions.T @ np.tensordot(weights, band.matrix, 1).real @ directions
    shapes = np.array([pole.shape for pole in modes]) @ directions
    shapes = (shapes * aligned(shapes)).real
    size = len(beside)
    tails = np.min(weights @ height * np.sum(shapes**2, axis=1))
    values, vectors = linalg.eigh(beside)
    # With few lines, the quietest directions are quiet by chance.
    loading = _LOADING * tails / size + np.median(values) * size / band.lines.sum()
    whiten = vectors / np.sqrt(np.maximum(values, 0) + loading + 1e-12 * values[-1])
    shapes = shapes @ whiten
    basis, spread, _ = linalg.svd((shapes.T / np.linalg.norm(shapes, axis=1)), full_matrices=False)
    return directions @ whiten @ basis[:, spread > _DISTINCT], size
