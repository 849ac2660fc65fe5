import numpy as np
import pytest
from scipy import integrate

from shm_update.modal.ambient.whittle import BandFit
from shm_update.modal.poles import Pole, resonance
from shm_update.modal.spectrum import Spectrum


def test_a_resonance_is_the_mean_of_an_oscillator_over_the_bin_with_its_slopes():
    low, high = np.array([-0.02]), np.array([0.01])

    def mean(centre, ln_damping):
        return resonance(low, high, np.array([centre]), np.exp([ln_damping]))

    def velocity(ln_f):
        ratio = np.exp(ln_f - 0.005)
        return 2j * 0.01 * ratio / (1 - ratio**2 + 2j * 0.01 * ratio)

    at, step = np.array([0.005, np.log(0.01)]), 1e-6
    value, *slopes = mean(*at)
    exact = integrate.quad(velocity, -0.02, 0.01, complex_func=True)[0] / 0.03
    assert value.item() == pytest.approx(exact, rel=1e-3)
    for slope, way in zip(slopes, step * np.eye(2), strict=True):
        difference = (mean(*at + way)[0] - mean(*at - way)[0]) / (2 * step)
        assert slope.item() == pytest.approx(difference.item(), rel=1e-5)


def test_the_exact_spectrum_of_correlated_forces_gives_the_exact_poles_and_shapes():
    frequency, damping = np.array([2.0, 2.04]), np.array([0.01, 0.02])
    shapes = np.array([[1.0, 0.3], [-0.4, 1.0]])
    edges = np.log(2) + np.linspace(-0.1, 0.1, 401)
    ratio = np.exp(edges[1:] + edges[:-1])[:, None] ** 0.5 / frequency
    transfer = shapes.T * (ratio**2 / (1 - ratio**2 + 2j * damping * ratio))[:, None]
    forces = np.array([[1, 0.5 + 0.3j], [0.5 - 0.3j, 2]])
    matrix = transfer @ forces @ transfer.conj().swapaxes(1, 2) + 3 * np.eye(2)
    band = Spectrum(edges[:-1], edges[1:], np.full(400, 1e3), matrix, 1e6, (edges, edges**0))
    starts = [
        Pole(np.log(1.99), 0.015, np.array([40, 0j])),
        Pole(np.log(2.06), 0.015, np.array([0j, 40])),
    ]
    fit = BandFit(band, starts, [], 3)
    assert np.exp(fit.centre) == pytest.approx(frequency, rel=3e-4)
    assert fit.damping == pytest.approx(damping, rel=0.01)
    found = fit.vectors()[0]
    assert found[:, 1] / found[:, 0] == pytest.approx(shapes[:, 1] / shapes[:, 0], rel=0.02)
