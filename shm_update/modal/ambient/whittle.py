"""Maximum likelihood for a few poles in a band, by Fisher scoring on Whittle's likelihood.

Whatever the colour and the correlation of the forces, the spectral matrix in a band is

    E(f) = Σ φ gᴴ h(f) + its conjugate transpose + a smooth background,

with a shape φ, a free complex vector g and a resonance h for each pole. The poles of the band's
own modes are free, and those of their neighbours are held. The background is a polynomial.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.modal.poles import Pole, aligned, resonance
from shm_update.modal.spectrum import Spectrum

_USUAL_DAMPING, _LN_DAMPING_SD = 0.015, 2.0
TURN_SD = 0.6  # of a unit shape from its start: it bounds the rotation of two equal modes
_IMAGINARY_SD = 0.2  # a building's shapes are nearly real
_HELD_SD = 0.01  # of a shape's size and phase, which g can stand in for
_BACKGROUND_SD = (3.0, 1.0, 0.25)  # of its level, slope and curve, over the band's louder end
_CONVERGED = 0.02  # the gain in ln L that one more step promises
_MOST_STEPS = 16
_RIDGE = 1e-9


@dataclass(frozen=True)
class _State:
    point: np.ndarray
    cost: float  # − ln posterior density
    deviance: float  # − 2 ln L
    expected: np.ndarray
    inverse: np.ndarray
    functions: np.ndarray  # (bins, functions): h of each pole, then the polynomials
    slopes: np.ndarray  # (bins, 2 × modes)


class BandFit:
    """The parameters, in order: centres, ln dampings, φ, g (real, then imaginary), background."""

    def __init__(
        self,
        band: Spectrum,
        modes: Sequence[Pole],
        neighbours: Sequence[Pole],
        terms: int,
        turn_sd: float = TURN_SD,
    ) -> None:
        self._turn_sd = turn_sd
        self.band, self.modes, self.size = band, len(modes), band.channels
        poles = [*modes, *neighbours]
        self.poles = len(poles)
        self._centre, self._damping = (
            np.array([(p.centre, p.damping) for p in poles]).reshape(-1, 2).T
        )
        shapes = np.array([pole.shape for pole in poles]).reshape(-1, self.size)
        shapes = shapes * aligned(shapes)
        height = np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-150
        self._shapes = shapes / height
        x = 2 * (band.centre - band.low[0]) / (band.high[-1] - band.low[0]) - 1
        self._polynomials = np.polynomial.legendre.legvander(x, terms - 1)
        self._level = np.einsum("bii->b", band.matrix).real / self.size
        self._data = band.matrix + _RIDGE * self._level[:, None, None] * np.eye(self.size)
        m, q = self.modes, self.size
        self.shape_slots = slice(2 * m, 2 * m + 2 * m * q)
        self._g_slots = slice(self.shape_slots.stop, self.shape_slots.stop + 2 * self.poles * q)
        start = self._start(height)
        self._mean, self._precision = self._prior(start, height[:, 0], modes)
        self._climb(start)

    @property
    def centre(self) -> np.ndarray:
        return self.state.point[: self.modes]

    @property
    def damping(self) -> np.ndarray:
        return np.exp(self.state.point[self.modes : 2 * self.modes])

    def vectors(self, point: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """φ and g, each (poles, size)."""
        point = self.state.point if point is None else point
        own = point[self.shape_slots].reshape(2, self.modes, self.size)
        g = point[self._g_slots].reshape(2, self.poles, self.size)
        return np.vstack([own[0] + 1j * own[1], self._shapes[self.modes :]]), g[0] + 1j * g[1]

    def duals(self) -> np.ndarray:
        """For each mode a vector d with dᴴφ = 1, and near 0 for the other modes' φ."""
        shapes = self.vectors()[0][: self.modes]
        duals = np.linalg.solve(shapes.T @ shapes.conj() + 0.01 * np.eye(self.size), shapes.T).T
        return duals / np.sum(duals.conj() * shapes, axis=1, keepdims=True).real

    def heights(self) -> tuple[np.ndarray, np.ndarray]:
        """Each mode's own density at its peak, for its φ, and the sd of that."""
        duals, g = self.duals(), self.vectors()[1][: self.modes]
        slopes = np.zeros((self.modes, 2, self.poles, self.size))
        own = np.arange(self.modes)
        slopes[own, 0, own], slopes[own, 1, own] = 2 * duals.real, 2 * duals.imag
        flat = slopes.reshape(self.modes, -1)
        variance = np.sum(flat @ self.covariance[self._g_slots, self._g_slots] * flat, axis=1)
        return 2 * np.sum(duals.conj() * g, axis=1).real, np.sqrt(variance)

    def misfit(self) -> tuple[float, float]:
        """Pearson's χ² of the bins, and its degrees of freedom."""
        error = self.state.inverse @ self._data - np.eye(self.size)
        chi_square = np.einsum("b,bij,bji->", self.band.lines, error, error).real
        fitted = len(self._mean) - np.sum(self.covariance * self._precision)
        return float(chi_square), max(error.size - float(fitted), 1.0)

    def _start(self, height: np.ndarray) -> np.ndarray:
        """Plain peaks on a flat background, which is positive at every frequency."""
        m, g = self.modes, self._shapes * height**2 / 2
        background = np.zeros((self._polynomials.shape[1], self.size, self.size))
        power = np.einsum("bii->bi", self._data).real
        background[0] = np.diag(np.quantile(power, 0.25, axis=0)) / (4 if m else 2)
        own = self._shapes[:m]
        parts = (self._centre[:m], np.log(self._damping[:m]), own.real, own.imag, g.real, g.imag)
        return np.concatenate([part.ravel() for part in (*parts, background)])

    def _prior(
        self, start: np.ndarray, height: np.ndarray, modes: Sequence[Pole]
    ) -> tuple[np.ndarray, np.ndarray]:
        m, q = self.modes, self.size
        mean, sd = np.zeros(len(start)), np.ones(len(start))
        mean[:m] = start[:m]
        sd[:m] = [(0.5 if pole.kept else 3) * pole.width(self.band) for pole in modes]
        mean[m : 2 * m], sd[m : 2 * m] = np.log(_USUAL_DAMPING), _LN_DAMPING_SD
        mean[2 * m : 2 * m + m * q] = self._shapes[:m].real.ravel()
        sd[self.shape_slots] = np.repeat([self._turn_sd, _IMAGINARY_SD], m * q)
        # A neighbour's g is at most its own amplitude times that of all else at its peak.
        total = height**2 + q * np.interp(self._centre, self.band.centre, self._level)
        room = np.where(np.arange(self.poles) < m, 100 * total, height * np.sqrt(total) + 1e-9)
        sd[self._g_slots] = np.tile(np.repeat(room, q), 2)
        ends = max(self._level[:3].mean(), self._level[-3:].mean())
        terms = _BACKGROUND_SD[: self._polynomials.shape[1]]
        sd[self._g_slots.stop :] = ends * np.repeat(terms, q * q)
        precision = np.diag(sd**-2)
        for block, along in enumerate(np.tile(self._shapes[:m].real, (2, 1))):
            slots = slice(2 * m + block * q, 2 * m + (block + 1) * q)
            precision[slots, slots] += np.outer(along, along) / _HELD_SD**2
        return mean, precision

    def _evaluate(self, point: np.ndarray) -> _State | None:
        m, q, band = self.modes, self.size, self.band
        centre = np.concatenate([point[:m], self._centre[m:]])
        damping = np.concatenate([np.exp(point[m : 2 * m]), self._damping[m:]])
        h, by_centre, by_damping = resonance(band.low, band.high, centre, damping)
        shapes, g = self.vectors(point)
        residues = (shapes[:, :, None] * g.conj()[:, None, :]).reshape(-1, q * q)
        background = (0.5 + 0.5j) * point[self._g_slots.stop :].reshape(-1, q * q)
        half = (h @ residues + self._polynomials @ background).reshape(-1, q, q)
        expected = half + half.conj().swapaxes(1, 2)
        try:
            root = np.linalg.cholesky(expected)
        except np.linalg.LinAlgError:
            return None
        inverse = np.linalg.inv(expected)
        ln_determinant = 2 * np.log(np.einsum("bii->bi", root).real).sum(axis=1)
        fit = band.lines @ (ln_determinant + np.einsum("bij,bji->b", inverse, self._data).real)
        offset = point - self._mean
        cost = fit + offset @ self._precision @ offset / 2
        functions = np.hstack([h, self._polynomials])
        slopes = np.hstack([by_centre[:, :m], by_damping[:, :m]])
        return _State(point, cost, 2 * fit, expected, inverse, functions, slopes)

    def _jacobian(self, state: _State) -> np.ndarray:
        """(bins, size², parameters). A Hermitian matrix is stored as its real + imaginary part.

        Each parameter moves E by c X + its conjugate transpose: a function times a matrix.
        """
        m, q, eye = self.modes, self.size, np.eye(self.size)
        shapes, g = self.vectors(state.point)
        residues = shapes[:m, :, None] * g[:m, None, :].conj()
        by_shape = (eye[None, :, :, None] * g[:m, None, None, :].conj()).reshape(-1, q, q)
        by_g = (shapes[:, None, :, None] * eye[None, :, None, :]).reshape(-1, q, q)
        terms = self._polynomials.shape[1]
        by_background = np.tile((0.5 + 0.5j) * np.eye(q * q), (terms, 1)).reshape(-1, q, q)
        x = np.concatenate(
            [residues, residues, by_shape, 1j * by_shape, by_g, -1j * by_g, by_background]
        )
        x = ((1 - 1j) * x + (1 + 1j) * x.swapaxes(1, 2)).reshape(len(x), -1).T
        own, each = np.arange(m * q) // q, np.arange(self.poles * q) // q
        which = np.concatenate(
            [own, own, each, each, self.poles + np.arange(terms * q * q) // q**2]
        )
        c = np.hstack([state.slopes, state.functions[:, which]])[:, None, :]
        return c.real * x.real - c.imag * x.imag

    def scores(self, state: _State, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of ln L and its Fisher information, for a Jacobian's parameters."""
        w, cells = state.inverse, self.size**2
        transposed = w.swapaxes(1, 2)
        metric = (w[:, :, None, :, None] * transposed[:, None, :, None, :]).real
        metric += (w[:, :, None, None, :] * transposed[:, None, :, :, None]).imag
        metric = metric.reshape(-1, cells, cells) * self.band.lines[:, None, None]
        weighted = (metric @ jacobian).reshape(-1, jacobian.shape[2])
        error = self._data - state.expected
        gradient = (error.real + error.imag).ravel() @ weighted
        return gradient, jacobian.reshape(weighted.shape).T @ weighted

    def _climb(self, start: np.ndarray) -> None:
        state = self._evaluate(start)
        if state is None:
            raise np.linalg.LinAlgError("the band holds no motion")
        m = self.modes
        for number in range(_MOST_STEPS):
            gradient, information = self.scores(state, self._jacobian(state))
            gradient -= self._precision @ (state.point - self._mean)
            information += self._precision
            # The first step sets the levels. Later ones move a pole by about its width at most.
            brake = np.zeros(len(start))
            brake[:m], brake[m : 2 * m] = np.exp(-2 * state.point[m : 2 * m]), 1
            brake[self.shape_slots] = 2
            step = _solve(information + np.diag(brake * (1e6 if number == 0 else 2)), gradient)
            if number and gradient @ step < 2 * _CONVERGED:
                break
            reach = np.max(np.abs(step) * np.sqrt(brake))
            better = self._descend(state, step / max(1, reach / 0.8))
            if better is None and number:
                break
            stalled = better is not None and state.cost - better.cost < _CONVERGED * 5
            state = better or state
            if stalled and number > _MOST_STEPS / 3:
                break
        self.state = state
        self.covariance = _solve(information, np.eye(len(start)))

    def _descend(self, state: _State, step: np.ndarray) -> _State | None:
        for share in (1, 0.5, 0.2, 0.05, 0.01):
            trial = self._evaluate(state.point + share * step)
            if trial is not None and trial.cost < state.cost:
                return trial
        return None


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For a positive definite matrix whose scales differ widely."""
    scale = matrix.diagonal() ** -0.5
    scaled = matrix * scale * scale[:, None] + 1e-11 * np.eye(len(scale))
    return (np.linalg.solve(scaled, (right.T * scale).T).T * scale).T
