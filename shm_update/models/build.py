"""From a job's `[structure]` table to the structure."""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.models.shear import ShearBuilding, storey_factors
from shm_update.models.spec import StructureSpec
from shm_update.models.structure import Structure


def build_structure(spec: StructureSpec, progress: Progress = silent) -> Structure:
    """The structure that `spec` describes. For an OpenSees model this runs the user's file."""
    # General models need SciPy's sparse solvers and readers, which a shear building can do without.
    if spec.kind == "matrix model":
        from shm_update.models.matrices import MatrixModel

        return MatrixModel(spec)
    if spec.kind == "OpenSees model":
        from shm_update.models.opensees.build import opensees_model

        return opensees_model(spec, progress)
    if spec.kind == "building":
        return _building(spec)
    native = _shear_building(spec)
    building: Structure = native
    if spec.solver == "opensees":
        from shm_update.models.opensees.shear import OpenSeesShearBuilding

        building = OpenSeesShearBuilding(native)
    building.floor_names = tuple(spec.floor_names or ())
    if spec.height:
        building.heights = tuple(np.resize(spec.height, spec.storey_count).tolist())
    return building


def _building(spec: StructureSpec) -> Structure:
    from shm_update.models.building.geometry import Geometry
    from shm_update.models.building.structure import Building

    def by_storey(values: list[Any] | None) -> Any:
        return np.array(values * (spec.storey_count // len(values))) if values else None

    geometry = Geometry.of(
        heights=by_storey(spec.height),
        plans=by_storey(spec.sides),
        masses=by_storey(spec.mass),
        mass_uncertainty=spec.mass_uncertainty,
        stiffness=by_storey(spec.stiffness),
        basements=spec.basements or 0,
        isolation=spec.isolation,
        outlines=tuple(spec.polygons),
        floor_names=tuple(spec.floor_names or ()),
    )
    return Building(geometry, spec.system or "auto", spec.foundation or "auto")


def _shear_building(spec: StructureSpec) -> ShearBuilding:
    count = spec.storey_count
    return ShearBuilding(
        np.broadcast_to(spec.mass or [], count),
        np.broadcast_to(spec.stiffness or [], count),
        storey_factors(count, spec.groups or []),
    )
