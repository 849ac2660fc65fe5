"""result.h5: a `Result` field by field. Arrays are datasets, and the rest is JSON; no pickle."""

from __future__ import annotations

import json
import types
import typing
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shm_update.atomic import atomic_path, new_hdf5
from shm_update.messages import InputError
from shm_update.optional_fields import written_parts
from shm_update.stored import LAYOUTS, field_name
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.upgrades import UPGRADES

RESULT_FILE = "result.h5"
RESULT_FORMAT = 3
"""Raise it with any change to what `Result` stores."""


def save_result(result: RunResult, path: Path) -> None:
    with atomic_path(path) as scratch, new_hdf5(scratch) as file:
        file.attrs["format"] = RESULT_FORMAT
        _write_fields(file, result)


def load_result(path: str | Path) -> RunResult:
    """`path` is a run's folder, or its result.h5. Nothing in the file is executed."""
    path = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    if not path.is_file():
        remedy = "Name a folder that `run` wrote."
        raise InputError("there is no such result", remedy, path, code="missing_file")
    try:
        with h5py.File(path, "r") as file:
            if (version := int(file.attrs["format"])) > RESULT_FORMAT:
                raise InputError(
                    f"it has format {version}, and this version reads up to {RESULT_FORMAT}",
                    "Upgrade shm-update.",
                    path,
                    code="newer_format",
                )
            contents = _contents(file)
        for older in range(version, RESULT_FORMAT):
            if older in UPGRADES:
                UPGRADES[older](contents)
        return _rebuilt(contents, RunResult)
    except InputError:
        raise
    except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it is damaged, or no result of shm-update ({error})"
        remedy = "Restore it from a copy, or run the job again."
        raise InputError(cause, remedy, path, code="bad_file") from None


def _has_arrays(value: Any) -> bool:
    if is_dataclass(value):
        return any(map(_has_arrays, written_parts(value).values()))
    if isinstance(value, tuple):
        return any(map(_has_arrays, value))
    return isinstance(value, np.ndarray)


def _write_fields(group: h5py.Group, value: Any) -> None:
    if isinstance(value, tuple):
        parts = {str(index): part for index, part in enumerate(value)}
    else:
        parts = written_parts(value)
    for name, part in parts.items():
        if isinstance(part, np.ndarray):
            group.create_dataset(name, data=part, fletcher32=part.size > 0)
        elif _has_arrays(part):
            _write_fields(group.create_group(name), part)
        else:
            group[name] = json.dumps(part, default=_as_json)


def _as_json(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else written_parts(value)


def _contents(node: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(node, h5py.Dataset):
        return json.loads(node[()]) if node.dtype.kind == "O" else node[()]
    if "0" in node:
        return [_contents(node[str(index)]) for index in range(len(node))]
    return {name: _contents(node[name]) for name in node}


def _rebuilt(contents: Any, kind: Any) -> Any:
    if contents is None:
        return None
    if isinstance(kind, types.UnionType):
        kind = _alternative(contents, typing.get_args(kind))
    if is_dataclass(kind) and isinstance(kind, type):
        hints = typing.get_type_hints(kind)
        parts = {field_name(kind, key): part for key, part in contents.items()}
        return kind(**{name: _rebuilt(part, hints[name]) for name, part in parts.items()})
    if typing.get_origin(kind) is tuple:
        return tuple(_rebuilt(part, typing.get_args(kind)[0]) for part in contents)
    return contents


def _alternative(contents: Any, kinds: tuple[Any, ...]) -> Any:
    """Of a union's classes, the first that has all the stored fields."""
    if isinstance(contents, dict):
        for kind in kinds:
            if kind in LAYOUTS and contents.keys() <= LAYOUTS[kind][1].keys():
                return kind
    return kinds[0]
