"""A framed building while it is drawn up: its bays, and the walls, slabs and soil that it gets."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any

import numpy as np

from benchmarks.truth.detailed import DetailedBuilding
from benchmarks.truth.joints import JointModel, Panel
from benchmarks.truth.layout import Outline, members_of
from benchmarks.truth.members import Joint
from benchmarks.truth.sensors import INSET
from benchmarks.truth.soil import Footing, random_footing, side_stiffness

Place = tuple[float, float]
Edge = tuple[Place, Place]

ROOF_SHARE = 0.85  # of a floor's mass: a roof has no partitions
FLOOR_SCATTER = 0.03  # sd of ln mass from floor to floor
BAY_SCATTER = 0.12  # and from bay to bay, which moves the centres of mass
PANEL_SCATTER = 0.15  # sd of a wall's ln stiffness from bay to bay, for doors and windows


class Draft:
    """It starts as the outline's bare frame, less all that lies beyond `notch` in both x and y."""

    def __init__(
        self, outline: Outline, rng: np.random.Generator, notch: Place | None = None
    ) -> None:
        self.outline = outline
        self.rng = rng
        self.notch = notch
        self.storeys = len(outline.heights)
        self.plans = outline.bays * outline.span
        self.members = [
            member
            for member in members_of(outline)
            if self._holds(member.start[1:]) and self._holds(member.end[1:])
        ]
        self.panels: list[Panel] = []
        self.masses = self._floor_masses()
        self.rigid_floors = True
        self.footing: Footing | None = None
        self.side_springs: dict[Joint, float] = {}
        self.has_middle_sensor = False
        self.special_storeys: dict[str, int] = {}
        self.traits: dict[str, Any] = {}

    def bays(self, storey: int) -> list[tuple[Place, ...]]:
        """Each by its four corners, in order around it."""
        along_x = pairwise(self.outline.lines(storey, 0))
        along_y = pairwise(self.outline.lines(storey, 1))
        return [
            ((west, south), (east, south), (east, north), (west, north))
            for (west, east), (south, north) in product(along_x, along_y)
            if self._holds((east, north))
        ]

    def edges(self, storey: int) -> Counter[Edge]:
        """The sides of the bays, each with the number of bays that it bounds."""
        sides = [side for bay in self.bays(storey) for side in pairwise([*bay, bay[0]])]
        return Counter((min(side), max(side)) for side in sides)

    def facades(self, storey: int) -> list[Edge]:
        return [edge for edge, bays in self.edges(storey).items() if bays == 1]

    def on_line(self, storey: int, axis: int, position: float) -> list[Edge]:
        """The edges whose x (axis 0) or y (axis 1) is `position`."""
        edges = self.edges(storey)
        return [(start, end) for start, end in edges if start[axis] == end[axis] == position]

    def add_walls(
        self,
        storey: int,
        edges: Iterable[Edge],
        modulus: float,
        thickness: float,
        density: float = 0.0,
    ) -> None:
        """With no `density`, their weight is already in the floors' mass."""
        height = float(self.outline.heights[storey - 1])
        for start, end in edges:
            corners = ((storey - 1, *start), (storey - 1, *end), (storey, *end), (storey, *start))
            direction = 0 if start[1] == end[1] else 1
            factor = self.outline.factors[storey - 1, direction]
            factor *= self.rng.lognormal(0, PANEL_SCATTER)
            self.panels.append(Panel(corners, float(modulus * factor), thickness))
            for corner in corners:
                if corner[0] > 0:
                    area = height * self.outline.span[direction]
                    self.masses[corner] += density * thickness * area / 4

    def add_decks(self, modulus: float, thickness: float) -> None:
        """Floors of shells, in place of rigid ones."""
        self.rigid_floors = False
        for floor in range(1, self.storeys + 1):
            for bay in self.bays(floor):
                corners = tuple((floor, *place) for place in bay)
                self.panels.append(Panel(corners, modulus, thickness))

    def add_footing(self, wave_speed: float) -> None:
        depth = 0.5 + 0.05 * self.storeys  # a mat thickens with its load
        self.footing = random_footing(wave_speed, self.plans[0], depth, self.rng)
        self.traits["soil under"] = round(wave_speed)

    def add_side_soil(self, wave_speed: float, basements: int) -> None:
        """Springs on the basements' walls. The floor at ground level has half as much soil."""
        depth = self.outline.heights[:basements].sum()
        by_storey = side_stiffness(wave_speed, *self.plans[0], depth) / basements
        for floor in range(1, basements + 1):
            places = sorted({place for edge in self.facades(floor) for place in edge})
            share = 0.5 if floor == basements else 1.0
            for place in places:
                self.side_springs[floor, *place] = share * by_storey / len(places)
        self.traits["soil at sides"] = round(wave_speed)

    def finished(self, kind: str = "", number: int = 0) -> DetailedBuilding:
        levels = np.cumsum([0.0, *self.outline.heights]).round(6)
        model = JointModel(
            levels=tuple(levels.tolist()),
            members=tuple(self.members),
            panels=tuple(self.panels),
            masses=dict(self.masses),
            rigid_floors=self.rigid_floors,
            footing=self.footing,
            side_springs=self.side_springs,
        )
        return DetailedBuilding(
            name=f"{kind}-{self.storeys}-{number}",
            kind=kind,
            model=model,
            floor_levels=tuple(range(self.storeys + 1)),
            plans=self.plans,
            spots=np.array([self._spots(plan) for plan in self.plans]),
            corners=self._corners(),
            special_storeys=self.special_storeys,
            traits=self.traits,
        )

    def _holds(self, place: Place) -> bool:
        return self.notch is None or place[0] <= self.notch[0] or place[1] <= self.notch[1]

    def _floor_masses(self) -> dict[Joint, float]:
        """A quarter of each bay's goes to each of its corners."""
        masses: dict[Joint, float] = defaultdict(float)
        usual = self.outline.floor_mass * self.outline.span[0] * self.outline.span[1]
        for floor in range(1, self.storeys + 1):
            share = ROOF_SHARE if floor == self.storeys else 1.0
            mean = usual * share * self.rng.lognormal(0, FLOOR_SCATTER)
            for bay in self.bays(floor):
                mass = mean * self.rng.lognormal(0, BAY_SCATTER)
                for place in bay:
                    masses[floor, *place] += mass / 4
        return masses

    def _spots(self, plan: np.ndarray) -> list[Place]:
        """Two opposite corners, which in an L are the ends of its wings."""
        x, y = plan / 2 - INSET
        spots = [(-x, y), (x, -y)]
        return [*spots, (0.0, -y)] if self.has_middle_sensor else spots

    def _corners(self) -> np.ndarray | None:
        if self.notch is None:
            return None
        x, y = self.plans[0] / 2
        inner_x, inner_y = self.notch
        return np.array([(-x, -y), (x, -y), (x, inner_y), self.notch, (inner_x, y), (-x, y)])
