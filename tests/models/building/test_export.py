"""The exported script, run by OpenSees, against the building's own modes."""

import ast
import subprocess
import sys

import numpy as np
import pytest
from models.building.test_building_modes import TOWER, building, draws
from models.building.test_outlines import L_SHAPE, WING

from shm_update.models.opensees.child import library

pytest.importorskip("openseespy")

RUN = """
import runpy, sys
ops = runpy.run_path(sys.argv[1])["import_opensees"]()
runpy.run_path(sys.argv[2], run_name="__main__")
print("roof", *(ops.nodeEigenvector(int(sys.argv[3]), 1, freedom) for freedom in (1, 2, 6)))
"""


def run_script(path, roof=6):
    command = [sys.executable, "-c", RUN, library.__file__, str(path), str(roof)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    frequency = [float(line.split()[2]) for line in lines if line.startswith("Mode ")]
    roof = next(line for line in lines if line.startswith("roof")).split()[1:]
    return np.array(frequency), np.array(roof, dtype=float)


@pytest.mark.parametrize(
    "table",
    [
        TOWER | {"system": "dual", "foundation": "flexible"},
        TOWER | {"system": "shear", "foundation": "fixed"},
        TOWER | {"system": "walls", "foundation": "fixed"},
        TOWER | {"system": "frame", "foundation": "flexible"},
        {"storeys": 6, "height": 3, "mass": 2e5, "system": "dual", "foundation": "flexible"},
    ],
    ids=["dual", "shear", "walls", "frame", "planar"],
)
def test_opensees_finds_the_building_s_modes(table, tmp_path):
    structure = building(**table)
    values = draws(structure, 1, seed=3)
    (tmp_path / "building.py").write_text(structure.opensees_script(values[0]))
    frequency, roof = run_script(tmp_path / "building.py")
    ours = structure.floor_modes(values, structure.mode_count)
    assert len(frequency) >= 3
    np.testing.assert_allclose(frequency, ours.frequency[0, : len(frequency)], rtol=1e-3)
    if "plan" in table:  # mirrored places would leave the frequencies as they are
        centre = ours.shapes[0, 0, -1]
        at_mass = centre + structure.members(values).mass_levers[-1, :, 0] * centre[2]
        np.testing.assert_allclose(roof / roof[2], at_mass / at_mass[2], rtol=0.02, atol=0.1)


def test_the_nodes_of_an_outline_are_in_its_own_axes(tmp_path):
    origin = np.array([512_345.678, 4_987_654.321])
    podium, wing = np.add(origin, L_SHAPE), np.add(origin, WING)
    names = ["G", '"""', "1\\", "$modes", "Dach ü"]
    structure = building(height=3.5, outline=[podium, podium, wing, wing], floor_names=names)
    script = structure.opensees_script(structure.example)
    (tmp_path / "building.py").write_text(f"{script}print('Mode x:', ops.nodeCoord(4)[0])\n")
    *frequency, roof_x = run_script(tmp_path / "building.py", roof=4)[0]
    ours = structure.floor_modes(structure.example[None], structure.mode_count).frequency[0]
    np.testing.assert_allclose(frequency, ours[: len(frequency)], rtol=1e-3)
    assert roof_x == pytest.approx(origin[0] + 6, abs=1e-4)
    listed = next(line for line in script.splitlines() if line.startswith("FLOOR_NAMES"))
    assert ast.literal_eval(listed.partition(" = ")[2]) == names
