"""Where a channel sits, and files that come with no job."""

import pickle

import numpy as np
import pytest

from shm_update import InputError
from shm_update.records import ChannelSpec, load_file
from tests.records.record_samples import clean_samples, codes, noise


def channel(**keys):
    return ChannelSpec.parse({"column": 1, **keys})


@pytest.mark.parametrize(
    ("direction", "azimuth"),
    [("x", 0), ("+X", 0), ("Y", 90), ("−x", 180), ("-y", 270), (-45, 315), ("30°", 30), (2.0, 2)],
)
def test_a_direction_on_a_floor_is_an_azimuth(direction, azimuth):
    spec = channel(floor=3, direction=direction, at=["-10 ft", 8])
    assert (spec.azimuth, spec.direction, spec.at) == (azimuth, None, (-3.048, 8))
    for keys in ({}, {"mode": "json", "exclude_none": True}, {"exclude_unset": True}):
        assert ChannelSpec.parse(spec.model_dump(**keys)) == spec
    assert pickle.loads(pickle.dumps(spec)) == spec != channel(floor=3, at=spec.at)


def test_a_direction_at_a_node_is_a_freedom():
    spec = channel(node=7, direction="y")
    assert (spec.direction, spec.azimuth) == (2, None)
    assert ChannelSpec.parse(spec.model_dump()) == spec
    assert spec.location and not channel().location


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"floor": 1, "direction": "sideways"}, "vertical"),
        ({"floor": 1, "direction": 2}, "an axis or an angle"),
        ({"floor": 1, "at": [1, 2, 3]}, "not a point"),
        ({"floor": 1, "at": ["1 kg", 2]}, "unknown unit"),
        ({"node": 1, "direction": 1, "at": [1, 2]}, "on a floor"),
        ({"node": 1, "direction": "-x"}, "not a direction"),
        ({"direction": "x"}, "needs a `floor`"),
    ],
)
def test_places_that_make_no_sense(keys, message):
    with pytest.raises(InputError, match=message):
        channel(**keys)


def test_a_bare_file_gives_its_signals_and_names_the_rest(tmp_path):
    values, path = noise(), tmp_path / "record.csv"
    table = np.c_[np.arange(400) / 50, values, np.ones(400)]
    np.savetxt(path, table, delimiter=",", header="time,a,b,wind [Pa],flag", comments="")
    record = load_file(path)
    assert (record.names, record.scaled, record.sampling_rate) == (("a", "b"), (False, False), 50)
    np.testing.assert_array_equal(clean_samples(record), values[:, :2])
    assert codes(record.notices) == ["skipped_columns"]
    assert "'wind' is in Pa and 'flag' is dead" in record.notices[0].message
    np.testing.assert_allclose(clean_samples(load_file(path, unit="mm")), values[:, :2] / 1000)
    with pytest.raises(InputError, match="no unit"):
        load_file(path, need_units=True)
