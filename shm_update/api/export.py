"""The `export` command."""

from __future__ import annotations

import textwrap
from contextlib import closing
from pathlib import Path

import numpy as np

from shm_update.api.destination import output_file
from shm_update.api.sources import checked_run, loaded_run
from shm_update.atomic import write_text
from shm_update.reporting.run.export_caveats import export_caveats
from shm_update.updating.results.result import RunResult
from shm_update.updating.updated_model import UpdatedModel

_LINE_WIDTH = 100  # characters, as in the rest of the script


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
        Its docstring gives the run's doubts, and any other model that fits as well.

    Raises
    ------
    InputError
        If the run is of another kind of structure, or the file exists.
    """
    return exported(result, out, force)[0]


def exported(
    result: str | Path | RunResult, out: str | Path, force: bool
) -> tuple[Path, list[str]]:
    """The script's path, and the caveats that it carries."""
    run = loaded_run(checked_run(result))
    with output_file(out, force) as path, closing(UpdatedModel.of_result(run)) as model:
        sample = _most_typical(run)
        script = model.structure.opensees_script(model.values[sample])
        caveats = export_caveats(run, sample)
        write_text(path, _with_caveats(script, caveats))
    return path, caveats


def _with_caveats(script: str, caveats: list[str]) -> str:
    """They follow the first line of the script's docstring."""
    title, rest = script.split("\n\n", maxsplit=1)
    paragraphs = [textwrap.fill(caveat, _LINE_WIDTH) for caveat in caveats]
    return "\n\n".join([title, *paragraphs, rest])


def _most_typical(result: RunResult) -> int:
    """The mean of the parameters would not do: it need not be a building that fits."""
    weights, by_storey = result.solution_weights(0), result.storey_stiffness
    stiffness = result.plain.stiffness if by_storey is None else by_storey
    values = np.log(np.hstack([stiffness.reshape(len(weights), -1), result.plain.frequency]))
    squares = (values - np.average(values, axis=0, weights=weights)) ** 2
    scores = squares / np.maximum(np.average(squares, axis=0, weights=weights), 1e-300)
    return int(np.where(weights > 0, scores.sum(axis=1), np.inf).argmin())
