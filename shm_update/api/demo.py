"""The `demo` command."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import h5py
import numpy as np

from shm_update.api.arguments import check_options
from shm_update.api.destination import output_folder
from shm_update.api.results.runs import Result
from shm_update.api.run_files import RUN_FILES, left_by_stopped_run
from shm_update.api.runs import run_into
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.records import write_record
from shm_update.reporting.common.folder import write_folder
from shm_update.updating.examples import example_path
from shm_update.updating.simulate import SyntheticRecord, simulate

_JOB = "case-4.toml"
_STRUCTURE = "ten-storey.toml"
_RECORD = "ten-storey.h5"
_ROUNDING = 1e-6  # of the record's rms: far above rounding, and far below another seed's difference


def demo(
    out: str | Path = "shm-demo",
    *,
    seed: int = 1,
    workers: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Result:
    """Simulate the paper's Case 4 and update its model.

    Parameters
    ----------
    out
        The folder for the job, the record, the result and its report.
    seed
        The same seed gives the same result, on any number of workers.
    workers
        Cores to use; by default, all.
    force
        Replace files that are in the way in `out`.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Result
        As from `run`.

    Raises
    ------
    InputError
        `out` is in use or holds an earlier result.
    OSError
        A file could not be written.
    """
    check_options(seed, workers)
    examples = {name: example_path(name).read_bytes() for name in (_JOB, _STRUCTURE)}

    def is_replaceable(path: Path) -> bool:
        if path.name == _RECORD:
            return _holds(path, _record(seed))
        if path.name in examples:
            return path.is_file() and path.read_bytes() == examples[path.name]
        return left_by_stopped_run(path)

    with output_folder(out, (*examples, _RECORD, *RUN_FILES), force, is_replaceable) as folder:
        progress("Simulating a record", None)
        write_folder(folder, {**examples, _RECORD: partial(_write, _record(seed))})
        return run_into(folder, Job.load(folder / _JOB), seed, workers, progress)


def _record(seed: int) -> SyntheticRecord:
    job = Job.load(example_path(_JOB))
    floors = [channel.floor for channel in job.records[0].channels]
    return simulate(job.changed(simulation={"floors": floors}), seed)


def _write(record: SyntheticRecord, path: Path) -> None:
    write_record(path, record.data, record.sampling_rate, record.names, record.unit)


def _holds(path: Path, record: SyntheticRecord) -> bool:
    """Equal but for rounding, which differs between machines."""
    try:
        with h5py.File(path, "r") as file:
            error = np.abs(file["data"][()] - record.data).max()
            return len(file) == 1 and bool(error < _ROUNDING * record.data.std())
    except (OSError, KeyError, TypeError, ValueError):
        return False
