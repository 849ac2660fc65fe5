"""Masonry towers: a thick, tapering, hollow shaft of shells, with openings and a belfry."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from benchmarks.truth.detailed import DetailedBuilding
from benchmarks.truth.joints import JointModel, Panel
from benchmarks.truth.members import Joint, Member
from benchmarks.truth.soil import random_footing

COURSES = 4  # of shells in a storey; a window is one high, and a door or an arch two
ACROSS = (-1.0, -0.4, 0.0, 0.4, 1.0)  # the joints of a face; an opening takes the middle two shells
WINDOW_CHANCE = 0.25  # in each face of each storey
MASONRY_SCATTER = 0.15  # sd of ln modulus by storey, as towers were built over generations
SOIL_CHANCE = 0.5  # the others stand on rock
VAULT = 0.3  # m thick, under the belfry and over it


@dataclass(frozen=True)
class Shaft:
    heights: np.ndarray  # of each storey
    base: np.ndarray  # the outer sides along x and y
    taper: float  # the outer sides at the top, over those at the base
    thickness: tuple[float, float]  # of the walls, at the base and at the top
    moduli: np.ndarray  # by storey
    density: float
    openings: frozenset[tuple[int, int]]  # (course, face)
    top_mass: float  # of the roof and the bells

    @property
    def levels(self) -> np.ndarray:
        return np.cumsum([0.0, *np.repeat(self.heights / COURSES, COURSES)]).round(6)

    def sides(self, level: int) -> np.ndarray:
        """The outer ones."""
        return self.base * np.interp(self.levels[level], self.levels[[0, -1]], [1, self.taper])

    def wall(self, level: int) -> float:
        return float(np.interp(self.levels[level], self.levels[[0, -1]], self.thickness))

    def half_sides(self, level: int) -> np.ndarray:
        """To the middle of the walls."""
        return (self.sides(level) - self.wall(level)) / 2

    def face(self, level: int, face: int) -> list[Joint]:
        """The joints of the south, east, north or west face, anticlockwise."""
        quarter_turns = np.linalg.matrix_power([[0, 1], [-1, 0]], face)
        places = np.array([[across, -1] for across in ACROSS]) @ quarter_turns
        places = (places * self.half_sides(level)).round(4) + 0.0  # no negative zero
        return [(level, x, y) for x, y in places.tolist()]

    def model(self) -> JointModel:
        levels = self.levels
        panels = [panel for course in range(len(levels) - 1) for panel in self._course(course)]
        masses: dict[Joint, float] = defaultdict(float)
        for panel in panels:
            start, end, above, _ = panel.corners
            area = np.linalg.norm(np.subtract(end, start)) * (levels[above[0]] - levels[end[0]])
            for corner in panel.corners:
                masses[corner] += float(self.density * panel.thickness * area / 4)
        top = [joint for joint in masses if joint[0] == len(levels) - 1]
        for joint in top:
            masses[joint] += self.top_mass / len(top)
        moving = {joint: mass for joint, mass in masses.items() if joint[0] > 0}
        vaults = self._vault(len(levels) - 1 - COURSES) + self._vault(len(levels) - 1)
        return JointModel(tuple(levels.tolist()), vaults, tuple(panels), moving, rigid_floors=False)

    def _vault(self, level: int) -> tuple[Member, ...]:
        """Two diagonal struts, which keep the section square. Each is as wide as half a side."""
        corners = [self.face(level, face)[0] for face in range(4)]
        area = float(VAULT * self.half_sides(level).mean())
        diagonals = (corners[::2], corners[1::2])
        return tuple(Member("strut", *ends, float(self.moduli[-1]), area) for ends in diagonals)

    def _course(self, course: int) -> list[Panel]:
        modulus = float(self.moduli[course // COURSES])
        thickness = (self.wall(course) + self.wall(course + 1)) / 2
        panels = []
        for face in range(4):
            below = pairwise(self.face(course, face))
            above = pairwise(self.face(course + 1, face))
            row = [
                Panel((*foot, *head[::-1]), modulus, thickness)
                for foot, head in zip(below, above, strict=True)
            ]
            panels += [row[0], row[-1]] if (course, face) in self.openings else row
        return panels


def masonry_tower(number: int, rng: np.random.Generator) -> DetailedBuilding:
    """Its lower floors are of timber and stiffen nothing. Sensors stand on two opposite corners."""
    shaft = _random_shaft(rng)
    model = shaft.model()
    traits = {}
    if rng.random() < SOIL_CHANCE:
        wave_speed = np.exp(rng.uniform(np.log(150), np.log(500)))
        plan = shaft.base + rng.uniform(1, 3)
        footing = random_footing(wave_speed, plan, rng.uniform(2, 4), rng)
        model = replace(model, footing=footing)
        traits["soil under"] = round(wave_speed)
    floor_levels = range(0, len(shaft.levels), COURSES)
    corners = np.array([[-1, 1], [1, -1]])
    return DetailedBuilding(
        name=f"masonry-{len(shaft.heights)}-{number}",
        kind="masonry",
        model=model,
        floor_levels=tuple(floor_levels),
        plans=np.array([shaft.sides(level) for level in floor_levels[1:]]).round(2),
        spots=np.array([corners * shaft.half_sides(level) for level in floor_levels[1:]]).round(2),
        traits=traits,
    )


def _random_shaft(rng: np.random.Generator) -> Shaft:
    """Of the usual proportions of bell towers: 20 to 60 m high, and 3.5 to 7 times their side."""
    height = rng.uniform(20, 60)
    storeys = int(np.clip(round(height / rng.uniform(6, 10)), 3, 7))
    heights = (height / storeys * rng.uniform(0.8, 1.2, storeys)).round(1)
    side = np.clip(height / rng.uniform(3.5, 7), 4.5, 12)
    wall = side * rng.uniform(0.16, 0.26)
    return Shaft(
        heights=heights,
        base=(side * rng.uniform(0.92, 1.08, 2)).round(1),
        taper=rng.uniform(0.82, 0.98),
        thickness=(wall, wall * rng.uniform(0.4, 0.7)),
        moduli=rng.uniform(1.5e9, 4.5e9) * rng.lognormal(0, MASONRY_SCATTER, storeys),
        density=rng.uniform(1700, 2200),
        openings=_openings(storeys, rng),
        top_mass=float(side**2 * rng.uniform(400, 1500)),
    )


def _openings(storeys: int, rng: np.random.Generator) -> frozenset[tuple[int, int]]:
    """A door, some windows, and an arch in every face of the belfry."""
    door = int(rng.integers(4))
    openings = {(0, door), (1, door)}
    for storey in range(1, storeys):
        for face in range(4):
            if storey == storeys - 1:
                openings |= {(COURSES * storey + 1, face), (COURSES * storey + 2, face)}
            elif rng.random() < WINDOW_CHANCE:
                openings.add((COURSES * storey + 1, face))
    return frozenset(openings)
