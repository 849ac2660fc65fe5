"""Lateral stiffness and the soft-storey check, as figures and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, GREY, INK, RED, inline
from shm_update.reporting.common.panels import Margins, Mark, Panel, Sheet, tint
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.storey_roles import role_bands, role_key
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import INTERVAL, MISSING, chance, decimal
from shm_update.reporting.run.statistics import RunStatistics, interval, kilonewtons
from shm_update.reporting.run.tables import with_remarks
from shm_update.updating.data.modes.kind import modal_fit
from shm_update.updating.results.lateral import SOFT, SWAYS
from shm_update.updating.results.statistics import Stats

LIKELY = 0.5  # the probability from which a storey is marked as soft
_WIDE_RANGE = 5  # beyond it a linear axis crowds the soft storeys together

Storeys = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class LateralView:
    profile: Markup
    ratios: Markup | None  # if any storey is checked
    tables: list[tuple[str, ReportTable]]  # under the direction's name
    series: ReportTable | None
    has_shares: bool  # whether that table parts the roof's sway among ranges of storeys


def lateral_view(run: RunStatistics) -> LateralView:
    ratios = None
    if run.checked:
        ratios = inline(
            _ratio_figure(run), "Each storey's stiffness over that of the storeys above"
        )
    return LateralView(
        inline(stiffness_figure(run), "Lateral stiffness by storey"),
        ratios,
        [(run.along(way).strip(), _storey_table(run, rows)) for way, rows in run.lateral.items()],
        _series_table(run),
        _has_ranges(run),
    )


def _sheet(run: RunStatistics, panels: int, key: list[Mark], label: str) -> tuple[Sheet, Scale]:
    height = float(np.clip(1.2 + 0.11 * run.storey_count, 1.6, 4))
    margins = Margins(left=0.3, bottom=0.24, right=0.25, top=0.24)
    y = scales.storeys(run.storey_count, run.result.building.floor_names, 15)
    indent = scales.room_for_names(y.ticks.values())
    if indent:  # only the first plot has labels
        margins, indent = margins._replace(left=0.05), indent + margins.left - 0.05
    key = key + role_key(run.result.building)
    return Sheet(panels, panels, height, margins, key, label, "Storey", indent), y


def _panel(run: RunStatistics, sheet: Sheet, cell: int, x: Scale, y: Scale, title: str) -> Panel:
    """With its grid, over the bands of the basements and the isolators."""
    building = run.result.building
    panel = sheet.panel(cell, x, y.in_column(cell), title)
    for storeys, colour in role_bands(building):
        panel.boxes((x.low, x.high), storeys, colour)
    panel.grid("x")
    return panel


def _key(known: Sequence[bool]) -> list[Mark]:
    key = []
    if any(known):
        key += [Mark("line", BLUE, "Estimate"), Mark("area", tint(BLUE, 0.3), INTERVAL)]
    if not all(known):
        key.append(Mark("hatch", GREY, "Not identified"))
    return key


def _scale(stats: Sequence[Stats], also: Sequence[float], ticks: int, unit: float = 1) -> Scale:
    ends = [*also, *(row[end] / unit for row in stats for end in ("q05", "q95"))]
    low, high = min(ends), max(ends)
    if high > _WIDE_RANGE * low > 0:
        return scales.logarithmic(low, high, ticks, margin=0.05)
    return scales.linear(low, high, ticks, margin=0.08)


def _draw(panel: Panel, storey: int, stats: Stats, colour: str | None, unit: float = 1) -> None:
    """A storey's interval; hatched with no colour."""
    ends, height = (stats["q05"] / unit, stats["q95"] / unit), (storey - 0.42, storey + 0.42)
    panel.boxes(ends, height, tint(colour, 0.3) if colour else GREY, hatched=not colour)
    if colour:
        panel.line(stats["mean"] / unit, height, colour, 1.4)


def stiffness_figure(run: RunStatistics) -> Figure:
    # With no sensor's place given, no direction is seen, and all are drawn as not identified.
    by_direction = run.lateral or run.lateral_along(SWAYS)
    every = [row for rows in by_direction.values() for row in rows]
    # Six digits to a tick would run together.
    name, unit = (
        ("thousands of kN/m", 1e6) if max(row["q95"] for row in every) > 1e7 else ("kN/m", 1e3)
    )
    key = _key([row["identified"] for row in every])
    floors = {way: modal_fit(run.result).sensor_floors(way) for way in by_direction}
    if any(floors.values()):
        key.append(Mark("dash", INK, "Floor with a sensor"))
    sheet, y = _sheet(run, len(by_direction), key, f"Lateral stiffness, {name}")
    x = _scale(every, [], 5, unit)
    for cell, (way, rows) in enumerate(by_direction.items()):
        panel = _panel(run, sheet, cell, x, y, run.along(way).strip().capitalize())
        for floor in floors[way]:
            panel.line([x.low, x.high], min(floor + 0.5, y.high - 0.02), INK, 0.4, dashed=True)
        for row in rows:
            _draw(panel, row["storey"], row, BLUE if row["identified"] else None, unit)
    return sheet.figure


def _ratio_figure(run: RunStatistics) -> Figure:
    checks = [
        ("ratio_to_above", 1, "the storey above"),
        ("ratio_to_three_above", 3, "the three above"),
    ]
    plots = [
        (way, rows, *check, limit)
        for way, rows in run.lateral.items()
        for check, limit in zip(checks, SOFT, strict=True)
        if any(row[check[0]] for row in rows)
    ]
    known = [_are_known(run.lateral[row["direction"]], row["storey"] - 1, 1) for row in run.checked]
    key = [*_key(known), Mark("dash", RED, "Limit of a soft storey")]
    sheet, y = _sheet(run, len(plots), key, "Ratio of lateral stiffness")
    every = [row[name] for _, rows, name, *_ in plots for row in rows if row[name]]
    x = _scale(every, [min(SOFT), 1], 4)
    for cell, (way, rows, name, above, words, limit) in enumerate(plots):
        title = f"To {words}" if len(plots) > 1 else ""
        if run.along(way):
            title = f"{way}: to {words}"
        title = title.replace("the ", "") if len(plots) > 2 else title
        panel = _panel(run, sheet, cell, x, y, title)
        for at, row in enumerate(rows):
            if not row[name]:
                continue
            colour = RED if row[name]["q50"] < limit else BLUE
            _draw(panel, at + 1, row[name], colour if _are_known(rows, at, above) else None)
        panel.verticals([limit], RED, 0.9)
    return sheet.figure


def _are_known(rows: Storeys, first: int, above: int) -> bool:
    return all(row["identified"] for row in rows[first : first + above + 1])


def factor_figure(run: RunStatistics) -> Figure:
    """The stiffness factors, a plot for each direction that is seen."""
    rows = [row for row in run.summary["stiffness"] if row["direction"] in run.seen]
    key = _key([row["identified"] for row in rows])
    sheet, y = _sheet(run, len(run.seen), key, "Stiffness factor")
    x = _scale(rows, [0.9, 1.1], 5)
    for cell, way in enumerate(run.seen):
        title = "Twist" if way == "twist" else run.along(way).strip().capitalize()
        panel = _panel(run, sheet, cell, x, y, title)
        panel.verticals([1.0], INK)
        for row in (row for row in rows if row["direction"] == way):
            _draw(panel, row["storey"], row, BLUE if row["identified"] else None)
    return sheet.figure


def stiffness_cells(stats: Mapping[str, Any]) -> list[str]:
    return [kilonewtons(stats["mean"]), " – ".join(kilonewtons(stats[q]) for q in ("q05", "q95"))]


def _storey_table(run: RunStatistics, storeys: Storeys) -> ReportTable:
    """From the roof down, as the figures have it."""
    ratios = {"ratio_to_above": "To the storey above", "ratio_to_three_above": "To the three above"}
    ratios = {key: name for key, name in ratios.items() if any(row[key] for row in storeys)}
    building = run.result.building
    header = ["Storey", "Stiffness, kN/m", INTERVAL, *ratios.values()]
    if ratios:
        header.append("Probability of being soft")
    rows = []
    for row in reversed(storeys):
        cells = [building.storey_label(row["storey"]), *stiffness_cells(row)]
        cells += [_ratio_cell(row[key]) for key in ratios]
        if ratios:
            cells.append(MISSING if row["p_soft"] is None else chance(row["p_soft"]))
        style = "" if row["identified"] else "doubtful"
        if (row["p_soft"] or 0) >= LIKELY:
            style = "strong"
        rows.append(Row([*cells, "" if row["identified"] else "not identified"], style))
    return with_remarks(header, rows, text_columns=(0,) if building.describes_storeys else ())


def _ratio_cell(ratio: Stats | None) -> str:
    return f"{decimal(ratio['mean'], 2)} ({interval(ratio, 2, 1, '–')})" if ratio else MISSING


def _has_ranges(run: RunStatistics) -> bool:
    """Beside that from base to roof, which each direction has."""
    return len(run.series) > len(run.lateral)


def _series_table(run: RunStatistics) -> ReportTable | None:
    if not run.series:
        return None
    along = ["Along"] if len(run.result.building.directions) > 1 else []
    header = [*along, "Between", "Storeys", "Stiffness, kN/m", INTERVAL]
    has_ranges = _has_ranges(run)
    if has_ranges:
        header += ["Share of the roof's sway, %", INTERVAL]
    rows = []
    for row in run.series:
        low, high, share = row["from_floor"], row["to_floor"], row["flexibility_share"]
        storeys = f"{low + 1}–{high}" if high > low + 1 else str(high)
        cells = [row["direction"]] if along else []
        cells += [_between(run, row), storeys, *stiffness_cells(row)]
        if not has_ranges:
            rows.append(Row(cells))
        elif high - low == run.storey_count:
            rows.append(Row([*cells, "100", MISSING], "strong"))
        else:
            rows.append(Row([*cells, decimal(100 * share["mean"], 1), interval(share, 1, 100)]))
    return ReportTable(header, rows, range(len(along) + 1))


def _between(run: RunStatistics, row: Mapping[str, Any]) -> str:
    names = {0: "base", run.storey_count: "roof"}
    names |= dict(enumerate(run.result.building.floor_names))
    return " and ".join(
        names.get(row[end], f"floor\u00a0{row[end]}") for end in ("from_floor", "to_floor")
    )
