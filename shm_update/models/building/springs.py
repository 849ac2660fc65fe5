"""The proportions of a building's springs, from the shares and ratios that are sampled.

Arrays here end with (directions, samples), and most begin with the storeys.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shm_update.models.building import members as part
from shm_update.models.building.forms import SYSTEMS
from shm_update.models.building.geometry import Geometry
from shm_update.models.building.unknowns import Values, ordinary_design
from shm_update.numerics.heavy_tails import heavy_tailed

_SHEAR = SYSTEMS.index("shear")
_WALLS = SYSTEMS.index("walls")
_DUAL = SYSTEMS.index("dual")
_ABSENT = 1e-9  # the share of a part that a form lacks; at 0, nothing would hold its rotations
_LARGEST_DEPARTURE = 5.0  # in ln stiffness, a factor of 150; it keeps the heavy tails solvable

# These are judgements of what is usual in buildings.
_GROUND_STOREY = 1.6  # times the usual scatter, for its lobbies, shops and column bases
_STEP = 0.35  # of the scatter: a lasting change, since sections change every few storeys
_STEP_AT_A_SETBACK = 1.5  # of the scatter: the members change much more where the plan does
_WALLS_APART = 0.5  # of a frame's departure in one direction, as infill and braces spare the walls
_TUBE = 0.25  # of the bending in sway: in twist the corner columns hardly stretch


class _Regular(NamedTuple):
    """A regular building's springs. Each kind alone is as flexible as any other, under forces
    that grow with height."""

    columns: np.ndarray
    beams: np.ndarray
    braces: np.ndarray
    chords: np.ndarray
    wall_shear: np.ndarray
    wall_bending: np.ndarray
    rise: np.ndarray  # of a storey's middle: from −½ at the ground to ½ at the roof
    steps: np.ndarray  # the sd of the step from each zone to the next, over the scatter


def springs_of(geometry: Geometry, values: Values) -> np.ndarray:
    """As in `Members`, but with each direction in a scale of its own."""
    regular, odds = _regular(geometry), _wall_over_frame(values)
    frames, walls = departures(geometry, values)
    springs = np.empty((6, *frames.shape))
    frames = np.exp(frames - values["frame taper"] * regular.rise) / (1 + odds)
    _frame(regular, values, frames, springs)
    walls = np.exp(walls - values["wall taper"] * regular.rise) / (1 + 1 / odds)
    sheared = values["wall shear over bending"] * values["wall shear over bending in"]
    bending = regular.wall_bending * (1 + sheared)
    own_flexure = geometry.heights[:, None, None] ** 2 / (12 * bending)
    springs[part.WALL_BENDING] = walls * bending
    springs[part.WALL_SHEAR] = walls / (1 / (regular.wall_shear * (1 + 1 / sheared)) + own_flexure)
    return springs


@lru_cache(maxsize=8)
def ordinary_storeys(geometry: Geometry) -> np.ndarray:
    """(storeys, directions): the storey springs of a regular building, in the scale of
    `springs_of`. A low storey counts as one of the usual height, as a layer of bearings is."""
    springs = _regular(geometry).braces[..., 0]
    if geometry.stiffness is not None:
        return springs
    return springs * np.minimum(geometry.heights / np.median(geometry.heights), 1)[:, None]


def wall_share(values: Values) -> np.ndarray:
    return 1 / (1 + 1 / _wall_over_frame(values))


def departures(geometry: Geometry, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """ln of each storey's stiffness over a regular building's: of its frames, and of its walls."""
    scatter = values["scatter of storeys"]
    usual = np.where(np.arange(geometry.zones[-1] + 1), 1.0, _GROUND_STOREY)[:, None]
    steps = heavy_tailed(values["step at"]) * _regular(geometry).steps
    walk = np.cumsum(np.vstack([np.zeros_like(scatter), steps]), axis=0)
    walk -= walk.mean(axis=0)
    shared = (scatter * (usual * heavy_tailed(values["departure of"]) + walk))[:, None]
    scores = [values[f"departure in {direction} of"] for direction in geometry.directions]
    one_way = heavy_tailed(np.stack(scores, axis=1))
    one_way *= (usual * values["scatter of directions"])[:, None]
    if not geometry.is_planar:  # twist is resisted by the members along x and y
        one_way[:, part.TWIST] = 0.5 * one_way.sum(axis=1)
    frames = shared + one_way
    walls = shared + one_way * np.where(values["system"] == _WALLS, 1.0, _WALLS_APART)
    limits = -_LARGEST_DEPARTURE, _LARGEST_DEPARTURE
    return frames.clip(*limits)[geometry.zones], walls.clip(*limits)[geometry.zones]


def _wall_over_frame(values: Values) -> np.ndarray:
    odds = values["wall over frame"] * values["wall over frame in"]
    alone = np.where(values["system"] == _WALLS, 1 / _ABSENT, _ABSENT)
    return np.where(values["system"] == _DUAL, odds, alone)


def _frame(regular: _Regular, values: Values, factors: np.ndarray, springs: np.ndarray) -> None:
    is_shear = values["system"] == _SHEAR
    braced = values["braces over frame"] * values["braces over frame in"]
    braced = np.where(is_shear, 1 / _ABSENT, braced)
    bent = values["bending over racking in"]
    if len(bent) > 1:
        bent = np.vstack([bent, _TUBE * np.sqrt(bent[0] * bent[1])])
    bent = np.where(is_shear, _ABSENT, bent)
    jointed = factors * ((1 + bent) / (1 + braced))
    # Columns shrink with the weight on them, and the beams between them do not.
    rising = np.exp(values["beams over columns, rise"] * regular.rise)
    ratio = values["beams over columns"] * values["beams over columns in"] * rising
    springs[part.COLUMN] = jointed * regular.columns * (1 + 1 / ratio)
    springs[part.BEAM] = jointed * regular.beams * (1 + ratio)
    springs[part.BRACE] = jointed * regular.braces * braced
    springs[part.CHORD] = factors * regular.chords * (1 + 1 / bent)


@lru_cache(maxsize=8)
def _regular(geometry: Geometry) -> _Regular:
    heights = geometry.heights[:, None]
    zones = geometry.zones
    count = len(geometry.directions)
    shorter = np.median(heights) / heights
    shears = np.cumsum((geometry.masses * geometry.levels[1:])[::-1])[::-1, None]
    moments = np.cumsum((shears * heights)[::-1], axis=0)[::-1] - shears * heights / 2

    def scaled(profile: np.ndarray, loads: np.ndarray) -> np.ndarray:
        return (profile * np.sum((loads / shears[0]) ** 2 / profile, axis=0))[:, :count, None]

    area = geometry.areas[:, None]
    squares = geometry.plans**2
    arms = np.column_stack([np.ones_like(squares), squares.sum(axis=1)])
    columns = area * arms * shorter**3
    beams = area * arms * shorter**2
    braces = area * arms * shorter
    if geometry.stiffness is not None:  # which allows for each storey's height and plan already
        columns = beams = braces = ordinary_design(geometry)[:, None] * arms
    chords = area * np.column_stack([squares, squares.prod(axis=1)]) * shorter
    is_setback = np.diff(np.bincount(zones, area[:, 0]) / np.bincount(zones)) != 0
    middles = geometry.levels[1:, None] - heights / 2
    return _Regular(
        columns=scaled(columns, shears),
        beams=scaled(beams, shears) * heights[..., None] ** 2,
        braces=scaled(braces, shears),
        chords=scaled(chords, moments),
        wall_shear=scaled(shorter, shears),
        wall_bending=scaled(shorter, moments),
        rise=(middles / geometry.height - 0.5)[..., None],
        steps=np.where(is_setback, _STEP_AT_A_SETBACK, _STEP)[:, None],
    )
