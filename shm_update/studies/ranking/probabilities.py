"""The probabilities of competing models, from their evidence on the same data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from shm_update.messages import InputError, joined
from shm_update.notices import Doubts, Notice, doubts_of, in_order, warning_rows
from shm_update.studies.run_warnings import with_run_names
from shm_update.updating.data.choice import kind_of_result, require_same_data
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import SURE

RANK_FORMAT = 1  # the version of summary.json's layout
_DRAWS = 20_000  # a probability is then good to 0.004
_IN_THE_RUNNING = 0.01  # the probability from which a model's warnings concern the ranking
_UNKNOWN_SD = 1e6  # for a run that stopped before it could estimate its error


@dataclass(frozen=True)
class RankedModel:
    run: str
    log_evidence: float
    log_evidence_sd: float
    prior: float
    probability: float
    interval: tuple[float, float]  # 90 %, of the probability, from the evidences' sampling errors
    p_best: float  # that it would come first if the evidences were exact
    free: dict[str, dict[str, Any]]  # by factor that is not fixed: STATS, identified and at_bound
    result: RunResult
    doubts: Doubts = ()  # its run's, and the ranking's


@dataclass(frozen=True)
class RankedModels:
    models: tuple[RankedModel, ...]  # best first
    warnings: tuple[Notice, ...]
    doubts: Doubts = ()

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        models = [
            {
                "run": model.run,
                "title": model.result.title,
                "log_evidence": model.log_evidence,
                "log_evidence_sd": model.log_evidence_sd,
                "prior": model.prior,
                "probability": model.probability,
                "probability_q05": model.interval[0],
                "probability_q95": model.interval[1],
                "p_best": model.p_best,
                "doubts": list(model.doubts),
                "stiffness": [{"name": name} | stats for name, stats in model.free.items()],
                "warnings": warning_rows(model.result.warnings),
            }
            for model in self.models
        ]
        warnings = warning_rows(self.warnings)
        return {"format": RANK_FORMAT, "models": models, "warnings": warnings}


def rank_models(
    results: Sequence[tuple[str, RunResult]], prior: Sequence[float], seed: int
) -> RankedModels:
    """`prior` weighs the named results, in their order."""
    first_name, first = results[0]
    for name, result in results:
        require_same_data(first, result, first_name, name)
        if not np.isfinite(result.log_evidence):
            remedy = "Run its job again with a larger `max_calls` in [sampler]."
            raise InputError("this run has no estimate of the evidence", remedy, name)
    shares = np.array(prior) / np.sum(prior)
    scores = np.log(shares) + [result.log_evidence for _, result in results]
    sds = np.array([result.posterior.log_evidence_sd for _, result in results])
    errors = np.random.default_rng(seed).standard_normal((_DRAWS, len(results)))
    draws = softmax(scores + errors * np.where(np.isfinite(sds), sds, _UNKNOWN_SD), axis=1)
    low, high = np.quantile(draws, [0.05, 0.95], axis=0).tolist()
    wins = np.bincount(draws.argmax(axis=1), minlength=len(results)) / _DRAWS
    probability = softmax(scores)
    models = [
        RankedModel(
            run=name,
            log_evidence=result.log_evidence,
            log_evidence_sd=float(sds[at]),
            prior=float(shares[at]),
            probability=float(probability[at]),
            interval=(low[at], high[at]),
            p_best=float(wins[at]),
            free=_free_factors(result),
            result=result,
        )
        for at, (name, result) in enumerate(results)
    ]
    # By score, since the probabilities of all but the best may round to 0.
    models = [models[at] for at in np.argsort(-scores, kind="stable")]
    of_runs = list(_of_runs(models))
    of_ranking = list(_of_ranking(models))
    doubts = doubts_of([*(notice for _, notice in of_runs), *of_ranking])
    models = [replace(model, doubts=in_order(doubts + model.result.doubts)) for model in models]
    return RankedModels(tuple(models), (*with_run_names(of_runs), *of_ranking), doubts)


def _free_factors(result: RunResult) -> dict[str, dict[str, Any]]:
    names, priors = result.building.factor_names, result.factor_priors
    return {
        names[at]: stats | {"identified": result.identified[at], "at_bound": result.at_bound[at]}
        for at, stats in enumerate(result.reported("stiffness"))
        if priors[at].fixed is None
    }


def _of_runs(models: Sequence[RankedModel]) -> Iterator[tuple[str, Notice]]:
    """The runs' warnings that concern the ranking.

    An improbable model is expected to fit badly, so its warnings are left out. But a model whose
    run did not converge may only seem improbable.
    """
    for at, model in enumerate(models):
        for notice in model.result.warnings:
            if model.interval[1] >= _IN_THE_RUNNING or notice.code == "not_converged":
                yield model.run, notice
        if model.result.posterior.method != "calibrated":
            message = (
                "The evidence is from a sampler whose error can be far above its stated sd. "
                'Run the job with `method = "calibrated"` in [sampler].'
            )
            yield model.run, Notice("rough_evidence", message)
        twins = [other.run for other in models[:at] if _model(other.result) == _model(model.result)]
        if twins:
            message = (
                f"This is the same model as {twins[0]}, which thus counts twice against the "
                "others. Leave one out, unless you are checking that the evidence repeats."
            )
            yield model.run, Notice("same_model", message)


def _model(result: RunResult) -> tuple[Any, ...]:
    return result.building.fingerprint, kind_of_result(result).assumptions(result)


def _fitted_modes(result: RunResult) -> int:
    return sum(name.startswith("damping mode") for name in result.priors)


def _of_ranking(models: Sequence[RankedModel]) -> Iterator[Notice]:
    best = models[0]
    if best.result.method == "paper":
        yield Notice(
            "rough_evidence",
            "The paper's likelihood counts the whole record as one segment, so it understates how "
            'well the record tells models apart. Use `method = "calibrated"` in [analysis].',
        )
    fitted = {model.run: _fitted_modes(model.result) for model in models}
    if len(set(fitted.values())) > 1:
        yield Notice(
            "different_modes",
            "The runs fit different numbers of modes "
            f"({joined(f'{run}: {count}' for run, count in fitted.items())}). Each mode brings "
            "unknowns that lower the evidence, whatever the structure. Give every job the same "
            "`modes` in [analysis].",
        )
    if best.p_best < SURE:
        yield Notice(
            "close_ranking",
            f"The evidences' sampling errors could change the first place: {best.run} keeps it "
            f"with a probability of {best.p_best:.2f}. Take the leaders as tied, or run them with "
            "a larger `samples_per_level` in [sampler].",
        )
