"""`quake` from a job to its folder."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies.earthquake import shaken

import shm_update
from shm_update.cli import app
from shm_update.jobs.quake import QuakeSpec
from shm_update.reporting.earthquake.answer import quake_answer

MANUAL = (Path(__file__).parents[3] / "docs" / "earthquake.md").read_text("utf-8")
FLOORS = (0, 2, 4, 6)


def column(summary, rows, key, part="q50"):
    return np.array([row[key][part] for row in summary[rows]])


def codes(found):
    return [notice.code for notice in found.warnings]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("quake")


@pytest.fixture(scope="module")
def found(folder):
    tables = shaken.job(limits={"<b>glazing</b>": "0.05 %", "frame": "1 %"})
    return shm_update.quake(tables | {"title": "<i>House</i>"}, folder, workers=1)


@pytest.fixture(scope="module")
def earlier_run(tmp_path_factory):
    simulation = {"stiffness_factor": shaken.FACTORS, "duration": 300}
    record = shm_update.simulate({"structure": shaken.STRUCTURE, "simulation": simulation})
    folder = tmp_path_factory.mktemp("run")
    shm_update.run({"structure": shaken.STRUCTURE, "records": [record.table()]}, folder, workers=1)
    return folder


def test_the_soft_storey_between_two_sensors_is_found(found):
    summary, (acceleration, displacement) = found.summary(), shaken.response()
    assert summary["inspect_first"][0]["storey"] == 3
    assert column(summary, "storeys", "peak_drift") == pytest.approx(shaken.true_drift(), rel=0.08)
    for key, true in (("peak_acceleration", acceleration), ("peak_displacement", displacement)):
        assert column(summary, "floors", key) == pytest.approx(np.abs(true[1:]).max(1), rel=0.08)
    assert [row["measured"] for row in summary["floors"]] == [False, True] * 3
    assert [row["floor"] for row in summary["left_out"]] == [2, 4, 6]
    assert [round(limit["probability"]) for limit in summary["limits"]] == [1, 0]
    assert codes(found) == []


def test_the_folder_holds_the_summary_and_a_page_that_starts_with_the_answer(found, folder):
    assert json.loads((folder / "summary.json").read_text()) == found.summary()
    table = pd.read_csv(folder / "storeys.csv")
    drift = column(found.summary(), "storeys", "peak_drift", "q95")
    assert table["peak_drift_q95"].to_numpy() == pytest.approx(drift)
    page = (folder / "report.html").read_text("utf-8")
    assert re.search(r'id="answer".*\n<p>Inspect storeys? 3\b', page)
    assert not re.search(r"\bsafe", page) and "<b>" not in page and "<i>House" not in page


def test_a_building_that_drifts_evenly_has_no_worst_storey(found):
    drift = np.random.default_rng(1).uniform(1e-3, 1.1e-3, found.peaks.drift.shape)
    even = replace(found, peaks=replace(found.peaks, drift=drift))
    assert "No one storey" in quake_answer(even)[0]
    assert "No one storey" not in quake_answer(found)[0]


def test_a_building_that_softened_gets_a_warning_and_wider_intervals(earlier_run):
    softening = (1.0, 0.55, 0.75)
    data = shaken.recorded(FLOORS, softening)
    steady, softer = (
        shm_update.quake(shaken.job(data=record, run=earlier_run)) for record in (None, data)
    )
    assert (codes(steady), codes(softer)) == ([], ["yielded"])
    low, high = np.quantile(softer.peaks.drift[:, 0], [0.05, 0.95], axis=0)
    assert np.all((low < shaken.true_drift(softening)) & (shaken.true_drift(softening) < high))
    assert np.all(np.log(softer.peaks.drift).std(0) > 2 * np.log(steady.peaks.drift).std(0))


def test_a_building_that_was_softer_than_in_the_run_all_along_is_doubted(earlier_run, monkeypatch):
    shaken.skip_the_update(monkeypatch)
    data = shaken.recorded(FLOORS, (0.5, 0.5, 0.5))
    warning = shm_update.quake(shaken.job(data=data, run=earlier_run)).warnings[0]
    assert warning.code == "softer_than_run"
    assert float(re.search(r"(\d+) %", warning.message)[1]) == pytest.approx(29.3, abs=2)


def test_an_earlier_run_fills_in_under_a_lone_roof_sensor(earlier_run):
    first, again = (shm_update.quake(shaken.job((0, 6), run=earlier_run)).summary() for _ in "ab")
    assert column(first, "storeys", "peak_drift") == pytest.approx(shaken.true_drift(), rel=0.04)
    assert first["left_out"] == [] and first == again


def test_a_run_of_another_structure_is_refused(earlier_run):
    tables = shaken.job(run=earlier_run) | {"structure": shaken.STRUCTURE | {"mass": 3e5}}
    with pytest.raises(shm_update.InputError, match="another structure"):
        shm_update.quake(tables)


def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    job, command = (re.search(f"```{kind}\n(.*?)```", MANUAL, re.S)[1] for kind in ("toml", "sh"))
    Path("job.toml").write_text(job, "utf-8")
    np.savetxt("event.csv", shaken.recorded(FLOORS).T, delimiter=",")
    assert not app([*shlex.split(command)[1:], "--workers", "1"], standalone_mode=False)
    assert "Inspect storey" in capsys.readouterr().out
    summary = json.loads(Path("quake/summary.json").read_text())
    sway = column(summary, "floors", "peak_displacement")[1::2]
    assert sway == pytest.approx(np.abs(shaken.response()[1][2::2]).max(axis=1), rel=0.03)
    assert [key for key in [*QuakeSpec.model_fields, *summary] if f"`{key}`" not in MANUAL] == []
