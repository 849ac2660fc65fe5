"""The `rank` command."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from shm_update.api.arguments import check_options
from shm_update.api.results.ranking import Ranking
from shm_update.api.sources import Run, RunSources, comparison_folder, loaded_run, named_runs
from shm_update.messages import InputError
from shm_update.studies.ranking.probabilities import rank_models
from shm_update.units import to_si
from shm_update.updating.results.storage import RESULT_FILE


def rank(
    runs: RunSources,
    out: str | Path | None = None,
    *,
    prior: Iterable[float | str] | None = None,
    seed: int = 1,
    force: bool = False,
) -> Ranking:
    """Give the probabilities of models that were run on the same data.

    Parameters
    ----------
    runs
        A list of runs' folders or `Result`s, or a mapping from names.
    out
        The folder for report.html, summary.json and the CSV tables. Without it nothing is written.
    prior
        A weight for each run, in their order; by default, all equal.
    seed
        The same seed gives the same result.
    force
        Replace files that are in the way in `out`.

    Returns
    -------
    Ranking
        Its `models`, best first, each with `run` and `probability`; and `summary()`.

    Raises
    ------
    InputError
        There are fewer than two runs, their data differ, `prior` is wrong, or `out` is in use or
        holds an earlier result.
    OSError
        A file could not be written.
    """
    check_options(seed)
    sources = named_runs(runs, "model")
    if len(sources) < 2:
        raise InputError(
            "a ranking needs two runs or more",
            "Give one for each competing model.",
            code="bad_value",
        )
    _refuse_repeats(sources)
    weights = [1.0] * len(sources) if prior is None else _weights(prior, len(sources))
    with comparison_folder(out, ("ranking.csv",), force) as folder:
        results = [(name, loaded_run(source)) for name, source in sources]
        ranking = Ranking._from(rank_models(results, weights, seed))
        if folder:
            from shm_update.reporting.ranking.folder import write_ranking

            write_ranking(ranking, folder)
    return ranking


def _refuse_repeats(sources: list[tuple[str, Run]]) -> None:
    seen: set[Path | int] = set()
    for name, source in sources:
        if isinstance(source, Path):
            key: Path | int = (source / RESULT_FILE if source.is_dir() else source).resolve()
        else:
            key = id(source)
        if key in seen:
            remedy = "Give each once; --prior (prior= in Python) weighs a model more."
            raise InputError("this run is given twice", remedy, name, code="bad_value")
        seen.add(key)


def _weights(prior: Iterable[float | str], count: int) -> list[float]:
    remedy = "Give each run a weight above 0, in the order of the runs, such as 4,1,1."
    try:
        parts = prior.split(",") if isinstance(prior, str) else prior
        weights = [to_si(part, "ratio") for part in parts]
    except InputError as error:
        raise error.changed(remedy=remedy, place="prior") from None
    if len(weights) != count:
        cause = f"there are {count} runs, and weights for {len(weights)}"
        raise InputError(cause, remedy, place="prior", code="bad_value")
    if min(weights) <= 0:
        raise InputError(f"a weight is {min(weights):g}", remedy, place="prior", code="bad_value")
    return weights
