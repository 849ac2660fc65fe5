"""Seeded random buildings of every kind, and the fourteen-storey tower."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from benchmarks.truth.building import Building
from benchmarks.truth.layout import WALL_THICKNESS, Outline, members_of
from benchmarks.truth.soil import PILES, surface_springs

KINDS = ("frame", "walls", "dual", "setback", "podium", "infill", "soft", "symmetric", "soil")
STOREY_SCATTER = 0.10  # of a storey's stiffness, in both directions
DIRECTION_SCATTER = 0.03  # and of each direction on its own
MASS_ERROR = 0.07  # of all told masses together, and again of each: 10 % in all
MASS_OFFSET = 0.015  # of a centre of mass, as a share of the plan


def random_building(seed: int, kind: str | None = None, storeys: int | None = None) -> Building:
    """Seeds take the KINDS in turn; 3 to 40 storeys, evenly on a log scale, unless given."""
    kind = kind or KINDS[seed % len(KINDS)]
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    drawn = round(np.exp(rng.uniform(np.log(3), np.log(40))))
    outline = frame_outline(rng, storeys or drawn, symmetric=kind == "symmetric")
    for feature in _FEATURES[kind]:
        feature(outline, rng)
    offset = 0.0 if kind == "symmetric" else MASS_OFFSET
    building = _finished(f"{kind}-{len(outline.heights)}-{seed}", kind, outline, rng, offset)
    return _on_soil(building, rng) if kind == "soil" else building


def tower(seed: int = 0) -> Building:
    """Fourteen storeys of 30 × 18 m with an off-centre core. The seed draws the scatter."""
    rng = np.random.default_rng([seed, 14, 30, 18])
    outline = Outline(
        heights=np.full(14, 3.4),
        bays=np.tile([5, 3], (14, 1)),
        span=(6.0, 6.0),
        floor_mass=1100.0,
        beam_depth=0.6,
        factors=_scatter(rng, 14, DIRECTION_SCATTER),
        walls={(3.0, 3.0): (8.5, 5.2)},
    )
    return _finished(f"tower-{seed}", "dual", outline, rng, MASS_OFFSET)


def _scatter(rng: np.random.Generator, storeys: int, by_direction: float) -> np.ndarray:
    shared = STOREY_SCATTER * rng.standard_normal((storeys, 1))
    return np.exp(shared + by_direction * rng.standard_normal((storeys, 2)))


def frame_outline(rng: np.random.Generator, storeys: int, symmetric: bool) -> Outline:
    bays = [rng.integers(4, 6), rng.integers(3, 5) if storeys < 25 else 4]
    span = np.round(rng.uniform(5.0, 7.5, 2) * 2) / 2
    heights = np.full(storeys, round(rng.uniform(3.0, 3.8), 1))
    heights[0] = round(heights[0] + rng.choice([0.0, 0.0, 0.4]), 1)
    return Outline(
        heights=heights,
        bays=np.tile([4, 4] if symmetric else bays, (storeys, 1)),
        span=(float(span[0]), float(span[0 if symmetric else 1])),
        floor_mass=float(rng.uniform(850, 1200)),
        beam_depth=round(float(span.mean() / rng.uniform(8, 11) + 0.004 * storeys), 2),
        factors=_scatter(rng, storeys, 0.0 if symmetric else DIRECTION_SCATTER),
    )


def _wall_length(outline: Outline, rng: np.random.Generator) -> float:
    return round(float((4.0 + 0.2 * len(outline.heights)) * rng.uniform(0.85, 1.15)), 1)


def add_walls(outline: Outline, rng: np.random.Generator) -> None:
    """A wall in each façade, and a flat slab in place of beams."""
    outline.beam_depth *= 0.6
    xs, ys = outline.lines(1, 0), outline.lines(1, 1)
    for side in (0, -1):
        along_x, along_y = (1.4 * _wall_length(outline, rng) for _ in range(2))
        outline.walls[xs[len(xs) // 2], ys[side]] = (along_x, WALL_THICKNESS)
        outline.walls[xs[side], ys[len(ys) // 2]] = (WALL_THICKNESS, along_y)


def add_core(outline: Outline, rng: np.random.Generator) -> None:
    """A core on an inner grid point of the top storey, off the centre where there is room."""
    xs, ys = (outline.lines(len(outline.heights), axis)[1:-1] for axis in (0, 1))
    places = [(x, y) for x in xs for y in ys if x or y] or [(0.0, 0.0)]
    place = places[rng.integers(len(places))]
    outline.walls[place] = (_wall_length(outline, rng), 0.8 * _wall_length(outline, rng))


def add_core_if_tall(outline: Outline, rng: np.random.Generator) -> None:
    if len(outline.heights) > rng.uniform(6, 20):
        add_core(outline, rng)


def _add_central_core(outline: Outline, rng: np.random.Generator) -> None:
    if len(outline.heights) > rng.uniform(6, 20):
        outline.walls[0.0, 0.0] = (_wall_length(outline, rng),) * 2


def _set_back(outline: Outline, rng: np.random.Generator) -> None:
    outline.bays[round(len(outline.heights) * rng.uniform(0.5, 0.75)) :, 0] -= 2


def _add_podium(outline: Outline, rng: np.random.Generator) -> None:
    storeys = int(np.clip(round(len(outline.heights) * rng.uniform(0.1, 0.3)), 1, 4))
    outline.bays[:storeys] += 2
    outline.heights[:storeys] = round(outline.heights[-1] + 0.6, 1)


def add_infill(outline: Outline, rng: np.random.Generator) -> None:
    """Windows take more of some façades than of others."""
    faces = 0.16 * rng.uniform(0.3, 1.0, 4)
    outline.infill = faces * np.exp(0.15 * rng.standard_normal((len(outline.heights), 4)))


def _open_a_storey(outline: Outline, rng: np.random.Generator) -> None:
    """One storey, mostly the first, has no infill and weaker members."""
    storey = 0 if rng.random() < 0.6 else rng.integers(len(outline.heights) - 1)
    outline.infill[storey] = 0.0
    outline.factors[storey] *= rng.uniform(0.55, 0.8)


_FEATURES = {
    "frame": (),
    "walls": (add_walls,),
    "dual": (add_core,),
    "setback": (_set_back, add_core_if_tall),
    "podium": (_add_podium, add_core_if_tall),
    "infill": (add_infill,),
    "soft": (add_infill, _open_a_storey),
    "symmetric": (_add_central_core,),
    "soil": (add_core_if_tall,),
}


def _finished(
    name: str, kind: str, outline: Outline, rng: np.random.Generator, mass_offset: float
) -> Building:
    storeys, plans = len(outline.heights), outline.bays * outline.span
    masses = outline.floor_mass * plans.prod(axis=1) * np.exp(0.03 * rng.standard_normal(storeys))
    masses[-1] *= 0.85  # a roof carries half a storey's walls and no partitions
    errors = MASS_ERROR * (rng.standard_normal() + rng.standard_normal(storeys))
    return Building(
        name=name,
        kind=kind,
        members=members_of(outline),
        heights=outline.heights,
        plans=plans,
        masses=masses,
        inertias=masses * np.sum(plans**2, axis=1) / 12 * rng.uniform(0.95, 1.15),
        mass_centres=mass_offset * plans * rng.standard_normal((storeys, 2)),
        told_masses=masses * np.exp(errors),
    )


def _on_soil(building: Building, rng: np.random.Generator) -> Building:
    """The soil is stiffer under a taller building, which has piles."""
    wave_speed = rng.uniform(110, 200) + PILES * building.storeys
    springs = surface_springs(wave_speed, *building.plans[0])
    return replace(building, soil=(springs.sway, springs.sway, springs.twist, *springs.rocking))
