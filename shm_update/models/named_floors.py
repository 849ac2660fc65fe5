"""Shear buildings whose floors have names."""

from __future__ import annotations

from dataclasses import replace

from shm_update.models.opensees.shear import OpenSeesShearBuilding
from shm_update.models.outline import Outline
from shm_update.models.shear import ShearBuilding
from shm_update.models.structure import Structure


class _WithFloorNames(Structure):
    floor_names: tuple[str, ...] = ()

    @property
    def outline(self) -> Outline:
        return replace(super().outline, floor_names=self.floor_names)


class _NamedShearBuilding(_WithFloorNames, ShearBuilding):
    pass


class _NamedOpenSeesShearBuilding(_WithFloorNames, OpenSeesShearBuilding):
    pass


def with_floor_names(native: ShearBuilding, names: list[str], in_opensees: bool) -> Structure:
    building: _WithFloorNames
    if in_opensees:
        building = _NamedOpenSeesShearBuilding(native)
    else:
        building = _NamedShearBuilding(native.mass, native.stiffness, native.factor_of_storey)
    building.floor_names = tuple(names)
    return building
