"""The building's own keys in a job's `[structure]` table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from shm_update.messages import InputError
from shm_update.models.building.polygon import Polygon
from shm_update.records.location import Point
from shm_update.schema import in_si, positive, positive_in_si
from shm_update.units import is_in_units_of, to_si

# No real building passes these limits, so a value beyond one is a slip of units.
_TALLEST_STOREY = 20.0  # m, for the median storey
_WIDEST_PLAN = 1000.0  # m
_LIGHTEST_FLOOR = 5.0  # kg/m², a hundredth of a light floor
_LIGHTEST_LOAD = 50.0  # kg/m², of a mass that is given by area: as a bare timber floor
_HEAVIEST_LOAD = 4000.0  # kg/m², likewise: as 1.6 m of concrete
_NARROWEST_OUTLINE = 0.01  # in storey heights; degrees of longitude give less
_FURTHEST_CORNER = 1e8  # m from the origin: beyond any map grid, and micrometres still count

_MOST_CORNERS = 500  # enough for curved façades; the check of crossings grows with its square
_LONGEST_NAME = 40  # characters, so that a table's column or a figure's axis can hold it

_HEADROOM = 2.2  # m; a lower storey is a laboratory's model, whose floors may be lighter


def is_by_floor(plan: Any) -> bool:
    sequence = list | tuple | np.ndarray
    return isinstance(plan, sequence) and len(plan) > 0 and isinstance(plan[0], sequence)


def _pairs(plan: Any) -> Any:
    pairs = list(plan) if is_by_floor(plan) else [plan]
    for pair in pairs:
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise InputError(
                f"{pair!r} is no plan",
                'Give the sides along x and y, such as ["30 m", "18 m"], or a pair for each floor.',
            )
    return [tuple(pair) for pair in pairs]


def outline_is_by_floor(outline: Any) -> bool:
    return is_by_floor(outline) and is_by_floor(outline[0])


def _outlines(outline: Any) -> Any:
    return _on_each_floor(_corners, list(outline) if outline_is_by_floor(outline) else [outline])


def _on_each_floor(check: Callable[[Any], Any], outlines: list[Any]) -> list[Any]:
    """An error names the floor, if the floors have outlines of their own."""
    checked = []
    for floor, corners in enumerate(outlines, 1):
        try:
            checked.append(check(corners))
        except InputError as error:
            where = f"on floor {floor}, " if len(outlines) > 1 else ""
            raise error.changed(cause=where + error.cause) from None
    return checked


def _corners(corners: Any) -> Any:
    if not is_by_floor(corners):
        raise InputError(
            f"{repr(corners)[:80]} is no outline",
            "Give its corners, such as [[0, 0], [30, 0], [30, 18], [0, 18]], or such a list for "
            "each floor.",
        )
    if len(corners) > _MOST_CORNERS:
        cause = f"the outline has {len(corners)} corners"
        raise InputError(cause, f"Give at most {_MOST_CORNERS}.", code="too_large")
    for corner in corners:
        if not isinstance(corner, list | tuple | np.ndarray) or len(corner) != 2:
            remedy = 'Give x and y, as [30, 10] or ["98 ft", 0].'
            raise InputError(f"{corner!r} is no corner", remedy)
    return list(map(tuple, corners))


def _simple(corners: list[Point]) -> list[Point]:
    if (furthest := float(np.abs(corners).max())) > _FURTHEST_CORNER:
        cause = f"a corner lies {furthest:g} m from the origin"
        raise InputError(cause, 'A bare number is in m; write "30 m".')
    return list(Polygon.through(corners).corners)


def _floor_name(name: Any) -> str:
    if not isinstance(name, str):
        remedy = 'Put it in quotes, as "1". Without them a channel\'s floor = 1 is a number.'
        raise InputError(f"{name!r} is no name", remedy)
    name = " ".join(name.split())
    if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
        remedy = f"Give 1 to {_LONGEST_NAME} characters that can be printed."
        raise InputError(f"{name[:80]!r} cannot name a floor", remedy)
    return name


def _distinct(names: list[str]) -> list[str]:
    folded = [name.casefold() for name in names]
    for floor, name in enumerate(folded):
        if (first := folded.index(name)) != floor:
            cause = f"floors {first} and {floor} are both named {names[floor]!r}"
            raise InputError(cause, "Give each its own name. Letter case does not count.")
    return names


class _Load(NamedTuple):
    """A floor's mass as the job gives it."""

    size: float  # kg, or kg/m²
    is_by_area: bool


def floor_mass(value: Any) -> _Load:
    """From a mass or a weight, whole or by area."""
    if not is_in_units_of(value, "mass by area"):
        return _Load(positive_in_si(value, "mass"), False)
    load = positive_in_si(value, "mass by area")
    if not _LIGHTEST_LOAD <= load <= _HEAVIEST_LOAD:
        cause = f"{value!r} is {load:,.5g} kg/m², where 500 to 1,500 is usual"
        remedy = (
            'Check its unit: "9 kN/m2" is about "900 kg/m2". If it is right, give the mass of the '
            "whole floor instead."
        )
        raise InputError(cause, remedy)
    return _Load(load, True)


def whole_masses(loads: Sequence[_Load], areas: Sequence[float]) -> list[float]:
    """In kg. Each list has one value for all floors, or one for each."""
    if not any(load.is_by_area for load in loads):
        return [load.size for load in loads]
    if not areas:
        remedy = "Give the whole floor's, or add `plan` or `outline` for the built-in building."
        raise InputError("a mass by area needs the floor's area", remedy, code="missing_key")
    count = max(len(loads), len(areas))
    if {len(loads), len(areas)} - {1, count}:
        cause = f"`mass` has {len(loads)} values for the areas of {len(areas)} floors"
        raise InputError(cause, "Give one value, or one for each floor from the lowest up.")
    sizes, is_by_area = np.transpose(loads)
    return (sizes * np.where(is_by_area, areas, 1.0)).tolist()


def _share(value: Any) -> float:
    share = to_si(value, "ratio")
    if not 0 <= share <= 1:
        raise InputError(f"{value!r} is no uncertainty of mass", 'Write 10 % as 0.1 or "10 %".')
    return share


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Length = Annotated[float, positive("length")]
Plans = Annotated[list[tuple[Length, Length]], BeforeValidator(_pairs), Field(min_length=1)]
_Coordinate = Annotated[float, in_si("length")]
Outlines = Annotated[
    list[list[tuple[_Coordinate, _Coordinate]]],
    BeforeValidator(_outlines),
    AfterValidator(partial(_on_each_floor, _simple)),
]
FloorNames = Annotated[
    list[Annotated[str, BeforeValidator(_floor_name)]], AfterValidator(_distinct)
]
Uncertainty = Annotated[float, BeforeValidator(_share)]
System = Annotated[Literal["auto", "shear", "frame", "walls", "dual"], BeforeValidator(_lower)]
Foundation = Annotated[Literal["auto", "fixed", "flexible"], BeforeValidator(_lower)]


def check_sizes(heights: Sequence[float], plans: Sequence[Point], masses: Sequence[float]) -> None:
    """Refuse what can only be a slip of units."""
    if heights and (usual := float(np.median(heights))) > _TALLEST_STOREY:
        raise InputError(
            f"a storey is {usual:g} m high",
            '`height` is of each storey, not of them all. A bare number is in m; write "3.4 m".',
        )
    if plans and (widest := float(np.max(plans))) > _WIDEST_PLAN:
        raise InputError(f"the plan is {widest:g} m wide", 'A bare number is in m; write "30 m".')
    if plans and masses and min(heights) >= _HEADROOM:
        load = np.median(masses) / np.median(np.prod(plans, axis=1))
        if load < _LIGHTEST_FLOOR:
            raise InputError(
                f"the floors weigh {load:.2g} kg/m², where 500 to 1,500 is usual",
                'Give the whole floor\'s mass, as "600 t", or a load with its unit of area, as '
                '"9 kN/m2". A bare number is in kg.',
            )


def check_outlines(polygons: Sequence[Polygon], heights: Sequence[float]) -> None:
    """Refuse what is not in metres, or not in the same axes on every floor."""
    narrowest = min(float(polygon.sides.max()) for polygon in polygons)
    if narrowest < _NARROWEST_OUTLINE * np.median(heights):
        remedy = "Give its corners in m or with a unit of length, not in degrees."
        raise InputError(f"the outline is {narrowest:g} m wide", remedy)
    for floor, (below, above) in enumerate(pairwise(polygons), 1):
        if above != below and not above.meets(below):
            cause = f"the outline of floor {floor + 1} lies wholly beside that of floor {floor}"
            raise InputError(cause, "Give the outlines of all floors in the same axes.")
