"""The paper's Figures 6, 7 and 8, from the six cases."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from shm_update.messages import spans
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, INK, RED, SERIES, styled
from shm_update.reporting.common.panels import Margins, Mark, Sheet, tint
from shm_update.reporting.common.spectra_figures import psd_figure, singular_value_figure
from shm_update.reporting.common.text import INTERVAL
from shm_update.studies.paper_cases.accuracy import Case
from shm_update.studies.paper_cases.cases import CaseResults
from shm_update.updating.results.result import RecordSurvey

_SAMPLES = 120  # enough lines to show the spread, and few enough to follow
_MARGINS = Margins(left=0.3, bottom=0.25, right=0.15)


@styled()
def case_figures(six: CaseResults) -> dict[str, tuple[Figure, str]]:
    """Each with its caption, by a name that suits a file."""
    whole, practical = six.case(6).result, six.case(4).result
    records = (replace(whole.records[0], updated=None),)
    record = RecordSurvey("", whole.band, (), whole.building.nominal_frequency, records, {}, ())
    return {
        "figure-6a": (psd_figure(record), "Figure 6a. The record's PSD on each floor."),
        "figure-6b": (
            singular_value_figure(record),
            "Figure 6b. The record's largest singular values. The building is softer than "
            "nominal, so its peaks lie below the nominal frequencies.",
        ),
        "figure-7": (
            sample_figure(six),
            f"Figure 7. {_SAMPLES} posterior samples of the stiffness factors, one line each, over "
            "the range of the prior.",
        ),
        "errors": (
            _errors(six),
            "The same posteriors less the truth. Each case has its own scale.",
        ),
        "figure-8a": (
            psd_figure(practical),
            "Figure 8a. Case 4: measured PSD, and the updated model's.",
        ),
        "figure-8b": (
            singular_value_figure(practical),
            "Figure 8b. Case 4: singular values, likewise.",
        ),
    }


def _title(case: Case) -> str:
    floors = spans(case.floors).replace(" and", ",")
    return f"{case.number}: floors {floors}; {case.overview()['modes']} modes"


@styled()
def sample_figure(six: CaseResults) -> Figure:
    key = [Mark("line", BLUE, "Sample (a colour for each solution)"), Mark("dash", RED, "Truth")]
    key.append(Mark("dot", INK, "Sensor, on the floor above the storey"))
    sheet = Sheet(6, 3, 2.4, _MARGINS, key, "Stiffness / nominal", "Storey")
    for cell, case in enumerate(six.cases):
        truth, posterior = case.truth["stiffness"], case.result.posterior
        storeys = np.arange(1, len(truth) + 1)
        x = scales.linear(0.5, 1, 6, margin=0.04)
        panel = sheet.panel(cell, x, scales.whole(1, len(truth), 10), _title(case))
        rows = np.random.default_rng(six.seed).choice(
            len(posterior.weights), _SAMPLES, p=posterior.weights
        )
        for solution in np.unique(posterior.labels[rows]):
            samples = case.result.estimates.stiffness[rows[posterior.labels[rows] == solution]]
            lines = np.pad(samples, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            heights = np.resize([*storeys, np.nan], len(lines))
            panel.line(lines, heights, tint(SERIES[min(solution, len(SERIES) - 1)], 0.6), 0.35)
        panel.line(truth, storeys, RED, 1.0, dashed=True)
        panel.dots(0.495, np.add(case.floors, 0.3), INK, 3)
    return sheet.figure


def _errors(six: CaseResults) -> Figure:
    key = [Mark("dot", BLUE, "Mean"), Mark("area", tint(BLUE, 0.3), INTERVAL)]
    key.append(Mark("dash", RED, "Truth"))
    sheet = Sheet(6, 3, 2.0, _MARGINS, key, "Error of the stiffness factor", "Storey")
    for cell, case in enumerate(six.cases):
        truth = case.truth["stiffness"]
        errors = np.array([case.column("stiffness", key) - truth for key in ("q05", "mean", "q95")])
        low, mean, high = errors
        storeys = np.arange(1, len(truth) + 1)
        reach = np.abs(errors).max()
        x = scales.linear(-reach, reach, 4, margin=0.05)
        panel = sheet.panel(cell, x, scales.whole(1, len(truth), 10), _title(case))
        panel.boxes((low, high), (storeys - 0.3, storeys + 0.3), tint(BLUE, 0.3))
        panel.verticals([0.0], RED, 1.0)
        panel.dots(mean, storeys, BLUE, 3)
    return sheet.figure
