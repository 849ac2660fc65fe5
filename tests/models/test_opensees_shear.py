import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from models.opensees_answer import opensees_modes, unit

import shm_update.models.opensees
from shm_update.messages import InputError
from shm_update.models import Location

SPRINGS = Path(shm_update.models.opensees.__file__).with_name("springs.py")


@pytest.mark.parametrize("storeys", [1, 2, 5, 13, 40])
def test_random_buildings_agree_with_the_native_solver_and_with_opensees(built, storeys):
    rng = np.random.default_rng(storeys)
    table = {"mass": rng.uniform(1e5, 9e5, storeys), "stiffness": rng.uniform(1e8, 2e9, storeys)}
    native, opensees = built(**table), built(**table, solver="opensees")
    factors = np.exp(rng.uniform(-1, 1, (5, storeys)))
    ours, theirs = (model.solver(native.floors, storeys)(factors) for model in (native, opensees))
    sign = np.sign(np.sum(ours.shapes * theirs.shapes, axis=2))
    np.testing.assert_allclose(theirs.frequency, ours.frequency, rtol=1e-8)
    np.testing.assert_allclose(theirs.shapes * sign[..., None], ours.shapes, atol=1e-8, rtol=0)
    np.testing.assert_allclose(theirs.participation * sign, ours.participation, atol=1e-8, rtol=0)

    names = list(native.factor_names)
    lists = table["mass"].tolist(), table["stiffness"].tolist(), names
    cases = [[dict(zip(names, row, strict=True)), *lists] for row in factors]
    places = [(floor + 1, 1) for floor in range(storeys)]
    for row, (frequency, shapes) in enumerate(opensees_modes(SPRINGS, cases, places, storeys)):
        np.testing.assert_allclose(ours.frequency[row], frequency, rtol=1e-8)
        np.testing.assert_allclose(unit(ours.shapes[row]), shapes, atol=1e-8, rtol=0)


def test_it_is_the_same_building_to_the_rest_of_the_program(built):
    table = {"storeys": 4, "mass": "100 t", "stiffness": 2e8, "groups": [[1, 2]]}
    native, opensees = built(**table), built(**table, solver="opensees")
    for name in ("factor_names", "quantities", "floors", "mode_count"):
        assert getattr(opensees, name) == getattr(native, name)
    assert opensees.modal_mass == pytest.approx(1e5)
    assert opensees.fingerprint() == native.fingerprint()
    assert opensees.ground_influence([Location(floor=0), Location(floor=2)]).tolist() == [1, 1]
    errors, notices = opensees.verify(np.array([[0.5, 2.0, 1.2]]), 4)
    assert errors["opensees_frequency_error"] < 1e-8
    assert not notices
    with pytest.raises(InputError, match="does not exist in this 4-storey"):
        opensees.solver([Location(node=1, direction=1)], 1)


def test_openseespy_never_enters_the_main_process():
    script = """
import sys
import shm_update
for solver in ("native", "opensees"):
    structure = {"storeys": 2, "mass": 1e5, "stiffness": 1e8, "solver": solver}
    shm_update.simulate({"structure": structure, "simulation": {"duration": 10}})
    assert not [name for name in sys.modules if name.startswith("openseespy")]
    assert ("shm_update.models.opensees" in sys.modules) == (solver == "opensees")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("ModuleNotFoundError(name='openseespy')", r"not installed.*shm-update\[opensees\]"),
        ("ImportError('libblas.so.3: cannot open')", r"is installed, but .*libblas\.so\.3"),
        ("ModuleNotFoundError('no wheel', name='openseespywin')", "is installed, but .*no wheel"),
    ],
)
def test_a_missing_openseespy_is_told_from_a_broken_one(
    built, tmp_path, monkeypatch, failure, message
):
    (tmp_path / "openseespy.py").write_text(f"raise {failure}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=message) as caught:
        built(storeys=2, mass=1e5, stiffness=1e8, solver="opensees")
    assert "springs.py" not in str(caught.value)


def test_both_solvers_give_the_same_posterior():
    structure = {"storeys": 2, "mass": 1e5, "stiffness": 1e8}
    simulation = {"stiffness_factor": [0.7, 1.2], "duration": 120, "sampling_rate": 40}
    record = shm_update.simulate({"structure": structure, "simulation": simulation}).table()
    native, opensees = (
        shm_update.run(
            {"structure": structure | {"solver": solver}, "records": [record]}, workers=1
        )
        for solver in ("native", "opensees")
    )
    ours, theirs = native.summary(), opensees.summary()
    for a, b in zip(ours["stiffness"], theirs["stiffness"], strict=True):
        assert b["mean"] == pytest.approx(a["mean"], abs=0.15 * a["sd"])
        assert b["sd"] == pytest.approx(a["sd"], rel=0.1)
    assert theirs["log_evidence"]["value"] == pytest.approx(ours["log_evidence"]["value"], abs=0.2)
    assert opensees.provenance.model_check["opensees_frequency_error"] < 1e-8
