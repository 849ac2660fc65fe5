import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reporting.made_up import NAMES, building, kind, real_run, simulated_job

import shm_update
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.run.folder import write_report, write_run
from shm_update.reporting.run.input_tables import prior_table, structure_table
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.reporting.run.tables import modal_table, sampler_facts, stiffness_table
from shm_update.updating.results.statistics import STATS

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "report.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    write_run(real_run(), folder)
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def read(path):
    return pd.read_csv(path, keep_default_na=False)


def test_the_tables_hold_the_summarys_numbers(folder):
    names = {"report.html", "result.h5", "stiffness.csv", "modes.csv", "summary.json"}
    assert set(contents(folder)) == names
    summary = json.loads((folder / "summary.json").read_text())
    stiffness, modes = read(folder / "stiffness.csv"), read(folder / "modes.csv")
    for column in ("storey", *STATS, "identified"):
        expected = [row[column] for row in summary["stiffness"]]
        np.testing.assert_allclose(stiffness[column], expected, rtol=1e-12)
    for quantity in ("frequency", "damping", "force_psd"):
        for name in STATS:
            expected = [mode[quantity][name] for mode in summary["modes"]]
            np.testing.assert_allclose(modes[f"{quantity}_{name}"], expected, rtol=1e-12)


def test_the_stored_result_gives_the_same_files_again(folder):
    before = contents(folder)
    (folder / "report.html").unlink()
    shm_update.report(folder)
    assert contents(folder) == before


def test_a_failure_leaves_the_earlier_result_whole(folder, monkeypatch):
    def full_disk(result, path):
        raise OSError("no space left")

    before = contents(folder)
    monkeypatch.setattr("shm_update.reporting.run.folder.save_result", full_disk)
    with pytest.raises(OSError):
        write_run(kind("one storey"), folder)
    assert contents(folder) == before


def test_both_widths_are_written_and_a_formula_stays_text(tmp_path):
    write_report(kind("named, widened"), tmp_path)
    table = read(tmp_path / "stiffness.csv")
    assert table["name"].tolist() == ["'" + NAMES[0], *NAMES[1:]]
    np.testing.assert_allclose(table["plain_sd"] / table["mean"], 0.004, rtol=0.1)
    np.testing.assert_allclose(table["sd"] / table["mean"], np.hypot(0.004, 0.03), rtol=0.1)
    assert "/home/someone" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_each_solution_has_its_columns(tmp_path):
    write_report(kind("two solutions"), tmp_path)
    table = read(tmp_path / "stiffness.csv")
    np.testing.assert_allclose(table["mean"], [1, 1], rtol=1e-3)
    np.testing.assert_allclose(table["solution_2_mean"], [2, 0.5], rtol=1e-3)
    np.testing.assert_allclose(table["solution_2_q95"] / [2, 0.5], 1 + 1.645 * 0.004, rtol=1e-3)


def test_the_storey_flagged_at_a_bound_is_the_one_warned_of():
    bounded = {"stiffness_factor": {"uniform": [0.5, 1.0]}}
    truth = {"stiffness_factor": [0.8, 1.04], "damping": 0.02}
    result = shm_update.run(simulated_job(building(2), [[1, 2]], truth, priors=bounded), workers=1)
    (warning,) = [each.message for each in result.warnings if each.code == "at_prior_bound"]
    assert "storey 2" in warning and "storey 1" not in warning
    remarks = [row.cells[-1] for row in stiffness_table(RunStatistics(result)).rows]
    assert remarks == ["", "at the prior's upper bound"]


def test_the_stiffness_table_marks_what_was_not_measured():
    table = stiffness_table(RunStatistics(kind("mixed")))
    assert table.header[3] == "Stiffness, MN/m"
    assert float(table.rows[0].cells[3]) == pytest.approx(0.8 * 100, abs=0.1)
    assert table.rows[1].cells[2:] == ["–", "100", "fixed"]
    assert table.rows[4].cells[3:] == ["–", "not identified"]


def test_groups_are_one_row_each():
    result = kind("grouped, roving, excluded")
    assert [row.cells[0] for row in stiffness_table(RunStatistics(result)).rows][:2] == [
        "1–5",
        "6–10",
    ]
    assert prior_table(result.priors).rows[0].cells[0] == "Stiffness factor, storeys 1–100"
    assert [row.cells for row in structure_table(real_run()).rows] == [["1–3", "100", "100"]]


def test_the_modal_table_against_the_closed_form():
    # A uniform shear building of n storeys: f = √(k/m) sin((2i − 1)π / (4n + 2)) / π.
    nominal = np.sqrt(1000) * np.sin(np.array([1, 3, 5]) * np.pi / 14) / np.pi
    rows = modal_table(RunStatistics(replace(real_run(), band=(4.0, 14.0)))).rows
    np.testing.assert_allclose([float(row.cells[1]) for row in rows], nominal, atol=0.005)
    assert [row.cells[-1] for row in rows] == ["outside the band", "", ""]


def test_the_plain_estimate_of_the_evidence_stands_beside_the_refined():
    evidence = {"log_evidence": -1234.567, "log_evidence_sd": 0.02}
    evidence |= {"subset_log_evidence": -1233.1, "subset_log_evidence_sd": 0.6}
    result = replace(real_run(), posterior=replace(real_run().posterior, **evidence))
    facts = dict(sampler_facts(result))
    assert facts["Log evidence, refined"] == "−1,234.57 ± 0.02"
    assert facts["By subset simulation alone"].startswith("−1,233.10 ± 0.60 (rough")
    short = replace(result.posterior, subset_log_evidence=-2000.0)
    facts = dict(sampler_facts(replace(result, posterior=short)))
    assert "do not confirm" in facts["By subset simulation alone"]


def test_files_keep_only_as_much_of_their_path_as_tells_them_apart():
    files = {"/a/may/r.csv": "1", "/a/june/r.csv": "2", "C:\\data\\roof.csv": "3"}
    assert file_facts(files) == [("may/r.csv", "1"), ("june/r.csv", "2"), ("roof.csv", "3")]


def test_the_manual_names_every_column(folder):
    columns = [*read(folder / "stiffness.csv"), *read(folder / "modes.csv")]
    columns += json.loads((folder / "summary.json").read_text())
    stems = {re.sub(rf"_({'|'.join(STATS)})$", "_", column) for column in columns}
    assert [stem for stem in stems if f"`{stem}" not in MANUAL] == []
