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
    file, function, factors = spec.model.absolute(), spec.function or "build", spec.factors
    floors = [floor for floor in spec.floors or () if isinstance(floor, FloorNode)]
    siting = Siting(
        [[Location(node=node, direction=own.direction) for node in own.node] for own in floors],
        spec.ground_direction or (floors[0].direction if floors else 1 + (spec.vertical == 1)),
        to_si(f"1 {spec.length_unit}", "length") if spec.length_unit else None,
    )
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


def _takes_the_factor(file: Path, function: str, name: str) -> bool:
    """Whether the model's function has a single factor that happens to be called "storeys"."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return False
    for found in tree.body:
        if isinstance(found, ast.FunctionDef) and found.name == function and found.args.args:
            first, defaults = found.args.args[0].arg, found.args.defaults
            if first == name:  # with a whole number for a default, it is a count
                return not any(type(getattr(own, "value", None)) is int for own in defaults[:1])
            return f"{first}[{name!r}]" in ast.unparse(tree)
    return False
