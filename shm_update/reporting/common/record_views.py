"""The part of a page that shows the records, for a run and for a survey alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from markupsafe import Markup

from shm_update.reporting.common.figures import inline, styled
from shm_update.reporting.common.record_tables import channel_table, record_line
from shm_update.reporting.common.spectra_figures import psd_figure, singular_value_figure
from shm_update.reporting.common.tables import ReportTable
from shm_update.updating.results.result import RecordSurvey, RunResult

_T = TypeVar("_T")
_MOST_PLOTS = 64  # of channels, in all records together: it bounds the page's size
_PLOTS_TO_A_PAGE = 18  # six rows of three fill a printed page


@dataclass(frozen=True)
class RecordView:
    heading: str  # empty if there is only one record
    line: str
    channels: ReportTable
    has_base: bool
    singular_values: Markup | None  # none for one channel, where it would repeat the PSD
    psds: list[Markup]
    left_out: int  # channels with no plot


@styled()
def record_views(source: RunResult | RecordSurvey) -> list[RecordView]:
    views = []
    several = len(source.records) > 1
    total = sum(len(record.names) for record in source.records)
    for index, record in enumerate(source.records):
        heading = f"Record {index + 1}" if several else ""
        count = len(record.names)
        shown = _plotted(source, index, max(2, count * _MOST_PLOTS // total))
        of = f" of record {index + 1}" if several else ""
        singular = None
        if record.data.channels > 1:
            singular = inline(singular_value_figure(source, index), f"Singular values{of}")
        psds = [
            inline(psd_figure(source, index, part), f"Spectra by channel{of}")
            for part in in_parts(shown, _PLOTS_TO_A_PAGE)
        ]
        view = RecordView(
            heading=heading,
            line=record_line(record),
            channels=channel_table(record, source.band),
            has_base=record.data.base is not None,
            singular_values=singular,
            psds=psds,
            left_out=count - len(shown),
        )
        views.append(view)
    return views


def in_parts(items: Sequence[_T], size: int) -> list[Sequence[_T]]:
    """A printed page can break between figures, but not inside one."""
    return [items[first : first + size] for first in range(0, len(items), size)]


def _plotted(source: RunResult | RecordSurvey, record: int, most: int) -> list[int]:
    """The channels that fit worst or, with no test of fit, some evenly spread."""
    count = len(source.records[record].names)
    if count <= most:
        return list(range(count))
    misfit = source.fit.misfit_by_channel(record) if isinstance(source, RunResult) else None
    if misfit is not None:
        return sorted(np.argsort(-misfit)[:most].tolist())
    return np.linspace(0, count - 1, most).round().astype(int).tolist()
