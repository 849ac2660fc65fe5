"""Least squares for the poles of the transfer function from a measured base to the floors.

At each frequency, with s = 2πi f, the floors' motion is

    y = Σ φ (l · u) / (s − λ) + the same with φ, l and λ conjugated + smooth terms in u and s.

The inputs u are the base channels and a constant. The constant stands for the free vibration at
the record's two ends, so the model is exact however short the record is. For given λ and l the
shapes φ are linear, and are solved for at every step (variable projection).

Each pole has these parameters, in order: its centre, its ln damping, Re l and Im l.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from shm_update.numerics.normal_equations import solve_scaled

_DAMPING_RANGE = np.log([2e-4, 0.6])  # wider than a mode's, so that tones and bumps are fitted too
_RIDGE = 1e-9  # keeps the equations solvable where two poles or smooth terms are alike

# The steps. Their sizes are judgements.
_MOST_STEPS = 8  # few, since all poles are fitted again whenever one is added
_CONVERGED = 0.3  # the fall of the sum of squares that one more step promises: less than chance's
_FIRST_RIDGE = 1e-4  # Marquardt's parameter: at first the steps are nearly Gauss and Newton's
_RIDGE_AFTER_FAILURE = 1e-3  # at least
_RIDGE_FACTOR = 10  # by which it falls after a good step and rises after a bad one, as is usual
_MOST_RIDGE = 1e3  # steps are then too short to matter
_LEAST_STEP = 0.003  # in ln Hz: a pole may move by its half-width in one step, and at least by this
_DAMPING_BRAKE = 2  # 1 over the square of the longest step in ln damping: a factor of 2

# Added to the normal equations, to bound what the data leave open.
_POLE_BOUNDS = (10.0, 0.2)  # for the centre and ln damping: far less than any visible pole adds
_GAIN_BOUND = 2  # for each part of l, which has length 1
_HELD = 1e4  # at least, for the size and the phase of l: it holds them to within 1 %


@dataclass(frozen=True, eq=False)
class Rows:
    """Fourier lines, scaled so that their errors are alike and independent."""

    s: np.ndarray
    inputs: np.ndarray  # (rows, inputs)
    outputs: np.ndarray  # (rows, channels)
    smooth: np.ndarray  # (rows, terms)

    def kernel(self, poles: np.ndarray) -> np.ndarray:
        """(rows, poles): 1 / (s − λ)."""
        return 1 / (self.s[:, None] - poles)


class TransferErrors(NamedTuple):
    """How a fit errs, if its rows have errors of variance 1."""

    covariance: np.ndarray  # of the poles' parameters
    shape_slopes: np.ndarray  # (parameters, poles, channels): of each φ, by those
    influence: np.ndarray  # (poles, 2 × rows): on each φ, of the rows' real, then imaginary parts


@dataclass(frozen=True, eq=False)
class TransferFit:
    """Poles and their l, with the shapes and smooth terms that then fit the rows best."""

    rows: Rows
    centre: np.ndarray  # ln Hz
    damping: np.ndarray
    gains: np.ndarray  # l: (poles, inputs)

    @classmethod
    def without_poles(cls, rows: Rows) -> TransferFit:
        return cls(rows, np.empty(0), np.empty(0), np.empty((0, rows.inputs.shape[1]), complex))

    @property
    def count(self) -> int:
        """Of poles."""
        return len(self.centre)

    @property
    def parameters_per_pole(self) -> int:
        return 2 + 2 * self.gains.shape[1]

    @cached_property
    def motion(self) -> tuple[np.ndarray, np.ndarray]:
        """(rows, poles): what multiplies each φ, and what multiplies its conjugate."""
        direct, mirrored = self._kernels
        inputs = self.rows.inputs
        return direct * (inputs @ self.gains.T), mirrored * (inputs @ self.gains.T.conj())

    @cached_property
    def shapes(self) -> np.ndarray:
        return _unstacked(self._coefficients[: 2 * self.count])

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.rows.outputs - _unstacked(self._design @ self._coefficients)

    @cached_property
    def cost(self) -> float:
        return float(np.vdot(self.residuals, self.residuals).real)

    def without(self, pole: int) -> TransferFit:
        rest = np.arange(self.count) != pole
        return TransferFit(self.rows, self.centre[rest], self.damping[rest], self.gains[rest])

    def improved(self) -> TransferFit:
        """Levenberg–Marquardt steps, none moving a pole by much more than its width."""
        if not self.count:
            return self
        fit = self
        ridge = _FIRST_RIDGE
        for _ in range(_MOST_STEPS):
            gradient, normal, _ = fit._linearised()
            brake = fit._brake()
            normal = normal + np.diag(brake.ravel())
            while ridge < _MOST_RIDGE:
                step = solve_scaled(normal, gradient, ridge)
                if gradient @ step < _CONVERGED:
                    return fit
                trial = fit._moved(step.reshape(brake.shape), brake)
                if trial.cost < fit.cost:
                    fit = trial
                    ridge /= _RIDGE_FACTOR
                    break
                ridge = max(_RIDGE_FACTOR * ridge, _RIDGE_AFTER_FAILURE)
        return fit

    def errors(self) -> TransferErrors:
        _, normal, slopes = self._linearised()
        influence = solve_scaled(self._gram, self._design.T, _RIDGE)
        of_shapes = slice(2 * self.count)
        return TransferErrors(
            # The real and the imaginary part of an error each have half its variance.
            covariance=solve_scaled(2 * normal, np.eye(len(normal)), _RIDGE),
            shape_slopes=_unstacked(slopes[:, of_shapes], axis=1),
            influence=_unstacked(influence[of_shapes]),
        )

    @cached_property
    def _poles(self) -> np.ndarray:
        """λ"""
        omega = 2 * np.pi * np.exp(self.centre)
        return omega * (-self.damping + 1j * np.sqrt(1 - self.damping**2))

    @cached_property
    def _kernels(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rows.kernel(self._poles), self.rows.kernel(self._poles.conj())

    @cached_property
    def _design(self) -> np.ndarray:
        """Real, with columns for Re φ, Im φ and the smooth terms."""
        return np.hstack([_paired(*self.motion), stacked(self.rows.smooth)])

    @cached_property
    def _gram(self) -> np.ndarray:
        return self._design.T @ self._design

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return solve_scaled(self._gram, self._design.T @ stacked(self.rows.outputs), _RIDGE)

    def _brake(self) -> np.ndarray:
        """(poles, parameters): 1 over the square of the longest step; 0 where there is no limit."""
        brake = np.zeros((self.count, self.parameters_per_pole))
        brake[:, 0] = np.maximum(self.damping, _LEAST_STEP) ** -2
        brake[:, 1] = _DAMPING_BRAKE
        return brake

    def _moved(self, step: np.ndarray, brake: np.ndarray) -> TransferFit:
        length = np.abs(step * np.sqrt(brake)).max(axis=1, keepdims=True)
        step = step / np.maximum(1, length)
        ln_damping = np.clip(np.log(self.damping) + step[:, 1], *_DAMPING_RANGE)
        gains = self.gains + _unstacked(step[:, 2:], axis=1)
        gains /= np.linalg.norm(gains, axis=1, keepdims=True)
        centre = self.centre + step[:, 0]
        return replace(self, centre=centre, damping=np.exp(ln_damping), gains=gains)

    def _linearised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Jᵀr and JᵀJ with the linear coefficients solved for, and the slopes of those.

        J is never formed. Its column for a parameter is `basis` times that parameter's `tangent`.
        """
        basis = self._basis()
        tangent = self._tangent()
        cross = self._design.T @ basis
        absorbed = solve_scaled(self._gram, cross, _RIDGE)  # by the linear coefficients
        left = basis.T @ basis - cross.T @ absorbed
        flat = tangent.reshape(len(tangent), -1)
        normal = flat @ (left @ tangent).reshape(flat.shape).T
        gradient = flat @ (basis.T @ stacked(self.residuals)).ravel()
        return gradient, normal + self._gauge(normal), -absorbed @ tangent

    def _basis(self) -> np.ndarray:
        """Real columns for each pole's signals: l · u / (s − λ)², and each u / (s − λ).

        Every slope of the model is a shape times one of these.
        """
        inputs = np.repeat(self.rows.inputs[:, None], self.count, axis=1)
        signals = []
        for motion, kernel in zip(self.motion, self._kernels, strict=True):
            by_pole = np.dstack([motion, inputs]) * kernel[..., None]
            signals.append(by_pole.reshape(len(by_pole), -1))
        return _paired(*signals)

    def _tangent(self) -> np.ndarray:
        """(parameters, columns of the basis, channels)"""
        inputs = self.gains.shape[1]
        factors = np.zeros((self.count, self.parameters_per_pole, 1 + inputs), complex)
        factors[:, 0, 0] = self._poles  # the slopes of λ
        factors[:, 1, 0] = 1j * self._poles * self.damping / np.sqrt(1 - self.damping**2)
        factors[:, 2:, 1:] = np.vstack([np.eye(inputs), 1j * np.eye(inputs)])
        shapes = np.repeat(self.shapes, self.parameters_per_pole, axis=0)
        tangent = linalg.block_diag(*factors)[:, :, None] * shapes[:, None, :]
        return stacked(tangent, axis=1)

    def _gauge(self, normal: np.ndarray) -> np.ndarray:
        """Holds the size and the phase of each l, for which φ can stand in, and bounds the rest."""
        of_gains = normal.diagonal().reshape(self.count, -1)[:, 2:]
        blocks = []
        for gain, stiffness in zip(self.gains, of_gains.max(axis=1), strict=True):
            held = stacked(np.outer(gain, [1, 1j]))
            holding = (abs(stiffness) + _HELD) * held @ held.T
            blocks += [np.diag(_POLE_BOUNDS), holding + _GAIN_BOUND * np.eye(len(held))]
        return linalg.block_diag(*blocks)


def stacked(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The real parts, and then the imaginary parts."""
    return np.concatenate([values.real, values.imag], axis=axis)


def _unstacked(values: np.ndarray, axis: int = 0) -> np.ndarray:
    real, imaginary = np.split(values, 2, axis=axis)
    return real + 1j * imaginary


def _paired(direct: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """The real columns whose coefficients are Re c and Im c in c · direct + c* · mirrored."""
    return stacked(np.hstack([direct + mirrored, 1j * (direct - mirrored)]))
