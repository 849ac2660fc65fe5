"""Least squares for the poles of the transfer function from a measured base to the floors.

At each frequency, with s = 2πi f, the floors' motion is

    y = Σ φ (l · u) / (s − λ) + the same with φ, l and λ conjugated + smooth terms in u and s.

The inputs u are the base channels and a constant. The constant stands for the free vibration at
the record's two ends, so the model is exact however short the record is. For given λ and l the
shapes φ are linear, and are solved for at every step (variable projection).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

_MOST_STEPS = 8
_CONVERGED = 0.3  # the fall of the sum of squares that one more step promises
_RIDGE = 1e-9
_DAMPING_RANGE = np.log([2e-4, 0.6])


@dataclass(frozen=True, eq=False)
class Rows:
    """Fourier lines, scaled so that their errors are alike and independent."""

    s: np.ndarray
    inputs: np.ndarray  # (rows, inputs)
    outputs: np.ndarray  # (rows, channels)
    smooth: np.ndarray  # (rows, terms)


def _stacked(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


def _paired(own: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """The real columns whose coefficients are Re c and Im c in c · own + c* · mirrored."""
    return _stacked(np.hstack([own + mirrored, 1j * (own - mirrored)]))


def _solve(gram: np.ndarray, right: np.ndarray, ridge: float = _RIDGE) -> np.ndarray:
    scale = (gram.diagonal() + 1e-300) ** -0.5
    scaled = gram * scale * scale[:, None] + ridge * np.eye(len(scale))
    return (np.linalg.solve(scaled, (right.T * scale).T).T * scale).T


@dataclass(frozen=True, eq=False)
class TransferFit:
    rows: Rows
    centre: np.ndarray  # ln Hz
    damping: np.ndarray
    gains: np.ndarray  # l: (poles, inputs)

    @cached_property
    def _poles(self) -> np.ndarray:
        return 2 * np.pi * np.exp(self.centre) * (-self.damping + 1j * np.sqrt(1 - self.damping**2))

    @cached_property
    def _kernels(self) -> tuple[np.ndarray, np.ndarray]:
        s = self.rows.s[:, None]
        return 1 / (s - self._poles), 1 / (s - self._poles.conj())

    @cached_property
    def motion(self) -> tuple[np.ndarray, np.ndarray]:
        """(rows, poles): what multiplies each φ, and its conjugate."""
        (own, mirrored), inputs = self._kernels, self.rows.inputs
        return own * (inputs @ self.gains.T), mirrored * (inputs @ self.gains.T.conj())

    @cached_property
    def _design(self) -> np.ndarray:
        return np.hstack([_paired(*self.motion), _stacked(self.rows.smooth)])

    @cached_property
    def _gram(self) -> np.ndarray:
        return self._design.T @ self._design

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return _solve(self._gram, self._design.T @ _stacked(self.rows.outputs))

    @cached_property
    def shapes(self) -> np.ndarray:
        real, imaginary = np.split(self._coefficients[: 2 * len(self.centre)], 2)
        return real + 1j * imaginary

    @cached_property
    def residuals(self) -> np.ndarray:
        real, imaginary = np.split(self._design @ self._coefficients, 2)
        return self.rows.outputs - (real + 1j * imaginary)

    @cached_property
    def cost(self) -> float:
        return float(np.vdot(self.residuals, self.residuals).real)

    def without(self, pole: int) -> TransferFit:
        rest = np.arange(len(self.centre)) != pole
        return TransferFit(self.rows, self.centre[rest], self.damping[rest], self.gains[rest])

    def improved(self) -> TransferFit:
        """Levenberg–Marquardt steps, none moving a pole by much more than its width."""
        fit, ridge = self, 1e-4
        for _ in range(_MOST_STEPS if len(self.centre) else 0):
            gradient, normal, _ = fit._linearised()
            brake = np.zeros((len(fit.centre), len(normal) // len(fit.centre)))
            brake[:, 0], brake[:, 1] = np.maximum(fit.damping, 0.003) ** -2, 2
            normal = normal + np.diag(brake.ravel())
            while ridge < 1e3:
                step = _solve(normal, gradient, ridge)
                if gradient @ step < _CONVERGED:
                    return fit
                trial = fit._moved(step.reshape(brake.shape), np.sqrt(brake[:, :2]))
                if trial.cost < fit.cost:
                    fit, ridge = trial, ridge / 10
                    break
                ridge = max(10 * ridge, 1e-3)
        return fit

    def errors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For errors of variance 1: the covariance of each pole's centre, ln damping and l; the
        slopes of the shapes by those; and each real row's influence on Re φ and Im φ."""
        _, normal, slopes = self._linearised()
        count = len(self.centre)
        influence = _solve(self._gram, self._design.T)[: 2 * count]
        slopes = slopes[:, :count] + 1j * slopes[:, count : 2 * count]
        return _solve(2 * normal, np.eye(len(normal))), slopes, influence

    def _moved(self, step: np.ndarray, brake: np.ndarray) -> TransferFit:
        step = step / np.maximum(1, np.abs(step[:, :2] * brake).max(axis=1, keepdims=True))
        real, imaginary = np.split(step[:, 2:], 2, axis=1)
        damping = np.exp(np.clip(np.log(self.damping) + step[:, 1], *_DAMPING_RANGE))
        gains = self.gains + real + 1j * imaginary
        gains /= np.linalg.norm(gains, axis=1, keepdims=True)
        return replace(self, centre=self.centre + step[:, 0], damping=damping, gains=gains)

    def _linearised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Jᵀr and JᵀJ with the linear coefficients solved for, and the slopes of those."""
        (count, inputs), poles = self.gains.shape, self._poles
        # Every slope is a shape times one of these signals: u / (s − λ) or l · u / (s − λ)².
        signals = [
            (
                np.dstack([motion, np.repeat(self.rows.inputs[:, None], count, 1)])
                * kernel[..., None]
            )
            for motion, kernel in zip(self.motion, self._kernels, strict=True)
        ]
        basis = _paired(*(each.reshape(len(each), -1) for each in signals))
        factors = np.zeros((count, 2 + 2 * inputs, 1 + inputs), complex)
        factors[:, 0, 0] = poles
        factors[:, 1, 0] = 1j * poles * self.damping / np.sqrt(1 - self.damping**2)
        factors[:, 2:, 1:] = np.vstack([np.eye(inputs), 1j * np.eye(inputs)])
        shapes = np.repeat(self.shapes, 2 + 2 * inputs, axis=0)
        tangent = linalg.block_diag(*factors)[:, :, None] * shapes[:, None, :]
        tangent = np.concatenate([tangent.real, tangent.imag], axis=1)
        cross = self._design.T @ basis
        absorbed = _solve(self._gram, cross)
        flat = tangent.reshape(len(tangent), -1)
        normal = flat @ ((basis.T @ basis - cross.T @ absorbed) @ tangent).reshape(flat.shape).T
        gradient = flat @ (basis.T @ _stacked(self.residuals)).ravel()
        return gradient, normal + self._gauge(normal), -absorbed @ tangent

    def _gauge(self, normal: np.ndarray) -> np.ndarray:
        """Holds the size and the phase of each l, for which φ can stand in, and bounds the rest."""
        blocks = []
        stiffness = normal.diagonal().reshape(len(self.gains), -1)[:, 2:].max(axis=1)
        for gain, size in zip(self.gains, stiffness, strict=True):
            held = _stacked(np.outer(gain, [1, 1j]))
            bounded = (abs(size) + 1e4) * held @ held.T + 2 * np.eye(len(held))
            blocks.append(linalg.block_diag(np.diag([10.0, 0.2]), bounded))
        return linalg.block_diag(*blocks)
