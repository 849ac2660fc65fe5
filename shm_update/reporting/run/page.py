"""A run's report.html."""

from __future__ import annotations

from markupsafe import Markup

from shm_update.notices import is_grave
from shm_update.reporting.common.band import hertz
from shm_update.reporting.common.doubts import caveat
from shm_update.reporting.common.figures import inline, styled
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.record_views import in_parts, record_views
from shm_update.reporting.common.text import counted, duration, number
from shm_update.reporting.run import (
    figures,
    input_tables,
    posterior_figures,
    stiffness_figures,
    tables,
)
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.lateral_view import factor_figure, lateral_view
from shm_update.reporting.run.modal_figures import spatial_shape_figure
from shm_update.reporting.run.modal_tables import model_mode_table
from shm_update.reporting.run.modal_view import modal_view
from shm_update.reporting.run.model_figures import model_view
from shm_update.reporting.run.site_figures import site_view
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.data.spectra.goodness_of_fit import FALSE_ALARM_RATE
from shm_update.updating.results.result import RunResult

_MARGINALS_TO_A_FIGURE = 20  # four rows of five; a printed page cannot break a figure


@styled()
def run_page(run: RunStatistics) -> str:
    result = run.result
    maps = result.fit.maps if result.fit else ()
    return render_page(
        "run/report.html",
        kind="Stiffness report",
        title=result.title,
        byline=_byline(result),
        result=result,
        run=run,
        answer=plain_answer(run),
        doubtful=is_grave(result.doubts),
        caveat=caveat(result.doubts),
        modal_caveat=caveat(result.modal_doubts),
        site=site_view(run),
        lateral=lateral_view(run),
        modal=modal_view(run),
        profile=_profile(run),
        stiffness=tables.stiffness_table(run),
        solutions=tables.solution_tables(run),
        model=model_view(run),
        marginals=[] if run.has_forms else _marginals(run),
        pairs=None if run.has_forms else _pairs(run),
        modes=model_mode_table(run, result.modal) if result.modal else tables.modal_table(run),
        shapes=_shapes(run),
        most_shapes=figures.MOST_SHAPES,
        records=record_views(result),
        misfits=_misfits(result),
        has_red_cell=any(each.score.max() >= each.limit for each in maps),
        p_value=_p_value(result),
        false_alarm_rate=FALSE_ALARM_RATE,
        sampler=tables.sampler_facts(result),
        levels=_levels(result),
        analysis=input_tables.analysis_facts(result),
        structure=input_tables.structure_table(result),
        model_check=input_tables.model_check_facts(result.provenance.model_check),
        priors=input_tables.prior_table(result, run.has_forms),
        files=file_facts(result.provenance.files),
        provenance=input_tables.provenance_facts(result),
    )


def _byline(result: RunResult) -> str:
    records = result.records
    parts = [counted(len(records), "record")] * (len(records) > 1)
    if records:
        parts += [
            counted(sum(len(record.names) for record in records), "channel"),
            f"{duration(sum(record.data.seconds for record in records))} of vibration",
        ]
    if result.modal:
        parts.append(counted(len(result.modal.measured), "measured mode"))
    parts += [hertz(result.band)] * bool(records)
    parts += [f"analysed {result.provenance.created[:10]}"]
    return " · ".join(parts)


def _profile(run: RunStatistics) -> Markup | None:
    if not run.has_forms:
        return inline(stiffness_figures.stiffness_profile(run), f"Stiffness by {run.noun}")
    return inline(factor_figure(run), "Stiffness factors by storey") if run.seen else None


def _marginals(run: RunStatistics) -> list[Markup]:
    return [
        inline(posterior_figures.stiffness_marginals(run, part), "Posterior of each factor")
        for part in in_parts([factor.index for factor in run.free], _MARGINALS_TO_A_FIGURE)
    ]


def _pairs(run: RunStatistics) -> Markup | None:
    if not (pairs := posterior_figures.telling_pairs(run)):
        return None
    return inline(posterior_figures.stiffness_pairs(run, pairs), "Posterior of pairs of factors")


def _shapes(run: RunStatistics) -> Markup | None:
    if len(run.result.building.floors) < 2:
        return None
    if run.result.modal and run.result.building.plans:
        return inline(spatial_shape_figure(run, run.result.modal), "Mode shapes")
    return inline(figures.mode_shape_figure(run), "Mode shapes")


def _misfits(result: RunResult) -> list[Markup]:
    return [
        inline(figures.misfit_figure(result, index), f"Test of fit of record {index + 1}")
        for index in range(len(result.fit.maps) if result.fit else 0)
    ]


def _p_value(result: RunResult) -> str:
    if result.fit is None:
        return ""
    chance = result.fit.p_value
    return "p < 0.0001" if chance < 1e-4 else f"p = {number(chance, 2)}"


def _levels(result: RunResult) -> Markup | None:
    # From modes, the calibrated sampler starts each peak's levels there, and not at the prior.
    is_guided = result.modal and result.posterior.method == "calibrated"
    if is_guided or len(result.posterior.levels) < 2:
        return None
    return inline(figures.level_figure(result), "The sampler's levels")
