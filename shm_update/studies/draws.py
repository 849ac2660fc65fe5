"""A run reduced to what a comparison needs, so that a long series fits in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import Notice
from shm_update.spectra.data import SpectralData
from shm_update.studies.differences import SetUp, stiffness_priors
from shm_update.updating.findings import identified_factors
from shm_update.updating.priors import Prior
from shm_update.updating.result import Result

DRAWS = 10_000  # a probability is then good to 0.005


@dataclass(frozen=True)
class RunDraws:
    """Equally weighted draws in random order, as logarithms."""

    name: str
    title: str
    stiffness: np.ndarray  # (draws, factors), as sampled
    error: np.ndarray  # (draws, factors): what widening for the model's error adds; else 0
    frequency: np.ndarray  # (draws, modes), as sampled
    solution: np.ndarray  # (draws,)
    misfit: bool
    dispersion: float
    priors: tuple[Prior, ...]
    set_up: SetUp
    spectra: tuple[SpectralData, ...]
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, name: str, result: Result, rng: np.random.Generator) -> RunDraws:
        cumulative = np.cumsum(result.posterior.weights)
        # One in each equal stratum; a regular comb would beat against a period in the weights.
        evenly = (rng.permutation(DRAWS) + rng.random(DRAWS)) / DRAWS
        rows = np.searchsorted(cumulative, evenly * cumulative[-1])
        stiffness = np.log(result.plain.stiffness[rows])
        return cls(
            name=name,
            title=result.title,
            stiffness=stiffness,
            error=np.log(result.estimates.stiffness[rows]) - stiffness,
            frequency=np.log(result.plain.frequency[rows]),
            solution=result.posterior.labels[rows],
            misfit=bool(result.fit and result.fit.failed),
            dispersion=result.fit.dispersion if result.fit else 1.0,
            priors=stiffness_priors(result),
            set_up=SetUp.of(result),
            spectra=tuple(record.data for record in result.records),
            warnings=result.warnings,
        )

    def with_error(self, share: float) -> np.ndarray:
        """ln stiffness with `share` of the model's error, and never less than the scatter from
        record to record that the misfit adds."""
        usual = self.stiffness[self.solution == np.bincount(self.solution).argmax()]
        scatter = (self.dispersion - 1) * usual.var(axis=0) / (self.error.var(axis=0) + 1e-300)
        return self.stiffness + np.sqrt(np.minimum(1, share**2 + scatter)) * self.error

    def identified(self, stiffness: np.ndarray) -> np.ndarray:
        """By factor, judged on these draws of ln stiffness."""
        return np.array(identified_factors(self.priors, np.exp(stiffness), np.ones(DRAWS)))
