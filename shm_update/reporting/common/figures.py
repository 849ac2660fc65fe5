"""The figures' common style, and their way into a page or a file."""

from __future__ import annotations

import hashlib
import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal

from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from shm_update.reporting.common.text import printable
from shm_update.reporting.common.thread_settings import (
    defaults_with,
    has_thread_settings,
    thread_settings,
)

INK = "#1c2630"
GREY = "#66727e"
FAINT = "#dde2e7"
BLUE = "#14609e"
ORANGE = "#d9730d"
GREEN = "#1b8a6b"
RED = "#b3261e"
SERIES = (BLUE, ORANGE, GREEN, "#8e4fa8", "#a68500", "#3fa7d6", "#c4497c", "#55606b")
FULL = 7.0  # inches: the page's width
HALF = 3.4  # inches: one of two plots side by side, which stack on a phone
POINTS_IN_AN_INCH = 72  # by definition
_DOTS_IN_AN_INCH = 150  # of a PNG: sharp in print at the page's width

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",  # sets the layout; a page draws the text in its own font
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "none",
    "svg.fonttype": "none",
    "svg.hashsalt": "shm-update",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # fixed, which saves measuring every tick
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=SERIES),
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "hatch.linewidth": 0.6,
}
_TAG = re.compile(r"<[^>]*>")
_REFERENCE = re.compile(r'( id="|href="#|url\(#)')
_UNUSED = re.compile(r' id="[\w.]+_\d+"|font-family: [^;"]*;? ?')
_LONG_DECIMAL = re.compile(r"(?<=\.\d\d)\d+")
_PATH = re.compile(r' d="[^"]*"')


@contextmanager
def styled() -> Iterator[None]:
    """Make and export figures inside this; it also serves as a decorator, `@styled()`.

    The user's settings do not reach a report, and are not changed, even for a moment.
    """
    if has_thread_settings():  # inside already
        yield
        return
    with thread_settings(_settings()), _without_font_warnings():
        yield


@cache
def _settings() -> dict[str, Any]:
    return defaults_with(_STYLE)


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """The browser supplies the glyphs that matplotlib's font lacks."""
    fonts = logging.getLogger("matplotlib.font_manager")
    level = fonts.level
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        fonts.setLevel(logging.ERROR)
        try:
            yield
        finally:
            fonts.setLevel(level)


def new_axes(
    width: float = FULL,
    height: float = 2.6,
    left: float = 0.65,
    bottom: float = 0.45,
    right: float = 0.12,
    top: float = 0.12,
) -> tuple[Figure, Axes]:
    """A figure with one plot. Sizes and margins are in inches."""
    figure = Figure(figsize=(width, height))
    inside = (width - left - right) / width, (height - bottom - top) / height
    return figure, figure.add_axes((left / width, bottom / height, *inside))


def figure_bytes(figure: Figure, kind: Literal["svg", "png"]) -> bytes:
    """The content of an image file, the same each time."""
    out = io.BytesIO()
    stamps = ["Date", "Creator", "Format", "Type"] if kind == "svg" else []
    figure.savefig(out, format=kind, dpi=_DOTS_IN_AN_INCH, metadata=dict.fromkeys(stamps))
    return out.getvalue()


def inline(figure: Figure, description: str) -> Markup:
    """The figure as an element of a page. `description` is what a screen reader says."""
    svg = figure_bytes(figure, "svg").decode()
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    body = re.sub(r"<style.*?</style>", "", body, flags=re.DOTALL)  # it would style the page
    prefix = "f" + hashlib.sha256((description + body).encode()).hexdigest()[:6]

    def tidy(tag: re.Match[str]) -> str:
        text = _PATH.sub(lambda path: _LONG_DECIMAL.sub("", path[0]), _UNUSED.sub("", tag[0]))
        return " ".join(_REFERENCE.sub(rf"\1{prefix}", text).split())

    is_wide = figure.get_figwidth() > HALF + 1
    width, height = figure.get_size_inches() * POINTS_IN_AN_INCH
    return Markup(
        f'<div class="plot {"wide" if is_wide else "half"}">'
        f'<svg viewBox="0 0 {width:g} {height:g}" role="img" '
        f'aria-label="{escape(printable(description))}">{_TAG.sub(tidy, body)}</div>'
    )
