"""Faults of an earthquake's record each get their own message, and a sound record none."""

from contextlib import closing

import numpy as np
import pytest
from scipy import fft
from studies.earthquake import shaken

from shm_update import InputError, Job
from shm_update.models import build_structure
from shm_update.studies.earthquake.event import read_event

FLOORS = (0, 2, 4, 6)


def event(tables):
    job = Job.parse(tables)
    with closing(build_structure(job.structure)) as structure:
        return read_event(job, structure)


def messages(found):
    return {notice.code: notice.message for notice in found.notices}


def integrated(acceleration, times):
    s = 2j * np.pi * fft.rfftfreq(len(acceleration), 1 / shaken.RATE)
    return fft.irfft(np.append(0, fft.rfft(acceleration)[1:] / s[1:] ** times))


def test_a_sound_record_has_no_warning():
    assert messages(event(shaken.job())) == {}


def test_clipping_says_what_it_does_to_the_peaks():
    data = shaken.recorded(FLOORS)
    data[3] = np.clip(data[3], *np.array([-0.7, 0.7]) * data[3].max())
    found = messages(event(shaken.job(data=data)))
    assert list(found) == ["clipped"]
    assert "'column 4'" in found["clipped"] and "true peaks were larger" in found["clipped"]


@pytest.mark.parametrize(("channels", "lag"), [([2], 10), ([3], -75), ([1, 2, 3], 40)])
def test_recorders_that_started_apart_are_named_and_put_in_step(channels, lag):
    data = shaken.recorded(FLOORS)
    data[channels] = np.roll(data[channels], lag, axis=1)
    found = event(shaken.job(data=data))
    assert (
        f"({abs(lag) / shaken.RATE:g} s {'late' if lag > 0 else 'early'})"
        in messages(found)["started_apart"]
    )
    first = round(found.shaking.start * shaken.RATE)
    true = shaken.recorded(FLOORS)[:, first : first + len(found.shaking.time)]
    assert found.shaking.acceleration == pytest.approx(true, abs=1e-3)


def test_a_backwards_channel_is_named_unless_the_job_says_so():
    tables = shaken.job(data=shaken.recorded(FLOORS) * [[1], [1], [-1], [1]])
    assert "'column 3'" in messages(event(tables))["reversed_channel"]
    tables["records"][0]["channels"][2]["direction"] = "-x"
    assert messages(event(tables)) == {}


@pytest.mark.parametrize(("unit", "times"), [("m", 2), ("m/s", 1)])
def test_a_base_of_another_quantity_gives_the_same_ground(unit, times):
    data = shaken.recorded(FLOORS)
    data[0] = integrated(shaken.ground(), times)
    tables = shaken.job(data=data)
    tables["records"][0]["channels"][0]["unit"] = unit
    assert event(tables).shaking.ground[0] == pytest.approx(shaken.ground(), abs=0.003)


def test_a_displacement_that_is_declared_as_an_acceleration_is_refused():
    data = shaken.recorded(FLOORS)
    data[0] = integrated(shaken.ground(), 2)
    with pytest.raises(InputError, match="'column 1' seems to be a displacement") as raised:
        event(shaken.job(data=data))
    assert raised.value.code == "bad_channel"


def test_a_short_gap_is_bridged_and_a_long_one_cut_off():
    data = shaken.recorded(FLOORS)
    data[1, 100:200] = data[2, 800] = np.nan
    found = event(shaken.job(data=data))
    assert found.shaking.time[[0, -1]] == pytest.approx([4, 39.98])
    assert "from 4 s to 40 s was used, with 1 missing" in messages(found)["gaps"]


def test_a_long_record_is_cut_to_the_event():
    quiet = 1e-3 * np.random.default_rng(3).standard_normal((4, 30_000))
    found = event(shaken.job(data=np.hstack([quiet, shaken.recorded(FLOORS), quiet[::-1]])))
    assert found.shaking.time[[0, -1]] == pytest.approx([583, 680], abs=4)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (shaken.job((2, 6)), "no channel is on the base"),
        (shaken.job((0,)), "every channel is on the base"),
        (shaken.job(height=None), r"\[quake\] with height"),
        (shaken.job(height=[3, 3]), "2 values for 6 storeys"),
        (shaken.job(limits=[0.5]), 'or "0.5 %"'),
        (shaken.job(construction="straw"), "concrete frame"),
        (shaken.job() | {"records": []}, "one record"),
        (shaken.job(data=shaken.recorded(FLOORS)[:, :90]), "only 90 samples"),
    ],
)
def test_bad_input_names_its_cause(tables, words):
    with pytest.raises(InputError, match=words):
        event(tables)


def test_geophones_give_the_true_motion_or_a_doubt():
    true = shaken.recorded(FLOORS)
    s = 1j * fft.rfftfreq(true.shape[1], 1 / shaken.RATE)
    velocity = np.array([integrated(channel, 1) for channel in true])
    tables = shaken.job(data=fft.irfft(fft.rfft(velocity) * s**2 / (s**2 + 2.8 * s + 4)))
    tables["records"][0]["unit"] = "m/s"
    assert "drift would read far too low" in messages(event(tables))["sensor_response"]
    tables["records"][0]["sensor"] = {"corner": 2, "damping": 0.7}
    found = event(tables)
    assert messages(found) == {}
    assert np.std(found.shaking.acceleration - true) < 0.03 * true.std()


def test_vertical_channels_are_left_out():
    tables = shaken.job((0, 0, 2, 4, 4, 6))
    for channel in tables["records"][0]["channels"][1::3]:
        channel["direction"] = "z"
    found = event(tables)
    assert list(messages(found)) == ["vertical_channels"]
    assert found.shaking.names == ("column 1", "column 3", "column 4", "column 6")


def test_a_floors_channel_that_stops_costs_none_of_the_earthquake():
    data = shaken.recorded(FLOORS)
    data[2, 500:] = 0
    found = event(shaken.job(data=data))
    assert "'column 3'" in messages(found)["stopped_channel"]
    assert found.shaking.acceleration.shape == (3, data.shape[1])
