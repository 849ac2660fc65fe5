"""The record that `simulate` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from shm_update.api.results.base import PublicResult
from shm_update.updating.simulate import SyntheticRecord

if TYPE_CHECKING:
    import pandas as pd

    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class SimulatedRecord(PublicResult, SyntheticRecord):
    """A synthetic record, which `simulate` returns. `table()` is its `[[records]]` table.

    `plot()` draws its channels over time. `to_dataframe()` is as from `read`: a column for each
    channel, indexed by `time` in seconds, with `sampling_rate` and `units` in its `attrs`.

    Attributes
    ----------
    data
        (samples, channels), in `unit`.
    sampling_rate
        In Hz.
    unit
        "m/s2", "m/s" or "m".
    names, locations
        Of the channels.
    """

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.simulation.answer import channel_table, record_answer

        return record_answer(self), channel_table(self)

    def _columns(self) -> pd.DataFrame:
        import pandas as pd

        seconds = pd.Index(np.arange(len(self.data)) / self.sampling_rate, name="time")
        table = pd.DataFrame(self.data, seconds, self.names, copy=True)
        units = dict.fromkeys(self.names, self.unit)
        table.attrs = {"sampling_rate": self.sampling_rate, "units": units}
        return table

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.simulation.figures import record_plots

        return record_plots(self)
