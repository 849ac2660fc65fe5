"""A damage assessment's tables, for the page."""

from __future__ import annotations

from collections import Counter
from statistics import median_high

from shm_update.reporting.common.doubts import LIMIT_SIGNS, qualified, remark
from shm_update.reporting.common.tables import ReportTable, Row, without_empty_columns
from shm_update.reporting.common.text import (
    MISSING,
    chance,
    decimal,
    duration,
    number,
    percent,
    places_for,
)
from shm_update.reporting.damage.answer import headline
from shm_update.reporting.damage.words import (
    VERDICTS,
    change_places,
    change_text,
    labels,
    loss_text,
)
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison, FactorChange, Ratio
from shm_update.studies.damage.trend import Slope, Trend
from shm_update.updating.results.statistics import Stats

_INTERVAL, _P_LOSS = "90\u00a0% interval", "Probability of loss"
_STYLES = {"local_loss": "strong", "loss": "strong", "not_identified": "doubtful", "fixed": "muted"}
_MOST_PAIRINGS = 12  # the heaviest; summary.json has them all
_LEAST_LISTED, _FEWEST_LISTED = 0.01, 3  # storeys, by probability


def _interval(stats: Stats) -> str:
    return f"{decimal(stats['q05'], 3)} – {decimal(stats['q95'], 3)}"


def _ratio_cells(ratio: Ratio | None, at_bound: str = "") -> list[str]:
    if ratio is None:
        return [MISSING] * 3
    mean = LIMIT_SIGNS[at_bound] + decimal(ratio.stats["mean"], 3)
    return [mean, _interval(ratio.stats), chance(ratio.p_loss)]


def where_table(damage: DamageAssessment, comparison: Comparison) -> ReportTable:
    is_spatial, rows = len(damage.building.directions) > 1, []
    likely = sum(place.probability >= _LEAST_LISTED for place in comparison.where)
    # Grouped storeys have one name.
    listed = {place.name: place for place in comparison.where[: max(likely, _FEWEST_LISTED)]}
    for place in listed.values():
        size = loss_text(place.loss) if place.loss else [MISSING] * 2
        direction = [place.direction or MISSING] * is_spatial
        cells = [place.name, chance(place.probability), *direction, *size]
        rows.append(Row(cells, "strong" * (place.probability > 0.5)))
    header = ["Place", "Probability", *["Along"] * is_spatial, "Loss, if there", _INTERVAL]
    return ReportTable(header, rows)


def ratio_table(comparison: Comparison, with_local: bool = True) -> ReportTable:
    with_local &= comparison.common is not None
    header = ["Place", "Ratio", _INTERVAL, _P_LOSS]
    header += ["Local ratio", _INTERVAL, "Probability of local loss"] * with_local
    with_reach = with_local and comparison.basis == "change_of_modes"
    header += ["Detectable loss"] * with_reach
    rows = [
        Row(
            [
                factor.name,
                *_ratio_cells(factor.ratio, factor.at_bound),
                *(_ratio_cells(factor.local) if with_local else ()),
                *([percent(factor.detectable or 0)] if with_reach else ()),
                _finding(factor, comparison),
            ],
            _STYLES.get(factor.verdict, ""),
        )
        for factor in comparison.factors
    ]
    if comparison.common:
        blank = [*[""] * (len(header) - 4), remark(comparison.doubts)]
        rows.append(Row(["common change", *_ratio_cells(comparison.common), *blank]))
    return ReportTable([*header, "Finding"], rows, (0, len(header)))


def _finding(factor: FactorChange, comparison: Comparison) -> str:
    doubt = "at a prior's bound" if factor.at_bound else remark(comparison.doubts)
    return VERDICTS[factor.verdict] + f" ({doubt})" * bool(doubt and factor.verdict != "fixed")


def widths_table(comparison: Comparison) -> ReportTable:
    header = ["Place"]
    for basis, name in (("error_shared", "Shared"), ("error_independent", "Independent")):
        used = " (used)" * (comparison.basis == basis)
        header += [f"{name} error{used}: {_INTERVAL}", _P_LOSS]
    rows = [
        Row([f.name, *_ratio_cells(f.error_shared)[1:], *_ratio_cells(f.error_independent)[1:]])
        for f in comparison.factors
    ]
    return ReportTable(header, rows)


def pairings_table(comparison: Comparison) -> ReportTable:
    rows = []
    for pairing in comparison.pairings[:_MOST_PAIRINGS]:
        lowest, highest = (
            f"{pairing.ratio[at]:.3f} ({comparison.factors[at].name})"
            for at in (pairing.ratio.argmin(), pairing.ratio.argmax())
        )
        cells = [f"{pairing.baseline} → {pairing.later}", percent(pairing.weight), lowest, highest]
        rows.append(Row(cells, "strong" * pairing.central))
    return ReportTable(
        ["Baseline → later solution", "Weight", "Lowest ratio", "Highest ratio"], rows
    )


def frequency_table(comparison: Comparison) -> ReportTable:
    if comparison.matched:
        return _matched_table(comparison)
    rows = [Row([str(mode), *cells]) for mode, cells in enumerate(_changes(comparison), 1)]
    return ReportTable(["Mode", "Change in frequency", _INTERVAL], rows)


def _changes(comparison: Comparison) -> list[tuple[str, str]]:
    """Of the frequencies, all to the same decimal place."""
    places = median_high(change_places(each) for each in comparison.frequency)
    return [change_text(each, places=places) for each in comparison.frequency]


def _matched_table(comparison: Comparison) -> ReportTable:
    rows = [
        Row(
            [
                str(each.mode),
                *(number(hertz, 4) for hertz in (each.baseline, each.later)),
                *change,
                MISSING if each.mac is None else decimal(each.mac, 3),
            ]
        )
        for each, change in zip(comparison.matched, _changes(comparison), strict=True)
    ]
    before, after = ([number(each, 4) for each in own] for own in comparison.unmatched)
    alone = [*((each, MISSING) for each in before), *((MISSING, each) for each in after)]
    rows += [Row(["not compared", *each, *[MISSING] * 3], "muted") for each in alone]
    return ReportTable(["Mode", "Baseline, Hz", "Later, Hz", "Change", _INTERVAL, "MAC"], rows)


def series_table(damage: DamageAssessment) -> ReportTable:
    label, rows = labels(damage), []
    for comparison in (damage.comparisons[at] for at in damage.in_time):
        known = [factor for factor in comparison.factors if factor.identified]
        lowest = min(known, key=lambda factor: factor.ratio.stats["mean"], default=None)
        cells = [
            label[comparison.run],
            chance(comparison.p_damage),
            change_text(comparison.common.stats)[0] if comparison.common else MISSING,
            f"{_ratio_cells(lowest.ratio, lowest.at_bound)[0]} ({lowest.name})"
            if lowest
            else MISSING,
            " ".join(qualified([headline(damage, comparison)], comparison.doubts, "this")),
        ]
        rows.append(Row(cells))
    return ReportTable(
        ["Run", "Probability of damage", "Common change", "Lowest ratio", "Finding"], rows, (0, 4)
    )


def trend_table(damage: DamageAssessment, trend: Trend) -> ReportTable:
    def cells(slope: Slope) -> list[str]:
        places = places_for(100 * slope.rate["sd"], 1, 4)
        mean, low, high = (decimal(100 * slope.rate[key], places) for key in ("mean", "q05", "q95"))
        return [mean, f"{low} to {high}", chance(slope.p_falling)]

    header = ["Place", f"% per {trend.per}", _INTERVAL, "Probability of a fall"]
    header += [f"Local, % per {trend.per}", _INTERVAL, "Probability of a fall"] * bool(trend.local)
    rows = [
        Row([name, *cells(trend.factors[at]), *(cells(trend.local[at]) if trend.local else ())])
        for at, name in enumerate(damage.building.factor_names)
    ]
    if trend.common:
        rows.append(Row(["common change", *cells(trend.common), "", "", ""]))
    return ReportTable(header, rows)


def _sensors_text(places: tuple[str, ...]) -> str:
    """Those that have a direction are counted by floor."""
    floors = Counter(
        place.partition(", ")[0] if place.startswith("floor") else place for place in places
    )
    return ", ".join(
        floor + f"\u00a0(×\u00a0{count})" * (count > 1) for floor, count in floors.items()
    )


def runs_table(damage: DamageAssessment) -> ReportTable:
    rows = [
        Row(
            [
                run.name + " (baseline)" * (at == 0 and run.name != "baseline"),
                run.title or MISSING,
                f"{run.date:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if run.date else MISSING,
                "; ".join(map(_sensors_text, run.conditions.sensors)) or MISSING,
                run.conditions.band,
                duration(run.seconds) if run.seconds else MISSING,
                run.conditions.method,
            ]
        )
        for at, run in enumerate(damage.runs)
    ]
    header = ["Run", "Title", "Date", "Sensors", "Band", "Record", "Method"]
    return without_empty_columns(header, rows, ("Run", "Title", "Sensors", "Band"))
