"""Soft storeys, isolators, basements and soil, from the exact modes of plain matrices."""

import numpy as np
import pytest
from scipy import linalg

import shm_update
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.statistics import RunStatistics

MASS, USUAL = 5e5, 9e8


def modes_of(stiffness, floors, count, masses=MASS):
    drift = np.eye(len(stiffness)) - np.eye(len(stiffness), k=-1)
    mass = np.diag(np.broadcast_to(masses, len(stiffness)))
    values, vectors = linalg.eigh(drift.T * stiffness @ drift, mass)
    return {
        "channels": [{"floor": floor} for floor in floors],
        "frequency": np.sqrt(values[:count]) / (2 * np.pi),
        "shapes": vectors.T[:count, np.array(floors) - 1],
    }


def run(stiffness, floors, count, seed=1, **keys):
    structure = {"storeys": len(stiffness), "height": 3.5, "mass": MASS, "system": "auto"} | keys
    modes = modes_of(np.array(stiffness), floors, count, structure["mass"])
    return shm_update.run({"structure": structure, "measured_modes": modes}, seed=seed, workers=1)


def codes(result):
    return {notice.code for notice in result.warnings} - {"not_identified"}


def medians(result):
    return [row["q50"] for row in result.summary()["lateral_stiffness"]]


def headline(result):
    return plain_answer(RunStatistics(result))[0]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_very_soft_ground_storey_is_not_taken_for_soil(seed):
    true = [0.08 * USUAL] + [USUAL] * 5
    result = run(true, [1, 2, 4, 6], 4, seed)
    assert medians(result) == pytest.approx(true, rel=0.05)
    assert headline(result).startswith("Storey 1 is soft")
    assert not codes(result)


def test_a_very_soft_storey_is_found_higher_up():
    true = [USUAL] * 4 + [0.06 * USUAL] + [USUAL] * 3
    result = run(true, [2, 4, 5, 8], 4)
    assert medians(result) == pytest.approx(true, rel=0.1)
    assert result.summary()["irregularities"][0]["soft_storey"] == 5


def test_where_a_storey_cannot_be_told_from_soil_both_are_in_the_interval_and_the_headline():
    true = [0.4 * USUAL] + [USUAL] * 7
    result = run(true, [4, 8], 2)
    ground = result.summary()["lateral_stiffness"][0]
    assert ground["q05"] < true[0] < 0.8 * USUAL < ground["q95"]
    assert "storey_or_soil" in codes(result)
    assert "cannot tell a soft storey 1" in headline(result)
    assert "A sensor on the base" in headline(result)
    assert "storey_or_soil" not in codes(run(true, [4, 8], 2, foundation="fixed"))


@pytest.mark.parametrize("height", [1.0, 3.5])
def test_isolators_that_the_job_does_not_name_are_found_and_suspected(height):
    true = [0.02 * USUAL] + [USUAL] * 5
    result = run(true, [1, 2, 4, 6], 4, height=[height] + [3.5] * 5)
    assert medians(result) == pytest.approx(true, rel=0.05)
    assert codes(result) == {"isolation_suspected"}
    assert "`isolation = 1`" in headline(result)


def test_a_low_storey_places_unnamed_isolators_that_no_sensor_lies_under():
    true = [3e10, 0.01 * USUAL] + [USUAL] * 6
    result = run(true, [3, 5, 8], 3, height=[3.5, 1.5] + [3.5] * 6)
    assert "`isolation = 2`" in headline(result)
    for row, stiffness in zip(result.summary()["lateral_stiffness"][1:], true[1:], strict=True):
        assert row["q05"] < stiffness < row["q95"]


def test_named_isolators_on_a_basement_need_no_design_stiffness():
    true = [3e10, 0.004 * USUAL] + [USUAL] * 5
    result = run(true, [2, 3, 5, 7], 4, height=[3.5, 0.8] + [3.5] * 5, basements=1, isolation=2)
    assert medians(result)[1:] == pytest.approx(true[1:], rel=0.05)
    assert not codes(result)
    assert "is soft" not in headline(result)


@pytest.mark.parametrize("keys", [{}, {"basements": 2}])
def test_stiff_basements_are_matched_whether_named_or_not(keys):
    true = [2e10] * 2 + [8e8] * 8
    result = run(true, [2, 4, 6, 8, 10], 4, mass=[9e5] * 2 + [MASS] * 8, **keys)
    assert medians(result) == pytest.approx(true, rel=0.1)
    assert codes(result) == (set() if keys else {"basements_suspected"})


def test_a_regular_building_is_given_no_irregularity():
    summary = run([USUAL] * 8, [1, 3, 5, 8], 4).summary()
    assert sum(row["probability"] for row in summary["irregularities"]) < 0.05
    assert len(summary["forms"]) == 8
    assert sum(row["probability"] for row in summary["forms"]) == pytest.approx(1)


def test_a_wall_on_soil_that_rocks_in_one_direction_more_than_its_plan_suggests():
    """Both directions get 5 % of the roof's flexibility from sway, and 30 % from rocking."""
    levels, sides = 3.4 * np.arange(1, 13), np.array([30.0, 18.0])
    low, high = np.minimum.outer(levels, levels), np.maximum.outer(levels, levels)
    frequency, shapes = [], []
    for way, bending in enumerate([4e12, 2.9e12]):
        wall = low**2 * (3 * high - low) / (6 * bending) + low / (bending / 150)
        flexibility = wall + wall[-1, -1] * (0.05 + 0.3 * np.outer(levels, levels) / 40.8**2)
        values, vectors = linalg.eigh(flexibility * MASS)
        frequency += list(1 / (2 * np.pi * np.sqrt(values[:-3:-1])))
        shapes += list(np.kron(np.eye(2)[way], vectors[2::3, :-3:-1].T))
    channels = [{"floor": floor, "direction": way} for way in "xy" for floor in (3, 6, 9, 12)]
    structure = {"storeys": 12, "height": 3.4, "plan": sides.tolist(), "mass": MASS}
    modes = {"channels": channels, "frequency": frequency, "shapes": shapes}
    summary = shm_update.run({"structure": structure, "measured_modes": modes}, workers=1).summary()
    for row in summary["correlation"]:
        assert row["model"] == pytest.approx(row["measured"], rel=0.02)


def test_modes_that_the_model_lacks_widen_the_stiffness():
    def width(modes):
        structure = {"storeys": 4, "height": 3.5, "mass": MASS, "system": "auto"}
        result = shm_update.run({"structure": structure, "measured_modes": modes}, workers=1)
        rows = result.summary()["lateral_stiffness"]
        return np.mean([np.log(row["q95"] / row["q05"]) for row in rows])

    modes = modes_of(np.full(4, USUAL), [1, 2, 3, 4], 3)
    of_floors = {
        "frequency": np.append(modes["frequency"], [11.2, 12.1, 15.3, 17.0]),
        "shapes": np.vstack([modes["shapes"], np.eye(4)]),
    }
    assert width(modes | of_floors) > 1.5 * width(modes)


def test_floors_that_scatter_about_their_masses_widen_the_common_error_too():
    true = MASS * np.array([1.3, 0.75, 1.25, 0.7, 1.3, 0.8])
    structure = {"storeys": 6, "height": 3.5, "system": "shear", "foundation": "fixed"}
    modes = modes_of(np.full(6, USUAL), range(1, 7), 5, true)

    def width(**keys):
        result = shm_update.run({"structure": structure | keys, "measured_modes": modes}, workers=1)
        row = result.summary()["lateral_stiffness"][2]
        return np.log(row["q95"] / row["q05"])

    guessed = width(mass=MASS)
    assert guessed > 1.5 * width(mass=true.tolist())
    assert guessed > 1.5 * width(mass=MASS, mass_uncertainty="10 %")


@pytest.mark.parametrize("ratio", [0.2, 1.0])
def test_a_named_basement_that_sways_is_doubted_and_gets_its_stiffness(ratio):
    true = [3e10, ratio * USUAL] + [USUAL] * 5
    result = run(true, [1, 2, 3, 5, 7], 4, basements=2)
    assert medians(result)[1:] == pytest.approx(true[1:], rel=0.1)
    assert "misnamed_storey" in result.doubts
    assert any("`basements = 1`" in notice.message for notice in result.warnings)


def test_isolators_named_a_storey_too_low_are_doubted_and_found():
    true = [USUAL, 0.02 * USUAL] + [USUAL] * 4
    result = run(true, [1, 2, 4, 6], 4, isolation=1)
    assert codes(result) == {"misnamed_storey", "isolation_suspected"}
    assert "`isolation = 2`" in headline(result)


def test_a_first_mode_that_was_not_measured_is_named():
    modes = modes_of(np.full(6, USUAL), range(1, 7), 4)
    first = modes["frequency"][0]
    modes |= {"frequency": modes["frequency"][1:], "shapes": modes["shapes"][1:]}
    structure = {"storeys": 6, "height": 3.5, "mass": MASS, "system": "shear"}
    result = shm_update.run({"structure": structure, "measured_modes": modes}, workers=1)
    assert f"not measured, at {first:.2f}"[:-1] in " ".join(plain_answer(RunStatistics(result)))


def test_a_small_chance_of_basements_does_not_drag_the_mean():
    structure = {"storeys": 4, "height": 3.2, "plan": [24, 16], "system": "frame"}
    structure |= {"foundation": "fixed", "mass_uncertainty": "2 %"}
    simulation = {"floors": [4], "duration": 600}
    record = shm_update.simulate({"structure": structure, "simulation": simulation})
    job = {"structure": structure, "records": [record.table()], "analysis": {"modes": 6}}
    result = shm_update.run(job | {"sampler": {"max_calls": 20_000}}, workers=1)
    assert result.storey_stiffness[:, 0, 0].max() > 5 * medians(result)[0]
    for row in result.summary()["lateral_stiffness"]:
        assert row["mean"] == pytest.approx(row["q50"], rel=0.08)
