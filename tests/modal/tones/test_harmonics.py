import numpy as np
import pytest
from modal_records import ambient, record, tone, unit

from shm_update.modal.identify import identify

FREQUENCY, COUNT = [1.3, 3.1], 45_000
TONES = {
    "steady": (2.2, 1.0 * tone(2.2, COUNT, 25)),
    "faint": (8.0, 0.02 * tone(8, COUNT, 25)),
    "on a mode": (3.1, 2.0 * tone(3.1, COUNT, 25)),
    "wandering": (2.2, 1.0 * tone(2.2, COUNT, 25, 0.02)),
    "faint and wandering": (8.0, 0.15 * tone(8, COUNT, 25, 0.005)),
    "starting and stopping": (2.2, tone(2.2, COUNT, 25) * (np.arange(COUNT) % 9000 < 3000)),
}


def with_tone(motion):
    data = ambient(FREQUENCY, 0.015, unit([[1, 2, 3], [-2, -1, 2]]), 1, seconds=1800)
    return record(data + motion[:, None] * unit([2, -1, 1]))


@pytest.mark.parametrize("kind", TONES)
def test_a_tone_is_a_harmonic_and_no_mode(kind):
    frequency, motion = TONES[kind]
    found = identify([with_tone(motion)])
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.004)
    assert found.modes.damping == pytest.approx([0.015, 0.015], rel=0.3)
    assert found.summary()["harmonics"] == pytest.approx([frequency], rel=0.02)
    assert [notice.code for notice in found.notices] == ["harmonic"]


def test_a_tone_that_the_user_keeps_is_a_mode():
    found = identify([with_tone(TONES["steady"][1])], keep=[2.2])
    assert np.abs(found.modes.frequency - 2.2).min() < 0.005
    assert not found.setups[0].tones
