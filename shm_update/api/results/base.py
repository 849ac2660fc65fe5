"""What every command's result can do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Self

from shm_update.messages import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from shm_update.reporting.common.overview import Overview
    from shm_update.reporting.common.plot_grid import PlotGrid
    from shm_update.reporting.common.tables import ReportTable

    AnswerAndTable = tuple[Sequence[str], ReportTable | None]


class PublicResult:
    """Put it before the internal dataclass among a class's bases, so that its `repr` counts.

    A subclass adds no field, and gives `_answer_and_table`, `_columns` and `_plots`.
    """

    @classmethod
    def _from(cls, internal: Any) -> Self:
        """The same values, with nothing copied."""
        if isinstance(internal, cls):
            return internal
        return cls(**{field.name: getattr(internal, field.name) for field in fields(internal)})

    def _answer_and_table(self) -> AnswerAndTable:
        raise NotImplementedError

    def _columns(self) -> Any:
        """The main table, as anything that makes a DataFrame."""
        raise NotImplementedError

    def _plots(self) -> PlotGrid:
        raise NotImplementedError

    def _title(self) -> str:
        return getattr(self, "title", "")

    def _overview(self) -> Overview:
        from shm_update.reporting.common.overview import Overview
        from shm_update.reporting.common.text import printable

        name = type(self).__name__
        if title := self._title():
            name += f" “{printable(title, 36)}”"
        methods = [
            method for method in ("summary", "to_dataframe", "plot") if hasattr(self, method)
        ]
        footer = f"{name}: see {', '.join(f'{method}()' for method in methods)}"
        answer, table = self._answer_and_table()
        return Overview(answer, table, getattr(self, "warnings", ()), footer)

    def __repr__(self) -> str:
        return self._overview().text()

    def _repr_html_(self) -> str:
        return self._overview().html()

    def to_dataframe(self) -> pd.DataFrame:
        """Give the main table to pandas.

        Returns
        -------
        DataFrame
            With the rows and columns that the class describes. A name ends in its unit, or in a
            statistic: `_mean`, `_sd`, the median `_q50`, and `_q05` and `_q95` for the 90 %
            interval. Ratios and probabilities are shares of 1, and what is unknown is NaN.
        """
        import pandas as pd

        return pd.DataFrame(self._columns())

    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> Figure | Axes:
        """Draw the main figure, in your own matplotlib style. No global setting is changed.

        Parameters
        ----------
        ax
            Axes to draw on. A figure of several plots puts its first there; give a list of axes
            for the others too. By default a new figure is made, which `plt.show()` shows.

        Returns
        -------
        Figure or Axes
            `ax`, if that is a single Axes, and else the figure.

        Raises
        ------
        InputError
            `ax` is not matplotlib's.
        """
        from shm_update.reporting.common.doubts import caveat

        qualified = replace(self._plots(), caveat=caveat(getattr(self, "doubts", ())))
        return draw(qualified, ax)


def draw(plots: PlotGrid, ax: Axes | Sequence[Axes] | None) -> Figure | Axes:
    """As `PublicResult.plot` describes it."""
    import numpy as np
    from matplotlib.axes import Axes

    if ax is None:
        return plots.new_figure()
    all_axes = np.ravel(np.array(ax, dtype=object)).tolist()
    if not all_axes or not all(isinstance(axes, Axes) for axes in all_axes):
        remedy = "Give the Axes of `plt.subplots()`, or leave it out."
        raise InputError(
            f"this {type(ax).__name__} holds no Axes", remedy, place="ax", code="bad_value"
        )
    plots.draw_on(all_axes)
    return ax if isinstance(ax, Axes) else all_axes[0].figure


def statistics_columns(
    name: str, statistics: Any, unit: str = "", per_unit: float = 1.0
) -> dict[str, float]:
    """A summary's statistics as columns such as frequency_hz_q95. `per_unit` is `unit` in SI."""
    from shm_update.updating.results.statistics import STATS

    prefix = f"{name}_{unit}" if unit else name
    return {f"{prefix}_{key}": statistics[key] / per_unit for key in STATS}
