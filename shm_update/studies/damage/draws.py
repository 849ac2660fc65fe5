"""A run's posterior as the draws that a comparison of two posteriors needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shm_update.models.parameters import Prior
from shm_update.studies.damage.posterior import DRAWS
from shm_update.studies.damage.survey import SurveyData
from shm_update.updating.identifiability import identified_factors
from shm_update.updating.results.result import RunResult

# How far a prior's bound may hide the truth, as an sd of ln stiffness. If the model fails the test
# of fit, or is not tested, nothing limits that: the interval then reaches 2.5 times further.
_FAR_BEYOND = 0.55
# If it passes, the likelihood peaks within about 4 sd of the bound. The posterior that is pressed
# against it is then 4 times narrower than that sd, and the other factors move by up to 4 of theirs.
_PRESSED_WIDTHS = 8  # half of those 4 × 4 widths, since this is an sd
_SHIFTED_WIDTHS = 2  # half of those 4


@dataclass(frozen=True)
class Drawn:
    """The logarithm of one quantity, as (draws, factors) or (draws, modes)."""

    sampled: np.ndarray
    error: np.ndarray  # what widening for the model's error adds; else 0
    scatter: np.ndarray  # the share of its variance that differs from record to record

    @classmethod
    def of(cls, result: RunResult, quantity: str, rows: np.ndarray) -> Drawn:
        sampled = np.log(getattr(result.plain, quantity)[rows])
        error = np.log(getattr(result.estimates, quantity)[rows]) - sampled
        solution = result.posterior.labels[rows]
        variance = sampled[solution == np.bincount(solution).argmax()].var(axis=0)
        added = (result.fit.variance_factor - 1) * variance
        return cls(sampled, error, added / np.maximum(error.var(axis=0), added + 1e-300))

    def with_error(self, share: float) -> np.ndarray:
        """With `share` of the model's error, besides the scatter, which never cancels."""
        return self.sampled + np.sqrt(np.minimum(1, share**2 + self.scatter)) * self.error


@dataclass(frozen=True)
class RunDraws:
    """Equally weighted draws in random order."""

    survey: SurveyData
    stiffness: Drawn
    frequency: Drawn
    solution: np.ndarray  # (draws,)
    misfit: bool
    priors: tuple[Prior, ...]
    at_bound: tuple[str, ...]  # by factor
    beyond: np.ndarray  # (draws, factors): what the prior's bounds may hide of ln stiffness
    known: tuple[bool, ...] | None  # by factor, where no prior of its own tells that

    @classmethod
    def of(cls, survey: SurveyData, result: RunResult, rng: np.random.Generator) -> RunDraws:
        cumulative = np.cumsum(result.posterior.weights)
        # One in each equal stratum; a regular comb would beat against a period in the weights.
        evenly = (rng.permutation(DRAWS) + rng.random(DRAWS)) / DRAWS
        rows = np.searchsorted(cumulative, evenly * cumulative[-1])
        stiffness = Drawn.of(result, "stiffness", rows)
        is_derived = bool(result.building.derived_factors)
        if is_derived and result.storey_stiffness is not None:
            # Such factors are over a trend that each run fits anew, so their ratios mean nothing.
            sampled = np.log(np.abs(result.storey_stiffness[rows])).reshape(DRAWS, -1)
            stiffness = replace(stiffness, sampled=sampled)
        return cls(
            survey=survey,
            stiffness=stiffness,
            frequency=Drawn.of(result, "frequency", rows),
            solution=result.posterior.labels[rows],
            misfit=result.fit.exact_model_passed is False,
            priors=result.factor_priors,
            at_bound=result.at_bound,
            beyond=_beyond_bounds(result, stiffness.sampled, rng),
            known=result.identified if is_derived else None,
        )

    def identified(self, stiffness: np.ndarray) -> np.ndarray:
        """By factor, judged on these draws of ln stiffness."""
        if self.known is not None:
            return np.array(self.known)
        return np.array(identified_factors(self.priors, np.exp(stiffness), np.ones(DRAWS)))


def _beyond_bounds(result: RunResult, sampled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A pressed factor is at its bound or beyond it, at even odds. The others may be off either
    way, since they make up for it."""
    side = np.array([{"lower": -1, "upper": 1, "": 0}[bound] for bound in result.at_bound])
    if not side.any():
        return np.zeros((1, len(side)))
    sd = _FAR_BEYOND * (np.ptp(sampled, axis=0) > 0)  # a fixed factor stays so
    if result.fit.exact_model_passed:
        sd = np.minimum(sd, np.where(side, _PRESSED_WIDTHS, _SHIFTED_WIDTHS) * sampled.std(axis=0))
    # The factors may be off together or apart.
    error = sd * (rng.standard_normal(sampled.shape) + rng.standard_normal((DRAWS, 1))) / np.sqrt(2)
    return np.where(side * error < 0, 0.0, error)
