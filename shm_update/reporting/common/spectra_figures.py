"""Measured spectra: against the updated model's, or beside the nominal frequencies."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.band import Band, exclusions
from shm_update.reporting.common.figures import BLUE, GREY, INK, styled
from shm_update.reporting.common.panels import Margins, Mark, Panel, Sheet, tint
from shm_update.reporting.common.plot_grid import PlotGrid, stacked_sheets
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.singular_values import RANKS, number_modes
from shm_update.reporting.common.spectra_curves import (
    PSD_UNIT,
    Curves,
    common_quantity,
    psd_curves,
    singular_curves,
)
from shm_update.reporting.common.text import capitalised
from shm_update.updating.results.record_spectra import RecordSpectra
from shm_update.updating.results.result import RecordSurvey, RunResult

_UNUSED = tint(GREY, 0.12)
_EXCLUDED = tint(GREY, 0.55)
_MEASURED = tint(BLUE, 0.6)  # pale and broad, so that it shows under the model's dark, thin line
_MODEL = "#b34700"
_MOST_DECADES = 9  # more would flatten the peaks
_MOST_MARKED_MODES = 30  # more lines would hide the curves
_WIDE_RANGE = 40  # of frequency; beyond it a linear axis crowds the first modes together
_NOTCHES = 0.02  # the share of the lowest points that may leave the plot; a judgement
_ROLL_OFF = 300  # a point that is so many times below all in the band may leave it too


@dataclass(frozen=True)
class _Backdrop:
    """What every plot of a record's spectra has behind its curves."""

    reach: Band
    band: Band
    exclude: Sequence[Band]
    modes: np.ndarray
    is_survey: bool
    has_model: bool = False

    @classmethod
    def of(cls, source: RunResult | RecordSurvey, record: RecordSpectra) -> _Backdrop:
        if isinstance(source, RecordSurvey):
            reach = float(record.data.edges[0, 0]), float(record.data.edges[-1, 1])
            return cls(reach, source.band, source.exclude, source.nominal_frequency, True)
        modes = np.average(source.plain.frequency, axis=0, weights=source.solution_weights(0))
        return cls(
            source.band, source.band, exclusions(source), modes, False, record.updated is not None
        )

    @property
    def gaps(self) -> Sequence[Band]:
        """A survey's spectra go on through the excluded ranges."""
        return () if self.is_survey else self.exclude

    def scale(self, ticks: int) -> Scale:
        low, high = self.reach
        if high > _WIDE_RANGE * max(low, self.modes[0]) or (
            self.is_survey and high > 2 * self.band[1]
        ):
            return scales.logarithmic(low, high, ticks)
        return scales.linear(0 if low < 0.05 * high else low, high, ticks)

    @property
    def width(self) -> float:
        """Of a measured curve."""
        return 1.6 if self.has_model else 0.8

    def levels(self, curves: Curves, columns: slice | list[int], ticks: int) -> Scale:
        """A filter's roll-off beyond the band may leave the plot, rather than flatten the rest."""
        measured, frequency = curves.measured[:, columns], curves.frequency
        in_band = measured[(frequency >= self.band[0]) & (frequency <= self.band[1])]
        high = np.nanmax(measured)
        low = np.nanquantile(measured, _NOTCHES, axis=0).min() / 2
        low = max(low, high / 10**_MOST_DECADES, in_band.min(initial=high) / _ROLL_OFF)
        return scales.logarithmic(min(low, high / 100), 2 * high, ticks, decades=True)

    def curve_key(self) -> list[Mark]:
        if not self.has_model:
            return [Mark("line", BLUE, "Measured")]
        return [Mark("line", _MEASURED, "Measured"), Mark("line", _MODEL, "Updated model")]

    def key(self) -> list[Mark]:
        key = [Mark("dash", GREY, f"{'Nominal' if self.is_survey else 'Updated'} frequencies")]
        if self.is_survey:
            key.append(Mark("area", _UNUSED, "Outside the band"))
        if self.exclude:
            key.append(Mark("hatch", _EXCLUDED, "Excluded"))
        return key

    def draw(self, panel: Panel, numbered: bool) -> None:
        x, height = panel.x, (panel.y.low, panel.y.high)
        if self.is_survey:
            panel.boxes(([x.low, self.band[1]], [self.band[0], x.high]), height, _UNUSED)
        for band in self.exclude:
            panel.boxes(band, height, _EXCLUDED, hatched=True)
        inside = np.flatnonzero((self.modes > x.low) & (self.modes < x.high))[:_MOST_MARKED_MODES]
        panel.verticals(self.modes[inside], tint(GREY, 0.7), 0.5)
        if numbered:
            number_modes(panel, {mode + 1: self.modes[mode] for mode in inside})


@styled()
def singular_value_figure(source: RunResult | RecordSurvey, record: int = 0) -> Figure:
    """The largest singular values of one record (from 0), with the modes numbered above."""
    spectra = source.records[record]
    backdrop = _Backdrop.of(source, spectra)
    curves = singular_curves(spectra, backdrop.gaps)
    count = curves.measured.shape[1]
    colours, key = [_MEASURED, *[tint(BLUE, 0.3)] * 2], backdrop.curve_key()
    if not backdrop.has_model:
        colours, key = [mark.colour for mark in RANKS], RANKS[:count] if count > 1 else key
    label = f"{'Singular value' if count > 1 else 'PSD'}, {PSD_UNIT[common_quantity(spectra)]}"
    margins = Margins(left=0.5, bottom=0.22, top=0.32)
    sheet = Sheet(1, 1, 2.84, margins, key + backdrop.key(), "Frequency, Hz", label)
    panel = sheet.panel(0, backdrop.scale(13), backdrop.levels(curves, slice(None), ticks=6))
    backdrop.draw(panel, numbered=True)
    for rank in reversed(range(count)):
        panel.line(curves.frequency, curves.measured[:, rank], colours[rank], backdrop.width)
    for rank, values in enumerate(() if curves.updated is None else curves.updated.T):
        panel.line(curves.frequency, values, tint(_MODEL, 0.65 if rank else 1), 0.7)
    return sheet.figure


def singular_value_plots(survey: RecordSurvey) -> PlotGrid:
    return stacked_sheets(partial(singular_value_figure, survey), len(survey.records), "Record")


@styled()
def psd_figure(
    source: RunResult | RecordSurvey, record: int = 0, channels: Sequence[int] | None = None
) -> Figure:
    """A plot for each of `channels` (from 0; by default all) of one record."""
    spectra = source.records[record]
    backdrop = _Backdrop.of(source, spectra)
    shown = range(len(spectra.names)) if channels is None else channels
    columns = 1 if len(spectra.names) <= 3 else 2 if len(spectra.names) <= 10 else 3
    curves = psd_curves(spectra, backdrop.gaps, finest=(0, 0.004, 0.012)[columns - 1])
    units = [PSD_UNIT[quantity] for quantity in spectra.quantities]
    mixed = len(set(units)) > 1
    key = backdrop.curve_key()
    label = "PSD" if mixed else f"PSD, {units[0]}"
    margins = Margins(left=0.46, bottom=0.22)
    height = 2.6 if len(spectra.names) == 1 else 1.4
    sheet = Sheet(
        len(shown), columns, height, margins, key + backdrop.key(), "Frequency, Hz", label
    )
    x = backdrop.scale(16 - 3 * columns)
    # Channels of one quantity share a scale, so that a weak one looks weak.
    y = {}
    for unit in set(units):
        alike = [channel for channel in range(len(units)) if units[channel] == unit]
        y[unit] = backdrop.levels(curves, alike, ticks=4 if height < 2 else 6)
    for cell, channel in enumerate(shown):
        title = channel_title(spectra, channel) + (f", {units[channel]}" if mixed else "")
        panel = sheet.panel(cell, x, y[units[channel]], title)
        backdrop.draw(panel, numbered=False)
        is_base = channel == spectra.data.channels
        style = (INK, 0.7) if is_base else (key[0].colour, backdrop.width)
        panel.line(curves.frequency, curves.measured[:, channel], *style)
        if curves.updated is not None and not is_base:
            panel.line(curves.frequency, curves.updated[:, channel], _MODEL, 0.7)
    return sheet.figure


def channel_title(record: RecordSpectra, channel: int) -> str:
    """The place comes first, since a long name is cut in its middle."""
    name, place = record.names[channel], record.places[channel]
    says_the_place = name.lower().replace("_", " ") == re.sub("[,()]", "", place)
    place = "Base" if channel == record.data.channels else capitalised(place)
    if not says_the_place:  # a title has no room for both a name and a point in plan
        place = place.partition(" at (")[0]
    for direction, axis in enumerate("xyz", 1):
        place = place.replace(f", direction {direction}", f" {axis}")
    return place if says_the_place else f"{place}: {name}"
