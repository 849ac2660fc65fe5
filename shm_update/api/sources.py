"""The runs and surveys that a comparison is given, and the folder that it may write to."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import h5py

from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.own_files import is_summary
from shm_update.api.results.runs import Result, load_result
from shm_update.jobs.job_modes import JobModes, require_modes, require_places
from shm_update.jobs.spec import Job, RecordsJob
from shm_update.jobs.stored_modes import MODES_FILE, holds_modes, load_modes
from shm_update.messages import InputError, Progress
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.storage import RESULT_FILE

RunSource = str | os.PathLike[str] | RunResult
RunSources = RunSource | Iterable[RunSource] | Mapping[str, RunSource]
SurveySource = RunSource | JobModes | Job | Mapping[str, Any]
SurveySources = SurveySource | Iterable[SurveySource] | Mapping[str, SurveySource]

Run = Path | RunResult
"""A run that is in memory, or is yet to be read."""
LaterSurvey = Run | JobModes | Job
"""Likewise. A job's records are yet to be identified."""

_Checked = TypeVar("_Checked", bound=LaterSurvey)
_GIVE_A_RUN = "Give a run's folder, or what `run` returned."
_GIVE_A_SURVEY = "Give a run, what `modes` returned or its folder, or a job."


def named_runs(sources: RunSources, unnamed: str) -> list[tuple[str, Run]]:
    return _named(sources, unnamed, checked_run)


def named_surveys(sources: SurveySources, unnamed: str) -> list[tuple[str, LaterSurvey]]:
    """Jobs are read and checked now, before any long work."""
    return _named(sources, unnamed, _checked_survey)


def _named(
    sources: Any, unnamed: str, check: Callable[[object], _Checked]
) -> list[tuple[str, _Checked]]:
    """A source is named by its key or its path; by a title that no other has; or else `unnamed`."""
    is_one = isinstance(sources, str | Job) or _is_job_tables(sources)
    if isinstance(sources, Mapping) and not is_one:
        return [(str(name), check(source)) for name, source in sources.items()]
    is_many = isinstance(sources, Iterable) and not is_one
    checked = [check(source) for source in (sources if is_many else [sources])]
    titles = Counter(source.title for source in checked if not isinstance(source, Path))

    def name(number: int, source: LaterSurvey) -> str:
        if isinstance(source, Path):
            return str(source)
        if isinstance(source, Job) and source.file:
            return str(source.file)
        if len(checked) == 1:
            return unnamed
        return source.title if source.title and titles[source.title] == 1 else f"{unnamed} {number}"

    return [(name(number, source), source) for number, source in enumerate(checked, 1)]


def _is_job_tables(source: object) -> bool:
    """Rather than a mapping from names, one of which might be "records"."""
    if not isinstance(source, Mapping):
        return False
    tables = [source[key] for key in ("records", "measured_modes") if key in source]
    return any(not isinstance(table, str | os.PathLike | RunResult) for table in tables)


def checked_run(source: object) -> Run:
    if isinstance(source, RunResult):
        return source
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        require_a_run(path)
        return path
    if isinstance(source, JobModes | Job | Mapping):
        what = "a result of `modes`" if isinstance(source, JobModes) else "a job"
        remedy = f"Update the model first. {_GIVE_A_RUN}"
        raise InputError(f"{what} is given, where a run is needed", remedy, code="bad_value")
    raise InputError(f"a {type(source).__name__} is no result", _GIVE_A_RUN, code="bad_value")


def require_a_run(path: Path) -> None:
    """Refuse a job, or another command's folder."""
    if _is_job_file(path):
        remedy = f"Name the folder that `shm-update run {path} --out DIR` writes."
        raise InputError(
            "this is a job, where its result is needed", remedy, path, code="bad_value"
        )
    if (path / "summary.json").exists() and not (path / RESULT_FILE).exists():
        raise InputError(
            f"this folder has no {RESULT_FILE}, so it holds no run",
            "Name a folder that `run` wrote. Other commands' reports are made anew by "
            "repeating them with --force.",
            path,
            code="missing_file",
        )


def _is_job_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and path.is_file()


def _checked_survey(source: object) -> LaterSurvey:
    if isinstance(source, RunResult | JobModes | Job):
        return source
    if isinstance(source, Mapping):
        return RecordsJob.load(source)
    if not isinstance(source, str | os.PathLike):
        cause = f"a {type(source).__name__} is no result and no job"
        raise InputError(cause, _GIVE_A_SURVEY, code="bad_value")
    path = Path(source)
    if _is_job_file(path):
        return RecordsJob.load(path)
    _require_stored_survey(path)
    return path


def _require_stored_survey(path: Path) -> None:
    if not path.exists():
        raise InputError("there is no such result", _GIVE_A_SURVEY, path, code="missing_file")
    if not path.is_dir():
        if path.suffix.lower() != ".h5" and not h5py.is_hdf5(path):
            remedy = f"{_GIVE_A_SURVEY} A record needs a job, which gives its sensors' places."
            raise InputError("this file is no result and no job", remedy, path, code="bad_file")
    elif not any((path / name).exists() for name in (RESULT_FILE, MODES_FILE)):
        cause = f"this folder has neither a run's {RESULT_FILE} nor the {MODES_FILE} of `modes`"
        remedy = _GIVE_A_SURVEY
        if is_summary(path / "summary.json", "channels", "modes", "harmonics"):
            remedy = (
                "An earlier version of `modes` kept no places and no covariance. Repeat `modes` "
                "with --force, or give its job in place of this folder."
            )
        raise InputError(cause, remedy, path, code="missing_file")


def loaded_run(source: Run) -> Result:
    return load_result(source) if isinstance(source, Path) else Result._from(source)


def loaded_survey(
    name: str, source: LaterSurvey, baseline: RunResult, progress: Progress
) -> Result | JobModes | Job:
    """A run, or modes that have places; or a job to be run, if the baseline has no modes."""
    if isinstance(source, Job) and source.records and baseline.fit.measured_modes is None:
        return source
    if isinstance(source, Path):
        source = _stored_survey(source)
    if isinstance(source, RunResult):
        return loaded_run(source)
    from shm_update.jobs.identification import modes_of_job  # `rank` has no use for it

    try:
        modes = modes_of_job(source, progress) if isinstance(source, Job) else source
        require_modes(modes.modes)
        require_places(
            modes.modes,
            "Identify them from a job that gives each channel's place. In Python, you may also "
            'give {"measured_modes": {"modes": found, "channels": [{"floor": 1}, ...]}}.',
        )
    except InputError as error:
        raise error.located(name) from None
    return modes


def _stored_survey(path: Path) -> Result | JobModes:
    if path.is_dir():
        is_run = (path / RESULT_FILE).exists()
        return load_result(path) if is_run else load_modes(path / MODES_FILE)
    return load_modes(path) if path.name == MODES_FILE or holds_modes(path) else load_result(path)


def comparison_folder(
    out: str | Path | None, tables: Iterable[str], force: bool
) -> AbstractContextManager[Path | None]:
    """Not even --force may put a comparison's report in the place of a run's."""
    if out is not None and (Path(out) / RESULT_FILE).exists():
        remedy = "Give the comparison a folder of its own."
        raise InputError("this folder holds a run", remedy, out, code="bad_value")
    return output_folder(out, (*tables, *REPORT_FILES), force)
