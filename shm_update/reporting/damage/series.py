"""The course of a series of runs, in words."""

from __future__ import annotations

from collections.abc import Iterator

from shm_update.reporting.damage.words import MOST_SENTENCES, change_text, factors_text, labels
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.updating.results.statistics import SURE, Stats


def series_answer(damage: DamageAssessment) -> Iterator[str]:
    if len(damage.comparisons) < 2:
        return
    ordered, label = [damage.comparisons[at] for at in damage.in_time], labels(damage)
    onsets: dict[str, list[int]] = {}
    for at in range(len(damage.building.factor_names)):
        if lost := [each for each in ordered if each.factors[at].verdict == "local_loss"]:
            onsets.setdefault(label[lost[0].run], []).append(at)
    for run, factors in list(onsets.items())[:MOST_SENTENCES]:
        yield f"A local loss in {factors_text(damage, factors)} first shows in {run}."
    if (trend := damage.trend) is None:
        return
    # Among many storeys, one would often reach 95 % by chance.
    sure = 1 - (1 - SURE) / len(trend.factors)
    slopes = enumerate(trend.local or trend.factors)
    falling = [
        (factors_text(damage, [at]), slope) for at, slope in slopes if slope.p_falling >= sure
    ]
    beside = ", without the common change" if trend.local else ""
    for name, slope in sorted(falling, key=lambda each: each[1].rate["mean"])[:MOST_SENTENCES]:
        yield f"The trend of {name}{beside and beside + ','} is {_per(slope.rate, trend.per)}."
    if not falling:
        yield f"No steady fall is shown anywhere{beside}."
    if trend.common and not 1 - SURE < trend.common.p_falling < SURE:
        yield f"The common trend is {_per(trend.common.rate, trend.per)}."


def _per(rate: Stats, unit: str) -> str:
    mean, interval = change_text(rate, 0)
    return f"{mean} per {unit} (90\u00a0% interval {interval})"
