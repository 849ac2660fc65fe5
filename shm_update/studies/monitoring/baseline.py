"""The healthy building: its law, the weather in which that is known, and the chart's limit.

The chart is Hotelling's T² of the residuals' moving mean, with a second test for what damage does:
a fall of all the modes. Covariance and limits come from training windows that were held out of the
fit, so they hold the errors that last for days.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from shm_update.studies.monitoring.environment import Variable
from shm_update.studies.monitoring.regression import Lags, fit_regression
from shm_update.studies.monitoring.robust import median, trailing, winsorised_mean

# The sizes are judgements, tried on simulated years (benchmarks/monitoring.py).
_MARGINS = {"temperature": 0.1, "weather": 0.2, "amplitude": 0.25, "joint": 0.1}
"""How far past the trained range a law is trusted, as a share of that range."""
_MOST_EXTREMES = 2  # values left out at each end of a trained range: so few teach the law nothing
_VALUES_PER_EXTREME = 50  # so that a short training loses no more than 2 % at each end
_JOINT_REACH = 0.75  # of its range: how far below it the joint movement can be weather
_JOINT_BEND = 0.1  # of a joint movement past its range: how far a mode may stray from the pattern
_MATTERS = 5e-4  # sd in ln frequency: a window cannot be judged without a variable that does more

_CHANCE = 2e-4  # that one independent mean of a healthy building passes the limit of T
_CHANCE_OF_FALL = 5e-4  # and that it passes the limit of the shared fall
_TAIL = 0.05  # the limits widen until no more than this share of held-out means is in their tail
_LEAST_FREEDOM = 10.0  # degrees of freedom of the limits, which with fewer would be uselessly wide

UNKNOWN_VARIANCE = 1.0  # of a mode that was not seen: so large that the mode does not count
_FEWEST_IN_MEAN = 3  # windows, and a third of a span: with fewer, a median is not robust
_MEANS_PER_SPAN = 3  # from which the scatter is learned: closer ones mostly repeat each other
_MEANS_WEIGHT = 4  # of an independent mean against a mode, in the shrinkage of the covariance
_MOST_PERSISTENCE = 0.8  # caps the squared correlation of successive means, so that some count
# These sds in ln frequency are added for slow drifts that no training is long enough to show.
_LEAST_SHARED = 3e-4  # of all modes together
_LEAST_APART = 2e-4  # of each mode alone

_MOSTLY_FROST = 0.85  # with this share of training in frost, too little is mild to use alone
_FEW_FROSTS = 10.0  # with only so many spans of frost learned, its extra variance is doubled
_LIGHT_FROST = 0.3  # of the usual frost's variance, where the law expects no ice
_LEAST_OF_ICE = 0.03  # the sd of what frost does, as a share of it, however well it was learned
_LEAST_FROST = 1e-3  # rms in ln frequency of the usual frost, which is a divisor
_FROST_SHRINKAGE = 0.02  # slight, since ice moves the modes in nearly fixed proportions


class Means(NamedTuple):
    """For each window, the residuals' mean over the span that ends with it."""

    mean: np.ndarray  # (windows, modes)
    covariance: np.ndarray  # (windows, modes, modes)


class Baseline:
    """`rows` are the windows to learn from; `values` and `sd` are theirs. `frosty` is by window."""

    def __init__(
        self,
        variables: Sequence[Variable],
        rows: np.ndarray,
        values: np.ndarray,
        sd: np.ndarray,
        lags: Lags,
        span: int,
        frosty: np.ndarray,
    ) -> None:
        self.rows = rows
        self.span = span
        self._frosty = frosty
        self.law = law = fit_regression(variables, rows, values, sd, lags)
        self.ranges = [_range(self.felt(index, rows)) for index in range(len(variables))]
        design = law.design(rows)
        effects = []
        for index in range(len(variables)):
            its_terms = [term.variable == index for term in law.terms]
            effects.append(law.part(design, its_terms).std(axis=0))
        self.effects = np.array(effects)
        """(variables, modes): the sd of what each variable does."""
        self._learn_scatter(design, law.weight(law.held_out, sd))

    def felt(self, variable: int, rows: np.ndarray) -> np.ndarray:
        """A variable as the structure feels it: the leading one after its lag."""
        lags = self.law.lags
        lag = lags.main if variable == lags.leading else 0
        return self.law.variables[variable].values[rows, lag]

    def outside(self, rows: np.ndarray) -> np.ndarray:
        """(rows, variables): whether each lies beyond the range in which the law holds."""
        beyond = np.zeros((len(rows), len(self.ranges)), bool)
        for index, (low, high) in enumerate(self.ranges):
            felt = self.felt(index, rows)
            margin = _MARGINS[self.law.variables[index].kind] * (high - low)
            beyond[:, index] = (felt < low - margin) | (felt > high + margin)
        return beyond

    def can_judge(self, rows: np.ndarray) -> np.ndarray:
        barred = self.outside(rows)
        for index, variable in enumerate(self.law.variables):
            felt = self.felt(index, rows)
            if variable.kind == "joint":  # damage itself lowers it, so a low one must be judged
                barred[:, index] &= felt > self.ranges[index][1]
        return self.is_known(rows) & ~barred.any(axis=1)

    def is_known(self, rows: np.ndarray) -> np.ndarray:
        """Whether each window has all the variables that matter."""
        known = np.ones(len(rows), bool)
        for index, effect in enumerate(self.effects):
            if index == self.law.lags.leading or effect.max() > _MATTERS:
                known &= ~np.isnan(self.felt(index, rows))
        return known

    def expected(self, rows: np.ndarray) -> np.ndarray:
        """(rows, modes), in ln Hz."""
        design = self.law.design(rows)
        if (joint := self._joint()) is not None:
            low, high = self.ranges[joint]
            too_low = np.fmax(low - _JOINT_REACH * (high - low) - self.felt(joint, rows), 0)
            # A fall beyond the reach of weather is not expected: the law is held at that reach.
            slopes = [
                term.slope_at_low_end if term.variable == joint else 0 for term in self.law.terms
            ]
            design += np.outer(too_low, [0, *slopes])
        return design @ self.law.coefficients.T

    def means(self, rows: np.ndarray, residual: np.ndarray, weight: np.ndarray) -> Means:
        """Of a run of windows. The first few have too few before them, and an unknown variance."""
        design = _moving(self.law.design(rows), self.span)
        mean, variance = self._moving_mean(residual, weight)
        covariance = self._covariance(rows, design, variance)
        # The jackknife: how far the law itself is in doubt in this weather.
        folds = self.law.fold_coefficients - self.law.coefficients
        doubt = np.einsum("rt,fmt->rmf", design, folds)
        covariance += doubt @ doubt.swapaxes(1, 2)
        if (joint := self._joint()) is not None:
            low, high = self.ranges[joint]
            past = np.clip(low - self.felt(joint, rows), 0, _JOINT_REACH * (high - low))
            bend = _JOINT_BEND * _moving(np.nan_to_num(past), self.span)
            covariance += bend[:, None, None] ** 2 * np.eye(mean.shape[1])
        return Means(mean, covariance)

    def distance(self, change: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The larger of T and the shared fall, each over its limit."""
        any_way, fall = _statistics(change, covariance)
        limit, fall_limit = self._limits
        return np.maximum(any_way / limit, fall / fall_limit) + 0.0  # never −0

    @property
    def detectable_fall(self) -> float:
        """The fall of all frequencies, as a ratio, that reaches the limit in mild weather."""
        return float(1 / self.distance(-np.ones(len(self.covariance)), self.covariance))

    def _joint(self) -> int | None:
        """The index of the joint movement, if it stands in for the weather."""
        leading = self.law.lags.leading
        if leading is not None and self.law.variables[leading].kind == "joint":
            return leading
        return None

    def _moving_mean(
        self, residual: np.ndarray, weight: np.ndarray, rows: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        weights = trailing(weight, self.span, 0)[rows]
        mean = winsorised_mean(trailing(residual, self.span)[rows], weights, axis=-1)
        enough = np.count_nonzero(weights, axis=-1) >= max(_FEWEST_IN_MEAN, self.span / 3)
        variance = 1 / np.maximum(weights.sum(axis=-1), 1e-30)
        return np.where(enough, mean, 0), np.where(enough, variance, UNKNOWN_VARIANCE)

    def _frost(self, design: np.ndarray) -> np.ndarray:
        return self.law.part(design, [term.is_frost for term in self.law.terms])

    def _covariance(self, rows: np.ndarray, design: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Weak windows and frost add to the usual scatter of the mean."""
        weak = np.maximum(variance - self._usual_variance, 0)
        ice = self._frost(design)
        frost = self._frosty[rows] * (_LIGHT_FROST + np.mean(ice**2, axis=1) / self._usual_frost)
        added = weak[:, :, None] * np.eye(weak.shape[1])
        added += _LEAST_OF_ICE**2 * ice[:, :, None] * ice[:, None, :]
        return self.covariance + added + frost[:, None, None] * self._frost_covariance

    def _learn_scatter(self, design: np.ndarray, weight: np.ndarray) -> None:
        """The covariances in mild weather and in frost, and the limits, from held-out means."""
        stride = max(1, self.span // _MEANS_PER_SPAN)
        sampled = slice(self.span - 1, None, stride)
        mean, variance = self._moving_mean(self.law.held_out, weight, sampled)
        rows = self.rows[sampled]
        design = _moving(design, self.span)[sampled]
        modes = mean.shape[1]
        seen = variance < UNKNOWN_VARIANCE
        frosty = self._frosty[rows]
        mild = ~frosty if np.mean(frosty) < _MOSTLY_FROST else np.ones_like(frosty)
        count = _independent(mean[mild], self.span / stride)

        self._usual_variance = np.nan_to_num(median(np.where(seen, variance, np.nan)))
        shrinkage = modes / (modes + _MEANS_WEIGHT * count)
        self.covariance = _second_moment(mean[mild], seen[mild], shrinkage)
        self.covariance += _LEAST_SHARED**2 + _LEAST_APART**2 * np.eye(modes)
        self.covariance += np.diag(np.maximum(self._usual_variance - self.covariance.diagonal(), 0))

        self._frost_covariance = np.zeros((modes, modes))
        self._usual_frost = np.inf
        if frosty.any():
            spans = frosty.sum() * stride / self.span
            scatter = _second_moment(mean[frosty], seen[frosty], _FROST_SHRINKAGE)
            self._frost_covariance = _excess(scatter, self.covariance) * (1 + _FEW_FROSTS / spans)
            self._usual_frost = max(np.mean(self._frost(design[frosty]) ** 2), _LEAST_FROST**2)

        any_way, fall = _statistics(mean, self._covariance(rows, design, variance))
        self._limits = _limits(any_way[mild], fall[mild], modes, count)


def t_squared(change: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    change = np.broadcast_to(change, covariance.shape[:-1])
    return np.sum(change * np.linalg.solve(covariance, change[..., None])[..., 0], axis=-1)


def _range(values: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest value, but for the few most extreme."""
    known = np.sort(values[np.isfinite(values)])
    skipped = min(_MOST_EXTREMES, len(known) // _VALUES_PER_EXTREME)
    return (known[skipped], known[-1 - skipped]) if len(known) else (np.nan, np.nan)


def _moving(values: np.ndarray, span: int) -> np.ndarray:
    """The plain mean of each row's latest `span` rows."""
    sums = np.cumsum(values, axis=0)
    sums[span:] = sums[span:] - sums[:-span]
    return (sums.T / np.minimum(np.arange(len(values)) + 1, span)).T


def _second_moment(mean: np.ndarray, seen: np.ndarray, shrinkage: float) -> np.ndarray:
    """About zero, and drawn towards its diagonal: few means understate the quiet directions."""
    scaled = mean / np.sqrt(np.maximum(seen.sum(axis=0), 1))
    moment = scaled.T @ scaled
    return (1 - shrinkage) * moment + shrinkage * np.diag(moment.diagonal())


def _excess(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    """The positive semidefinite part of the difference of two covariances."""
    values, vectors = np.linalg.eigh(larger - smaller)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _independent(mean: np.ndarray, overlap: float) -> float:
    """The effective number of overlapping, correlated means, for estimating their variance."""
    step = max(1, round(overlap))
    power = np.maximum(np.sum(mean**2, axis=0), 1e-30)
    correlation = np.sum(mean[step:] * mean[:-step], axis=0) / power
    persistence = min(float(np.mean(correlation)) ** 2, _MOST_PERSISTENCE)
    return len(mean) / overlap * (1 - persistence) / (1 + persistence)


def _statistics(change: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hotelling's T, and the fall that all modes share in its own standard deviations."""
    ones = np.ones(covariance.shape[:-1])
    weights = np.linalg.solve(covariance, ones[..., None])[..., 0]
    fall = -np.sum(weights * change, axis=-1) / np.sqrt(weights.sum(axis=-1))
    return np.sqrt(t_squared(change, covariance)), fall


def _limits(any_way: np.ndarray, fall: np.ndarray, modes: int, count: float) -> tuple[float, float]:
    """The limits of T and of the fall, for a covariance from `count` normal means. They are
    widened if the held-out means have longer tails."""
    # No degrees are taken off for the modes, since the shrinkage makes up for them.
    freedom = max(count, _LEAST_FREEDOM)
    tail, limit = np.sqrt(modes * special.fdtri(modes, freedom, [1 - _TAIL, 1 - _CHANCE]))
    fall_tail, fall_limit = special.stdtrit(freedom, [1 - _TAIL / 2, 1 - _CHANCE_OF_FALL])
    seen, seen_fall = np.quantile([any_way, np.abs(fall)], 1 - _TAIL, axis=1)
    return limit * max(seen / tail, 1), fall_limit * max(seen_fall / fall_tail, 1)
