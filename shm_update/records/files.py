"""A record's file once it is open: its columns, its clocks, and an account of all it holds."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from shm_update.messages import InputError, joined
from shm_update.records.clocks.timing import Timing
from shm_update.records.columns import Column, Contents, SeveralTables
from shm_update.records.readers import read_file
from shm_update.records.readers.arrays import data_digest, read_data
from shm_update.records.readers.devices import one_device
from shm_update.records.record import Source
from shm_update.records.spec import FileOptions

_MOST_LISTED = 16  # in one sentence of an account, which then stays a few lines long


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _scale_sentences(used: Collection[Column]) -> list[str]:
    """Which of the file's scales were applied to which columns, and which were not."""
    names: dict[tuple[bool, str], list[str]] = defaultdict(list)
    for column in used:
        for scale in column.scales:
            names[scale.status == "applied", scale.text].append(repr(column.name))
    sentences = []
    for heading, wanted in (("Scales applied", True), ("Scales stated and not applied", False)):
        parts = [
            f"{text} for {joined(columns, _MOST_LISTED)}"
            for (is_applied, text), columns in names.items()
            if is_applied == wanted
        ]
        if parts:
            sentences.append(f"{heading}: {'; '.join(parts)}.")
    return sentences


@dataclass(eq=False)
class OpenFile:
    path: Path | None
    contents: Contents
    timing: Timing

    def source(self) -> Source:
        if self.path is None:
            return Source("<array>", data_digest(self.contents))
        if not self.path.is_dir():
            return Source(str(self.path), _digest(self.path))
        digests = "".join(sorted(map(_digest, self.contents.members)))
        return Source(str(self.path), hashlib.sha256(digests.encode()).hexdigest())

    @property
    def label(self) -> str:
        device = f", device {self.contents.device}" if self.contents.device else ""
        return (self.path.name if self.path else "The array") + device

    def account(self, used: Collection[Column]) -> str:
        """What was used of the file, and what was not."""
        columns, timing = self.contents.columns, self.timing
        clocks = {timing.time_column(column) for column in used}
        lengths = dict.fromkeys(column.samples for column in used)
        groups = {}
        for length in lengths:
            heading = f"Used, with {length} samples"
            groups[heading] = [column for column in used if column.samples == length]
        groups["Timed by"] = [column for column in columns if column in clocks]
        unused = [column for column in columns if column not in used and column not in clocks]
        groups["Not asked for"] = [column for column in unused if not column.fault]
        sentences = [f"Read as {self.contents.format}."]
        for heading, members in groups.items():
            if members:
                names = [repr(column.name) for column in members]
                sentences.append(f"{heading}: {joined(names, _MOST_LISTED)}.")
        if faulty := [f"{col.name!r} ({col.fault.cause})" for col in unused if col.fault]:
            sentences.append(f"Not usable: {joined(faulty, _MOST_LISTED)}.")
        sentences += _scale_sentences(used)
        if self.contents.left_out:
            sentences.append(f"Left out: {'; '.join(self.contents.left_out)}.")
        if self.contents.remarks:
            sentences.append(f"The reader remarks: {'; '.join(self.contents.remarks)}.")
        return " ".join(sentences)


def read_contents(path: Path | None, options: FileOptions) -> Contents:
    """The file's contents. With no `path`, `options` is a record's table whose `data` is read."""
    if path is not None:
        return read_file(path, options)
    if (data := getattr(options, "data", None)) is None:
        raise InputError(
            "the record names no file", "Add `file` to it, or to every channel.", code="missing_key"
        )
    contents = read_data(data, options)
    if not any(column.samples for column in contents.columns):
        raise InputError("`data` holds no samples", "Give one row a sample.", code="bad_value")
    return contents


def open_device(path: Path | None, contents: Contents, options: FileOptions) -> OpenFile:
    """The file with only the rows of the options' device, if it holds several."""
    try:
        contents = one_device(contents, options, path)
        return OpenFile(path, contents, Timing(contents, options))
    except SeveralTables:
        raise
    except InputError as error:
        raise error.located(path) from None


def open_devices(path: Path | None, options: FileOptions) -> list[OpenFile]:
    """The file, once for each device in it."""
    contents = read_contents(path, options)
    try:
        return [open_device(path, contents, options)]
    except SeveralTables as devices:
        chosen = [options.model_copy(update={"device": name}) for name in devices.names]
    return [open_device(path, contents, device_options) for device_options in chosen]
