"""The result in a few plain sentences."""

from __future__ import annotations

import math

import numpy as np

from shm_update.messages import joined
from shm_update.reporting.common.doubts import caveat, qualified
from shm_update.reporting.common.text import capitalised, chance, decimal, number, percent
from shm_update.reporting.run.lateral_answer import (
    has_soft_storey,
    in_series,
    lateral_range,
    not_identified,
    soft_storeys,
    standing_out,
)
from shm_update.reporting.run.modal_tables import FORM_WORDS, form_probabilities
from shm_update.reporting.run.statistics import Factor, RunStatistics, half_width, interval, places
from shm_update.updating.results.statistics import Stats

_MOST_SOLUTIONS, _MOST_DIFFERENCES = 4, 3  # that a summary can hold; the tables have the rest
_CLEARLY = 0.9  # the probability at which a storey is called the lowest
_TRIFLE = 0.02  # of a factor: solutions that differ by less, however surely, are alike in practice


def plain_answer(run: RunStatistics) -> list[str]:
    """Short paragraphs, the first of them the headline."""
    if run.has_forms:
        stiffness = _building(run)
    else:
        stiffness = _solutions(run) if len(run.weights) > 1 else _stiffness(run)
        stiffness += [in_series(run), soft_storeys(run)]
    closing = (
        "Stiffness is relative to the assumed masses: if they are all 10\u00a0% too low, "
        "so is every stiffness." + " The intervals allow for their uncertainty." * run.has_forms
    )
    modal = tuple(code for code in run.result.modal_doubts if code not in run.result.doubts)
    modes = " ".join(filter(None, [_first_mode(run), caveat(modal, "the damping"), _fit(run)]))
    paragraphs = [*stiffness, modes, _form(run), closing]
    return qualified(list(filter(None, paragraphs)), run.result.doubts)


def _building(run: RunStatistics) -> list[str]:
    several = (
        f"The modes fit {len(run.weights)} separate sets of stiffness. Estimates are of the "
        f"likeliest ({percent(run.weights[0])}), and intervals span them all."
    )
    unknown = f"{not_identified(run)} {in_series(run)}".strip()
    findings = [lateral_range(run), soft_storeys(run)]
    first, second = findings[::-1] if has_soft_storey(run) else findings
    return [first, second, standing_out(run), several * (len(run.weights) > 1), unknown]


def _form(run: RunStatistics) -> str:
    ranked = form_probabilities(run.result.modal) if run.result.modal else {}
    parts = [
        f"{verb} {FORM_WORDS[name]} ({chance(probability)} likely)"
        for aspect, verb in (("system", "moves like"), ("foundation", "acts as if on"))
        for name, probability in ranked.get(aspect, [])[:1]
        if probability >= _CLEARLY
    ]
    return f"The building {', and '.join(parts)}." if parts else ""


def _data_do(run: RunStatistics) -> str:
    return "The modes do" if run.result.modal else "The record does"


def _stiffness(run: RunStatistics) -> list[str]:
    if not run.free:
        return ["The job fixes every stiffness, so none was estimated."]
    known = [factor for factor in run.free if factor.identified]
    if not known:
        if len(run.free) == 1:
            return [f"{_data_do(run)} not determine the stiffness of {run.listed(run.free)}."]
        return [
            f"{_data_do(run)} not determine the stiffness of any one {run.noun}.",
            f"Many different sets of stiffness fit {'them' if run.result.modal else 'it'} equally "
            "well, so none is given as the answer.",
        ]
    subject = "Stiffness"
    if len(known) < len(run.factors):
        subject = f"The stiffness of {run.listed(known)}"
    if len(known) == 1:
        return [f"{subject} is {_estimate(known[0].stats, ' times nominal')}.", *_rest(run)]
    low, high = (decimal(end(factor.stats["mean"] for factor in known), 2) for end in (min, max))
    scope = " of these" * (len(known) < len(run.free))
    widest = number(max(half_width(factor.stats) for factor in known), 2)
    return [
        f"{subject} is {low if low == high else f'{low} to {high}'} times nominal.",
        f"{_lowest(run, known)} The intervals{scope} are within ±{widest}\u00a0%.",
        *_rest(run),
    ]


def _lowest(run: RunStatistics, known: list[Factor]) -> str:
    samples = run.result.estimates.stiffness[:, [factor.index for factor in known]]
    shares = np.bincount(samples.argmin(axis=1), run.result.posterior.weights, len(known))
    lowest = min(range(len(known)), key=lambda each: known[each].stats["mean"])
    where = f"{run.listed([known[lowest]])}, at {_estimate(known[lowest].stats)}"
    if shares[lowest] >= _CLEARLY and len(known) == len(run.free):
        return f"It is lowest in {where}."
    return f"The lowest estimate is for {where}, but another {run.noun} may be lower."


def _rest(run: RunStatistics) -> list[str]:
    """What the headline leaves out, or cannot vouch for."""
    sentences = []
    if unknown := [factor for factor in run.free if not factor.identified]:
        sentences.append(f"{_data_do(run)} not determine {run.listed(unknown)}.")
    if pressed := [factor for factor in run.free if factor.bound]:
        sentences.append(
            f"For {run.listed(pressed)} the estimate is pressed against a bound of the prior, "
            "and the true value may lie beyond it."
        )
    if fixed := [factor for factor in run.factors if factor.fixed]:
        sentences.append(f"The job fixes {run.listed(fixed)}.")
    return [" ".join(sentences)] if sentences else []


def _solutions(run: RunStatistics) -> list[str]:
    def contrast(factor: Factor) -> float:
        means = [part.stats["mean"] for part in factor.parts]
        spread = max(part.stats["sd"] for part in factor.parts)
        return (max(means) - min(means)) / (spread + _TRIFLE * max(means))

    count = len(run.weights)
    telling = sorted(run.free, key=contrast, reverse=True)[:_MOST_DIFFERENCES]
    telling.sort(key=lambda factor: factor.index)
    fits = "The modes fit" if run.result.modal else "The record fits"
    lines = [f"{fits} {count} separate sets of stiffness, and not their average."]
    for solution, weight in enumerate(run.weights[:_MOST_SOLUTIONS]):
        values = [
            f"{run.listed([factor])} at {decimal(factor.parts[solution].stats['mean'], 2)}"
            for factor in telling
            if factor.parts[solution].identified
        ]
        what = f"{joined(values)} times nominal" if values else "too broad to give values"
        lines.append(f"Solution {solution + 1} ({percent(weight)} likely): {what}.")
    if count > _MOST_SOLUTIONS:
        lines.append(f"The rest have {percent(sum(run.weights[_MOST_SOLUTIONS:]))} together.")
    if len(telling) < len(run.free):
        lines[-1] += f" The {run.noun}s named are those that differ most."
    return [*lines, *_rest(run)]


def _first_mode(run: RunStatistics) -> str:
    if fit := run.result.modal:
        damping = fit.measured.damping[0]
        known = f", with {number(100 * damping, 2)}\u00a0% damping" if np.isfinite(damping) else ""
        return f"The lowest measured mode is at {number(fit.measured.frequency[0])}\u00a0Hz{known}."
    for mode in run.summary["modes"]:
        frequency, damping = mode["frequency"], mode["damping"]
        if run.is_measured(frequency["mean"]):
            name = "the first mode" if mode["mode"] == 1 else f"mode {mode['mode']}"
            name = f"in solution 1, {name}" if len(run.weights) > 1 else name
            nominal = run.result.building.nominal_frequency[mode["mode"] - 1]
            low, high = (number(100 * damping[end], 2) for end in ("q05", "q95"))
            return (
                f"{capitalised(name)} is at {number(frequency['mean'])}\u00a0Hz (nominal "
                f"{number(nominal)}\u00a0Hz), with {low if low == high else f'{low} to {high}'}"
                "\u00a0% damping."
            )
    return ""


def _fit(run: RunStatistics) -> str:
    result = run.result
    if result.modal:
        return _match(run)
    if result.fit is None:
        return "The model's fit is not tested under the paper's method."
    if not result.fit.failed:
        return "The updated model passes the test of fit."
    outcome = "are widened to allow for it" if result.widened else "are too narrow"
    return f"The updated model fails the test of fit, and the intervals {outcome}."


def _match(run: RunStatistics) -> str:
    every = run.summary["correlation"]
    gaps = [abs(row["model"] / row["measured"] - 1) for row in every if row["mode"]]
    if not gaps:
        return "The updated model matches none of the measured modes."
    which = f"{len(gaps)} of the {len(every)} measured modes"
    if run.all_paired:
        which = "it" if len(gaps) == 1 else f"the {len(gaps)} measured modes"
    # Rounded outwards, since they are stated as limits.
    gap = f"{max(1, math.ceil(1e3 * max(gaps))) / 10:g}\u00a0%"
    mac = f"{math.floor(100 * min(run.macs)) / 100:.2f}" if run.macs else ""
    if run.misfits:
        worst = f"frequencies are up to {gap} off" + f", and the lowest MAC is {mac}" * bool(mac)
        return f"The updated model does not match the measured modes well: {worst}."
    shapes = f", with a MAC of {mac} or more" * bool(mac)
    return f"The updated model matches {which} within {gap} in frequency{shapes}."


def _estimate(stats: Stats, unit: str = "") -> str:
    digits = places([stats])
    ends = interval(stats, digits, between=" to ")
    return f"{decimal(stats['mean'], digits)}{unit} (90\u00a0% interval {ends})"
