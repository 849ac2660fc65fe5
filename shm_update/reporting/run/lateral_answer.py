"""Lateral stiffness, soft storeys and storeys in series, in plain sentences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from shm_update.messages import joined
from shm_update.models.outline import storeys_text
from shm_update.reporting.common.text import capitalised, chance, decimal
from shm_update.reporting.run.lateral_view import LIKELY
from shm_update.reporting.run.statistics import RunStatistics, kilonewtons
from shm_update.updating.results.statistics import SURE

_Rows = Iterable[Mapping[str, Any]]
_ORDINARY = 0.9  # of a factor: the storeys of a sound building scatter by about a tenth


def lateral_range(run: RunStatistics) -> str:
    """The headline. Only storeys that are identified count."""
    parts, is_partial = [], False
    for way, rows in run.lateral.items():
        means = [row["mean"] for row in rows if row["identified"]]
        is_partial |= len(means) < len(rows)
        if means:
            ends = dict.fromkeys(kilonewtons(end(means)) for end in (min, max))
            parts.append(f"{' to '.join(ends)}\u00a0kN/m{run.along(way)}")
    if not parts:
        return "The modes do not determine the stiffness of any one storey."
    scope = "the storeys that are identified" if is_partial else "the storeys"
    return f"The lateral stiffness of {scope} is {', and '.join(parts)}."


def soft_storeys(run: RunStatistics) -> str:
    verdict = _verdict(run)
    doubt = " The model fits badly, so this may come from the model and not the building."
    return verdict + doubt if verdict and run.misfits else verdict


def _verdict(run: RunStatistics) -> str:
    checked = [row for rows in run.lateral.values() for row in rows[:-1]]
    if not checked:
        return ""
    likeliest = max(checked, key=lambda row: row["p_soft"])
    if likeliest["p_soft"] <= 1 - SURE:
        if all(row["identified"] for rows in run.lateral.values() for row in rows):
            scope = run.along(likeliest["direction"]) if len(run.lateral) == 1 else ""
            return f"No storey is soft{scope} by the limits of ASCE\u00a07."
        return "No soft storey shows, but one that is not identified could be missed."
    sure = [row for row in checked if row["p_soft"] >= SURE]
    # Where a storey or the one above is not identified, even odds may be the prior's doing.
    likely = [
        row
        for rows in run.lateral.values()
        for row, above in pairwise(rows)
        if LIKELY <= row["p_soft"] < SURE and row["identified"] and above["identified"]
    ]
    sentences = []
    for rows, verdict in ((sure, "soft"), (likely, "probably soft")):
        if rows:
            verb = "are" if len({row["storey"] for row in rows}) > 1 else "is"
            odds = dict.fromkeys(chance(end(row["p_soft"] for row in rows)) for end in (min, max))
            sentences.append(
                f"{capitalised(_storeys(run, rows))} {verb} {verdict} by the limits of "
                f"ASCE\u00a07 (probability {' to '.join(odds)})."
            )
    return " ".join(sentences) or (
        "A soft storey by the limits of ASCE\u00a07 is not ruled out: the likeliest is "
        f"{_storeys(run, [likeliest])}, with a probability of {chance(likeliest['p_soft'])}."
    )


def has_soft_storey(run: RunStatistics) -> bool:
    return any(row["p_soft"] >= LIKELY for rows in run.lateral.values() for row in rows[:-1])


def standing_out(run: RunStatistics) -> str:
    """A storey can be far weaker than its neighbours, and still pass the code's limits."""
    weak = [
        row
        for row in run.summary["stiffness"]
        if row["direction"] in run.lateral and row["identified"] and row["q95"] < _ORDINARY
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
    values = [
        f"{kilonewtons(row['mean'])}\u00a0kN/m{run.along(row['direction'])} (90\u00a0% interval "
        f"{kilonewtons(row['q05'])} to {kilonewtons(row['q95'])})"
        for row in wholes
    ]
    sentence = f"All storeys in series have a stiffness of {joined(values)}."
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
    return ", and ".join(storeys_text(storeys) + run.along(way) for way, storeys in by_way.items())
