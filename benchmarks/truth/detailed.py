"""A true building whose every joint has mass, so that its floors may rock and deform."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.truth.building import Building, dimensions_table
from benchmarks.truth.joints import JointModel
from benchmarks.truth.sensors import Channel, read_at

LEAST_HORIZONTAL = 0.2  # of a mode's kinetic energy; with less it is a vertical mode, and left out


@dataclass(frozen=True)
class JointModes:
    """Undamped modes of unit modal mass, lowest first."""

    frequency: np.ndarray  # Hz
    shapes: np.ndarray  # (mode, floor 0 to n, x y twist): means by mass, at the centres of mass
    deformation: np.ndarray  # (mode, any): what the joints do besides, by root of share of mass
    motions: list[np.ndarray]  # by floor: (mode, joint, x y twist)
    places: list[np.ndarray]  # by floor: (joint, x y), in the job's axes

    def at(self, channels: list[Channel]) -> np.ndarray:
        """What sensors read, each moving with its floor's nearest joint: (mode, channel)."""
        readings = []
        for channel in channels:
            offsets = channel.get("at", (0, 0)) - self.places[channel["floor"]]
            nearest = np.argmin(np.linalg.norm(offsets, axis=1))
            motion = self.motions[channel["floor"]][:, [nearest]]
            readings.append(read_at(motion, [channel | {"floor": 0, "at": offsets[nearest]}]))
        return np.hstack(readings)


@dataclass(frozen=True, eq=False)
class DetailedBuilding:
    """A model about the centre of its plan, and the floors by which an engineer describes it."""

    name: str
    kind: str
    model: JointModel
    floor_levels: tuple[int, ...]  # which of the model's levels are floors 0 to n
    plans: np.ndarray  # (floor 1 to n, x y): the outer sides
    spots: np.ndarray  # (floor 1 to n, spot, x y): where sensors stand, in the model's axes
    corners: np.ndarray | None = None  # of a plan that is no rectangle, in the model's axes
    special_storeys: dict[str, int] = field(default_factory=dict)  # as a job would declare them
    traits: dict[str, Any] = field(default_factory=dict)  # what was drawn, for the log

    @property
    def storeys(self) -> int:
        return len(self.floor_levels) - 1

    @property
    def elevations(self) -> np.ndarray:
        """Of floors 0 to n."""
        return np.take(self.model.levels, self.floor_levels)

    @property
    def heights(self) -> np.ndarray:
        return np.diff(self.elevations)

    @cached_property
    def masses(self) -> np.ndarray:
        """Of floors 1 to n. Mass between two floors is shared by the lever rule."""
        elevations = np.take(self.model.levels, self.model.joint_levels)
        shares = [np.interp(elevations, self.elevations, row) for row in np.eye(self.storeys + 1)]
        return np.array(shares[1:]) @ self.model.joint_masses

    @property
    def inertias(self) -> np.ndarray:
        """About each floor's centre of mass."""
        gyration_squared = [
            self._shares(floor) @ np.sum(self._arms(floor) ** 2, axis=1)
            for floor in range(1, self.storeys + 1)
        ]
        return self.masses * gyration_squared

    def dimensions(self) -> dict[str, Any]:
        """The keys of a job's [structure] that can be read off the drawings."""
        table = dimensions_table(self.heights, self.plans)
        if self.corners is not None:
            del table["plan"]
            table["outline"] = (self.corners - self._origin).tolist()
        return table

    def sensor_spots(self, floor: int) -> list[list[float]]:
        return (self.spots[floor - 1] - self._origin).tolist()

    @cached_property
    def lateral_stiffness(self) -> np.ndarray:
        """Storey shear over the drift of the floors' mean motion, with no soil: (storey, x y), N/m.

        Each floor's force is in proportion to its mass times its height, and is spread as its mass.
        """
        floors = range(1, self.storeys + 1)
        means = np.zeros((self.storeys, len(self.model.joints)))
        for floor in floors:
            means[floor - 1, self._joints_of(floor)] = self._shares(floor)
        forces = self.masses * self.elevations[1:]
        sway = self.model.without_soil().sway(forces @ means)
        drifts = np.diff(means @ sway, axis=0, prepend=0.0)
        # The floor below counts where it lies under this one's centre, by its mean twist.
        offsets = np.diff(means @ self.model.places, axis=0)[:, ::-1]
        for floor, offset in enumerate(offsets, start=1):
            arms, shares = self._arms(floor)[:, ::-1], self._shares(floor)
            twist = shares @ (arms * sway[self._joints_of(floor)]) / (shares @ arms**2)
            drifts[floor] -= twist * offset
        shears = np.cumsum(forces[::-1])[::-1]
        return shears[:, None] / drifts

    @cached_property
    def modes(self) -> JointModes:
        frequency, motion = self.model.modes()
        horizontal = np.sum(motion[:, :, :2] ** 2, axis=2) @ self.model.joint_masses
        kept = horizontal > LEAST_HORIZONTAL
        floors = range(self.storeys + 1)
        motions = [motion[kept][:, self._joints_of(floor)] for floor in floors]
        parts = [self._rigid_and_rest(floor, motions[floor]) for floor in floors]
        return JointModes(
            frequency=frequency[kept],
            shapes=np.stack([rigid for rigid, _ in parts], axis=1),
            deformation=np.hstack([rest for _, rest in parts]),
            motions=motions,
            places=[self.model.places[self._joints_of(floor)] - self._origin for floor in floors],
        )

    def _rigid_and_rest(self, floor: int, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rigid motion that is nearest to a floor's by mass, and what it leaves."""
        roots = np.repeat(np.sqrt(self._shares(floor)), 2)
        basis = np.vstack([[[1, 0, -y], [0, 1, x]] for x, y in self._arms(floor)]) * roots[:, None]
        weighted = motion[:, :, :2].reshape(len(motion), -1) * roots
        rigid = weighted @ np.linalg.pinv(basis).T
        return rigid, weighted - rigid @ basis.T

    @property
    def _origin(self) -> np.ndarray:
        """Of the job's axes: an outline's first corner, or the plan's centre."""
        return np.zeros(2) if self.corners is None else self.corners[0]

    def _joints_of(self, floor: int) -> np.ndarray:
        return np.flatnonzero(self.model.joint_levels == self.floor_levels[floor])

    def _shares(self, floor: int) -> np.ndarray:
        """Of a floor's mass, by joint. Those of floor 0, which have none, count alike."""
        masses = self.model.joint_masses[self._joints_of(floor)]
        weights = masses if floor else np.ones_like(masses)
        return weights / weights.sum()

    def _arms(self, floor: int) -> np.ndarray:
        """From a floor's centre of mass to its joints."""
        places = self.model.places[self._joints_of(floor)]
        return places - self._shares(floor) @ places


AnyBuilding = Building | DetailedBuilding
