"""A structure with its sensors: the directions that they measure, and its modes at them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.models import Location, Structure
from shm_update.models.outline import Outline
from shm_update.notices import Notice
from shm_update.records.location import DECIMALS
from shm_update.studies.earthquake.smoother import ModalModel
from shm_update.updating.updated_model import UpdatedModel

_AZIMUTHS = {"x": 0.0, "y": 90.0}
_SEES = 0.3  # the least cosine between a sensor and a direction that it measures; about 73°
_WITHIN = 0.99  # of a sensor's heading must lie in the measured directions, or it is 8° off them
_MODES_PER_FLOOR = 3  # all that a rigid floor has
_MODES_PER_SENSOR = 2  # so that the modes can match every sensor with some to spare
_MOST_MODES = 150  # bounds the smoother's time and memory
_USUAL_DAMPING = 0.04  # in an earthquake; only a start, since the damping is tuned to the event
PARALLEL = 0.2  # a singular value of headings below this counts as 0: they are nearly parallel


@dataclass(frozen=True)
class Instrumented:
    structure: Structure
    directions: tuple[str, ...]
    locations: tuple[Location, ...]
    influence: np.ndarray  # (channels, directions): each one's motion when the ground moves by 1

    @property
    def storeys(self) -> int:
        return len(self.structure.floors)

    @property
    def on_base(self) -> np.ndarray:
        return np.array([location.is_base for location in self.locations])

    def models(self, draws: UpdatedModel) -> list[ModalModel]:
        """One for each draw."""
        structure = self.structure
        sensors = [location for location in self.locations if not location.is_base]
        centres = [
            Location(floor=floor, azimuth=_AZIMUTHS[direction])
            for direction in self.directions
            for floor in range(1, self.storeys + 1)
        ]
        wanted = max(_MODES_PER_FLOOR * self.storeys, _MODES_PER_SENSOR * len(sensors))
        count = min(structure.mode_count, wanted, _MOST_MODES)
        shifts = self._shifts_of_centres()
        corners = (
            [site for sites in structure.sensor_sites for site in sites[:3]] if shifts.any() else []
        )
        solved = [
            draws.on(_shaken(structure, direction)).modes([*sensors, *centres, *corners], count)
            for direction in self.directions
        ]
        # A mode's sign is arbitrary, so each direction's participation takes the first one's.
        signs = [np.sign(np.sum(modes.shapes * solved[0].shapes, axis=2)) for modes in solved]
        participation = np.dstack([modes.participation for modes in solved]) * np.dstack(signs)
        models = []
        for frequency, shapes, by_direction in zip(*solved[0][:2], participation, strict=True):
            at_sensors, at_centres, at_corners = np.split(
                shapes, [len(sensors), len(sensors) + len(centres)], axis=1
            )
            at_floors = at_centres.reshape(count, len(self.directions), -1)
            under = _under(at_floors, _twists(corners, at_corners), shifts) if corners else None
            damping = np.full(count, _USUAL_DAMPING)
            models.append(
                ModalModel(frequency, damping, by_direction, at_sensors, at_floors, under)
            )
        return models

    def _shifts_of_centres(self) -> np.ndarray:
        """(directions, floors): how far a unit twist of the floor below moves the point under each
        floor's centre, beyond its own centre."""
        centres = self.structure.outline.known_floors.centres or [(0, 0)] * (self.storeys + 1)
        x, y = np.diff(centres, axis=0).round(DECIMALS).T
        return np.array([-y if direction == "x" else x for direction in self.directions])

    def sensor_floors(self, model: ModalModel) -> np.ndarray:
        """Of the channels above the base. One named by its node takes the floor it sways with."""
        floors = []
        static = model.participation / model.frequency[:, None] ** 2
        above = np.flatnonzero(~self.on_base)
        for shape, channel in zip(model.at_sensors.T, above, strict=True):
            axis = np.abs(self.influence[channel]).argmax()
            sway = static[:, axis] @ model.at_floors[:, axis] * self.influence[channel, axis]
            nearest = int(np.abs(sway - static[:, axis] @ shape).argmin()) + 1
            floors.append(self.locations[channel].floor or nearest)
        return np.array(floors)

    def measuring(self, direction: str) -> np.ndarray:
        """By channel above the base: whether it points that way."""
        return np.abs(self.influence[~self.on_base, self.directions.index(direction)]) > _SEES

    def measured(self, model: ModalModel) -> np.ndarray:
        """(directions, floors): whether a sensor on that floor points that way."""
        on_floor = self.sensor_floors(model)[:, None] == np.arange(1, self.storeys + 1)
        return np.array([self.measuring(direction) for direction in self.directions]) @ on_floor


def _twists(corners: Sequence[Location], shapes: np.ndarray) -> np.ndarray:
    """(modes, floors), from the shapes at three sites on each floor, which fix its motion."""
    readings = np.reshape([corner.floor_reading for corner in corners], (-1, 3, 3))
    by_floor = shapes.reshape(len(shapes), -1, 3)
    return np.einsum("fs,mfs->mf", np.linalg.inv(readings)[:, 2], by_floor)


def _under(at_floors: np.ndarray, twists: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The motion of the floor below, right under each floor's centre. The base is still."""
    under = np.zeros_like(at_floors)
    under[..., 1:] = at_floors[..., :-1] + twists[:, None, :-1] * shifts[:, 1:]
    return under


def instrumented(
    structure: Structure, locations: Sequence[Location]
) -> tuple[Instrumented, np.ndarray, list[Notice]]:
    """Also gives the channels that are of use, and warnings of what is left out."""
    if not structure.floors:
        raise InputError(
            "the model has no floors, and so no storeys",
            "Add `floors` to [structure].",
            code="missing_key",
        )
    structure.solver(locations, 1)
    on_base = np.array([location.is_base for location in locations])
    _require_base_and_floor(on_base, structure.outline)
    directions = np.array([axis for axis in _AZIMUTHS if _moves_along(structure, axis)])
    influence = np.array([_influence(structure, axis, locations) for axis in directions]).T
    seen = _spanned(influence[on_base]) & (np.abs(influence[~on_base]) > _SEES).any(axis=0)
    used = np.flatnonzero(np.linalg.norm(influence[:, seen], axis=1) > _WITHIN)
    if len(set(on_base[used])) < 2:
        raise InputError(
            "no axis of the building is measured both on the base and on a floor above it",
            "Check the channels' `direction`. Slanting sensors need two base channels.",
            code="bad_value",
        )
    kept = tuple(locations[channel] for channel in used.tolist())
    building = Instrumented(
        structure, tuple(directions[seen].tolist()), kept, influence[used][:, seen]
    )
    dropped = len(locations) - len(used)
    is_complete = seen.all() and not dropped
    return building, used, [] if is_complete else [_unseen(building, dropped)]


def storey_heights(structure: Structure, of_job: list[float] | None) -> np.ndarray:
    storeys = len(structure.floors)
    heights = of_job or structure.heights
    if not heights:
        raise InputError(
            "drift needs the storeys' heights, which this structure does not give",
            'Add a table [quake] with height = "3.2 m", or a list from the lowest storey up.',
            code="missing_key",
        )
    if len(heights) not in (1, storeys):
        raise InputError(
            f"`height` has {len(heights)} values for {storeys} storeys",
            f"Give one value, or {storeys} from the lowest storey up.",
            place="quake.height",
            code="bad_value",
        )
    return np.broadcast_to(heights, storeys).astype(float)


def base_location(direction: str) -> Location:
    return Location(floor=0, azimuth=_AZIMUTHS[direction])


def _shaken(structure: Structure, direction: str) -> Structure:
    return structure.shaken_along(base_location(direction))


def _moves_along(structure: Structure, direction: str) -> bool:
    try:
        _shaken(structure, direction).solver([Location(floor=1, azimuth=_AZIMUTHS[direction])], 1)
    except InputError:
        return False
    return True


def _influence(structure: Structure, direction: str, locations: Sequence[Location]) -> np.ndarray:
    influence = np.array(_shaken(structure, direction).ground_influence(locations))
    for channel, place in enumerate(locations):
        if place.is_base and place.azimuth is not None:
            influence[channel] = np.cos(np.radians(place.azimuth - _AZIMUTHS[direction]))
    return influence


def _require_base_and_floor(on_base: np.ndarray, outline: Outline) -> None:
    if not on_base.any():
        remedy = "Give the basement's or the ground floor's sensor `floor = 0`."
        if outline.isolation:
            remedy = (
                "The base's sensor has to be under the bearings, which are "
                f"{outline.storeys_text([outline.isolation])}: give one there `floor = 0`. One "
                "above them cannot stand in for it, since it does not show their travel."
            )
        raise InputError(
            "no channel is on the base, and drift is motion relative to it",
            remedy,
            code="bad_value",
        )
    if on_base.all():
        raise InputError(
            "every channel is on the base", "Add a channel on a floor above it.", code="bad_value"
        )


def _spanned(influence: np.ndarray) -> np.ndarray:
    """By direction: whether these channels together give the ground's motion along it."""
    return np.diag(np.linalg.pinv(influence, PARALLEL) @ influence) > _WITHIN


def _unseen(building: Instrumented, dropped: int) -> Notice:
    left_out = f" {dropped} channel(s) that point another way were left out." if dropped else ""
    message = (
        f"Only motion along {joined(building.directions)} is reported.{left_out} Drift across it "
        "is not identified, and may be the larger. Each direction needs a channel on the base, one "
        "on a floor above, and a model that can be shaken that way."
    )
    return Notice("direction_not_measured", message)
