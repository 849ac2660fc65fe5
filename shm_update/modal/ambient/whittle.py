"""Maximum likelihood for a few poles in a band, by Fisher scoring on Whittle's likelihood.

Whatever the colour and the correlation of the forces, the spectral matrix in a band is

    E(f) = Σ φ gᴴ h(f) + its conjugate transpose + a smooth background,

with a shape φ, a free complex vector g and a resonance h for each pole. The poles of the band's
modes are free, and those of their neighbours are held. The background is a polynomial. Weak
Gaussian priors fix what the data leave open.

A Hermitian matrix is stored as one real matrix, the sum of its real and imaginary parts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.modal.poles import Pole, centres_and_dampings, resonance
from shm_update.modal.shapes import turn_to_real
from shm_update.modal.spectrum import Spectrum, louder_end
from shm_update.numerics.normal_equations import solve_scaled

# The priors. Their sizes are judgements.
_CENTRE_SD = 3  # in half-widths, about the start
_KEPT_CENTRE_SD = 0.5  # tighter for a mode that the user keeps, which may have no peak to hold it
_USUAL_DAMPING = 0.015  # of a building in ambient vibration
_LN_DAMPING_SD = 2.0  # a factor of 7, which leaves the damping to the data
TURN_SD = 0.6  # of a unit shape from its start: it bounds the rotation of two equal modes
_IMAGINARY_SD = 0.2  # a building's shapes are nearly real
_HELD_SD = 0.01  # of a shape's size and phase, which g can stand in for
_FREE_G = 100  # the sd of a mode's g over the density at its peak, so wide that it has no say
_BACKGROUND_SD = (3.0, 1.0, 0.25)  # of its level, slope and curve, over the band's louder end
_BACKGROUND_START = 0.25  # the quantile of the band's density that lies beside the peaks

# The steps. A brake adds to the information, as in Levenberg and Marquardt's method.
_MOST_STEPS = 16  # it bounds the time that is spent on a peak that is no mode
_CONVERGED = 0.02  # the gain in ln L that one more step promises: a move of 0.2 sd
_STALLED = 5 * _CONVERGED  # a gain in ln L that is not worth a further step
_PATIENCE = _MOST_STEPS // 3  # steps before a stall counts, since braked steps start small
_BRAKE = 2  # on a move by one half-width, or by 1 in ln damping
_SHAPE_BRAKE = 2  # times that, on a change of a unit shape by 1
_FIRST_BRAKE = 1e6  # so hard that the first step sets only the levels
_LONGEST_STEP = 0.8  # in those units: the linear model of a peak holds over about its width
_STEP_SHARES = (1, 0.5, 0.2, 0.05, 0.01)  # tried in turn, until one lowers the cost

_DATA_RIDGE = 1e-9  # of the level, added as noise, so that a record without any can be fitted
_RIDGE = 1e-11  # keeps the information invertible where parameters stand in for each other
_DUAL_RIDGE = 0.01  # keeps the duals bounded where two unit shapes are nearly the same
_TO_HALF = 0.5 + 0.5j  # times a stored matrix, it gives X such that X + Xᴴ is the Hermitian one


@dataclass(frozen=True)
class _Evaluation:
    """The model at one point."""

    point: np.ndarray
    cost: float  # − ln posterior density
    deviance: float  # − 2 ln L
    expected: np.ndarray  # E: (bins, size, size)
    inverse: np.ndarray
    functions: np.ndarray  # (bins, functions): h of each pole, then the polynomials
    slopes: np.ndarray  # (bins, 2 × modes): of h, by the centres and then by the ln dampings


class BandFit:
    """The parameters, in order: centres, ln dampings, φ, g, background.

    φ and g each have all their real parts, and then all their imaginary parts. The counts are
    `modes`, `poles` (with the neighbours) and `size`, that of the band's channels.
    """

    def __init__(
        self,
        band: Spectrum,
        modes: Sequence[Pole],
        neighbours: Sequence[Pole],
        terms: int,
        turn_sd: float = TURN_SD,
    ) -> None:
        poles = [*modes, *neighbours]
        self.band = band
        self.modes = len(modes)
        self.poles = len(poles)
        self.size = band.channels
        self._terms = terms

        self.centre_slots = slice(0, self.modes)
        self.damping_slots = _following(self.centre_slots, self.modes)
        self.shape_slots = _following(self.damping_slots, 2 * self.modes * self.size)
        self._g_slots = _following(self.shape_slots, 2 * self.poles * self.size)
        self._background_slots = _following(self._g_slots, terms * self.size**2)

        self._start_centre, self._start_damping = centres_and_dampings(poles)
        shapes = np.array([pole.shape for pole in poles]).reshape(-1, self.size)
        shapes = shapes * turn_to_real(shapes)
        self._start_length = np.linalg.norm(shapes, axis=1) + 1e-150
        self._start_shapes = shapes / self._start_length[:, None]

        across_band = 2 * (band.centre - band.low[0]) / (band.high[-1] - band.low[0]) - 1
        self._polynomials = np.polynomial.legendre.legvander(across_band, terms - 1)
        self._level = np.einsum("bii->b", band.matrix).real / self.size
        self._data = band.matrix + _DATA_RIDGE * self._level[:, None, None] * np.eye(self.size)
        self._prior_mean, self._prior_precision = self._prior(modes, turn_sd)
        self.state, self.covariance = self._maximise(self._start())

    @property
    def centre(self) -> np.ndarray:
        return self.state.point[self.centre_slots]

    @property
    def damping(self) -> np.ndarray:
        return np.exp(self.state.point[self.damping_slots])

    @property
    def shapes(self) -> np.ndarray:
        """φ of the modes: (modes, size), of about length 1."""
        return self.vectors()[0][: self.modes]

    def slots_of_shape(self, mode: int) -> tuple[slice, slice]:
        """Where the real and the imaginary part of a mode's φ lie among the parameters."""
        real = self.shape_slots.start + mode * self.size
        imaginary = real + self.modes * self.size
        return slice(real, real + self.size), slice(imaginary, imaginary + self.size)

    def vectors(self, point: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """φ and g, each (poles, size)."""
        if point is None:
            point = self.state.point
        free = point[self.shape_slots].reshape(2, self.modes, self.size)
        g = point[self._g_slots].reshape(2, self.poles, self.size)
        shapes = np.vstack([free[0] + 1j * free[1], self._start_shapes[self.modes :]])
        return shapes, g[0] + 1j * g[1]

    def duals(self) -> np.ndarray:
        """For each mode a vector d with dᴴφ = 1, and near 0 for the other modes' φ."""
        shapes = self.shapes
        gram = shapes.T @ shapes.conj() + _DUAL_RIDGE * np.eye(self.size)
        duals = np.linalg.solve(gram, shapes.T).T
        return duals / np.sum(duals.conj() * shapes, axis=1, keepdims=True).real

    def heights(self) -> tuple[np.ndarray, np.ndarray]:
        """The density of each mode alone at its peak, for its φ, and the sd of that."""
        duals = self.duals()
        g = self.vectors()[1][: self.modes]
        heights = 2 * np.sum(duals.conj() * g, axis=1).real

        mode = np.arange(self.modes)
        by_g = np.zeros((self.modes, 2, self.poles, self.size))
        by_g[mode, 0, mode] = 2 * duals.real
        by_g[mode, 1, mode] = 2 * duals.imag
        slopes = by_g.reshape(self.modes, -1)
        of_g = self.covariance[self._g_slots, self._g_slots]
        return heights, np.sqrt(np.sum(slopes @ of_g * slopes, axis=1))

    def misfit(self) -> tuple[float, float]:
        """Pearson's χ² of the bins, and its degrees of freedom."""
        error = self.state.inverse @ self._data - np.eye(self.size)
        chi_square = np.einsum("b,bij,bji->", self.band.lines, error, error).real
        fixed_by_prior = np.sum(self.covariance * self._prior_precision)
        fitted = len(self._prior_mean) - fixed_by_prior
        return float(chi_square), max(error.size - float(fitted), 1.0)

    def _start(self) -> np.ndarray:
        """Plain peaks on a flat background, which is positive at every frequency."""
        modes = slice(self.modes)
        shapes = self._start_shapes[modes]
        g = self._start_shapes * self._start_length[:, None] ** 2 / 2
        psd = np.einsum("bii->bi", self._data).real
        level = np.quantile(psd, _BACKGROUND_START, axis=0)
        background = np.zeros((self._terms, self.size, self.size))
        # The poles' tails are in that level too, and the modes' most of all.
        background[0] = np.diag(level) / (4 if self.modes else 2)
        poles = self._start_centre[modes], np.log(self._start_damping[modes])
        parts = *poles, shapes.real, shapes.imag, g.real, g.imag, background
        return np.concatenate([part.ravel() for part in parts])

    def _prior(self, modes: Sequence[Pole], turn_sd: float) -> tuple[np.ndarray, np.ndarray]:
        """Its mean and its precision matrix."""
        mean = np.zeros(self._background_slots.stop)
        sd = np.ones(len(mean))
        mean[self.centre_slots] = self._start_centre[: self.modes]
        for mode, pole in enumerate(modes):
            widths = _KEPT_CENTRE_SD if pole.kept else _CENTRE_SD
            sd[mode] = widths * pole.width(self.band.duration)
        mean[self.damping_slots] = np.log(_USUAL_DAMPING)
        sd[self.damping_slots] = _LN_DAMPING_SD
        sd[self.shape_slots] = np.repeat([turn_sd, _IMAGINARY_SD], self.modes * self.size)
        sd[self._g_slots] = np.tile(np.repeat(self._g_sd(), self.size), 2)
        of_terms = np.repeat(_BACKGROUND_SD[: self._terms], self.size**2)
        sd[self._background_slots] = louder_end(self._level) * of_terms

        precision = np.diag(sd**-2)
        for mode, shape in enumerate(self._start_shapes[: self.modes].real):
            real, imaginary = self.slots_of_shape(mode)
            mean[real] = shape
            along_itself = np.outer(shape, shape) / _HELD_SD**2
            precision[real, real] += along_itself
            precision[imaginary, imaginary] += along_itself
        return mean, precision

    def _g_sd(self) -> np.ndarray:
        """A neighbour's g is at most its amplitude times that of all the motion at its peak."""
        level = np.interp(self._start_centre, self.band.centre, self._level)
        density = self._start_length**2 + self.size * level
        of_neighbours = self._start_length * np.sqrt(density) + 1e-9
        is_mode = np.arange(self.poles) < self.modes
        return np.where(is_mode, _FREE_G * density, of_neighbours)

    def _evaluate(self, point: np.ndarray) -> _Evaluation | None:
        """None where the spectral matrix is not positive definite."""
        band = self.band
        size = self.size
        held = slice(self.modes, None)
        centre = np.concatenate([point[self.centre_slots], self._start_centre[held]])
        damping = np.concatenate([np.exp(point[self.damping_slots]), self._start_damping[held]])
        h, by_centre, by_damping = resonance(band.low, band.high, centre, damping)
        shapes, g = self.vectors(point)
        residues = (shapes[:, :, None] * g.conj()[:, None, :]).reshape(-1, size**2)
        background = _TO_HALF * point[self._background_slots].reshape(-1, size**2)
        half = (h @ residues + self._polynomials @ background).reshape(-1, size, size)
        expected = half + half.conj().swapaxes(1, 2)
        try:
            root = np.linalg.cholesky(expected)
        except np.linalg.LinAlgError:
            return None

        inverse = np.linalg.inv(expected)
        ln_determinant = 2 * np.log(np.einsum("bii->bi", root).real).sum(axis=1)
        trace = np.einsum("bij,bji->b", inverse, self._data).real
        misfit = band.lines @ (ln_determinant + trace)
        offset = point - self._prior_mean
        cost = misfit + offset @ self._prior_precision @ offset / 2
        functions = np.hstack([h, self._polynomials])
        slopes = np.hstack([by_centre[:, : self.modes], by_damping[:, : self.modes]])
        return _Evaluation(point, cost, 2 * misfit, expected, inverse, functions, slopes)

    def _jacobian(self, state: _Evaluation) -> np.ndarray:
        """(bins, size², parameters): the slopes of E, as stored.

        Each parameter moves E by c X + its conjugate transpose, where c is a function of frequency
        and X is a constant matrix.
        """
        size = self.size
        square = (-1, size, size)
        eye = np.eye(size)
        shapes, g = self.vectors(state.point)
        g_conjugate = g[: self.modes].conj()
        by_pole = shapes[: self.modes, :, None] * g_conjugate[:, None, :]
        by_shape = (eye[None, :, :, None] * g_conjugate[:, None, None, :]).reshape(square)
        by_g = (shapes[:, None, :, None] * eye[None, :, None, :]).reshape(square)
        by_background = np.tile(_TO_HALF * np.eye(size**2), (self._terms, 1)).reshape(square)
        x = np.concatenate(
            [by_pole, by_pole, by_shape, 1j * by_shape, by_g, -1j * by_g, by_background]
        )
        # With this change of X, the real part of c X is the stored form of c X + (c X)ᴴ.
        x = (1 - 1j) * x + (1 + 1j) * x.swapaxes(1, 2)
        x = x.reshape(len(x), -1).T

        of_shape = np.arange(self.modes * size) // size
        of_g = np.arange(self.poles * size) // size
        of_background = self.poles + np.arange(self._terms * size**2) // size**2
        function = np.concatenate([of_shape, of_shape, of_g, of_g, of_background])
        c = np.hstack([state.slopes, state.functions[:, function]])[:, None, :]
        return c.real * x.real - c.imag * x.imag

    def _score(self, state: _Evaluation) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the ln posterior density, and its Fisher information."""
        # The metric is the form tr(E⁻¹ A E⁻¹ B), for stored matrices A and B.
        inverse = state.inverse
        transposed = inverse.swapaxes(1, 2)
        metric = (inverse[:, :, None, :, None] * transposed[:, None, :, None, :]).real
        metric += (inverse[:, :, None, None, :] * transposed[:, None, :, :, None]).imag
        metric = metric.reshape(-1, self.size**2, self.size**2) * self.band.lines[:, None, None]

        jacobian = self._jacobian(state)
        weighted = (metric @ jacobian).reshape(-1, len(state.point))
        error = self._data - state.expected
        gradient = (error.real + error.imag).ravel() @ weighted
        gradient -= self._prior_precision @ (state.point - self._prior_mean)
        information = jacobian.reshape(weighted.shape).T @ weighted
        return gradient, information + self._prior_precision

    def _maximise(self, start: np.ndarray) -> tuple[_Evaluation, np.ndarray]:
        """The most probable point, and the covariance there."""
        state = self._evaluate(start)
        if state is None:
            raise np.linalg.LinAlgError("the band holds no motion")
        for number in range(_MOST_STEPS):
            is_first = number == 0
            gradient, information = self._score(state)
            brake = self._brake(state.point)
            braked = information + np.diag(brake * (_FIRST_BRAKE if is_first else _BRAKE))
            step = solve_scaled(braked, gradient, _RIDGE)
            if not is_first and gradient @ step / 2 < _CONVERGED:
                break
            length = np.max(np.abs(step) * np.sqrt(brake))
            better = self._line_search(state, step / max(1, length / _LONGEST_STEP))
            if better is None:
                if is_first:
                    continue
                break
            gain = state.cost - better.cost
            state = better
            if gain < _STALLED and number > _PATIENCE:
                break
        return state, solve_scaled(information, np.eye(len(start)), _RIDGE)

    def _brake(self, point: np.ndarray) -> np.ndarray:
        """For each parameter, 1 over the square of a long step; 0 where E is linear in it."""
        brake = np.zeros(len(point))
        brake[self.centre_slots] = np.exp(-2 * point[self.damping_slots])
        brake[self.damping_slots] = 1
        brake[self.shape_slots] = _SHAPE_BRAKE
        return brake

    def _line_search(self, state: _Evaluation, step: np.ndarray) -> _Evaluation | None:
        for share in _STEP_SHARES:
            trial = self._evaluate(state.point + share * step)
            if trial is not None and trial.cost < state.cost:
                return trial
        return None


def _following(slots: slice, count: int) -> slice:
    return slice(slots.stop, slots.stop + count)
