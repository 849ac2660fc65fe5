"""A run's results as tables: stiffness, solutions, modes, and the sampler's figures."""

from __future__ import annotations

import numpy as np

from shm_update.messages import counted
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import (
    INTERVAL,
    MISSING,
    decimal,
    duration,
    number,
    percent,
    places_for,
)
from shm_update.reporting.run.input_tables import by_storey
from shm_update.reporting.run.modal_tables import mass_cells
from shm_update.reporting.run.statistics import Factor, RunStatistics, interval, places
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import Stats

_SOLUTIONS_SIDE_BY_SIDE = 3  # that fit the page's width
_FAR_SHORT = 20  # in ln z; well beyond the levels' usual error
_UNWIDENED = "Before widening"


def stiffness_table(run: RunStatistics) -> ReportTable:
    """A row for each factor. With several solutions, use `solution_tables` for their values."""
    several, widened = len(run.weights) > 1, bool(run.result.widened)
    nominal, unit = by_storey(run.result, "stiffness")
    if not run.result.building.storey_count:
        unit = ""
    digits = _places(run)
    header = [run.noun.capitalize()]
    header += ["Solution\u00a01", f"{INTERVAL} of all"] if several else ["Estimate", INTERVAL]
    if widened:
        header.append(_UNWIDENED)
    if unit:
        header.append(f"Stiffness, {unit}")
    rows = []
    for factor in run.factors:
        known = factor.identified
        ends = [interval(factor.stats, digits)]
        if widened:
            ends.append(interval(factor.plain, digits))
        cells = [run.result.building.label(factor.index), decimal(factor.stats["mean"], digits)]
        cells += [MISSING] * len(ends) if factor.fixed else ends
        if unit:
            stiffness = nominal[np.array(factor.rows) - 1] * factor.stats["mean"]
            values = dict.fromkeys([number(stiffness.min()), number(stiffness.max())])
            cells.append(" to ".join(values) if known or factor.fixed else MISSING)
        style = "muted" if factor.fixed else "" if known else "doubtful"
        rows.append(Row([*cells, factor_remark(factor)], style))
    return with_remarks(header, rows)


def solution_tables(run: RunStatistics) -> list[ReportTable]:
    """Each solution's estimates and own intervals, a few solutions to a table."""
    tables, digits, count = [], _places(run), len(run.weights)
    for first in range(0, count if count > 1 else 0, _SOLUTIONS_SIDE_BY_SIDE):
        shown = range(first, min(count, first + _SOLUTIONS_SIDE_BY_SIDE))
        header = [run.noun.capitalize()]
        for solution in shown:
            header += [f"Solution {solution + 1} ({percent(run.weights[solution])})", INTERVAL]
        rows = []
        for factor in run.free:
            cells = [run.result.building.label(factor.index)]
            for part in (factor.parts[solution] for solution in shown):
                mean = decimal(part.stats["mean"], digits)
                cells += [mean if part.identified else f"({mean})", interval(part.stats, digits)]
            rows.append(Row(cells))
        tables.append(ReportTable(header, rows))
    return tables


def modal_table(run: RunStatistics) -> ReportTable:
    result, widened = run.result, bool(run.result.widened)
    header = ["Mode", "Nominal, Hz"]
    for name in ("Updated, Hz", "Damping, %"):
        header += [name, INTERVAL, _UNWIDENED] if widened else [name, INTERVAL]
    # With both widths there is no room for the force, which modes.csv has.
    has_force = not widened
    knows_mass = result.building.storey_count > 0 and result.participating_mass is not None
    has_mass = has_force and knows_mass
    if has_force:
        header.append("Force PSD, (m/s²)²/Hz")
    if has_mass:
        header.append("Mass, %")
    both = run.summary["modes"], run.plain_modes
    rows, digits = [], places(*([mode["frequency"] for mode in modes] for modes in both))
    for mode, plain, nominal in zip(*both, result.building.nominal_frequency, strict=False):
        frequency = mode["frequency"]
        cells = [str(mode["mode"]), decimal(nominal, digits)]
        cells += _with_intervals(frequency, plain["frequency"] if widened else None, digits, 1)
        cells += _with_intervals(mode["damping"], plain["damping"] if widened else None, 2, 100)
        cells += [number(mode["force_psd"]["mean"], 2)] if has_force else []
        cells += mass_cells(run, [mode]) if has_mass else []
        remark = "" if mode.get("seen", True) else "no peak of its own"
        remark = remark if run.is_measured(frequency["mean"]) else "outside the band"
        rows.append(Row([*cells, remark], "muted" if remark else ""))
    return with_remarks(header, rows, text_columns=())


def sampler_facts(result: RunResult) -> list[tuple[str, str]]:
    posterior, levels = result.posterior, len(result.posterior.levels)
    state = "converged" if posterior.converged else "did not converge"
    facts = [("Outcome", state if posterior.finished else "stopped at its limit of calls")]
    evidence = _plus_minus(posterior.log_evidence, posterior.log_evidence_sd)
    plain = _plus_minus(posterior.subset_log_evidence, posterior.subset_log_evidence_sd)
    is_refined = posterior.diagnostics.get("rounds") or evidence != plain
    if is_refined and np.isfinite(posterior.subset_log_evidence):
        if posterior.log_evidence - posterior.subset_log_evidence > _FAR_SHORT:
            plain += " (the levels fell far short, so they do not confirm the refined value)"
        else:
            plain += " (rough, and only a check on the refined value)"
        facts += [("Log evidence, refined", evidence), ("By subset simulation alone", plain)]
    else:
        facts += [("Log evidence", evidence)]
    with_levels = f", with {counted(levels, 'level')}" if levels else ""
    samples = f"{len(posterior.weights):,}, worth {posterior.ess:,.0f} independent ones"
    facts += [
        ("Posterior samples", samples),
        ("Unknowns", f"{len(posterior.names):,}"),
        ("Sampler", posterior.method + with_levels),
        ("Likelihood calls", f"{posterior.calls:,} in {duration(result.provenance.seconds)}"),
    ]
    if np.isfinite(pareto := posterior.diagnostics.get("pareto_k", np.nan)):
        facts.append(("Pareto k of the weights", f"{decimal(pareto, 2)} (below 0.7 is sound)"))
    return facts


def _plus_minus(value: float, sd: float) -> str:
    digits = places_for(10 * sd, most=3)
    return decimal(value, digits) + (f" ± {decimal(sd, digits)}" if np.isfinite(sd) else "")


def _with_intervals(stats: Stats, plain: Stats | None, digits: int, scale: float) -> list[str]:
    ends = [interval(shown, digits, scale) for shown in (stats, plain) if shown]
    return [decimal(scale * stats["mean"], digits), *ends]


def with_remarks(
    header: list[str], rows: list[Row], text_columns: tuple[int, ...] = (0,)
) -> ReportTable:
    """Each row ends in a remark; the column is dropped if they are all empty."""
    if any(row.cells[-1] for row in rows):
        return ReportTable([*header, "Remark"], rows, (*text_columns, len(header)))
    return ReportTable(header, [Row(row.cells[:-1], row.style) for row in rows], text_columns)


def factor_remark(factor: Factor) -> str:
    if factor.fixed:
        return "fixed"
    remarks = [] if factor.identified else ["not identified"]
    if factor.bound:
        remarks.append(f"at the prior's {factor.bound} bound")
    return "; ".join(remarks)


def _places(run: RunStatistics) -> int:
    """One for the whole table, so that its columns line up."""
    parts = [factor.parts[0] for factor in run.free if factor.parts[0].identified]
    return places([part.stats for part in parts], [part.plain for part in parts])
