"""Vertical channels: `modes` uses them, and a model leaves them out."""

import numpy as np
import pytest

import shm_update
from shm_update import InputError
from shm_update.jobs.vertical import horizontal_survey
from shm_update.modal.floor_motion import floor_motion
from shm_update.records import ChannelSpec
from tests.records.record_samples import FOUR_MODES, FOUR_STOREYS, codes, four_storeys

SLAB = 3.9  # Hz


def record(seed):
    """A slab's mode lies between the first two sways, and leaks into the horizontal channels."""
    rng = np.random.default_rng(seed)
    ratio = np.fft.rfftfreq(15_000, 1 / 50) / SLAB
    slab = np.fft.irfft(
        np.fft.rfft(rng.normal(size=15_000)) * ratio**2 / (1 - ratio**2 + 0.03j * ratio)
    )
    sways = four_storeys(rng, 15_000, noise=0.1) + 0.05 * slab[:, None]
    vertical = np.outer(slab, [0.5, -1]) + 0.1 * rng.normal(size=(15_000, 2))
    channels = [{"column": floor + 2, "floor": floor} for floor in range(1, 5)]
    channels.insert(0, {"column": 1, "floor": 2, "direction": "up"})
    channels.insert(1, {"column": 2, "floor": 4, "direction": "-z"})
    return {
        "data": np.c_[vertical, sways],
        "sampling_rate": 50,
        "unit": "mm/s2",
        "channels": channels,
    }


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modes")
    return shm_update.modes({"records": [record(1)]}, out=folder), folder


@pytest.mark.parametrize(
    ("word", "sign"), [("z", 1), ("+Z", 1), ("Up", 1), ("-z", -1), ("down", -1)]
)
def test_the_ways_to_write_it(word, sign):
    spec = ChannelSpec.parse({"column": 1, "floor": 2, "direction": word})
    assert (spec.location.vertical, spec.location.azimuth) == (sign, None)
    assert ChannelSpec.parse(spec.model_dump()) == spec
    assert ChannelSpec.parse({"column": 1, **spec.location.as_keys()}).location == spec.location


def test_modes_finds_names_and_draws_a_vertical_mode(found):
    identified, folder = found
    np.testing.assert_allclose(identified.modes.frequency, sorted([SLAB, *FOUR_MODES]), rtol=0.01)
    assert codes(identified.warnings) == []
    floors = floor_motion(identified.modes)
    assert [name == "vertical" for name in floors.names] == [False, True, False, False, False]
    np.testing.assert_allclose(
        floors.heave[1] / floors.heave[1, -1], [0.25, 0.5, 0.75, 1], atol=0.02
    )
    assert "floor 4, -z" in (folder / "report.html").read_text()


def test_a_model_gets_only_the_sways(found):
    survey = horizontal_survey(found[0])
    np.testing.assert_allclose(survey.modes.frequency, FOUR_MODES, rtol=0.01)
    np.testing.assert_allclose(np.linalg.norm(survey.modes.shapes, axis=1), 1)
    assert [place.floor for place in survey.modes.locations] == [1, 2, 3, 4]
    assert "only vertical: 3.89" in survey.notices[-1].message


@pytest.mark.parametrize("source", ["spectra", "modes", "stored"])
def test_run_and_damage_leave_them_out(found, source, tmp_path):
    job = {"structure": FOUR_STOREYS, "records": [record(1)], "analysis": {"data": source}}
    if source == "stored":
        job = {"structure": FOUR_STOREYS, "measured_modes": {"modes": found[1] / "modes.h5"}}
    result = shm_update.run(job, out=tmp_path)
    assert codes(result.warnings).count("vertical_channels") == 1
    assert not {"unpaired_mode", "wrong_model"} & set(codes(result.warnings))
    factors = [row["q50"] for row in result.summary()["stiffness"]]
    np.testing.assert_allclose(factors, 1, atol=0.06)
    if source == "modes":
        change = shm_update.damage(result, [shm_update.modes({"records": [record(2)]})])
        assert "different_setup" not in codes(change.warnings)


def test_a_model_needs_a_horizontal_channel():
    vertical = record(1)
    vertical["channels"] = vertical["channels"][:2]
    with pytest.raises(InputError, match="is vertical"):
        shm_update.run({"structure": FOUR_STOREYS, "records": [vertical]})
    with pytest.raises(InputError, match="is vertical"):
        shm_update.simulate({"structure": FOUR_STOREYS, "records": [record(1)], "simulation": {}})


def test_init_writes_the_direction(tmp_path):
    names = "time,north,Vertical,accZ,HNZ,hazard,setup,Pick-up 1,acc z=12,roof up"
    table = np.c_[np.arange(100) / 50, np.random.default_rng(0).normal(size=(100, 9))]
    np.savetxt(tmp_path / "r.csv", table, delimiter=",", header=names, comments="")
    job = shm_update.Job.load(shm_update.init(tmp_path / "job", record=tmp_path / "r.csv"))
    assert [channel.vertical for channel in job.records[0].channels] == [0, 1, 1, 1, 0, 0, 0, 0, 1]
