"""The course of a series of runs, in words."""

from __future__ import annotations

from collections.abc import Iterator

from shm_update.reporting.common.text import INTERVAL
from shm_update.reporting.damage.words import (
    MOST_SENTENCES,
    change_text,
    comparisons_in_time,
    factors_text,
    labels,
)
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.trend import Trend
from shm_update.updating.results.statistics import SURE, Stats


def series_answer(damage: DamageAssessment) -> Iterator[str]:
    if len(damage.comparisons) < 2:
        return
    yield from _onsets(damage)
    if damage.trend:
        yield from _trends(damage, damage.trend)


def _onsets(damage: DamageAssessment) -> Iterator[str]:
    comparisons = comparisons_in_time(damage)
    label = labels(damage)
    first_lost_in: dict[str, list[int]] = {}
    for factor in range(len(damage.building.factor_names)):
        for comparison in comparisons:
            if comparison.factors[factor].verdict == "local_loss":
                first_lost_in.setdefault(label[comparison.run], []).append(factor)
                break
    for run, factors in list(first_lost_in.items())[:MOST_SENTENCES]:
        yield f"A local loss in {factors_text(damage, factors)} first shows in {run}."


def _trends(damage: DamageAssessment, trend: Trend) -> Iterator[str]:
    # Among many storeys, one would often reach 95 % by chance.
    sure = 1 - (1 - SURE) / len(trend.factors)
    slopes = trend.local or trend.factors
    falling = [factor for factor, slope in enumerate(slopes) if slope.p_falling >= sure]
    falling.sort(key=lambda factor: slopes[factor].rate["mean"])
    aside = ", without the common change," if trend.local else ""
    for factor in falling[:MOST_SENTENCES]:
        rate = _rate_text(slopes[factor].rate, trend.per)
        yield f"The trend of {factors_text(damage, [factor])}{aside} is {rate}."
    if not falling:
        yield f"No steady fall is shown anywhere{aside.removesuffix(',')}."
    if trend.common and not 1 - SURE < trend.common.p_falling < SURE:
        yield f"The common trend is {_rate_text(trend.common.rate, trend.per)}."


def _rate_text(rate: Stats, unit: str) -> str:
    mean, interval = change_text(rate, 0)
    return f"{mean} per {unit} ({INTERVAL} {interval})"
