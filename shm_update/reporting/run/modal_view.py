"""The sections of the page that only a run from modes has."""

from __future__ import annotations

from dataclasses import dataclass

from markupsafe import Markup

from shm_update.reporting.common.figures import inline
from shm_update.reporting.common.record_views import in_parts
from shm_update.reporting.common.tables import ReportTable
from shm_update.reporting.run import modal_figures, modal_tables
from shm_update.reporting.run.statistics import RunStatistics

_OVERLAYS_TO_A_FIGURE = 16  # four rows of four fill a printed page


@dataclass(frozen=True)
class ModalView:
    correlation: ReportTable
    overlays: list[Markup]
    has_mac: bool
    forms: ReportTable | None
    channels: ReportTable | None


def modal_view(run: RunStatistics) -> ModalView | None:
    if not (fit := run.result.modal):
        return None
    overlays = [
        inline(modal_figures.overlay_figure(run, fit, part), "Measured shapes over the model's")
        for part in in_parts(modal_figures.modes_with_shapes(fit), _OVERLAYS_TO_A_FIGURE)
    ]
    return ModalView(
        modal_tables.correlation_table(run, fit),
        overlays,
        bool(run.macs),
        modal_tables.form_table(fit),
        modal_tables.channel_table(fit),
    )
