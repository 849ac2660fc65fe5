"""Figures of many small plots, drawn straight on a matplotlib figure.

A report has some fifty plots, and matplotlib's `Axes` would take 40 ms for each.
Lengths are in inches.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox, TransformedBbox
from numpy.typing import ArrayLike

from shm_update.reporting.common.figures import FAINT, FULL, GREY
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.text import printable

SMALL = 7.5  # points: the smallest type that still prints clearly
LETTER = 0.062  # the width of an ordinary letter at that size
_TEXT_ROW = 0.18  # the height of a row of the key, or of an axis's label, at that size
_TICK = 0.035  # a tick's length, about half a letter
_DASHES = (0, (3, 2))  # in line widths, on and off: short enough to show in the key
_TEXT: dict[str, Any] = {"ha": "center", "size": SMALL, "parse_math": False}
_UPRIGHT = {"rotation": 90, "rotation_mode": "anchor", "va": "center_baseline", "size": 8.5}


MarkKind = Literal["line", "dash", "dot", "ring", "area", "hatch"]


class Mark(NamedTuple):
    """An entry of a figure's key."""

    kind: MarkKind
    colour: str
    label: str


class Margins(NamedTuple):
    """Around each plot of a sheet."""

    left: float = 0.5
    bottom: float = 0.4
    right: float = 0.1
    top: float = 0.24


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white; unlike transparency, it prints the same everywhere."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def label_room(scale: Scale) -> float:
    """The left margin that a vertical scale's labels need."""
    return 0.15 + 1.1 * LETTER * max(map(len, scale.ticks.values()))


class SheetFigure(Figure):
    """It knows its sheet, from which `plot_grid.sheet_grid` takes the plots."""

    sheet: Sheet


class SheetPlot(NamedTuple):
    """A sheet's plot, with the labels that it would need on axes of its own."""

    panel: Panel
    row: int
    title: str
    x_label: str
    y_label: str


class Sheet:
    """A figure: its key, then `count` cells in rows. Use inside `figures.styled`.

    `height` is that of a cell. `x_label` and `y_label` stand once, for all the cells.
    """

    def __init__(
        self,
        count: int,
        columns: int,
        height: float,
        margins: Margins,
        key: Sequence[Mark] = (),
        x_label: str = "",
        y_label: str = "",
        indent: float = 0.0,
    ) -> None:
        self.height = height
        self.key = key
        self.cells: list[SheetPlot] = []
        self._count = count
        self._columns = columns
        self._margins = margins
        self._x_label = x_label
        self._y_label = y_label

        bottom = _TEXT_ROW if x_label else 0.0
        self._left = indent + (_TEXT_ROW if y_label else 0.0)
        self._width = (FULL - self._left) / columns
        self._left += self._width * max(0, columns - count) / 2  # a lone short row is centred
        self._top = bottom + height * math.ceil(count / columns)
        places = _key_places(key)
        whole = self._top + (_TEXT_ROW * (places[-1][1] + 1) + 0.04 if key else 0)
        self.figure = SheetFigure(figsize=(FULL, whole))
        self.figure.sheet = self

        page = Panel(self.figure, (0, 0, FULL, whole), Scale(0, FULL, {}), Scale(0, whole, {}))
        for mark, (x, row) in zip(key, places, strict=True):
            _draw_mark(page, mark, x, whole - _TEXT_ROW * (row + 0.5))
        used = self._width * min(count, columns)
        page.text(self._left + (margins.left + used) / 2, 0.05, x_label, size=8.5)
        middle = (bottom + margins.bottom + self._top - margins.top) / 2
        page.text(self._left - indent - 0.09, middle, y_label, **_UPRIGHT)

    def panel(
        self,
        cell: int,
        x: Scale,
        y: Scale,
        title: str = "",
        x_label: str = "",
        y_label: str = "",
        span: int = 1,
    ) -> Panel:
        """Draw the axes of one cell, or of `span` cells side by side."""
        row, column = divmod(cell, self._columns)
        margins = self._margins
        left = self._left + column * self._width + margins.left
        bottom = self._top - (row + 1) * self.height + margins.bottom
        width = span * self._width - margins.left - margins.right
        height = self.height - margins.bottom - margins.top
        box = left, bottom, width, height

        frame = Panel(self.figure, box, x, y)
        frame.draw_axes()
        title = printable(title, int((width + margins.right) / (1.1 * LETTER)))
        frame.write(left, bottom + height + 0.06, title, ha="left", size=8, weight="bold")
        frame.write(left + width / 2, bottom - 0.33, x_label, size=8.5)
        frame.write(left - margins.left + 0.11, bottom + height / 2, y_label, **_UPRIGHT)

        if cell + self._columns >= self._count:  # no cell lies below it
            x_label = x_label or self._x_label
        if column == 0:
            y_label = y_label or self._y_label
        panel = Panel(self.figure, box, x, y)
        self.cells.append(SheetPlot(panel, row, title, x_label, y_label))
        return panel


@dataclass(frozen=True)
class Panel:
    """One plot. Its methods take data, which they broadcast, and clip what they draw."""

    figure: Figure
    box: tuple[float, float, float, float]  # left, bottom, width, height
    x: Scale
    y: Scale
    artists: list[Artist] = field(default_factory=list)  # what is drawn in it, in order

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.1, dashed: bool = False
    ) -> None:
        """NaN breaks the line."""
        style: Any = _DASHES if dashed else "-"
        drawn = Line2D(*self._at(x, y).T, color=colour, linewidth=width, linestyle=style)
        drawn.set_solid_capstyle("butt")
        self._add(drawn)

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, size: float = 4, ring: bool = False
    ) -> None:
        face = "white" if ring else colour
        style: dict[str, Any] = {"marker": "o", "ms": size, "mfc": face, "mec": colour, "mew": 0.8}
        self._add(Line2D(*self._at(x, y).reshape(-1, 2).T, linestyle="none", **style))

    def cloud(self, x: ArrayLike, y: ArrayLike, colour: str, size: float = 1.7) -> None:
        """Many dots as one path of very short strokes, a third the size of markers in a file."""
        points = self._at(x, y)
        path = _joined(np.stack([points, points + np.array([0.001, 0])], axis=1))
        self._add(PathPatch(path, fill=False, edgecolor=colour, linewidth=size, capstyle="round"))

    def area(self, x: ArrayLike, y: ArrayLike, colour: str, opacity: float = 1.0) -> None:
        """A filled polygon."""
        self._add(PathPatch(Path(self._at(x, y)), facecolor=colour, alpha=opacity, linewidth=0))

    def boxes(
        self,
        x: tuple[ArrayLike, ArrayLike],
        y: tuple[ArrayLike, ArrayLike],
        colour: str,
        hatched: bool = False,
        opacity: float | None = None,
    ) -> None:
        """Rectangles from `x[0]` to `x[1]` and from `y[0]` to `y[1]`."""
        left, right, bottom, top = np.broadcast_arrays(*np.atleast_1d(*x, *y))
        corners = self._at(
            np.stack([left, right, right, left, left], axis=1),
            np.stack([bottom, bottom, top, top, bottom], axis=1),
        )
        style: dict[str, Any] = {"facecolor": colour, "linewidth": 0, "alpha": opacity}
        if hatched:
            style = {"facecolor": "none", "edgecolor": colour, "hatch": "////", "linewidth": 0.5}
        if len(corners):
            self._add(PathPatch(_joined(corners), **style))

    def verticals(self, x: ArrayLike, colour: str, width: float = 0.7, dashed: bool = True) -> None:
        heights = np.resize([self.y.low, self.y.high, np.nan], 3 * np.size(x))
        self.line(np.repeat(np.asarray(x), 3), heights, colour, width, dashed)

    def text(self, x: float, y: float, words: str, **style: Any) -> None:
        left, bottom = self._at(x, y)
        self.write(left, bottom, words, **style)

    def write(self, left: float, bottom: float, words: str, **style: Any) -> None:
        """Text at a place in inches."""
        if words:
            style = _TEXT | style | {"transform": self.figure.dpi_scale_trans}
            self.artists.append(self.figure.text(left, bottom, words, **style))

    def draw_axes(self) -> None:
        """A vertical scale with no ticks gets no axis."""
        left, bottom, width, height = self.box
        strokes = [[(left, bottom), (left + width, bottom)]]
        if self.y.ticks:
            strokes.append([(left, bottom), (left, bottom + height)])
        for value, label in self.x.ticks.items():
            at = left + width * float(self.x.share(value))
            strokes.append([(at, bottom), (at, bottom - _TICK)])
            self.write(at, bottom - 0.15, label)
        for value, label in self.y.ticks.items():
            at = bottom + height * float(self.y.share(value))
            strokes.append([(left, at), (left - _TICK, at)])
            self.write(left - 0.06, at - 0.036, label, ha="right")
        frame = PathPatch(_joined(np.array(strokes)), fill=False, edgecolor=GREY, linewidth=0.6)
        frame.set(transform=self.figure.dpi_scale_trans, zorder=2)
        self.figure.add_artist(frame)

    def grid(self, along: Literal["x", "y"]) -> None:
        """Faint lines at one scale's ticks."""
        if along == "x":
            self.verticals(list(self.x.ticks), FAINT, 0.5, dashed=False)
        else:
            across = np.resize([self.x.low, self.x.high, np.nan], 3 * len(self.y.ticks))
            self.line(across, np.repeat(list(self.y.ticks), 3), FAINT, 0.5)

    def values_at(self, inches: np.ndarray) -> np.ndarray:
        """The data at places on the figure. Both have x and y along their last axis."""
        left, bottom, width, height = self.box
        x = self.x.value((inches[..., 0] - left) / width)
        y = self.y.value((inches[..., 1] - bottom) / height)
        return np.stack([x, y], axis=-1)

    def _at(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        left, bottom, width, height = self.box
        inches = left + width * self.x.share(x), bottom + height * self.y.share(y)
        return np.stack(np.broadcast_arrays(*inches), axis=-1)

    def _add(self, artist: Line2D | PathPatch) -> None:
        inches = self.figure.dpi_scale_trans
        artist.set_transform(inches)
        artist.set_zorder(1)  # so that the order of drawing decides what is on top
        artist.set_clip_box(TransformedBbox(Bbox.from_bounds(*self.box), inches))
        self.figure.add_artist(artist)
        self.artists.append(artist)


def _joined(pieces: np.ndarray) -> Path:
    """(pieces, points, 2) as one path."""
    codes = np.full(pieces.shape[:2], Path.LINETO)
    codes[:, 0] = Path.MOVETO
    path = Path(pieces.reshape(-1, 2), codes.ravel())
    path.should_simplify = False
    return path


def _key_places(key: Sequence[Mark]) -> list[tuple[float, int]]:
    """Each mark's left edge and row."""
    places = []
    x = 0.02
    row = 0
    for mark in key:
        width = 0.44 + 0.9 * LETTER * len(mark.label)
        if x + width > FULL:
            x = 0.02
            row += 1
        places.append((x, row))
        x += width
    return places


def _draw_mark(page: Panel, mark: Mark, x: float, y: float) -> None:
    if mark.kind in ("line", "dash"):
        page.line([x, x + 0.2], [y, y], mark.colour, 1.2, dashed=mark.kind == "dash")
    elif mark.kind in ("dot", "ring"):
        page.dots(x + 0.13, y, mark.colour, ring=mark.kind == "ring")
    else:
        page.boxes((x, x + 0.2), (y - 0.05, y + 0.05), mark.colour, hatched=mark.kind == "hatch")
    page.text(x + 0.25, y - 0.036, mark.label, ha="left")
