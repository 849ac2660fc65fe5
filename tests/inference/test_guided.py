"""Subset simulation from known peaks, on posteriors whose answers are closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from shm_update.inference import PriorTransform
from shm_update.inference.guided.departures import Departures
from shm_update.inference.guided.guide import Guide, nearest
from shm_update.inference.guided.pooling import Start, guided_simulation
from shm_update.messages import silent
from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.numerics.heavy_tails import heavy_tailed, heavy_tailed_slope, scores_of

DIMENSION, PAIRS, WIDTH = 60, 8, 0.02


def start(residuals, peak, rivals=(), departures=None):
    def log_likelihood(points):
        values = -0.5 * np.sum(residuals(points) ** 2, axis=1)
        return np.where(nearest(points, [peak, *rivals]) == 0, values, -np.inf)

    jacobian = slopes(residuals(stepped(peak))).T
    slope = -residuals(peak[None])[0] @ jacobian
    guide = Guide(peak, jacobian, slope, residuals, log_likelihood, departures or Departures())
    return Start(guide, lambda points: points, 0.0)


def sample(starts, seed=1, max_calls=np.inf, each=lambda call, items: [*map(call, items)]):
    size = len(starts[0].guide.peak)
    return guided_simulation(
        starts,
        PriorTransform([stats.norm()] * size),
        list(map(str, range(size))),
        unseen=[size - 1],
        seed=seed,
        chains=None,
        level_probability=None,
        max_calls=max_calls,
        parallel_map=each,
        progress=silent,
    )


def ridges(points):
    """Thin parabolas, off which a Gaussian at the peak falls by thousands in ln L."""
    return (points[:, :PAIRS] - 0.5 * points[:, PAIRS : 2 * PAIRS] ** 2) / WIDTH


def along_a_ridge(power):
    def density(x):
        return x**power * stats.norm.pdf(x) * stats.norm.pdf(0.5 * x * x, scale=np.hypot(1, WIDTH))

    return integrate.quad(density, -8, 8)[0] * WIDTH * np.sqrt(2 * np.pi)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_thin_curved_ridges_in_sixty_dimensions(seed):
    found = sample([start(ridges, np.zeros(DIMENSION))], seed).posterior
    exact = PAIRS * np.log(along_a_ridge(0))
    assert abs(found.log_evidence - exact) < 3.5 * found.log_evidence_sd < 0.8
    squares = found.weights @ found.samples**2
    loose = along_a_ridge(2) / along_a_ridge(0)
    assert squares[PAIRS : 2 * PAIRS].mean() == pytest.approx(loose, rel=0.1)
    assert squares[2 * PAIRS :].mean() == pytest.approx(1, rel=0.05)
    assert found.converged
    assert found.finished


def plain_tails(scores):
    beyond = np.maximum(np.abs(scores) - 1.5, 0)
    return scores + np.sign(scores) * 4 * beyond**3 / (beyond + 0.5)


def test_heavy_tails_keep_their_shape_and_are_undone():
    scores = np.linspace(-9, 9, 1001)
    assert heavy_tailed(scores) == pytest.approx(plain_tails(scores), abs=1e-12)
    assert scores_of(heavy_tailed(scores)) == pytest.approx(scores, abs=1e-12)
    slope = (plain_tails(scores + 1e-6) - plain_tails(scores - 1e-6)) / 2e-6
    assert heavy_tailed_slope(scores) == pytest.approx(slope, rel=1e-6)


def two_departures(points):
    """Their sum is large, so one of the two is in the tail or else their scatter is wide."""
    sizes = np.exp(0.5 * points[:, 2:3]) * plain_tails(points[:, :2])
    bent = sizes.sum(axis=1) + 0.02 * sizes[:, 0] ** 2 + 0.3 * points[:, 3]
    return np.column_stack([(bent - 6) / 0.4, (points[:, 3] + 0.2 * sizes[:, 1]) / 0.5])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_departures_in_their_tails_agree_with_weighted_draws_of_the_prior(seed):
    draws = np.random.default_rng(0).standard_normal((2_000_000, 4))
    weights = np.exp(-0.5 * np.sum(two_departures(draws) ** 2, axis=1))
    departures = Departures(
        np.arange(2), np.zeros(2, int), np.array([2]), np.array([0.5]), np.ones(2)
    )
    peak = np.array([2.2, 0.8, 0.7, -0.2, 0.0])
    found = sample([start(two_departures, peak, departures=departures)], seed).posterior
    assert found.log_evidence == pytest.approx(np.log(weights.mean()), abs=0.35)
    for power in (1, 2):
        expected = np.average(draws**power, axis=0, weights=weights)
        assert found.weights @ found.samples[:, :4] ** power == pytest.approx(expected, abs=0.3)


def two_roots(points):
    return ((points[:, :1] + 0.5) * (points[:, :1] - 1.5)) / 0.1


def test_two_peaks_get_their_weights_and_a_repeated_one_counts_once():
    peaks = [np.array([root, 0.0, 0.0]) for root in (-0.5, 1.5)] + [np.array([-0.5, 0.3, 0.0])]
    found = sample([start(two_roots, own, [p for p in peaks if p is not own]) for own in peaks])
    masses = stats.norm.pdf([-0.5, 1.5]) * 0.05 * np.sqrt(2 * np.pi)
    posterior = found.posterior
    assert posterior.log_evidence == pytest.approx(np.log(masses.sum()), abs=0.2)
    upper = posterior.weights @ (posterior.samples[:, 0] > 0.5)
    assert upper == pytest.approx(masses[1] / masses.sum(), abs=0.05)


def test_the_order_in_which_populations_run_changes_nothing():
    def backwards(call, items):
        return [call(item) for item in items[::-1]][::-1]

    first = sample([start(ridges, np.zeros(20))]).posterior
    second = sample([start(ridges, np.zeros(20))], each=backwards).posterior
    assert np.array_equal(first.samples, second.samples)


def test_a_limit_on_calls_is_kept_and_told():
    found = sample([start(ridges, np.zeros(DIMENSION))], max_calls=500).posterior
    assert found.calls <= 500
    assert not found.finished
    assert "max_calls" in found.warnings[0].message
