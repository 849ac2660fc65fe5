"""The study file: a job, and a [study] table with the grid to run it over."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from shm_update.jobs.spec import Job
from shm_update.messages import InputError
from shm_update.models.spec import Whole, whole_number
from shm_update.schema import Duration, JobPath, OneOrMany, Table, TomlFile, read_toml

_T = TypeVar("_T")


def _each_once(values: list[_T]) -> list[_T]:
    if not values:
        raise InputError("the list is empty", "Give a value, or leave the key out.")
    for position, value in enumerate(values, 1):
        if values.index(value) + 1 != position:
            cause = f"entries {values.index(value) + 1} and {position} are the same"
            raise InputError(cause, "Give each once; `repeats` runs them on more records.")
    return values


def _lists_of_floors(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple) or not all(isinstance(v, list | tuple) for v in value):
        raise InputError(
            f"{value!r} is no list of layouts",
            "Put each layout in brackets of its own, as [[4, 7, 10], [9, 10]].",
        )
    return value


def _number_or_name(floor: Any) -> int | str:
    return floor if isinstance(floor, str) else whole_number(floor)


def _in_order(floors: list[int | str]) -> list[int | str]:
    """So that two lists of the same floors are equal."""
    return sorted(floors, key=lambda floor: (isinstance(floor, str), floor))


_Count = Annotated[Whole, Field(ge=1)]
_Floors = Annotated[
    list[Annotated[int | str, BeforeValidator(_number_or_name)]], AfterValidator(_in_order)
]
_Once = AfterValidator(_each_once)


class Grid(Table):
    """A key that is left out takes the job's own value."""

    layouts: Annotated[list[_Floors], BeforeValidator(_lists_of_floors), _Once] | None = None
    modes: Annotated[list[_Count], OneOrMany, _Once] | None = None
    durations: Annotated[list[Duration], OneOrMany, _Once] | None = None
    repeats: _Count = 1
    files: Annotated[list[JobPath], OneOrMany] = Field(default_factory=list)


class _StudyFile(Table):
    """The job's own keys are listed so that a misspelt key is matched against them too."""

    study: Grid
    job: Any = None
    title: Any = None
    structure: Any = None
    records: Any = None
    analysis: Any = None
    priors: Any = None
    sampler: Any = None
    simulation: Any = None


def load_study(source: str | Path | Mapping[str, Any]) -> tuple[Job, Grid, Path | None]:
    """The job, the grid, and the file that they came from."""
    file = None if isinstance(source, Mapping) else Path(source)
    tables = TomlFile(source) if isinstance(source, Mapping) else read_toml(Path(source))
    if "study" not in tables or any(key in tables for key in Grid.model_fields):
        raise InputError(
            "the grid is not in a [study] table",
            "Add one, with any of `layouts`, `modes`, `durations` and `repeats` below it.",
            file,
            code="missing_key",
        )
    grid = _StudyFile.parse(tables, file).study
    del tables["study"]
    if (base := tables.pop("job", None)) is not None:
        if not isinstance(base, str | Path | Mapping | Job):
            raise InputError(
                f"{base!r} is no job", "Give its file's name.", file, "job", code="bad_value"
            )
        if isinstance(base, str) and file:
            base = file.parent / base.replace("\\", "/")
        tables = _laid_over(Job.load(base), tables)
    return Job.parse(tables, file), grid, file


def _laid_over(job: Job, changes: TomlFile) -> TomlFile:
    tables = TomlFile(job.written(), changes.notices + job.notices)
    for name, change in changes.items():
        table = getattr(job, name)
        if isinstance(change, Mapping) and isinstance(table, Table) and name != "structure":
            change = table.written() | dict(change)
        tables[name] = change
    return tables
