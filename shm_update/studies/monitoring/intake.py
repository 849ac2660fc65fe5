"""A folder of records, brought up to date in the store.

What is stored of a file depends only on that file, the job and the reference modes, and these
depend only on the earliest files. So the order in which files arrive does not matter.

Those earliest files are the founders. Their first windows are searched in full for modes, which
become the reference. In every other window, the reference modes are only tracked.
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

_FILES_AT_ONCE = 1000  # handed to the workers together, which bounds the memory of their tasks
_BYTES_AT_ONCE = 2**27  # the same for a cluster, whose tasks carry the files themselves
# These faults can be mended without any change to the file's size or date, so they are not stored.
_TEMPORARY_FAULTS: tuple[ErrorCode, ...] = ("missing_file", "unreadable_file", "missing_extra")
_DIGEST_LENGTH = 12  # hexadecimal digits; the keys in existing stores have so many
_NUMBER_WIDTH = 20  # digits to which a name's numbers are padded: enough for any 64-bit counter


@dataclass(slots=True, eq=False)
class File:
    name: str  # below the pattern's folder
    key: str  # changes with the file, and with how it is read
    size: int = 0
    is_gone: bool = False  # from the folder, though the store still has its windows
    time: Sequence[Any] | None = None  # by its own clock: the fields of a `FileTime`
    count: int = 0  # of its windows, once it has been read
    window: float = 0.0
    fault: str | None = None  # why it cannot be used, for the user
    fault_code: ErrorCode | None = None  # of an error in reading it


@dataclass(frozen=True)
class Workers:
    count: int | None
    scheduler: str | None
    progress: Progress


def digest(value: object) -> str:
    text = json.dumps(value, default=str, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def matching(pattern: Path, others: Sequence[Path]) -> tuple[Path, list[str]]:
    """The pattern's folder, and the files below it. `others` are files and folders to pass over."""
    pattern = pattern if pattern.exists() else Path(str(pattern).replace("\\", "/"))
    # The job's own folder may have brackets in its name.
    folder = next(path for path in (pattern, *pattern.parents) if path.is_dir())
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
    inside = [path for path in map(Path.resolve, others) if path.is_relative_to(home)]
    passed_over = tuple(f"{path.relative_to(home).as_posix()}/" for path in inside)
    paths = [pattern] if pattern.is_file() else filter(Path.is_file, folder.glob(rest))
    names = []
    for path in paths:
        name = path.relative_to(folder).as_posix()
        is_hidden = "/." in f"/{name}"
        if not is_hidden and not f"{name}/".startswith(passed_over):
            names.append(name)
    return folder, sorted(names)


def _code_of_old_fault(fault: str) -> ErrorCode:
    """Version 0.1.0 stored a fault's words alone. These are its words, whatever today's are."""
    return "no_signal" if fault.startswith("every channel is dead") else "bad_input"


class Intake:
    """After `update`, `files` are in order of time, and `reference` holds any modes found."""

    def __init__(
        self,
        spec: MonitorSpec,
        record: RecordSpec,
        analysis: Analysis,
        store: Store,
        workers: Workers,
    ) -> None:
        self._spec = spec
        self._record = record
        self._analysis = analysis
        self._store = store
        self._workers = workers
        reading_keys = record.model_dump(exclude_defaults=True, exclude_none=True)
        search_keys = analysis.band, analysis.exclude, analysis.keep, analysis.drop
        self._settings = digest([reading_keys, spec.window, search_keys])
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
        # Reading a file shows its own clock, which may change which files are the earliest.
        while (founders := self._search_first_files()) != self._founders:
            self._founders = founders
            self._choose_modes()
            self._identify([file for file in self.files if self._is_due(file)], self.reference)

    def facts(self, file: File) -> dict[str, Any] | None:
        """What is stored of a file. A fault that has no code is given one, and stored again."""
        facts = self._store.get(file.name, "facts", file.key)
        if facts and "fault" in facts and "code" not in facts:
            facts["code"] = _code_of_old_fault(facts["fault"])
            self._store.put(file.name, {"facts": (file.key, facts)})
        return facts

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
        file.time = facts.get("time")
        file.count = facts.get("count", 0)
        file.window = facts.get("window", 0.0)
        file.fault = facts.get("fault")
        file.fault_code = facts.get("code")

    def _order(self, file: File) -> tuple[float, str]:
        """By the file's clock or else the time in its name, and then by the name's numbers."""
        by_number = re.sub(r"\d+", lambda digits: digits[0].zfill(_NUMBER_WIDTH), file.name)
        if file.time:
            seconds, _, is_ambiguous = file.time
            if not is_ambiguous:
                return seconds, by_number
        named = time_in_name(file.name, self._spec.name_format)
        return named[0] if named else math.inf, by_number

    def _searched(self, file: File) -> list[dict[str, Any]] | None:
        return self._store.get(file.name, "searched", file.key) if file.count else None

    def _tracked_key(self, file: File) -> str:
        return f"{file.key} {self._modes_key} {self._first_tracked(file)}"

    def _first_tracked(self, file: File) -> int:
        """The index of the first window that is tracked, and not searched."""
        return SEARCHED if file in self._founders else 0

    def _tracked(self, file: File) -> list[dict[str, Any]] | None:
        if not file.count:
            return None
        return self._store.get(file.name, "tracked", self._tracked_key(file))

    def _is_due(self, file: File) -> bool:
        is_done = file in self._founders and file.count <= SEARCHED
        return not (file.fault or file.is_gone or is_done) and self._tracked(file) is None

    def _search_first_files(self) -> list[File]:
        """The founders: the earliest files that together hold `SEARCHED` windows with modes.

        Those that have not been searched yet are searched here.
        """
        self.files.sort(key=self._order)
        founders: list[File] = []
        windows = 0
        for index, file in enumerate(self.files):
            if windows >= SEARCHED:
                break
            if self._needs_search(file):
                # As many files at once as will probably be needed, to keep the workers busy.
                wanted = math.ceil((SEARCHED - windows) / founders[-1].count) if founders else 1
                following = self.files[index : index + wanted]
                self._identify(list(filter(self._needs_search, following)), None)
            searched = None if file.fault else self._searched(file)
            if searched is not None:
                founders.append(file)
                windows += sum(bool(window["modes"]) for window in searched)
        return founders

    def _needs_search(self, file: File) -> bool:
        return not (file.fault or file.is_gone) and self._searched(file) is None

    def _choose_modes(self) -> None:
        windows = [window for file in self._founders for window in self._searched(file) or []]
        modes = [np.array(window["modes"]) for window in windows if window["modes"]]
        tones = [tone for window in windows for tone in window.get("tones", [])]
        self.reference = reference_of(modes, tones, self._analysis.modes) if modes else None
        self._modes_key = digest(
            self.reference and [self.reference.rows.tolist(), self.reference.tones]
        )

    def _identify(self, files: Sequence[File], reference: ReferenceModes | None) -> None:
        stage = "Tracking the modes" if reference else "Searching the first windows for modes"
        count, scheduler = self._workers.count, self._workers.scheduler
        progress = self._workers.progress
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
            if self._workers.scheduler:
                size += file.size
            if len(batch) == _FILES_AT_ONCE or size > _BYTES_AT_ONCE or file is files[-1]:
                yield batch
                batch, size = [], 0

    def _task(self, file: File, reference: ReferenceModes | None) -> FileTask:
        path = self._folder / file.name
        content = None
        if self._workers.scheduler:
            with suppress(OSError):  # the worker will then say that it cannot read the file
                content = path.read_bytes()
        first = 0 if reference is None else self._first_tracked(file)
        spec = self._record.model_copy(update={"file": path})
        return FileTask(spec, self._spec.window, self._analysis, reference, first, content)

    def _keep(self, file: File, outcome: tuple[dict, list] | Failure, is_tracked: bool) -> None:
        self._read.add(file)
        if isinstance(outcome, Failure):
            error = outcome.bad_input
            file.fault = str(error.changed(file=None)) if error else outcome.message
            file.fault_code = error.code if error else None
            if error and error.code not in _TEMPORARY_FAULTS:
                fault = {"fault": file.fault, "code": error.code}
                self._store.put(file.name, {"facts": (file.key, fault)})
            return
        facts, windows = outcome
        stage, key = ("tracked", self._tracked_key(file)) if is_tracked else ("searched", file.key)
        self._store.put(file.name, {"facts": (file.key, facts), stage: (key, windows)})
        self._note(file, facts)
