import json

import numpy as np
import pandas as pd
import pytest
from reporting.made_up import NAMES, building, kind, simulated_job

import shm_update
from shm_update.reporting.common import record_views
from shm_update.reporting.common.spectra_curves import psd_curves, singular_curves
from shm_update.reporting.survey import answer

# Of `building(3)`: f = √(k/m) sin((2i − 1)π / (4n + 2)) / π.
MODES = np.sqrt(1000) * np.sin(np.array([1, 3, 5]) * np.pi / 14) / np.pi


def surveyed(job, folder):
    shm_update.survey(job, folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads((folder / "summary.json").read_text()), page


def white_noise(unit, sd, rate=40):
    data = sd * np.random.default_rng(5).standard_normal((48_000, 2))
    channels = [{"column": column, "floor": column} for column in (1, 2)]
    record = {"data": data, "sampling_rate": rate, "unit": unit, "channels": channels}
    return {"structure": building(3), "records": [record], "analysis": {"band": [1, 11]}}


@pytest.mark.parametrize("unit", ["m/s2", "m/s", "m"])
def test_white_noise_has_its_level_in_its_own_unit_and_no_peak(unit, tmp_path):
    summary, page = surveyed(white_noise(unit, sd=0.003), tmp_path)
    level = 0.003**2 / 20  # the variance, spread up to the Nyquist frequency
    table = pd.read_csv(tmp_path / "spectra.csv").query("frequency > 3")
    assert table.iloc[:, 2].mean() == pytest.approx(level, rel=0.05)
    (record,) = summary["records"]
    assert record["channels"][0]["rms"] == pytest.approx(np.sqrt(10 * level), rel=0.02)
    assert record["peaks"] == []
    assert "No peak stands out" in page


@pytest.mark.parametrize("floors", [[1, 3], [0, 1, 3]], ids=["ambient", "measured base"])
def test_the_peaks_are_the_buildings_modes(floors, tmp_path):
    job = simulated_job(building(3), [floors], {"duration": 900, "force_psd": 1e-6})
    summary, page = surveyed(job, tmp_path)
    np.testing.assert_allclose(summary["records"][0]["peaks"], MODES, rtol=0.015)
    assert "far off" not in page


def test_the_peaks_are_sought_once(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(answer, "peak_frequencies", lambda *given: calls.append(given) or [2.0])
    survey = shm_update.survey(white_noise("m/s2", sd=0.003), tmp_path)
    assert "a clear peak at 2.00 Hz" in repr(survey) and len(calls) == 1


def test_a_model_far_from_the_record_is_pointed_out(tmp_path):
    job = simulated_job(building(3), [[1, 3]], {"stiffness_factor": 0.25, "duration": 900})
    assert "far off" in surveyed(job, tmp_path)[1]


def test_each_record_has_its_columns_and_a_formula_stays_text(tmp_path):
    surveyed(simulated_job(building(3), [[1, 3], [2]], names=NAMES), tmp_path)
    table = pd.read_csv(tmp_path / "spectra.csv")
    names = [f"'{NAMES[0]} (record 1)", f"{NAMES[1]} (record 1)", "floor_2 (record 2)"]
    assert list(table) == ["record", "frequency", *names]
    assert table[names[0]].notna().equals(table["record"] == 1)
    assert table[names[2]].notna().equals(table["record"] == 2)


def test_curves_break_at_an_excluded_band():
    record = kind("grouped, roving, excluded").records[0]
    for curves in (psd_curves(record, [(1.5, 1.8)]), singular_curves(record, [(1.5, 1.8)])):
        (gap,) = np.flatnonzero(np.isnan(curves.frequency))
        assert curves.frequency[gap - 1] < 1.5 and curves.frequency[gap + 1] > 1.8
        np.testing.assert_allclose(curves.updated, 1.2 * curves.measured)  # as it was made up


def test_singular_values_of_independent_channels_are_their_levels():
    survey = shm_update.survey(white_noise("m/s", sd=np.array([0.001, 0.01])))
    curves = singular_curves(survey.records[0])
    levels = np.median(curves.measured[curves.frequency > 3], axis=0)
    np.testing.assert_allclose(levels, np.array([0.01, 0.001]) ** 2 / 20, rtol=0.05)


def test_channels_of_different_quantities_each_name_their_unit(tmp_path):
    job = white_noise("m/s2", sd=0.003)
    job["records"][0]["channels"][1]["unit"] = "mm/s"
    summary, page = surveyed(job, tmp_path)
    first, second = summary["records"][0]["channels"]
    assert second["rms"] == pytest.approx(first["rms"] / 1000, rel=0.03)
    assert "column 1, (m/s²)²/Hz" in page and "column 2, (m/s)²/Hz" in page


def test_channels_left_without_a_plot_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(record_views, "_MOST_PLOTS", 4)
    _, page = surveyed(simulated_job(building(3), [[1, 2, 3], [1, 2, 3]]), tmp_path)
    assert page.count("1 channel of this record has no plot") == 2
    assert page.count(">Floor 3<") == 2 and ">Floor 2<" not in page


@pytest.mark.parametrize("command", [shm_update.survey, shm_update.modes])
def test_a_key_in_a_files_account_is_set_as_a_key(command, tmp_path):
    job = white_noise("m/s2", sd=0.003)
    (record,) = job["records"]
    samples = record.pop("data")[:4000]
    record |= {"file": tmp_path / "r.npz", "dataset": "used"}
    np.savez(record["file"], used=samples, spare=samples[:1000])
    command(job, tmp_path / "out")
    account = (tmp_path / "out/report.html").read_text("utf-8").partition('id="account"')[2]
    assert "<kbd>dataset</kbd>" in account and "`" not in account
