"""Each peak sampled from its own guide: the posterior, and each form's probability."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_update.inference import Posterior, Solution
from shm_update.inference.guided.guide import Guide, nearest
from shm_update.inference.guided.pooling import Pooled, Start, guided_simulation
from shm_update.inference.posterior import solution_of
from shm_update.inference.weights import log_sum
from shm_update.messages import Progress
from shm_update.notices import Notice
from shm_update.numerics.finite_differences import stepped
from shm_update.updating.problem import Problem
from shm_update.updating.sampling.representatives import representatives
from shm_update.updating.sampling.sampled import FormWeight, Sampled
from shm_update.updating.search.form_space import EVERY_ROLE, form_space
from shm_update.updating.search.peaks import Peak, Search, distinct_by_form

_CALLS_OF_A_PEAK = 10_000  # roughly what sampling one takes, for sharing out a budget
_MOST_PEAKS = 8  # bounds the time
_MOST_UNKNOWNS = 400  # small problems are quick: more peaks, while their unknowns add up to less
# Two peaks are two solutions where some ln stiffness differs both surely and enough to matter.
_SEPARATE_SDS = 3.0
_LEAST_GAP = 0.15  # less is within what the masses' uncertainty leaves open
_LEAST_WEIGHT = 0.02  # of a solution: a lighter one would not change an engineer's decision
_FAR_STIFFER = 3.0  # times, in some storey: beyond what the forms of an ordinary one differ by
_MOST_DRAG = 0.03  # of a mean: less is lost in the masses' uncertainty
_MUCH_LEFT_OUT = 0.25  # of the weight: unsampled peaks could then move a median


def sample_each_peak(
    problem: Problem,
    search: Search,
    max_calls: int | None,
    seed: int,
    checkpoint: Path | None,
    checkpoint_key: str,
    progress: Progress,
) -> Sampled:
    settings = problem.inputs.job.sampler
    peaks = _in_form_spaces(problem, search.peaks)
    tops = problem.transform.to_parameters(np.array([peak.whole for peak in peaks]))
    groups = representatives(peaks, _ln_stiffness(problem, tops), _afforded(problem, max_calls))
    chosen = [peaks[at] for at in groups.chosen]
    # Laplace's evidence errs much alike for like peaks, so it shares out a group's weight.
    laplace = np.where(groups.is_counted, [peak.log_evidence for peak in peaks], -np.inf)
    of_groups = np.array([log_sum(laplace[groups.stand_in == at]) for at in range(len(chosen))])
    ln_shares = laplace - of_groups[groups.stand_in]
    unseen = [str(unknown) for unknown in problem.structure.parameters if unknown.role == "unseen"]
    pooled = guided_simulation(
        problem.map(lambda at: _start(problem, peaks[at], chosen, ln_shares[at]), groups.chosen),
        problem.transform,
        problem.names,
        unseen=[problem.names.index(name) for name in unseen if name in problem.names],
        seed=seed,
        chains=settings.samples_per_level,
        level_probability=settings.level_probability,
        max_calls=max_calls or np.inf,
        extra_samples=settings.extra_samples,
        checkpoint=checkpoint,
        checkpoint_key=checkpoint_key,
        parallel_map=problem.map,
        progress=progress,
    )
    log_evidences = pooled.log_evidences[groups.stand_in] + ln_shares

    posterior = _in_solutions(problem, pooled)
    of_search = {"search_calls": search.calls, "peak_log_evidence": peaks[0].log_evidence}
    posterior = replace(
        posterior,
        warnings=(*posterior.warnings, *_search_notices(search, groups.lost)),
        diagnostics=posterior.diagnostics | of_search,
    )
    leading = np.bincount(pooled.origins, posterior.weights * (posterior.labels == 0)).argmax()
    best = tops[groups.chosen[leading]]
    return Sampled(posterior, _form_weights(problem, peaks, log_evidences), best)


def _in_form_spaces(problem: Problem, peaks: list[Peak]) -> list[Peak]:
    """A peak among all the unknowns is one of the structure's only form."""
    only_space = form_space(problem, problem.structure.forms[0], *EVERY_ROLE)
    return distinct_by_form(replace(peak, space=peak.space or only_space) for peak in peaks)


def _afforded(problem: Problem, max_calls: int | None) -> int:
    """The most peaks to sample."""
    most = max(_MOST_PEAKS, _MOST_UNKNOWNS // len(problem.names))
    return min(most, 1 + max_calls // _CALLS_OF_A_PEAK) if max_calls else most


def _ln_stiffness(problem: Problem, samples: np.ndarray) -> np.ndarray:
    """(samples, rows): of the storeys, or else of the factors."""
    values = problem.structure_values(samples)
    stiffness = problem.structure.storey_stiffness(values)
    if stiffness is None:
        stiffness = problem.structure.stiffness_factors(values)
    return np.log(np.abs(stiffness)).reshape(len(values), -1)


def _start(problem: Problem, peak: Peak, chosen: list[Peak], ln_share: float) -> Start:
    """`ln_share` is the peak's own, of the weight that it stands for."""
    space = peak.space
    assert space
    fit = problem.likelihood.least_squares(problem.models_at(space.whole(stepped(peak.point)))[0])
    rivals = [rival.point for rival in chosen if rival.form == peak.form and rival is not peak]

    def residuals(points: np.ndarray) -> np.ndarray:
        return fit.residuals(problem.models_at(space.whole(points))[0])

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        values = problem.likelihood(*problem.models_at(space.whole(points)))
        if not rivals:
            return values
        is_of_this_peak = nearest(points, [peak.point, *rivals]) == 0
        return np.where(is_of_this_peak, values, -np.inf)

    guide = Guide(peak.point, fit.jacobian, fit.slope, residuals, log_likelihood, space.departures)
    return Start(guide, space.whole, peak.form.log_prior - ln_share)


def _form_weights(
    problem: Problem, peaks: list[Peak], log_evidences: np.ndarray
) -> tuple[FormWeight, ...]:
    """`log_evidences` are the peaks', each with its form's prior probability."""
    weights = []
    for form in dict.fromkeys([*problem.structure.forms, *(peak.form for peak in peaks)]):
        is_of_form = [peak.form == form for peak in peaks]
        with_prior = float(log_sum(np.array([-np.inf, *log_evidences[is_of_form]])))
        probability = float(np.exp(with_prior - log_sum(log_evidences)))
        weights.append(FormWeight(form.choices, probability, with_prior - form.log_prior))
    return tuple(sorted(weights, key=lambda weight: -weight.probability))


def _in_solutions(problem: Problem, pooled: Pooled) -> Posterior:
    """Peaks are one solution, whatever their forms, unless they disagree on some stiffness."""
    posterior, weights = pooled.posterior, pooled.posterior.weights
    ln_stiffness = _ln_stiffness(problem, posterior.samples)

    shares = np.bincount(pooled.origins, weights)
    heaviest_first = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    labels = np.zeros(len(weights), dtype=int)
    leaders: list[Solution] = []
    for origin in heaviest_first:
        rows = pooled.origins == origin
        part = solution_of(ln_stiffness[rows], weights[rows])
        distances = [_distance(part, leader) for leader in leaders]
        is_separate = min(distances, default=0) > 1 and part.weight > _LEAST_WEIGHT
        if is_separate or all(_would_drag_the_mean(part, leader) for leader in leaders):
            leaders.append(part)
            distances.append(0)
        labels[rows] = np.argmin(distances)

    rank_by_weight = np.argsort(np.argsort(-np.bincount(labels, weights), kind="stable"))
    labels = rank_by_weight[labels]
    solutions = [
        solution_of(posterior.samples[labels == label], weights[labels == label])
        for label in range(len(leaders))
    ]
    return replace(posterior, labels=labels, solutions=tuple(solutions))


def _would_drag_the_mean(part: Solution, leader: Solution) -> bool:
    """A small chance of a storey with walls all round would outweigh the likely stiffness."""
    ratio = np.exp(np.max(part.mean - leader.mean))
    return bool(ratio > _FAR_STIFFER and part.weight * ratio > _MOST_DRAG * leader.weight)


def _distance(one: Solution, other: Solution) -> float:
    """Above 1, they are separate."""
    needed = np.maximum(_SEPARATE_SDS * np.hypot(one.sd, other.sd), _LEAST_GAP)
    return float(np.max(np.abs(one.mean - other.mean) / needed))


def _search_notices(search: Search, left_out: float) -> list[Notice]:
    if not search.is_complete:
        cause = "The search seldom came to the same peak twice, so a better fit may exist."
    elif left_out > _MUCH_LEFT_OUT:
        cause = f"Further peaks were not sampled, with about {100 * left_out:.0f} % of the weight."
    else:
        return []
    remedy = "Run the job with another --seed and compare; more sensors or modes would settle it."
    return [Notice("search_incomplete", f"{cause} {remedy}")]
