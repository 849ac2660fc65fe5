"""Pairing measured with model modes, and the likelihood that rests on it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from shm_update.jobs.stated_modes import StatedModes
from shm_update.models import Location, Modes
from shm_update.numerics.assignment import assign
from shm_update.updating.data.modes.discrepancy import Discrepancy
from shm_update.updating.data.modes.pairing import NO_PARTNER, pair

FREQUENCY = np.array([1.0, 1.1, 3.0, 3.4, 5.5])
SHAPES = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 5)))[0].T


def model(frequency, shapes):
    frequency, shapes = np.atleast_2d(frequency), np.asarray(shapes, float)
    shapes = np.broadcast_to(shapes, (*frequency.shape, shapes.shape[-1]))
    return Modes(frequency.copy(), np.array(shapes, order="C"), np.zeros(frequency.shape))


def measured(frequency, shapes):
    frequency, shapes = np.array(frequency, float), np.array(shapes, float)
    none, floors = np.full(len(frequency), np.nan), range(1, shapes.shape[1] + 1)
    stated = StatedModes(frequency, none, none, none, shapes, shapes * np.nan)
    return stated.measured(list(map(str, floors)), [Location(floor=each) for each in floors])


@given(st.integers(1, 8), st.integers(0, 5), st.integers(0, 10_000))
def test_the_assignment_is_scipys(rows, more, seed):
    cost, partner = np.random.default_rng(seed).random((rows, rows + more)), np.empty(rows, int)
    assign(cost, partner)
    assert partner.tolist() == linear_sum_assignment(cost)[1].tolist()


def test_modes_that_cross_or_are_not_measured_keep_their_partners():
    crossed = model(FREQUENCY, -SHAPES[[1, 0, 2, 3, 4]])
    assert pair(FREQUENCY[[0, 1, 3]], SHAPES[[0, 1, 3]], crossed).partner.tolist() == [[1, 0, 3]]


def test_a_model_with_too_few_modes_leaves_one_unpaired():
    found = pair(FREQUENCY[:3], SHAPES[:3], model(FREQUENCY[[0, 2]], SHAPES[[0, 2]]))
    assert found.partner.tolist() == [[0, NO_PARTNER, 1]]


@given(st.floats(0, 2 * np.pi))
def test_equal_modes_are_as_likely_in_any_rotation(angle):
    frequency, turned = np.array([1.0, 1.0, 3.0, 3.4, 5.5]), SHAPES.copy()
    turned[:2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] @ SHAPES[:2]
    noisy = SHAPES + 0.01 * np.cos(np.arange(30)).reshape(5, 6)
    discrepancy = Discrepancy(measured(frequency * [0.999, 1.002, 1, 1, 1], noisy))
    values = [discrepancy.evaluate(model(frequency, each))[0] for each in (SHAPES, turned)]
    assert values[0] == pytest.approx(values[1], abs=1e-9)


def test_the_density_of_a_frequency_and_a_shape_adds_up_to_one():
    """The residuals are the same whichever of the two moves, so the model's is swept."""
    discrepancy = Discrepancy(measured([1.0], [[0, 0, 1]]))
    gaps = np.sinh(np.linspace(-1, 1, 201) * np.arcsinh(750)) * 0.002
    angles = np.sinh(np.linspace(0, 1, 120) * np.arcsinh(500)) * np.pi / 1000
    gap, angle = (each.ravel() for each in np.meshgrid(gaps, angles, indexing="ij"))
    shapes = np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])[:, None]
    density = np.exp(discrepancy.evaluate(model(np.exp(gap)[:, None], shapes))[0]).reshape(201, 120)
    over_shapes = np.trapezoid(density * 2 * np.pi * np.sin(angles), angles)
    found = 1 / 1.03  # the chance that a mode as plain as the others is found at all
    assert np.trapezoid(over_shapes, gaps) == pytest.approx(found, abs=0.005)


def test_the_models_error_is_learned_and_one_odd_mode_does_not_set_it():
    rng = np.random.default_rng(1)
    discrepancy = Discrepancy(measured(FREQUENCY, SHAPES))
    off = discrepancy.errors(model(FREQUENCY * (1 + 0.015 * FREQUENCY * [1, -1, 1, -1, 1]), SHAPES))
    assert 0.01 < off.frequency < 0.02
    assert off.shape < 0.012
    odd = SHAPES.copy()
    odd[4] = np.linalg.svd(SHAPES)[2][-1] + 0.1 * rng.normal(size=6)
    found = discrepancy.errors(model(FREQUENCY * [1, 1, 1, 1, 1.4], odd))
    assert found.frequency < 0.005
    assert found.foreign.round().tolist() == [0, 0, 0, 0, 1]


def test_a_mode_that_the_sensors_should_have_seen_counts_against_the_model():
    discrepancy = Discrepancy(measured(FREQUENCY[[0, 4]], SHAPES[[0, 4]]))

    def with_a_mode_at(frequency, size):
        rows = np.argsort([1.0, 5.5, frequency])
        shapes = SHAPES[[0, 4, 2]] * [[1], [1], [size]]
        return discrepancy.evaluate(model(np.array([1.0, 5.5, frequency])[rows], shapes[rows]))[0][
            0
        ]

    above = with_a_mode_at(9, 1)
    assert with_a_mode_at(3, 1) == pytest.approx(above + np.log(1 - 0.8 / 1.03), abs=0.02)
    assert with_a_mode_at(0.5, 1) == pytest.approx(above + np.log(1 - 0.99 / 1.03), abs=0.1)
    assert with_a_mode_at(3, 1e-3) == pytest.approx(above, abs=0.03)


def test_a_channel_at_which_a_mode_is_unknown_has_no_say():
    shapes, wrong = SHAPES.copy(), SHAPES.copy()
    shapes[4, 2], wrong[4, 2] = np.nan, 0.5 - SHAPES[4, 2]
    discrepancy = Discrepancy(measured(FREQUENCY, shapes))
    residuals = discrepancy.evaluate(model(FREQUENCY, wrong))[1]
    assert np.abs(residuals).max() < 1e-9
