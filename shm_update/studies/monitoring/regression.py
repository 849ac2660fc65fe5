"""Each mode's ln frequency as a piecewise linear function of the lagged environment.

It is a ridge regression, made robust by reweighting, and cross-validated in blocks of time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shm_update.studies.monitoring.environment import Variable
from shm_update.studies.monitoring.robust import MAD_TO_SD, median

# The sizes are judgements, tried on simulated years (benchmarks/monitoring.py).
_FOLDS = 10  # blocks of time: six days each of the usual training, longer than a spell of weather
_PIECES = 6  # straight pieces in the law of the leading variable
_OTHER_PIECES = 3  # and in that of any other, which explains less
_FROST_KNEES = (2.0, 0.0, -1.5, -3.0, -6.0)  # °C: closest just under 0, where ice forms
_PAST_KNEE = 0.5  # °C by which the learned weather must pass a knee, to give it a slope
_FEWEST_FROSTY = 72  # windows below 0 °C, from which frost is given a lag of its own
_OTHER_LAGS = (0, 4, 6)  # among LAGS, for all but the leading variable: none, 12 h and 48 h
# These are prior sds of a term, in ln frequency for one sd of its variable.
_FREE = 0.03  # the leading variable at its lag: as large as a whole year's swing
_LIKELY = 0.003  # its other lags, its bends and frost; and another variable's plain slope
_SLIGHT = 0.001  # another variable's lags and bends
_CORRELATED_WINDOWS = 8.0  # residuals are correlated, so this many count as one against the prior
_REWEIGHTINGS = 2  # the first finds the wild windows, and the second the scatter without them
_WILD = 4.0  # standard deviations, at which a window's weight is halved
_LEAST_SCATTER = 1e-4  # in ln frequency, so that a constant column has a finite weight
_LEAST_UNEXPLAINED = 1 / 4  # the least share of the scatter's variance added to a stated one


class Term(NamedTuple):
    """A variable at one lag: straight if `side` is 0, else only above (1) or below (-1) `knee`."""

    variable: int
    lag: int
    knee: float
    side: int
    prior: float  # sd of its coefficient
    is_frost: bool = False

    @property
    def slope_at_low_end(self) -> int:
        """Of its column in the design, where the variable is below every knee."""
        return {0: 1, 1: 0, -1: -1}[self.side]


@dataclass(frozen=True)
class Lags:
    """The variable that explains most, and its lags as indices of LAGS."""

    leading: int | None = None
    main: int = 0
    frost: int = 0


@dataclass(frozen=True, eq=False)
class Regression:
    variables: Sequence[Variable]
    lags: Lags
    terms: Sequence[Term]
    coefficients: np.ndarray  # (modes, 1 + terms)
    fold_coefficients: np.ndarray  # (folds, modes, 1 + terms), each without one block of time
    held_out: np.ndarray  # (rows, modes): each block's residuals, from the fit without it
    scatter: np.ndarray  # by mode: the sd of a typical window about the fit
    typical_sd: np.ndarray  # by mode: what such a window states as its own sd

    def design(self, rows: np.ndarray) -> np.ndarray:
        return _design(self.variables, self.terms, rows)

    def part(self, design: np.ndarray, wanted: Sequence[bool]) -> np.ndarray:
        """(rows, modes): the sum of some of the terms."""
        return (design * np.array([False, *wanted])) @ self.coefficients.T

    def weight(self, residual: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return _weight(residual, sd, self.scatter, self.typical_sd)


def choose_lags(
    variables: Sequence[Variable], rows: np.ndarray, values: np.ndarray, sd: np.ndarray
) -> Lags:
    """`values` and `sd` are those of `rows`. A temperature leads if there is one."""

    def misfit(lags: Lags, alone: bool) -> float:
        terms = _terms(variables, rows, lags)
        if alone:
            terms = [
                term for term in terms if (term.variable, term.lag) == (lags.leading, lags.main)
            ]
        design = _design(variables, terms, rows)
        gram, moment = _normal_equations(design, centred, weight)
        residual = centred - design @ _solve(gram + _penalty(terms), moment).T
        return _misfit(residual)

    kinds = [variable.kind for variable in variables]
    kind = next((kind for kind in ("temperature", "weather", "joint") if kind in kinds), None)
    if kind is None:
        return Lags()
    centred = values - median(values)
    steps = MAD_TO_SD * median(np.abs(np.diff(values, axis=0)))
    weight = _weight(values, sd, np.fmax(steps, _LEAST_SCATTER), median(sd))
    candidates = [
        Lags(index, lag, lag)
        for index, variable in enumerate(variables)
        if variable.kind == kind
        for lag in range(variable.values.shape[1])
    ]
    best = min(candidates, key=lambda lags: misfit(lags, alone=True))
    felt = variables[best.leading or 0].values[rows, best.main]
    if kind != "temperature" or np.count_nonzero(felt < 0) < _FEWEST_FROSTY:
        return best
    lag_count = variables[best.leading or 0].values.shape[1]
    frosts = [replace(best, frost=lag) for lag in range(lag_count)]
    return min(frosts, key=lambda lags: misfit(lags, alone=False))


def _misfit(residual: np.ndarray) -> float:
    """Of all modes, by the median and the sum of their absolute residuals, in logarithms."""
    size = np.abs(residual)
    ln_median = np.log(median(size) + 1e-12)
    ln_sum = np.log(np.nansum(size, axis=0) + 1e-12)
    return float(np.nansum(ln_median + ln_sum))


def fit_regression(
    variables: Sequence[Variable], rows: np.ndarray, values: np.ndarray, sd: np.ndarray, lags: Lags
) -> Regression:
    """`values` and `sd` are those of `rows`."""
    terms = _terms(variables, rows, lags)
    design = _design(variables, terms, rows)
    penalty = _penalty(terms)
    centre = median(values)
    centred = values - centre
    typical = median(sd)
    residual = np.diff(values, axis=0, prepend=np.nan)
    weight = _weight(values, sd, _scatter(residual), typical)
    for _ in range(_REWEIGHTINGS):
        gram, moment = _normal_equations(design, centred, weight)
        residual = centred - design @ _solve(gram + penalty, moment).T
        weight = _weight(values, sd, _scatter(residual), typical)
        weight /= 1 + np.nan_to_num(residual) ** 2 * weight / _WILD**2

    edges = np.linspace(0, len(rows), _FOLDS + 1).astype(int)
    blocks = [slice(start, stop) for start, stop in pairwise(edges)]
    parts = [_normal_equations(design[block], centred[block], weight[block]) for block in blocks]
    grams = np.array([gram for gram, _ in parts])
    moments = np.array([moment for _, moment in parts])
    gram = grams.sum(axis=0) + penalty
    moment = moments.sum(axis=0)
    whole = _solve(gram, moment)
    folds = _solve(gram - grams, moment - moments)
    held_out = [
        centred[block] - design[block] @ fold.T for block, fold in zip(blocks, folds, strict=True)
    ]
    whole[:, 0] += centre
    folds[:, :, 0] += centre
    scatter = _scatter(residual)
    return Regression(variables, lags, terms, whole, folds, np.vstack(held_out), scatter, typical)


def _scatter(residual: np.ndarray) -> np.ndarray:
    return np.fmax(MAD_TO_SD * median(np.abs(residual)), _LEAST_SCATTER)


def _weight(
    values: np.ndarray, sd: np.ndarray, scatter: np.ndarray, typical: np.ndarray
) -> np.ndarray:
    """Inverse variances: a window's own, and what the fit leaves unexplained beyond that."""
    beyond = np.maximum(scatter**2 - np.nan_to_num(typical) ** 2, _LEAST_UNEXPLAINED * scatter**2)
    variance = np.where(np.isnan(sd), scatter**2, sd**2 + beyond)
    return np.where(np.isnan(values), 0, 1 / variance)


def _terms(variables: Sequence[Variable], rows: np.ndarray, lags: Lags) -> list[Term]:
    terms = []
    for index, variable in enumerate(variables):
        is_leading = index == lags.leading
        main = lags.main if is_leading else 0
        values = variable.values[rows, main]
        values = values[np.isfinite(values)]
        is_varying = len(values) > 1 and values.std() > 1e-9 * np.abs(values).max()
        if not is_varying:
            continue
        middle = float(values.mean())
        size = float(values.std())
        main_prior, minor_prior = (_FREE, _LIKELY) if is_leading else (_LIKELY, _SLIGHT)
        for lag in range(variable.values.shape[1]):
            if is_leading or lag in _OTHER_LAGS:
                prior = main_prior if lag == main else minor_prior
                terms.append(Term(index, lag, middle, 0, prior / size))
        pieces = _PIECES if is_leading else _OTHER_PIECES
        for knee in np.linspace(values.min(), values.max(), pieces + 1)[1:-1]:
            side = 1 if knee > middle else -1
            terms.append(Term(index, main, knee, side, minor_prior / size))
        if is_leading and variable.kind == "temperature":
            coldest = np.nanmin(variable.values[rows, lags.frost])
            knees = [knee for knee in _FROST_KNEES if knee > coldest + _PAST_KNEE]
            terms += [Term(index, lags.frost, knee, -1, _LIKELY, is_frost=True) for knee in knees]
    return terms


def _design(variables: Sequence[Variable], terms: Sequence[Term], rows: np.ndarray) -> np.ndarray:
    """(rows, 1 + terms). An unknown value counts as a usual one."""
    columns = np.ones((1 + len(terms), len(rows)))
    values = [variable.values[rows].T for variable in variables]
    for column, term in zip(columns[1:], terms, strict=True):
        distance = values[term.variable][term.lag] - term.knee
        column[:] = np.maximum(term.side * distance, 0) if term.side else distance
    return np.where(np.isnan(columns), 0, columns).T


def _penalty(terms: Sequence[Term]) -> np.ndarray:
    return np.diag([1.0, *(_CORRELATED_WINDOWS / term.prior**2 for term in terms)])


def _normal_equations(
    design: np.ndarray, values: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    gram = np.array([(design.T * of_mode) @ design for of_mode in weight.T])
    return gram, (np.nan_to_num(values) * weight).T @ design


def _solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.solve(gram, moment[..., None])[..., 0]
