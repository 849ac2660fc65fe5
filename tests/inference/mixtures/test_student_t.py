from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from shm_update.inference.mixtures.fitting import _rising
from shm_update.inference.mixtures.student_t import Component, Mixture
from shm_update.inference.mixtures.triangular_map import fit_triangular_map

ROOT = np.array([[1.0, 0], [0.6, 0.5]])


def test_linear_components_have_scipys_density():
    means, weights = [np.array([0.0, 1]), np.array([2.0, -1])], np.array([0.3, 0.7])
    mixture = Mixture([Component(mean, ROOT) for mean in means], weights, 7.0)
    points = np.random.default_rng(0).normal(0, 2, (1500, 2))
    parts = [stats.multivariate_t(mean, ROOT @ ROOT.T, df=7).pdf(points) for mean in means]
    np.testing.assert_allclose(mixture.log_density(points), np.log(weights @ parts))


def test_draws_from_a_curved_component_and_its_wider_copy_have_the_stated_density():
    rng = np.random.default_rng(1)
    first, second = rng.standard_normal((2, 3000))
    ridge = np.column_stack([first, 0.4 * first**2 + 0.5 * second])
    curved = Component(
        np.zeros(2), ROOT, triangular=fit_triangular_map(ridge, 0 * first + 1, 3000, 2, 0)
    )
    wider = replace(curved, widths=np.array([1.6, 1.0]))
    mixture = Mixture([curved, wider, Component(np.ones(2), ROOT)], np.array([0.3, 0.6, 0.1]), 8.0)
    points = mixture.draw(200_000, rng)
    # Weighted by 1 / density, the draws in a box add up to its area: here too, in the far tail.
    for low, high in (([-1, -1], [1, 2]), ([3, 2], [5, 6])):
        inside = np.all((points > low) & (points < high), axis=1)
        area = np.mean(inside * np.exp(-mixture.log_density(points)))
        assert area == pytest.approx(np.prod(np.subtract(high, low)), rel=0.1)


@pytest.mark.parametrize("size", [1, 2, 9, 40])
def test_variances_are_made_to_rise_as_by_isotonic_regression(size):
    values = np.linspace(0, 2, size) + np.random.default_rng(size).random(size)
    np.testing.assert_allclose(_rising(values), optimize.isotonic_regression(values).x)
