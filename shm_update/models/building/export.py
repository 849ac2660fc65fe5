"""One building as an OpenSeesPy script, spring for spring."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from string import Template

import numpy as np

from shm_update.models.building.geometry import Geometry
from shm_update.models.building.members import (
    BEAM,
    BRACE,
    CHORD,
    COLUMN,
    ROCKING_INERTIA,
    WALL_BENDING,
    WALL_SHEAR,
    Members,
)

# Multiples of a storey's stiffness. Keeping the springs between the first two hardly
# moves a frequency, and keeps the equations solvable beside the penalty.
_SOFTEST = 1e-6  # stands for a part that is absent
_STIFFEST = 1e4  # stands for a part that is rigid
_PENALTY = 1e6  # of the constraints, which must be stiffer still

_PRINTED_MODES = 9  # about three in each direction


def opensees_script(geometry: Geometry, members: Members, storey_stiffness: np.ndarray) -> str:
    """`members` holds one building, whose `storey_stiffness` is (directions, storeys)."""
    arm = float(np.round(np.hypot(*geometry.plans.mean(axis=0)) / 2, 3))
    # A rotational spring is compared with a lateral one over the building's height squared.
    bends = np.where(np.isin(range(6), [COLUMN, BRACE, WALL_SHEAR]), 1, geometry.height**2)
    in_series = 1 / np.mean(1 / abs(storey_stiffness), axis=1)  # a basement hardly counts
    storeys, soil = {}, {}
    for at, direction in enumerate(geometry.directions):
        scale = arm**-2 if direction == "twist" else 1.0
        weakest, usual = abs(storey_stiffness[at]).min(), in_series[at]
        springs = members.springs[:, :, at, 0].T
        springs = springs.clip(_SOFTEST * weakest, _STIFFEST * usual * bends)
        places = members.levers[:, :, at, 0].T * (-1 if direction == "x" else 1)
        if direction == "twist":
            places -= arm
        ordered = scale * springs[:, [COLUMN, BEAM, BRACE, CHORD, WALL_SHEAR, WALL_BENDING]]
        storeys[direction] = _rows(np.hstack([places, ordered]), indent=8)
        least = 1 / (_STIFFEST * usual * np.array([1, geometry.height**2]))
        soil[direction] = _row(scale / np.maximum(members.soil[:2, at, 0], least))
    to_three_directions = (0, 0), (0, 3 - len(geometry.directions))
    inertia = np.pad(members.inertia[..., 0], to_three_directions)
    levers = np.pad(members.mass_levers[..., 0], to_three_directions)
    floors = np.column_stack([geometry.levels, inertia[:, ::2], levers[:, 1], -levers[:, 0]])
    is_lump = np.isin(np.arange(geometry.storeys + 1), members.tilt_floors)
    tilting = members.soil[ROCKING_INERTIA, :2] * is_lump / is_lump.sum()
    template = Path(__file__).with_name("opensees_script.py.in").read_text("utf-8")
    return Template(template).substitute(
        floors=_rows(floors, indent=4),
        storeys=_table(storeys),
        soil=_table(soil),
        tilting=_table(dict(zip(geometry.directions, map(_row, tilting), strict=False))),
        arm=arm,
        axis=geometry.axis,
        notes=_notes(geometry),
        rigid=f"{_PENALTY * in_series[:2].max() * geometry.height**2:.1e}",
        modes=min(_PRINTED_MODES, max(1, storey_stiffness.size // 2)),
    )


def _notes(geometry: Geometry) -> str:
    """Lines for what only some buildings have. A user's names stay within their quotes."""
    lines = []
    if geometry.floor_names:
        lines.append(f"FLOOR_NAMES = {list(geometry.floor_names)!a}  # from node 0")
    if geometry.basements:
        lines.append(f"BASEMENTS = {geometry.basements}  # the lowest storeys are in the ground")
    if geometry.isolation:
        lines.append(f"ISOLATION = {geometry.isolation}  # this storey's bearings are linear here")
    return "".join(f"{line}\n" for line in lines)


def _row(values: Iterable[float]) -> str:
    return repr(tuple(float(f"{value + 0.0:.7g}") for value in values))


def _rows(rows: np.ndarray, indent: int) -> str:
    lines = "".join(f"{' ' * indent}{_row(row)},\n" for row in rows)
    return f"[\n{lines}{' ' * (indent - 4)}]"


def _table(entries: Mapping[str, str]) -> str:
    return "{\n" + "".join(f'    "{key}": {text},\n' for key, text in entries.items()) + "}"
