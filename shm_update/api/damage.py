"""The `damage` command."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from shm_update.api.arguments import check_options
from shm_update.api.results.damage import Damage
from shm_update.api.sources import Source, Sources, comparison_folder, loaded, named
from shm_update.messages import InputError
from shm_update.studies.damage.assessment import assess
from shm_update.units import to_si


def damage(
    baseline: Source,
    later: Sources,
    out: str | Path | None = None,
    *,
    threshold: float | str = 0.05,
    dates: Iterable[str | date] | None = None,
    run_model: bool = False,
    seed: int = 1,
    force: bool = False,
) -> Damage:
    """Compare a baseline with later runs of the same structure.

    Parameters
    ----------
    baseline
        A run's folder, or a `Result`.
    later
        One such run, a list of them, or a mapping from names.
    out
        The folder for report.html, summary.json and the CSV tables. Without it nothing is written.
    threshold
        The loss of stiffness that matters, as 0.05 or "5 %".
    dates
        One for every run, the baseline first. A trend is then by time, not by run.
    run_model
        Run the baseline's OpenSees script again, which runs from modes need to be compared by the
        change of their modes. Otherwise no code of a job is run.
    seed
        The same seed gives the same result.
    force
        Replace files that are in the way in `out`.

    Returns
    -------
    Damage
        `summary()` is the content of summary.json, with the probability of damage, its place, and
        each storey's ratio, p_loss and verdict.

    Raises
    ------
    InputError
        A run cannot be read or is of another structure, an option is wrong, or `out` is in use or
        holds an earlier result.
    OSError
        A file could not be written.
    """
    check_options(seed)
    sources = named(baseline, "baseline")
    if len(sources) != 1:
        raise InputError(f"{len(sources)} baselines are given", "Give one.")
    sources += named(later, "later")
    if len(sources) == 1:
        raise InputError("there is no later run", "Give at least one, after the baseline.")
    share = _threshold(threshold)
    moments = None if dates is None else _dates(dates, [name for name, _ in sources])
    with comparison_folder(out, ("damage.csv", "trend.csv"), force) as folder:
        assessment = Damage._from(assess(loaded(sources), share, moments, seed, run_model))
        if folder:
            from shm_update.reporting.damage.folder import write_damage

            write_damage(assessment, folder)
    return assessment


def _threshold(threshold: float | str) -> float:
    remedy = 'Write a loss of 5 % as 0.05 or "5 %".'
    try:
        share = to_si(threshold, "ratio")
    except InputError as error:
        raise InputError(error.cause, remedy, place="threshold") from None
    if not 0 <= share < 1:
        raise InputError(f"{threshold} is not a share from 0 to below 1", remedy, place="threshold")
    return share


def _dates(given: Iterable[str | date], names: Sequence[str]) -> list[datetime]:
    dates = list(map(_parsed_date, given.split(",") if isinstance(given, str) else given))
    if len(dates) != len(names):
        raise InputError(
            f"there are {len(names)} runs, and dates for {len(dates)}",
            "Give one for each, in the order of the runs, the baseline first.",
            place="dates",
        )
    if len({moment.tzinfo is None for moment in dates}) > 1:
        raise InputError("only some have a time zone", "Give all one, or none.", place="dates")
    dates = [moment.astimezone(UTC) if moment.tzinfo else moment for moment in dates]
    for name, moment in zip(names, dates, strict=True):
        if moment < dates[0]:
            raise InputError(
                f"{name} is dated before the baseline",
                "Give the earliest run first, and the dates in the order of the runs.",
                place="dates",
            )
    return dates


def _parsed_date(value: object) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        remedy = "Write it as 2025-03-31, or 2025-03-31T14:00."
        raise InputError(f"{value!r} is not a date", remedy, place="dates") from None
