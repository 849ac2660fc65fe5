"""The `quake` command."""

from __future__ import annotations

import shm_update
from shm_update.cli.display import conclude, showing_progress
from shm_update.cli.options import Force, JobFile, OutFolder, Quiet, Seed, Workers


def quake(
    job: JobFile,
    out: OutFolder,
    seed: Seed = 1,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Find each storey's drift in an earthquake.

    Says which storeys to inspect first. The job needs a channel on the base, floor 0.
    """
    with showing_progress(quiet) as progress:
        assessment = shm_update.quake(
            job, out, seed=seed, workers=workers, force=force, progress=progress
        )
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.earthquake.answer import quake_answer

    conclude(answer_lines(quake_answer(assessment)), assessment.warnings, out, quiet)
