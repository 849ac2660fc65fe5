"""Seeded irregular buildings, and the numbered series of all kinds.

The ranges that are drawn from are judgements of what is built, at ambient amplitudes.
"""

from __future__ import annotations

import numpy as np

from benchmarks.truth import catalogue
from benchmarks.truth.detailed import AnyBuilding
from benchmarks.truth.draft import Draft, Edge
from benchmarks.truth.layout import CONCRETE, MASONRY, WALL_THICKNESS, Outline
from benchmarks.truth.masonry import masonry_tower
from benchmarks.truth.members import SHEAR_MODULUS_RATIO, Member
from benchmarks.truth.soil import PILES

ALL_KINDS = (*catalogue.KINDS, "open", "isolated", "basement", "L-shaped", "flexible", "masonry")
CONCRETE_DENSITY = 2400.0  # kg/m³, reinforced
MASONRY_DENSITY = 1800.0  # kg/m³, of solid brick
TIMBER = 11e9  # Pa
TIMBER_SIDE = 0.28  # m, of posts and beams
BOARDS = 0.05  # m, the thickness of a timber floor
GOLDEN_SECTION = (5**0.5 - 1) / 2  # its multiples fill a range most evenly
WAVE_SPEED = (90.0, 400.0)  # m/s, from soft clay to dense gravel
OPEN_STOREY = (0.04, 0.5)  # its lateral stiffness over that of the storey above
SHOP_FRONT = (0.3, 0.5)  # the same along the street, where the other three walls remain
COLUMN_SIDES = (0.3, 1.3)  # m: what may stand in an open storey
SIZING_ROUNDS = 3  # of those columns; the ratio need only come near its aim
ISOLATED_PERIOD = (0.8, 3.0)  # s, as a rigid block: from lead that has not yielded to plain rubber
BOUNCE = (10.0, 18.0)  # Hz, of the same block on the bearings, vertically
BEARING_SCATTER = 0.1  # sd of a bearing's ln stiffness


def kind_of(number: int) -> str:
    return ALL_KINDS[number % len(ALL_KINDS)]


def numbered_building(number: int) -> AnyBuilding:
    """Numbers take ALL_KINDS in turn. The soil here is more varied than `random_building`'s."""
    kind = kind_of(number)
    rng = np.random.default_rng([number, ALL_KINDS.index(kind)])
    if kind == "masonry":
        return masonry_tower(number, rng)
    if kind in _GRADED:
        return _GRADED[kind](rng, number // len(ALL_KINDS)).finished(kind, number)
    if kind in _UNGRADED:
        return _UNGRADED[kind](rng).finished(kind, number)
    return catalogue.random_building(number, kind)


def _spread(turn: int, low: float, high: float) -> float:
    """Evenly on a log scale over any few turns, so that no hundred buildings lack the extremes."""
    return float(low * (high / low) ** (turn * GOLDEN_SECTION % 1))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _frame(rng: np.random.Generator, fewest: float, most: float, below: int = 0) -> Outline:
    """With `below` more storeys, for basements and bearings."""
    storeys = round(_log_uniform(rng, fewest, most))
    return catalogue.frame_outline(rng, storeys + below, symmetric=False)


def _wave_speed(draft: Draft) -> float:
    return _log_uniform(draft.rng, *WAVE_SPEED) + PILES * draft.storeys


def _on_soil(rng: np.random.Generator, turn: int) -> Draft:
    outline = _frame(rng, 3, 30)
    systems = (catalogue.add_core_if_tall, catalogue.add_core, catalogue.add_walls)
    systems[rng.integers(len(systems))](outline, rng)
    draft = Draft(outline, rng)
    draft.add_footing(_spread(turn, *WAVE_SPEED) + PILES * draft.storeys)
    return draft


def _open_ground_storey(rng: np.random.Generator, turn: int) -> Draft:
    """Infill or concrete walls stop on floor 1. A quarter are shops, open to the street alone."""
    is_shop = turn % 4 == 3
    aim = _spread(turn, *(SHOP_FRONT if is_shop else OPEN_STOREY))
    outline = _frame(rng, 3, 5 + 20 * aim)  # the slenderest columns carry the fewest floors
    outline.heights[0] = round(outline.heights[1] + rng.uniform(0.0, 1.5), 1)
    draft = Draft(outline, rng)
    is_concrete = rng.random() < 0.35
    modulus = CONCRETE if is_concrete else MASONRY
    thickness = rng.uniform(0.06, 0.14) if is_concrete else rng.uniform(0.12, 0.25)  # less openings
    walls = draft.facades(2) + _partitions(draft, share=0.15 if is_concrete else 0.4)
    for storey in range(2, draft.storeys + 1):
        draft.add_walls(storey, walls, modulus, thickness)

    if is_shop:
        axis = int(rng.integers(2))
        street = draft.on_line(1, axis, outline.lines(1, axis)[0])
        closed = [edge for edge in draft.facades(1) if edge not in street]
        draft.add_walls(1, closed, modulus, thickness)
    _size_ground_columns(draft, aim)
    draft.traits["walls"] = "concrete" if is_concrete else "infill"
    draft.traits["open"] = "one side" if is_shop else "all sides"
    if rng.random() < 0.3:
        draft.add_footing(_wave_speed(draft))
    return draft


def _partitions(draft: Draft, share: float) -> list[Edge]:
    inner = [edge for edge, bays in draft.edges(1).items() if bays == 2]
    return [edge for edge in inner if draft.rng.random() < share]


def _size_ground_columns(draft: Draft, aim: float) -> None:
    """So that storey 1, in its softer direction, has about `aim` times storey 2's stiffness."""
    side = 0.5
    _set_ground_columns(draft, side)
    for _ in range(SIZING_ROUNDS):
        stiffness = draft.finished().lateral_stiffness
        ratio = np.min(stiffness[0] / stiffness[1])
        # Bending alone would give the fourth root, but stouter columns stiffen storey 2 as well.
        side = round(float(np.clip(side * (aim / ratio) ** (1 / 3), *COLUMN_SIDES)), 2)
        _set_ground_columns(draft, side)


def _set_ground_columns(draft: Draft, side: float) -> None:
    for index, member in enumerate(draft.members):
        if member.kind == "column" and member.storey == 1:
            draft.members[index] = _square(member, CONCRETE, side)


def _square(member: Member, modulus: float, side: float) -> Member:
    inertia = side**4 / 12
    return member._replace(
        modulus=modulus, area=side**2, inertia=(inertia, inertia), torsion=0.14 * side**4
    )


def _with_basements(rng: np.random.Generator) -> Draft:
    basements = int(rng.integers(1, 4))
    outline = _frame(rng, 3, 25, below=basements)
    catalogue.add_core_if_tall(outline, rng)
    outline.heights[basements] = outline.heights[0]
    outline.heights[:basements] = round(rng.uniform(2.8, 3.8), 1)
    if rng.random() < 0.3:
        outline.bays[:basements] += 2  # a car park that is wider than the building
    draft = Draft(outline, rng)
    _dig(draft, basements)
    return draft


def _dig(draft: Draft, basements: int) -> None:
    """Retaining walls all round, with soil against them, under them, both or neither."""
    thickness = round(draft.rng.uniform(0.25, 0.5), 2)
    for storey in range(1, basements + 1):
        draft.add_walls(storey, draft.facades(storey), CONCRETE, thickness, CONCRETE_DENSITY)
    draft.special_storeys["basements"] = basements
    wave_speed = _wave_speed(draft) + 50  # soil is stiffer at depth
    if draft.rng.random() < 0.55:
        draft.add_side_soil(wave_speed, basements)
    if draft.rng.random() < 0.45:
        draft.add_footing(wave_speed)


def _isolated(rng: np.random.Generator, turn: int) -> Draft:
    basements = int(rng.choice([0, 0, 0, 1, 2]))
    outline = _frame(rng, 3, 14, below=basements + 1)
    outline.heights[basements] = round(rng.uniform(0.8, 2.0), 1)
    if rng.random() < 0.5:
        catalogue.add_core(outline, rng)
    draft = Draft(outline, rng)
    if basements:
        _dig(draft, basements)
    _isolate(draft, basements + 1, _spread(turn, *ISOLATED_PERIOD))
    return draft


def _isolate(draft: Draft, storey: int, period: float) -> None:
    """Bearings take the place of a storey's columns and walls, under a floor with deeper beams."""
    carried = sum(mass for joint, mass in draft.masses.items() if joint[0] >= storey)
    count = sum(joint[0] == storey for joint in draft.masses)
    shear = carried / count * (2 * np.pi / period) ** 2
    axial = carried / count * (2 * np.pi * draft.rng.uniform(*BOUNCE)) ** 2
    height = float(draft.outline.heights[storey - 1])
    for index, member in enumerate(draft.members):
        if member.storey != storey:
            continue
        if member.kind == "beam":
            draft.members[index] = member._replace(modulus=4 * member.modulus)
        else:
            factor = draft.rng.lognormal(0, BEARING_SCATTER)
            draft.members[index] = bearing(member, height, factor * shear, factor * axial)
    draft.special_storeys["isolation"] = storey
    draft.traits["isolated period"] = round(period, 2)


def bearing(upright: Member, height: float, shear: float, axial: float) -> Member:
    """A link with these stiffnesses, as wide as the column or wall whose place it takes."""
    area = axial * height / upright.modulus
    shear_area = shear * height * SHEAR_MODULUS_RATIO / upright.modulus
    gyration_squared = [inertia / upright.area for inertia in upright.inertia]
    return upright._replace(
        kind="bearing",
        area=area,
        inertia=(area * gyration_squared[0], area * gyration_squared[1]),
        torsion=shear_area * sum(gyration_squared),
        shear_area=(shear_area, shear_area),
    )


def _notch(outline: Outline, widths: tuple[int, int]) -> tuple[float, float]:
    """The inner corner of an L whose wings are so many bays wide."""
    return outline.lines(1, 0)[widths[0]], outline.lines(1, 1)[widths[1]]


def _l_shaped(rng: np.random.Generator) -> Draft:
    """A bare frame, or one with a core where the wings meet, or with walls at their ends."""
    outline = _frame(rng, 3, 20)
    outline.bays[:] = rng.integers(4, 8), rng.integers(4, 7)
    notch = _notch(outline, (int(rng.integers(2, outline.bays[0, 0] // 2 + 1)), 2))
    system = str(rng.choice(["frame", "core", "end walls"]))
    if system == "core":
        length = round(rng.uniform(4, 6) + 0.15 * len(outline.heights), 1)
        outline.walls[_notch(outline, (1, 1))] = (length, 0.8 * length)
    draft = Draft(outline, rng, notch)
    if system == "end walls":
        _close_ends(draft, [(0, -1), (1, -1)])
    draft.traits["system"] = system
    return draft


def _close_ends(draft: Draft, lines: list[tuple[int, int]]) -> None:
    """Concrete walls through all storeys, on each (axis, number of a grid line)."""
    for storey in range(1, draft.storeys + 1):
        for axis, line in lines:
            edges = draft.on_line(storey, axis, draft.outline.lines(storey, axis)[line])
            draft.add_walls(storey, edges, CONCRETE, WALL_THICKNESS, CONCRETE_DENSITY)


def _flexible_floors(rng: np.random.Generator, turn: int) -> Draft:
    floors = (_long_slabs, _long_wings, _timber_floors)
    draft = floors[turn % len(floors)](rng)
    draft.has_middle_sensor = rng.random() < 0.6
    return draft


def _long_slabs(rng: np.random.Generator) -> Draft:
    """A long, narrow block between two gable walls."""
    outline = _frame(rng, 3, 8)
    outline.bays[:] = rng.integers(8, 14), 2
    draft = Draft(outline, rng)
    _close_ends(draft, [(0, 0), (0, -1)])
    draft.add_decks(CONCRETE, round(rng.uniform(0.07, 0.2), 2))  # from a topping to a solid slab
    draft.traits["floors"] = "long slabs"
    return draft


def _long_wings(rng: np.random.Generator) -> Draft:
    """An L with a core where its wings meet. In half of them, walls hold the wings' ends."""
    outline = _frame(rng, 3, 7)
    outline.bays[:] = rng.integers(8, 12), rng.integers(6, 10)
    outline.walls[_notch(outline, (1, 1))] = (7.0, 6.0)
    draft = Draft(outline, rng, _notch(outline, (2, 2)))
    if rng.random() < 0.5:
        _close_ends(draft, [(0, -1), (1, -1)])
    draft.add_decks(CONCRETE, round(rng.uniform(0.07, 0.2), 2))
    draft.traits["floors"] = "long wings"
    return draft


def _timber_floors(rng: np.random.Generator) -> Draft:
    """On posts, between masonry façades and one cross wall."""
    outline = _frame(rng, 3, 5)
    outline.span = (4.5, 5.0)
    outline.bays[:] = rng.integers(6, 10), 2
    outline.floor_mass = rng.uniform(200, 400)
    draft = Draft(outline, rng)
    draft.members = [_square(member, TIMBER, TIMBER_SIDE) for member in draft.members]
    cross_wall = draft.on_line(1, 0, outline.lines(1, 0)[rng.integers(2, 5)])
    modulus = MASONRY * rng.uniform(0.3, 0.6)  # old, and with windows
    for storey in range(1, draft.storeys + 1):
        thickness = 0.35 + 0.06 * (draft.storeys - storey)
        walls = draft.facades(storey) + cross_wall
        draft.add_walls(storey, walls, modulus, thickness, MASONRY_DENSITY)
    shear_stiffness = _log_uniform(rng, 5e6, 5e7)  # N/m: from nailed boards to boards and a screed
    draft.add_decks(SHEAR_MODULUS_RATIO * shear_stiffness / BOARDS, BOARDS)
    draft.traits["floors"] = "timber"
    return draft


_GRADED = {  # these take the building's turn within its kind, which sets how severe it is
    "soil": _on_soil,
    "open": _open_ground_storey,
    "isolated": _isolated,
    "flexible": _flexible_floors,
}
_UNGRADED = {"basement": _with_basements, "L-shaped": _l_shaped}
