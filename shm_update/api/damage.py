"""The `damage` command."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from itertools import chain
from pathlib import Path

from shm_update.api.arguments import check_options
from shm_update.api.results.damage import Damage
from shm_update.api.sources import (
    RunSource,
    SurveySources,
    comparison_folder,
    loaded_run,
    loaded_survey,
    named_runs,
    named_surveys,
)
from shm_update.messages import InputError, Progress, silent
from shm_update.schema import parsed_date
from shm_update.studies.damage.assessment import assess
from shm_update.units import to_si


def damage(
    baseline: RunSource,
    later: SurveySources,
    out: str | Path | None = None,
    *,
    threshold: float | str = 0.05,
    dates: Iterable[str | date] | None = None,
    run_model: bool = False,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Damage:
    """Compare a baseline run with later surveys of the same structure.

    Parameters
    ----------
    baseline
        A run's folder, or a `Result`.
    later
        A survey, a list of them, or a mapping from names. A survey is a run, a result of `modes`,
        or a job; or the folder or file of one. A job's modes are identified, or are its
        `measured_modes`, and its [structure] is not used. Against a baseline from spectra, a job's
        records are run on the baseline's structure.
    out
        The folder for report.html, summary.json and the CSV tables. Without it nothing is written.
    threshold
        The loss of stiffness that matters, as 0.05 or "5 %".
    dates
        One for every survey, the baseline first. A trend is then by time, not by survey.
    run_model
        Run the baseline's OpenSees script again, which is needed to weigh a change of the
        modes. Otherwise no code of a job is run.
    seed
        The same seed gives the same result.
    force
        Replace files that are in the way in `out`.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Damage
        `summary()` is the content of summary.json, with the probability of damage, its place, and
        each storey's ratio, p_loss and verdict.

    Raises
    ------
    InputError
        A survey cannot be read or is of another structure, an option is wrong, or `out` is in use
        or holds an earlier result.
    OSError
        A file could not be written.
    """
    check_options(seed)
    baselines = named_runs(baseline, "baseline")
    if len(baselines) != 1:
        raise InputError(f"{len(baselines)} baselines are given", "Give one.", code="bad_value")
    laters = named_surveys(later, "later")
    if not laters:
        raise InputError(
            "there is no later run", "Give at least one, after the baseline.", code="bad_value"
        )
    share = _threshold(threshold)
    names = [name for name, _ in [*baselines, *laters]]
    moments = None if dates is None else _dates(dates, names)
    with comparison_folder(out, ("damage.csv", "trend.csv"), force) as folder:
        reference = loaded_run(baselines[0][1])
        # One at a time, so that a long series is never all in memory.
        surveys = chain(
            [(names[0], reference)],
            ((name, loaded_survey(name, source, reference, progress)) for name, source in laters),
        )
        assessment = Damage._from(assess(surveys, share, moments, seed, run_model, progress))
        if folder:
            from shm_update.reporting.damage.folder import write_damage

            write_damage(assessment, folder)
    return assessment


def _threshold(threshold: float | str) -> float:
    remedy = 'Write a loss of 5 % as 0.05 or "5 %".'
    try:
        share = to_si(threshold, "ratio")
    except InputError as error:
        raise error.changed(remedy=remedy, place="threshold") from None
    if not 0 <= share < 1:
        raise InputError(
            f"{threshold} is not a share from 0 to below 1",
            remedy,
            place="threshold",
            code="bad_value",
        )
    return share


def _dates(written: Iterable[str | date], names: Sequence[str]) -> list[datetime]:
    texts = written.split(",") if isinstance(written, str) else written
    dates = [parsed_date(text, place="dates") for text in texts]
    if len(dates) != len(names):
        raise InputError(
            f"there are {len(names)} runs, and dates for {len(dates)}",
            "Give one for each, in the order of the runs, the baseline first.",
            place="dates",
            code="bad_value",
        )
    if len({moment.tzinfo is None for moment in dates}) > 1:
        raise InputError(
            "only some have a time zone", "Give all one, or none.", place="dates", code="bad_value"
        )
    dates = [moment.astimezone(UTC) if moment.tzinfo else moment for moment in dates]
    for name, moment in zip(names, dates, strict=True):
        if moment < dates[0]:
            raise InputError(
                f"{name} is dated before the baseline",
                "Give the earliest run first, and the dates in the order of the runs.",
                place="dates",
                code="bad_value",
            )
    return dates
