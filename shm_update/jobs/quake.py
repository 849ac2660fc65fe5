"""The `[quake]` table of a job."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from shm_update.messages import InputError
from shm_update.schema import Frequency, JobPath, OneOrMany, Table, positive
from shm_update.units import to_si

_LARGEST_LIMIT = 0.15  # beyond collapse: such a number was meant in per cent

Construction = Literal[
    "concrete frame", "concrete walls", "steel frame", "braced steel frame", "timber"
]


def _possible_drift(ratio: float) -> float:
    if ratio > _LARGEST_LIMIT:
        raise InputError(
            f"a drift of {ratio:g} is {100 * ratio:g} % of the storey's height",
            'Write a ratio such as 0.005, or "0.5 %".',
        )
    return ratio


def _named(limits: Any) -> Any:
    """Drift limits by name. One in a plain list is named by its size, as "0.5 %"."""
    if isinstance(limits, Mapping):
        return limits
    if not isinstance(limits, list | tuple):
        limits = [limits]
    return {f"{100 * to_si(limit, 'ratio'):g} %": limit for limit in limits}


_Drift = Annotated[float, positive("ratio"), AfterValidator(_possible_drift)]


class QuakeSpec(Table):
    """What `quake` needs beyond the structure and the record."""

    run: JobPath | None = None
    height: Annotated[list[Annotated[float, positive("length")]], OneOrMany] | None = None
    construction: Construction = "concrete frame"
    seismic_code: Literal["high", "moderate", "low", "none"] = "high"
    limits: Annotated[dict[str, _Drift], BeforeValidator(_named), Field(min_length=1)] | None = None
    high_pass: Frequency | None = None
