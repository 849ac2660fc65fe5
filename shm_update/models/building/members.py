"""A batch of buildings as springs and masses, in SI.

In each direction (x, y and twist, or x alone) a frame and a wall stand side by side, tied by
rigid floors. With d a storey's drift at the part's place, h its height, and φ, ψ and w the
rotations of the frame's joints, of the frame as a whole and of the wall, twice the energy is

    column (d − h mean φ)² + column h²/12 (Δφ)² + beam (φ − ψ)² + chord (Δψ)²
    + brace (d − h mean ψ)² + wall_shear (d − h mean w)² + wall_bending (Δw)²

summed over the storeys, where mean and Δ are over a storey's two ends, and the beam is on top.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

# Indices into the arrays of `Members`.
COLUMN, BEAM, CHORD, BRACE, WALL_SHEAR, WALL_BENDING = range(6)
FRAME, WALL = range(2)
SWAY, ROCKING, ROCKING_INERTIA = range(3)
TWIST = 2  # among the directions, after x and y

_CRACKED = COLUMN, BEAM, BRACE, WALL_SHEAR, WALL_BENDING  # damage spares the chords, being axial


@dataclass(frozen=True, eq=False)
class Members:
    """Every array but `heights` and `tilt_floors` ends with the axes (directions, samples).

    A lever is how far a place moves in that direction when the floor twists by 1 about the
    plan's centre: −y for x, x for y, and 0 for twist.
    """

    heights: np.ndarray  # (storeys,)
    springs: np.ndarray  # (COLUMN to WALL_BENDING, storeys, ...)
    levers: np.ndarray  # (FRAME and WALL, storeys, ...)
    inertia: np.ndarray  # (floors from 0, ...): mass, or rotary inertia about the centre of mass
    mass_levers: np.ndarray  # (floors from 0, ...), of the centres of mass
    # (SWAY to ROCKING_INERTIA, ...): two flexibilities, which are 0 for a fixed base; and the
    # rotary inertia of the floors, which tilt as the building rocks and bends.
    soil: np.ndarray

    tilt_floors: np.ndarray  # those on which that rotary inertia is lumped, in equal parts

    @property
    def count(self) -> int:
        return int(self.soil.shape[-1])

    def of_samples(self, samples: slice | np.ndarray) -> Members:
        arrays = self.springs, self.levers, self.inertia, self.mass_levers, self.soil
        springs, levers, inertia, mass_levers, soil = (array[..., samples] for array in arrays)
        return Members(self.heights, springs, levers, inertia, mass_levers, soil, self.tilt_floors)

    def scaled(self, factors: np.ndarray, kinds: Sequence[int] = _CRACKED) -> Members:
        """With each storey's stiffness times `factors` (samples, directions, storeys).

        Twist is resisted by the members along x and y, so it takes the mean of their factors
        beside its own, which may be left out.
        """
        multipliers = np.ones_like(self.springs[COLUMN])
        multipliers[:, : factors.shape[1]] = factors.T
        if multipliers.shape[1] > 1:
            multipliers[:, TWIST] *= multipliers[:, :2].mean(axis=1)
        springs = np.array(self.springs)
        springs[list(kinds)] *= multipliers
        return replace(self, springs=springs)

    def with_soil_scaled(self, factors: np.ndarray) -> Members:
        """With the soil's stiffness times `factors` (samples, directions, sway and rocking)."""
        soil = np.array(self.soil)
        soil[[SWAY, ROCKING]] /= factors.T
        return replace(self, soil=soil)

    def shifted(self, lengths: np.ndarray) -> Members:
        """With `lengths` (samples, x and y, storeys) added to the levers of frames and walls."""
        levers = np.array(self.levers)
        levers[:, :, :2] += lengths.T
        return replace(self, levers=levers)


def levers_at(places: np.ndarray) -> np.ndarray:
    """Of `places` (any number, x and y, ...): their levers, (that number, directions, ...)."""
    x, y = places[:, 0], places[:, 1]
    return np.stack([-y, x, np.zeros_like(x)], axis=1)
