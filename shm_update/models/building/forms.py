"""The forms that the building may take, with how likely each is before any data.

The probabilities are judgements. Departures with heavy tails cover a storey that is somewhat
soft or stiff. One that differs tenfold needs a form of its own, or soil would be taken for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from shm_update.models.building.geometry import Geometry
from shm_update.models.outline import as_low_as_isolators
from shm_update.models.parameters import Choices, Parameter, Prior

SYSTEMS = ("shear", "frame", "walls", "dual")
FOUNDATIONS = ("fixed", "flexible")
NONE = 0  # the number of an irregularity, where there is none

_OPEN_GROUND_STOREY = 0.12  # shops, lobbies and parking make it by far the commonest soft storey
_OTHER_SOFT_STOREYS = 0.04  # all of them together
_LOW_STOREYS = 0.4  # a storey too low to walk in is often a layer of isolators
_UNDER_A_LOW_STOREY = 0.4  # and such a layer, unless it is the lowest, stands on basements
_STIFF_STOREYS = 0.03  # basements, or a podium with walls, that the job does not name
_BARE_BASEMENTS = 0.02  # named ones with no walls all round, such as open parking, or one too many
_MOST_STIFF_STOREYS = 4  # an engineer would not leave more of them unnamed
_RELATED_SYSTEMS = {
    "dual": ("frame", "walls"),
    "frame": ("shear", "dual"),
    "walls": ("dual",),
    "shear": ("frame",),
}


@dataclass(frozen=True)
class Aspect:
    """One choice of a form. Its parameter is uniform, and each option has its share of the range.

    Where all are equally likely, that parameter is the option's index, once rounded.
    """

    name: str
    probabilities: Mapping[str | int, float]  # by option
    allowed: tuple[str | int, ...]  # the most general first
    nominal: str | int

    @cached_property
    def _edges(self) -> np.ndarray:
        shares = np.cumsum([0, *self.probabilities.values()])
        return len(self.probabilities) * shares / shares[-1] - 0.5

    @property
    def parameter(self) -> Parameter:
        nominal = self.value_of(self.nominal)
        prior = Prior(uniform=(-0.5, len(self.probabilities) - 0.5))
        if len(self.allowed) == 1:
            prior = Prior(fixed=nominal)
        return Parameter(self.name.replace("_", " "), "shape", prior, nominal)

    def value_of(self, option: str | int) -> float:
        index = list(self.probabilities).index(option)
        return float(self._edges[index : index + 2].mean())

    def codes(self, values: np.ndarray) -> np.ndarray:
        """The options that these values choose: a number as it is, and a word by its index."""
        codes = [
            index if isinstance(option, str) else option
            for index, option in enumerate(self.probabilities)
        ]
        return np.array(codes)[np.searchsorted(self._edges[1:-1], values)]

    def log_prior(self, option: str | int) -> float:
        total = sum(self.probabilities[allowed] for allowed in self.allowed)
        return float(np.log(self.probabilities[option] / total))


class Aspects:
    """A form's choices leave out the irregularities that it lacks."""

    def __init__(self, geometry: Geometry, system: str, foundation: str) -> None:
        systems = SYSTEMS[::-1] if system == "auto" else (system,)
        foundations = FOUNDATIONS[::-1] if foundation == "auto" else (foundation,)
        self.system = Aspect("system", dict.fromkeys(SYSTEMS, 1), systems, systems[0])
        self.foundation = Aspect(
            "foundation", dict.fromkeys(FOUNDATIONS, 1), foundations, foundations[-1]
        )
        self.soft_storey = _irregularity("soft_storey", _soft_storeys(geometry))
        self.stiff_storeys = _irregularity("stiff_storeys", _stiff_storeys(geometry))
        self.bare_basements = _irregularity("bare_basements", _bare_basements(geometry))
        self._irregularities = self.soft_storey, self.stiff_storeys, self.bare_basements
        self._basements = geometry.basements

    def __iter__(self) -> Iterator[Aspect]:
        return iter((self.system, self.foundation, *self._irregularities))

    @property
    def regular(self) -> list[Choices]:
        """The form that holds all others comes first."""
        pairs = product(self.system.allowed, self.foundation.allowed)
        return [{"system": system, "foundation": foundation} for system, foundation in pairs]

    def suspects(self, choices: Choices) -> list[Choices]:
        """With one more irregularity."""
        return [
            choices | {aspect.name: option}
            for aspect in self._irregularities
            if aspect.name not in choices
            for option in aspect.allowed[1:]
            if self._is_possible(choices | {aspect.name: option})
        ]

    def rivals(self, choices: Choices) -> list[Choices]:
        """For a form on soil: those on a fixed base whose lowest storey lets it move as a block."""
        if choices["foundation"] == "fixed" or "fixed" not in self.foundation.allowed:
            return []
        walled = choices.get("stiff_storeys", self._basements)
        fixed = choices | {"foundation": "fixed"}
        rivals = []
        if walled + 1 in self.soft_storey.allowed:
            rivals.append(fixed | {"soft_storey": walled + 1})
        if 1 in self.bare_basements.allowed and walled in self.soft_storey.allowed:
            rivals.append(fixed | {"soft_storey": walled, "bare_basements": 1})
        return rivals

    def neighbours(self, choices: Choices) -> list[Choices]:
        """With a related system, the other foundation, or an irregularity moved or gone."""
        near: list[tuple[Aspect, str | int]] = []
        near += [(self.foundation, option) for option in FOUNDATIONS]
        near += [(self.system, option) for option in _RELATED_SYSTEMS[choices["system"]]]
        for aspect in self._irregularities:
            if number := choices.get(aspect.name):
                near += [(aspect, option) for option in {NONE, number - 1, number + 1}]
        changed = [
            {name: chosen for name, chosen in (choices | {aspect.name: option}).items() if chosen}
            for aspect, option in near
            if option in aspect.allowed
        ]
        return [other for other in changed if other != choices and self._is_possible(other)]

    def _is_possible(self, choices: Choices) -> bool:
        """No storey is both soft and walled all round."""
        walled = choices.get("stiff_storeys", self._basements) - choices.get("bare_basements", NONE)
        return not 0 < choices.get("soft_storey", NONE) <= walled


def _irregularity(name: str, probabilities: dict[int, float]) -> Aspect:
    every: dict[str | int, float] = {NONE: 1 - sum(probabilities.values())}
    every.update(probabilities.items())
    return Aspect(name, every, tuple(every), NONE)


def _soft_storeys(geometry: Geometry) -> dict[int, float]:
    storeys = range(geometry.basements + 1, geometry.storeys + 1)
    ordinary = [storey for storey in storeys if storey != geometry.isolation]
    if len(ordinary) < 2:
        return {}
    ground, *others = ordinary
    # The top basement is the ground storey if it has no walls.
    lowest = sorted({geometry.basements, ground} - {0, geometry.isolation})
    rarer = dict.fromkeys(others, _OTHER_SOFT_STOREYS / len(others))
    chances = dict.fromkeys(lowest, _OPEN_GROUND_STOREY) | rarer
    return chances | dict.fromkeys(_unnamed_layer(geometry), _LOW_STOREYS)


def _unnamed_layer(geometry: Geometry) -> list[int]:
    """The storey, if any, whose height suggests isolators that the job does not name."""
    if geometry.isolation:
        return []
    low = as_low_as_isolators(geometry.heights.tolist())
    return [storey for storey in low if geometry.basements < storey < geometry.storeys][:1]


def _bare_basements(geometry: Geometry) -> dict[int, float]:
    """By their count, from the top one down."""
    if geometry.isolation and geometry.isolation <= geometry.basements:
        return {}
    return {count: _BARE_BASEMENTS / count**2 for count in range(1, geometry.basements + 1)}


def _stiff_storeys(geometry: Geometry) -> dict[int, float]:
    """By their count, of which a smaller one is likelier."""
    if geometry.basements:
        return {}
    below = geometry.isolation - 1 if geometry.isolation else geometry.storeys // 2
    odds = {count: 1 / count for count in range(1, min(below, _MOST_STIFF_STOREYS) + 1)}
    chances = {count: _STIFF_STOREYS * share / sum(odds.values()) for count, share in odds.items()}
    for layer in _unnamed_layer(geometry):
        if layer - 1 in chances:
            chances[layer - 1] = _UNDER_A_LOW_STOREY
    return chances
