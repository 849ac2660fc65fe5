"""The `[measured_modes]` table of a job: modes that were identified before, here or elsewhere."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    ModelWrapValidatorHandler,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from shm_update.jobs.job_modes import JobModes, at_channels, require_modes, require_places
from shm_update.jobs.stated_modes import StatedModes, stated_table
from shm_update.jobs.stored_modes import MODES_FILE, holds_modes, load_modes
from shm_update.messages import InputError
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location
from shm_update.notices import Notice
from shm_update.records.spec import ChannelSpec, channel_locations
from shm_update.schema import Frequency, JobPath, OneOrMany, Table, TomlFile, beside_the_job
from shm_update.units import to_si

_KEYS_IN_A_FILE = ("frequency", "shapes", "damping")
_KEYS_IN_A_RESULT = ("file", *_KEYS_IN_A_FILE, "frequency_sd", "shape_sd")
_KEYS_OF_A_RECORD = ("file", "dataset", "sheet", "unit")


def _numbered(channels: Any) -> Any:
    """A channel's `column` is its place in the list, unless it is given."""
    listed = channels if isinstance(channels, list | tuple) else [channels]
    return [
        {"column": number, **channel} if isinstance(channel, Mapping) else channel
        for number, channel in enumerate(listed, 1)
    ]


def _as_rows(shapes: Any) -> Any:
    """A number or a flat list is a single row."""
    if isinstance(shapes, np.ndarray):
        shapes = shapes.tolist()
    rows = shapes if isinstance(shapes, list | tuple) else [shapes]
    if not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return [list(rows)]
    return [np.atleast_1d(row).tolist() for row in rows]


def _shape_value(value: Any) -> float:
    """nan marks a channel at which the mode was not measured."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    return to_si(value, "ratio")


def _frequency_sd(value: Any) -> float | str:
    """In Hz; a share of the frequency stays as it is written."""
    is_share = isinstance(value, str) and value.strip().endswith("%")
    number = to_si(value, "ratio" if is_share else "frequency")
    if number < 0:
        raise InputError(f"an sd of {value!r} is negative", "Give 0 or more.")
    return value if is_share else number


def _result_of_modes(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | os.PathLike):
        return _stored_modes(beside_the_job(Path(value), info))
    if isinstance(value, MeasuredModes):
        remedy = "Give the whole result of `shm_update.modes`, and not its `.modes`."
        raise InputError("these modes do not say whether the base was measured", remedy)
    if value is not None and not isinstance(value, JobModes):
        remedy = "To limit the number of modes, set `modes` in [analysis]."
        raise InputError("this key takes the folder that `modes` wrote, or its result", remedy)
    return value


def _stored_modes(path: Path) -> JobModes:
    file = path / MODES_FILE if path.is_dir() else path
    if not file.is_file():
        remedy = "Name a folder that `modes` wrote; if an earlier version did, repeat it."
        raise InputError("the file does not exist", remedy, file, code="missing_file")
    return load_modes(file)


Places = Annotated[list[ChannelSpec], BeforeValidator(_numbered)]
"""Channels that need no `column`."""
_ShapeValue = Annotated[float, BeforeValidator(_shape_value)]
_Rows = Annotated[list[list[_ShapeValue]], BeforeValidator(_as_rows)]
_Ratio = Annotated[float, BeforeValidator(lambda value: to_si(value, "ratio")), Field(gt=0, lt=1)]
_FrequencySd = Annotated[Any, BeforeValidator(_frequency_sd)]
_Identified = Annotated[InstanceOf[JobModes] | None, BeforeValidator(_result_of_modes)]


class MeasuredModesSpec(Table):
    """The modes come from one of three sources: typed values, a `file`, or a result of `modes`."""

    channels: Places = Field(default_factory=list)
    file: JobPath | None = None
    frequency: Annotated[list[Frequency], OneOrMany, Field(min_length=1)] | None = None
    shapes: _Rows | None = None
    damping: Annotated[list[_Ratio], OneOrMany] | None = None
    frequency_sd: Annotated[list[_FrequencySd], OneOrMany] | None = None
    shape_sd: _Rows | None = None
    identified: SkipJsonSchema[_Identified] = Field(None, alias="modes", exclude=True, repr=False)

    @model_validator(mode="wrap")
    @classmethod
    def _result_as_a_table(cls, keys: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(keys, JobModes | MeasuredModes | str | os.PathLike):
            return build({"modes": keys})
        if not isinstance(keys, Mapping | Table):
            remedy = "Give a table with `frequency`, or what `modes` returned, or its folder."
            raise InputError(f"this {type(keys).__name__} holds no modes", remedy)
        return build(keys)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._require_one_source()
        for number, channel in enumerate(self.channels, 1):
            _require_a_place_alone(channel, number)
        if self.file is None:
            self.modes()  # which checks the values against each other
        return self

    def _require_one_source(self) -> None:
        if self.identified is not None:
            self._refuse_beside("modes", _KEYS_IN_A_RESULT)
        elif self.file is not None:
            if holds_modes(self.file):
                raise InputError("`file` names what `modes` stored", "Give it as `modes`.")
            self._refuse_beside("file", _KEYS_IN_A_FILE)
        elif self.frequency is None:
            raise InputError("no modes are given", "Add `frequency`, or a `file` that holds them.")

    def _refuse_beside(self, source: str, keys: tuple[str, ...]) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"both `{source}` and `{key}` are given", "Remove one of them.")

    @model_serializer(mode="wrap")
    def _as_json(self, dump: SerializerFunctionWrapHandler) -> Any:
        """A result of `modes` is stored as the table that states it, which has no correlations."""
        return stated_table(self.modes()) if self.is_identified else dump(self)

    def written(self) -> TomlFile:
        keys = super().written()
        if "identified" in keys:
            keys["modes"] = keys.pop("identified")
        return keys

    @property
    def is_identified(self) -> bool:
        """Whether they are a result of `modes`, and so every mode that a record showed."""
        return self.identified is not None

    @property
    def locations(self) -> list[Location]:
        if self.identified and not self.channels:
            return [location for location in self.identified.modes.locations if location]
        return channel_locations(self.channels)

    @property
    def bases(self) -> tuple[Location, ...]:
        """Where the base's motion was the input, in the records that they were identified from."""
        return self.identified.bases if self.identified else ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings of their identification. The job's `notices` include them."""
        return self.identified.notices if self.identified else ()

    def file_account(self) -> tuple[tuple[tuple[str, str], ...], tuple[Notice, ...]]:
        """What was used of the `file`, if there is one, and the warnings of reading it."""
        if self.file is None:
            return (), ()
        stated = self._stated()
        return ((self.file.name, stated.account),), stated.notices

    def modes(self) -> MeasuredModes:
        if self.identified:
            return self._placed(self.identified.modes)
        stated = self._stated()
        if self.frequency_sd is not None:
            stated = stated._replace(frequency_sd=_in_hertz(self.frequency_sd, stated.frequency))
        if self.shape_sd is not None:
            stated = stated._replace(shape_sd=self._typed_shape_sd(len(stated.frequency)))
        scales = np.array([channel.scale for channel in self.channels])
        return stated.scaled(scales).measured(self._names, self.locations)

    def _placed(self, modes: MeasuredModes) -> MeasuredModes:
        require_modes(modes)
        if self.channels:
            return at_channels(modes, self.channels)
        require_places(
            modes,
            'Give {"modes": found, "channels": [{"floor": 1}, ...]}, with a place for each '
            "channel in their order; or identify the modes from a job that has the places.",
        )
        return modes

    @property
    def _names(self) -> list[str]:
        return [channel.name or str(channel.location) for channel in self.channels]

    def _stated(self) -> StatedModes:
        if self.file:
            from shm_update.jobs.modes_file import read_modes  # the readers are slow to load

            columns = [channel.column for channel in self.channels]
            return read_modes(self.file, columns, self._names, self.locations)
        frequency = np.array(self.frequency)
        count = len(frequency)
        damping = _one_per_mode(self.damping or [np.nan], count, "damping")
        unknown_shapes = np.full((count, len(self.channels)), np.nan)
        return StatedModes(
            frequency=frequency,
            frequency_sd=np.full(count, np.nan),
            damping=np.array(damping),
            damping_sd=np.full(count, np.nan),
            shapes=unknown_shapes if self.shapes is None else self._typed_shapes(count),
            shape_sd=unknown_shapes,
        )

    def _typed_shapes(self, count: int) -> np.ndarray:
        rows = self.shapes or []
        width = len(self.channels)
        if not width:
            remedy = "Add `channels`, such as [{ floor = 3 }, { floor = 6 }]."
            raise InputError("the shapes have no channels", remedy)
        if width == 1 and len(rows) == 1:
            rows = [[value] for value in rows[0]]
        if len(rows) != count:
            is_transposed = len(rows) == width and all(len(row) == count for row in rows)
            ending = ", not for each channel." if is_transposed else "."
            cause = f"`shapes` has {len(rows)} rows for {count} frequencies"
            raise InputError(cause, f"Give a row for each mode{ending}")
        for number, row in enumerate(rows, 1):
            if len(row) != width:
                raise InputError(
                    f"the shape of mode {number} has {len(row)} values for {width} channels",
                    "Give one for each channel, in their order, and nan where there is none.",
                )
        return np.array(rows)

    def _typed_shape_sd(self, count: int) -> np.ndarray:
        rows = self.shape_sd or []
        width = len(self.channels)
        if len(rows) == 1 and len(rows[0]) == count:
            rows = [[value] for value in rows[0]]
        row_lengths = {len(row) for row in rows}
        if len(rows) not in (1, count) or row_lengths not in ({1}, {width}):
            remedy = "Give one value, one for each mode, or a row for each mode as in `shapes`."
            raise InputError("`shape_sd` does not match the shapes", remedy)
        if np.any(np.array(rows) < 0):
            raise InputError("`shape_sd` is negative", "Give 0 or more.")
        return np.broadcast_to(rows, (count, width))


def _require_a_place_alone(channel: ChannelSpec, number: int) -> None:
    """A shape's channel has a place, and none of the keys that say how to read a record."""
    if not channel.location:
        remedy = "Give exactly one of `floor`, `node` with `direction`, or `dof`."
        raise InputError(f"channel {number} is given no place", remedy)
    for key in _KEYS_OF_A_RECORD:
        if getattr(channel, key) is not None:
            remedy = "Remove it. Use `scale` to bring the channels to one unit."
            raise InputError(f"channel {number} has a `{key}`, as in a record", remedy)


def _in_hertz(sds: list[float | str], frequencies: np.ndarray) -> np.ndarray:
    """An sd that is text is a share of its frequency."""
    sds = _one_per_mode(sds, len(frequencies), "frequency_sd")
    in_hertz = [
        to_si(sd, "ratio") * frequency if isinstance(sd, str) else sd
        for sd, frequency in zip(sds, frequencies, strict=True)
    ]
    return np.array(in_hertz)


def _one_per_mode(values: list[Any], count: int, key: str) -> list[Any]:
    if len(values) == count:
        return values
    if len(values) == 1:
        return values * count
    remedy = f"Give one value for all, or {count}."
    raise InputError(f"`{key}` has {len(values)} values for {count} modes", remedy)
