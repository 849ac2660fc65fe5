"""Runs from measured modes, for each kind of structure."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import linalg

import shm_update
from shm_update import InputError
from shm_update.updating.data.modes.discrepancy import Discrepancy
from shm_update.updating.updated_model import UpdatedModel

MASS, STIFFNESS, FACTORS = 2e5, 2e8, np.array([0.7, 1.0, 1.2])
SHEAR = {"storeys": 3, "mass": MASS, "stiffness": STIFFNESS}
FLOORS = [{"floor": floor} for floor in (1, 2, 3)]
BLOCK = {"storeys": 3, "height": 3.2, "plan": [20, 12], "mass": MASS}
CORNERS = [
    {"floor": floor, "direction": direction, "at": at}
    for floor in (1, 2, 3)
    for direction, at in (("x", [-9, 5]), ("y", [-9, 5]), ("-y", [9, -5]))
]
DRIFT = np.eye(3) - np.eye(3, k=-1)


def shear_modes(count=3):
    values, vectors = linalg.eigh(DRIFT.T * FACTORS * STIFFNESS @ DRIFT / MASS)
    frequency, shapes = np.sqrt(values[:count]) / (2 * np.pi), vectors.T[:count]
    return {"channels": FLOORS, "frequency": frequency.tolist(), "shapes": shapes.tolist()}


def block_modes(channels=CORNERS, count=7):
    """Of four façades of storey springs, one of them stiffer, and the first storey soft in y."""
    stiffness = np.zeros((9, 9))
    for reading, size in (([1, 0, 6], 1), ([1, 0, -6], 1), ([0, 1, 10], 1.8), ([0, 1, -10], 1.2)):
        springs = size * 1e8 * np.array([0.5 if reading[1] else 1, 1, 1])
        stiffness += np.kron(DRIFT.T * springs @ DRIFT, np.outer(reading, reading))
    mass = np.diag(np.tile([MASS, MASS, MASS * (20**2 + 12**2) / 12], 3))
    values, vectors = linalg.eigh(stiffness, mass)
    readings = np.zeros((len(channels), 3, 3))
    for row, channel in zip(readings, channels, strict=True):
        (x, y), way = channel.get("at", (0, 0)), channel.get("direction", "x")
        row[channel["floor"] - 1] = {"x": [1, 0, -y], "y": [0, 1, x], "-y": [0, -1, -x]}[way]
    shapes = (readings.reshape(-1, 9) @ vectors).T[:count]
    seen = np.abs(shapes).max(axis=1) > 1e-9
    frequency = np.sqrt(values[:count]) / (2 * np.pi)
    return {"channels": channels, "frequency": frequency[seen], "shapes": shapes[seen]}


def run(structure, modes, **tables):
    return shm_update.run({"structure": structure, "measured_modes": modes, **tables}, workers=1)


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.fixture(scope="module")
def shear():
    return run(SHEAR, shear_modes())


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    folder = tmp_path_factory.mktemp("block")
    job = {"structure": BLOCK | {"foundation": "fixed"}, "measured_modes": block_modes()}
    return shm_update.run(job, folder, workers=1), folder


def test_a_shear_building_finds_its_factors(shear):
    summary = shear.summary()
    for row, lateral, true in zip(
        summary["stiffness"], summary["lateral_stiffness"], FACTORS, strict=True
    ):
        assert row["q05"] < true < row["q95"] < 1.06 * true
        assert row["identified"]
        assert lateral["q50"] == pytest.approx(row["q50"] * STIFFNESS)
    assert sum(mode["participating_mass"]["x"] for mode in summary["modes"]) == pytest.approx(1)
    assert [row["mode"] for row in summary["correlation"]] == [1, 2, 3]
    assert not shear.warnings


def test_the_evidence_and_intervals_are_those_of_a_sum_over_a_grid(shear):
    steps = np.linspace(-0.12, 0.12, 31)
    grid = FACTORS * np.exp(np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3))
    modes = UpdatedModel.of_result(shear).structure.solver(shear.fit.measured.locations, 3)(grid)
    density = np.exp(Discrepancy(shear.fit.measured).evaluate(modes)[0])
    exact = np.log(density.sum() * (0.008 / np.log(9)) ** 3)
    assert shear.log_evidence == pytest.approx(exact, abs=0.2)
    spread = np.sqrt(np.cov(grid.T, aweights=density).diagonal())
    assert [each["sd"] for each in shear.reported("stiffness")] == pytest.approx(spread, rel=0.25)
    plain = run(SHEAR, shear_modes(), sampler={"method": "paper", "samples_per_level": 3000})
    assert plain.log_evidence == pytest.approx(exact, abs=0.7)


def test_matrices_give_what_the_same_shear_building_gives(shear, tmp_path):
    parts = {f"k{i}": STIFFNESS * np.outer(row, row) for i, row in enumerate(DRIFT)}
    np.savez(tmp_path / "model.npz", m=MASS * np.eye(3), **parts)
    structure = {
        "mass_matrix": f"{tmp_path}/model.npz:m",
        "stiffness_matrices": {name: f"{tmp_path}/model.npz:{name}" for name in parts},
    }
    found = run(structure, shear_modes() | {"channels": [{"dof": row} for row in (1, 2, 3)]})
    assert found.log_evidence == pytest.approx(shear.log_evidence, abs=0.4)
    assert [each["mean"] for each in found.reported("stiffness")] == pytest.approx(
        FACTORS, rel=0.01
    )
    assert [row["mode"] for row in found.summary()["correlation"]] == [1, 2, 3]


def test_rank_prefers_the_right_masses_and_refuses_other_modes(shear):
    wrong = run(SHEAR | {"mass": [MASS, MASS, 2 * MASS]}, shear_modes())
    ranking = shm_update.rank({"wrong": wrong, "right": shear})
    assert ranking.models[0].run == "right"
    assert ranking.models[0].probability > 0.99
    with pytest.raises(InputError, match="modes"):
        shm_update.rank([shear, run(SHEAR, shear_modes(2))])


def test_frequencies_alone_leave_several_solutions():
    found = run(SHEAR, {"frequency": shear_modes()["frequency"]})
    stiffness = np.array([each["stiffness"] for each in found.summary()["solutions"]])
    assert "multiple_solutions" in codes(found)
    assert found.summary()["correlation"][0]["mac"] is None
    for solution in stiffness:  # the product of the frequencies fixes that of the factors
        assert solution.prod() == pytest.approx(FACTORS.prod(), rel=0.05)
    for row, true in zip(found.reported("stiffness"), FACTORS, strict=True):
        assert row["q05"] < true < row["q95"]


def test_a_building_finds_its_soft_storey_and_its_form(block):
    summary = block[0].summary()
    # Off its centre of stiffness a storey twists as well, which adds to the drift along y.
    true = {"x": [2e8] * 3, "y": [1.5e8 - 3e8**2 / 2.22e10, *[3e8 - 6e8**2 / 3.72e10] * 2]}
    for row in summary["lateral_stiffness"]:
        assert row["q05"] < true[row["direction"]][row["storey"] - 1] < row["q95"]
        assert row["q50"] == pytest.approx(true[row["direction"]][row["storey"] - 1], rel=0.07)
        assert row["q95"] / row["q05"] > 1.24  # the masses' common 7 %
    assert [row["direction"] for row in summary["stiffness"]] == [*"xxxyyy", *["twist"] * 3]
    for row in summary["correlation"]:
        assert row["model"] == pytest.approx(row["measured"], rel=0.01)
        assert row["mac"] > 0.99
    assert summary["forms"][0]["system"] == "shear"
    assert summary["modes"][0]["participating_mass"]["y"] > 0.9
    assert not summary["warnings"]


def test_a_stored_result_gives_the_same_summary_and_the_same_building(block):
    result, folder = block
    loaded = shm_update.load_result(folder)
    assert loaded.summary() == json.loads((folder / "summary.json").read_text()) == result.summary()
    model = UpdatedModel.of_result(loaded)
    lowest = model.structure.solver([], 1)(model.values).frequency[:, 0]
    assert loaded.posterior.weights @ lowest == pytest.approx(
        block_modes()["frequency"][0], rel=0.005
    )


def test_a_direction_that_no_sensor_sees_is_not_identified_and_workers_change_nothing():
    structure = BLOCK | {"system": "shear", "foundation": "fixed"}
    job = {"structure": structure, "measured_modes": block_modes(FLOORS, 9)}
    found, again = (shm_update.run(job, workers=workers) for workers in (1, 2))
    assert found.identified == (True,) * 3 + (False,) * 6
    assert "which no sensor sees" in found.warnings[codes(found).index("not_identified")].message
    assert np.array_equal(found.posterior.samples, again.posterior.samples)


def test_a_turned_sensor_and_a_mode_of_no_building_are_named():
    modes = block_modes()
    modes["shapes"][:, 4] *= -1
    structure = BLOCK | {"system": "shear", "foundation": "fixed"}
    turned = run(structure, modes, sampler={"max_calls": 20_000})
    assert "floor 2, y" in turned.warnings[codes(turned).index("flipped_sign")].message
    modes = block_modes()
    modes["frequency"] = np.append(modes["frequency"], 4.4)
    modes["shapes"] = np.vstack([modes["shapes"], np.eye(9)[3]])
    extra = run(structure, modes, sampler={"max_calls": 20_000})
    assert "4.4 Hz" in extra.warnings[codes(extra).index("unpaired_mode")].message
    assert [row["measured"] for row in extra.summary()["correlation"] if not row["model"]] == [4.4]


@pytest.mark.parametrize(
    ("structure", "change", "words"),
    [
        (SHEAR, {"shapes": [[1, 2, 3], [1, 2], [1, 2, 3]]}, "mode 2 has 2 values for 3 channels"),
        (SHEAR, {"shapes": [[1, 2, 3]]}, "1 rows for 3 frequencies"),
        (SHEAR, {"shapes": [[1, 2, 3], [0, 0, 0], [1, 2, 3]]}, "mode 2 is 0 at every channel"),
        (SHEAR, {"channels": []}, "no channels"),
        (SHEAR, {"channels": [{"floor": 1}, {"floor": 2}, {"floor": 4}]}, "does not exist"),
        (SHEAR, {"frequency": [2, -6, 9]}, "must be positive"),
        (SHEAR, {"frequency_sd": [0.1, 0.1]}, "2 values for 3 modes"),
        (SHEAR, {"file": "modes.csv"}, "both `file` and `frequency`"),
        (SHEAR, {"frequency": [0.2, 0.6, 0.9]}, "no such building"),
        (BLOCK, {"frequency": [0.02, 0.06, 0.09]}, "no such building has its lowest mode at 0.02"),
        (BLOCK, {"frequency": [40, 120, 190]}, "no such building has its lowest mode at 40"),
        (BLOCK, {"frequency": [2, 6, 900]}, "no such building has a mode at 900"),
        (BLOCK, {"channels": [*FLOORS[:2], {"floor": 3, "at": [19, 11]}]}, "outside the plan"),
    ],
)
def test_bad_modes_are_refused_with_their_place(structure, change, words):
    with pytest.raises(InputError, match=f"measured_modes.*{words}"):
        run(structure, shear_modes() | change)


def test_one_mode_at_two_floors_identifies_no_storey():
    structure = {"storeys": 6, "height": 3, "mass": MASS, "system": "auto", "foundation": "fixed"}
    modes = {"channels": [{"floor": 3}, {"floor": 6}], "frequency": 2.5, "shapes": [0.6, 1]}
    assert not any(run(structure, modes, sampler={"max_calls": 5000}).identified)


def test_the_building_is_not_updated_from_spectra():
    record = {"data": np.zeros((100, 3)), "sampling_rate": 50, "unit": "g"}
    channels = [each | {"column": each["floor"]} for each in FLOORS]
    job = {"structure": BLOCK, "records": [record | {"channels": channels}]}
    with pytest.raises(InputError, match="Remove `data`"):
        shm_update.run(job | {"analysis": {"data": "spectra"}})


def test_a_model_that_cannot_reach_the_frequencies_is_not_to_be_relied_on(shear):
    modes = shear_modes()
    modes["frequency"] = (np.array(modes["frequency"]) * [1, 1.6, 1.9]).tolist()
    result = run(SHEAR | {"groups": [[1, 2, 3]]}, modes, sampler={"max_calls": 10_000})
    assert "wrong_model" in result.doubts
    assert "wrong_model" not in codes(shear)


def test_floors_in_reverse_order_are_named_also_on_the_plot():
    result = run(SHEAR, shear_modes() | {"channels": FLOORS[::-1]})
    assert "floor_order" in result.doubts
    axes = result.plot(ax=Figure().subplots())
    assert any(text.get_text().startswith("Do not rely") for text in axes.texts)


def test_a_storey_that_is_not_identified_is_not_called_probably_soft():
    priors = {"stiffness_factor": [{"uniform": [0.3, 1.0]}, *[{"uniform": [0.7, 1.5]}] * 2]}
    result = run(SHEAR, {"frequency": [1.9]}, priors=priors)
    first = result.summary()["lateral_stiffness"][0]
    assert 0.5 < first["p_soft"] < 0.95 and not all(result.identified[:2])
    answer = " ".join(repr(result).split())
    assert "probably soft" not in answer and "not ruled out" in answer
