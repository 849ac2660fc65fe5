"""What the data could not tell: storeys left at their prior, or pressed against its bounds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.inference import Posterior
from shm_update.messages import joined
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.updating.problem import Problem
from shm_update.updating.results.prior_bounds import (
    MOST_PRIOR_SHARE,
    SPARED_BY_A_BOUND,
    pressed_bound,
)
from shm_update.updating.results.statistics import weighted_quantiles


def listed(names: Sequence[str]) -> str:
    """ "storey 1", "storey 2" and "storey 5" as "storeys 1, 2 and 5"."""
    if len(names) == 1:
        return names[0]
    stems = {name.rpartition(" ")[0] for name in names}
    numbers = [name.rpartition(" ")[2] for name in names]
    if len(stems) == 1 and all(number.isdigit() for number in numbers):
        return f"{stems.pop()}s {joined(numbers)}"
    return joined(names)


def identified_factors(
    priors: Sequence[Prior], stiffness: np.ndarray, weights: np.ndarray
) -> tuple[bool, ...]:
    """A free factor is identified once its 90 % interval holds little of its prior."""
    intervals = weighted_quantiles(stiffness, weights, [0.05, 0.95]).T
    return tuple(
        prior.fixed is None and bool(np.ptp(prior.distribution().cdf(ends)) < MOST_PRIOR_SHARE)
        for prior, ends in zip(priors, intervals, strict=True)
    )


def judge_factors(
    problem: Problem,
    stiffness: np.ndarray,
    weights: np.ndarray,
    data_say: str,
    more_modes: str | None,
) -> tuple[tuple[bool, ...], list[Notice]]:
    """Which factors are identified, and a warning of the others that begins with `data_say`.

    `more_modes` says how to fit more of them; None if all of the model's are fitted.
    """
    priors, structure = problem.inputs.structure_priors, problem.structure
    identified = identified_factors(priors, stiffness, weights)
    factors = zip(structure.factor_names, priors, identified, strict=True)
    unknown = [name for name, prior, is_known in factors if prior.fixed is None and not is_known]
    if not unknown:
        return identified, []
    remedies = filter(None, ["Add sensors (`shm-update place` ranks floors)", more_modes])
    message = (
        f"{data_say} little about {listed(unknown)}: the interval is still much of the "
        "prior's, so do not read the mean as a measurement. "
        f"{', '.join(remedies)}, or {structure.outline.how_to_simplify}."
    )
    return identified, [Notice("not_identified", message)]


def bound_notices(problem: Problem, posterior: Posterior) -> list[Notice]:
    """Of the priors that a job can widen, which a structure's own are not."""
    job_priors = problem.inputs.job.priors
    of_structure = {str(parameter) for parameter in problem.structure.parameters if parameter.prior}
    pressed: dict[tuple[str, str], list[str]] = {}
    for column, unknown in enumerate(problem.names):
        kind, _, name = unknown.partition(" ")
        has_key = _key_of(kind) in type(job_priors).model_fields and unknown not in of_structure
        if problem.unknowns[unknown].bounds is None or not has_key:
            continue
        samples = posterior.samples[:, column]
        quantiles = weighted_quantiles(samples, posterior.weights, [0.05, 0.5, 0.95])
        side = pressed_bound(problem.priors[column], quantiles)
        # A level or damping that tends to nothing harms no other estimate, unless 0 is ruled out.
        is_users_bound = getattr(job_priors, _key_of(kind)) is not None
        if side == "upper" or (side and is_users_bound):
            pressed.setdefault((kind, side), []).append(name or kind)
    return [_bound_notice(kind, side, names) for (kind, side), names in pressed.items()]


def _key_of(kind: str) -> str:
    """In [priors], for a kind of unknown."""
    return "stiffness_factor" if kind == "stiffness" else kind


def _bound_notice(kind: str, side: str, names: list[str]) -> Notice:
    message = (
        f"The {kind} of {listed(names)} is pressed against the {side} bound of its prior, so "
        "the true value may lie beyond it and other values be shifted to make up for it. "
        f"Widen `{_key_of(kind)}` in [priors], or check the model, the units and the "
        "channels' floors."
    )
    return Notice("at_prior_bound", message, spares=SPARED_BY_A_BOUND.get(kind, ()))


def solution_notices(posterior: Posterior) -> list[Notice]:
    if len(posterior.solutions) == 1:
        return []
    weights = ", ".join(f"{100 * solution.weight:.0f} %" for solution in posterior.solutions)
    message = (
        f"{len(posterior.solutions)} separate sets of stiffness fit the data, with weights "
        f"{weights}. Means are those of the first, and intervals span them all. Add a sensor on a "
        "floor where they differ, or rule some out with the stiffness prior."
    )
    return [Notice("multiple_solutions", message)]
