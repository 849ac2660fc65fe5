"""The six cases in sentences and tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.messages import spans
from shm_update.reporting.common.comparisons import evidence_text
from shm_update.reporting.common.tables import ReportTable, Row, flattened, rows_csv
from shm_update.reporting.common.text import decimal, duration, number, places_for, plural
from shm_update.studies.paper_cases.accuracy import Case
from shm_update.studies.paper_cases.cases import MODAL, CaseResults
from shm_update.studies.paper_cases.conclusions import PRINTED_COV, conclusions
from shm_update.units import STANDARD_GRAVITY

BIASED = "A storey is biased if its true factor lies outside the central 99.8 % of its posterior."
# As in the paper's Table 5: the heading, the factor from SI, and decimal places.
_MODAL_COLUMNS = {
    "frequency": ("frequency, Hz", 1.0, 3),
    "damping": ("damping, %", 100.0, 2),
    "force_psd": ("force, µg²/Hz", (1e6 / STANDARD_GRAVITY) ** 2, 1),
}


def cases_answer(six: CaseResults) -> list[str]:
    best, *_, worst = sorted(six.cases, key=lambda case: case.rms_error)
    held = np.concatenate([case.held() for case in six.cases])
    claims = conclusions(six.cases)
    stuck = [case.number for case in six.cases if not case.result.posterior.converged]
    sentences = [
        f"The rms error of the stiffness factors runs from {number(best.rms_error, 2)} in Case "
        f"{best.number} to {number(worst.rms_error, 2)} in Case {worst.number}.",
        f"The 90\u00a0% intervals hold {held.sum()} of the {len(held)} true factors. Here, "
        f"{sum(claim.holds for claim in claims)} of {len(claims)} statements of the paper hold.",
    ]
    if stuck:
        sentences.append(
            f"The sampler did not converge in {plural('Case', len(stuck))} {spans(stuck)}."
        )
    return sentences


def overview_table(six: CaseResults) -> ReportTable:
    """The paper's Table 3, with what each run found and cost."""
    rows = []
    for case in six.cases:
        facts, posterior = case.overview(), case.result.posterior
        cells = [str(case.number), spans(case.floors).replace(" and", ",")]
        cells += [str(facts[key]) for key in ("modes", "dimension", "frequency_points")]
        cells += [
            evidence_text(posterior.log_evidence, posterior.log_evidence_sd),
            f"{posterior.calls:,}",
            duration(facts["seconds"]),
        ]
        rows.append(Row(cells))
    header = ["Case", "Floors", "Modes", "Dimension", "Points", "Log evidence", "Calls", "Time"]
    return ReportTable(header, rows, ())


def accuracy_table(six: CaseResults) -> ReportTable:
    rows = [
        Row(
            [
                str(case.number),
                number(case.rms_error, 2),
                number(case.mean_sd, 2),
                f"{case.held().sum()} of {len(case.held())}",
                str(case.excluded.sum()),
                str(len(case.result.posterior.solutions)),
                ", ".join(dict.fromkeys(notice.code for notice in case.result.warnings)) or "none",
            ]
        )
        for case in six.cases
    ]
    header = ["Case", "rms error", "Mean sd", "90 % intervals holding the truth", "Storeys biased"]
    return ReportTable([*header, "Solutions", "Warnings"], rows, (6,))


def stiffness_table(six: CaseResults) -> ReportTable:
    def cell(stats: dict[str, float]) -> str:
        places = places_for(10 * stats["sd"], 2, 4)
        return f"{decimal(stats['mean'], places)} ± {decimal(stats['sd'], places)}"

    by_storey = zip(*(case.rows("stiffness") for case in six.cases), strict=True)
    rows = [
        Row([str(storey), decimal(by_case[0]["true"], 2), *map(cell, by_case)])
        for storey, by_case in enumerate(by_storey, 1)
    ]
    return ReportTable(["Storey", "True", *(f"Case {case.number}" for case in six.cases)], rows, ())


def modal_table(case: Case) -> ReportTable:
    """The paper's Table 5. Case 4 has the printed c.o.v.s in brackets."""
    header, columns = ["Mode"], []
    for name, (heading, scale, places) in _MODAL_COLUMNS.items():
        header += [f"True {heading}", "Mean", "c.o.v., %"]
        rows = case.rows(name)
        columns += [[decimal(scale * row[key], places) for row in rows] for key in ("true", "mean")]
        covs = [number(100 * row["cov"], 2) for row in rows]
        if case.number == 4:
            pairs = zip(covs, PRINTED_COV[name], strict=False)
            covs = [f"{cov} ({number(printed, 2)})" for cov, printed in pairs]
        columns.append(covs)
    by_mode = enumerate(zip(*columns, strict=True), 1)
    return ReportTable(header, [Row([str(mode), *cells]) for mode, cells in by_mode], ())


def conclusion_table(six: CaseResults) -> ReportTable:
    rows = [
        Row([claim.claim, claim.test, claim.measured, "yes" if claim.holds else "no"])
        for claim in conclusions(six.cases)
    ]
    return ReportTable(["The paper says", "Test", "Measured", "Holds"], rows, (0, 1, 2))


def cases_csv(six: CaseResults) -> dict[str, str]:
    """File names with their content, in SI."""
    return {
        "cases.csv": rows_csv([_flat_overview(case) for case in six.cases]),
        "stiffness.csv": rows_csv(_stiffness_rows(six)),
        "modes.csv": rows_csv(_mode_rows(six)),
    }


def _stiffness_rows(six: CaseResults) -> list[dict[str, Any]]:
    return [
        {"case": case.number, "storey": storey} | row
        for case in six.cases
        for storey, row in enumerate(case.rows("stiffness"), 1)
    ]


def _mode_rows(six: CaseResults) -> list[dict[str, Any]]:
    rows = []
    for case in six.cases:
        by_mode = zip(*map(case.rows, MODAL), strict=True)
        for mode, quantities in enumerate(by_mode, 1):
            columns = flattened(dict(zip(MODAL, quantities, strict=True)))
            rows.append({"case": case.number, "mode": mode} | columns)
    return rows


def _flat_overview(case: Case) -> dict[str, object]:
    facts = case.overview()
    evidence = facts.pop("log_evidence")
    facts["floors"] = " ".join(map(str, case.floors))
    return facts | {"log_evidence": evidence["value"], "log_evidence_sd": evidence["sd"]}
