"""What moves the modes besides a local loss: the records' noise, the weather, and the part of the
model's error that does not cancel. benchmarks/damage_from_modes.py checks the shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from shm_update.models.outline import Outline
from shm_update.studies.damage.common_change import Background, ConditionLevel
from shm_update.studies.damage.sensitivity import ModelChange
from shm_update.studies.damage.sites import PARTS

_BY_SENSOR = 4.0  # the change of its gain, as when it is mounted anew, over the modes' scatter
_BY_PART = 1.5  # the change of all beams or all walls, over what is uneven in the common change
# The model's error in a change, as a share of that change:
_OF_FREQUENCY, _OF_SHAPE = 0.05, 0.1
_OF_COUPLING = 0.1  # between two modes, which turns them by that over their gap
_OF_PLACE = 0.025  # which shows as a change of any other storey
_OF_MISFIT = 2.0  # what the baseline's own misfit adds to these shares, over that misfit
_OF_TURN = 0.01  # the error in ln frequency of a mode whose shape has changed altogether
_CLOSE = 0.1  # the gap in ln frequency within which modes turn freely
_LEAST_GAP = 0.003
_TAIL_DEGREES = 4


class Allowances:
    def __init__(
        self, model: ModelChange, outline: Outline, shares: Mapping[str, np.ndarray]
    ) -> None:
        self._model, self._matched = model, model.matched
        matched, terms = model.matched, len(model.matched.mode_of_term)
        self._noise = matched.before.covariance + matched.after.covariance + 1e-10 * np.eye(terms)
        self._is_frequency = np.arange(terms) < len(matched)
        self._block = matched.mode_of_term + len(matched) * ~self._is_frequency
        self._degrees = np.bincount(self._block, minlength=2 * len(matched)).clip(1)
        self._outline, self._shares = outline, shares
        self._inflation = np.ones(len(self._degrees))
        side = matched.before
        self._gains = np.einsum("tmc,mc->tc", side.maps[..., 1:], side.unit(side.modes.shapes))

    def at(self, slopes: np.ndarray, common: float, levels: Sequence[ConditionLevel]) -> Background:
        """For these `slopes` (terms, changes), and this common change of ln stiffness."""
        count, factors = len(self._matched), self._model.factors
        local = self._matched.change[:count] - common / 2
        size = np.sqrt(np.mean(np.minimum(local**2, 9 * np.median(local**2))))
        own = self._noise + np.diag(self._sensitivity_errors(local, size))
        usual_slope = np.median(np.sqrt(np.mean(slopes[:count, :factors] ** 2, axis=0)))
        misplaced = _OF_PLACE * size / max(usual_slope, 1e-6) * slopes[:, :factors]
        shared = self._turns(size) + misplaced @ misplaced.T
        scale = np.sqrt(self._inflation[self._block])
        scale = np.outer(scale, scale)
        own = scale * own + shared
        scatter = scale * np.diag(1 / self._degrees[self._block])
        scatter += _BY_SENSOR**2 * self._gains @ self._gains.T
        by_part = _BY_PART**2 * self._by_part(slopes)
        return Background.of(
            self._outline,
            levels,
            self._is_frequency / 2,
            slopes[:, :factors],
            lambda level: own + level.scatter**2 * scatter + level.uneven**2 * by_part,
        )

    def _by_part(self, slopes: np.ndarray) -> np.ndarray:
        """The covariance from one part's softening throughout, in place of the others."""
        model, total = self._model, np.zeros(self._noise.shape)
        for number, (detail, shares) in enumerate(self._shares.items()):
            if detail in PARTS:
                own = slopes[:, model.factors + number * model.sways :][:, : model.sways]
                effect = own.sum(axis=1) - slopes[:, : model.sways] @ shares
                total += np.outer(effect, effect)
        return total

    def _sensitivity_errors(self, local: np.ndarray, size: float) -> np.ndarray:
        """Each term's variance."""
        matched, count = self._matched, len(self._matched)

        def by_block(terms: np.ndarray) -> np.ndarray:
            return np.bincount(self._block, terms, 2 * count)

        misfit = _OF_MISFIT**2 * by_block(np.mean(self._model.error**2, axis=0))
        misfit = misfit[:count] + misfit[count:]
        turned = by_block(matched.change**2)[count:]
        of_frequency = (_OF_FREQUENCY**2 + misfit) * (local**2 + size**2)
        of_frequency += (_OF_TURN * turned) ** 2
        of_shape = (_OF_SHAPE**2 + misfit) * self._bent()
        return (np.append(of_frequency, of_shape) / self._degrees)[self._block]

    def _bent(self) -> np.ndarray:
        """The square of each shape's change, but for its turn towards close modes."""
        matched, squares = self._matched, []
        side, change = matched.before, matched.change
        ln_frequency = np.log(side.modes.frequency)
        for mode in range(len(matched)):
            own = self._block == len(matched) + mode
            is_close = np.abs(ln_frequency - ln_frequency[mode]) < _CLOSE
            is_close[mode] = False
            close = side.maps[own, mode, 1:] @ np.nan_to_num(side.modes.shapes[is_close]).T
            turn = np.linalg.solve(close.T @ close + 0.01 * np.eye(is_close.sum()), close.T)
            squares.append(np.sum((change[own] - close @ turn @ change[own]) ** 2))
        return np.array(squares)

    def _turns(self, size: float) -> np.ndarray:
        """The covariance that an error in the coupling of the modes gives to their shapes."""
        model, side = self._model.model, self._matched.before
        ln_frequency, total = np.log(model.frequency), np.zeros(self._noise.shape)
        for mode, partner in enumerate(self._model.partner):
            length = np.linalg.norm(model.shapes[partner] * side.seen[mode])
            gaps = np.abs(np.tanh(ln_frequency - ln_frequency[partner])).clip(_LEAST_GAP)
            turn = np.minimum(_OF_COUPLING * size / gaps, 0.5) / max(length, 1e-12)
            turn[partner] = np.delete(turn, partner).max(initial=0)  # the model's may be turned
            towards = side.maps[:, mode, 1:] @ model.shapes.T * turn
            total += towards @ towards.T
        return total

    def discount_outliers(self, whitening: np.ndarray, residual: np.ndarray) -> float:
        """Widen each frequency and shape that the others contradict, as a Student's t would.
        Returns the largest change in ln variance."""
        precision = whitening.T @ whitening
        pull, squares = precision @ residual, np.ones(len(self._degrees))
        for block in np.unique(self._block):
            own = self._block == block
            squares[block] = pull[own] @ np.linalg.solve(precision[np.ix_(own, own)], pull[own])
        was = self._inflation
        self._inflation = ((_TAIL_DEGREES + was * squares) / (_TAIL_DEGREES + self._degrees)).clip(
            1
        )
        return float(np.abs(np.log(self._inflation / was)).max())
