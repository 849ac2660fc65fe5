"""A commented job to edit."""

from __future__ import annotations

from pathlib import Path

from shm_update.api.destination import output_file
from shm_update.api.starter.model import ModelTables, model_tables
from shm_update.api.starter.records import EXAMPLE, EXAMPLE_IN_PLAN, RecordTable, record_table
from shm_update.api.starter.structure import building_table, shear_table
from shm_update.atomic import write_text
from shm_update.messages import InputError, Progress, silent

_JOB = """\
# Bare numbers are SI; a string may carry a unit. Lists run from the lowest storey up.
title = "My building"

{structure}

[[records]]                 # repeat this table for each setup of roving sensors
{record}

[analysis]
# band = [0.3, 14]          # Hz; by default, from the nominal model and the record
# exclude = [[4.9, 5.1]]    # Hz; machine harmonics to leave out
"""
_SPECTRAL_TABLES = """\
# excitation = "modal"      # or "floors", "ground"; a channel on floor 0 is a measured base

[priors]
# stiffness_factor = {{ log_uniform = [0.333, 3] }}
# damping = {{ log_uniform = [0.001, 0.25] }}

[simulation]                # for `simulate`, `place` and `study`; `run` never reads it
# stiffness_factor = 0.9    # one value, or a list
damping = 0.01
force_psd = "1e-10 g2/Hz"
noise_psd = "1e-10 g2/Hz"
duration = "30 min"
sampling_rate = {rate}
"""


def _job_text(table: RecordTable, floors: list[int], building: bool) -> str:
    placing = table.placing
    if building and not placing:
        text = _JOB.format(structure=building_table(table.storeys, True), record=table.text)
        return f'{text}\n[simulation]                # `run` never reads it\nduration = "30 min"\n'
    if placing and (building or placing.in_plan or len(placing.sensors) > 1):
        structure = building_table(table.storeys, building or placing.in_plan)
        return _JOB.format(structure=structure, record=table.text)
    text = _JOB.format(structure=shear_table(table.storeys), record=table.text)
    return f"{text}{_SPECTRAL_TABLES.format(rate=50)}floors = {floors}\n"


def _model_job_text(tables: ModelTables, record: str | None) -> str:
    text = _JOB.format(structure=tables.structure, record=record or tables.example_record)
    return text + _SPECTRAL_TABLES.format(rate=tables.sampling_rate)


def init(
    folder: str | Path,
    record: str | Path | None = None,
    *,
    model: str | Path | None = None,
    building: bool = False,
    force: bool = False,
    progress: Progress = silent,
) -> Path:
    """Write a commented job to edit.

    Parameters
    ----------
    folder
        Where `job.toml` is written.
    record
        A file, folder or archive, whose channels, rates, units and places the job then lists.
    model
        An OpenSees script, in Tcl or Python, to be the job's structure. It is run.
    building
        Start from the three-dimensional building, in place of a shear building.
    force
        Replace a job that is there.
    progress
        Called with a message and the share done, while the model is read.

    Returns
    -------
    Path
        The job file.

    Raises
    ------
    InputError
        If the job exists, the record cannot be read or holds no motion, or the model fails.
    """
    if building and model is not None:
        raise InputError(
            "both a model and the built-in building are asked for", "Choose one.", code="bad_value"
        )
    with output_file(Path(folder) / "job.toml", force) as path:
        if record is None:
            table = RecordTable(EXAMPLE_IN_PLAN if building else EXAMPLE, storeys=5)
            floors = [1, 3, 5]  # those of the example's channels
        else:
            table = record_table(Path(record), path.parent, building)
            floors = list(range(1, table.storeys + 1))
        text = _job_text(table, floors, building)
        if model is not None:
            tables = model_tables(Path(model), path.parent, progress)
            text = _model_job_text(tables, None if record is None else table.text)
        write_text(path, text)
    return path
