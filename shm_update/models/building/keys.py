"""The building's own keys in a job's `[structure]` table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from shm_update.messages import InputError
from shm_update.schema import positive
from shm_update.units import to_si

# No real building passes these limits, so a value beyond one is a slip of units.
_TALLEST_STOREY = 20.0  # m, for the median storey
_WIDEST_PLAN = 1000.0  # m
_LIGHTEST_FLOOR = 5.0  # kg/m², a hundredth of a light floor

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


def _share(value: Any) -> float:
    share = to_si(value, "ratio")
    if not 0 <= share <= 1:
        raise InputError(f"{value!r} is no uncertainty of mass", 'Write 10 % as 0.1 or "10 %".')
    return share


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Length = Annotated[float, positive("length")]
Plans = Annotated[list[tuple[Length, Length]], BeforeValidator(_pairs), Field(min_length=1)]
Uncertainty = Annotated[float, BeforeValidator(_share)]
System = Annotated[Literal["auto", "shear", "frame", "walls", "dual"], BeforeValidator(_lower)]
Foundation = Annotated[Literal["auto", "fixed", "flexible"], BeforeValidator(_lower)]


def check_sizes(
    heights: Sequence[float], plans: Sequence[tuple[float, float]], masses: Sequence[float]
) -> None:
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
                'A bare number is in kg; write "600 t".',
            )
