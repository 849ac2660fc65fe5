import numpy as np
import pytest
from modal_records import ambient, record, unit

from shm_update.modal.identify import identify
from shm_update.modal.measured import mac
from shm_update.records.location import Location

FREQUENCY = np.array([1.0, 2.2, 4.0])
SHAPES = unit([[3, 2, 0.5, 1, 1.5, 2.5], [2, -1, -1, -2, -1, 1], [1, 2, 2, 0.5, -2, -1]])
SETUPS = [0, 1, 2, 3], [4, 0, 5, 1]


def merged(seed, shapes=SHAPES, frequency=FREQUENCY, setups=SETUPS, drift=0.0, places=False):
    records = []
    for index, sensors in enumerate(setups):
        data = ambient(
            frequency * (1 + drift * index), 0.015, shapes[:, sensors], 10 * seed + index
        )
        names = {} if places else {"name": ["abcdef"[sensor] for sensor in sensors]}
        records.append(record(5.0**index * data, **names))
    floors = [[Location(floor=sensor + 1) for sensor in sensors] for sensors in setups]
    return identify(records, floors if places else None)


def messages(found):
    return [notice.message for notice in found.notices if notice.code == "setups"]


def test_merged_shapes_err_as_their_sds_say():
    errors = []
    for seed in range(6):
        modes = (found := merged(seed)).modes
        assert modes.channels == tuple("abcdef") and not found.notices
        signs = np.sign(np.sum(modes.shapes * SHAPES, axis=1, keepdims=True))
        errors.append((signs * modes.shapes - SHAPES) / modes.shape_sd)
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.3
    assert modes.shape_sd.max() < 0.01


def test_places_make_references_and_drift_widens_the_frequency():
    modes = merged(1, drift=0.02, places=True).modes
    assert [place.floor for place in modes.locations] == [1, 2, 3, 4, 5, 6]
    assert len(set(modes.channels)) == 6
    assert modes.frequency == pytest.approx(1.01 * FREQUENCY, rel=0.004)
    assert modes.ln_frequency_sd == pytest.approx(np.full(3, 0.01), rel=0.35)


def test_equal_modes_are_turned_alike_in_all_setups():
    plane = unit([[1, 0, 0.5, 0, 0.2, 0], [0, 1, 0, 0.5, 0, 0.8]])
    for seed in range(3):
        shapes = merged(seed, plane, np.array([2.0, 2.0])).modes.shapes
        assert np.sum((shapes @ plane.T) ** 2, axis=1) == pytest.approx([1, 1], abs=0.005)
        assert mac(shapes, shapes)[0, 1] < 0.5


def test_a_mode_that_the_references_miss_has_gaps():
    shapes = SHAPES * [[1] * 6, [0, 0, 1, 1, 1, 1], [1] * 6]
    found = merged(1, shapes)
    assert np.isnan(found.modes.shapes).sum(axis=1).tolist() == [0, 2, 0]
    assert found.summary()["modes"][1]["shape"][4:] == [None, None]
    assert "gaps" in messages(found)[0]


def test_setups_that_cannot_be_one_building_are_reported():
    assert "shares no sensor" in messages(merged(1, setups=([0, 1, 2], [3, 4, 5])))[0]
    unnamed = [record(ambient(FREQUENCY, 0.015, SHAPES[:, sensors], 1)) for sensors in SETUPS]
    assert "differ at the sensors" in messages(identify(unnamed))[0]
