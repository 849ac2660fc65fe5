"""The folder that `rank` writes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.notices import is_grave
from shm_update.reporting.common.comparisons import evidence_text
from shm_update.reporting.common.doubts import caveat, remark
from shm_update.reporting.common.figures import BLUE, HALF, inline, new_axes, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.tables import ReportTable, Row, json_text, rows_csv
from shm_update.reporting.common.text import (
    INTERVAL,
    MISSING,
    chance,
    decimal,
    duration,
    percent,
)
from shm_update.reporting.ranking import answer as words
from shm_update.reporting.ranking.figures import (
    MOST_DRAWN,
    draw_probabilities,
    label_models,
    model_names,
)
from shm_update.studies.differences import structure_difference
from shm_update.studies.ranking.probabilities import RankedModels
from shm_update.updating.data.choice import kind_of_result
from shm_update.updating.results.result import RunResult

_ASPECTS: dict[str, Callable[[RunResult], object]] = {
    "excitation": lambda result: result.job["analysis"]["excitation"],
    "number of modes": lambda result: result.job["analysis"].get("modes"),
    "channels' places": lambda result: _channel_places(result),
}


def write_ranking(ranking: RankedModels, folder: Path) -> None:
    summary = ranking.summary()
    files = {
        "ranking.csv": rows_csv(ranking_rows(summary)),
        "report.html": _page(ranking),
        "summary.json": json_text(summary),
    }
    write_folder(folder, files)


def ranking_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """One for each model, best first."""
    rows = []
    for model in summary["models"]:
        row = {key: value for key, value in model.items() if key not in ("stiffness", "warnings")}
        rows.append(row | {"doubts": " ".join(model["doubts"])})
    return rows


@styled()
def _page(ranking: RankedModels) -> str:
    return render_page(
        "ranking/report.html",
        kind="Model ranking",
        title="",
        ranking=ranking,
        answer=words.ranking_answer(ranking),
        doubtful=is_grave(ranking.doubts),
        caveat=caveat(ranking.doubts),
        plots=[
            inline(_probability_figure(ranking), "The probability of each model"),
            inline(
                _evidence_figure(ranking), "How far each model's log evidence is below the best"
            ),
        ],
        probabilities=probability_table(ranking),
        models=_model_table(ranking),
        data=_data(ranking.models[0].result),
    )


def _channel_places(result: RunResult) -> object:
    by_record = [sorted(zip(record.names, record.places, strict=True)) for record in result.records]
    modes = result.fit.measured_modes
    return by_record or (modes and modes.locations)


def _data(best: RunResult) -> list[tuple[str, str]]:
    data = [
        (f"Record {number}", f"{', '.join(record.names)}; {duration(record.data.seconds)}")
        for number, record in enumerate(best.records, 1)
    ]
    return data + kind_of_result(best).data_facts(best)


def probability_table(ranking: RankedModels) -> ReportTable:
    label, top = words.labels(ranking), max(model.log_evidence for model in ranking.models)
    has_doubts = any(model.doubts for model in ranking.models)
    rows = [
        Row(
            [
                label[model.run],
                chance(model.probability),
                " – ".join(dict.fromkeys(map(chance, model.interval))),
                evidence_text(model.log_evidence, model.log_evidence_sd),
                decimal(top - model.log_evidence, 2),
                percent(model.prior),
                *[remark(model.doubts)] * has_doubts,
            ],
            "strong" if model is ranking.models[0] else "",
        )
        for model in ranking.models
    ]
    header = ["Model", "Probability", INTERVAL, "Log evidence", "Below the best", "Prior"]
    return ReportTable(header + ["Remark"] * has_doubts, rows, (0, len(header)))


def _model_table(ranking: RankedModels) -> ReportTable:
    label, best = words.labels(ranking), ranking.models[0].result
    rows = [
        Row(
            [
                label[model.run],
                model.result.title or MISSING,
                words.estimates_text(model),
                "; ".join(_differences(best, model.result)) or MISSING,
                str(len(model.result.posterior.names)),
                ", ".join(dict.fromkeys(notice.code for notice in model.result.warnings))
                or MISSING,
            ]
        )
        for model in ranking.models
    ]
    header = ["Model", "Title", "Free stiffness", "Unlike the first in", "Unknowns"]
    return ReportTable([*header, "Warnings"], rows, (0, 1, 2, 3, 5))


def _differences(best: RunResult, other: RunResult) -> list[str]:
    found = [
        f"structure ({text.replace('`', '')})"
        for text in [structure_difference(best, other)]
        if text
    ]
    found += [name for name, aspect in _ASPECTS.items() if aspect(best) != aspect(other)]
    first, second = best.job["priors"], other.job["priors"]
    return found + [f"{key} prior" for key in first | second if first.get(key) != second.get(key)]


def _model_axes(ranking: RankedModels) -> tuple[Figure, Axes]:
    names = model_names(ranking)
    left = 0.2 + 0.07 * max(map(len, names))
    return new_axes(HALF, 0.8 + 0.24 * len(names), left, bottom=0.3, right=0.25, top=0.3)


def _probability_figure(ranking: RankedModels) -> Figure:
    figure, axes = _model_axes(ranking)
    draw_probabilities(ranking, axes)
    return figure


def _evidence_figure(ranking: RankedModels) -> Figure:
    figure, axes = _model_axes(ranking)
    label_models(ranking, "Log evidence below the best", axes)
    values = np.array([model.log_evidence for model in ranking.models])
    gaps = (values.max() - values)[:MOST_DRAWN]
    # Gaps run from fractions to thousands, and the best has none.
    axes.barh(range(len(gaps)), np.log10(1 + gaps), 0.6, color=BLUE, alpha=0.75)
    decades = max(1, int(np.ceil(np.log10(1 + gaps.max()))))
    ticks = np.array([0, 1, 3, 10] if decades == 1 else [0, *10 ** np.arange(1, decades + 1)])
    ticks = ticks[:: 1 + len(ticks) // 6]
    axes.set_xticks(np.log10(1 + ticks), [f"{tick:,}" for tick in ticks])
    axes.set_xlim(0, np.log10(1 + 10**decades))
    return figure
