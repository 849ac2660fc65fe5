"""A structure's unknowns, and what is believed of an unknown before any data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from shm_update.inference.closed_form import ClosedForm
from shm_update.messages import InputError
from shm_update.schema import Table

FORMS = "{ uniform = [low, high] }, { log_uniform = [low, high] }, { lognormal = [median, sd] }"

Choices = dict[str, Any]
"""Those of a form, such as {"system": "frame", "soft_storey": 1}."""
Kind = Literal["stiffness", "mass", "soil", "shape"]
Role = Literal["overall", "local", "scatter", "unseen"]
"""A "local" parameter is one of many small departures, which a search can at first leave out.
A "scatter" sets how large those departures are. An "unseen" parameter changes no mode."""


class Prior(Table):
    """One distribution. `lognormal` takes the median and the sd of the logarithm."""

    uniform: tuple[float, float] | None = None
    log_uniform: tuple[float, float] | None = None
    lognormal: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    fixed: float | None = None

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError("a prior needs exactly one form", f"Write one of {FORMS}.")
        if (bounds := self.uniform or self.log_uniform) and bounds[0] >= bounds[1]:
            raise InputError(f"the bounds {list(bounds)} do not rise", "Write [low, high].")
        if (logarithmic := self.log_uniform or self.lognormal) and logarithmic[0] <= 0:
            raise InputError(
                f"a logarithmic prior cannot start at {logarithmic[0]:g}", "Give a value above 0."
            )
        if (centred := self.normal or self.lognormal) and centred[1] <= 0:
            raise InputError(f"the sd is {centred[1]:g}", "Give an sd above 0, or use `fixed`.")
        return self

    def distribution(self) -> ClosedForm:
        """A fixed value has none."""
        pair = self.bounds or self.lognormal or self.normal
        assert pair
        return ClosedForm(*pair, bool(self.bounds), bool(self.log_uniform or self.lognormal))

    @property
    def bounds(self) -> tuple[float, float] | None:
        return self.uniform or self.log_uniform

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        if self.fixed is not None:
            return np.full(np.shape(probability), self.fixed)
        return self.distribution().ppf(probability)


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind = "stiffness"
    prior: Prior | None = None  # None for a stiffness factor, whose prior is the job's
    nominal: float = 1.0
    role: Role = "overall"
    scaled_by: str | None = None  # the name of the scatter that multiplies a local parameter
    if_absent: float | None = None  # in a result stored before it existed, unless that is `nominal`

    @property
    def is_a_score(self) -> bool:
        """Of those that a scatter scales: whether it is `heavy_tailed` first. Any other is a
        factor, whose logarithm is scaled."""
        return bool(self.prior and self.prior.normal)

    @property
    def ln_sd(self) -> float:
        """Of a lognormal prior, as a scatter has."""
        assert self.prior and self.prior.lognormal
        return self.prior.lognormal[1]

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


@dataclass(frozen=True)
class Form:
    """One of the shapes that a structure may take."""

    choices: Choices
    held: dict[int, float]  # by column: the values that select the form, and those it does not use
    log_prior: float = 0.0

    def __hash__(self) -> int:
        return hash(frozenset(self.choices.items()))
