"""The result of `modes`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shm_update.api.results.base import PublicResult, draw, statistics_columns
from shm_update.jobs.job_modes import JobModes
from shm_update.messages import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Identification(PublicResult, JobModes):
    """A building's modes, which `modes` returns. A job takes them as its `measured_modes`.

    `plot()` draws the singular values of the spectra, with the modes marked. `to_dataframe()` has
    a row for each `mode`: the statistics of `frequency_hz` and `damping_ratio`, the median
    `period_s`, and for each channel `shape_NAME` and `shape_sd_NAME`.

    Attributes
    ----------
    modes
        The arrays `frequency`, `damping` and `shapes`, with `frequency_sd`, `damping_sd` and
        `shape_sd`; and the names and places of the `channels`, which are the shapes' columns.
    bases
        The places of the base's channels that were inputs, and so are not among those.
    band
        The range of frequencies that was searched, in Hz.
    warnings
        Each has a `code` and a `message`.
    """

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.modes.tables import floors_in_motion, mode_table, modes_answer

        floors = floors_in_motion(self)
        names = floors.names if floors else ()
        return modes_answer(self, names), mode_table(self, names) if len(self.modes) else None

    def _columns(self) -> pd.DataFrame:
        import pandas as pd

        from shm_update.updating.results.statistics import STATS

        modes = self.modes
        rows = self.summary()["modes"]
        frequency = pd.DataFrame([row["frequency"] for row in rows], columns=STATS, dtype=float)
        damping = pd.DataFrame([row["damping"] for row in rows], columns=STATS, dtype=float)
        return pd.DataFrame(
            {
                "mode": range(1, len(modes) + 1),
                **statistics_columns("frequency", frequency, "hz"),
                "period_s": 1 / modes.frequency,
                **statistics_columns("damping_ratio", damping),
                **pd.DataFrame(modes.shapes, columns=modes.channels).add_prefix("shape_"),
                **pd.DataFrame(modes.shape_sd, columns=modes.channels).add_prefix("shape_sd_"),
            }
        )

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.modes.figures import singular_value_plots

        return singular_value_plots(self)

    def plot_shapes(self, ax: Axes | Sequence[Axes] | None = None) -> Figure | Axes:
        """Draw a plot of each mode's shape: over the height, or else by channel.

        Parameters
        ----------
        ax
            As for `plot`: a list of axes gets the lowest modes, one each.

        Returns
        -------
        Figure or Axes
            `ax`, if that is a single Axes, and else the figure.

        Raises
        ------
        InputError
            No mode was found, or `ax` is not matplotlib's.
        """
        from shm_update.reporting.common.plot_grid import sheet_grid
        from shm_update.reporting.modes.figures import MOST_DRAWN, shape_figure

        if not len(self.modes):
            raise InputError("no mode was found", "Look at the spectra with `plot()`.")
        return draw(sheet_grid(shape_figure(self.modes, min(len(self.modes), MOST_DRAWN))), ax)
