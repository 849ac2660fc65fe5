"""Geophones and seismometers, against SciPy's and ObsPy's own simulation of them."""

import numpy as np
import pytest
from scipy import signal

import shm_update
from shm_update import InputError
from shm_update.modal.measured import mac
from shm_update.records import RecordSpec
from tests.records.record_samples import (
    FOUR_MODES,
    FOUR_STOREYS,
    clean_samples,
    codes,
    four_storeys,
    load,
)

RATE = 50
GEOPHONE = {"corner": "4.5 Hz", "damping": 0.7}
INNER = slice(500, -500)


def through(motion, corner, damping):
    """What a geophone gives, after it has run for a while."""
    omega = 2 * np.pi * corner
    frequency = np.fft.rfftfreq(2 * len(motion), 1 / RATE)
    _, gain = signal.freqs([1, 0, 0], [1, 2 * damping * omega, omega**2], 2 * np.pi * frequency)
    lines = np.fft.rfft(motion, 2 * len(motion), axis=0) * gain[:, None]
    return np.fft.irfft(lines, axis=0)[1000 : len(motion) - 1000]


@pytest.fixture(scope="module")
def velocity():
    """In mm/s. `through` drops 1000 samples at each end."""
    lines = np.fft.rfft(four_storeys(np.random.default_rng(1), 22_000, noise=0), axis=0)
    frequency = np.maximum(np.fft.rfftfreq(22_000, 1 / RATE), 0.1)[:, None]
    return np.fft.irfft(lines / (1j * frequency), axis=0)


def error(record, velocity, part=INNER):
    truth = velocity[1000:-1000, : len(record.names)] / 1000
    return (clean_samples(record) - truth)[part].std() / truth.std()


@pytest.mark.parametrize(("noise", "allowed"), [(0, 0.02), (0.002, 0.05)])
@pytest.mark.parametrize(("corner", "damping"), [(1, 0.7), (4.5, 0.7), (4.5, 0.3)])
def test_a_geophones_response_is_removed(velocity, corner, damping, noise, allowed):
    given = through(velocity, corner, damping)
    given += 5 + noise * given.std() * np.random.default_rng(2).normal(size=given.shape)
    sensor = {"corner": corner, "damping": damping}
    record = load(given, unit="mm/s", sampling_rate=RATE, sensor=sensor)
    assert error(record, velocity) < allowed
    assert error(record, velocity, slice(None)) < 2 * allowed
    whole = clean_samples(record)
    assert np.abs(record.read(9000, 9500) - whole[9000:9500]).max() < 0.02 * whole.std()


def test_noise_and_drift_far_below_the_corner_are_not_blown_up(velocity):
    given = through(velocity, 4.5, 0.7)
    noise = np.random.default_rng(2).normal(size=given.shape)
    given += given.std() * (0.03 * noise + np.sin(np.linspace(0, 3, len(given)))[:, None])
    assert error(load(given, unit="mm/s", sampling_rate=RATE, sensor=GEOPHONE), velocity) < 0.3


@pytest.mark.parametrize("noise", [0.01, 0.03])
def test_the_corrected_noise_is_no_mode_and_no_misfit(velocity, noise):
    given = through(velocity, 10, 0.7)
    given += noise * given.std() * np.random.default_rng(1).normal(size=given.shape)
    channels = [{"column": floor, "floor": floor} for floor in range(1, 5)]
    record = {"data": given, "sampling_rate": RATE, "unit": "mm/s", "channels": channels}
    job = {"records": [record | {"sensor": {"corner": 10, "damping": 0.7}}]}
    np.testing.assert_allclose(shm_update.modes(job).modes.frequency, FOUR_MODES, rtol=0.01)
    result = shm_update.run(job | {"structure": FOUR_STOREYS})
    assert codes(result.warnings) == []
    np.testing.assert_allclose([row["q50"] for row in result.summary()["stiffness"]], 1, atol=0.03)


def test_different_sensors_give_the_true_shapes(velocity):
    given = np.c_[
        through(velocity[:, :2], 4.5, 0.7),
        through(velocity[:, 2:3], 1, 0.6),
        velocity[1000:-1000, 3],
    ]
    given += 0.01 * given.std() * np.random.default_rng(3).normal(size=given.shape)
    channels = [{"column": 1}, {"column": 2}]
    channels += [{"column": 3, "sensor": {"corner": 1, "damping": "60 %"}}]
    channels += [{"column": 4, "sensor": False}]
    record = {"data": given, "sampling_rate": RATE, "unit": "mm/s", "channels": channels}
    found = shm_update.modes({"records": [record | {"sensor": GEOPHONE}]})
    truth = shm_update.modes(four_storeys(np.random.default_rng(1), 22_000), sampling_rate=RATE)
    np.testing.assert_allclose(found.modes.frequency, FOUR_MODES, rtol=0.01)
    assert mac(found.modes.shapes, truth.modes.shapes).diagonal().min() > 0.995
    assert codes(found.warnings) == []


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({"unit": "mm/s"}, True),
        ({"unit": "mm/s", "sampling_rate": 10 * RATE}, False),
        ({"unit": "mm/s", "sensor": False}, False),
        ({"unit": "mm/s2"}, False),
        ({"unit": "mm"}, False),
    ],
)
def test_velocity_of_an_unknown_sensor_gets_a_word_where_it_matters(velocity, keys, is_warned):
    record = {"data": velocity[:, 3], "sampling_rate": RATE, "channels": [{"column": 1}]}
    found = shm_update.modes({"records": [record | keys]})
    assert ("sensor_response" in codes(found.warnings)) == is_warned


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensor": {"corner": 4.5}}, r"sensor\.damping.*missing"),
        ({"sensor": {"corner": 4.5, "damping": 70}}, "no sensor has"),
        ({"sensor": {"corner": 4.5, "dampng": 0.7}}, "Did you mean 'damping'"),
        ({"sensor": "4.5 Hz"}, "does not describe a sensor"),
        ({"sensor": GEOPHONE, "response": "a.xml"}, "has both"),
        ({"sensor": GEOPHONE, "unit": "g"}, "no channel is a velocity"),
        ({"columns": [{"column": 1, "unit": "g", "sensor": GEOPHONE}]}, "is not a velocity"),
    ],
)
def test_sensors_that_make_no_sense(velocity, keys, message):
    with pytest.raises(InputError, match=message):
        load(velocity / 1000, **{"unit": "m/s", "sampling_rate": RATE, **keys})


def test_a_dump_has_the_keys_only_where_they_are_used():
    keys = {"channels": [{"column": 1, "sensor": False}, {"column": 2}], "sensor": GEOPHONE}
    spec = RecordSpec.parse(keys)
    assert RecordSpec.parse(spec.model_dump()) == spec
    assert "response" not in spec.model_dump()
    assert "sensor" not in spec.model_dump()["channels"][1]


@pytest.fixture
def station(tmp_path):
    """ObsPy's example: RJOB has had a 1 Hz seismometer, and from 2007 a broadband one."""
    obspy = pytest.importorskip("obspy")
    inventory = obspy.read_inventory()
    inventory.write(str(tmp_path / "station.xml"), format="STATIONXML")

    def recorded(velocity, date, code="RJOB"):
        header = {"network": "BW", "station": code, "channel": "EHN", "sampling_rate": RATE}
        start = obspy.UTCDateTime(date)
        response = inventory.get_response("BW.RJOB..EHN", max(start, obspy.UTCDateTime(2002, 1, 1)))
        frequency = np.fft.rfftfreq(len(velocity), 1 / RATE)
        gain = response.get_evalresp_response_for_frequencies(frequency, "VEL", end_stage=2)
        counts = np.fft.irfft(np.fft.rfft(velocity[:, 0] / 1000) * gain)[1000:-1000]
        trace = obspy.Trace(counts.round().astype("i4"), header | {"starttime": start})
        trace.write(str(tmp_path / "r.mseed"), format="MSEED")
        return tmp_path / "r.mseed"

    return tmp_path / "station.xml", recorded


@pytest.mark.parametrize("date", ["2003-01-01", "2007-06-01", "2012-01-01"])
@pytest.mark.parametrize("keys", [{}, {"unit": "m/s"}])
def test_stationxml_turns_counts_into_motion(velocity, station, date, keys):
    xml, recorded = station
    record = load(recorded(velocity, date), [1], response=xml, **keys)
    assert (record.quantities, record.notices) == (("velocity",), ())
    assert error(record, velocity) < 0.03
    assert record.sources[-1].file == str(xml)


@pytest.mark.parametrize(("stage", "overall"), [(0, 1), (1, 1), (0, -1), (1, -1), (None, -1)])
def test_the_polarity_follows_the_stages(velocity, station, stage, overall):
    xml, recorded = station
    obspy = pytest.importorskip("obspy")
    inventory = obspy.read_inventory(xml)
    response = inventory.get_response("BW.RJOB..EHN", obspy.UTCDateTime(2003, 1, 1))
    response.instrument_sensitivity.value *= overall
    polarity = 1
    if stage is not None:
        response.response_stages[stage].stage_gain *= -1
        polarity = -1
    inventory.write(str(xml), format="STATIONXML")
    record = load(recorded(polarity * velocity, "2003-01-01"), [1], response=xml)
    assert error(record, velocity) < 0.03
    assert ("polarity" in record.account[0][1]) == (polarity != overall)
    assert codes(record.notices) == (["converted"] if polarity != overall else [])


def test_a_scale_takes_the_place_of_the_sensitivity(velocity, station):
    xml, recorded = station
    channel = {"column": 1, "unit": "m/s", "scale": 1 / 4e8, "response": xml}
    record = load(recorded(velocity, "2003-01-01"), [channel])
    assert error(record, velocity) < 0.03
    assert codes(record.notices) == ["converted"]


def test_a_response_that_is_not_the_channels_is_refused(velocity, station):
    xml, recorded = station
    with pytest.raises(InputError, match=r"no one channel that is 'BW.ELSE..EHN'"):
        load(recorded(velocity, "2003-01-01", "ELSE"), [1], response=xml)
    with pytest.raises(InputError, match=r"no response for BW\.RJOB\.\.EHN at the time"):
        load(recorded(velocity, "1999-01-01"), [1], response=xml)
    file = recorded(velocity, "2003-01-01")
    with pytest.raises(InputError, match="measures velocity"):
        load(file, [1], response=xml, unit="g")
    with pytest.raises(InputError, match="is not StationXML"):
        load(file, [1], response=file)
