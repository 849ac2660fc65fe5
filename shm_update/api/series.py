"""The series of records that `simulate` writes for `monitor`."""

from __future__ import annotations

from pathlib import Path

from shm_update.api.destination import output_folder
from shm_update.api.results.simulated_series import SimulatedSeries
from shm_update.jobs.spec import Job
from shm_update.messages import Progress
from shm_update.records import write_record
from shm_update.reporting.common.folder import in_the_way, write_folder
from shm_update.reporting.common.tables import csv_text
from shm_update.studies.monitoring.simulation import simulate_series


def simulated_series(
    job: Job, out: str | Path | None, seed: int, force: bool, progress: Progress
) -> SimulatedSeries:
    """The records go into records/, by month, and the weather beside them."""
    series = SimulatedSeries._from(simulate_series(job, seed))
    if out is None:
        return series
    with output_folder(out, ("weather.csv", "records/"), force) as folder:
        if not force and any(folder.glob("records/*")):
            raise in_the_way(folder, ["records/"])
        for done, (name, record) in enumerate(series.records()):
            progress(f"Simulating: {done:,} of {series.count:,} records", done / series.count)
            path = folder / "records" / name
            data = record.data.astype("float32")
            write_record(path, data, record.sampling_rate, record.names, record.unit)
        hours = (hour.isoformat() for hour in series.hours)
        rows = zip(hours, series.temperature.round(2), strict=True)
        write_folder(folder, {"weather.csv": csv_text(["time", "temperature"], rows)})
    return series
