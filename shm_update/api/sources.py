"""The results that a comparison is given, and the folder that it may write to."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.results.runs import Result, load_result
from shm_update.messages import InputError
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.storage import RESULT_FILE

Source = str | os.PathLike[str] | RunResult
Sources = Source | Iterable[Source] | Mapping[str, Source]
Named = tuple[str, Path | RunResult]


def named(sources: Sources, unnamed: str) -> list[Named]:
    """A path is named as it is written; a result by its key, by a title of its own, or else
    `unnamed` and its number."""
    if isinstance(sources, Mapping):
        return [(str(name), _checked(source)) for name, source in sources.items()]
    many = isinstance(sources, Iterable) and not isinstance(sources, str)
    given = list(map(_checked, sources if many else [sources]))  # type: ignore[arg-type,list-item]
    titles = Counter(source.title for source in given if isinstance(source, RunResult))

    def name(number: int, source: Path | RunResult) -> str:
        if isinstance(source, Path):
            return str(source)
        if len(given) == 1:
            return unnamed
        return source.title if source.title and titles[source.title] == 1 else f"{unnamed} {number}"

    return [(name(number, source), source) for number, source in enumerate(given, 1)]


def _checked(source: object) -> Path | RunResult:
    if isinstance(source, RunResult):
        return source
    if isinstance(source, str | os.PathLike):
        return Path(source)
    raise InputError(
        f"a {type(source).__name__} is no result", "Give a run's folder, or what `run` returned."
    )


def loaded(sources: Iterable[Named]) -> Iterator[tuple[str, RunResult]]:
    for name, source in sources:
        yield name, load_result(source) if isinstance(source, Path) else Result._from(source)


def comparison_folder(
    out: str | Path | None, tables: Iterable[str], force: bool
) -> AbstractContextManager[Path | None]:
    """Not even --force may put a comparison's report in the place of a run's."""
    if out is not None and (Path(out) / RESULT_FILE).exists():
        raise InputError("this folder holds a run", "Give the comparison a folder of its own.", out)
    return output_folder(out, (*tables, *REPORT_FILES), force)
