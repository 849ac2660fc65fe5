"""From a job's `[structure]` table to its OpenSees model."""

from __future__ import annotations

import ast
from pathlib import Path

from shm_update.messages import Progress
from shm_update.models.opensees.base import OpenSeesModel, Siting
from shm_update.models.opensees.function_model import FunctionModel
from shm_update.models.opensees.process import Builder
from shm_update.models.opensees.script_model import ScriptModel
from shm_update.models.spec import FloorNode, StructureSpec
from shm_update.records.location import Location
from shm_update.units import to_si


def opensees_model(spec: StructureSpec, progress: Progress) -> OpenSeesModel:
    assert spec.model and spec.factors
    file = spec.model.absolute()
    function = spec.function or "build"
    factors = spec.factors
    siting = _siting(spec)
    is_tcl = file.suffix.lower() not in (".py", ".pyw")
    if isinstance(factors, str) and _takes_the_factor(file, function, factors):
        factors = [factors]
    model: OpenSeesModel
    if isinstance(factors, list):
        builder = Builder(file, function, tuple(factors), vertical=spec.vertical)
        model = FunctionModel(builder, siting, progress=progress)
    else:
        builder = Builder(file, function, (), is_tcl=is_tcl, vertical=spec.vertical)
        groups = spec.groups or [] if isinstance(factors, str) else factors
        model = ScriptModel(builder, groups, siting, progress)
    for remark in model.remarks:
        progress(remark, None)
    return model


def _siting(spec: StructureSpec) -> Siting:
    floors = [floor for floor in spec.floors or () if isinstance(floor, FloorNode)]
    places = [
        [Location(node=node, direction=floor.direction) for node in floor.node] for floor in floors
    ]
    first_horizontal = 2 if spec.vertical == 1 else 1
    direction = spec.ground_direction or (floors[0].direction if floors else first_horizontal)
    metres = to_si(f"1 {spec.length_unit}", "length") if spec.length_unit else None
    return Siting(places, direction, metres)


def _takes_the_factor(file: Path, function: str, name: str) -> bool:
    """Whether the model's function has a single factor that happens to be called "storeys"."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return False
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.name == function and node.args.args:
            first = node.args.args[0].arg
            if first != name:
                return f"{first}[{name!r}]" in ast.unparse(tree)
            # An argument whose default is a whole number counts the storeys, and is no factor.
            default = node.args.defaults[0] if node.args.defaults else None
            return type(getattr(default, "value", None)) is not int
    return False
