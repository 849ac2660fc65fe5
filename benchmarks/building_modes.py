"""The built-in building's frequencies: against its exact ones, and against its OpenSees export.

python -m benchmarks.building_modes
"""

from __future__ import annotations

import runpy
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table
from shm_update.inference import PriorTransform
from shm_update.models.build import build_structure
from shm_update.models.building.forms import FOUNDATIONS, SYSTEMS
from shm_update.models.opensees import import_opensees
from shm_update.models.spec import StructureSpec
from shm_update.models.structure import Structure

BUILDINGS = 4  # of each form
SOLVED, COMPARED = 16, 12  # modes


def drawn(storeys: int, form: dict[str, str], rng: np.random.Generator):
    table = {"storeys": storeys, "height": 3.5, "plan": [36, 24]} | form
    structure = build_structure(StructureSpec.parse(table))
    values = np.tile(structure.nominal, (BUILDINGS, 1))
    free = [at for at, each in enumerate(structure.parameters) if each.prior.fixed is None]
    transform = PriorTransform([structure.parameters[at].prior.distribution() for at in free])
    values[:, free] = transform.to_parameters(rng.standard_normal((BUILDINGS, len(free))))
    return structure, values


def frequencies(structure: Structure, values: np.ndarray, modes: int) -> np.ndarray:
    return structure.solver([], modes)(values).frequency[:, :COMPARED]


def ritz_errors(structure: Structure, values: np.ndarray) -> np.ndarray:
    exact = frequencies(structure, values, structure.mode_count)
    return frequencies(structure, values, SOLVED) / exact - 1


def export_errors(structure: Structure, values: np.ndarray) -> np.ndarray:
    ops, squares = import_opensees(), []
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "building.py"
        for row in values:
            script.write_text(structure.opensees_script(row), "utf-8")
            runpy.run_path(str(script))["build"]()
            squares.append(ops.eigen(COMPARED))
    return np.sqrt(squares) / (2 * np.pi) / frequencies(structure, values, structure.mode_count) - 1


def main() -> None:
    rng, rows = np.random.default_rng(1), []
    forms = [{"system": system, "foundation": soil} for system in SYSTEMS for soil in FOUNDATIONS]
    for name, storeys, errors_of in ("Ritz", 40, ritz_errors), ("export", 14, export_errors):
        errors = np.abs(np.vstack([errors_of(*drawn(storeys, form, rng)) for form in forms]))
        rows.append([name, storeys, len(errors), f"{np.median(errors):.4%}", f"{errors.max():.3%}"])
    print(f"Errors of the lowest {COMPARED} frequencies")
    print_table(["Check", "Storeys", "Buildings", "Median", "Largest"], rows)


if __name__ == "__main__":
    main()
