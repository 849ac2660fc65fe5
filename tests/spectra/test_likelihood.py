import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy_likelihood import modal_spectrum, receptance, wishart

from shm_update.numerics.finite_differences import STEP
from shm_update.spectra.data import BaseMotion, SpectralData
from shm_update.spectra.information import linearised
from shm_update.spectra.likelihood import Dynamics, SpectralLikelihood, scatter

REFERENCE = 3.0


def random_complex(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def random_case(seed, channels, modes, bins=37, level=1.0, with_base=False):
    rng = np.random.default_rng(seed)
    centre = np.sort(rng.uniform(0.3, 14, bins))
    half = 0.005 * (np.arange(bins) >= 20 * (seed % 2))  # a short record's bins are single lines
    nodes = np.column_stack([centre * (1 - half), centre * (1 + half)])
    lines = rng.uniform(1, 90, bins)
    root = random_complex(rng, bins, channels, channels + 2)
    matrix = level * root @ root.conj().mT
    base = None
    if with_base:
        psd, smooth, shape = rng.uniform(1, 3, (3, bins))
        transfer = random_complex(rng, bins, 2, channels)
        transfer[half == 0, 1] = transfer[half == 0, 0]
        base = BaseMotion(psd, smooth, shape, transfer, matrix)
    noise_shape = rng.uniform(0.5, 2, (bins, channels))
    data = SpectralData(nodes, nodes, lines, lines, matrix, noise_shape, base, 600.0, 600.0)
    dynamics = Dynamics(
        frequency=np.sort(rng.uniform(0.5, 15, (1, modes))),
        shapes=rng.standard_normal((1, modes, channels)),
        damping=rng.uniform(0.005, 0.1, (1, modes)),
        force=level * rng.uniform(0.1, 2, (1, modes)),
        noise=level * rng.uniform(0.1, 1, (1, channels + with_base)),
        slope=rng.uniform(-3, 3, 1),
    )
    return rng, data, dynamics


def plain_modal(data, dynamics):
    natural, shapes, damping, force, noise, slope = (part[0] for part in dynamics[:6])
    tilted = force * (data.nodes[..., None] / REFERENCE) ** slope
    sensors = data.noise_shape * noise[: data.channels]
    modal = modal_spectrum(data.nodes, natural, shapes.T, damping, tilted)
    return modal + sensors[:, :, None] * np.eye(data.channels)


def responses(data, dynamics, direct):
    h = receptance(data.nodes, dynamics.frequency[0], dynamics.damping[0])
    modal = np.einsum("mc,knm,im->knci", dynamics.shapes[0], h, dynamics.loads[0])
    return direct[:, None] + modal


def likelihood_of(data, modes, direct=None):
    direct = np.zeros(data.channels) if direct is None else direct
    return SpectralLikelihood(data, np.arange(modes), direct, REFERENCE)


sizes = {"seed": st.integers(0, 999), "channels": st.integers(1, 11), "modes": st.integers(1, 12)}


@given(**sizes)
def test_modal_forces_match_numpy(seed, channels, modes):
    _, data, dynamics = random_case(seed, channels, modes)
    likelihood, expected = likelihood_of(data, modes), plain_modal(data, dynamics)
    assert likelihood(dynamics)[0] == pytest.approx(wishart(expected, data.matrix, data.weight))
    found = likelihood.expectation(dynamics).covariance[0]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@given(inputs=st.integers(1, 5), **sizes)
def test_shared_inputs_match_numpy(inputs, seed, channels, modes):
    rng, data, dynamics = random_case(seed, channels, modes)
    levels, direct = rng.uniform(0.1, 2, (1, inputs)), rng.standard_normal(channels)
    dynamics = dynamics._replace(force=levels, loads=rng.standard_normal((1, inputs, modes)))
    response = responses(data, dynamics, direct)
    tilt = (data.nodes / REFERENCE) ** dynamics.slope / 2
    expected = np.einsum("knai,i,kn,knbi->kab", response, levels[0], tilt, response.conj())
    expected += (data.noise_shape * dynamics.noise)[:, :, None] * np.eye(channels)
    likelihood = likelihood_of(data, modes, direct)
    assert likelihood(dynamics)[0] == pytest.approx(wishart(expected, data.matrix, data.weight))
    found = likelihood.expectation(dynamics).covariance[0]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@given(**sizes)
def test_measured_base_matches_numpy(seed, channels, modes):
    rng, data, dynamics = random_case(seed, channels, modes, with_base=True)
    dynamics, base = dynamics._replace(loads=rng.standard_normal((1, 1, modes))), data.base
    transfer = responses(data, dynamics, np.ones(channels))[..., 0]
    base_noise = base.noise_shape * dynamics.noise[0, -1]
    signal = np.maximum(1 - base_noise / base.smooth_psd, 0.01)
    expected = plain_modal(data, dynamics)
    expected = expected + np.einsum(
        "k,kna,knb->kab", signal * base_noise / 2, transfer, transfer.conj()
    )
    error = base.transfer - signal[:, None, None] * transfer
    seen = base.residual + np.einsum("k,kna,knb->kab", base.psd / 2, error, error.conj())
    found = likelihood_of(data, modes, np.ones(channels))(dynamics)[0]
    assert found == pytest.approx(wishart(expected, seen, data.weight))


@given(drive=st.sampled_from(["modal", "inputs", "base"]), **sizes)
def test_the_score_and_information_match_numpy(drive, seed, channels, modes):
    rng, data, one = random_case(seed, channels, modes, with_base=drive == "base")
    if drive != "modal":
        one = one._replace(loads=rng.standard_normal((1, modes if drive == "inputs" else 1, modes)))
    batch = Dynamics(*(part if part is None else np.repeat(part, 4, axis=0) for part in one))
    batch.shapes[1] += STEP
    batch.damping[2] *= 1 + STEP
    batch.noise[3] *= 1 + STEP
    likelihood = likelihood_of(data, modes)
    parts = list(linearised(likelihood, batch))
    covariance, transfer = likelihood.expectation(batch)
    changes = np.linalg.solve(covariance[0], covariance[1:] - covariance[0]) / STEP
    information = np.einsum("k,ikab,jkba->ij", data.weight, changes, changes).real
    seen = scatter(data, transfer[0] if data.base else None)
    excess = np.linalg.solve(covariance[0], seen) - np.eye(channels)
    score = np.einsum("k,ikab,kba->i", data.weight, changes, excess).real
    if data.base:
        moved = (transfer[1:] - transfer[0]) / STEP
        weighed = np.linalg.inv(covariance[0]) * (data.weight * data.base.psd)[:, None, None]
        information += np.einsum("ikna,kab,jknb->ij", moved.conj(), weighed, moved).real
        error = data.base.transfer - transfer[0]
        score += np.einsum("ikna,kab,knb->i", moved.conj(), weighed, error).real
    scale = np.sqrt(np.diag(information))
    found = sum(jacobian.T @ jacobian for jacobian, _ in parts)
    np.testing.assert_allclose(
        found / np.outer(scale, scale), information / np.outer(scale, scale), atol=1e-6
    )
    found = sum(jacobian.T @ residual for jacobian, residual in parts)
    np.testing.assert_allclose(found / scale, score / scale, rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("level", [1e-22, 1e14])
@pytest.mark.parametrize("driven", [False, True])
def test_64_channels_do_not_overflow_in_any_unit(level, driven):
    found = []
    for size in (1.0, level):
        _, data, dynamics = random_case(0, 64, 10, level=size)
        if driven:
            dynamics = dynamics._replace(loads=np.eye(10)[None])
        found.append(likelihood_of(data, 10)(dynamics)[0])
    assert found[1] == pytest.approx(found[0] - 64 * np.log(level) * data.weight.sum(), rel=1e-9)


def test_lumped_far_modes_give_nearly_their_sum():
    _, data, dynamics = random_case(1, 3, 6)
    dynamics = dynamics._replace(frequency=np.array([[2.0, 6.0, 40.0, 44.0, 48.0, 54.0]]))
    lumped = SpectralLikelihood(data, np.array([0, 1, 2, 2, 2, 2]), np.zeros(3), REFERENCE)
    near = plain_modal(data, dynamics._replace(force=dynamics.force * [1, 1, 0, 0, 0, 0]))
    far = plain_modal(data, dynamics) - near
    error = lumped.expectation(dynamics).covariance[0] - near - far
    assert np.abs(error).max() < 0.05 * np.abs(far).max()


def test_a_singular_spectrum_has_no_likelihood():
    _, data, dynamics = random_case(2, 3, 1)
    silent = dynamics._replace(noise=0 * dynamics.noise, force=0 * dynamics.force)
    assert likelihood_of(data, 1)(silent)[0] == -np.inf


@given(**sizes)
def test_correlated_forces_match_numpy(seed, channels, modes):
    rng, data, dynamics = random_case(seed, channels, modes)
    lowest = min(modes, 5)
    loads = rng.standard_normal((lowest, lowest)) * (rng.random((lowest, lowest)) < 0.5)
    forces = np.diag(dynamics.force[0])
    forces[:lowest, :lowest] += loads @ loads.T
    dynamics = dynamics._replace(force=np.diag(forces)[None], cross=forces[None, :lowest, :lowest])
    h = receptance(data.nodes, dynamics.frequency[0], dynamics.damping[0])
    moved = (
        h[..., None]
        * dynamics.shapes[0]
        * (data.nodes[..., None, None] / REFERENCE) ** (dynamics.slope / 2)
    )
    expected = np.einsum("knia,ij,knjb->kab", moved, forces, moved.conj()) / 2
    expected += (data.noise_shape * dynamics.noise[0])[:, :, None] * np.eye(channels)
    likelihood = likelihood_of(data, modes)
    covariance = likelihood.expectation(dynamics).covariance[0]
    np.testing.assert_allclose(covariance, expected, rtol=1e-7, atol=1e-9 * abs(expected).max())
    assert likelihood(dynamics)[0] == pytest.approx(wishart(expected, data.matrix, data.weight))
