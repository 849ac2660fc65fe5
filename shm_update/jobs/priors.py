"""The job's [priors] table, and lists that give one value for all or one for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from shm_update.messages import InputError
from shm_update.models.parameters import FORMS, Prior
from shm_update.schema import Table
from shm_update.units import to_si

_T = TypeVar("_T")

_BULK = 0.9  # the quantile of a damping prior that must lie below 1; a lognormal's tail need not


def _priors_in_si(kind: str) -> BeforeValidator:
    """Takes one prior or a list of them, whose values may carry units of this `kind`."""

    def convert(priors: Any) -> list[Any]:
        priors = priors if isinstance(priors, list) else [priors]
        return [_prior_in_si(prior, kind) for prior in priors]

    return BeforeValidator(convert)


def _prior_in_si(prior: Any, kind: str) -> Any:
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, Mapping):
        raise InputError(f"{prior!r} is no prior", f"Write {FORMS} or {{ fixed = value }}.")
    return {form: _values_in_si(form, values, kind) for form, values in prior.items()}


def _values_in_si(form: str, values: Any, kind: str) -> Any:
    if values is None or form not in Prior.model_fields:
        return values  # `Prior` itself reports an unknown form.
    if form == "fixed":
        return to_si(values, kind)
    if not isinstance(values, list | tuple) or len(values) != 2:
        raise InputError(f"`{form}` takes two values", f"Write one of {FORMS}.")
    second_kind = "ratio" if form == "lognormal" else kind  # A lognormal's spread has no unit.
    return [to_si(values[0], kind), to_si(values[1], second_kind)]


def _positive(priors: list[Prior]) -> list[Prior]:
    for prior in priors:
        fixed_at_zero = prior.fixed is not None and prior.fixed <= 0
        starts_below_zero = prior.uniform and prior.uniform[0] < 0
        if prior.normal or starts_below_zero or fixed_at_zero:
            raise InputError("this prior allows values that are not positive", f"Use {FORMS}.")
    return priors


def _below_critical(priors: list[Prior]) -> list[Prior]:
    if any(prior.quantile(np.array(_BULK)) > 1 for prior in priors):
        raise InputError("this prior allows damping ratios above 1", 'Write 5 % as 0.05 or "5 %".')
    return priors


_Signed = Annotated[list[Prior], _priors_in_si("ratio")]
_Ratios = Annotated[_Signed, AfterValidator(_positive)]
_Dampings = Annotated[_Ratios, AfterValidator(_below_critical)]
_Levels = Annotated[list[Prior], _priors_in_si("spectral density"), AfterValidator(_positive)]


class Priors(Table):
    """Each key takes one prior for all, or a list: by storey, by mode, by channel or by record."""

    stiffness_factor: _Ratios = [Prior(log_uniform=(1 / 3, 3))]
    damping: _Dampings = [Prior(log_uniform=(0.001, 0.25))]
    force_psd: _Levels | None = None
    noise_psd: _Levels | None = None
    force_slope: _Signed | None = None


def one_each(values: Sequence[_T], count: int, what: str, place: str) -> list[_T]:
    """A value for each of `count` things called `what`, from that many or from one for all."""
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
    storeys = len(factor_of_storey)
    if len(values) == factors and factors != storeys:
        return list(values)
    chosen: dict[int, _T] = {}
    by_storey = one_each(values, storeys, "storeys", place)
    for storey, (factor, value) in enumerate(zip(factor_of_storey, by_storey, strict=True), 1):
        if chosen.setdefault(factor, value) != value:
            raise InputError(
                f"storey {storey} has another value than the rest of its group",
                "Give the storeys of a group one value.",
                place=place,
                code="bad_value",
            )
    return [chosen[factor] for factor in range(factors)]
