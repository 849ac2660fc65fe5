"""A damage assessment's tables, for the page."""

from __future__ import annotations

from collections import Counter
from statistics import median_high

from shm_update.reporting.common.console import MOST_ROWS
from shm_update.reporting.common.doubts import LIMIT_SIGNS, qualified, remark
from shm_update.reporting.common.tables import ReportTable, Row, without_empty_columns
from shm_update.reporting.common.text import (
    INTERVAL,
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
    comparisons_in_time,
    in_percent,
    labels,
    latest_comparison,
    loss_text,
)
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison, FactorChange, Ratio
from shm_update.studies.damage.trend import Slope, Trend
from shm_update.updating.results.statistics import Stats

_P_LOSS = "Probability of loss"
_STYLES = {"local_loss": "strong", "loss": "strong", "not_identified": "doubtful", "fixed": "muted"}
_MOST_PAIRINGS = 12  # the heaviest; summary.json has them all
_LEAST_LISTED = 0.01  # a storey's probability; a smaller one would be printed as "< 1 %"
_FEWEST_LISTED = 3  # storeys, so that the runners-up show even where one is certain


def _interval(stats: Stats) -> str:
    return f"{decimal(stats['q05'], 3)} – {decimal(stats['q95'], 3)}"


def _ratio_cells(ratio: Ratio | None, at_bound: str = "") -> list[str]:
    if ratio is None:
        return [MISSING] * 3
    mean = LIMIT_SIGNS[at_bound] + decimal(ratio.stats["mean"], 3)
    return [mean, _interval(ratio.stats), chance(ratio.p_loss)]


def main_table(damage: DamageAssessment) -> ReportTable:
    """Of the latest run: the ratios if they fit on a screen, and else the likeliest places."""
    latest = latest_comparison(damage)
    ratios = ratio_table(damage, latest, with_local=False)
    return ratios if len(ratios.rows) <= MOST_ROWS else where_table(damage, latest)


def where_table(damage: DamageAssessment, comparison: Comparison) -> ReportTable:
    is_spatial = len(damage.building.directions) > 1
    likely = sum(place.probability >= _LEAST_LISTED for place in comparison.where)
    # Grouped storeys have one name.
    listed = {place.name: place for place in comparison.where[: max(likely, _FEWEST_LISTED)]}
    rows = []
    for place in listed.values():
        cells = [damage.building.place_label(place.storey), chance(place.probability)]
        if is_spatial:
            cells.append(place.direction or MISSING)
        cells += loss_text(place.loss) if place.loss else (MISSING, MISSING)
        rows.append(Row(cells, "strong" if place.probability > 0.5 else ""))
    header = ["Place", "Probability", "Along"] if is_spatial else ["Place", "Probability"]
    return ReportTable([*header, "Loss, if there", INTERVAL], rows)


def ratio_table(
    damage: DamageAssessment, comparison: Comparison, with_local: bool = True
) -> ReportTable:
    with_local = with_local and comparison.common is not None
    with_detectable = with_local and comparison.basis == "change_of_modes"
    further = []
    if with_local:
        further += ["Local ratio", INTERVAL, "Probability of local loss"]
    if with_detectable:
        further.append("Detectable loss")
    rows = []
    for at, factor in enumerate(comparison.factors):
        cells = [damage.building.factor_label(at), *_ratio_cells(factor.ratio, factor.at_bound)]
        if with_local:
            cells += _ratio_cells(factor.local)
        if with_detectable:
            cells.append(MISSING if factor.detectable is None else percent(factor.detectable))
        rows.append(Row([*cells, _finding(factor, comparison)], _STYLES.get(factor.verdict, "")))
    if comparison.common:
        blanks = [""] * len(further)
        cells = ["common change", *_ratio_cells(comparison.common), *blanks]
        rows.append(Row([*cells, remark(comparison.doubts)]))
    header = ["Place", "Ratio", INTERVAL, _P_LOSS, *further, "Finding"]
    return ReportTable(header, rows, (0, len(header) - 1))


def _finding(factor: FactorChange, comparison: Comparison) -> str:
    verdict = VERDICTS[factor.verdict]
    doubt = "at a prior's bound" if factor.at_bound else remark(comparison.doubts)
    return f"{verdict} ({doubt})" if doubt and factor.verdict != "fixed" else verdict


def widths_table(damage: DamageAssessment, comparison: Comparison) -> ReportTable:
    header = ["Place"]
    for basis, name in (("error_shared", "Shared"), ("error_independent", "Independent")):
        used = " (used)" if comparison.basis == basis else ""
        header += [f"{name} error{used}: {INTERVAL}", _P_LOSS]
    rows = []
    for at, factor in enumerate(comparison.factors):
        _, *shared = _ratio_cells(factor.error_shared)
        _, *independent = _ratio_cells(factor.error_independent)
        rows.append(Row([damage.building.factor_label(at), *shared, *independent]))
    return ReportTable(header, rows)


def pairings_table(comparison: Comparison) -> ReportTable:
    rows = []
    for pairing in comparison.pairings[:_MOST_PAIRINGS]:
        lowest, highest = (
            f"{pairing.ratio[at]:.3f} ({comparison.factors[at].name})"
            for at in (pairing.ratio.argmin(), pairing.ratio.argmax())
        )
        cells = [f"{pairing.baseline} → {pairing.later}", percent(pairing.weight), lowest, highest]
        rows.append(Row(cells, "strong" if pairing.central else ""))
    return ReportTable(
        ["Baseline → later solution", "Weight", "Lowest ratio", "Highest ratio"], rows
    )


def frequency_table(comparison: Comparison) -> ReportTable:
    if comparison.matched:
        return _matched_table(comparison)
    rows = [Row([str(mode), *cells]) for mode, cells in enumerate(_changes(comparison), 1)]
    return ReportTable(["Mode", "Change in frequency", INTERVAL], rows)


def _changes(comparison: Comparison) -> list[tuple[str, str]]:
    """Of the frequencies, all to the same decimal place."""
    places = median_high(change_places(ratio) for ratio in comparison.frequency)
    return [change_text(ratio, places=places) for ratio in comparison.frequency]


def _matched_table(comparison: Comparison) -> ReportTable:
    rows = []
    for pair, change in zip(comparison.matched, _changes(comparison), strict=True):
        frequencies = number(pair.baseline, 4), number(pair.later, 4)
        mac = MISSING if pair.mac is None else decimal(pair.mac, 3)
        rows.append(Row([str(pair.mode), *frequencies, *change, mac]))
    only_before, only_after = comparison.unmatched
    unmatched = [(number(hertz, 4), MISSING) for hertz in only_before]
    unmatched += [(MISSING, number(hertz, 4)) for hertz in only_after]
    for frequencies in unmatched:
        rows.append(Row(["not compared", *frequencies, MISSING, MISSING, MISSING], "muted"))
    return ReportTable(["Mode", "Baseline, Hz", "Later, Hz", "Change", INTERVAL, "MAC"], rows)


def series_table(damage: DamageAssessment) -> ReportTable:
    label = labels(damage)
    rows = []
    for comparison in comparisons_in_time(damage):
        cells = [
            label[comparison.run],
            chance(comparison.p_damage),
            change_text(comparison.common.stats)[0] if comparison.common else MISSING,
            _lowest_ratio(damage, comparison),
            " ".join(qualified([headline(damage, comparison)], comparison.doubts, "this")),
        ]
        rows.append(Row(cells))
    header = ["Run", "Probability of damage", "Common change", "Lowest ratio", "Finding"]
    return ReportTable(header, rows, (0, 4))


def _lowest_ratio(damage: DamageAssessment, comparison: Comparison) -> str:
    if not comparison.judged:
        return MISSING
    factors = comparison.factors
    lowest = min(comparison.judged, key=lambda at: factors[at].ratio.stats["mean"])
    mean, *_ = _ratio_cells(factors[lowest].ratio, factors[lowest].at_bound)
    return f"{mean} ({damage.building.factor_label(lowest)})"


def trend_table(damage: DamageAssessment, trend: Trend) -> ReportTable:
    header = ["Place", f"% per {trend.per}", INTERVAL, "Probability of a fall"]
    if trend.local:
        header += [f"Local, % per {trend.per}", INTERVAL, "Probability of a fall"]
    rows = []
    for factor in range(len(damage.building.factor_names)):
        cells = [damage.building.factor_label(factor), *_slope_cells(trend.factors[factor])]
        if trend.local:
            cells += _slope_cells(trend.local[factor])
        rows.append(Row(cells))
    if trend.common:
        rows.append(Row(["common change", *_slope_cells(trend.common), "", "", ""]))
    return ReportTable(header, rows)


def _slope_cells(slope: Slope) -> list[str]:
    places = places_for(100 * slope.rate["sd"], 1, 4)
    return [*in_percent(slope.rate, places), chance(slope.p_falling)]


def _sensors_text(places: tuple[str, ...]) -> str:
    """Those that have a direction are counted by floor."""
    floors = Counter(
        place.partition(", ")[0] if place.startswith("floor") else place for place in places
    )
    return ", ".join(
        f"{floor}\u00a0(×\u00a0{count})" if count > 1 else floor for floor, count in floors.items()
    )


def runs_table(damage: DamageAssessment) -> ReportTable:
    rows = [
        Row(
            [
                f"{run.name} (baseline)" if at == 0 and run.name != "baseline" else run.name,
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
