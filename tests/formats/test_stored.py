"""Files that a release stored open in every later one. Never replace the files here."""

import json
import runpy
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import shm_update
from shm_update.inference.checkpoint import CHECKPOINT_FORMAT
from shm_update.models import StructureSpec, build_structure
from shm_update.updating.results.storage import RESULT_FORMAT

HERE = Path(__file__).parent


def assert_holds(found, stored):
    """Later versions may add keys, and must keep these."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(stored, rel=1e-9) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("version", [*range(1, RESULT_FORMAT + 1), "2-modes", "2-bound", "3-modes"])
def test_a_stored_result_gives_its_summary_and_a_report(version, tmp_path):
    shutil.copy(HERE / f"result-{version}.h5", tmp_path / "result.h5")
    shm_update.report(tmp_path)
    stored = json.loads((HERE / f"result-{version}.json").read_text("utf-8"))
    assert_holds(json.loads((tmp_path / "summary.json").read_text("utf-8")), stored)
    assert "Two storeys" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("version", range(1, CHECKPOINT_FORMAT + 1))
def test_a_stored_checkpoint_resumes(version, tmp_path):
    path, said = shutil.copy(HERE / f"checkpoint-{version}.npz", tmp_path), []
    sample = runpy.run_path(str(HERE / "make.py"))["sample_ridge"]
    found = sample(path, progress=lambda text, _: said.append(text))
    assert said[0].startswith("Resuming")
    # The ridge's width over the prior's, less the little that the bound at 1 cuts off.
    assert found.log_evidence == pytest.approx(np.log(0.05 * np.sqrt(2 * np.pi) / 2), abs=0.05)


def test_a_stored_checkpoint_of_a_run_from_modes_resumes(tmp_path):
    shutil.copy(HERE / "checkpoint-4-modes.npz", tmp_path / "checkpoint.npz")
    job, said = runpy.run_path(str(HERE / "make.py"))["job_from_modes"](), []
    result = shm_update.run(job, tmp_path, progress=lambda text, _: said.append(text))
    assert any(text.startswith("Resuming") for text in said)
    stored = json.loads((HERE / "result-3-modes.json").read_text("utf-8"))
    assert result.log_evidence == pytest.approx(stored["log_evidence"]["value"])


def test_an_older_result_gets_the_table_of_quantities_that_its_structure_has():
    for name in ("result-1.h5", "result-2.h5", "result-2-modes.h5"):
        result = shm_update.load_result(HERE / name)
        structure = build_structure(StructureSpec.parse(result.job["structure"]))
        assert result.building.quantities == structure.quantities


def test_a_newer_or_damaged_result_is_refused_by_name(tmp_path):
    path = Path(shutil.copy(HERE / "result-1.h5", tmp_path / "result.h5"))
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = RESULT_FORMAT + 1
    with pytest.raises(shm_update.InputError, match="Upgrade"):
        shm_update.load_result(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(shm_update.InputError, match=r"result\.h5"):
        shm_update.load_result(path)
