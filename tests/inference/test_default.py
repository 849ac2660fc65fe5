"""The default sampler against closed forms. benchmarks/ repeats these at length."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from benchmarks import problems
from shm_update.inference import LikelihoodError, subset_simulation
from shm_update.messages import InputError


def gaussian(centre, sd):
    return lambda x: stats.norm.logpdf(x, centre, sd).sum(axis=1)


def moments(posterior):
    mean = posterior.weights @ posterior.samples
    return mean, posterior.weights @ (posterior.samples - mean) ** 2


def codes(posterior):
    return [notice.code for notice in posterior.warnings]


@settings(max_examples=8)
@given(st.integers(1, 5), st.floats(-3, 3), st.floats(-3, 0.5), st.integers(0, 1000))
def test_conjugate_gaussians(dimension, centre, log_sd, seed):
    sd = 10**log_sd
    found = subset_simulation(gaussian(centre, sd), [stats.norm()] * dimension, seed=seed)
    exact = dimension * stats.norm.logpdf(centre, 0, np.hypot(1, sd))
    mean, variance = moments(found)
    assert not found.warnings
    assert abs(found.log_evidence - exact) < 4 * found.log_evidence_sd < 0.1
    np.testing.assert_allclose(variance, sd**2 / (1 + sd**2), rtol=0.12)
    np.testing.assert_allclose(mean, centre / (1 + sd**2), atol=0.1 * np.sqrt(variance.max()))


def test_a_thin_rotated_gaussian_in_30_dimensions():
    example, axes, variances = problems.rotated_gaussian(30)
    found = subset_simulation(example.log_likelihood, example.priors, seed=1)
    turned = found.samples @ axes
    measured = found.weights @ (turned - found.weights @ turned) ** 2
    assert found.converged
    assert found.log_evidence == pytest.approx(example.log_evidence, abs=0.1)
    np.testing.assert_allclose(measured, variances, rtol=0.1)


def test_example_c_has_four_equal_peaks():
    example = problems.log_gamma(5)
    found = subset_simulation(example.log_likelihood, example.priors, seed=1)
    assert codes(found) == ["multiple_solutions"]
    np.testing.assert_allclose([each.weight for each in found.solutions], [0.25] * 4, atol=0.05)
    assert len({tuple(np.sign(each.mean[:2])) for each in found.solutions}) == 4
    assert found.log_evidence == pytest.approx(example.log_evidence, abs=0.05)


def test_unequal_peaks_get_their_weights():
    def log_likelihood(x):
        return np.logaddexp(np.log(0.8) + gaussian(-2, 0.2)(x), np.log(0.2) + gaussian(3, 0.05)(x))

    found = subset_simulation(log_likelihood, [stats.uniform(-5, 10)] * 2, seed=1)
    np.testing.assert_allclose([each.weight for each in found.solutions], [0.8, 0.2], atol=0.03)
    np.testing.assert_allclose(found.solutions[1].mean, 3, atol=0.01)


def test_the_stated_sd_is_the_scatter_of_repeated_runs():
    example = problems.shells(5)
    runs = [
        subset_simulation(example.log_likelihood, example.priors, seed=seed, max_calls=8800)
        for seed in range(60)
    ]
    error = np.sqrt(np.mean([(run.log_evidence - example.log_evidence) ** 2 for run in runs]))
    stated = np.sqrt(np.mean([run.log_evidence_sd**2 for run in runs]))
    assert error < 0.14  # the paper's, at this budget
    assert 1 / 1.6 < stated / error < 1.6
    assert max(run.calls for run in runs) <= 8800


@pytest.mark.parametrize(
    "prior",
    [
        stats.beta(0.5, 2),
        stats.gamma(3, scale=0.2),
        stats.cauchy(),
        stats.loguniform(1e-3, 1e3),
        stats.lognorm(2),
        stats.triang(0.3, loc=-1, scale=3),
        stats.truncnorm(-1, 2),
    ],
    ids=lambda prior: prior.dist.name,
)
def test_any_continuous_prior(prior):
    exact = integrate.quad(lambda x: prior.pdf(x) * stats.norm.pdf(x, 0.6, 0.05), 0.2, 1)[0]
    found = subset_simulation(gaussian(0.6, 0.05), [prior], seed=1)
    assert found.log_evidence == pytest.approx(np.log(exact), abs=0.03)


@pytest.mark.parametrize("method", ["calibrated", "paper", "abus"])
def test_a_constant_likelihood_returns_the_prior(method):
    found = subset_simulation(
        lambda x: np.full(len(x), -7.0), [stats.uniform()] * 2, seed=1, method=method
    )
    assert found.log_evidence == pytest.approx(-7, abs=1e-9)
    assert found.converged
    np.testing.assert_allclose(moments(found)[1], 1 / 12, rtol=0.12)


@pytest.mark.parametrize("method", ["calibrated", "paper", "abus"])
def test_plateaus(method):
    heights, edges = np.array([0.0, 3, 7]), [0.7, 0.995]
    found = subset_simulation(
        lambda x: heights[np.searchsorted(edges, x[:, 0])],
        [stats.uniform()] * 2,
        seed=1,
        method=method,
    )
    exact = np.log(np.exp(heights) @ np.diff([0, *edges, 1]))
    assert abs(found.log_evidence - exact) < 4 * found.log_evidence_sd
    assert found.log_evidence_sd < (0.04 if method == "calibrated" else 0.3)


def test_a_likelihood_that_is_zero_outside_a_disc():
    def log_likelihood(x):
        return np.where(np.sum(x**2, axis=1) < 0.01, 0.0, -np.inf)

    found = subset_simulation(log_likelihood, [stats.uniform(-1, 2)] * 2, seed=1)
    assert found.log_evidence == pytest.approx(np.log(np.pi * 0.01 / 4), abs=0.05)
    assert np.isfinite(found.log_likelihoods).all()


def test_a_likelihood_that_is_zero_everywhere_is_refused():
    with pytest.raises(InputError, match="zero at all"):
        subset_simulation(lambda x: np.full(len(x), -np.inf), [stats.norm()], seed=1)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_and_infinity_stop_the_run_and_name_the_parameters(value):
    def log_likelihood(x):
        return np.where(x[:, 1] > 2, value, 0.0)

    with pytest.raises(LikelihoodError, match="depth = ") as caught:
        subset_simulation(log_likelihood, [stats.norm()] * 2, seed=1, names=["width", "depth"])
    assert caught.value.parameters[1] > 2


def test_a_constant_added_to_the_log_likelihood_changes_nothing_else():
    plain = gaussian(1, 0.1)
    first = subset_simulation(plain, [stats.norm()] * 3, seed=1)
    second = subset_simulation(lambda x: plain(x) - 2e5, [stats.norm()] * 3, seed=1)
    assert second.log_evidence + 2e5 == pytest.approx(first.log_evidence, abs=0.02)
    assert len(second.levels) == len(first.levels)


@pytest.mark.parametrize("method", ["calibrated", "paper", "abus"])
def test_max_calls_stops_the_run_and_says_so(method):
    found = subset_simulation(
        gaussian(1, 1e-3), [stats.norm()] * 10, seed=1, max_calls=3000, method=method
    )
    assert found.calls <= 3000
    assert not found.finished
    assert not found.converged
    assert "max_calls" in found.warnings[0].message


def test_a_pole_is_not_converged():
    found = subset_simulation(
        lambda x: -1.5 * np.log(np.abs(x[:, 0] - 0.3) + 1e-300),
        [stats.uniform()],
        seed=1,
        samples_per_level=200,
    )
    assert "not_converged" in codes(found)


def test_the_seed_decides_the_result():
    first, again, other = (
        subset_simulation(gaussian(1, 0.1), [stats.norm()] * 2, seed=seed) for seed in (5, 5, 6)
    )
    np.testing.assert_array_equal(first.samples, again.samples)
    assert first.log_evidence == again.log_evidence != other.log_evidence


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "nested"}, "no method 'nested'"),
        ({"level_probability": 0.9}, "level_probability"),
        ({"samples_per_level": 3}, "samples_per_level"),
        ({"max_calls": 0}, "max_calls"),
        ({"names": ["a", "b"]}, "2 names"),
        ({"priors": [stats.poisson(3)]}, "continuous"),
        ({"priors": [stats.gamma]}, "frozen"),
        ({"priors": []}, "prior"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        subset_simulation(gaussian(0, 1), **{"priors": [stats.norm()], "seed": 1} | options)


def test_samples_export_to_pandas_and_arviz():
    found = subset_simulation(gaussian(1, 0.1), [stats.norm()] * 2, seed=1, names=["a", "b"])
    frame = found.to_dataframe()
    assert list(frame) == ["a", "b", "weight", "log_likelihood", "solution"]
    assert frame.a @ frame.weight == pytest.approx(1 / 1.01, abs=0.01)
    pytest.importorskip("arviz")
    draws = found.to_arviz(2000).posterior["b"]
    assert draws.shape == (1, 2000)
    assert float(draws.std()) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("method", "sentinel"),
    [("calibrated", -1e100)]
    + [(m, s) for m in ("PAPER", "abus") for s in (-700, -1e10, -1e100, np.finfo(float).min)],
)
def test_a_huge_negative_plateau_counts_as_impossible(method, sentinel):
    def log_likelihood(x):
        allowed = (np.abs(x - 2) < 0.03).all(axis=1)
        return np.where(allowed, -0.5 * np.sum(((x - 2) / 0.006) ** 2, axis=1), sentinel)

    found = subset_simulation(log_likelihood, [stats.uniform(-5, 10)] * 2, seed=3, method=method)
    exact = np.log(2 * np.pi * 0.006**2 / 100)
    assert found.log_evidence == pytest.approx(exact, abs=4 * found.log_evidence_sd + 0.05)


@pytest.mark.parametrize("method", ["calibrated", "paper", "abus"])
@pytest.mark.parametrize(("value", "converged"), [(-5e4, True), (-1e10, False), (-1e100, False)])
def test_a_run_that_finds_only_a_sentinel_has_not_converged(method, value, converged):
    found = subset_simulation(
        lambda x: np.full(len(x), value), [stats.norm()], seed=1, method=method, max_calls=20_000
    )
    assert (found.log_evidence, found.converged) == (pytest.approx(value), converged)
