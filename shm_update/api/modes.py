"""The `modes` command."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shm_update.api.bare_files import bare_record
from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.results.modes import Identification
from shm_update.jobs.identification import identify_job
from shm_update.jobs.spec import Job, RecordsJob
from shm_update.jobs.stored_modes import MODES_FILE
from shm_update.messages import Progress, silent
from shm_update.records import RecordSpec
from shm_update.updating.simulate import SyntheticRecord

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_FILES = (MODES_FILE, "modes.csv", "modes.uff", *REPORT_FILES)


def modes(
    source: str | os.PathLike[str] | Mapping[str, Any] | Job | np.ndarray | pd.DataFrame,
    out: str | Path | None = None,
    *,
    sampling_rate: float | str | None = None,
    band: Sequence[float] | None = None,
    keep: Sequence[float] | None = None,
    drop: Sequence[float] | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Identification:
    """Identify a building's modes from its records, with no model.

    Parameters
    ----------
    source
        A record's file, or an array or DataFrame with a column for each channel. Or a job, which
        needs no ``[structure]``: the path of its ``.toml`` file, its tables, or a `Job`.
    out
        The folder to write to. Without it, nothing is written.
    sampling_rate
        In Hz, of records that do not state their own.
    band
        The lowest and the highest frequency of a mode, in Hz. By default, all that the record has.
    keep, drop
        Frequencies in Hz at which a mode is wanted whatever the evidence, or is not wanted.
        These and `band` replace the keys of the job's ``[analysis]``.
    force
        Replace files that are in the way.
    progress
        Receives a message, and the share done or None.

    Returns
    -------
    Identification
        The frequencies, damping and shapes, with their uncertainty. `run` takes it as a job's
        `measured_modes`, and `damage` as a later survey.

    Raises
    ------
    InputError
        If the job or a record cannot be used, or the folder cannot be written to.
    """
    options = {"band": band, "keep": keep, "drop": drop}
    analysis = {key: _plain(value) for key, value in options.items() if value is not None}
    rate = {} if sampling_rate is None else {"sampling_rate": sampling_rate}
    if isinstance(source, SyntheticRecord):
        source = {"records": [source.table()]}
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    is_job = path.suffix.lower() == ".toml" if path else isinstance(source, Mapping | Job)
    if is_job:
        job = RecordsJob.load(path or source)  # type: ignore[arg-type]
        specs = [_with_rate(record, rate) for record in job.records]
        job = job.changed(analysis=analysis, records=specs)
    else:
        job = RecordsJob.parse({"title": path.name if path else "", "analysis": analysis})
    with output_folder(out, _FILES, force) as folder:
        progress("Reading records", None)
        records = None if is_job else [bare_record(path, source, rate)]
        identified = identify_job(job, records, progress)
        identified = replace(identified, notices=(*job.notices, *identified.notices))
        if folder:
            progress("Writing the report", None)
            from shm_update.reporting.modes.folder import write_modes

            write_modes(identified, job, folder)
    return Identification._from(identified)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _with_rate(record: RecordSpec, rate: Mapping[str, Any]) -> RecordSpec | dict[str, Any]:
    """A record's own sampling rate counts before the argument."""
    if not rate or record.sampling_rate:
        return record
    return record.written() | dict(rate)
