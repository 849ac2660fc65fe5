import numpy as np
import pytest
from scipy import signal

from shm_update.numerics.fourier import BlockTransform, power, remove_trend

RATE = 40


@pytest.mark.parametrize("length", [None, 1200])
@pytest.mark.parametrize("window", ["boxcar", "hann", ("tukey", 0.1)])
def test_the_power_of_the_lines_is_scipy_s_periodogram(window, length):
    samples = np.random.default_rng(1).standard_normal((3, 1000)) + np.linspace(2, 9, 1000)
    frequency, density = signal.periodogram(samples, RATE, window, length, detrend="linear")
    transform = BlockTransform(signal.get_window(window, 1000), RATE, length)
    remove_trend(samples)
    inner = slice(1, -1)  # a one-sided density is not doubled at its two ends
    np.testing.assert_allclose(transform.frequency, frequency)
    np.testing.assert_allclose(power(transform.lines(samples, inner)), density[:, inner])


@pytest.mark.parametrize("size", [(700, 100), (2, 50_001)])
def test_every_row_loses_its_trend(size):
    samples = np.random.default_rng(1).standard_normal(size).cumsum(axis=1)
    expected = signal.detrend(samples)
    remove_trend(samples)
    np.testing.assert_allclose(samples, expected, atol=1e-9)


@pytest.mark.parametrize(("window", "length"), [("boxcar", 512), ("hann", 512), ("hann", 1024)])
def test_a_mean_of_lines_scatters_as_that_of_their_independent_share(window, length):
    transform = BlockTransform(signal.get_window(window, 512), RATE, length)
    noise = np.random.default_rng(1).standard_normal((4000, 512))
    means = power(transform.lines(noise, slice(20, 220))).mean(axis=1)
    assert means.mean() ** 2 / means.var() == pytest.approx(200 * transform.independent, rel=0.08)
