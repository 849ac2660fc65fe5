"""Runs that are told of peaks, and the sd that importance sampling states."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import problems
from shm_update import InputError
from shm_update.inference import LocalFit, subset_simulation
from shm_update.inference.importance.tempering import Particles, importance

PRIORS, WIDTH = [stats.norm()] * 6, 0.05


def peak(x, centre):
    return -0.5 * np.sum(((x - centre) / WIDTH) ** 2, axis=1)


def test_the_levels_find_a_higher_peak_that_the_fits_leave_out():
    known = [LocalFit(np.full(6, -0.5), WIDTH**2 * np.eye(6))]
    found = subset_simulation(
        lambda x: np.logaddexp(peak(x, -0.5), 30 + peak(x, 0.5)),
        PRIORS,
        seed=1,
        local_fits=known,
        fits_are_complete=True,
    )
    exact = 30 + 6 * (np.log(WIDTH / np.hypot(1, WIDTH)) - 0.125 / (1 + WIDTH**2))
    assert found.log_evidence == pytest.approx(exact, abs=0.05)
    np.testing.assert_allclose(found.solutions[0].mean, 0.5, atol=0.01)


def test_the_stated_sd_holds_under_heavy_tailed_weights():
    rng, count, shape, scores = np.random.default_rng(1), 4000, 0.65, []
    for _ in range(200):
        log_weights = shape * rng.standard_exponential(count) + np.log(1 - shape)  # of mean 1
        found = importance(
            Particles(np.zeros((count, 1)), log_weights, log_weights, np.arange(count))
        )
        scores.append(found.log_evidence / found.sd)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_on_one_arm_of_an_l_leads_to_both_arms(seed):
    example = problems.corners(6)
    on_an_arm = LocalFit(np.array([0, -0.4, 0, 0, 0, 0]), np.diag([0.01, 0.1, *[0.01] * 4]) ** 2)
    found = subset_simulation(
        example.log_likelihood,
        example.priors,
        seed=seed,
        local_fits=[on_an_arm],
        fits_are_complete=True,
    )
    assert found.log_evidence == pytest.approx(example.log_evidence, abs=0.1)
    on_first = found.weights @ (found.samples[:, 0] > found.samples[:, 1])
    assert on_first == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("rough", [np.ones((1, 6)), np.random.default_rng(0).normal(size=(500, 6))])
def test_rough_samples_that_are_wrong_do_not_change_the_answer(rough):
    found = subset_simulation(lambda x: peak(x, 0), PRIORS, seed=1, rough_samples=rough)
    assert found.log_evidence == pytest.approx(6 * np.log(WIDTH / np.hypot(1, WIDTH)), abs=0.05)


@pytest.mark.parametrize("rough", [np.zeros(6), np.zeros((9, 5)), np.full((9, 6), np.nan)])
def test_rough_samples_of_another_shape_are_refused(rough):
    with pytest.raises(InputError, match="rough_samples"):
        subset_simulation(lambda x: peak(x, 0), PRIORS, seed=1, rough_samples=rough)
