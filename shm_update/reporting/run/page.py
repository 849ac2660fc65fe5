"""A run's report.html."""

from __future__ import annotations

from markupsafe import Markup

from shm_update.messages import counted
from shm_update.models.description import leading_priors, structure_facts
from shm_update.notices import is_grave
from shm_update.reporting.common.band import hertz
from shm_update.reporting.common.doubts import caveat
from shm_update.reporting.common.figures import inline, styled
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.record_views import record_views
from shm_update.reporting.common.tables import ReportTable
from shm_update.reporting.common.text import duration
from shm_update.reporting.run import figures, input_tables, tables
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.sections.base import Section
from shm_update.reporting.run.sections.listing import sections_of
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.results.result import RunResult


@styled()
def run_page(run: RunStatistics) -> str:
    result, sections = run.result, sections_of(run)
    # The site, which comes first, shares the first page with the answer and the warnings.
    site, *others = [(section.template, section.view()) for section in sections]
    facts = structure_facts(result.job["structure"], result.building)
    more_tables: dict[str, ReportTable] = {}
    for section in sections:
        facts += section.input_facts()
        more_tables |= section.input_tables()
    priors, note_on_priors = leading_priors(result.priors, result.building)
    return render_page(
        "run/report.html",
        kind="Stiffness report",
        title=result.title,
        byline=_byline(result, sections),
        result=result,
        run=run,
        answer=plain_answer(run),
        doubtful=is_grave(result.doubts),
        caveat=caveat(result.doubts),
        modal_caveat=caveat(result.modal_doubts),
        several=len(run.weights) > 1,
        data=result.fit.words,
        site=site,
        sections=others,
        records=record_views(result),
        sampler=tables.sampler_facts(result),
        levels=_levels(result),
        facts=facts,
        more_tables=more_tables,
        structure=input_tables.structure_table(result),
        model_check=input_tables.model_check_facts(result.provenance.model_check),
        priors=input_tables.prior_table(priors),
        note_on_priors=note_on_priors,
        files=file_facts(result.provenance.files),
        provenance=input_tables.provenance_facts(result),
    )


def _byline(result: RunResult, sections: list[Section]) -> str:
    records, parts = result.records, []
    if len(records) > 1:
        parts.append(counted(len(records), "record"))
    if records:
        parts.append(counted(sum(len(record.names) for record in records), "channel"))
        parts.append(f"{duration(sum(record.data.seconds for record in records))} of vibration")
    for section in sections:
        parts += section.byline()
    if records:
        parts.append(hertz(result.band))
    return " · ".join([*parts, f"analysed {result.provenance.created[:10]}"])


def _levels(result: RunResult) -> Markup | None:
    # Levels that start at each peak, and not at the prior, would not show what the caption says.
    is_by_peak = "peaks" in result.posterior.diagnostics
    if is_by_peak or len(result.posterior.levels) < 2:
        return None
    return inline(figures.level_figure(result), "The sampler's levels")
