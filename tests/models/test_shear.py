import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from shm_update.messages import InputError
from shm_update.models.shear import ShearBuilding
from shm_update.records.location import Location


def dense_modes(mass, springs):
    above = np.append(springs[1:], 0)
    matrix = np.diag(springs + above) - np.diag(springs[1:], 1) - np.diag(springs[1:], -1)
    values, vectors = scipy.linalg.eigh(matrix, np.diag(mass))
    return np.sqrt(values) / (2 * np.pi), vectors.T * np.sqrt(mass.mean())


def test_ten_storeys_have_the_frequencies_of_table_5():
    truth = [0.71, 0.84, 0.57, 0.78, 0.84, 0.80, 0.93, 0.89, 0.76, 0.76]
    printed = [0.920, 2.848, 4.594, 6.114, 7.784, 9.268, 10.609, 11.218, 11.993, 12.941]
    modes = ShearBuilding([1e6] * 10, [2e9] * 10).solver([], 10)(np.array([truth]))
    np.testing.assert_allclose(modes.frequency[0], printed, rtol=0.0015)


@pytest.mark.parametrize("storeys", [1, 2, 7, 200])
def test_uniform_building_has_the_closed_form_frequencies(storeys):
    building = ShearBuilding([500.0] * storeys, [8000.0] * storeys)
    angle = (2 * np.arange(1, storeys + 1) - 1) * np.pi / (4 * storeys + 2)
    found = building.solver([], storeys)(np.ones((1, storeys))).frequency[0]
    np.testing.assert_allclose(found, 4 * np.sin(angle) / np.pi, rtol=1e-10)


@given(storeys=st.integers(1, 40), seed=st.integers(0, 1000))
def test_random_buildings_match_lapack(storeys, seed):
    rng = np.random.default_rng(seed)
    mass, stiffness = rng.uniform(1e5, 9e5, storeys), rng.uniform(1e8, 2e9, storeys)
    factors = np.exp(rng.uniform(-1, 1, (19, storeys)))
    building = ShearBuilding(mass, stiffness)
    modes = building.solver(building.floors, storeys)(factors)
    for row in (0, 18):
        frequency, shapes = dense_modes(mass, stiffness * factors[row])
        sign = np.sign(np.sum(shapes * modes.shapes[row], axis=1))[:, None]
        np.testing.assert_allclose(modes.frequency[row], frequency, rtol=1e-10)
        np.testing.assert_allclose(modes.shapes[row] * sign, shapes, atol=1e-8)
        np.testing.assert_allclose(modes.participation[row] @ modes.shapes[row], 1, atol=1e-9)


def test_a_row_does_not_depend_on_its_batch():
    factors = np.exp(np.random.default_rng(0).uniform(-1, 1, (40, 9)))
    solve = ShearBuilding([1e6] * 9, [2e9] * 9).solver([Location(floor=3)], 9)
    together = solve(factors)
    for row in range(len(factors)):
        for alone, batched in zip(solve(factors[row : row + 1]), together, strict=True):
            np.testing.assert_array_equal(alone[0], batched[row])


def test_grouped_storeys_share_a_factor():
    grouped = ShearBuilding([1e6] * 4, [2e9] * 4, [0, 0, 0, 1])
    frequency, _ = dense_modes(np.full(4, 1e6), 2e9 * np.array([0.5, 0.5, 0.5, 2]))
    np.testing.assert_allclose(grouped.solver([], 4)(np.array([[0.5, 2]])).frequency[0], frequency)
    assert grouped.factor_names == ("storeys 1–3", "storey 4")


def test_a_floor_above_the_roof_is_refused():
    with pytest.raises(InputError, match="floor 5 does not exist"):
        ShearBuilding([1e6] * 4, [2e9] * 4).solver([Location(floor=5)], 4)
