"""The estimator and the frequency tracks, on plain arrays of modes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from studies.earthquake import shaken

from shm_update.jobs.quake import QuakeSpec
from shm_update.messages import silent
from shm_update.studies.earthquake.drift_limits import drift_limits
from shm_update.studies.earthquake.left_out import leave_floors_out
from shm_update.studies.earthquake.peaks import Allowance, draw_peaks
from shm_update.studies.earthquake.smoother import Smoother
from shm_update.studies.earthquake.tracking import track_frequencies
from shm_update.studies.earthquake.tuning import tuned

FIRST = shaken.model().frequency[0]


def smoother(floors=(0, 2, 4, 6)):
    shaking = shaken.shaking(floors)
    return Smoother(shaking.ground, shaking.relative, shaken.RATE, FIRST, FIRST / 6)


def error(found, true):
    return np.linalg.norm(found - true, axis=-1) / np.linalg.norm(true, axis=-1)


def test_the_true_model_gives_every_floor_from_the_roof_alone():
    motion = smoother((0, 6)).estimate(shaken.model((6,)))
    acceleration, displacement = shaken.response()
    untapered = np.s_[:, :-100]
    assert error(motion.displacement[0][untapered], displacement[1:][untapered]).max() < 0.01
    assert error(motion.acceleration[0], acceleration[1:]).max() < 0.02


@given(st.lists(st.floats(0.6, 1.5), min_size=6, max_size=6), st.floats(0.01, 0.1))
def test_measured_floors_keep_their_motion_under_a_wrong_model(factors, damping):
    motion = smoother().estimate(shaken.model(factors=factors, damping=damping))
    assert error(motion.displacement[0, 1::2], shaken.response()[1][2::2]).max() < 0.03


def test_a_floor_left_out_is_what_a_record_without_it_gives():
    wrong = {"factors": np.ones(6), "damping": 0.05}
    floors = np.array([2, 4, 6])
    found = leave_floors_out(shaken.shaking(), smoother(), shaken.model(**wrong), floors)[1]
    without = smoother((0, 2, 6)).estimate(shaken.model((2, 6), **wrong))
    assert error(found.acceleration[1], without.acceleration[0, 3]) < 0.003
    assert error(found.displacement[0], shaken.response()[1][4]) < 0.03
    assert 0.02 < found.displacement_error < 0.2


@pytest.mark.parametrize("stiffer", [0.2, 1.3, 6.0])
def test_tuning_finds_the_frequency_and_the_damping(stiffer):
    found = tuned(shaken.model(factors=stiffer * np.array(shaken.FACTORS), damping=0.1), smoother())
    assert found.frequency[0] == pytest.approx(FIRST, rel=0.01)
    assert found.damping[0] == pytest.approx(0.03, abs=0.01)


def test_the_allowance_moves_drift_between_sensors_but_not_the_measured_floors():
    measured = np.array([[False, True, False, True, False, False]])
    peaks = draw_peaks(
        smoother((0, 2, 4)),
        [shaken.model((2, 4))] * 20,
        np.full(6, shaken.HEIGHT),
        measured,
        Allowance(storey=0.2, acceleration=0.1, permanent=0.0),
        np.random.default_rng(0),
        silent,
    )
    kinds = peaks.drift, peaks.displacement, peaks.acceleration
    drift, displacement, acceleration = (np.log(peak[:, 0]).std(0) for peak in kinds)
    pairs = shaken.true_drift()[:4].reshape(2, 2)
    neighbours_share = (pairs[:, ::-1] / pairs.sum(axis=1, keepdims=True)).ravel()
    assert drift == pytest.approx([*(0.2 * np.sqrt(2) * neighbours_share), 0.2, 0.2], abs=0.02)
    assert max(*displacement[[1, 3]], *acceleration[[1, 3]]) < 0.02
    assert acceleration[[0, 2]] == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("softening", [(1.0, 1.0, 1.0), (1.0, 0.6, 0.85)])
def test_frequencies_before_during_and_after(softening):
    shaking = shaken.shaking(softening=softening)
    (track,) = track_frequencies(shaking, shaken.model(factors=np.full(6, 0.7)), ["x"])
    found = track.before, track.during, track.after
    assert found == pytest.approx(FIRST * np.sqrt(softening), rel=0.015)
    assert track.drop == pytest.approx(1 - np.sqrt(softening[1]), abs=0.02)


def test_noise_gives_no_frequency_before_the_shaking():
    shaking = shaken.shaking()
    shaking.acceleration[:, :600] = 0.01 * np.random.default_rng(2).standard_normal((4, 600))
    (track,) = track_frequencies(shaking, shaken.model(), ["x"])
    assert np.isnan(track.frequency[track.time < 9]).all()


def test_a_hazus_limit_is_lognormal_and_the_users_is_exact():
    draws = 0.004 * np.exp(0.3 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    slight, *_, complete = drift_limits(QuakeSpec(construction="steel frame", seismic_code="low"))
    assert (slight.drift, complete.drift) == (0.006, 0.05)
    assert slight.probability(draws) == pytest.approx(stats.norm.cdf(np.log(4 / 6) / 0.5), 0.01)
    lower, upper = drift_limits(QuakeSpec.parse({"limits": ["1 %", 0.006]}))
    assert (lower.name, upper.name) == ("0.6 %", "1 %")
    assert lower.probability(draws) == pytest.approx(stats.norm.cdf(np.log(4 / 6) / 0.3), 0.01)
