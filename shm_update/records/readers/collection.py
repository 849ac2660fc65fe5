"""A folder or archive as one record: all its seismic files, or else the one table of motion."""

from __future__ import annotations

import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records import limits
from shm_update.records.columns import Column, Contents
from shm_update.records.labels import natural_order
from shm_update.records.readers import formats, phones, read_file, seismic
from shm_update.records.readers.archives import Unpacker
from shm_update.records.readers.bundles import read_bundle, read_member
from shm_update.records.spec import FileOptions

_DEEPEST = 3
"""Agencies pack an event's stations as archives within an archive."""
_SPECTRA, _OTHER = "spectra", "other"
_NO_RECORD = "holds no file of a seismic recorder or a strong-motion agency"


@dataclass(frozen=True)
class _Member:
    path: Path
    name: str
    reader: str
    source: Path
    """The file that it is, or the outermost archive that holds it."""


def files_in(folder: Path) -> list[Path]:
    """Every file within, in natural order, but those that operating systems hide."""
    files = list(islice(folder.rglob("*"), limits.MAX_FILES + 1))
    limits.refuse_files(len(files))
    shown = (
        file
        for file in files
        if not any(part.startswith((".", "__MACOSX")) for part in file.relative_to(folder).parts)
    )
    return sorted(filter(Path.is_file, shown), key=lambda file: natural_order(str(file)))


def _reader(path: Path) -> str:
    try:
        return _SPECTRA if formats.holds_spectra(path) else formats.reader_for(path)
    except InputError:
        return _OTHER


def _members(paths: list[Path], root: Path, scratch: Path) -> list[_Member]:
    """The files, with each archive replaced by the files in it, which are unpacked to `scratch`."""
    unpacker = Unpacker()

    def within(path: Path, name: str, source: Path, depth: int) -> list[_Member]:
        reader = _reader(path)
        if reader != formats.ARCHIVE or depth == _DEEPEST:
            return [_Member(path, name, reader, source)]
        folder = Path(tempfile.mkdtemp(dir=scratch))
        try:
            unpacker.unpack(path, folder)
        except InputError as error:
            raise error.located(source) from None
        prefix = f"{name}/" if name != "." else ""
        unpacked = []
        for file in files_in(folder):
            inner_name = prefix + file.relative_to(folder).as_posix()
            unpacked += within(file, inner_name, source, depth + 1)
        return unpacked

    members = []
    for path in paths:
        members += within(path, path.relative_to(root).as_posix(), path, 0)
    return members


def _stage(column: Column) -> int:
    """How far an agency has processed a channel: 0 is counts, 1 uncorrected and 2 corrected."""
    if not column.uncorrected:
        return 2
    return 0 if column.count_size else 1


def _tell_apart(columns: dict[Column, str]) -> None:
    """Rename channels that share a name. `columns` gives the name of each one's file.

    An uncorrected copy of a corrected channel says so. Any that are still alike add their file.
    """
    twins = defaultdict(list)
    for column in columns:
        twins[column.name, column.sensor].append(column)
    for same in twins.values():
        furthest = max(map(_stage, same))
        for column in same:
            if _stage(column) < furthest:
                column.name += " uncorrected" if _stage(column) else " raw"
                column.secondary = True
    repeats = Counter(column.name for column in columns)
    for column, file in columns.items():
        if repeats[column.name] > 1:
            column.name += f" ({file})"


def _gather(members: list[_Member], options: FileOptions) -> Contents:
    contents = Contents([])
    traces: list[Any] = []
    columns: dict[Column, str] = {}
    kinds = []
    failures = []
    for member in members:
        part = Contents([])
        try:
            if member.reader == formats.SEISMIC:
                traces += seismic.read_traces(member.path, part)
            else:
                part = read_file(member.path, options)
        except InputError as error:
            failures.append(error.changed(file=None, place=member.name))
            message = f"{member.name} was left out: {error.cause}. {error.remedy}"
            contents.notices.append(Notice("skipped_files", message))
            continue
        limits.refuse_bytes(8 * sum(column.samples for column in [*columns, *part.columns]))
        columns |= dict.fromkeys(part.columns, member.name)
        contents.notices += part.notices
        contents.left_out += part.left_out
        contents.remarks += part.remarks
        if member.source not in contents.members:
            contents.members.append(member.source)
        if part.format not in kinds:
            kinds.append(part.format)
    if not kinds:
        raise failures[0]
    _tell_apart(columns)
    contents.columns = sorted(columns, key=lambda column: column.secondary)
    seismic.add_traces(contents, traces)
    contents.format = f"{len(members) - len(failures)} {joined(kinds)} files"
    return contents


def _read(paths: list[Path], root: Path, options: FileOptions) -> Contents:
    with tempfile.TemporaryDirectory() as scratch:
        members = _members(paths, root, Path(scratch))
        seismic_readers = formats.STRONG_MOTION, formats.SEISMIC
        used = [member for member in members if member.reader in seismic_readers]
        spectra = [member.name for member in members if member.reader == _SPECTRA]
        others = [member for member in members if member.reader not in (*seismic_readers, _SPECTRA)]
        if used:
            contents = _gather(used, options)
        elif root.is_file() and len(members) == 1:
            return read_member(members[0].path, members[0].name, options)
        elif table := _table_among(others, root, options):
            return table
        else:
            raise _no_record(root, spectra, [member.name for member in others])
    if spectra:
        contents.left_out.append(f"{joined(spectra, 4)} (spectra)")
    if others:
        names = joined([member.name for member in others], 6)
        contents.left_out.append(f"{names} (in no seismic format)")
    return contents


def _table_among(members: list[_Member], root: Path, options: FileOptions) -> Contents | None:
    """The record in an archive, or in the folder that a phone's export was unpacked to."""
    if root.is_dir() and not any(phones.is_export(member.path.parent) for member in members):
        return None
    if len(members) < 2:
        return None
    contents = read_bundle({member.name: member.path for member in members}, root, options)
    if contents:
        contents.members = list(dict.fromkeys(member.source for member in members))
    return contents


class NoSeismicFile(InputError):
    """A folder or archive holds only other files, each of which may be a record."""


def _no_record(root: Path, spectra: list[str], others: list[str]) -> InputError:
    if spectra:
        return InputError(
            f"holds only response spectra ({joined(spectra, 4)}), not a record of motion in time",
            "Give the corrected records that they were computed from, such as the V2 files.",
            code="bad_file",
        )
    held = f", only {joined(others, 6)}" if others else ""
    if root.is_file():
        remedy = "Name the record among them with `dataset`, or unpack it and give that file."
        return NoSeismicFile(f"holds no record of motion{held}", remedy, root, code="bad_file")
    remedy = "Give the path of each record itself, not its folder."
    return NoSeismicFile(_NO_RECORD + held, remedy, root, code="bad_file")


def read_folder(path: Path, options: FileOptions) -> Contents:
    return _read(files_in(path), path, options)


def read_archive(path: Path, options: FileOptions) -> Contents:
    return _read([path], path, options)
