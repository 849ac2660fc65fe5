"""A job takes what `modes` returns as its measured modes."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import shm_update
from shm_update import InputError, Job
from shm_update.notices import Notice

BUILDING = {"storeys": 3, "mass": 2e5, "stiffness": 2e8}
FLOORS = [{"floor": floor} for floor in (1, 2, 3)]


def record(floors=(1, 2, 3)):
    truth = {"stiffness_factor": [1, 0.8, 1], "floors": floors, "damping": 0.02, "duration": 300}
    if 0 in floors:  # by default the noise equals the ground's motion, and hides that it drives
        truth["noise_psd"] = 1e-10
    return shm_update.simulate({"structure": BUILDING, "simulation": truth})


@pytest.fixture(scope="module")
def placed():
    return shm_update.modes({"records": [record().table()]})


@pytest.fixture(scope="module")
def bare():
    return shm_update.modes(record().data, sampling_rate=50)


def table(measured_modes):
    return Job.load({"structure": BUILDING, "measured_modes": measured_modes}).measured_modes


@pytest.mark.parametrize("floors", [(1, 2, 3), (0, 1, 2, 3)], ids=["ambient", "on a base"])
def test_they_give_the_posterior_of_the_run_from_the_record(floors):
    records = [record(floors).table()]
    direct = {"structure": BUILDING, "records": records, "analysis": {"data": "modes"}}
    found = shm_update.modes(direct)
    result = shm_update.run({"structure": BUILDING, "measured_modes": found}, workers=1)
    expected = shm_update.run(direct, workers=1)
    np.testing.assert_array_equal(result.posterior.samples, expected.posterior.samples)
    assert result.summary()["stiffness"][1]["mean"] == pytest.approx(0.8, abs=0.03)


def test_they_bring_their_bases_and_warnings():
    warning = Notice("clipped", "A channel is clipped.")
    found = replace(shm_update.modes({"records": [record((0, 1, 3)).table()]}), notices=(warning,))
    spec = table(found)
    assert spec.is_identified and not table({"frequency": 2.0}).is_identified
    assert [place.floor for place in spec.locations] == [1, 3]
    assert [place.floor for place in spec.bases] == [0]
    result = shm_update.run({"structure": BUILDING, "measured_modes": found}, workers=1)
    assert result.warnings.count(warning) == 1 and "clipped" in result.doubts


def test_the_modes_of_a_bare_array_are_given_places(placed, bare):
    with pytest.raises(InputError, match=r'measured_modes: the modes have no place.*"channels"'):
        table(bare)
    modes = table({"modes": bare, "channels": FLOORS}).modes()
    assert modes.locations == placed.modes.locations
    np.testing.assert_allclose(modes.covariance(1), placed.modes.covariance(1), rtol=1e-6)


def test_chosen_and_scaled_channels_scatter_as_samples_of_the_shape_do(bare):
    first, _, third = bare.modes.channels
    channels = [{"column": third, "floor": 3, "scale": -2}, {"column": first, "floor": 1}]
    modes = table({"modes": bare, "channels": channels}).modes()
    mean = np.r_[0, 0, bare.modes.shapes[1]]
    draws = np.random.default_rng(1).multivariate_normal(mean, bare.modes.covariance(1), 100_000)
    shapes = draws[:, [4, 2]] * [-2, 1]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    assert modes.shapes[1] == pytest.approx(shapes.mean(axis=0), abs=1e-3)
    assert modes.shape_sd[1] == pytest.approx(shapes.std(axis=0), rel=0.02)
    assert modes.frequency_sd == pytest.approx(bare.modes.frequency_sd)


def test_the_job_is_stored_as_json_and_can_be_changed_and_pickled(placed, bare):
    job = Job.load({"structure": BUILDING, "measured_modes": placed})
    stored = json.loads(json.dumps(job.model_dump(mode="json", exclude_none=True), allow_nan=False))
    stated = table(stored["measured_modes"]).modes()
    assert stated.locations == placed.modes.locations
    assert stated.frequency_sd == pytest.approx(placed.modes.frequency_sd)
    assert job.changed(analysis={"modes": 2}).measured_modes.modes() is placed.modes
    turned = job.changed(measured_modes={"channels": FLOORS[::-1]}).measured_modes
    assert [place.floor for place in turned.locations] == [3, 2, 1] and turned.is_identified
    other = job.changed(measured_modes={"modes": bare, "channels": FLOORS}).measured_modes
    assert other.modes().frequency is bare.modes.frequency
    assert pickle.loads(pickle.dumps(job)).measured_modes.is_identified
    assert "MeasuredModesSpec" in Job.model_json_schema()["$defs"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channels": FLOORS[:2]}, "3 values .* for 2 channels"),
        ({"channels": [{"column": "roof", "floor": 3}]}, "no channel 'roof'"),
        ({"channels": [{"column": 2, "floor": 1}, {"floor": 2}]}, "used for two channels"),
        ({"frequency_sd": "1 %"}, "both `modes` and `frequency_sd`"),
        ({"modes": 3}, r"set `modes` in \[analysis\]"),
    ],
)
def test_a_fault_is_explained(placed, keys, words):
    with pytest.raises(InputError, match=words):
        table({"modes": placed} | keys)


def test_part_of_a_result_or_one_with_no_modes_is_refused(placed):
    with pytest.raises(InputError, match="the whole result"):
        table(placed.modes)
    with pytest.raises(InputError, match="found no mode"):
        table(replace(placed, modes=placed.modes.only([])))


def test_their_folder_serves_as_they_do(tmp_path):
    found = shm_update.modes(record(), tmp_path / "modes")
    job = tmp_path / "job.toml"
    job.write_text(
        'measured_modes = "modes"\n[structure]\nstoreys = 3\nmass = 2e5\nstiffness = 2e8'
    )
    from_folder = shm_update.run(job, workers=1)
    direct = shm_update.run({"structure": BUILDING, "measured_modes": found}, workers=1)
    np.testing.assert_array_equal(from_folder.posterior.samples, direct.posterior.samples)
    with pytest.raises(InputError, match="Give it as `modes`"):
        table({"file": tmp_path / "modes" / "modes.h5"})


def test_drop_acts_on_them_and_what_meets_no_mode_is_said(placed):
    first, second, third = placed.modes.frequency
    analysis = {"drop": [second, 0.1], "keep": [0.2]}
    job = {"structure": BUILDING, "measured_modes": placed, "analysis": analysis}
    result = shm_update.run(job, workers=1)
    assert [row["measured"] for row in result.summary()["correlation"]] == [first, third]
    assert [notice.code for notice in result.warnings].count("overruling") == 2


@pytest.mark.parametrize("command", ["run", "survey", "quake", "report"])
def test_they_are_no_job_and_no_folder(placed, command):
    with pytest.raises(InputError, match="this Identification is no") as refusal:
        getattr(shm_update, command)(placed)
    assert refusal.value.code == "bad_value"
