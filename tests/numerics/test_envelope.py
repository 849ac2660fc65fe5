import numpy as np
import pytest

from shm_update.numerics.envelope import envelope_power, variation

TIME = np.arange(2**16) / 2**16
BAND = slice(2000, 10_000)
NOISE = np.random.default_rng(1).standard_normal(len(TIME))


def variation_in_band(samples):
    return variation(envelope_power(np.fft.rfft(samples)[BAND]))


def test_the_envelope_of_a_modulated_tone_is_its_amplitude():
    samples = (2 + np.cos(2 * np.pi * 3 * TIME)) * np.sin(2 * np.pi * 5000 * TIME)
    amplitude = np.sqrt(envelope_power(np.fft.rfft(samples)[BAND]))
    time = np.arange(len(amplitude)) / len(amplitude)
    np.testing.assert_allclose(amplitude / amplitude.mean(), 1 + np.cos(2 * np.pi * 3 * time) / 2)


@pytest.mark.parametrize("ratio", [0, 1, 3.5, 1000])
def test_a_wandering_tone_in_noise_varies_as_rice_s_distribution_says(ratio):
    noise_in_band = (BAND.stop - BAND.start) / (len(TIME) / 2)
    tone = np.sin(2 * np.pi * 5000 * TIME + 300 * np.sin(2 * np.pi * TIME))
    samples = NOISE + np.sqrt(2 * ratio * noise_in_band) * tone
    assert variation_in_band(samples) == pytest.approx((1 + 2 * ratio) / (1 + ratio) ** 2, rel=0.06)


def test_a_dead_channel_does_not_vary():
    assert variation_in_band(np.zeros(len(TIME))) == 0
