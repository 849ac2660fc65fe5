"""From a job's `[structure]` table to the structure."""

from __future__ import annotations

import numpy as np

from shm_update.models.shear import ShearBuilding
from shm_update.models.spec import StructureSpec
from shm_update.models.structure import Structure


def build_structure(spec: StructureSpec) -> Structure:
    """The structure that `spec` describes. For an OpenSees model this runs the user's file."""
    return _shear_building(spec)


def _shear_building(spec: StructureSpec) -> ShearBuilding:
    count = spec.storey_count
    # Factors are numbered by their lowest storey, whatever the order of `groups`.
    lowest_of = {storey: min(group) for group in spec.groups or [] for storey in group}
    leaders = [lowest_of.get(storey, storey) for storey in range(1, count + 1)]
    return ShearBuilding(
        np.broadcast_to(spec.mass or [], count),
        np.broadcast_to(spec.stiffness or [], count),
        np.unique(leaders, return_inverse=True)[1].tolist(),
    )
