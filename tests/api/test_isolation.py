"""An isolated building with a basement and named floors, through each command."""

import csv

import isolated
import numpy as np
import pytest
from isolated import DRIFTS, HEIGHTS, LAYER, NAMES, STIFFNESS, scaled

import shm_update
from shm_update.reporting.damage.answer import damage_answer
from shm_update.reporting.earthquake.answer import quake_answer
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.studies.monitoring import storeys as monitored


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("isolated") / "run"
    shm_update.run(isolated.job(), out, workers=1)
    return out


@pytest.fixture(scope="module")
def result(folder):
    return shm_update.load_result(folder)


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_layer_has_a_lateral_stiffness_and_is_not_called_soft(result, folder):
    rows = result.summary()["lateral_stiffness"]
    assert [row["storey"] for row in rows] == [1, 2, 3, 4, 5, 6]
    assert [row["role"] for row in rows[:3]] == ["basement", "isolation", "ordinary"]
    assert rows[1]["q05"] < STIFFNESS[1] < rows[1]["q95"]
    assert [row["p_soft"] is None for row in rows] == [True, True, False, False, False, True]
    written = read_csv(folder / "lateral_stiffness.csv")
    assert [row["floor_above"] for row in written] == NAMES[1:]
    assert list(result.to_dataframe()["floor_below"]) == NAMES[:-1]


def test_the_headline_states_the_layer_apart_from_the_storeys(result):
    headline, *others = plain_answer(RunStatistics(result))
    stiffness, _ = headline.split("kN/m")
    ends = [float(word.replace(",", "")) for word in stiffness.split() if word[0].isdigit()]
    assert "above the isolators" in headline
    assert ends == pytest.approx([8e5, 1e6], rel=0.15)
    assert sum("The isolation layer, storey 2" in sentence for sentence in others) == 1
    assert not any("is soft by" in line and not line.startswith("No") for line in others)


@pytest.mark.parametrize("bearings", [0.5, 1.8])
def test_bearings_that_change_are_no_damage(result, bearings):
    damage = shm_update.damage(result, [isolated.job(scaled(s2=bearings))])
    comparison = damage.summary()["comparisons"][0]
    layer = comparison["storeys"][LAYER - 1]
    assert comparison["p_damage"] < 0.15
    assert not comparison["softer"]
    assert layer["verdict"] == "isolation"
    assert layer["ratio"]["q05"] < bearings < layer["ratio"]["q95"]
    assert layer["ratio"]["sd"] < 0.1 * bearings
    assert LAYER not in [place["storey"] for place in comparison["where"]]


def test_a_loss_above_softer_bearings_is_found_and_named(result, tmp_path):
    damage = shm_update.damage(result, [isolated.job(scaled(s2=0.6, s4=0.75))], tmp_path / "out")
    rows = read_csv(tmp_path / "out" / "damage.csv")
    assert [row["storey"] for row in rows if row["verdict"] == "local_loss"] == ["4"]
    assert float(rows[3]["ratio_q05"]) < 0.75 < float(rows[3]["ratio_q95"])
    assert "storey 4 (1 to 2)" in damage_answer(damage)[0]


def test_an_alert_puts_softer_bearings_down_to_the_isolators():
    before = shm_update.Job.load(isolated.job())
    after = shm_update.Job.load(isolated.job(scaled(s2=0.8)))
    entry = monitored._located(before, before.measured_modes.modes(), after.measured_modes.modes())
    low, high = entry["bearings"]
    assert low < -0.2 < high < -0.1
    assert entry["local"] < 0.5
    assert monitored._in_words(entry).startswith("The isolators' stiffness changed by -2")


def test_quake_gives_the_travel_of_bearings_far_softer_than_in_the_run(folder, tmp_path):
    stiffness = scaled(s2=0.15)
    sway = np.abs(DRIFTS @ isolated.earthquake(stiffness)[1]).max(axis=1)
    quake = shm_update.quake(isolated.quake_job(stiffness, [0, 6], folder), tmp_path / "out")
    summary = quake.summary()
    (layer,) = summary["isolation"]
    assert layer["peak_travel"]["q50"] == pytest.approx(sway[LAYER - 1], rel=0.03)
    assert [row["storey"] for row in summary["storeys"]] == [1, 3, 4, 5, 6]
    drifts = [row["peak_drift"]["q50"] for row in summary["storeys"][1:]]
    assert drifts == pytest.approx((sway / HEIGHTS)[LAYER:], rel=0.3)
    assert LAYER not in quake.inspect_first
    assert summary["limits"][0]["probability"] < 0.01
    assert any("isolators, storey 2, travelled" in sentence for sentence in quake_answer(quake))
    written = read_csv(tmp_path / "out" / "storeys.csv")[-1]
    assert (written["role"], written["peak_drift_q50"]) == ("isolation", "")
    assert float(written["peak_travel_q50"]) == layer["peak_travel"]["q50"]
