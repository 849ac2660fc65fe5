"""From the peaks of a posterior given modes, to its samples and each form's probability."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shm_update.inference import Posterior, Solution, subset_simulation
from shm_update.inference.guided.guide import Guide, nearest
from shm_update.inference.guided.pooling import Pooled, Start, guided_simulation, solution
from shm_update.inference.weights import log_sum, normalised
from shm_update.messages import InputError, Progress
from shm_update.notices import Notice
from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.updating.data.modes.fit import FormWeight
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.search.forms import search_forms
from shm_update.updating.search.subspace import FormPeak

_SHARE_SAMPLED = 0.95  # of the evidence, by Laplace's approximation
_RUNNERS_UP, _LAPLACE_ERROR = 2, 4.5  # so many are sampled if their ln evidence is so close
_CALLS_OF_A_PEAK = 40_000
_MOST_PEAKS, _MOST_UNKNOWNS = 8, 400  # more peaks are sampled, while their unknowns add up to less
_SEPARATE, _LEAST_GAP = 3.0, 0.15  # in sds, and in ln stiffness: where two solutions differ
_LEAST_WEIGHT = 0.02  # of a solution


@dataclass(frozen=True)
class Sampled:
    posterior: Posterior
    forms: tuple[FormWeight, ...]  # likeliest first
    best: np.ndarray  # the top of the heaviest peak, as a sample


def sample_modal(problem: ModalProblem, seed: int, progress: Progress) -> Sampled:
    job, forms = problem.inputs.job, problem.structure.forms
    if (method := job.sampler.method or job.analysis.method) != "calibrated":
        return _from_the_prior(problem, method, seed, progress)
    search = search_forms(problem, seed, progress)
    if not search.peaks:
        remedy = "Check the frequencies, the channels' floors and the model."
        raise InputError("no values of the model give modes to compare", remedy, job.file)
    chosen = _worth_sampling(search.peaks, len(problem.names), job.sampler.max_calls)
    unseen = [str(each) for each in problem.structure.parameters if each.role == "unseen"]
    pooled = guided_simulation(
        problem.each(lambda peak: _start(problem, peak, chosen), chosen),
        problem.transform,
        problem.names,
        unseen=[problem.names.index(name) for name in unseen if name in problem.names],
        seed=seed,
        chains=job.sampler.samples_per_level,
        level_probability=job.sampler.level_probability,
        max_calls=job.sampler.max_calls or np.inf,
        each=problem.each,
        progress=progress,
    )
    # Laplace's evidence errs much alike for every peak, which places those that were not sampled.
    logs = np.array([peak.log_evidence for peak in search.peaks])
    logs += np.mean(pooled.log_evidences - logs[: len(chosen)])
    logs[: len(chosen)] = pooled.log_evidences
    by_form = [
        log_sum(np.array([-np.inf, *logs[[peak.space.form == form for peak in search.peaks]]]))
        for form in forms
    ]
    weights = [
        FormWeight(form.choices, float(share), float(own + np.log(len(forms))))
        for form, own, share in zip(forms, by_form, normalised(np.array(by_form)), strict=True)
    ]
    posterior = _in_solutions(problem, pooled)
    left_out = float(normalised(logs)[len(chosen) :].sum())
    posterior = replace(
        posterior,
        warnings=(*posterior.warnings, *_search_notices(search.is_sure, left_out)),
        diagnostics=posterior.diagnostics
        | {"search_calls": search.calls, "peak_log_evidence": search.peaks[0].log_evidence},
    )
    leading = np.bincount(pooled.origins, posterior.weights * (posterior.labels == 0)).argmax()
    best = problem.transform.to_parameters(chosen[leading].whole[None])[0]
    return Sampled(posterior, tuple(sorted(weights, key=lambda each: -each.probability)), best)


def _worth_sampling(peaks: list[FormPeak], unknowns: int, max_calls: int | None) -> list[FormPeak]:
    logs = np.array([peak.log_evidence for peak in peaks])
    holding = int(np.searchsorted(np.cumsum(normalised(logs)), _SHARE_SAMPLED)) + 1
    close = min(int(np.sum(logs > logs[0] - _LAPLACE_ERROR)), _RUNNERS_UP + 1)
    most = max(_MOST_PEAKS, _MOST_UNKNOWNS // unknowns)
    if max_calls:
        most = min(most, 1 + max_calls // _CALLS_OF_A_PEAK)
    return peaks[: min(max(holding, close), most)]


def _start(problem: ModalProblem, own: FormPeak, chosen: list[FormPeak]) -> Start:
    space, peak, discrepancy = own.space, own.peak.point, problem.likelihood.discrepancy
    root = np.sqrt(discrepancy.errors(problem.models_at(own.whole[None])[0]).weights).ravel()
    rivals = [each.peak.point for each in chosen if each.space is space and each is not own]

    def residuals(points: np.ndarray) -> np.ndarray:
        modes = problem.models_at(space.whole(points))[0]
        return discrepancy.residuals(modes).reshape(len(points), -1) * root

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        values = problem.likelihood(*problem.models_at(space.whole(points)))
        return np.where(nearest(points, [peak, *rivals]) == 0, values, -np.inf)

    guide = Guide(peak, slopes(residuals(stepped(peak))).T, residuals, log_likelihood)
    blocks = [
        each for each in (space.having("local"), space.having("overall", "scatter")) if len(each)
    ]
    return Start(guide, blocks, space.whole, -np.log(len(problem.structure.forms)))


def _in_solutions(problem: ModalProblem, pooled: Pooled) -> Posterior:
    """Peaks are one solution, whatever their forms, unless they disagree on some stiffness."""
    posterior = pooled.posterior
    values, weights = problem.split(posterior.samples)[0], posterior.weights
    stiffness = problem.structure.storey_stiffness(values)
    if stiffness is None:
        stiffness = problem.structure.stiffness_factors(values)
    logs = np.log(np.abs(stiffness)).reshape(len(values), -1)
    shares = np.bincount(pooled.origins, weights)
    labels = np.zeros(len(weights), dtype=int)
    leaders: list[Solution] = []
    for origin in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]:
        rows = pooled.origins == origin
        own = solution(logs[rows], weights[rows])
        gaps = [
            np.max(
                np.abs(own.mean - other.mean)
                / np.maximum(_SEPARATE * np.hypot(own.sd, other.sd), _LEAST_GAP)
            )
            for other in leaders
        ]
        if not leaders or (min(gaps) > 1 and own.weight > _LEAST_WEIGHT):
            leaders.append(own)
            gaps.append(0)
        labels[rows] = np.argmin(gaps)
    labels = np.argsort(np.argsort(-np.bincount(labels, weights), kind="stable"))[labels]
    solutions = [
        solution(posterior.samples[labels == label], weights[labels == label])
        for label in range(len(leaders))
    ]
    return replace(posterior, labels=labels, solutions=tuple(solutions))


def _search_notices(is_sure: bool, left_out: float) -> list[Notice]:
    if not is_sure:
        cause = "The search seldom came to the same peak twice, so a better fit may exist."
    elif left_out > 0.25:
        cause = f"Further peaks were not sampled, with about {100 * left_out:.0f} % of the weight."
    else:
        return []
    remedy = "Run the job with another --seed and compare; more sensors or modes would settle it."
    return [Notice("search_incomplete", f"{cause} {remedy}")]


def _from_the_prior(problem: ModalProblem, method: str, seed: int, progress: Progress) -> Sampled:
    job, forms = problem.inputs.job, problem.structure.forms
    if len(forms) > 1:
        remedy = "Leave `method` out, or give `system` and `foundation` in [structure]."
        raise InputError(f"the method {method!r} cannot weigh several forms", remedy, job.file)
    posterior = subset_simulation(
        problem.log_likelihood,
        problem.priors,
        seed=seed,
        names=problem.names,
        progress=progress,
        method=method,
        **job.sampler.model_dump(exclude={"method"}),
    )
    heights = np.where(posterior.labels == 0, posterior.log_likelihoods, -np.inf)
    form = FormWeight(forms[0].choices, 1.0, posterior.log_evidence)
    return Sampled(posterior, (form,), posterior.samples[heights.argmax()])
