import numpy as np
import pytest
from modal_records import ambient, record, unit

from shm_update.modal.ambient.tracking import track
from shm_update.modal.identify import identify

FREQUENCY = np.array([1.0, 1.08, 3.1, 6.0])
SHAPES = unit([[1, 2, 3, 0.2], [0.5, -0.2, 0.3, 2], [-2, -1, 2, 0], [2, -2, 1, 0.5]])


@pytest.fixture(scope="module")
def known():
    return identify([record(ambient(FREQUENCY, 0.015, SHAPES, 1))]).modes


@pytest.mark.parametrize(
    ("change", "signs"),
    [([0.88] * 4, 1), ([1.06, 0.94, 1, 0.92], 1), ([1] * 4, [1, -1, 1, 1])],
    ids=["all softer", "crossed", "a turned sensor"],
)
def test_known_modes_are_followed(known, change, signs):
    found = track(record(ambient(FREQUENCY * change, 0.015, SHAPES * signs, 2)), known)
    assert found.known.tolist() == [0, 1, 2, 3]
    assert found.modes.frequency == pytest.approx(FREQUENCY * change, rel=0.008)


def test_a_still_mode_is_not_seen_and_the_others_have_their_amplitudes(known):
    usual = track(record(ambient(FREQUENCY, 0.015, SHAPES, 2)), known)
    found = track(record(ambient(FREQUENCY, 0.015, SHAPES * [[1], [1], [0], [3]], 2)), known)
    assert found.known.tolist() == [0, 1, 3]
    assert found.amplitude == pytest.approx(usual.amplitude[[0, 1, 3]] * [1, 1, 3], rel=0.1)
    assert not len(track(record(np.random.default_rng(1).normal(size=(9000, 4))), known).known)
