import numpy as np
import pytest
from modal_records import ambient, earthquake, oscillator, record, tone, unit

import shm_update
from shm_update.modal.ambient.tracking import track
from shm_update.modal.identify import identify
from shm_update.modal.measured import mac

FREQUENCY = np.array([1.0, 2.3, 3.1, 6.0])
SHAPES = unit([[1, 2, 3, 1], [1, -1, 1, 2], [-2, -1, 2, 1], [2, -2, 1, 1]])


def with_velocities(columns, seed=1):
    forces = np.random.default_rng(seed).standard_normal((4, 15_000))
    by_order = {
        order: np.transpose(
            [oscillator(*mode, 0.015, 25, order) for mode in zip(forces, FREQUENCY, strict=True)]
        )
        for order in (1, 2)
    }
    data = by_order[2] @ SHAPES
    data[:, columns] = (by_order[1] @ SHAPES)[:, columns]
    return data + 0.02 * data.std(axis=0) * np.random.default_rng(0).standard_normal(data.shape)


def messages(found):
    return [notice.message for notice in found.notices if notice.code == "mixed_quantities"]


@pytest.mark.parametrize(("columns", "named"), [([2], 3), ([0, 2, 3], 2)])
def test_velocities_among_accelerations_are_found_and_named(columns, named):
    found = identify([record(with_velocities(columns))])
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.006)
    assert np.all(mac(found.modes.shapes, SHAPES).diagonal() > 0.995)
    (message,) = messages(found)
    assert f"the motion in 'column {named}' is a quarter" in message
    assert found.other_peaks == ()


def test_tracking_finds_them_too():
    known = identify([record(with_velocities([2]))]).modes
    tracked = track(record(with_velocities([2], seed=2)), known)
    assert np.all(mac(tracked.modes.shapes, SHAPES).diagonal() > 0.995)


def _lagging():
    data = ambient(FREQUENCY, 0.015, SHAPES, 1)
    return np.column_stack([data[1:, :2], data[:-1, 2:]])


def _unbalanced_rotor():
    time = np.arange(15_000) / 25
    turning = [np.exp(2j * np.pi * frequency * time) for frequency in (2.5, 5)]
    circle = np.column_stack([sum(turning).real, sum(turning).imag])
    return circle + ambient([1.0], 0.015, [[1, 1]], 1) + tone(9, 15_000, 25)[:, None]


def _unmarked_base():
    base = earthquake(1, 120, 25)[:, 0] + 3 * np.random.default_rng(1).standard_normal(3000)
    modal = np.transpose([oscillator(base, frequency, 0.015, 25) for frequency in FREQUENCY])
    return np.column_stack([base, base[:, None] - modal @ SHAPES])


def _close_sways():
    shapes = [[1, 0], [0, 1]] * 2
    return ambient([1, 1.03, 3, 3.09], 0.015, shapes, 1, noise=0.02, shared=1)


@pytest.mark.parametrize("make", [_lagging, _unbalanced_rotor, _unmarked_base, _close_sways])
def test_other_causes_of_a_quarter_cycle_change_no_quantity(make):
    assert messages(identify([record(make())])) == []


def test_a_setup_of_the_steel_frame_gives_its_ten_modes_as_a_bare_file(third_party):
    folder = third_party / "steel-frame-roving"
    published = np.loadtxt(folder / "reference-modes.csv", delimiter=",", skiprows=1)[:10, 0]
    found = shm_update.modes(folder / "setup-15.npy", sampling_rate=64)
    assert found.modes.frequency[:10] == pytest.approx(published, rel=0.003)
    (message,) = messages(found)
    assert "the motion in 'column 4' and 'column 5' is a quarter" in message
