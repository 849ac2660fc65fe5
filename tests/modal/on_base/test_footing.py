"""A footing that the building moves is an output, and no base that drives it."""

from functools import cache

import numpy as np
import pytest
from modal_records import ambient, oscillator, record, unit

from benchmarks import truth
from benchmarks.truth.ambient import ambient_record
from benchmarks.truth.sensors import usual_channels
from shm_update.modal.identify import identify
from shm_update.modal.measured import mac

ON_SOIL = 8  # the benchmark's building whose footing moves a fifth as much as its roof
FREQUENCY = [1.0, 3.1, 5.3]
SHAPES = np.array([[0.2, 0.5, 0.8, 1], [-0.4, -0.8, -0.3, 1], [0.5, 0.6, -1, 0.5]])
ON_ROCK = SHAPES * [0, 1, 1, 1]

numbered_building = cache(truth.numbered_building)


def identified(*records):
    return identify(records, [[sensor.location for sensor in r.sensors] for r in records])


def on_floors(data, floors=(0, 1, 2, 3)):
    return record(data[:, floors], floor=floors)


def errors_on_the_base(modes, shapes):
    """In sds. The base is the first channel."""
    signs = np.sign(np.sum(modes.shapes * shapes, axis=1))
    return (signs * modes.shapes[:, 0] - unit(shapes)[:, 0]) / modes.shape_sd[:, 0]


# In each of these, the ratio of the floors' motion to the footing's has clear poles.
@pytest.mark.parametrize(
    ("ways", "seconds", "noise"), [("x", 900, 0.003), ("xy", 150, 0.05), ("xy", 100, 0.2)]
)
def test_a_footing_on_soil_is_not_taken_for_a_base_that_drives(ways, seconds, noise):
    building = numbered_building(ON_SOIL)
    channels = usual_channels(building, [2, 4], base=True)
    channels = [channel for channel in channels if channel["direction"] in ways]
    true = ambient_record(building, channels, ON_SOIL, seconds=seconds, noise=noise)
    floors = [channel["floor"] for channel in channels]
    directions = [channel["direction"] for channel in channels]
    found = identified(record(true.data, true.sampling_rate, floor=floors, direction=directions))
    assert found.setups[0].base == ()
    lowest = np.flatnonzero(true.visible)[:2]
    assert found.modes.frequency[:2] == pytest.approx(true.frequency[lowest], rel=0.015)
    assert mac(found.modes.shapes[:2], true.shapes[lowest]).diagonal().min() > 0.995


def test_ground_that_shakes_a_little_leaves_the_footing_its_value():
    """Most of the force is on the floors, yet the base reads the ground between the peaks."""
    ground = 0.3 * np.random.default_rng(3).standard_normal(15_000)
    modal = np.transpose([oscillator(ground, frequency, 0.015, 25) for frequency in FREQUENCY])
    shaken = ground[:, None] - modal * [1.3, -0.5, 0.2] @ SHAPES
    found = identified(on_floors(shaken + ambient(FREQUENCY, 0.015, SHAPES, 1)))
    assert found.setups[0].base == ()
    assert abs(found.modes.shapes[:, 0]) == pytest.approx(abs(unit(SHAPES)[:, 0]), abs=0.015)


def test_a_base_on_rock_is_still_within_its_sd():
    found = identified(on_floors(ambient(FREQUENCY, 0.015, ON_ROCK, 1)))
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.01)
    assert abs(errors_on_the_base(found.modes, ON_ROCK)).max() < 3


def test_a_base_far_louder_than_the_floors_is_left_out_and_named():
    found = identified(on_floors(ambient(FREQUENCY, 0.015, ON_ROCK, 1) * [1e4, 1, 1, 1]))
    assert [place.floor for place in found.modes.locations] == [1, 2, 3]
    assert mac(found.modes.shapes, ON_ROCK[:, 1:]).diagonal().min() > 0.999
    (notice,) = [notice for notice in found.notices if notice.code == "base_unused"]
    assert "leave out 'column 1'" in notice.message


def test_a_peak_of_the_base_alone_is_no_mode():
    data = ambient([*FREQUENCY, 7.5], 0.015, [*ON_ROCK, [0.5, 0, 0, 0]], 1)
    assert identified(on_floors(data)).modes.frequency == pytest.approx(FREQUENCY, rel=0.01)


@pytest.mark.parametrize(
    ("shapes", "second"), [(SHAPES, (2, 3)), (ON_ROCK, (0, 2, 3))], ids=["soil once", "rock twice"]
)
def test_roving_setups_keep_the_base(shapes, second):
    first = on_floors(ambient(FREQUENCY, 0.015, shapes, 1), (0, 1, 3))
    modes = identified(first, on_floors(ambient(FREQUENCY, 0.015, shapes, 2), second)).modes
    floors = [place.floor for place in modes.locations]
    assert floors == [0, 1, 3, 2]
    assert mac(modes.shapes, shapes[:, floors]).diagonal().min() > 0.999
    assert abs(errors_on_the_base(modes, shapes[:, floors])).max() < 3.5
