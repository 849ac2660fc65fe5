"""Lateral stiffness, soft storeys and storeys in series, in plain sentences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from shm_update.messages import joined
from shm_update.reporting.common.text import capitalised, chance, decimal
from shm_update.reporting.run.lateral_view import LIKELY
from shm_update.reporting.run.statistics import RunStatistics, half_width, kilonewtons
from shm_update.updating.results.statistics import SURE

_Rows = Iterable[Mapping[str, Any]]
_ORDINARY = 0.9  # of a factor: the storeys of a sound building scatter by about a tenth


def lateral_range(run: RunStatistics) -> str:
    """The headline, of the ordinary storeys. Which of them are identified is told apart from it,
    since for some that lies on the limit and changes with the seed."""
    ordinary = run.storeys_with_role("ordinary")
    building = run.result.building
    where = " above the ground" if building.basements else ""
    if building.isolation:
        lowest_ordinary = building.basements + 1
        is_under_all = building.isolation <= lowest_ordinary
        where = " above the isolators" if is_under_all else f"{where} without isolators"
        if building.isolation < building.basements:
            where = " above the ground"
    every = [row for rows in ordinary.values() for row in rows]
    if not any(row["identified"] for row in every):
        return f"The modes do not determine the stiffness of any one storey{where}."
    return (
        f"The lateral stiffness of the storeys{where} is {_ranges(run, ordinary)}. The widest "
        f"90\u00a0% interval is ±{max(map(half_width, every)):.0f}\u00a0%."
    )


def _ranges(run: RunStatistics, by_direction: Mapping[str, _Rows]) -> str:
    """Empty if there are no rows."""
    parts = []
    for way, rows in by_direction.items():
        if means := [row["mean"] for row in rows]:
            ends = dict.fromkeys(kilonewtons(end(means)) for end in (min, max))
            parts.append(f"{' to '.join(ends)}\u00a0kN/m{run.along(way)}")
    return ", and ".join(parts)


def isolation_layer(run: RunStatistics) -> str:
    rows = [row for rows in run.storeys_with_role("isolation").values() for row in rows]
    known = [_with_interval(run, row) for row in rows if row["identified"]]
    if not known:
        return ""
    return (
        f"The isolation layer, storey {rows[0]['storey']}, has a stiffness of {joined(known)}. "
        "That holds at the level of vibration that was measured: bearings are softer in an "
        "earthquake."
    )


def basements(run: RunStatistics) -> str:
    known = {
        way: [row for row in rows if row["identified"]]
        for way, rows in run.storeys_with_role("basement").items()
    }
    ranges = _ranges(run, known)
    return f"In the ground, the storeys that are identified have {ranges}." if ranges else ""


def _with_interval(run: RunStatistics, row: Mapping[str, Any]) -> str:
    return (
        f"{kilonewtons(row['mean'])}\u00a0kN/m{run.along(row['direction'])} (90\u00a0% interval "
        f"{kilonewtons(row['q05'])} to {kilonewtons(row['q95'])})"
    )


def soft_storeys(run: RunStatistics) -> str:
    verdict = _verdict(run)
    doubt = " The model fits badly, so this may come from the model and not the building."
    return verdict + doubt if verdict and run.misfits else verdict


def _verdict(run: RunStatistics) -> str:
    checked = run.checked
    if not checked:
        return ""
    likeliest = max(checked, key=lambda row: row["p_soft"])
    if likeliest["p_soft"] <= 1 - SURE:
        ordinary = run.storeys_with_role("ordinary").values()
        if all(row["identified"] for rows in ordinary for row in rows):
            scope = run.along(likeliest["direction"]) if len(run.lateral) == 1 else ""
            return f"No storey is soft{scope} by the limits of ASCE\u00a07."
        return "No soft storey shows, but one that is not identified could be missed."
    sure = [row for row in checked if row["p_soft"] >= SURE]
    # Where a storey or the one above is not identified, even odds may be the prior's doing.
    likely = [
        row
        for rows in run.lateral.values()
        for row, above in pairwise(rows)
        if LIKELY <= (row["p_soft"] or 0) < SURE and row["identified"] and above["identified"]
    ]
    sentences = []
    for rows, verdict in ((sure, "soft"), (likely, "probably soft")):
        if rows:
            verb = "are" if len({row["storey"] for row in rows}) > 1 else "is"
            least = chance(min(row["p_soft"] for row in rows))
            sentences.append(
                f"{capitalised(_storeys(run, rows))} {verb} {verdict} by the limits of "
                f"ASCE\u00a07 (probability {least})."
            )
    return " ".join(sentences) or (
        "A soft storey by the limits of ASCE\u00a07 is not ruled out: the likeliest is "
        f"{run.result.building.storeys_text([likeliest['storey']])}, with a probability of "
        f"{chance(likeliest['p_soft'])}."
    )


def has_soft_storey(run: RunStatistics) -> bool:
    return any(row["p_soft"] >= LIKELY for row in run.checked)


def standing_out(run: RunStatistics) -> str:
    """A storey can be far weaker than its neighbours, and still pass the code's limits."""
    weak = [
        row
        for row in run.summary["stiffness"]
        if row["direction"] in run.lateral
        and row["identified"]
        and row["q95"] < _ORDINARY
        and run.result.building.role(row["storey"]) == "ordinary"
    ]
    if not weak or run.misfits or len(run.weights) > 1:
        return ""
    means = dict.fromkeys(decimal(end(row["mean"] for row in weak), 2) for end in (min, max))
    where, times = _storeys(run, weak), f"only {' to '.join(means)} times"
    if "stiffness" in run.result.job["structure"]:
        return f"In {where} the stiffness is {times} the one given."
    return f"In {where} the members are {times} as stiff as a regular building's."


def not_identified(run: RunStatistics) -> str:
    every = [row for rows in run.lateral.values() for row in rows]
    unknown = [row for row in every if not row["identified"]]
    sentences = []
    if 0 < len(unknown) < len(every):
        sentences.append(f"The modes do not determine {_storeys(run, unknown)}.")
    if unseen := [way for way in run.result.building.directions if way not in run.seen]:
        ways = " or ".join(way if way == "twist" else f"sway along {way}" for way in unseen)
        sentences.append(f"No sensor sees {ways}, so that stiffness is not identified.")
    return " ".join(sentences)


def in_series(run: RunStatistics) -> str:
    wholes = [row for row in run.series if row["to_floor"] - row["from_floor"] == run.storey_count]
    if not wholes or all(row["identified"] for rows in run.lateral.values() for row in rows):
        return ""
    values = [_with_interval(run, row) for row in wholes]
    among = ", with the isolators," if run.result.building.isolation else ""
    sentence = f"All storeys in series{among} have a stiffness of {joined(values)}."
    if len(run.series) > len(wholes):
        sentence += " The report also gives it between the sensors' floors."
    return sentence


def _storeys(run: RunStatistics, rows: _Rows) -> str:
    """ "storey 1 along x and y", or "storeys 1–3 along x, and storey 2 along y"."""
    by_way: dict[str, list[int]] = {}
    for row in rows:
        by_way.setdefault(row["direction"], []).append(row["storey"])
    if by_way.get("x") == by_way.get("y"):
        by_way = {"x and y": by_way["x"]}
    storeys_text = run.result.building.storeys_text
    return ", and ".join(storeys_text(storeys) + run.along(way) for way, storeys in by_way.items())
