"""The tutorials, followed as they are written, reach what they say."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from test_docs import ROOT, page, run_commands


def follow(name, folder):
    """Write each block that opens with a file's name, and run the commands, in their order."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for language, text in re.findall(r"```(\w+)\n(.*?)```", page(f"tutorials/{name}"), re.S):
            if language == "sh":
                run_commands(text)
                continue
            file, source = re.match(r"# ([\w.]+)(?:, changed from (.*))?", text).groups()
            if source:
                changes, text = text.splitlines()[1:], Path(source).read_text("utf-8")
                for line in changes:
                    text = re.sub(f"(?m)^{line.split()[0]} = .*", line, text)
            Path(file).write_text(text, "utf-8")


def summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def test_the_office_from_its_first_survey_to_an_earthquake(tmp_path):
    follow("first-building.md", tmp_path)
    assert len(summary(tmp_path / "modes")["modes"]) >= 6
    survey = summary(tmp_path / "survey-1")
    assert survey["warnings"] == []
    for direction in "xy":
        factors = [row["mean"] for row in survey["stiffness"] if row["direction"] == direction]
        assert factors[1] == min(factors) == pytest.approx(0.7, abs=0.08)
    assert "def build" in (tmp_path / "office.py").read_text("utf-8")

    follow("damage.md", tmp_path)
    (change,) = summary(tmp_path / "change")["comparisons"]
    assert change["p_damage"] > 0.95
    assert change["where"][0]["storey"] == 1

    follow("earthquake.md", tmp_path)
    drifts = summary(tmp_path / "quake")["storeys"]
    assert max(drifts, key=lambda row: row["peak_drift"]["q50"])["storey"] == 2


def test_an_opensees_script(tmp_path):
    pytest.importorskip("openseespy")
    follow("opensees.md", tmp_path)
    factors = [row["mean"] for row in summary(tmp_path / "frame")["stiffness"]]
    assert factors == pytest.approx([0.8, 1, 1.1], abs=0.02)
    assert not (tmp_path / "roof.out").exists()


TRUTH_OF_THE_NOTEBOOK = """
import numpy as np

np.testing.assert_allclose(storeys.factor_mean, [1, 0.7, 1, 1], atol=0.04)
np.testing.assert_allclose(ratios.ratio_mean, [1, 1, 0.85, 1], atol=0.03)
assert list(ratios.verdict) == ["no_loss", "no_loss", "local_loss", "no_loss"]
assert not result.warnings and not change.warnings
"""


def test_the_notebook_finds_the_truth_and_shows_each_plot_once(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs/tutorials/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    unassigned = nbformat.v4.new_code_cell("figure = record.plot()")
    notebook.cells += [unassigned, nbformat.v4.new_code_cell(TRUTH_OF_THE_NOTEBOOK)]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in [*cells, unassigned]:
        shown = [kind for output in cell.outputs for kind in output.get("data", ["printed"])]
        if ".plot" in cell.source:
            assert sorted(shown) == ["image/png", "text/plain"]
        else:
            assert sorted(shown) == ["text/html", "text/plain"]
