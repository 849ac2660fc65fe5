"""A true building: its modes, its lateral stiffness, its damaged self, and what is told of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from benchmarks.truth.members import Member, floor_flexibility
from benchmarks.truth.sensors import INSET, Channel, read_at


@dataclass(frozen=True)
class Modes:
    """Undamped modes, lowest first."""

    frequency: np.ndarray  # Hz
    shapes: np.ndarray  # (mode, floor 0 to n, x y twist) at the plan's centre, of unit modal mass
    participation: np.ndarray  # (mode, x y twist)
    participating_mass: np.ndarray  # (mode, x y twist), each column summing to 1

    def at(self, channels: list[Channel]) -> np.ndarray:
        """The shapes that these sensors read: (mode, channel)."""
        return read_at(self.shapes, channels)

    @property
    def deformation(self) -> np.ndarray:
        """What floors do besides moving as rigid bodies, which here is nothing: (mode, 0)."""
        return np.zeros((len(self.frequency), 0))


def dimensions_table(heights: np.ndarray, plans: np.ndarray) -> dict[str, Any]:
    """The keys of a job's [structure] that can be read off the drawings."""
    sides = [[f"{side:g} m" for side in plan] for plan in plans]
    return {
        "storeys": len(heights),
        "height": [f"{height:g} m" for height in heights],
        "plan": sides[0] if np.all(plans == plans[0]) else sides,
    }


@dataclass(frozen=True, eq=False)
class Building:
    """Members between rigid floors, on a fixed base or on a rigid, massless mat with springs."""

    name: str
    kind: str
    members: tuple[Member, ...]
    heights: np.ndarray  # of each storey
    plans: np.ndarray  # (floor 1 to n, x y), all about one centre
    masses: np.ndarray
    inertias: np.ndarray  # about each floor's centre of mass
    mass_centres: np.ndarray  # (floor 1 to n, x y)
    told_masses: np.ndarray
    soil: tuple[float, ...] | None = None  # sway x, sway y, twist, rocking along x, along y
    softening: float = 0.0
    rigid_beams: bool = False

    @property
    def storeys(self) -> int:
        return len(self.heights)

    def damaged(
        self, storey: int, share: float, direction: str = "both", beams: bool = True
    ) -> Building:
        """With `share` of a storey's members' stiffness lost, the beams over it among them."""
        members = tuple(
            member.weakened(share, direction)
            if member.storey == storey and (beams or member.kind != "beam")
            else member
            for member in self.members
        )
        return replace(self, members=members)

    def softened(self, share: float) -> Building:
        """With `share` of all stiffness lost, the soil's too. A negative share stiffens."""
        softer = replace(self, softening=1 - (1 - self.softening) * (1 - share))
        softer.__dict__["_member_flexibility"] = self._member_flexibility
        return softer

    def structure_table(self) -> dict[str, Any]:
        """A job's [structure], as an engineer would know it: the masses are off."""
        masses = [f"{mass:.0f} kg" for mass in self.told_masses]
        return self.dimensions() | {"mass": masses, "mass_uncertainty": "10 %"}

    def dimensions(self) -> dict[str, Any]:
        return dimensions_table(self.heights, self.plans)

    def sensor_spots(self, floor: int) -> list[list[float]]:
        """Two opposite corners."""
        x, y = (self.plans[floor - 1] / 2 - INSET).tolist()
        return [[-x, y], [x, -y]]

    @cached_property
    def _member_flexibility(self) -> np.ndarray:
        return floor_flexibility(self.members, self.heights, self.rigid_beams)

    @cached_property
    def mass_matrix(self) -> np.ndarray:
        """For x, y and twist of floor 1, then of floor 2, and so on."""
        blocks = []
        for mass, inertia, (x, y) in zip(
            self.masses, self.inertias, self.mass_centres, strict=True
        ):
            to_centre = np.array([[1, 0, -y], [0, 1, x], [0, 0, 1]])
            blocks.append(to_centre.T @ np.diag([mass, mass, inertia]) @ to_centre)
        return linalg.block_diag(*blocks)

    @cached_property
    def flexibility(self) -> np.ndarray:
        """The floors' motion under unit forces on them, the soil's part included."""
        rigid = self._rigid_motions()
        return self._member_flexibility / (1 - self.softening) + rigid @ self._mat_flexibility()

    def _rigid_motions(self) -> np.ndarray:
        """The floors' motion for each of the mat's five."""
        levels = np.cumsum(self.heights)
        return np.vstack([np.hstack([np.eye(3), level * np.eye(3, 2)]) for level in levels])

    def _mat_flexibility(self) -> np.ndarray:
        """The mat's five motions under unit forces on the floors."""
        springs = np.array(self.soil or [np.inf] * 5) * (1 - self.softening)
        return self._rigid_motions().T / springs[:, None]

    @cached_property
    def modes(self) -> Modes:
        mass = self.mass_matrix
        inverse_squares, vectors = linalg.eigh(mass @ self.flexibility @ mass, mass)
        squares, vectors = 1 / inverse_squares[::-1], vectors[:, ::-1]
        mat = self._mat_flexibility()[:3] @ mass @ vectors * squares
        participation = vectors.T @ mass @ self._rigid_motions()[:, :3]
        return Modes(
            frequency=np.sqrt(squares) / (2 * np.pi),
            shapes=np.vstack([mat, vectors]).T.reshape(len(squares), -1, 3),
            participation=participation,
            participating_mass=participation**2 / np.sum(participation**2, axis=0),
        )

    @cached_property
    def lateral_stiffness(self) -> np.ndarray:
        """Storey shear over the drift under its centre of mass, on a fixed base: (storey, x y).

        The forces act at the centres of mass, in proportion to mass times height.
        """
        forces = self.masses * np.cumsum(self.heights)
        shears = np.cumsum(forces[::-1])[::-1]
        x, y = self.mass_centres.T
        one, zero = np.ones(self.storeys), np.zeros(self.storeys)
        columns = []
        for pointer in (np.column_stack([one, zero, -y]), np.column_stack([zero, one, x])):
            motion = self._member_flexibility @ (pointer * forces[:, None]).ravel()
            changes = np.diff(motion.reshape(-1, 3), axis=0, prepend=0.0) / (1 - self.softening)
            columns.append(shears / np.sum(changes * pointer, axis=1))
        return np.column_stack(columns)
