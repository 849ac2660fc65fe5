"""What shapes tell: which mode is which, and whether a sensor has changed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shm_update.studies.monitoring.alerts import sensor_alerts
from shm_update.studies.monitoring.calendar import Calendar
from shm_update.studies.monitoring.pairing import ReferenceModes, pair_with, reference_of, strangers
from shm_update.studies.monitoring.period import watch_period
from shm_update.studies.monitoring.track import Track

FLOORS = np.array([2, 4, 6, 8])
SHAPES = np.sin(np.outer([1, 3, 5], FLOORS) * np.pi / 17)
LATE = np.arange(600) >= 400


def rows(frequency, shapes=SHAPES):
    unit = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    return np.column_stack([frequency, np.tile([0.002, 0.02, 1], (len(unit), 1)), unit])


@given(st.floats(-0.05, 0.05), st.floats(0.75, 1.05), st.permutations(range(3)))
def test_modes_keep_their_names_through_a_crossing_and_a_common_fall(apart, common, order):
    window = rows(common * np.array([1.0 + apart, 1.02, 3.0]))[order]
    modes, found = pair_with(ReferenceModes(rows([1.0, 1.02, 3.0])), window)
    assert modes.tolist() == [0, 1, 2] and [order[row] for row in found] == [0, 1, 2]


def test_the_reference_has_the_modes_that_recur_and_no_passing_peak():
    whole, passing = rows([1, 3, 5]), rows([1, 2.2, 3, 5], SHAPES[[0, 2, 1, 2]])
    reference = reference_of([passing, *[whole, whole[:2]] * 5], [])
    assert reference.rows[:, 0].tolist() == [1, 3, 5]


def test_a_stray_shape_is_refused_but_a_lasting_new_one_is_kept():
    shapes = np.tile(SHAPES, (30, 1, 1))
    shapes[5, 0] = shapes[20:, 0] = SHAPES[2]
    refused = strangers(ReferenceModes(rows([1, 3, 5])), shapes)
    assert np.argwhere(refused).tolist() == [[5, 0]]


def period(changed=SHAPES, when=LATE, fall=0.0, channels=slice(None)):
    rng = np.random.default_rng(3)
    motion = np.where(when[:, None, None], changed, SHAPES)[:, :, channels]
    level = rng.lognormal(0, 0.3, (600, 1))
    levels = level * np.linalg.norm(motion, axis=1)
    motion = motion + 0.02 * rng.standard_normal(motion.shape)
    size = np.linalg.norm(motion, axis=2)
    shapes = motion / size[..., None] * rng.choice([-1, 1], (600, 3, 1))
    shapes = np.where(levels[:, None] > 0, shapes, np.nan)
    sd = np.full((600, 3), 0.001)
    values = np.log([1, 3, 5]) + rng.normal(0, sd) - fall * when[:, None]
    parts = values, sd, 20 * sd, level * size, shapes, levels, tuple("abcd"[channels])
    track = Track(3600.0 * np.arange(600), 1800, ("1", "2", "3"), *parts)
    return watch_period(track, [], slice(0, 600), (0, 300 * 3600), 0.002)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (SHAPES * [1, 1, 0, 1], "is dead, and"),
        (SHAPES * [1, 1, -1, 1], "changed its sign"),
        (SHAPES * [1, 1, 10, 1], "reads 10 times"),
        (SHAPES * [1, 1, 0.01, 1], "reads 0.01 times"),
        (np.sin(np.outer([1, 3, 5], [2, 4, 5, 8]) * np.pi / 17), "turned or moved"),
    ],
)
def test_a_sensors_fault_is_one_alert_that_names_it(changed, words):
    found = period(changed)
    (alert,) = sensor_alerts(found, Calendar(None))
    assert alert.channels == ("c",) and words in alert.message and alert.stands
    assert found.faults[0].start == 400 and found.faults[0].raised < 424
    assert found.changes == [] and found.watch.judged[430:].mean() > 0.95


def test_sound_sensors_raise_nothing_and_a_mended_one_ends_its_alert():
    assert period().faults == []
    for scale in (0, -1):
        (fault,) = period(SHAPES * [1, scale, 1, 1], LATE & (np.arange(600) < 500)).faults
        assert fault.ended == pytest.approx(500, abs=3)


def test_of_two_channels_either_may_have_turned():
    (alert,) = sensor_alerts(period(SHAPES * [1, -1, 1, 1], channels=slice(2)), Calendar(None))
    assert sorted(alert.channels) == ["a", "b"]


def test_shapes_that_change_with_the_frequencies_are_the_structures():
    found = period(np.sin(np.outer([1, 3, 5], [2.8, 4.5, 6.3, 8]) * np.pi / 17), fall=0.04)
    assert (len(found.changes), found.faults) == (1, [])
