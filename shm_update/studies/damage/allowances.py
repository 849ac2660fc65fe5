"""What moves the modes besides a local loss: the records' noise, the weather, and the part of the
model's error that does not cancel. benchmarks/damage_from_modes.py checks the shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from shm_update.models.outline import Outline
from shm_update.studies.damage.common_change import Background, ConditionLevel
from shm_update.studies.damage.sensitivity import ModelChange
from shm_update.studies.damage.sites import PARTS

# The sizes are judgements, tried on simulated buildings.
_BY_SENSOR = 4.0  # the sd of a sensor's gain, as when it is mounted anew, over the modes' scatter
_BY_PART = 1.5  # the change of all beams or all walls, over what is uneven in the common change
# These are the model's error in a change, as a share of that change.
_OF_FREQUENCY = 0.05  # in a mode's frequency
_OF_SHAPE = 0.1  # in its shape, which a model gives less well
_OF_COUPLING = 0.1  # in the coupling of two modes; they turn by this over the gap between them
_OF_PLACE = 0.025  # in its place: so much of it shows as a change of any other storey
_OF_MISFIT = 2.0  # times the baseline's own misfit, is added to the first two shares
_OF_TURN = 0.01  # the error in ln frequency of a mode whose shape has changed altogether
_LARGEST_CHANGE = 3  # times the median: no mode counts for more in the typical size of a change
_CLOSE = 0.1  # the gap in ln frequency within which modes turn freely
_TURN_RIDGE = 0.01  # steadies the fit of such turns where the sensors see two shapes alike
_LEAST_GAP = 0.003  # in ln frequency, so that equal modes do not divide by zero
_LARGEST_TURN = 0.5  # radians, of one mode towards another: more is no longer a small error
_TAIL_DEGREES = 4  # of Student's t for outliers: the usual choice in robust regression


class Allowances:
    def __init__(
        self, model: ModelChange, outline: Outline, shares: Mapping[str, np.ndarray]
    ) -> None:
        self._model = model
        self._matched = matched = model.matched
        self._outline = outline
        self._shares = shares
        terms = len(matched.mode_of_term)
        self._noise = matched.before.covariance + matched.after.covariance + 1e-10 * np.eye(terms)
        self._is_frequency = np.arange(terms) < len(matched)
        # A block is one mode's frequency, or all the terms of one mode's shape.
        self._block = matched.mode_of_term + np.where(self._is_frequency, 0, len(matched))
        self._degrees = np.bincount(self._block, minlength=2 * len(matched)).clip(1)
        self._inflation = np.ones(len(self._degrees))  # of each block's variance, as an outlier
        side = matched.before
        self._gains = np.einsum("tmc,mc->tc", side.maps[..., 1:], side.unit(side.modes.shapes))

    def at(
        self,
        slopes: np.ndarray,
        soil_slopes: np.ndarray,
        common: float,
        levels: Sequence[ConditionLevel],
    ) -> Background:
        """For these `slopes` (terms, changes), and this common change of ln stiffness."""
        count = len(self._matched)
        factors = self._model.factors
        local = self._matched.change[:count] - common / 2
        size = np.sqrt(np.mean(np.minimum(local**2, _LARGEST_CHANGE**2 * np.median(local**2))))
        of_blocks = self._noise + np.diag(self._sensitivity_errors(local, size))
        usual_slope = np.median(np.sqrt(np.mean(slopes[:count, :factors] ** 2, axis=0)))
        misplaced = _OF_PLACE * size / max(usual_slope, 1e-6) * slopes[:, :factors]
        shared = self._turns(size) + misplaced @ misplaced.T
        widening = np.sqrt(self._inflation[self._block])
        scale = np.outer(widening, widening)
        at_any_level = scale * of_blocks + shared
        scatter = scale * np.diag(1 / self._degrees[self._block])
        scatter += _BY_SENSOR**2 * self._gains @ self._gains.T
        by_part = _BY_PART**2 * self._by_part(slopes)
        return Background.of(
            self._outline,
            levels,
            self._is_frequency / 2,
            slopes[:, :factors],
            lambda level: at_any_level + level.scatter**2 * scatter + level.uneven**2 * by_part,
            soil_slopes,
        )

    def _by_part(self, slopes: np.ndarray) -> np.ndarray:
        """The covariance from one part's softening throughout, in place of the others."""
        model = self._model
        total = np.zeros(self._noise.shape)
        for number, (detail, shares) in enumerate(self._shares.items()):
            if detail in PARTS:
                first = model.factors + number * model.sways
                of_part = slopes[:, first : first + model.sways]
                effect = of_part.sum(axis=1) - slopes[:, : model.sways] @ shares
                total += np.outer(effect, effect)
        return total

    def _sensitivity_errors(self, local: np.ndarray, size: float) -> np.ndarray:
        """Each term's variance."""
        matched = self._matched
        count = len(matched)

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
        matched = self._matched
        side = matched.before
        change = matched.change
        ln_frequency = np.log(side.modes.frequency)
        squares = []
        for mode in range(len(matched)):
            terms = self._block == len(matched) + mode
            is_close = np.abs(ln_frequency - ln_frequency[mode]) < _CLOSE
            is_close[mode] = False
            close = side.maps[terms, mode, 1:] @ np.nan_to_num(side.modes.shapes[is_close]).T
            gram = close.T @ close + _TURN_RIDGE * np.eye(is_close.sum())
            projection = close @ np.linalg.solve(gram, close.T)
            squares.append(np.sum((change[terms] - projection @ change[terms]) ** 2))
        return np.array(squares)

    def _turns(self, size: float) -> np.ndarray:
        """The covariance that an error in the coupling of the modes gives to their shapes."""
        model = self._model.model
        side = self._matched.before
        ln_frequency = np.log(model.frequency)
        total = np.zeros(self._noise.shape)
        for mode, partner in enumerate(self._model.partner):
            length = np.linalg.norm(model.shapes[partner] * side.seen[mode])
            gaps = np.abs(np.tanh(ln_frequency - ln_frequency[partner])).clip(_LEAST_GAP)
            turn = np.minimum(_OF_COUPLING * size / gaps, _LARGEST_TURN) / max(length, 1e-12)
            # The model's own mode may be turned from the measured one, as far as any other is.
            turn[partner] = np.delete(turn, partner).max(initial=0)
            towards = side.maps[:, mode, 1:] @ model.shapes.T * turn
            total += towards @ towards.T
        return total

    def discount_outliers(self, whitening: np.ndarray, residual: np.ndarray) -> float:
        """Widen each frequency and shape that the others contradict, as a Student's t would.
        Returns the largest change in ln variance."""
        precision = whitening.T @ whitening
        pull = precision @ residual
        squares = np.ones(len(self._degrees))
        for block in np.unique(self._block):
            terms = self._block == block
            of_block = precision[np.ix_(terms, terms)]
            squares[block] = pull[terms] @ np.linalg.solve(of_block, pull[terms])
        previous = self._inflation
        inflation = (_TAIL_DEGREES + previous * squares) / (_TAIL_DEGREES + self._degrees)
        self._inflation = inflation.clip(1)
        return float(np.abs(np.log(self._inflation / previous)).max())
