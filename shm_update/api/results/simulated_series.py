"""The series that `simulate` returns. It has a file to itself, since its filters load slowly."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult
from shm_update.api.results.simulated_record import SimulatedRecord
from shm_update.studies.monitoring.simulation import SyntheticSeries

if TYPE_CHECKING:
    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class SimulatedSeries(PublicResult, SyntheticSeries):
    """Synthetic records under weather, which `simulate` returns for a `[simulation.series]`.

    `plot()` draws the air's temperature. `to_dataframe()` has a row for each hour, with its `time`
    and `temperature_c`.

    Attributes
    ----------
    count
        The number of records.
    hours, temperature
        The times of the weather, and the temperature at each in °C.
    """

    def records(self) -> Iterator[tuple[str, SimulatedRecord]]:
        """Make each record in turn, so that they are never all in memory.

        Returns
        -------
        Iterator
            Of each file's name with its `SimulatedRecord`.
        """
        return ((name, SimulatedRecord._from(record)) for name, record in super().records())

    def _title(self) -> str:
        return self.job.title

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.simulation.answer import series_answer

        return series_answer(self), None

    def _columns(self) -> dict[str, Any]:
        return {"time": self.hours, "temperature_c": self.temperature}

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.simulation.figures import series_plots

        return series_plots(self)
