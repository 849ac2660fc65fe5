"""The job's [priors] table, and the defaults where it is silent."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from shm_update.messages import InputError
from shm_update.models.parameters import FORMS, Prior
from shm_update.schema import Table
from shm_update.units import to_si

_T = TypeVar("_T")


def _with_units(kind: str) -> Callable[[Any], Any]:
    def one(prior: Any) -> Any:
        if isinstance(prior, Prior):
            return prior
        if not isinstance(prior, Mapping):
            raise InputError(f"{prior!r} is no prior", f"Write {FORMS} or {{ fixed = value }}.")
        return {form: converted(form, value) for form, value in prior.items()}

    def converted(form: str, value: Any) -> Any:
        if value is None or form not in Prior.model_fields:
            return value
        if form == "fixed":
            return to_si(value, kind)
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise InputError(f"`{form}` takes two values", f"Write one of {FORMS}.")
        return [to_si(value[0], kind), to_si(value[1], "ratio" if form == "lognormal" else kind)]

    return lambda given: [one(each) for each in (given if isinstance(given, list) else [given])]


def _positive(priors: list[Prior]) -> list[Prior]:
    for prior in priors:
        fixed_at_zero = prior.fixed is not None and prior.fixed <= 0
        if prior.normal or (prior.uniform and prior.uniform[0] < 0) or fixed_at_zero:
            raise InputError("this prior allows values that are not positive", f"Use {FORMS}.")
    return priors


def _ratios(priors: list[Prior]) -> list[Prior]:
    if any(prior.quantile(np.array(0.9)) > 1 for prior in priors):
        raise InputError("this prior allows damping ratios above 1", 'Write 5 % as 0.05 or "5 %".')
    return priors


_Signed = Annotated[list[Prior], BeforeValidator(_with_units("ratio"))]
_Ratios = Annotated[_Signed, AfterValidator(_positive)]
_Levels = Annotated[
    list[Prior], BeforeValidator(_with_units("spectral density")), AfterValidator(_positive)
]


class Priors(Table):
    """Each is one prior for all, or a list: by storey, by mode, by channel or by record."""

    stiffness_factor: _Ratios = [Prior(log_uniform=(1 / 3, 3))]
    damping: Annotated[_Ratios, AfterValidator(_ratios)] = [Prior(log_uniform=(0.001, 0.25))]
    force_psd: _Levels | None = None
    noise_psd: _Levels | None = None
    force_slope: _Signed | None = None


def one_each(values: Sequence[_T], count: int, what: str, place: str) -> list[_T]:
    """`values` as they are, or their only one `count` times."""
    if len(values) not in (1, count):
        raise InputError(
            f"{len(values)} values are given for {count} {what}",
            f"Give one value for all, or {count}.",
            place=place,
            code="bad_value",
        )
    return list(values) * (count // len(values))


def by_factor(values: Sequence[_T], factor_of_storey: Sequence[int], place: str) -> list[_T]:
    """One value for each stiffness factor, from one for all or a list by storey or by group."""
    factors = max(factor_of_storey) + 1
    if len(values) == factors != len(factor_of_storey):
        return list(values)
    chosen: dict[int, _T] = {}
    by_storey = one_each(values, len(factor_of_storey), "storeys", place)
    for storey, (factor, value) in enumerate(zip(factor_of_storey, by_storey, strict=True), 1):
        if chosen.setdefault(factor, value) != value:
            raise InputError(
                f"storey {storey} has another value than the rest of its group",
                "Give the storeys of a group one value.",
                place=place,
                code="bad_value",
            )
    return [chosen[factor] for factor in range(factors)]
