"""Jobs on general models, from their files to a stored result."""

import re
import runpy

import numpy as np
import pytest
import scipy.io
from models.conftest import SCRIPTS, STRUCTURES

import shm_update
from shm_update.jobs.spec import Job
from shm_update.messages import silent
from shm_update.models import StructureSpec
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.multistart import search_from_many_starts

ROOT = STRUCTURES.parent


def most_probable_factors(job):
    with RecordProblem(read_inputs(job, silent)) as problem:
        peak = search_from_many_starts(problem, seed=1, thorough=False).peaks[0]
        return problem.transform.to_parameters(peak.point[None])[0, problem.structure_columns]


def documented(language, containing):
    page = (ROOT / "docs" / "opensees.md").read_text("utf-8")
    return next(b for b in re.findall(f"```{language}\n(.*?)```", page, re.S) if containing in b)


# The frame's columns by tag. Its Python file numbers nodes and elements in one run from 1000.
PYTHON_COLUMNS = {f"s{s + 1}": f"{1000 + 41 * s}-{1019 + 41 * s}" for s in range(6)}
TCL_COLUMNS = {f"s{s}": f"{s}01-{s}12" for s in range(1, 7)}


@pytest.mark.parametrize(
    "structure",
    [
        None,
        {"model": STRUCTURES / "plane-frame.py", "factors": PYTHON_COLUMNS},
        {"model": SCRIPTS / "plane_frame.tcl", "factors": TCL_COLUMNS},
    ],
    ids=["function", "python", "tcl"],
)
def test_the_frame_s_factors_are_found_from_opensees_s_transient_record(structure):
    truth = runpy.run_path(str(ROOT / "data" / "shake_plane_frame.py"))["FACTORS"]
    job = Job.load(STRUCTURES / "plane-frame.toml")
    if structure:
        job = job.changed(structure=StructureSpec.parse(structure))
    found = most_probable_factors(job)
    np.testing.assert_allclose(found, truth, rtol=0.02)


def test_the_building_s_factors_are_found_despite_close_modes():
    job = Job.load(STRUCTURES / "building-3d.toml")
    found = most_probable_factors(job.changed(simulation=None))
    np.testing.assert_allclose(found, job.simulation.stiffness_factor, rtol=0.02)


def test_the_documented_tower_runs_as_a_script_and_as_matrices(tmp_path):
    (tmp_path / "tower.py").write_text(documented("python", "# tower.py"))
    (tmp_path / "tower.toml").write_text(documented("toml", "# tower.toml"))
    shm_update.simulate(tmp_path / "tower.toml", tmp_path / "tower.csv")
    result = shm_update.run(tmp_path / "tower.toml", tmp_path / "out", workers=1)
    rows = result.summary()["stiffness"]
    assert [row["name"] for row in rows] == ["lower", "upper"]
    for row, true in zip(rows, [0.7, 1.1], strict=True):
        assert abs(row["mean"] - true) < 4 * row["sd"] < 0.1
    assert result.provenance.model_check["opensees_frequency_error"] < 1e-8

    (tmp_path / "tower.py").write_text("open('ran', 'w').close()")
    shm_update.report(tmp_path / "out")
    assert not (tmp_path / "ran").exists()

    scale = np.outer(*[[1, 5.0, 1, 5.0]] * 2) * 30e6 * 1.5 / 5.0**3
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * scale
    parts = np.zeros((2, 10, 10))
    for element in range(4):
        span = slice(2 * element, 2 * element + 4)
        parts[element // 2, span, span] += bending
    scipy.io.savemat(tmp_path / "parts.mat", {"K1": parts[0, 2:, 2:], "K2": parts[1, 2:, 2:]})
    scipy.io.mmwrite(tmp_path / "M.mtx", np.diag([80.0, 0] * 4))
    (tmp_path / "matrices.toml").write_text(documented("toml", "M.mtx"))
    found = most_probable_factors(Job.load(tmp_path / "matrices.toml"))
    for row, factor in zip(rows, found, strict=True):
        assert factor == pytest.approx(row["mean"], abs=0.5 * row["sd"])


def test_init_writes_a_job_that_runs_a_script_and_draws_it(tmp_path, command):
    done = command("init", tmp_path, "--model", SCRIPTS / "concrete" / "frame.tcl")
    assert "was stopped before its transient analysis" in done[2]
    job = tmp_path / "job.toml"
    text = job.read_text().replace("# stiffness_factor = 0.9", "stiffness_factor = [0.7, 1, 1.2]")
    text = text.replace("3, floor = 3", '3, coordinates = [480, 456], direction = "x"')
    job.write_text(text.replace("30 min", "5 min"))
    shm_update.simulate(job, tmp_path / "record.csv")
    summary = shm_update.run(job, tmp_path / "out", workers=1).summary()
    for row, true in zip(summary["stiffness"], [0.7, 1, 1.2], strict=True):
        assert abs(row["mean"] - true) < 4 * row["sd"] < 0.04
    assert not summary["warnings"]
    drawing = shm_update.load_result(tmp_path / "out").building.drawing
    assert drawing.sensors.tolist() == [[240, 168], [240, 312], [480, 456]]
    tops = drawing.points[drawing.members][..., 1].max(axis=1)
    assert tops.tolist() == np.array([168, 312, 456])[drawing.factor_of_member].tolist()
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert 'id="drawing"' in page
    assert summary["remarks"][0] in page


def test_the_documented_conversion_of_exported_matrices(tmp_path, monkeypatch, built):
    def export(name, matrix):
        rows, columns = np.nonzero(np.tril(matrix))
        lines = [
            f"{i + 1}\t{j + 1}\t{matrix[i, j]:.15E}" for i, j in zip(rows, columns, strict=True)
        ]
        (tmp_path / name).write_text("\n".join(["Row\tColumn\tValue", *lines]))

    lower, upper = np.diag([7.0, 0, 0]), np.array([[5.0, -5, 0], [-5, 5, 0], [0, 0, 0]])
    nominal = lower + upper + np.diag([0, 1.0, 2.0])
    export("nominal.TXM", np.diag([1.0, 1.0, 0]))
    for name, part in {"nominal": 0, "lower": lower, "upper": upper}.items():
        export(f"{name}.TXK", nominal + part)
    monkeypatch.chdir(tmp_path)
    exec(documented("python", "# convert.py"), {})
    parts = {name: f"{name}.npz" for name in ("lower", "upper")}
    model = built(mass_matrix="mass.npz", stiffness_matrices=parts, fixed_stiffness="rest.npz")
    found = model.solver([], 2)(np.array([[2.0, 0.4]])).frequency[0]
    np.testing.assert_allclose((2 * np.pi * found) ** 2, np.linalg.eigvalsh([[16, -2], [-2, 3]]))
