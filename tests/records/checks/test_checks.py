"""Warnings fire on planted faults, and stay silent on sound records."""

import re

import numpy as np
import pytest

from shm_update.records import check_record
from tests.records.record_samples import ambient, codes, load, random_building, shake_table

BAND = (0.4, 20)


@pytest.fixture(params=[0.005, 0.02], ids=["light damping", "usual damping"])
def motion(request):
    return ambient(np.random.default_rng(3), 600, damping=request.param)


def warnings(values, exclude=(), **keys):
    return check_record(load(values, **{"unit": "g", "sampling_rate": 50, **keys}), BAND, exclude)


def only(notices, code):
    assert codes(notices) == [code]
    return notices[0].message


def test_clean_buildings_raise_hardly_any_warning():
    alarms = []
    for seed in range(60):
        values, keys, band, earthquake = random_building(seed)
        if seed % 3 == 0:  # A converter with few, some or many steps
            values = np.round(values * [3, 30, 1000][seed // 3 % 3])
        values /= 2**13  # exactly, to a level that a building can reach
        record = load(values, **keys)
        alarms += [*record.notices, *check_record(record, band, stationary=not earthquake)]
    assert len(alarms) <= 1, alarms


def test_offsets_gravity_and_drift_are_no_fault(motion):
    time = np.linspace(0, 1, len(motion))[:, None]
    assert warnings(motion + [9810, 0, -50] + 30 * time + 10 * np.sin(9 * time)) == []


def test_velocity_beside_acceleration_is_no_delay(motion):
    frequency = np.maximum(np.fft.rfftfreq(len(motion), 1 / 50), 0.3)
    motion[:, 1] = np.fft.irfft(np.fft.rfft(motion[:, 1]) / (2j * np.pi * frequency))
    assert warnings(motion, columns=[1, {"column": 2, "unit": "m/s"}, 3]) == []
    only(warnings(motion), "unsynchronised")


@pytest.mark.parametrize("steps", [None, 200])
@pytest.mark.parametrize("sides", [(0.001, 0.999), (0, 0.98)])
def test_clipping(motion, sides, steps):
    motion[:, 1] = motion[:, 1].clip(*np.quantile(motion[:, 1], sides))
    message = only(warnings(np.round(motion * steps) if steps else motion), "clipped")
    assert re.findall(r"column \d", message) == ["column 2"]


@pytest.mark.parametrize("size", [15, -1000])
@pytest.mark.parametrize("width", [1, 3])
def test_spikes(motion, size, width):
    for at in (5000, 5060, 21_000):
        motion[at : at + width, 2] += size * (1 + width) / 2
    message = only(warnings(motion, start=50), "spikes")
    times = [float(time) for time in re.findall(r"([\d.]+) s\b", message)]
    assert times == pytest.approx([100, 101.2, 420], abs=0.07)
    assert re.findall(r"column \d", message) == ["column 3"]


@pytest.mark.parametrize(("size", "wander"), [(0.1, 0), (3, 0), (0.5, 5e-4)])
def test_the_suggested_exclude_ends_a_harmonic_warning(motion, size, wander):
    time = np.arange(len(motion))[:, None] / 50
    cycles = np.cumsum(1 + wander * np.sin(time / 40), axis=0) / 50
    for frequency in (4.2, 8.4):
        motion += size * np.sin(2 * np.pi * frequency * cycles + [0, 1, 2])
    message = only(warnings(motion), "harmonic")
    bands = np.array(re.findall(r"\[([\d.]+), ([\d.]+)\]", message), float)
    np.testing.assert_allclose(bands, [[4.2, 4.2], [8.4, 8.4]], rtol=0.03)
    assert warnings(motion, bands) == []


WANDERING = {
    "swings": lambda time: 0.01 * np.sin(2 * np.pi * time / 60),
    "hunts": lambda time: 0.004 * np.sin(2 * np.pi * time / 15),
    "drifts": lambda time: 0.03 * (time / 300 - 1),
    "walks": lambda time: 6e-5 * np.cumsum(np.random.default_rng(1).normal(size=len(time))),
}


@pytest.mark.parametrize("runs", [600, 400])
@pytest.mark.parametrize("wander", WANDERING)
def test_a_tone_that_wanders_is_excluded_over_its_whole_range(motion, wander, runs):
    time = np.arange(runs * 50) / 50
    frequency = 4.2 * (1 + WANDERING[wander](time))
    motion[: len(time)] += np.sin(2 * np.pi * np.cumsum(frequency) / 50)[:, None] * [1, 0.6, 0.2]
    message = only(warnings(motion), "harmonic")
    [(low, high)] = np.array(re.findall(r"\[([\d.]+), ([\d.]+)\]", message), float)
    assert 0.95 * frequency.min() < low < frequency.min() < frequency.max() < high
    assert high < 1.05 * frequency.max()
    assert warnings(motion, [(low, high)]) == []


@pytest.mark.parametrize(("stop", "gain"), [(260, 3), (215, 6), (500, 3), (300, 0.1), (600, 1e-4)])
def test_a_change_of_level(motion, stop, gain):
    motion[200 * 50 : stop * 50] *= gain
    message = only(warnings(motion), "non_stationary")
    span = [float(time) for time in re.search(r"(\d+)–(\d+) s", message).groups()]
    assert span == pytest.approx([200, stop], abs=10)


@pytest.mark.parametrize("samples", [1, 1.5, 3, 12, 25, 150, 5000])
def test_a_late_channel(motion, samples):
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(motion)) * samples)
    motion[:, 1] = np.fft.irfft(np.fft.rfft(motion[:, 1]) * turn)
    message = only(warnings(motion), "unsynchronised")
    if samples <= 3:
        lag = re.search(r"'column 2' lags 'column \d' by about ([\d.]+) ms", message)
        assert float(lag[1]) == pytest.approx(20 * samples, rel=0.2)


@pytest.mark.parametrize("held", [False, True])
def test_samples_that_a_logger_filled_in(motion, held):
    motion[5000:5040, 1] = motion[5000, 1] * held
    assert "'column 2' (at 100.00 s)" in only(warnings(motion), "dropouts")


def test_gaps_are_no_other_fault(motion):
    for start in range(1000, len(motion), 2500):
        motion[start : start + 100, start % 3] = np.nan
    assert warnings(motion) == []


def test_third_party_records_raise_no_false_alarm(third_party):
    koma = load(
        third_party / "koma-frame/displacement.npy", range(1, 6), unit="m", sampling_rate=12
    )
    assert check_record(koma, (0.05, 1.6)) == []
    roof = load(third_party / "palisaden/roof.npy", [4], unit="m/s2", sampling_rate=100)
    assert check_record(roof, (1.6, 2.2)) == []
    assert check_record(shake_table(third_party, "northridge")[0], (1, 20), stationary=False) == []
    for name in ("undamaged", "storey2-columns-80"):
        channels = [{"column": floor + 1, "floor": floor} for floor in range(4)]
        peer = load(third_party / f"peer-frame/{name}.npy", channels, unit="g", sampling_rate=100)
        assert check_record(peer, (0.5, 14), stationary=False) == []


def test_palisaden_has_machines_but_one_clock(third_party):
    roof = load(third_party / "palisaden/roof.npy", range(1, 7), unit="m/s2", sampling_rate=100)
    found = {notice.code: notice.message for notice in check_record(roof, (0.8, 20))}
    assert "19.54 Hz" in found["harmonic"]
    assert "unsynchronised" not in found
