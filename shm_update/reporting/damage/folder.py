"""The folder that `damage` writes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from shm_update.notices import is_grave
from shm_update.reporting.common.doubts import caveat, qualified
from shm_update.reporting.common.figures import FAINT, GREEN, inline, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.damage import csv_files, figures, series_figures, tables, words
from shm_update.reporting.damage.answer import comparison_answer, damage_answer
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison
from shm_update.studies.damage.sites import PRIOR_OF_DAMAGE

_MOST_IN_DETAIL = 4  # the latest runs; each takes a page, and damage.csv has them all


def write_damage(damage: DamageAssessment, folder: Path) -> None:
    summary = damage.summary()
    files = {
        "damage.csv": csv_files.damage_csv(summary),
        "trend.csv": csv_files.trend_csv(summary),
        "report.html": _page(damage),
        "summary.json": json_text(summary),
    }
    write_folder(folder, files)


@styled()
def _page(damage: DamageAssessment) -> str:
    latest_first = words.comparisons_in_time(damage)[::-1]
    return render_page(
        "damage/report.html",
        kind="Damage report",
        title=words.damage_title(damage),
        damage=damage,
        labels=words.labels(damage),
        threshold=words.share_text(damage.threshold),
        prior=words.share_text(PRIOR_OF_DAMAGE),
        answer=damage_answer(damage),
        doubtful=is_grave(latest_first[0].doubts),
        series=_series(damage) if len(latest_first) > 1 else None,
        details=[_detail(damage, comparison) for comparison in latest_first[:_MOST_IN_DETAIL]],
        runs=tables.runs_table(damage),
    )


def _series(damage: DamageAssessment) -> dict[str, Any]:
    names = damage.building.factor_names
    colours = series_figures.series_colours(damage)
    drawn = series_figures.series_figures(damage, words.labels(damage))
    key = [
        ("line", colour, damage.building.factor_label(factor)) for factor, colour in colours.items()
    ]
    if len(colours) < len(names):
        key.append(("line", FAINT, "The others" if colours else "Each factor"))
    if len(drawn) > 1:
        key.append(("dash", GREEN, "Common change"))
    return {
        "plots": [inline(figure, "Stiffness ratios over the series") for figure in drawn],
        "caveat": caveat(damage.doubts),
        "key": [*key, figures.threshold_key(damage)],
        "table": tables.series_table(damage),
        "trend": damage.trend and tables.trend_table(damage, damage.trend),
    }


def _detail(damage: DamageAssessment, comparison: Comparison) -> dict[str, Any]:
    is_misfit = comparison.basis in ("error_shared", "error_independent")
    answer = comparison_answer(damage, comparison)
    drawn = figures.comparison_figures(damage, comparison)
    description = f"The probability of damage and the stiffness ratios of {comparison.run}"
    return {
        "comparison": comparison,
        "answer": qualified(answer, comparison.doubts, "this comparison"),
        "caveat": caveat(comparison.doubts),
        "has_limits": any(factor.at_bound for factor in comparison.factors),
        "plots": [inline(figure, description) for figure in drawn],
        "key": figures.comparison_key(damage, comparison),
        "where": tables.where_table(damage, comparison),
        "ratios": tables.ratio_table(damage, comparison),
        "widths": tables.widths_table(damage, comparison) if is_misfit else None,
        "pairings": tables.pairings_table(comparison) if len(comparison.pairings) > 1 else None,
        "frequencies": tables.frequency_table(comparison),
    }
