"""A damage assessment in a few plain sentences."""

from __future__ import annotations

from collections.abc import Iterator

from shm_update.messages import counted, joined
from shm_update.reporting.common.doubts import caveat, qualified
from shm_update.reporting.common.text import INTERVAL, chance, percent
from shm_update.reporting.damage.series import series_answer
from shm_update.reporting.damage.words import (
    MOST_SENTENCES,
    change_text,
    factors_text,
    labels,
    latest_comparison,
    loss_text,
    place_name,
    share_text,
    with_interval,
)
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison, FactorChange, is_a_change
from shm_update.studies.damage.places import Place
from shm_update.updating.results.statistics import SURE

_WORTH_NAMING = 0.1  # a storey's probability; a judgement, since the table lists the others
_SOIL_WORTH_NAMING = 0.2  # that it is softer; records that say nothing of it leave about 0.12


def damage_answer(damage: DamageAssessment) -> list[str]:
    """Of a series: the latest run, then the course of the series."""
    latest = latest_comparison(damage)
    headline, *details = comparison_answer(damage, latest)
    if len(damage.comparisons) > 1:
        headline = f"Latest run, {labels(damage)[latest.run]}: {headline[0].lower()}{headline[1:]}"
    course = list(series_answer(damage))
    if course and damage.doubts != latest.doubts:
        course.insert(0, caveat(damage.doubts, "the course of the series"))
    return [*qualified([headline, *details], latest.doubts, "this comparison"), *course]


def comparison_answer(damage: DamageAssessment, comparison: Comparison) -> list[str]:
    return [
        headline(damage, comparison),
        _probability(damage, comparison),
        *_losses(damage, comparison),
        *_bounds(damage, comparison),
        *_bearings(damage, comparison),
        *_common(comparison),
        *_soil(damage, comparison),
        *_open_questions(damage, comparison),
        *_basis(damage, comparison),
    ]


def _having(comparison: Comparison, *verdicts: str) -> list[int]:
    return [at for at, factor in enumerate(comparison.factors) if factor.verdict in verdicts]


def headline(damage: DamageAssessment, comparison: Comparison) -> str:
    beyond = f"more than {share_text(damage.threshold)}"
    noun = "storey" if damage.building.plans else damage.building.noun
    if damage.building.isolation:
        noun += " apart from the isolators"
    if rival := _rival_of_the_soil(damage, comparison):
        return (
            "The records cannot choose between softer soil and a loss of "
            f"{beyond} in {place_name(damage, rival)}."
        )
    if local := _having(comparison, "local_loss"):
        return f"A local loss of stiffness, of {beyond}, is found in {factors_text(damage, local)}."
    if lost := _having(comparison, "loss"):
        return f"A loss of stiffness of {beyond} is found in {factors_text(damage, lost)}."
    likeliest = place_name(damage, comparison.where[0])
    if comparison.p_damage >= SURE:
        return f"A local loss of stiffness, of {beyond}, is found, most likely in {likeliest}."
    is_open = comparison.p_damage > 1 - SURE or _having(comparison, "undecided", "not_identified")
    if softer := _what_is_softer(comparison):
        local_loss = f"no {noun} has a local loss of {beyond}"
        if comparison.p_damage > 0.5:
            local_loss = "a local loss beside that is likely, but not proven"
        elif is_open:
            local_loss = "no local loss is shown"
        return f"{softer} softer, and {local_loss}."
    if comparison.p_damage > 0.5:
        return f"A loss of {beyond} is likely in {likeliest}, but not proven."
    if is_open:
        return f"No loss of {beyond} is shown, but it cannot be ruled out everywhere."
    if fixed := _having(comparison, "fixed"):
        if len(fixed) == len(comparison.factors):
            return f"The priors fix every {noun}, so these runs cannot show a loss."
        return f"No {noun} that the priors leave free has lost {beyond} of its stiffness."
    return f"No {noun} has lost {beyond} of its stiffness."


def _p_softer_soil(comparison: Comparison) -> float:
    return comparison.soil.p_softer if comparison.soil else 0.0


def _what_is_softer(comparison: Comparison) -> str:
    """The start of a sentence, or nothing."""
    p_soil = _p_softer_soil(comparison)
    if p_soil >= SURE:
        if comparison.is_softer:
            return "The whole building and the soil under it are"
        return "The soil under the building is"
    if not comparison.is_softer:
        return "The soil under the building is probably" if p_soil > 0.5 else ""
    if p_soil > 1 - SURE:
        return "The whole building, or the soil under it, is"
    return "The whole building is"


def _rival_of_the_soil(damage: DamageAssessment, comparison: Comparison) -> Place | None:
    """The lowest storey, where either its loss or softer soil may explain the change."""
    place, p_soil = comparison.where[0], _p_softer_soil(comparison)
    is_lowest = place.storey <= damage.building.basements + 1
    are_open = _WORTH_NAMING <= place.probability < SURE and _SOIL_WORTH_NAMING <= p_soil < SURE
    return place if is_lowest and are_open and place.probability + p_soil > 0.5 else None


def _probability(damage: DamageAssessment, comparison: Comparison) -> str:
    sentence = (
        f"The probability of damage, a local loss anywhere, is {chance(comparison.p_damage)}."
    )
    likely = [place for place in comparison.where if place.probability >= _WORTH_NAMING]
    places = [f"{chance(place.probability)} in {place_name(damage, place)}" for place in likely]
    places = list(dict.fromkeys(places))  # the storeys of a group share one
    return f"{sentence} It is {'; '.join(places[:MOST_SENTENCES])}." if places else sentence


def _losses(damage: DamageAssessment, comparison: Comparison) -> Iterator[str]:
    lost = _having(comparison, "local_loss") or _having(comparison, "loss")
    likeliest = comparison.where[0]
    if not lost and comparison.p_damage > 0.5 and likeliest.loss:
        mean, interval = loss_text(likeliest.loss)
        size = f"{mean} ({INTERVAL} {interval})"
        yield f"If it is in {place_name(damage, likeliest)}, the loss is {size}."
    building = damage.building
    lost = [at for at in lost if building.storey_and_direction(at)[1] != "twist"] or lost
    lost.sort(key=lambda at: comparison.factors[at].ratio.stats["mean"])
    for at in lost[:MOST_SENTENCES]:
        factor = comparison.factors[at]
        sentence = (
            f"The stiffness of {factors_text(damage, [at])} changed by {_limited(factor)}; the "
            f"probability of a loss beyond {share_text(damage.threshold)} is "
            f"{chance(factor.ratio.p_loss)}."
        )
        if factor.local and _has_common_change(comparison):
            sentence += (
                f" Without the common change, it changed by {with_interval(factor.local.stats)}."
            )
        yield sentence


def _bearings(damage: DamageAssessment, comparison: Comparison) -> Iterator[str]:
    building = damage.building
    changes = []
    for at, direction in zip(building.isolation_factors, ("x", "y"), strict=False):
        if comparison.factors[at].identified:
            along = f" along {direction}" if len(building.directions) > 1 else ""
            mean, interval = change_text(comparison.factors[at].ratio.stats)
            changes.append(f"{mean}{along} ({INTERVAL} {interval})")
    if changes:
        yield (
            f"The stiffness of the isolators, storey {building.isolation}, changed by "
            f"{joined(changes)}. That is not counted as damage: bearings are stiffer in the cold "
            "and in weaker shaking. If the surveys were alike in both and the change is large, "
            "inspect the bearings and the moat."
        )


def _limited(factor: FactorChange) -> str:
    mean, interval = change_text(factor.ratio.stats)
    limit = {"lower": "{} or lower", "upper": "{} or higher", "both": "roughly {}", "": "{}"}
    return f"{limit[factor.at_bound].format(mean)} ({INTERVAL} {interval})"


def _bounds(damage: DamageAssessment, comparison: Comparison) -> Iterator[str]:
    if pressed := [at for at, factor in enumerate(comparison.factors) if factor.at_bound]:
        yield (
            f"The prior, and not the record, sets the ratio of {factors_text(damage, pressed)}. "
            "Intervals are widened by a guess at what its bound hides. Widen the prior of the "
            "stiffness, and repeat the runs."
        )


def _has_common_change(comparison: Comparison) -> bool:
    return comparison.common is not None and is_a_change(comparison.common.stats)


def _common(comparison: Comparison) -> Iterator[str]:
    if comparison.common is None:
        yield "Too few factors are identified to tell a common change from a local one."
        if is_a_change(first := comparison.frequency[0]):
            yield f"The building has changed: its first frequency moved by {with_interval(first)}."
    elif _has_common_change(comparison):
        yield (
            "The common change, which the whole building shares, is "
            f"{with_interval(comparison.common.stats)}. It is "
            "not counted as damage: temperature, stronger shaking or a change of mass can cause "
            "one. So can damage or repair that is spread over most of the building."
        )


def _soil(damage: DamageAssessment, comparison: Comparison) -> Iterator[str]:
    soil = comparison.soil
    if soil and soil.p_softer >= _SOIL_WORTH_NAMING:
        yield (
            f"The probability that the soil is softer, as after rain or a thaw, is "
            f"{chance(soil.p_softer)}. That is not counted as damage, but scour or a failing "
            "foundation would look the same."
        )
    elif soil and soil.p_stiffer > 0.5:
        yield (
            "The probability that the soil is stiffer, as in frost or drought, is "
            f"{chance(soil.p_stiffer)}."
        )
    if _rival_of_the_soil(damage, comparison):
        yield (
            "Sensors on floor 0 and on the floor above it, in both surveys, tell the soil from "
            "that storey. So does another survey in the baseline's season."
        )


def _open_questions(damage: DamageAssessment, comparison: Comparison) -> Iterator[str]:
    if undecided := _having(comparison, "undecided"):
        yield f"The records leave {factors_text(damage, undecided)} undecided."
    if unknown := _having(comparison, "not_identified"):
        yield (
            f"The records hardly fix {factors_text(damage, unknown)}: a loss could go unseen "
            "there, and its probability is the prior's guess."
        )
    if len(comparison.pairings) > 1:
        yield (
            "A run has several solutions. Intervals and probabilities span every pairing of them; "
            "means are those of the least changed pairing of some weight."
        )


def _basis(damage: DamageAssessment, comparison: Comparison) -> Iterator[str]:
    if comparison.basis == "change_of_modes":
        yield from _reach(comparison)
    elif comparison.basis == "error_independent":
        yield (
            "The model does not fit a record, and the runs differ in set-up or in fit or meet a "
            "bound, so its error need not cancel: the probability of a loss rests on the "
            "wider intervals."
        )
    elif comparison.basis == "error_shared":
        sentence = (
            "The model fits neither record. The runs were set up alike, so most of its error "
            "cancels: the probability of a loss rests on the narrower intervals."
        )
        factors = enumerate(comparison.factors)
        if fragile := [at for at, factor in factors if _rests_on_cancelling(factor)]:
            names = factors_text(damage, fragile)
            sentence += f" If none of it cancelled, {names} would be undecided."
        yield sentence


def _reach(comparison: Comparison) -> Iterator[str]:
    sentence = f"This rests on the change of {counted(len(comparison.matched), 'measured mode')}."
    shown = [comparison.factors[at].detectable or 0.0 for at in comparison.judged]
    if shown and comparison.p_damage < SURE:
        ends = dict.fromkeys(percent(end) for end in (min(shown), max(shown)))
        sentence += f" The least local loss that would show is {' to '.join(ends)}."
    yield sentence


def _rests_on_cancelling(factor: FactorChange) -> bool:
    decided = factor.verdict in ("local_loss", "loss", "no_loss")
    wide = factor.error_independent
    return decided and wide is not None and 1 - SURE < wide.p_loss < SURE
