"""The `export` command."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import numpy as np

from shm_update.api.destination import output_file
from shm_update.api.sources import checked_run, loaded_run
from shm_update.atomic import write_text
from shm_update.updating.results.result import RunResult
from shm_update.updating.updated_model import UpdatedModel


def export(result: str | Path | RunResult, out: str | Path, *, force: bool = False) -> Path:
    """Write an updated building as an OpenSeesPy script.

    Parameters
    ----------
    result
        A run of the built-in building: its folder, or what `run` returned.
    out
        The script to write.
    force
        Replace a file that is there.

    Returns
    -------
    Path
        The script. It holds the sample whose stiffness and frequencies are closest to the means.

    Raises
    ------
    InputError
        If the run is of another kind of structure, or the file exists.
    """
    run = loaded_run(checked_run(result))
    with output_file(out, force) as path, closing(UpdatedModel.of_result(run)) as model:
        write_text(path, model.structure.opensees_script(model.values[_most_typical(run)]))
    return path


def _most_typical(result: RunResult) -> int:
    """The mean of the parameters would not do: it need not be a building that fits."""
    weights, by_storey = result.solution_weights(0), result.storey_stiffness
    stiffness = result.plain.stiffness if by_storey is None else by_storey
    values = np.log(np.hstack([stiffness.reshape(len(weights), -1), result.plain.frequency]))
    squares = (values - np.average(values, axis=0, weights=weights)) ** 2
    scores = squares / np.maximum(np.average(squares, axis=0, weights=weights), 1e-300)
    return int(np.where(weights > 0, scores.sum(axis=1), np.inf).argmin())
