"""Finding the record among the tables of an archive, such as a phone app exports."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records import labels
from shm_update.records.columns import Contents, SeveralTables
from shm_update.records.readers import formats, phones, read_file
from shm_update.records.spec import FileOptions
from shm_update.units import find_motion_unit

_FEWEST_ROWS = 50  # of a record; a shorter table, beside other files, only describes one
_MOST_NAMES = 12  # of files, in a message
_ACCELEROMETER = re.compile(r"accel|(?<![a-z])acc(?![a-z])|beschleunigung", re.IGNORECASE)
_OTHER_SENSOR = re.compile(
    r"gyro|magnet|orientation|location|gps|baromet|compass|proximity|^meta(data)?$", re.IGNORECASE
)
_NO_RECORD, _UNKNOWN, _MOTION = range(3)


def read_member(path: Path, name: str, options: FileOptions) -> Contents:
    """An unpacked file. Errors call it `name`, since the copy's path would mean nothing."""
    if formats.reader_for(path) in (*formats.READ_IN_BLOCKS, formats.ARCHIVE):
        raise InputError(
            f"holds {name}, which is not read while packed", "Unpack it.", code="bad_file"
        )
    try:
        contents = read_file(path, options)
        phones.add_what_the_app_states(contents, path)
    except InputError as error:
        place = ", ".join(filter(None, [name, error.place]))
        raise error.changed(file=None, place=place) from None
    return contents


def _describes_or_is_another_sensor(path: Path) -> bool:
    named_otherwise = _OTHER_SENSOR.search(path.stem) and not _ACCELEROMETER.search(path.stem)
    return path.parent.name == "meta" or bool(named_otherwise)


def _likeness(contents: Contents, path: Path) -> int:
    """How surely a table is a record of motion."""
    columns = [
        column
        for column in contents.columns
        if column.samples >= _FEWEST_ROWS and not (column.dates or labels.names_time(column.name))
    ]
    units = [column.unit or column.default_unit or "" for column in columns]
    is_spectrum = [labels.folded(unit) for unit in units[:1]] == ["hz"]
    if is_spectrum or all(map(labels.foreign_quantity, units)):
        return _NO_RECORD
    if any(map(find_motion_unit, units)) or _ACCELEROMETER.search(path.stem):
        return _MOTION
    return _UNKNOWN


def _named(files: Mapping[str, Path], dataset: str) -> str:
    wanted = labels.folded(dataset)
    for spelling in (str, lambda name: Path(name).name, lambda name: Path(name).stem):
        matches = [name for name in files if labels.folded(spelling(name)) == wanted]
        if len(matches) == 1:
            return matches[0]
    listed = joined(map(repr, files), _MOST_NAMES)
    raise InputError(f"has no one file {dataset!r}", f"It holds {listed}.", code="bad_value")


def _is_large(path: Path) -> bool:
    """Whether a file that could not be read is long enough to have been a record."""
    return path.stat().st_size > 100 * _FEWEST_ROWS and path.suffix.lower() in formats.DATA_SUFFIXES


def _records(
    files: Mapping[str, Path], options: FileOptions
) -> tuple[dict[str, Contents], dict[str, InputError]]:
    """The tables that are most surely records, and why any that may be one could not be read."""
    by_likeness: dict[int, dict[str, Contents]] = {_MOTION: {}, _UNKNOWN: {}, _NO_RECORD: {}}
    failures = {}
    for name, path in files.items():
        if _describes_or_is_another_sensor(path):
            continue
        try:
            contents = read_member(path, name, options)
        except InputError as error:
            if _is_large(path):
                failures[name] = error
            continue
        by_likeness[_likeness(contents, path)][name] = contents
    tables = by_likeness[_MOTION] or by_likeness[_UNKNOWN]
    paths = [files[name] for name in tables]
    records = {
        name: table
        for name, table in tables.items()
        if not phones.is_second_form(files[name], paths)
    }
    return records, failures


def read_bundle(files: Mapping[str, Path], root: Path, options: FileOptions) -> Contents | None:
    """The one record among `files`, or the one that `dataset` names. None if there is none."""
    failures: dict[str, InputError] = {}
    if options.dataset is not None:
        name = _named(files, options.dataset)
        contents = read_member(files[name], name, options.model_copy(update={"dataset": None}))
    else:
        records, failures = _records(files, options)
        if len(records) > 1:
            listed = joined(map(repr, records), _MOST_NAMES)
            raise SeveralTables.among(root, "dataset", list(records), listed)
        if failures and not records:
            raise next(iter(failures.values()))
        if not records:
            return None
        [(name, contents)] = records.items()
    for failed, error in failures.items():
        message = f"{failed} was left out: {error.cause}. {error.remedy}"
        contents.notices.append(Notice("skipped_files", message))
    contents.format = f"{contents.format}, in {name}"
    others = joined((other for other in files if other != name), _MOST_NAMES)
    contents.left_out.append(f"{others} (only one table is read, which `dataset` can name)")
    return contents
