"""Sensors on a model whose nodes have coordinates: at a point, or anywhere on a floor."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shm_update.messages import InputError
from shm_update.models.opensees.geometry import AXES, MeshGeometry
from shm_update.models.places import Places, Weights
from shm_update.records.location import Location

_OUTSIDE = 0.05  # of the model's size: a sensor on a wall's face is beyond its centre line
_ONE_POINT = 1e-6  # of the model's size: a floor whose nodes lie closer shows no twist by them
_DISTANCE_DIGITS = 9  # of a distance over the model's size; rounding must not choose the node


@dataclass(frozen=True, eq=False, kw_only=True)
class NodePlaces(Places):
    geometry: MeshGeometry
    metres: float | None  # in the model's unit of length, if that is known
    ground_direction: int
    is_still: np.ndarray  # for each freedom: held, or acted on by nothing

    def weights(self, location: Location) -> Weights:
        if location.coordinates is not None:
            return self._at_point(np.array(location.coordinates), location)
        if location.floor is None or (location.azimuth is None and not any(location.at or ())):
            return super().weights(location)
        return self._on_floor(location)

    def shaken_along(self, base: Location) -> NodePlaces:
        """With the ground moving as the sensor at `base` points."""
        directions = np.array([freedom.direction for freedom in self.freedoms])
        by_direction = np.pad(self.heading(base), (1, directions.max()))  # they count from 1
        return replace(self, influence=by_direction[directions])

    def why_still(self, row: int) -> str:
        place = self.freedoms[row]
        if place.node is None or self.geometry.attached[self.geometry.rows([place.node])[0]]:
            return super().why_still(row)
        return f"node {place.node} belongs to no element"

    def point(self, location: Location) -> np.ndarray:
        """Where it lies: in plan, then in height."""
        geometry = self.geometry
        points = np.column_stack([geometry.plan, geometry.heights])
        if location.coordinates is not None and geometry.dimensions > 1:
            order = np.array([*geometry.horizontal, geometry.vertical]) - 1
            return np.array(location.coordinates)[order]
        if location.is_base:
            return np.append(_centre(geometry.plan[geometry.attached]), geometry.heights.min())
        if location.floor is None:
            node = self.freedoms[next(iter(self.weights(location)))].node or 0
            return points[geometry.rows([node])[0]]
        floor = points[self._floor_rows(location)]
        return np.append(_centre(floor[:, :-1]) + self._offset(location), floor[:, -1].mean())

    def heading(self, location: Location) -> np.ndarray:
        """The unit vector along which it measures, in the model's axes; zero for a rotation."""
        geometry = self.geometry
        if location.azimuth is None:
            direction = location.direction or self.ground_direction
            if location.floor:
                direction = self.floor_places(location)[0].direction or direction
            return np.eye(6)[direction - 1, : geometry.dimensions]
        heading, angle = np.zeros(geometry.dimensions), np.radians(location.azimuth)
        along = [np.cos(angle), np.sin(angle)] if heading.size == 3 else location.sign_in_plane
        heading[np.array(geometry.horizontal) - 1] = np.round(along, 15)
        return heading

    def _floor_rows(self, location: Location) -> list[int]:
        return self.geometry.rows([place.node or 0 for place in self.floor_places(location)])

    def _offset(self, location: Location) -> np.ndarray:
        across = len(self.geometry.horizontal)
        if not location.at or not any(location.at):
            return np.zeros(across)
        if self.metres is None:
            raise InputError(
                "`at` is in metres, and the model's unit of length is not known",
                'Add `length_unit`, such as "mm" or "in", to [structure], or give the channel '
                "`coordinates` in the model's own units.",
                code="missing_key",
            )
        return np.array(location.at[:across]) / self.metres

    def _on_floor(self, location: Location) -> Weights:
        """The floor's mean motion, or with `at` the nearest node's, plus the floor's twist times
        the arm from there to the sensor."""
        geometry, rows = self.geometry, np.array(self._floor_rows(location))
        plan, point = geometry.plan[rows], self.point(location)[:-1]
        chosen = np.arange(len(rows))
        if any(location.at or ()):
            chosen = np.linalg.norm(plan - point, axis=1).argmin(keepdims=True)
        along = self.heading(location)[np.array(geometry.horizontal) - 1]
        weights: Weights = defaultdict(float)
        for row in rows[chosen]:
            for direction, share in zip(geometry.horizontal, along, strict=True):
                weights[self._freedom(row, direction)] += share / len(chosen)
        if len(along) == 2:
            arm = point - plan[chosen].mean(axis=0)
            lever = arm[0] * along[1] - arm[1] * along[0]
            if lever:
                for freedom, share in self._twist(rows).items():
                    weights[freedom] += lever * share
        return self._moving(weights)

    def _twist(self, rows: np.ndarray) -> Weights:
        """From the plan's x towards its y: the rigid turn that fits the floor's nodes best."""
        geometry = self.geometry
        arms = geometry.plan[rows] - geometry.plan[rows].mean(axis=0)
        if (inertia := np.sum(arms**2)) <= (_ONE_POINT * geometry.size) ** 2:
            sign = -1 if geometry.vertical == 2 else 1  # x towards z turns backwards about y
            return {self._freedom(rows[0], 3 + geometry.vertical): sign}
        x, y = geometry.horizontal
        twist = {self._freedom(row, x): -arm[1] for row, arm in zip(rows, arms, strict=True)}
        twist |= {self._freedom(row, y): arm[0] for row, arm in zip(rows, arms, strict=True)}
        return {freedom: share / inertia for freedom, share in twist.items()}

    def _at_point(self, point: np.ndarray, location: Location) -> Weights:
        """The nearest node's motion, carried over a rigid arm."""
        geometry, direction = self.geometry, location.direction or 1
        self._check_point(point, location)
        distance = np.linalg.norm(geometry.coordinates - point, axis=1)
        distance = np.round(distance / (geometry.size or 1), _DISTANCE_DIGITS)
        distance = np.where(geometry.attached, distance, np.inf)
        # Of nodes that coincide, as at a hinge, the joint with the mass is meant.
        row = int(np.lexsort((-geometry.mass, distance))[0])
        weights = {self._freedom(row, direction): 1.0}
        if direction <= geometry.dimensions and distance[row] > 0:
            arm = np.pad(point - geometry.coordinates[row], (0, 3 - len(point)))
            levers = np.cross(arm, np.eye(3)[direction - 1])
            turns = {3: levers[2]} if len(point) == 2 else dict(enumerate(levers, 4))
            for turn, lever in turns.items():
                place = Location(node=geometry.nodes[row], direction=turn)
                if place in self.row_of and len(point) > 1:
                    weights[self.row_of[place]] = lever
        return self._moving(weights)

    def _check_point(self, point: np.ndarray, location: Location) -> None:
        geometry = self.geometry
        used = geometry.coordinates[geometry.attached]
        low, high, margin = used.min(axis=0), used.max(axis=0), _OUTSIDE * geometry.size
        if len(point) != len(low) or np.any((point < low - margin) | (point > high + margin)):
            extent = zip(AXES, low, high, strict=False)
            raise InputError(
                f"{location} lies outside the model",
                "Give `coordinates` in the model's own units: it spans "
                f"{', '.join(f'{axis} = {first:g} to {last:g}' for axis, first, last in extent)}.",
                code="bad_value",
            )

    def _freedom(self, row: int, direction: int) -> int:
        return self.row(Location(node=self.geometry.nodes[row], direction=direction))

    def _moving(self, weights: Weights) -> Weights:
        """Without the freedoms that never move, unless there are no others."""
        weights = {freedom: share for freedom, share in weights.items() if share}
        return {key: share for key, share in weights.items() if not self.is_still[key]} or weights

    @cached_property
    def unused_nodes(self) -> list[int]:
        geometry = self.geometry
        held = [node for node, _ in geometry.held]
        is_loose = ~geometry.attached & ~np.isin(geometry.nodes, held)
        return np.array(geometry.nodes)[is_loose].tolist()


def _centre(plan: np.ndarray) -> np.ndarray:
    return (plan.min(axis=0) + plan.max(axis=0)) / 2
