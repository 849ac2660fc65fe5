"""The singular values, each mode's fit, the shapes and the MAC matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from shm_update.modal.measured import MeasuredModes, mac
from shm_update.modal.peaks.reasons import MAY_BE_MODES
from shm_update.modal.result import IdentifiedModes, ModeFit
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, GREY, INK, ORANGE, SERIES, styled
from shm_update.reporting.common.panels import Margins, Mark, Sheet, tint
from shm_update.reporting.common.plot_grid import PlotGrid, stacked_sheets
from shm_update.reporting.common.shape_plots import (
    channels_downwards,
    from_the_ground,
    lines_of_sensors,
)
from shm_update.reporting.common.singular_values import RANKS, number_modes
from shm_update.reporting.common.spectra_curves import PSD_UNIT
from shm_update.reporting.common.text import SDS_IN_INTERVAL, number

_MOST_DECADES = 9  # of a spectrum: below lies the filter's stop band
_MOST_NUMBERED = 14  # modes, whose MAC values still fit their cells
MOST_DRAWN = 24  # modes, which keeps the page small and quick


def title(modes: MeasuredModes, mode: int) -> str:
    return f"Mode {mode + 1}, {number(modes.frequency[mode], 4)} Hz"


def singular_value_plots(identified: IdentifiedModes) -> PlotGrid:
    count = len(identified.setups)
    return stacked_sheets(partial(singular_value_figure, identified), count, "Setup")


@styled()
def singular_value_figure(identified: IdentifiedModes, index: int) -> Figure:
    """Of one setup, with its modes under their numbers in the whole identification."""
    setup = identified.setups[index]
    frequency, values = setup.frequency, setup.singular_values
    numbered = {
        merged + 1: float(hertz)
        for merged, hertz in zip(setup.merged_as, setup.found.modes.frequency, strict=True)
        if merged is not None
    }
    unexplained = [peak.frequency for peak in setup.other_peaks if peak.reason in MAY_BE_MODES]
    lowest = min([*numbered.values(), *unexplained], default=0)
    low = max(identified.band[0], frequency[0], lowest / 4)
    high = min(identified.band[1], frequency[-1])
    x = scales.logarithmic(low, high, 12)
    y = _levels(values[(frequency >= low) & (frequency <= high)], most=6)

    ranks = RANKS[: values.shape[1]]
    key = list(ranks) if len(ranks) > 1 else []
    if numbered:
        key.append(Mark("dash", INK, "Mode"))
    if setup.tones:
        key.append(Mark("area", tint(ORANGE, 0.4), "Machine tone"))
    other_peaks = [peak.frequency for peak in setup.other_peaks if low < peak.frequency < high]
    if other_peaks:
        key.append(Mark("dash", ORANGE, "Other peak"))
    label = "Singular value" if len(ranks) > 1 else "PSD"
    if identified.scaled:
        label += f", {PSD_UNIT[identified.quantity]}"

    sheet = Sheet(1, 1, 2.9, Margins(left=0.65, top=0.32), key)
    panel = sheet.panel(0, x, y, x_label="Frequency, Hz", y_label=label)
    for tone in setup.tones:
        panel.boxes((tone.low * 0.997, tone.high * 1.003), (y.low, y.high), tint(ORANGE, 0.4))
    panel.verticals(list(numbered.values()), INK, 0.4)
    panel.verticals(other_peaks, ORANGE, 0.6)
    for rank, mark in reversed(list(enumerate(ranks))):
        panel.line(frequency, values[:, rank], mark.colour, 0.6 if rank else 0.9)
    number_modes(panel, numbered)
    return panel.figure


def fit_figure(fits: Sequence[tuple[str, float, ModeFit]]) -> Figure:
    """Each is a title, the mode's frequency, and its fit."""
    scatter = tint(ORANGE, 0.22)
    key = [Mark("line", BLUE, "Measured"), Mark("line", ORANGE, "Fitted")]
    if any(np.isfinite(fit.lines).all() for *_, fit in fits):
        key.append(Mark("area", scatter, "Where 90 % of the measured points should lie"))
    sheet = Sheet(len(fits), 4, 1.4, Margins(0.42, 0.26, 0.12), key, "Frequency, Hz", "PSD")
    for cell, (heading, frequency, fit) in enumerate(fits):
        x = scales.linear(fit.frequency[0], fit.frequency[-1], 3)
        y = _levels(np.array([fit.measured, fit.fitted]), most=3)
        panel = sheet.panel(cell, x, y, heading)
        if np.isfinite(fit.lines).all():
            low, high = fit.fitted * special.gammaincinv(fit.lines, [[0.05], [0.95]]) / fit.lines
            panel.area([*fit.frequency, *fit.frequency[::-1]], [*low, *high[::-1]], scatter)
        panel.verticals([frequency], INK, 0.4)
        panel.line(fit.frequency, fit.fitted, ORANGE, 1.3)
        panel.line(fit.frequency, fit.measured, BLUE, 0.6)
    return sheet.figure


def _levels(values: np.ndarray, most: int) -> scales.Scale:
    high = float(np.nanmax(values))
    low = max(float(np.nanquantile(values, 0.01)), high / 10**_MOST_DECADES)
    # At least a decade and a bit, so that a power of ten is there to tick.
    spare = max(1.0, 110 * low / high) ** 0.5
    return scales.logarithmic(low / spare, high * spare, most, margin=0.04, decades=True)


@styled()
def shape_figure(modes: MeasuredModes, count: int) -> Figure:
    """Over the height, with a line for each point and direction; or else by channel."""
    lines = lines_of_sensors(modes.locations)
    coloured = list(zip(lines, SERIES, strict=False))
    if lines:
        rows = np.array([place.floor if place else 0 for place in modes.locations])
        places = [place for place in modes.locations if place]
        names = {place.floor or 0: place.floor_name for place in places if place.floor_name}
        y = scales.floors(rows.max(), names, 6, 0.04 * rows.max())
    else:
        rows = 1 + np.arange(len(modes.channels))
        y = channels_downwards(len(modes.channels))
    key = [Mark("line", colour, name) for name, colour in coloured] if len(lines) > 1 else []
    side = "Floor" if lines else "Channel"
    margins = Margins(0.34, 0.26, 0.14)
    indent = scales.room_for_names(y.ticks.values())
    sheet = Sheet(count, 4, 1.75, margins, key, "Shape, largest value 1", side, indent)
    for mode in range(count):
        largest = np.nanmax(abs(modes.shapes[mode]))
        shape = modes.shapes[mode] / largest
        reach = SDS_IN_INTERVAL * modes.shape_sd[mode] / largest
        panel = sheet.panel(
            mode, scales.linear(-1, 1, 3, 0.1), y.in_column(mode % 4), title(modes, mode)
        )
        panel.verticals([0], GREY, 0.5, dashed=False)
        if not lines:
            panel.boxes((0, np.nan_to_num(shape)), (rows - 0.35, rows + 0.35), tint(BLUE, 0.6))
        for name, colour in coloured:
            seen = [channel for channel in lines[name] if np.isfinite(shape[channel])]
            panel.line(*from_the_ground(shape, rows, seen), colour, 0.9)
            panel.dots(shape[seen], rows[seen], colour, 2.5)
        ends = np.column_stack([shape - reach, shape + reach, np.full(len(shape), np.nan)])
        panel.line(ends.ravel(), np.repeat(rows, 3), INK, 0.7)
    return sheet.figure


def mac_figure(modes: MeasuredModes) -> Figure:
    count = len(modes)
    values = mac(modes.shapes, modes.shapes)
    side = float(np.clip(0.3 * count, 1.2, 4.5))
    margins = Margins(left=(7 - side) / 2, right=(7 - side) / 2, top=0.05)
    x = scales.whole(1, count, 20)
    panel = Sheet(1, 1, side + 0.45, margins).panel(
        0, x, scales.Scale(x.high, x.low, x.ticks), x_label="Mode"
    )
    shade = np.round(values, 1)
    for level in np.unique(shade):
        rows, columns = 1 + np.argwhere(shade == level).T
        cells = (columns - 0.47, columns + 0.47), (rows - 0.47, rows + 0.47)
        panel.boxes(*cells, tint(BLUE, 0.04 + 0.96 * min(level, 1)))
    if count <= _MOST_NUMBERED:
        for row, column in np.argwhere(shade >= 0.1):
            colour = "white" if shade[row, column] > 0.55 else INK
            words = f"{values[row, column]:.2f}"
            panel.text(column + 1, row + 1, words, size=6.5, va="center", color=colour)
    return panel.figure
