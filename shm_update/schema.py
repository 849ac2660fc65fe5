"""The base of every TOML table: strict keys, values with units, errors that name the place."""

from __future__ import annotations

import codecs
import difflib
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from shm_update.messages import InputError, unreadable
from shm_update.notices import Notice
from shm_update.units import to_si

_LARGEST = 1e30  # far beyond any structure, and products of a few such values do not overflow


def in_si(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda value: to_si(value, kind))


def positive_in_si(value: object, kind: str) -> float:
    number = to_si(value, kind)
    if number <= 0:
        raise InputError(f"{kind} must be positive, and is {value!r}", "Give a value above 0.")
    if not 1 / _LARGEST <= number <= _LARGEST:
        remedy = f"Give a value from {1 / _LARGEST:g} to {_LARGEST:g} in SI."
        raise InputError(f"a {kind} of {number:g} is out of range", remedy)
    return number


def positive(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda value: positive_in_si(value, kind))


def _as_list(value: object) -> object:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return value if isinstance(value, list | tuple) else [value]


def beside_the_job(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", ""))
    as_written = folder / path.expanduser()
    # A job written on Windows separates folders with backslashes.
    portable = folder / str(path).replace("\\", "/")
    return (portable if portable.exists() and not as_written.exists() else as_written).absolute()


OneOrMany = BeforeValidator(_as_list)
"""Marks a list field that also takes a single value."""

Stiffness = Annotated[float, positive("stiffness")]
Duration = Annotated[float, positive("time")]
Frequency = Annotated[float, positive("frequency")]
JobPath = Annotated[Path, AfterValidator(beside_the_job)]


class Table(BaseModel):
    """A table of a job file.

    Validators raise `InputError`. `parse` adds the file and the place, and gives the code
    "bad_value" to an error that has no more exact one.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True
    )
    _notices: tuple[Notice, ...] = PrivateAttr(default=())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    near = difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.5)
                    remedy = f"Did you mean {near[0]!r}?" if near else f"Use {', '.join(known)}."
                    raise InputError(f"unknown key {key!r}", remedy, code="unknown_key")
        return data

    @field_validator("*", mode="before")
    @classmethod
    def _in_any_letter_case(cls, value: Any, info: ValidationInfo) -> Any:
        """A key whose type lists its words, as a `Literal`, takes them in any letter case."""
        words = _words(cls.model_fields[info.field_name or ""].annotation)
        if words and isinstance(value, list | tuple):
            return [as_listed(item, words) for item in value]
        return as_listed(value, words)

    @classmethod
    def parse(cls, data: Mapping[str, Any], file: Path | None = None) -> Self:
        """Validate `data`. Paths in it are relative to `file`, or to the working folder."""
        try:
            table = cls.model_validate(data, context={"folder": file.parent if file else ""})
        except ValidationError as failure:
            raise _explained(failure, data, file) from None
        if isinstance(data, TomlFile):
            table._notices = data.notices
        return table

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings from reading its file and those of its tables, for the result."""
        notices = list(self._notices)
        for _, value in self:
            if isinstance(value, Table):
                notices += value.notices
        return tuple(dict.fromkeys(notices))

    def written(self) -> TomlFile:
        """The keys that were given, without the defaults, which may depend on other keys."""
        keys = {name: value for name, value in self if name in self.model_fields_set}
        return TomlFile(keys, self._notices)


def _words(kind: Any) -> list[str]:
    """The strings of every `Literal` within a type."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return [part for part in parts if isinstance(part, str)]
    if origin in (Annotated, Union, UnionType, list, tuple):
        return [word for part in parts for word in _words(part)]
    return []


def as_listed(value: Any, words: Iterable[str]) -> Any:
    """The one of `words` that `value` is, but for its letter case; or else `value` itself."""
    if not isinstance(value, str):
        return value
    return next((word for word in words if word.casefold() == value.strip().casefold()), value)


def _place(location: tuple[int | str, ...], data: Any) -> str | None:
    """Pydantic's location of an error in `data`, written as "records[1].channels[2].floor"."""
    place = ""
    for position, step in enumerate(location):
        if _is_of_an_unwritten_list(location[position:], data):
            continue
        data = _part(data, step)
        if isinstance(step, int):
            place += f"[{step + 1}]"
        # Pydantic puts the names of a union's members, such as "list[int]", among the keys.
        elif step.isidentifier() and step not in ("int", "str", "float"):
            place += f".{step}"
    return place.lstrip(".") or None


def _part(data: Any, step: int | str) -> Any:
    """None where it was not written."""
    if isinstance(data, Mapping):
        return data if isinstance(step, int) else data.get(step)  # one table, for a list of one
    is_listed = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
    return data[step] if is_listed else None


def _is_of_an_unwritten_list(steps: tuple[int | str, ...], value: Any) -> bool:
    """Whether the first step counts in a list of one, for which the job has a single value."""
    if steps[0] != 0:
        return False
    for _ in takewhile(lambda step: isinstance(step, int), steps):
        if not isinstance(value, list | tuple):
            return isinstance(value, str | int | float)
        value = value[0] if value else None
    return False


def _explained(failure: ValidationError, data: Any, file: Path | None) -> InputError:
    first = failure.errors()[0]
    place = _place(first["loc"], data)
    raised = first.get("ctx", {}).get("error")
    if isinstance(raised, InputError):
        if raised.code == "bad_input":
            raised = raised.changed(code="bad_value")
        return raised.located(file, place)
    if first["type"] == "missing":
        return InputError("this key is missing", "Add it.", file, place, code="missing_key")
    expected = first["msg"].replace("Input should", "It should").rstrip(".")
    return InputError(
        f"{repr(first['input'])[:80]} is not valid here",
        f"{expected}.",
        file,
        place,
        code="bad_value",
    )


class TomlFile(dict[str, Any]):
    """A file's tables, with the warnings that reading it gave."""

    def __init__(self, tables: Mapping[str, Any], notices: tuple[Notice, ...] = ()) -> None:
        super().__init__(tables)
        self.notices = notices


def read_toml(path: Path) -> TomlFile:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    text, notices = _decoded(raw, path)
    try:
        return TomlFile(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), notices)
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line. Text needs straight quotes, and paths forward slashes."
        raise InputError(f"is not valid TOML: {error}", remedy, path, code="bad_file") from None


def _decoded(raw: bytes, path: Path) -> tuple[str, tuple[Notice, ...]]:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig"), ()
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if not is_utf16 and not raw.startswith(codecs.BOM_UTF8):
        message = (
            f"{path.name} is not UTF-8 (line {line}), and was read as Windows-1252. If its title "
            "or names look wrong, save it as UTF-8."
        )
        with suppress(UnicodeDecodeError):
            return raw.decode("cp1252"), (Notice("encoding", message),)
    raise InputError(
        "is not UTF-8 text", "Save it as UTF-8.", path, f"line {line}", code="bad_file"
    )


def parsed_date(value: object, place: str | None = None) -> datetime:
    """A date as ISO 8601 writes it, with or without a time."""
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        remedy = "Write it as 2025-03-31, or 2025-03-31T14:00."
        raise InputError(
            f"{value!r} is not a date", remedy, place=place, code="bad_value"
        ) from None
