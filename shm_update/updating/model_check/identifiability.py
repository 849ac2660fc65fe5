"""What the data could not tell: storeys left at their prior, or pressed against its bounds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.inference import Posterior
from shm_update.messages import joined
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.results.prior_bounds import (
    MOST_PRIOR_SHARE,
    SPARED_BY_A_BOUND,
    pressed_bound,
)
from shm_update.updating.results.result import Estimates
from shm_update.updating.results.statistics import weighted_quantiles

_FEWEST_DECAYS = 5  # time constants of the first mode in a block; below it, leakage adds damping


def listed(names: Sequence[str]) -> str:
    """ "storey 1", "storey 2" and "storey 5" as "storeys 1, 2 and 5"."""
    if len(names) == 1:
        return names[0]
    stems = {name.rpartition(" ")[0] for name in names}
    prefix = ""
    if len(stems) == 1 and all(name.rpartition(" ")[2].isdigit() for name in names):
        prefix, names = f"{stems.pop()}s ", [name.rpartition(" ")[2] for name in names]
    return prefix + joined(names)


def identified_factors(
    priors: Sequence[Prior], stiffness: np.ndarray, weights: np.ndarray
) -> tuple[bool, ...]:
    intervals = weighted_quantiles(stiffness, weights, [0.05, 0.95]).T
    return tuple(
        prior.fixed is None and bool(np.ptp(prior.distribution().cdf(ends)) < MOST_PRIOR_SHARE)
        for prior, ends in zip(priors, intervals, strict=True)
    )


def identification_notices(
    problem: RecordProblem | ModalProblem, identified: tuple[bool, ...]
) -> list[Notice]:
    factors = zip(
        problem.structure.factor_names, problem.inputs.structure_priors, identified, strict=True
    )
    unknown = [name for name, prior, known in factors if prior.fixed is None and not known]
    if not unknown:
        return []
    data_say = "The modes say" if problem.inputs.job.data == "modes" else "The record says"
    message = (
        f"{data_say} little about {listed(unknown)}: the interval is still much of the "
        "prior's, so do not read the mean as a measurement. Add sensors (`shm-update place` ranks "
        "floors), widen the band to more modes, or "
        f"{problem.structure.outline.how_to_simplify}."
    )
    return [Notice("not_identified", message)]


def bound_notices(problem: RecordProblem | ModalProblem, posterior: Posterior) -> list[Notice]:
    pressed: dict[tuple[str, str], list[str]] = {}
    quantiles = weighted_quantiles(posterior.samples, posterior.weights, [0.05, 0.5, 0.95])
    for index, unknown in enumerate(problem.names):
        if problem.unknowns[unknown].bounds is None:
            continue
        side = pressed_bound(problem.priors[index], quantiles[:, index])
        kind, _, name = unknown.partition(" ")
        # A level or damping that tends to nothing harms no other estimate, unless 0 is ruled out.
        user_bound = getattr(problem.inputs.job.priors, kind, True) is not None
        if side == "upper" or (side and user_bound):
            pressed.setdefault((kind, side), []).append(name or kind)
    return [
        Notice(
            "at_prior_bound",
            f"The {kind} of {listed(names)} is pressed against the {side} bound of its prior, so "
            "the true value may lie beyond it and other values be shifted to make up for it. "
            f"Widen `{'stiffness_factor' if kind == 'stiffness' else kind}` in [priors], or check "
            "the model, the units and the channels' floors.",
            SPARED_BY_A_BOUND.get(kind, ()),
        )
        for (kind, side), names in pressed.items()
    ]


def resolution_notices(
    problem: RecordProblem, plain: Estimates, weights: np.ndarray
) -> list[Notice]:
    if problem.inputs.job.analysis.method == "paper":
        return []
    frequency, damping = (
        weighted_quantiles(values, weights, [0.5])[0] for values in (plain.frequency, plain.damping)
    )
    ambient = [setup.data.block_seconds for setup in problem.inputs.setups if not setup.data.base]
    decay = 1 / (2 * np.pi * frequency * damping)
    decay[(frequency < problem.inputs.band[0]) | (frequency > problem.inputs.band[1])] = 0
    if not ambient or max(ambient) >= _FEWEST_DECAYS * decay.max():
        return []
    message = (
        f"Mode {decay.argmax() + 1} takes about {decay.max():.0f} s to decay, and the unbroken "
        f"record lasts {max(ambient):.0f} s, so its damping is rough and reads high. Record for "
        f"{50 * decay.max() / 60:.0f} minutes without gaps if damping matters."
    )
    return [Notice("short_record", message)]


def solution_notices(posterior: Posterior) -> list[Notice]:
    if len(posterior.solutions) == 1:
        return []
    weights = ", ".join(f"{100 * solution.weight:.0f} %" for solution in posterior.solutions)
    message = (
        f"{len(posterior.solutions)} separate sets of stiffness fit the record, with weights "
        f"{weights}. Means are those of the first, and intervals span them all. Add a sensor on a "
        "floor where they differ, or rule some out with the stiffness prior."
    )
    return [Notice("multiple_solutions", message)]
