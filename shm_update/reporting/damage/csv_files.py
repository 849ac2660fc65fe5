"""A damage assessment as CSV."""

from __future__ import annotations

from typing import Any

from shm_update.reporting.common.tables import csv_text, prefixed, rows_csv
from shm_update.updating.results.statistics import STATS

_BRIEF = ("mean", "q05", "q95", "p_loss")  # of the ratios beside the main one
_ABOUT_A_STOREY = ("role", "floor_below", "floor_above")  # where the job gives them
_OF_A_SLOPE = (*(f"rate_{name}" for name in STATS), "p_falling")


def damage_csv(summary: dict[str, Any]) -> str:
    return rows_csv(damage_rows(summary))


def damage_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """One for each later run and storey."""
    return [
        _storey_row(comparison, storey)
        for comparison in summary["comparisons"]
        for storey in comparison["storeys"]
    ]


def _storey_row(comparison: dict[str, Any], storey: dict[str, Any]) -> dict[str, Any]:
    p_storey = {place["storey"]: place["probability"] for place in comparison["where"]}
    return {
        "run": comparison["run"],
        "date": comparison["date"],
        "storey": storey["storey"],
        "name": storey["name"],
        **prefixed("ratio", storey["ratio"]),
        "p_loss": storey["p_loss"],
        "identified": storey["identified"],
        "verdict": storey["verdict"],
        "basis": comparison["basis"],
        **_brief("common", comparison["common"]),
        **_brief("local", storey["local"]),
        **_brief("error_shared", storey["error_shared"]),
        **_brief("error_independent", storey["error_independent"]),
        "at_bound": storey["at_bound"],
        "doubts": " ".join(comparison["doubts"]),
        "direction": storey["direction"],
        "p_damage": comparison["p_damage"],
        "p_storey": p_storey.get(storey["storey"]),
        "detectable": storey["detectable"],
        **{key: storey[key] for key in _ABOUT_A_STOREY if key in storey},
    }


def _brief(prefix: str, ratio: dict[str, Any] | None) -> dict[str, float]:
    if ratio is None:
        return prefixed(prefix, dict.fromkeys(_BRIEF, float("nan")))
    return prefixed(prefix, ratio["ratio"] | {"p_loss": ratio["p_loss"]}, _BRIEF)


def trend_csv(summary: dict[str, Any]) -> str:
    """Only a header where there is no trend, so that no earlier file outlives --force."""
    local = [f"local_{name}" for name in _OF_A_SLOPE]
    header = ["storey", "name", "per", *_OF_A_SLOPE, *local, "doubts", "direction"]
    trend = summary["trend"]
    rows = []
    for storey in trend["storeys"] if trend else ():
        row = [storey["storey"], storey["name"], trend["per"]]
        row += _slope_cells(storey) + _slope_cells(storey["local"])
        rows.append([*row, " ".join(trend["doubts"]), storey["direction"]])
    return csv_text(header, rows)


def _slope_cells(slope: dict[str, Any] | None) -> list[float | None]:
    if slope is None:
        return [None] * len(_OF_A_SLOPE)
    return [*slope["rate"].values(), slope["p_falling"]]
