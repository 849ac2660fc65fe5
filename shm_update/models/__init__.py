"""Structures and their modes: shear buildings, matrices from any program, OpenSees models."""

from shm_update.models.build import build_structure
from shm_update.models.shear import ShearBuilding
from shm_update.models.spec import StructureSpec
from shm_update.models.structure import Modes, Structure
from shm_update.records.location import Location

__all__ = ["Location", "Modes", "ShearBuilding", "Structure", "StructureSpec", "build_structure"]
