import numpy as np
import pytest
from numpy_likelihood import modal_spectrum, shear_modes
from scipy import signal, stats

from shm_update.models import Location, ShearBuilding
from shm_update.spectra.simulation import Ambient, synthesise

MASS, SPRINGS = np.array([3e5, 2e5, 1e5]), np.array([2e8, 1.5e8, 0.6e8])
BUILDING = ShearBuilding(MASS, SPRINGS)
DAMPING, RATE = np.array([0.02, 0.03, 0.04]), 25.0


def record(ambient, floors, samples, seed=0):
    places = [Location(floor=floor) for floor in floors]
    return synthesise(BUILDING, np.ones(3), DAMPING, ambient, places, samples, RATE, seed)


def cross_spectra(data):
    f, spectra = signal.csd(data.T[None], data.T[:, None], RATE, nperseg=4096, noverlap=0)
    return f[50:-1], np.moveaxis(spectra, -1, 0)[50:-1]


def assert_is_the_mean_of(measured, expected):
    whiten = np.linalg.inv(np.linalg.cholesky(expected))
    whitened = whiten @ measured @ whiten.conj().mT
    for part in np.array_split(whitened, 20):
        np.testing.assert_allclose(part.mean(axis=0), np.eye(expected.shape[1]), atol=0.06)


def test_spectrum_is_that_of_equation_27():
    force, noise = np.array([1e-8, 3e-8, 2e-8]), np.array([1e-9, 4e-9])
    f, measured = cross_spectra(record(Ambient("modal", force, noise), [1, 3], 4096 * 150))
    natural, shapes = shear_modes(MASS, SPRINGS)
    expected = modal_spectrum(f[:, None], natural, shapes[[0, 2]], DAMPING, force) + np.diag(noise)
    assert_is_the_mean_of(measured, expected)


@pytest.mark.parametrize("excitation", ["floors", "ground"])
def test_shared_inputs_follow_the_equation_of_motion(excitation):
    force = np.array([1e-8, 4e-8, 2e-8]) if excitation == "floors" else np.array([1e-8])
    ambient = Ambient(excitation, force, np.full(3, 2e-9), slope=-1.0)
    f, measured = cross_spectra(record(ambient, [1, 2, 3], 4096 * 150))
    natural, shapes = shear_modes(MASS, SPRINGS)
    modal = np.diag(MASS) @ shapes / np.sqrt(MASS.mean())
    omega, w = 2 * np.pi * natural, 2 * np.pi * f[:, None, None]
    stiffness, damping = modal * omega**2 @ modal.T, modal * (2 * DAMPING * omega) @ modal.T
    accelerance = -(w**2) * np.linalg.inv(stiffness + 1j * w * damping - w**2 * np.diag(MASS))
    response = accelerance * MASS.mean()
    if excitation == "ground":
        response = 1 - accelerance @ MASS[:, None]
    expected = (response * force / f[:, None, None]) @ response.conj().mT + 2e-9 * np.eye(3)
    assert_is_the_mean_of(measured, expected)


def test_the_first_sample_is_as_large_as_the_last():
    ambient = Ambient("modal", np.full(3, 1e-8), np.zeros(1))
    ends = np.array([record(ambient, [3], 200, seed)[[0, -1], 0] for seed in range(400)])
    assert stats.ks_2samp(*ends.T).pvalue > 0.01
    assert abs(np.corrcoef(ends.T)[0, 1]) < 0.2


def test_a_floor_does_not_depend_on_the_other_sensors():
    alone = record(Ambient("modal", np.full(3, 1e-8), np.full(1, 1e-8)), [2], 500)
    together = record(Ambient("modal", np.full(3, 1e-8), np.full(3, 1e-8)), [1, 2, 3], 500)
    np.testing.assert_allclose(alone[:, 0], together[:, 1], atol=1e-15)
