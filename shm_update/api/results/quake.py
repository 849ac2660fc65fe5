"""The result of `quake`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult, statistics_columns
from shm_update.studies.earthquake.result import QuakeAssessment

if TYPE_CHECKING:
    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Quake(PublicResult, QuakeAssessment):
    """What an earthquake did to each storey, which `quake` returns.

    `plot()` draws the peak drift over the height. `to_dataframe()` has a row for each `storey` and
    `direction`: the statistics of `peak_drift_ratio`, `p_worst` that this storey's was the
    largest, and `p_passed_NAME` for each drift limit. An isolation layer has no drift, and so no
    row: its travel is under `isolation` in `summary()`.

    Attributes
    ----------
    inspect_first
        The fewest storeys that probably include the worst, likeliest first.
    peaks
        Draws of the peak `drift`, `displacement` and `acceleration`, by direction and storey;
        and of an isolation layer's `travel`, by direction and then in any direction.
    motion
        Every floor's `displacement` and `acceleration` over time.
    warnings
        Each has a `code` and a `message`.
    """

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.earthquake.answer import quake_answer
        from shm_update.reporting.earthquake.tables import storey_table

        return quake_answer(self), storey_table(self, self.summary())

    def _columns(self) -> list[dict[str, Any]]:
        from shm_update.reporting.common.tables import prefixed

        return [
            {
                "storey": row["storey"],
                "direction": row["direction"],
                **statistics_columns("peak_drift_ratio", row["peak_drift"]),
                "p_worst": self.p_worst[row["storey"] - 1],
                **prefixed("p_passed", row["p_passed"]),
                **self.outline.about_storey(row["storey"]),
            }
            for row in self.summary()["storeys"]
        ]

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.earthquake.figures import drift_plots

        return drift_plots(self)
