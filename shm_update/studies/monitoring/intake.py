"""A folder of records, brought up to date in the store.

What is stored of a file depends only on that file, the job and the reference modes, and these
depend only on the earliest files. So the order in which files arrive does not matter.
"""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.execution.tasks import Failure, run_tasks
from shm_update.jobs.monitor import MonitorSpec
from shm_update.jobs.spec import Analysis
from shm_update.messages import ErrorCode, InputError, Progress
from shm_update.records import RecordSpec
from shm_update.studies.monitoring.calendar import time_in_name
from shm_update.studies.monitoring.identification import SEARCHED, FileTask, identify_file
from shm_update.studies.monitoring.pairing import ReferenceModes, reference_of
from shm_update.studies.monitoring.store import Store

_FILES_AT_ONCE, _BYTES_AT_ONCE = 1000, 2**27  # handed to the workers, which bounds the memory
# These faults can be mended without any change to the file's size or date, so they are not stored.
_TEMPORARY_FAULTS: tuple[ErrorCode, ...] = ("missing_file", "unreadable_file", "missing_extra")


@dataclass(slots=True, eq=False)
class File:
    name: str  # below the pattern's folder
    key: str  # changes with the file, and with how it is read
    size: int = 0
    is_gone: bool = False
    time: Sequence[Any] | None = None  # by its own clock, as `FileTime`
    count: int = 0  # of its windows, once it has been read
    window: float = 0.0
    fault: str | None = None


@dataclass(frozen=True)
class Workers:
    count: int | None
    scheduler: str | None
    progress: Progress


def digest(value: object) -> str:
    text = json.dumps(value, default=str, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def matching(pattern: Path, others: Sequence[Path]) -> tuple[Path, list[str]]:
    """The pattern's folder, and the files below it. `others` are files and folders to pass over."""
    pattern = pattern if pattern.exists() else Path(str(pattern).replace("\\", "/"))
    # The job's own folder may have brackets in its name.
    folder = next(each for each in (pattern, *pattern.parents) if each.is_dir())
    rest = pattern.relative_to(folder).as_posix()
    rest = "**/*" if rest == "." else re.sub(r"\*\*$", "**/*", rest)
    if any("**" in part and part != "**" for part in rest.split("/")):
        raise InputError(
            f"{rest!r} is no pattern",
            'Write it as "records/**/*.csv".',
            place="monitor.files",
            code="bad_value",
        )
    home = folder.resolve()
    inside = (each.resolve() for each in others if each.resolve().is_relative_to(home))
    passed = tuple(f"{each.relative_to(home).as_posix()}/" for each in inside)
    paths = [pattern] if pattern.is_file() else filter(Path.is_file, folder.glob(rest))
    names = (path.relative_to(folder).as_posix() for path in paths)
    return folder, sorted(
        name for name in names if not (f"{name}/".startswith(passed) or "/." in f"/{name}")
    )


class Intake:
    """`files` are in order of time once `update` has run. `reference` is None if no modes are."""

    def __init__(
        self,
        spec: MonitorSpec,
        record: RecordSpec,
        analysis: Analysis,
        store: Store,
        workers: Workers,
    ) -> None:
        self._spec, self._record, self._analysis = spec, record, analysis
        self._store, self._workers = store, workers
        wishes = analysis.band, analysis.exclude, analysis.keep, analysis.drop
        self._settings = digest(
            [record.model_dump(exclude_defaults=True, exclude_none=True), spec.window, wishes]
        )
        self.files: list[File] = []
        self.reference: ReferenceModes | None = None
        self.removed = 0
        self._founders: list[File] = []
        self._read: set[File] = set()
        self._modes_key = ""

    @property
    def files_read(self) -> int:
        return len(self._read)

    def update(self, folder: Path, names: Sequence[str]) -> None:
        self._folder = folder
        self.files = [*self._present(names), *self._gone(set(names))]
        for file in self.files:
            if facts := self.facts(file):
                self._note(file, facts)
        # Reading shows the files' own clocks, which may put others first.
        while (founders := self._search_first_files()) != self._founders:
            self._founders = founders
            self._choose_modes()
            self._identify([file for file in self.files if self._is_due(file)], self.reference)

    def facts(self, file: File) -> dict[str, Any] | None:
        return self._store.get(file.name, "facts", file.key)

    def windows(self, file: File) -> list[dict[str, Any]]:
        first = self._searched(file) if file in self._founders else None
        return (first or []) + (self._tracked(file) or [])

    def _present(self, names: Sequence[str]) -> Iterator[File]:
        for name in names:
            with suppress(FileNotFoundError):
                status = (self._folder / name).stat()
                key = f"{self._settings} {status.st_size} {status.st_mtime_ns}"
                yield File(name, key, status.st_size)

    def _gone(self, present: set[str]) -> list[File]:
        gone = [
            File(name, key, is_gone=True)
            for name, key in self._store.keys("facts")
            if name not in present and key.startswith(self._settings)
        ]
        gone = [file for file in gone if "fault" not in (self.facts(file) or {})]
        self.removed = len(gone)
        return gone if self._spec.keep_removed else []

    @staticmethod
    def _note(file: File, facts: dict[str, Any]) -> None:
        file.time, file.fault = facts.get("time"), facts.get("fault")
        file.count, file.window = facts.get("count", 0), facts.get("window", 0.0)

    def _order(self, file: File) -> tuple[float, str]:
        time = file.time if file.time and not file.time[2] else self._named_time(file)
        by_number = re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)
        return time[0] if time else math.inf, by_number

    def _named_time(self, file: File) -> tuple[float, bool] | None:
        return time_in_name(file.name, self._spec.name_format)

    def _searched(self, file: File) -> list[dict[str, Any]] | None:
        return self._store.get(file.name, "searched", file.key) if file.count else None

    def _tracked_key(self, file: File) -> str:
        return f"{file.key} {self._modes_key} {SEARCHED * (file in self._founders)}"

    def _tracked(self, file: File) -> list[dict[str, Any]] | None:
        return (
            self._store.get(file.name, "tracked", self._tracked_key(file)) if file.count else None
        )

    def _is_due(self, file: File) -> bool:
        is_done = file in self._founders and file.count <= SEARCHED
        return not (file.fault or file.is_gone or is_done) and self._tracked(file) is None

    def _search_first_files(self) -> list[File]:
        """The earliest files that hold `SEARCHED` windows with modes, searched if they are not."""
        self.files.sort(key=self._order)
        founders: list[File] = []
        windows = 0
        for index, file in enumerate(self.files):
            if windows >= SEARCHED:
                break
            if self._needs_search(file):
                wanted = math.ceil((SEARCHED - windows) / founders[-1].count) if founders else 1
                self._identify(list(filter(self._needs_search, self.files[index:][:wanted])), None)
            if not file.fault and (found := self._searched(file)) is not None:
                founders.append(file)
                windows += sum(bool(window["modes"]) for window in found)
        return founders

    def _needs_search(self, file: File) -> bool:
        return not (file.fault or file.is_gone) and self._searched(file) is None

    def _choose_modes(self) -> None:
        windows = [window for file in self._founders for window in self._searched(file) or []]
        found = [np.array(window["modes"]) for window in windows if window["modes"]]
        tones = [tone for window in windows for tone in window.get("tones", [])]
        self.reference = reference_of(found, tones, self._analysis.modes) if found else None
        self._modes_key = digest(
            self.reference and [self.reference.rows.tolist(), self.reference.tones]
        )

    def _identify(self, files: Sequence[File], reference: ReferenceModes | None) -> None:
        stage = "Tracking the modes" if reference else "Searching the first windows for modes"
        count, scheduler, progress = (
            self._workers.count,
            self._workers.scheduler,
            self._workers.progress,
        )
        done = 0
        for batch in self._batches(files):
            progress(f"{stage}: {done:,} of {len(files):,} files", done / len(files))
            tasks = [self._task(file, reference) for file in batch]
            outcomes = run_tasks(
                identify_file, tasks, workers=count, scheduler=scheduler, progress=progress
            )
            with closing(outcomes):
                for index, outcome in outcomes:
                    self._keep(batch[index], outcome, is_tracked=reference is not None)
                    done += 1
                    progress(f"{stage}: {done:,} of {len(files):,} files", done / len(files))

    def _batches(self, files: Sequence[File]) -> Iterator[list[File]]:
        batch: list[File] = []
        size = 0
        for file in files:
            batch.append(file)
            size += file.size * bool(self._workers.scheduler)
            if len(batch) == _FILES_AT_ONCE or size > _BYTES_AT_ONCE or file is files[-1]:
                yield batch
                batch, size = [], 0

    def _task(self, file: File, reference: ReferenceModes | None) -> FileTask:
        path, content = self._folder / file.name, None
        if self._workers.scheduler:
            with suppress(OSError):  # the worker will then say that it cannot read the file
                content = path.read_bytes()
        first = SEARCHED * (reference is not None and file in self._founders)
        spec = self._record.model_copy(update={"file": path})
        return FileTask(spec, self._spec.window, self._analysis, reference, first, content)

    def _keep(self, file: File, outcome: tuple[dict, list] | Failure, is_tracked: bool) -> None:
        self._read.add(file)
        if isinstance(outcome, Failure):
            error = outcome.bad_input
            file.fault = str(error.changed(file=None)) if error else outcome.message
            if error and error.code not in _TEMPORARY_FAULTS:
                self._store.put(file.name, {"facts": (file.key, {"fault": file.fault})})
            return
        facts, windows = outcome
        stage, key = ("tracked", self._tracked_key(file)) if is_tracked else ("searched", file.key)
        self._store.put(file.name, {"facts": (file.key, facts), stage: (key, windows)})
        self._note(file, facts)
