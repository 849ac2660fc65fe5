"""The result of `rank`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult
from shm_update.studies.ranking.probabilities import RankedModels

if TYPE_CHECKING:
    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Ranking(PublicResult, RankedModels):
    """The probabilities of competing models, which `rank` returns.

    `plot()` draws them as bars. `to_dataframe()` is ranking.csv, with a row for each `run`, best
    first: its `probability` with an interval, its `log_evidence` and its `prior`.

    Attributes
    ----------
    models
        Best first, each with its name as `run`, its `probability` and its `result`.
    warnings
        Each has a `code` and a `message`.
    """

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.ranking.answer import ranking_answer
        from shm_update.reporting.ranking.folder import probability_table

        return ranking_answer(self), probability_table(self)

    def _columns(self) -> list[dict[str, Any]]:
        from shm_update.reporting.ranking.folder import ranking_rows

        return ranking_rows(self.summary())

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.ranking.figures import ranking_plots

        return ranking_plots(self)
