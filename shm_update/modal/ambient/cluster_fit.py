"""Fit a cluster of close modes: the poles in a few mixtures of the channels, then the shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from shm_update.modal.ambient.cluster_band import cluster_band, modal_filters
from shm_update.modal.ambient.mixing import settle_mixing
from shm_update.modal.ambient.regression import ShapeRegression, regress_shapes
from shm_update.modal.ambient.whittle import TURN_SD, BandFit
from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.measured import LN_DAMPING, LN_FREQUENCY, SHAPE
from shm_update.modal.poles import Pole
from shm_update.modal.result import ModeFit
from shm_update.modal.shapes import unit_real_shapes
from shm_update.modal.spectrum import Spectrum

# The sizes are tuning values. benchmarks/modes/accuracy.py measures what they give together.
_UNMODELLED = 1.1  # on variances: the band and the filters were chosen on the same data
_COLLAPSED = 0.8  # a cosine above which two shapes that began apart may have fallen together
_HELD_TURN_SD = 0.15  # a prior on the shapes' turning that is tight enough to prevent that
_COLLAPSE_GAIN = 16.0  # in deviance, over the fit that is held so: the shapes really are alike
_LEAST_HEIGHT = 0.1  # in sds: a peak whose fitted height is negative still needs a shape
_SAME_DIRECTION = 1e-3  # a relative singular value at which the fitted shapes are dependent


class ClusterFit:
    """The fit of `modes`, beside the `others`, which are held.

    The band runs `reach` half-widths on each side, and the background is a polynomial of so many
    `terms`. Raises `LinAlgError` if the spectrum there cannot be fitted.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        modes: Sequence[Pole],
        others: Sequence[Pole],
        reach: float,
        terms: int = 2,
    ) -> None:
        self.start = list(modes)
        self._terms = terms
        self.band, self._neighbours = cluster_band(spectrum, modes, others, reach)
        self.filters, self.directions = modal_filters(self.band, modes)
        self._filtered_band = self.band.through(self.filters)
        self.band_fit = self._fit_apart(self._filtered(modes))
        self.heights, self.height_sd = self.band_fit.heights()

    @cached_property
    def poles(self) -> list[Pole]:
        """As fitted, with their shapes at every channel."""
        return self._poles(self._regression.shapes)

    @property
    def ln_damping_sd(self) -> np.ndarray:
        return np.sqrt(self.band_fit.covariance.diagonal()[self.band_fit.damping_slots])

    def gain(self, mode: int, enough: float) -> float:
        """How much ln L falls without a mode; or a bound from below, if that is `enough`."""
        bound = max(self.heights[mode], 0) ** 2 / (2 * self.height_sd[mode] ** 2)
        if bound > enough:
            return float(bound)
        rest = self._poles(self.band_fit.shapes)
        del rest[mode]
        return (self._fit(rest).state.deviance - self.band_fit.state.deviance) / 2

    def dispersion(self) -> float:
        """How much more the bins scatter about the fit than they should, beyond chance."""
        chi_square, freedom = self.band_fit.misfit()
        return max(1.0, chi_square / freedom - np.sqrt(2 / freedom))

    def prominence(self, mode: int) -> float:
        """A mode's peak over all else at its frequency, through the best mix of the channels."""
        fit = self.band_fit
        at = np.argmin(np.abs(self.band.centre - fit.centre[mode]))
        shape = fit.shapes[mode]
        density = self.heights[mode] * fit.state.functions[at, mode].real
        share = density * np.vdot(shape, fit.state.inverse[at] @ shape).real
        return share / max(1 - share, 1e-9)

    def mode_filter(self, mode: int) -> np.ndarray:
        """The mixture of the channels that passes one mode, and shuts out the cluster's others."""
        return self.filters @ self.band_fit.duals()[mode].conj()

    def curves(self, mode: int) -> ModeFit:
        dual = self.band_fit.duals()[mode] * np.linalg.norm(self._regression.shapes[mode])
        measured = (self._filtered_band.matrix @ dual @ dual.conj()).real
        fitted = (self.band_fit.state.expected @ dual @ dual.conj()).real
        frequency = np.exp(self.band.centre)
        return ModeFit(frequency, measured, fitted, self.band.lines, self.dispersion())

    def estimate(self) -> ClusterEstimate:
        frequency = np.exp(self.band_fit.centre)
        damping = self.band_fit.damping
        shapes, slopes = unit_real_shapes(self._regression.shapes)
        covariance = self._covariance(slopes)
        settle_mixing(shapes, covariance)
        height = np.array([pole.height for pole in self.poles])
        amplitude = np.sqrt(np.pi * damping * frequency * height)  # the root of a peak's area
        fits = [self.curves(mode) for mode in range(len(frequency))]
        return ClusterEstimate(frequency, damping, shapes, covariance, amplitude, fits)

    def _filtered(self, poles: Sequence[Pole]) -> list[Pole]:
        return [replace(pole, shape=pole.shape @ self.filters) for pole in poles]

    def _fit(self, modes: Sequence[Pole], turn_sd: float = TURN_SD) -> BandFit:
        """The shapes of `modes` are those in the filters' directions."""
        neighbours = self._filtered(self._neighbours)
        return BandFit(self._filtered_band, modes, neighbours, self._terms, turn_sd)

    def _fit_apart(self, modes: Sequence[Pole]) -> BandFit:
        """Two equal poles can mimic each other with one shape and forces that cancel. If shapes
        fall together, a fit that holds them apart is taken, unless it is clearly worse."""
        free = self._fit(modes)
        at_start = np.array([pole.shape for pole in modes])
        if _largest_cosine(free.shapes) > _COLLAPSED > _largest_cosine(at_start):
            held = self._fit(modes, _HELD_TURN_SD)
            if held.state.deviance < free.state.deviance + _COLLAPSE_GAIN:
                return held
        return free

    def _poles(self, shapes: np.ndarray) -> list[Pole]:
        centre = self.band_fit.centre
        damping = self.band_fit.damping
        size = np.sqrt(np.maximum(self.heights, _LEAST_HEIGHT * self.height_sd))
        return [
            Pole(centre[mode], damping[mode], shapes[mode] * size[mode], start.kept)
            for mode, start in enumerate(self.start)
        ]

    @cached_property
    def _regression(self) -> ShapeRegression:
        return regress_shapes(self.band, self.filters, self.band_fit)

    def _covariance(self, slopes: np.ndarray) -> np.ndarray:
        """As `Cluster` holds it. `slopes` are those of `unit_real_shapes`.

        The fit turns the shapes within the filters' directions, and the regression outside them.
        """
        jacobian = self._jacobian(slopes)
        fitted = slice(jacobian.shape[2])
        within = jacobian @ self.band_fit.covariance[fitted, fitted] * self.dispersion()
        covariance = np.tensordot(within, jacobian, (2, 2))
        for j, k in np.ndindex(len(slopes), len(slopes)):
            outside = slopes[j] @ self._regression.covariance(j, k) @ slopes[k].conj().T
            covariance[j, SHAPE, k, SHAPE] += outside.real / 2
        covariance *= _UNMODELLED
        return covariance

    def _jacobian(self, slopes: np.ndarray) -> np.ndarray:
        """(modes, 2 + channels, parameters): the modes' values by the fit's poles and shapes."""
        fit = self.band_fit
        shapes = self._regression.shapes.T
        filtered = fit.shapes.T
        # `lift` takes a filtered shape to the channels, and each fitted one to its regressed one.
        back = linalg.pinv(self.filters.T)
        lift = back + (shapes - back @ filtered) @ linalg.pinv(filtered, rtol=_SAME_DIRECTION)
        jacobian = np.zeros((fit.modes, 2 + len(shapes), fit.shape_slots.stop))
        for mode, slope in enumerate(slopes @ lift):
            real, imaginary = fit.slots_of_shape(mode)
            jacobian[mode, LN_FREQUENCY, mode] = 1
            jacobian[mode, LN_DAMPING, fit.damping_slots.start + mode] = 1
            jacobian[mode, SHAPE, real] = slope.real
            jacobian[mode, SHAPE, imaginary] = -slope.imag
        return jacobian


def _largest_cosine(shapes: np.ndarray) -> float:
    units = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    return float(np.abs(np.triu(units @ units.conj().T, 1)).max())
