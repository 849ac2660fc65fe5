"""The result of `monitor`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult
from shm_update.studies.monitoring.result import STATES, MonitoringState

if TYPE_CHECKING:
    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Monitoring(PublicResult, MonitoringState):
    """The state of a monitored building, which `monitor` returns.

    `plot()` draws the modes' changes over time, once the weather is allowed for, and the lowest
    frequencies. `to_dataframe()` is track.csv, with a row for each window: its `time`, `state` and
    standing `alert`, the weather, and for mode 1 `frequency_1_hz`, `expected_1_hz` and their
    `change_1` as a share; likewise for the other modes.

    Attributes
    ----------
    state
        "training", "normal", "not judged" or "alert".
    alerts
        In the order in which they were raised, each with its `kind`, `start` and `message`.
    standing
        Those that have neither ended nor been accepted.
    warnings
        Each has a `code` and a `message`.
    """

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.monitoring.answer import modes_table, present_state

        return present_state(self), modes_table(self)

    def _columns(self) -> dict[str, Any]:
        from shm_update.reporting.monitoring.track_table import number_columns, standing_alerts

        columns = {
            "time": [self.calendar.moment(seconds) for seconds in self.track.time.tolist()],
            "state": [STATES[index] for index in self.judgement.state],
            "chart": self.judgement.chart,
            "alert": standing_alerts(self),
            "outside_training": self.judgement.new_weather,
        }
        if self.track.files:
            columns["file"] = self.track.files
        for column in number_columns(self):
            name = f"{column.name}_hz" if column.is_hertz else column.name
            while name in columns:  # the user names the weather
                name += "_"
            columns[name] = column.values
        return columns

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.monitoring.figures import track_plots

        return track_plots(self)
