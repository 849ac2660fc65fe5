"""A report's plots on matplotlib's ordinary axes, for a notebook or a script."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, NullLocator

from shm_update.reporting.common.figures import POINTS_IN_AN_INCH, RED
from shm_update.reporting.common.panels import Panel, SheetFigure, SheetPlot
from shm_update.reporting.common.scales import Scale

Plot = Callable[[Axes], object]
KeyEntry = tuple[str, str, str]
"""A mark's kind, its colour and its label."""

_WIDTH = 8.0  # inches: a notebook shows it at full size
_KEY_HEIGHT = 0.4  # inches, for a row or two of the key
_LETTERS_IN_A_ROW = 105  # of the key, in small type at that width
_LETTERS_OF_A_MARK = 8  # the room that an entry takes beside its label
_ROW_OF_NOTES = 14  # points by which a title rises for each row of notes under it
_LETTERS_OF_A_CAVEAT = 45  # in a line: half of a figure's width
_MOST_STACKED = 4  # plots of spectra, which fill a printed page
_LARGER_TEXT = 1.3  # matplotlib's usual 10 points over a report's 7.5


@dataclass(frozen=True)
class PlotGrid:
    """Plots in rows of `columns`, the main one first."""

    plots: Sequence[Plot]
    key: Sequence[KeyEntry] = ()
    columns: int = 1
    row_height: float = 3.6  # inches
    widths: Sequence[float] | None = None  # of the columns, relative to each other
    shares_x: bool = False
    caveat: str = ""  # the sentence that qualifies the numbers, if a warning undermines them

    def draw_on(self, axes: Sequence[Axes]) -> None:
        """As many plots as there are axes, with the key in the first."""
        self._draw(axes)
        if self.key:
            legend = axes[0].legend(handles=_key_handles(self.key), fontsize="small")
            _as_typed(legend.get_texts())

    def new_figure(self) -> Figure:
        """One that pyplot knows, so that `plt.show()` and a notebook show it."""
        from matplotlib import pyplot  # it chooses a backend, which a report has no use for

        rows = math.ceil(len(self.plots) / self.columns)
        size = _WIDTH, rows * self.row_height + (_KEY_HEIGHT if self.key else 0)
        figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)
        cells = figure.add_gridspec(rows, self.columns, width_ratios=self.widths)
        for index in range(len(self.plots)):
            above = figure.axes[0] if index and self.shares_x else None
            figure.add_subplot(cells[index], sharex=above)
        self._draw(figure.axes)
        for axes in figure.axes:
            axes.title.set_fontsize("medium")  # so that those of neighbours stay apart
            if self.shares_x:
                axes.label_outer()
        if self.key:
            self._add_key(figure)
        return figure

    def _draw(self, all_axes: Sequence[Axes]) -> None:
        for plot, axes in zip(self.plots, all_axes, strict=False):
            plot(axes)
            axes.set_axisbelow(True)
            _as_typed(_texts_with_names(axes))
        if self.caveat:
            _add_caveat(all_axes[0], self.caveat)

    def _add_key(self, figure: Figure) -> None:
        widest = max(len(label) for *_, label in self.key) + _LETTERS_OF_A_MARK
        legend = figure.legend(
            handles=_key_handles(self.key),
            loc="outside upper center",
            ncols=max(1, _LETTERS_IN_A_ROW // widest),
            fontsize="small",
            frameon=False,
        )
        _as_typed(legend.get_texts())


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every open figure. This one closes when shown."""

    def _repr_html_(self) -> str | None:
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return super()._repr_html_()  # type: ignore[misc]


def _add_caveat(axes: Axes, caveat: str) -> None:
    """Inside the main plot, so that it goes wherever that is put."""
    box = {"facecolor": "white", "edgecolor": RED, "alpha": 0.85}
    text = textwrap.fill(caveat, _LETTERS_OF_A_CAVEAT)
    axes.text(0.03, 0.03, text, color=RED, size="small", bbox=box, transform=axes.transAxes)


def _texts_with_names(axes: Axes) -> list[Text]:
    """Those that may hold a user's words. Labels of automatic ticks may be formulas."""
    texts = [child for child in axes.get_children() if isinstance(child, Text)]
    for axis in (axes.xaxis, axes.yaxis):
        texts.append(axis.label)
        if isinstance(axis.get_major_locator(), FixedLocator):
            texts += axis.get_ticklabels()
    return texts


def _as_typed(texts: Sequence[Text]) -> None:
    """A "$" or a "%" in a name starts no formula and no comment."""
    for text in texts:
        text.set(parse_math=False, usetex=False)


def _key_handles(key: Sequence[KeyEntry]) -> list[Artist]:
    handles: list[Artist] = []
    for kind, colour, label in key:
        if label.startswith("_"):  # matplotlib would leave it out
            label = f" {label}"
        if kind in ("line", "dash"):
            line = Line2D([], [], color=colour, label=label)
            line.set_linestyle("--" if kind == "dash" else "-")
            handles.append(line)
        elif kind in ("dot", "ring"):
            face = "white" if kind == "ring" else colour
            handles.append(Line2D([], [], color=colour, marker="o", mfc=face, ls="", label=label))
        elif kind == "pointer":
            handles.append(Line2D([], [], color=colour, marker="<", ls="", label=label))
        elif kind == "hatch":
            handles.append(Patch(facecolor="none", edgecolor=colour, hatch="////", label=label))
        else:
            handles.append(Patch(facecolor=colour, linewidth=0, label=label))
    return handles


def sheet_grid(figure: Figure) -> PlotGrid:
    """The plots of a `Sheet`'s figure. They move to their axes, so it can be drawn only once."""
    assert isinstance(figure, SheetFigure)
    sheet = figure.sheet
    top_row = [cell for cell in sheet.cells if cell.row == 0]
    return PlotGrid(
        plots=[partial(_move_to_axes, cell) for cell in sheet.cells],
        key=sheet.key,
        columns=len(top_row),
        row_height=_LARGER_TEXT * sheet.height + _KEY_HEIGHT,
        widths=[cell.panel.box[2] for cell in top_row],
    )


def stacked_sheets(sheet_figure: Callable[[int], Figure], count: int, noun: str) -> PlotGrid:
    """One above another, the first few of `count` sheets that have one plot each."""
    if count == 1:
        return sheet_grid(sheet_figure(0))
    plots: list[Plot] = []
    key: list[KeyEntry] = []
    for index in range(min(count, _MOST_STACKED)):
        figure = sheet_figure(index)
        assert isinstance(figure, SheetFigure)
        (cell,) = figure.sheet.cells
        plots.append(partial(_move_to_axes, cell._replace(title=f"{noun} {index + 1} of {count}")))
        key += figure.sheet.key
    return PlotGrid(plots, list(dict.fromkeys(key)), row_height=2.8)


def _move_to_axes(cell: SheetPlot, axes: Axes) -> None:
    panel = cell.panel
    _set_scales(axes, panel)
    axes.set(xlabel=cell.x_label, ylabel=cell.y_label)
    notes = [artist for artist in panel.artists if isinstance(artist, Text)]
    for note in notes:
        _copy_note(note, panel, axes)
    if cell.title:
        rows_of_notes = len({note.get_position()[1] for note in notes})
        axes.set_title(cell.title, pad=6 + _ROW_OF_NOTES * rows_of_notes)
    for artist in panel.artists:
        if isinstance(artist, Line2D | PathPatch):
            _move_shape(artist, panel, axes)


def _set_scales(axes: Axes, panel: Panel) -> None:
    x, y = panel.x, panel.y
    axes.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")
    if x.log:  # a linear axis keeps matplotlib's ticks, which follow a zoom
        _set_ticks(axes.xaxis, x)
    _set_ticks(axes.yaxis, y)
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))


def _set_ticks(axis: Axis, scale: Scale) -> None:
    axis.set_ticks(list(scale.ticks), list(scale.ticks.values()))
    axis.set_minor_locator(NullLocator())


def _move_shape(shape: Line2D | PathPatch, panel: Panel, axes: Axes) -> None:
    shape.remove()
    shape.set(transform=axes.transData, clip_box=None)
    if isinstance(shape, Line2D):
        shape.set_data(*panel.values_at(np.asarray(shape.get_xydata())).T)
        axes.add_line(shape)
    else:
        path = shape.get_path()
        shape.set_path(Path(panel.values_at(np.asarray(path.vertices)), path.codes))
        axes.add_patch(shape)


def _copy_note(note: Text, panel: Panel, axes: Axes) -> None:
    """A note, such as a mode's number, keeps its place along x and its distance from the top."""
    _, bottom, _, height = panel.box
    x, _ = panel.values_at(np.array(note.get_position()))
    points_above = POINTS_IN_AN_INCH * _LARGER_TEXT * (note.get_position()[1] - bottom - height)
    place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    axes.annotate(note.get_text(), (x, 1), (0, points_above), ha="center", size="small", **place)
