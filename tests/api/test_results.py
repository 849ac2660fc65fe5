"""Each command's result, as a Python object."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import monitored
import numpy as np
import pandas as pd
import pytest
from api.result_checks import assert_is_a_good_result
from matplotlib.figure import Figure
from modal_records import ambient, table, unit
from reporting.made_up import KINDS, MARKUP, NAMES, building, kind, real_run, simulated_job
from studies.earthquake import shaken

import shm_update
from shm_update import InputError
from shm_update.notices import WARNINGS, Notice
from shm_update.studies import trials
from shm_update.updating.results.storage import save_result

FORMATS = Path(__file__).parents[1] / "formats"
FREQUENCY, SHAPES = [1.3, 3.1], unit([[1, 2, 3], [-2, -1, 2.5]])


@pytest.mark.parametrize("name", KINDS)
def test_any_run_is_a_good_result(name):
    assert_is_a_good_result(kind(name), shm_update.Result)


def test_a_run_gives_its_answer_and_its_stiffness():
    result = real_run()
    assert repr(result).startswith("Stiffness is 0.")
    storeys = result.to_dataframe()
    assert list(storeys.storey) == [1, 2, 3]
    assert list(storeys.factor_mean) == pytest.approx([0.9, 0.7, 1.05], abs=0.02)
    assert list(storeys.stiffness_kn_per_m_mean) == pytest.approx([9e4, 7e4, 1.05e5], rel=0.03)
    axes = result.plot(Figure().subplots())
    dots = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "o"])
    np.testing.assert_allclose(dots, storeys[["factor_mean", "storey"]])


def test_a_stored_run_is_a_good_result_and_can_be_stored_again(tmp_path):
    result = shm_update.load_result(FORMATS / "result-2-modes.h5")
    assert_is_a_good_result(result, shm_update.Result)
    assert list(result.to_dataframe().direction) == ["x", "x", "y", "y", "twist", "twist"]
    save_result(result, tmp_path / "result.h5")
    again = shm_update.report(tmp_path)
    assert type(again) is shm_update.Result and again.summary() == result.summary()


def test_a_list_of_axes_gets_the_plots_in_order_and_other_things_are_refused():
    figure = Figure()
    stiffness, widths, spare = figure.subplots(1, 3)
    assert real_run().plot([stiffness, widths, spare]) is figure
    assert "Interval" in widths.get_xlabel() and not spare.has_data()
    with pytest.raises(InputError, match="ax: this Figure holds no Axes"):
        real_run().plot(figure)


def test_a_tall_building_with_many_warnings_keeps_its_ends_and_their_codes():
    warnings = tuple(Notice(code, MARKUP * 9) for code in list(WARNINGS)[:14] * 20)
    result = replace(kind("100 storeys, 64 channels"), warnings=warnings)
    assert_is_a_good_result(result, shm_update.Result)
    assert repr(result).startswith("Do not rely on these numbers")
    assert "storey 1 " in repr(result) and "storey 100 " in repr(result)
    assert len(result._repr_html_()) < 20_000
    assert len(repr(result.posterior).splitlines()) <= 30
    assert len(repr(result.posterior.solutions)) < 200


def test_a_posterior_prints_its_weighted_means():
    posterior = kind("two solutions").posterior
    name, mean, _ = repr(posterior).splitlines()[-2].rsplit(None, 2)
    assert name == "stiffness storey 1" and float(mean) == pytest.approx(0.6 + 0.4 * 2, abs=0.01)


def test_modes():
    data = ambient(FREQUENCY, 0.015, SHAPES, 1, seconds=300)
    job = {"title": MARKUP, "records": [table(data, name=NAMES, floor=[1, 2, 3])]}
    found = shm_update.modes(job)
    assert_is_a_good_result(found, shm_update.Identification)
    assert repr(found).startswith("The record shows 2 modes")
    modes = found.to_dataframe()
    assert list(modes.frequency_hz_mean) == pytest.approx(FREQUENCY, rel=0.01)
    assert list(modes.period_s * FREQUENCY) == pytest.approx([1, 1], rel=0.01)
    assert list(modes.damping_ratio_mean) == pytest.approx([0.015] * 2, rel=0.5)
    assert list(modes[f"shape_{NAMES[2]}"]) == pytest.approx(SHAPES[:, 2], abs=0.03)
    second = found.plot_shapes(Figure().subplots(1, 2)).axes[1]
    (dots,) = [line for line in second.lines if line.get_marker() == "o"]
    np.testing.assert_allclose(dots.get_xydata(), [[-0.8, 1], [-0.4, 2], [1, 3]], atol=0.05)


def test_a_record_with_no_modes():
    noise = np.random.default_rng(1).standard_normal((5000, 2))
    found = shm_update.modes(noise, sampling_rate=25)
    assert_is_a_good_result(found, shm_update.Identification)
    assert "frequency_hz_mean" in found.to_dataframe() and found.to_dataframe().empty
    with pytest.raises(InputError, match="no mode"):
        found.plot_shapes()


def test_a_survey_of_two_records():
    job = simulated_job(building(3), [[1, 2, 3], [0, 3]], names=NAMES, title=MARKUP)
    survey = shm_update.survey(job)
    assert_is_a_good_result(survey, shm_update.Survey)
    spectra = survey.to_dataframe().query("record == 1")
    loudest = spectra.frequency_hz[spectra[f"{NAMES[2]}, (m/s²)²/Hz"].idxmax()]
    assert min(abs(loudest / survey.nominal_frequency - 1)) < 0.02
    assert survey.summary()["records"][0]["peaks"] == survey.peaks[0]


@pytest.mark.parametrize("storeys", [3, 200])
def test_damage(made_up, storeys):
    factors = np.ones(storeys)
    factors[1] = 0.8
    later = {NAMES[1]: made_up(np.ones(storeys)), MARKUP: made_up(factors)}
    dates = ["2025-01-01", "2025-06-01T12:00", "2026-01-01"]
    damage = shm_update.damage(made_up(np.ones(storeys)), later, dates=dates)
    assert_is_a_good_result(damage, shm_update.Damage)
    latest = damage.to_dataframe().set_index("date").loc[pd.Timestamp("2026-01-01")]
    assert list(latest.ratio_mean) == pytest.approx(factors, abs=0.01)


def test_a_ranking_holds_results():
    best = real_run()
    evidence = best.log_evidence - np.log(3)
    worse = replace(best, posterior=replace(best.posterior, log_evidence=evidence))
    ranking = shm_update.rank({NAMES[1]: worse, MARKUP: best})
    assert_is_a_good_result(ranking, shm_update.Ranking)
    assert list(ranking.to_dataframe().probability) == pytest.approx([0.75, 0.25])
    assert type(ranking.models[0].result) is shm_update.Result


def test_a_quake(monkeypatch):
    shaken.skip_the_update(monkeypatch)
    quake = shm_update.quake(shaken.job(range(7), limits={NAMES[1]: 0.001}), workers=1)
    assert_is_a_good_result(quake, shm_update.Quake)
    storeys = quake.to_dataframe()
    assert list(storeys.peak_drift_ratio_q50) == pytest.approx(shaken.true_drift(), rel=0.1)
    assert storeys.p_worst.sum() == pytest.approx(1)


@pytest.mark.parametrize(("days", "state"), [(3, "training"), (420, "alert")])
def test_monitoring(tmp_path, days, state):
    change = -0.01 * (monitored.days(days) > 400)
    job = monitored.table_job(tmp_path, monitored.weather(days), change, time_zone="+01:00")
    watched = shm_update.monitor(job)
    assert_is_a_good_result(watched, shm_update.Monitoring)
    windows, source = watched.to_dataframe(), pd.read_csv(tmp_path / "modes.csv")
    assert watched.state == state
    np.testing.assert_allclose(windows.frequency_2_hz, source.f2)
    assert windows.time[0] == pd.Timestamp("2025-04-01T00:00+01:00")
    assert (windows.alert.iloc[-1] == "structure") == (state == "alert")


def test_a_placement():
    job = {"title": MARKUP, "structure": building(6), "simulation": {"stiffness_factor": 0.8}}
    placement = shm_update.place(job, 2, layouts=[[1, 2, 3]], forbid=[5], confirm=0)
    assert_is_a_good_result(placement, shm_update.Placement)
    layouts = placement.to_dataframe()
    assert layouts["rank"].max() == 10  # pairs among five floors
    assert layouts.score[0] == placement.recommended.score


def test_a_study(monkeypatch):
    outcome = trials.load_outcome(FORMATS / "trial-1.json")
    monkeypatch.setattr(trials, "run_trial", lambda trial: outcome)
    grid = {"layouts": [[1], [2], [1, 2]], "durations": list(range(60, 260, 10))}
    study = shm_update.study({"structure": building(2), "study": grid}, workers=1)
    assert_is_a_good_result(study, shm_update.Study)
    settings = study.to_dataframe()
    assert len(settings) == 60 and settings.duration_s.max() == 250
    assert settings.worst_sd[0] == max(row["sd"] for row in outcome["stiffness"])


def test_a_simulated_record_is_tabulated_as_its_file_is_read(tmp_path):
    job = {"structure": building(60), "simulation": {"duration": 20}}
    record = shm_update.simulate(job, tmp_path / "record.h5")
    assert_is_a_good_result(record, shm_update.SimulatedRecord)
    read = shm_update.read(tmp_path / "record.h5")
    pd.testing.assert_frame_equal(record.to_dataframe(), read)
    assert record.to_dataframe().attrs.items() <= read.attrs.items()


def test_a_simulated_series_holds_simulated_records():
    simulation = {"duration": 60, "series": {"length": "2 d"}}
    series = shm_update.simulate({"structure": building(2), "simulation": simulation})
    assert_is_a_good_result(series, shm_update.SimulatedSeries)
    assert type(next(series.records())[1]) is shm_update.SimulatedRecord


SCRIPT = """
import sys, shm_update
structure = {"storeys": 2, "mass": 1e5, "stiffness": 1e8}
record = shm_update.simulate({"structure": structure, "simulation": {"duration": 120}})
found = shm_update.modes({"records": [record.table()]})
result = shm_update.run({"structure": structure, "measured_modes": found}, workers=1)
assert not {"matplotlib", "pandas"} & set(sys.modules)
repr(result), result._repr_html_(), shm_update.modes({"records": [record.table()]}, "out")
assert "matplotlib.pyplot" not in sys.modules
"""


def test_a_run_loads_neither_matplotlib_nor_pandas_and_a_report_chooses_no_backend(tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True)
