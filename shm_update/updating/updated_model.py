"""An updated structure as weighted samples, each with the model's error. Studies draw from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.messages import InputError
from shm_update.models import Location, Modes, Structure, StructureSpec, build_structure
from shm_update.updating.priors import structure_priors
from shm_update.updating.problem import Problem
from shm_update.updating.results.result import RunResult
from shm_update.updating.sampling.sampled import Sampled, best_row

_PRIOR_TAIL = 0.01  # left out of draws from a prior: one extreme building would rule a few draws


@dataclass(frozen=True)
class UpdatedModel:
    """No value of a structure's parameters is quite the building. So each sample also has an
    `error`, which multiplies the stiffness behind each factor: the structure's `storey_error`, and
    the widening of a run whose model failed its test of fit."""

    structure: Structure
    values: np.ndarray  # (samples, parameters)
    error: np.ndarray  # (samples, factors): 1 is none
    weights: np.ndarray
    best: np.ndarray  # the parameters that fit best

    @classmethod
    def of_result(cls, result: RunResult, structure: Structure | None = None) -> UpdatedModel:
        """Without `structure`, the result's is built again, from its files. Close it after use."""
        structure = structure or _built_again(result)
        values = _parameter_values(result, structure)
        error = result.estimates.stiffness / result.plain.stiffness
        error *= storey_errors(structure, len(values), result.provenance.seed)
        weights = result.posterior.weights
        return cls(structure, values, error, weights, values[best_row(result.posterior)])

    @classmethod
    def of_samples(cls, problem: Problem[Any], sampled: Sampled, seed: int) -> UpdatedModel:
        structure, posterior = problem.structure, sampled.posterior
        values = problem.structure_values(posterior.samples)
        error = storey_errors(structure, len(values), seed)
        best = problem.structure_values(sampled.best[None])[0]
        return cls(structure, values, error, posterior.weights, best)

    @classmethod
    def of_prior(cls, job: Job, structure: Structure, count: int, seed: int) -> UpdatedModel:
        """For a study that found no data to update from. The prior's median stands for the best."""
        rng = np.random.default_rng(seed)
        priors = structure_priors(job, structure)
        levels = rng.uniform(_PRIOR_TAIL, 1 - _PRIOR_TAIL, (len(priors), 1 + count))
        levels[:, 0] = 0.5
        columns = [prior.quantile(level) for prior, level in zip(priors, levels, strict=True)]
        median, *values = np.column_stack(columns)
        error = storey_errors(structure, count, seed)
        return cls(structure, np.array(values), error, np.full(count, 1 / count), median)

    def __len__(self) -> int:
        return len(self.values)

    def draw(self, count: int, rng: np.random.Generator) -> UpdatedModel:
        """Equally weighted samples, in random order."""
        rows = rng.choice(len(self), count, p=self.weights / self.weights.sum())
        return self._equally_weighted(self.values[rows], self.error[rows])

    def led_by_the_best(self) -> UpdatedModel:
        """Equally weighted draws, after the best fit, which has no error."""
        no_error = np.ones(self.error.shape[1])
        values = np.vstack([self.best, self.values])
        return self._equally_weighted(values, np.vstack([no_error, self.error]))

    def variants_of_the_first(self, factors: np.ndarray) -> UpdatedModel:
        """The first sample, with its stiffness times each row of `factors`."""
        values = np.tile(self.values[0], (len(factors), 1))
        return self._equally_weighted(values, self.error[0] * factors)

    def _equally_weighted(self, values: np.ndarray, error: np.ndarray) -> UpdatedModel:
        weights = np.full(len(values), 1 / len(values))
        return replace(self, values=values, error=error, weights=weights)

    def on(self, structure: Structure) -> UpdatedModel:
        """The same samples of another form of its structure, such as one on a measured base."""
        return replace(self, structure=structure)

    def prepared(self, least: float, most: float, top_frequency: float) -> UpdatedModel:
        """Quick to solve up to `top_frequency`, under changes of stiffness within these ratios."""
        lowest = least * self.error.min() * self.values.min(axis=0)
        highest = most * self.error.max() * self.values.max(axis=0)
        return self.on(self.structure.prepared(lowest, highest, top_frequency, 1))

    def modes(self, locations: Sequence[Location], count: int) -> Modes:
        """Each sample's lowest modes, at any places."""
        return self.solver(locations, count)(None)

    def solver(
        self, locations: Sequence[Location], count: int
    ) -> Callable[[np.ndarray | None], Modes]:
        """The same after changes of stiffness, whose rows are as for `ChangedSolver`: all the
        samples after the first change, then all after the second, and so on."""
        solve = self.structure.changed_solver(locations, count)

        def after(changes: np.ndarray | None) -> Modes:
            if changes is None:
                return solve(self.values, self.error)
            factors = changes.repeat(len(self), axis=0)
            factors[:, : self.error.shape[1]] *= np.tile(self.error, (len(changes), 1))
            return solve(np.tile(self.values, (len(changes), 1)), factors)

        return after

    def close(self) -> None:
        self.structure.close()


def storey_errors(structure: Structure, count: int, seed: int) -> np.ndarray:
    """(count, factors): draws of the structure's `storey_error`, as ratios. A run and the studies
    of its result draw the same."""
    shape = count, len(structure.factor_names)
    if not structure.storey_error:
        return np.ones(shape)
    rng = np.random.default_rng([seed, 5])
    return np.exp(structure.storey_error * rng.standard_normal(shape))


def storey_stiffness_with(
    structure: Structure, values: np.ndarray, error: np.ndarray
) -> np.ndarray | None:
    """`Structure.storey_stiffness`, times the (samples, factors) `error`."""
    stiffness = structure.storey_stiffness(values)
    if stiffness is None:
        return None
    return stiffness * error[:, structure.factor_of_storey].reshape(stiffness.shape)


def _built_again(result: RunResult) -> Structure:
    structure = build_structure(StructureSpec.parse(result.job["structure"]))
    if structure.fingerprint() != result.building.fingerprint:
        structure.close()
        remedy = "Restore the model's files, or run the job again."
        raise InputError("the model has changed since this run", remedy)
    return result.fit.as_measured(structure)


def _parameter_values(result: RunResult, structure: Structure) -> np.ndarray:
    """(samples, parameters), with the fixed ones put in."""
    posterior = result.posterior
    sampled = dict(zip(posterior.names, posterior.samples.T, strict=True))
    columns = []
    for parameter in structure.parameters:
        name = str(parameter)
        if name in sampled:
            columns.append(sampled[name])
            continue
        fixed = parameter.nominal if parameter.if_absent is None else parameter.if_absent
        if name in result.priors:
            fixed = result.priors[name]["fixed"]
        columns.append(np.full(len(posterior.weights), fixed))
    return np.column_stack(columns)
