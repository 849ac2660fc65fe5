"""Mode shapes, the map of misfit, and the sampler's levels."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.band import exclusions
from shm_update.reporting.common.figures import BLUE, GREY, INK, ORANGE, RED, styled
from shm_update.reporting.common.panels import Margins, Mark, Sheet, label_room, tint
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.spectra_figures import channel_title
from shm_update.reporting.common.text import INTERVAL, number
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.spectra.misfit import MisfitMap
from shm_update.updating.results.result import RunResult

MOST_SHAPES = 18  # three rows of six
_SCATTER = 2.0  # a normal score that a right model seldom passes


@styled()
def mode_shape_figure(run: RunStatistics) -> Figure:
    result = run.result
    floors = np.arange(len(result.building.floors) + 1)
    shapes = np.pad(result.shapes[:, :MOST_SHAPES], ((0, 0), (0, 0), (1, 0)))  # the base is still
    count, sensors = shapes.shape[1], _sensor_floors(result)
    key = [Mark("line", BLUE, "Median"), Mark("area", tint(BLUE, 0.3), INTERVAL)]
    if sensors:
        key.append(Mark("ring", INK, "Sensor"))
    columns = 5 if count in (5, 9, 10, 13, 14, 15) else 4 if count in (1, 2, 3, 4, 7, 8) else 6
    y = run.floor_scale(floors[-1])
    indent = 0.22 + scales.room_for_names(y.ticks.values())
    height = 1.5 if len(floors) < 7 else 1.8 if len(floors) < 25 else 2.2
    margins = Margins(left=0.08, bottom=0.08, right=0.04, top=0.26)
    sheet = Sheet(count, columns, height, margins, key, y_label="Floor", indent=indent)
    # One scale for all, or a mode that hardly moves these floors would be blown up.
    reach = 1.12 * float(np.abs(shapes).max()) or 1.0
    for mode, (low, middle, high) in enumerate(shapes.transpose(1, 0, 2)):
        title = f"{mode + 1}: {number(run.summary['modes'][mode]['frequency']['mean'])} Hz"
        floor_scale = y.unlabelled() if mode % columns else y
        panel = sheet.panel(mode, Scale(-reach, reach, {}), floor_scale, title)
        panel.area([*low, *high[::-1]], [*floors, *floors[::-1]], tint(BLUE, 0.3))
        panel.verticals([0.0], GREY, 0.5)
        panel.line(middle, floors, BLUE)
        panel.dots(middle[sensors], sensors, INK, 3.5 if len(sensors) < 20 else 1.8, ring=True)
    return sheet.figure


def _sensor_floors(result: RunResult) -> list[int]:
    places = {place for record in result.records for place in record.places}
    for _, sensor in result.fit.sensors:
        places |= {str(sensor), f"floor {sensor.floor_label}"}
    building = result.building
    with_sensors = []
    for floor, place in enumerate(building.floors, 1):
        by_label = f"floor {building.floor_label(floor)}"
        if by_label in places or (place in places and not building.floor_names):
            with_sensors.append(floor)
    return with_sensors


@styled()
def misfit_figure(result: RunResult, misfit: MisfitMap, record: int) -> Figure:
    """The test of fit by frequency and channel. The ranges are drawn equally wide."""
    regions, channels = misfit.score.shape
    classes = [
        (-np.inf, Mark("area", tint(BLUE, 0.15), "Fits")),
        (min(_SCATTER, misfit.limit), Mark("area", tint(ORANGE, 0.3), "High, but within chance")),
        (misfit.limit, Mark("area", tint(RED, 0.5), "Does not fit")),
        (max(2 * misfit.limit, misfit.score.max() / 2), Mark("area", RED, "Worst")),
    ]
    key = [mark for _, mark in classes]
    if exclusions(result):
        key.append(Mark("hatch", GREY, "Excluded"))
    bounds = np.append(misfit.edges[:, 0], misfit.edges[-1, 1])
    ticks = range(0, regions + 1, -(-regions // 10))
    x = Scale(0, regions, {float(at): number(bounds[at]) for at in ticks})
    y = scales.named(
        [channel_title(result.records[record], channel) for channel in range(channels)], 26
    )
    height = 0.3 + channels * (0.22 if channels <= 16 else 0.118)
    margins = Margins(left=label_room(y), bottom=0.22, right=0.2, top=0.06)
    panel = Sheet(1, 1, height, margins, key, "Frequency, Hz").panel(0, x, y)
    grade = np.searchsorted([start for start, _ in classes], misfit.score, side="right") - 1
    for rank, (_, mark) in enumerate(classes):
        region, channel = np.nonzero(grade == rank)
        panel.boxes((region + 0.03, region + 0.97), (channel + 0.55, channel + 1.45), mark.colour)
    for band in exclusions(result):
        low, high = np.interp(band, bounds, np.arange(regions + 1))
        panel.boxes((low, high), (y.low, y.high), GREY, hatched=True)
    return panel.figure


@styled()
def level_figure(result: RunResult) -> Figure:
    """How the levels climbed, where the evidence came from, and how freely the chains moved."""
    levels, posterior = result.posterior.levels, result.posterior
    index = np.arange(len(levels))
    x, bars = scales.whole(0, len(levels) - 1, 6, margin=0.7), (index - 0.4, index + 0.4)
    sheet = Sheet(3, 3, 1.7, Margins(left=0.45, bottom=0.22), x_label="Level")

    thresholds = np.array([level.threshold for level in levels])
    best = max(posterior.log_likelihoods.max(), thresholds.max())
    below = np.where(np.isfinite(thresholds), np.maximum(best - thresholds, 0.1), np.nan)
    low, high = np.nanmin([*below, 1.0]), np.nanmax([*below, 10.0])
    y = scales.logarithmic(low, high, 5, margin=0.05, decades=True)
    panel = sheet.panel(0, x, y, "Threshold, below best ln L")
    panel.grid("y")
    panel.line(index, below, BLUE)
    panel.dots(index, below, BLUE, 2 if len(levels) < 40 else 0.5)

    slices = np.array([level.log_evidence for level in levels])
    share = 100 * np.exp(slices - np.logaddexp.reduce(slices))
    acceptance = 100 * np.array([level.acceptance for level in levels])
    acceptance[0] = 0  # level 0 is drawn from the prior, with no moves
    for cell, title, values in (
        (1, "Share of the evidence, %", share),
        (2, "Moves accepted, %", acceptance),
    ):
        values = np.nan_to_num(values)
        panel = sheet.panel(cell, x, scales.linear(0, max(1, 1.05 * values.max()), 5), title)
        panel.grid("y")
        panel.boxes(bars, (0, values), tint(BLUE, 0.7))
    return sheet.figure
