"""A run's tables for a spreadsheet. Columns keep their places from release to release."""

from __future__ import annotations

from typing import Any

from shm_update.reporting.common.tables import prefixed, rows_csv
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.results.statistics import STATS

_SPREAD = ("sd", "q05", "q95")
_MEAN_AND_INTERVAL = ("mean", "q05", "q95")
_UNKNOWN = dict.fromkeys(STATS, float("nan"))


def stiffness_csv(run: RunStatistics) -> str:
    rows = []
    factor_of_row = run.result.building.factor_of_storey
    for summary, index in zip(run.summary["stiffness"], factor_of_row, strict=True):
        factor = run.factors[index]
        about = run.result.building.about_storey(summary["storey"])
        later = "at_bound", "doubts", *about
        row = {key: value for key, value in summary.items() if key not in later}
        row |= {"fixed": factor.fixed, "at_bound": factor.bound}
        row |= prefixed("plain", factor.plain, _SPREAD)
        if len(factor.parts) > 1:
            for number, part in enumerate(factor.parts, 1):
                row |= prefixed(f"solution_{number}", part.stats, _MEAN_AND_INTERVAL)
        rows.append(row | {"doubts": " ".join(run.result.doubts)} | about)
    return rows_csv(rows)


def lateral_csv(run: RunStatistics) -> str:
    rows = []
    for storey in run.summary["lateral_stiffness"]:
        row = {key: storey[key] for key in ("storey", "direction")}
        row |= {f"kn_per_m_{name}": storey[name] / 1e3 for name in STATS}
        row["identified"] = storey["identified"]
        for key in ("ratio_to_above", "ratio_to_three_above"):
            row |= prefixed(key, storey[key] or _UNKNOWN, _MEAN_AND_INTERVAL)
        row |= {key: storey[key] for key in ("p_soft", "p_extremely_soft")}
        row["doubts"] = " ".join(run.result.doubts)
        rows.append(row | run.result.building.about_storey(storey["storey"]))
    return rows_csv(rows)


def correlation_csv(run: RunStatistics) -> str:
    rows = []
    for pair in run.summary["correlation"]:
        difference = pair["model"] / pair["measured"] - 1 if pair["mode"] else None
        rows.append(pair | {"difference": difference, "doubts": " ".join(run.result.modal_doubts)})
    return rows_csv(rows)


def mode_rows(run: RunStatistics) -> list[dict[str, Any]]:
    rows = []
    for mode, plain in zip(run.summary["modes"], run.plain_modes, strict=True):
        row = {"mode": mode["mode"]}
        for quantity in ("frequency", "damping", "force_psd"):
            row |= prefixed(quantity, mode[quantity], STATS)
        row["nominal_frequency"] = run.result.building.nominal_frequency[mode["mode"] - 1]
        row["in_band"] = run.is_measured(mode["frequency"]["mean"])
        for quantity in ("frequency", "damping"):
            row |= prefixed(f"plain_{quantity}", plain[quantity], _SPREAD)
        rows.append(row | {"seen": mode.get("seen", True), "doubts": " ".join(mode["doubts"])})
    return rows


def predicted_modes_csv(run: RunStatistics, fit: ModalFit) -> str:
    rows = mode_rows(run)
    for index, (row, mode) in enumerate(zip(rows, run.summary["modes"], strict=True)):
        masses = mode["participating_mass"]
        row["measured"] = mode["measured"]
        row |= prefixed("participating_mass", masses, list(masses))
        if not fit.has_damping(index):
            row |= prefixed("damping", _UNKNOWN, STATS)
            row |= prefixed("plain_damping", _UNKNOWN, _SPREAD)
    return rows_csv(rows)
