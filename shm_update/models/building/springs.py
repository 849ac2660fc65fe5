"""The proportions of a building's springs, from the shares and ratios that are sampled.

Arrays here end with (directions, samples), and most begin with the storeys.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from shm_update.models.building import members as part
from shm_update.models.building.forms import SYSTEMS
from shm_update.models.building.geometry import Geometry
from shm_update.models.building.unknowns import Values, ordinary_design
from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.heavy_tails import stretched
from shm_update.numerics.lanes import at_least, at_most, in_lanes
from shm_update.numerics.simd import WIDTH, exp, load, spread, store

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
    frames, walls = departures(geometry, values)
    trends = [values[name][0] for name in ("frame taper", "wall taper", "beams over columns, rise")]
    springs = np.empty((6, *frames.shape))
    batches = frames, walls, _ratios(values), np.array(trends), springs
    _springs(geometry.heights, _regular(geometry), *map(in_lanes, batches))
    return springs


@lru_cache(maxsize=8)
def ordinary_storeys(geometry: Geometry) -> np.ndarray:
    """(storeys, directions): the storey springs of a regular building, in the scale of
    `springs_of`. A low storey counts as one of the usual height, as a layer of bearings is."""
    springs = _regular(geometry).braces
    if geometry.stiffness is not None:
        return springs
    return springs * np.minimum(geometry.heights / np.median(geometry.heights), 1)[:, None]


def wall_share(values: Values) -> np.ndarray:
    return 1 / (1 + 1 / _wall_over_frame(values))


def departures(geometry: Geometry, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """ln of each storey's stiffness over a regular building's: of its frames, and of its walls."""
    directions = geometry.directions
    one_way = np.array([values[f"departure in {direction} of"] for direction in directions])
    of_walls = np.where(values["system"] == _WALLS, 1.0, _WALLS_APART)
    scales = np.concatenate(
        [values["scatter of storeys"], values["scatter of directions"], of_walls]
    )
    frames, walls = np.empty((2, geometry.storeys, len(directions), scales.shape[1]))
    batches = values["departure of"], values["step at"], one_way, scales, frames, walls
    _departures(geometry.zones, _regular(geometry).steps, *map(in_lanes, batches))
    return frames, walls


@kernel
def _departures(
    zones: np.ndarray,
    step_sds: np.ndarray,
    alone: np.ndarray,
    steps: np.ndarray,
    one_way: np.ndarray,
    scales: np.ndarray,
    frames: np.ndarray,
    walls: np.ndarray,
) -> None:
    """From the scores of each zone: `alone`, of the `steps` up to it, and in each direction."""
    directions, count, blocks, _ = one_way.shape
    walk = np.zeros((count, WIDTH))
    for block in range(blocks):
        mean = spread(0.0)
        for zone in range(1, count):
            step = stretched(load(steps, (zone - 1, block))) * step_sds[zone - 1]
            store(walk, zone, load(walk, zone - 1) + step)
            mean += load(walk, zone) / count
        for storey, zone in enumerate(zones):
            usual = 1.0 if zone else _GROUND_STOREY
            shared = usual * stretched(load(alone, (zone, block))) + load(walk, zone) - mean
            shared *= load(scales, (0, block))
            summed = spread(0.0)
            for a in range(directions):
                apart = (
                    usual * stretched(load(one_way, (a, zone, block))) * load(scales, (1, block))
                )
                summed += apart
                if a == part.TWIST:  # which the members along x and y resist
                    apart = 0.5 * summed
                store(frames, (storey, a, block), _bounded(shared + apart))
                store(
                    walls, (storey, a, block), _bounded(shared + apart * load(scales, (2, block)))
                )


@inlined
def _bounded(departure: Any) -> Any:
    return at_most(at_least(departure, -_LARGEST_DEPARTURE), _LARGEST_DEPARTURE)


def _wall_over_frame(values: Values) -> np.ndarray:
    odds = values["wall over frame"] * values["wall over frame in"]
    alone = np.where(values["system"] == _WALLS, 1 / _ABSENT, _ABSENT)
    return np.where(values["system"] == _DUAL, odds, alone)


def _ratios(values: Values) -> np.ndarray:
    """Those that `_springs` takes, in its order."""
    is_shear = values["system"] == _SHEAR
    braced = values["braces over frame"] * values["braces over frame in"]
    bent = values["bending over racking in"]
    if len(bent) > 1:
        bent = np.concatenate([bent, _TUBE * np.sqrt(bent[:1] * bent[1:])])
    # Without a frame, columns still hold the floors level.
    bent = np.where(values["system"] == _WALLS, _ABSENT**2, bent)
    return np.array(
        [
            _wall_over_frame(values),
            np.where(is_shear, 1 / _ABSENT, braced),
            np.where(is_shear, _ABSENT, bent),
            values["beams over columns"] * values["beams over columns in"],
            values["wall shear over bending"] * values["wall shear over bending in"],
        ]
    )


@kernel
def _springs(
    heights: np.ndarray,
    regular: _Regular,
    frames: np.ndarray,
    walls: np.ndarray,
    ratios: np.ndarray,
    trends: np.ndarray,
    springs: np.ndarray,
) -> None:
    """Parts side by side share the stiffness, and parts in series share the flexibility."""
    storeys, directions, blocks, _ = frames.shape
    for block, a, i in np.ndindex(blocks, directions, storeys):
        odds, braced = load(ratios, (0, a, block)), load(ratios, (1, a, block))
        bent, sheared = load(ratios, (2, a, block)), load(ratios, (4, a, block))
        rise = regular.rise[i]
        frame = exp(load(frames, (i, a, block)) - load(trends, (0, block)) * rise) / (1 + odds)
        wall = exp(load(walls, (i, a, block)) - load(trends, (1, block)) * rise) / (1 + 1 / odds)
        # Columns shrink with the weight on them, and the beams between them do not.
        beams = load(ratios, (3, a, block)) * exp(load(trends, (2, block)) * rise)
        jointed = frame * (1 + bent) / (1 + braced)
        bending = regular.wall_bending[i, a] * (1 + sheared)
        shear = regular.wall_shear[i, a] * (1 + 1 / sheared)
        own_flexure = heights[i] ** 2 / (12 * bending)
        store(
            springs, (part.COLUMN, i, a, block), jointed * regular.columns[i, a] * (1 + 1 / beams)
        )
        store(springs, (part.BEAM, i, a, block), jointed * regular.beams[i, a] * (1 + beams))
        store(springs, (part.BRACE, i, a, block), jointed * regular.braces[i, a] * braced)
        store(springs, (part.CHORD, i, a, block), frame * regular.chords[i, a] * (1 + 1 / bent))
        store(springs, (part.WALL_BENDING, i, a, block), wall * bending)
        store(springs, (part.WALL_SHEAR, i, a, block), wall / (1 / shear + own_flexure))


@lru_cache(maxsize=8)
def _regular(geometry: Geometry) -> _Regular:
    heights = geometry.heights[:, None]
    zones = geometry.zones
    count = len(geometry.directions)
    shorter = np.median(heights) / heights
    shears = np.cumsum((geometry.masses * geometry.levels[1:])[::-1])[::-1, None]
    moments = np.cumsum((shears * heights)[::-1], axis=0)[::-1] - shears * heights / 2

    def scaled(profile: np.ndarray, loads: np.ndarray) -> np.ndarray:
        springs = profile * np.sum((loads / shears[0]) ** 2 / profile, axis=0)
        return np.broadcast_to(springs, (len(heights), 3))[:, :count].copy()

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
        beams=scaled(beams, shears) * heights**2,
        braces=scaled(braces, shears),
        chords=scaled(chords, moments),
        wall_shear=scaled(shorter, shears),
        wall_bending=scaled(shorter, moments),
        rise=middles[:, 0] / geometry.height - 0.5,
        steps=np.where(is_setback, _STEP_AT_A_SETBACK, _STEP),
    )
