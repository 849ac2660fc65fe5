"""The result of `place`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shm_update.api.results.base import PublicResult
from shm_update.studies.placement.result import RankedLayouts

if TYPE_CHECKING:
    import pandas as pd

    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Placement(PublicResult, RankedLayouts):
    """Layouts of sensors in their order of merit, which `place` returns.

    `plot()` draws the leading ones on the building. `to_dataframe()` is layouts.csv, with a row
    for each layout: its `rank`, `floors` and `score`, and the expected `mean_sd` and `worst_sd` of
    the stiffness factors, and each storey's.

    Attributes
    ----------
    recommended
        The best layout that a full run bore out, with its `floors`, `score` and expected `sd`.
    channels
        Its sensors' places, as a job's `channels` give them.
    layouts
        All that were scored, best first.
    warnings
        Each has a `code` and a `message`.
    """

    def _title(self) -> str:
        return self.job.title

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.placement.answer import placement_answer
        from shm_update.reporting.placement.tables import channel_table, ranking_table

        return placement_answer(self), channel_table(self) or ranking_table(self)

    def _columns(self) -> pd.DataFrame:
        import pandas as pd

        from shm_update.reporting.placement.tables import layout_rows

        header, rows = layout_rows(self)
        return pd.DataFrame(rows, columns=header)

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.placement.figures import placement_plots

        return placement_plots(self)
