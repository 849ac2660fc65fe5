"""What was simulated, in a sentence or two."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shm_update.messages import counted
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import decimal, duration, number, typeset_unit

if TYPE_CHECKING:
    from shm_update.studies.monitoring.simulation import SyntheticSeries
    from shm_update.updating.simulate import SyntheticRecord


def record_answer(record: SyntheticRecord) -> list[str]:
    samples, channels = record.data.shape
    return [
        f"A simulated record of {counted(channels, 'channel')}, "
        f"{duration(samples / record.sampling_rate)} long: "
        f"{counted(samples, 'sample')} at {record.sampling_rate:g}\u00a0Hz."
    ]


def channel_table(record: SyntheticRecord) -> ReportTable:
    channels = zip(record.names, record.locations, record.data.T, strict=True)
    rows = [Row([name, str(place), number(samples.std())]) for name, place, samples in channels]
    return ReportTable(["Channel", "Place", f"RMS, {typeset_unit(record.unit)}"], rows, (0, 1))


def series_answer(series: SyntheticSeries) -> list[str]:
    simulation = series.job.simulation
    assert simulation and simulation.series
    coldest = decimal(series.temperature.min(), 1)
    warmest = decimal(series.temperature.max(), 1)
    return [
        f"A simulated series of {counted(series.count, 'record')}, each "
        f"{duration(simulation.duration)} long, one every {duration(simulation.series.every)} "
        f"from {series.hours[0]:%Y-%m-%d %H:%M}.",
        f"The air's temperature runs from {coldest} to {warmest}\u00a0°C.",
    ]
