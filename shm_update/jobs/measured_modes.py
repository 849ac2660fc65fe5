"""The `[measured_modes]` table of a job: modes that were identified elsewhere."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from shm_update.jobs.stated_modes import StatedModes
from shm_update.messages import InputError
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location
from shm_update.records.spec import ChannelSpec, channel_locations
from shm_update.schema import Frequency, JobPath, OneOrMany, Table
from shm_update.units import to_si

_IN_THE_FILE = ("frequency", "shapes", "damping")


def _numbered(channels: Any) -> Any:
    """A channel's `column` is its place in the list, unless it is given."""
    listed = channels if isinstance(channels, list | tuple) else [channels]
    return [
        {"column": number, **each} if isinstance(each, Mapping) else each
        for number, each in enumerate(listed, 1)
    ]


def _rows(shapes: Any) -> Any:
    shapes = shapes.tolist() if isinstance(shapes, np.ndarray) else shapes
    rows = shapes if isinstance(shapes, list | tuple) else [shapes]
    is_flat = not any(isinstance(row, list | tuple | np.ndarray) for row in rows)
    return [list(rows)] if is_flat else [np.atleast_1d(row).tolist() for row in rows]


def _entry(value: Any) -> float:
    """nan marks a channel at which the mode was not measured."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    return to_si(value, "ratio")


def _frequency_sd(value: Any) -> float | str:
    """In Hz; a share of the frequency stays as it is written."""
    is_share = isinstance(value, str) and value.strip().endswith("%")
    if (number := to_si(value, "ratio" if is_share else "frequency")) < 0:
        raise InputError(f"an sd of {value!r} is negative", "Give 0 or more.")
    return value if is_share else number


Places = Annotated[list[ChannelSpec], BeforeValidator(_numbered)]
"""Channels that need no `column`."""
_Rows = Annotated[list[list[Annotated[float, BeforeValidator(_entry)]]], BeforeValidator(_rows)]
_Ratio = Annotated[float, BeforeValidator(lambda value: to_si(value, "ratio")), Field(gt=0, lt=1)]


class MeasuredModesSpec(Table):
    channels: Places = Field(default_factory=list)
    file: JobPath | None = None
    frequency: Annotated[list[Frequency], OneOrMany, Field(min_length=1)] | None = None
    shapes: _Rows | None = None
    damping: Annotated[list[_Ratio], OneOrMany] | None = None
    frequency_sd: (
        Annotated[list[Annotated[Any, BeforeValidator(_frequency_sd)]], OneOrMany] | None
    ) = None
    shape_sd: _Rows | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is None and self.frequency is None:
            raise InputError("no modes are given", "Add `frequency`, or a `file` that holds them.")
        for key in _IN_THE_FILE if self.file else ():
            if getattr(self, key) is not None:
                raise InputError(f"both `file` and `{key}` are given", "Remove one of them.")
        for number, channel in enumerate(self.channels, 1):
            if not channel.location:
                remedy = "Give exactly one of `floor`, `node` with `direction`, or `dof`."
                raise InputError(f"channel {number} is given no place", remedy)
            for key in {"file", "dataset", "sheet", "unit"} & channel.model_fields_set:
                if getattr(channel, key) is not None:
                    remedy = "Remove it. Use `scale` to bring the channels to one unit."
                    raise InputError(f"channel {number} has a `{key}`, as in a record", remedy)
        if self.file is None:
            self.modes()
        return self

    @property
    def locations(self) -> list[Location]:
        return channel_locations(self.channels)

    def modes(self) -> MeasuredModes:
        stated = self._stated()
        count, shapes = len(stated.frequency), stated.shapes
        if self.frequency_sd is not None:
            sds = zip(
                _each(self.frequency_sd, count, "frequency_sd"), stated.frequency, strict=True
            )
            in_hertz = [to_si(sd, "ratio") * f if isinstance(sd, str) else sd for sd, f in sds]
            stated = stated._replace(frequency_sd=np.array(in_hertz))
        if self.shape_sd is not None:
            stated = stated._replace(shape_sd=self._shape_sd(count))
        scales = np.array([channel.scale for channel in self.channels])
        stated = stated._replace(shapes=shapes * scales, shape_sd=stated.shape_sd * np.abs(scales))
        return stated.measured(self._names, self.locations)

    @property
    def _names(self) -> list[str]:
        return [c.name or str(at) for c, at in zip(self.channels, self.locations, strict=True)]

    def _stated(self) -> StatedModes:
        if self.file:
            from shm_update.jobs.modes_file import read_modes

            return read_modes(self.file, [channel.column for channel in self.channels], self._names)
        frequency, width = np.array(self.frequency), len(self.channels)
        unknown = np.full((len(frequency), width), np.nan)
        damping = _each(self.damping or [np.nan], len(frequency), "damping")
        shapes = unknown if self.shapes is None else self._shapes(len(frequency))
        none = np.full(len(frequency), np.nan)
        return StatedModes(frequency, none, np.array(damping), none, shapes, unknown)

    def _shapes(self, count: int) -> np.ndarray:
        rows, width = self.shapes or [], len(self.channels)
        if not width:
            remedy = "Add `channels`, such as [{ floor = 3 }, { floor = 6 }]."
            raise InputError("the shapes have no channels", remedy)
        if width == 1 and len(rows) == 1:
            rows = [[value] for value in rows[0]]
        if len(rows) != count:
            turned = len(rows) == width and all(len(row) == count for row in rows)
            remedy = "Give a row for each mode" + (", not for each channel." if turned else ".")
            raise InputError(f"`shapes` has {len(rows)} rows for {count} frequencies", remedy)
        for number, row in enumerate(rows, 1):
            if len(row) != width:
                raise InputError(
                    f"the shape of mode {number} has {len(row)} values for {width} channels",
                    "Give one for each channel, in their order, and nan where there is none.",
                )
        return np.array(rows)

    def _shape_sd(self, count: int) -> np.ndarray:
        rows, width = self.shape_sd or [], len(self.channels)
        if len(rows) == 1 and len(rows[0]) == count:
            rows = [[value] for value in rows[0]]
        if len(rows) not in (1, count) or {len(row) for row in rows} not in ({1}, {width}):
            remedy = "Give one value, one for each mode, or a row for each mode as in `shapes`."
            raise InputError("`shape_sd` does not match the shapes", remedy)
        if np.any(np.array(rows) < 0):
            raise InputError("`shape_sd` is negative", "Give 0 or more.")
        return np.broadcast_to(rows, (count, width))


def _each(values: list[Any], count: int, key: str) -> list[Any]:
    if len(values) not in (1, count):
        remedy = f"Give one value for all, or {count}."
        raise InputError(f"`{key}` has {len(values)} values for {count} modes", remedy)
    return values * (count // len(values))
