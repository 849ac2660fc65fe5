"""Signals that are not what they seem, on a building whose modes are known."""

import numpy as np
import pandas as pd
import pytest

import shm_update
from shm_update.records import check_record, limits, load_file
from shm_update.records.mending import bridges
from tests.records.record_samples import FOUR_MODES, clean_samples, codes, four_storeys, load

SAMPLES = 20_000
TIME = np.arange(SAMPLES) / 50
MENDED = {
    "coarse_resolution",
    "held_samples",
    "impossible_level",
    "magnitude_channel",
    "stopped_channel",
}


@pytest.fixture(scope="module")
def sound():
    motion = four_storeys(np.random.default_rng(1), SAMPLES)
    motion.flags.writeable = False
    return motion


@pytest.fixture(scope="module")
def sound_modes(sound):
    return shm_update.modes(sound, sampling_rate=50)


def table(values, time=None):
    frame = pd.DataFrame(values, columns=[f"a{k + 1}" for k in range(values.shape[1])])
    return frame if time is None else frame.assign(time=time)


def messages(found):
    return {warning.code: warning.message for warning in found.warnings}


def assert_true_modes(found, sound_modes):
    """The four modes, with intervals that hold the truth, and that no fault has narrowed."""
    np.testing.assert_allclose(found.modes.frequency, FOUR_MODES, rtol=0.01)
    modes = found.modes
    assert np.all(np.abs(np.log(modes.damping / 0.015)) < 3 * modes.ln_damping_sd)
    narrowing = modes.ln_damping_sd / sound_modes.modes.ln_damping_sd
    assert narrowing.mean() > 0.95  # The sds scatter with the band that each fit chooses.


@pytest.fixture
def phone(sound, tmp_path):
    axes = 0.01 * sound[:, 1:] + [0, 0, 9.81]
    names = [f"{name} (m/s^2)" for name in ("x", "y", "z", "Absolute")]
    frame = pd.DataFrame(np.c_[axes, np.linalg.norm(axes, axis=1)], pd.Index(TIME, name="t"), names)
    frame.to_csv(tmp_path / "phone.csv")
    return tmp_path / "phone.csv"


@pytest.mark.parametrize("digits", [3, 9])
@pytest.mark.parametrize("gravity", [0, 9.81])
@pytest.mark.parametrize("order", ["xyzm", "mxyz", "xym"])
def test_a_magnitude_is_left_out_of_a_bare_file(sound, order, gravity, digits):
    frame = pd.DataFrame(0.05 * sound[:3000, :3] + [0, 0, gravity], columns=list("xyz"))
    axes = list(order.replace("m", ""))
    frame["m"] = np.linalg.norm(frame[axes], axis=1)
    record = load_file(None, data=frame[list(order)].round(digits), sampling_rate=50)
    if order == "mxyz" and gravity and digits == 3:  # They differ by less than their rounding.
        assert len(record.names) == 3
    else:
        assert list(record.names) == axes
    assert "is the magnitude" in record.notices[0].message


def test_init_leaves_a_magnitude_out_and_a_job_is_warned(phone, tmp_path):
    shm_update.init(tmp_path / "job", record=phone)
    assert '# { column = "Absolute"' in (tmp_path / "job/job.toml").read_text()
    assert codes(load(phone, ["Absolute"]).notices) == ["magnitude_channel"]
    assert load(phone, ["x", "y", "z"]).notices == ()


def test_a_magnitude_without_its_components(sound):
    def warnings(name, values):
        frame = pd.DataFrame({f"{name} (m/s^2)": values})
        return codes(load_file(None, data=frame, sampling_rate=50).notices)

    magnitude = np.linalg.norm(sound[:3000, :3], axis=1)
    assert warnings("Absolute acceleration", magnitude) == ["magnitude_channel"]
    assert warnings("Absolute acceleration", sound[:3000, 0]) == []
    assert warnings("Total acceleration z", 9.81 + 0.01 * sound[:3000, 0]) == []


@pytest.mark.parametrize("rate", [51, 64, 100, 100.07, 128, 500])
def test_held_samples_are_used_once(sound, rate):
    polled = sound[(np.arange(int(100 * rate)) * 50 / rate).astype(int)]
    record = load(polled, range(1, 5), unit="mm/s2", sampling_rate=rate)
    assert codes(record.notices) == ["held_samples"]
    assert "true rate is about 50 Hz" in record.notices[0].message
    assert record.sampling_rate == pytest.approx(50, rel=3e-4)
    np.testing.assert_allclose(1000 * clean_samples(record)[:4990], sound[1:4991])


def test_sensors_that_hold_their_samples_at_different_times(sound, sound_modes):
    ticks = np.arange(128 * 399) * 50 / 128
    polled = np.column_stack([sound[(ticks + 0.23 * k).astype(int), k] for k in range(4)])
    found = shm_update.modes(polled.round(2), sampling_rate=128)
    assert_true_modes(found, sound_modes)
    assert "held_samples" in messages(found)


def test_repeats_that_stand_for_lost_samples(sound, sound_modes):
    is_new = np.random.default_rng(2).random(SAMPLES) > 0.1
    repeated = sound[np.maximum.accumulate(np.arange(SAMPLES) * is_new)]
    found = shm_update.modes(repeated, sampling_rate=50)
    assert_true_modes(found, sound_modes)
    assert "taken for lost samples" in messages(found)["held_samples"]


@pytest.mark.parametrize(("size", "offset"), [(0.2, 0.3), (0.2, 0.5), (0.35, 0)])
def test_coarse_rounding_makes_no_mode(sound, sound_modes, size, offset):
    rounded = np.round(size * sound / sound.std() + offset) / 100
    found = shm_update.modes(rounded, sampling_rate=50)
    assert_true_modes(found, sound_modes)
    assert "too coarse" in messages(found)["coarse_resolution"]


def test_read_gives_coarse_samples_as_they_are(sound, tmp_path):
    rounded = np.round(0.3 * sound / sound.std()) / 100
    np.save(tmp_path / "r.npy", rounded)
    with pytest.warns(UserWarning, match="too coarse"):
        frame = shm_update.read(tmp_path / "r.npy", sampling_rate=50, unit="m/s2")
    np.testing.assert_array_equal(frame, rounded)


@pytest.mark.parametrize(
    ("share", "packet", "jitter"), [(0.002, 1, 0), (0.1, 1, 0.05), (0.3, 1, 0), (0.08, 10, 0)]
)
def test_dropped_rows_are_bridged(sound, sound_modes, share, packet, jitter):
    rng = np.random.default_rng(3)
    is_kept = np.repeat(rng.random(SAMPLES // packet) > share, packet)
    stamps = TIME + rng.normal(0, jitter / 50, SAMPLES)
    found = shm_update.modes(table(sound, stamps.round(4))[is_kept].reset_index(drop=True))
    assert_true_modes(found, sound_modes)
    assert "bridged" in messages(found)["gaps"]


def test_scattered_gaps_leave_the_damping_as_it_is(sound, sound_modes):
    is_lost = np.random.default_rng(4).random(sound.shape) < 0.001
    found = shm_update.modes(np.where(is_lost, np.nan, sound), sampling_rate=50)
    np.testing.assert_allclose(found.modes.damping, sound_modes.modes.damping, rtol=0.08)
    assert list(messages(found)) == ["gaps"]


def test_bridges_are_near_the_truth_and_leave_the_rest(monkeypatch):
    monkeypatch.setattr(bridges, "_PIECE", 3000)
    rng = np.random.default_rng(5)
    truth = four_storeys(rng, 8000, rate=100, noise=0.01) / 10 + 9.81
    is_lost = rng.random(truth.shape) < 0.02
    is_lost[[0, -1]] = False
    is_lost[4000:4200, 1] = True
    record = load(np.where(is_lost, np.nan, truth), range(1, 5), unit="m/s2", sampling_rate=100)
    assert len(record.stretches) == 2
    assert "values in 'column 2', the first at 40" in record.notices[1].message
    errors = record.read(0, 8000) - truth
    assert not np.nan_to_num(errors[~is_lost]).any()
    assert np.nanstd(errors[is_lost]) < 0.5 * truth.std()


def test_many_long_gaps_are_said_to_raise_the_damping(sound):
    broken = np.where((TIME % 25 > 22)[:, None], np.nan, sound)
    assert "reads high" in messages(shm_update.modes(broken, sampling_rate=50))["short_record"]


@pytest.mark.parametrize(
    ("start", "stop", "value", "words"),
    [
        (200, 400, 0, "stands still from 200 s to 400 s"),
        (0, 120, 0, "stands still from 0 s to 120 s"),
        (100, 220, 3.3, "stands still from 100 s to 220 s"),
        (200, 400, None, "shows only noise from 19"),
    ],
)
def test_a_channel_that_stops(sound, sound_modes, start, stop, value, words):
    motion = sound.copy()
    hiss = np.random.default_rng(6).normal(0, 0.3, 50 * (stop - start))
    motion[50 * start : 50 * stop, 1] = hiss if value is None else value
    found = shm_update.modes(table(motion), sampling_rate=50)
    assert_true_modes(found, sound_modes)
    assert f"'a2' {words}" in messages(found)["stopped_channel"]


def test_a_stillness_is_followed_over_the_blocks_of_a_long_record(sound, monkeypatch):
    monkeypatch.setattr(limits, "_BLOCK_VALUES", 4000)
    motion = sound.copy()
    motion[2500:7500] = 0
    record = load(motion, range(1, 5), unit="mm/s2", sampling_rate=50)
    assert record.stretches == ((0, 2500), (7500, SAMPLES))


def test_a_bare_file_loses_a_channel_that_stops_early(sound):
    motion = sound.copy()
    motion[1000:, 1] = 0
    record = load_file(None, data=table(motion), sampling_rate=50)
    assert (record.names, record.duration) == (("a1", "a3", "a4"), 400)
    assert "'a2' was left out" in record.notices[0].message


@pytest.mark.parametrize(
    ("unit", "size", "is_possible"),
    [("g", 10, False), ("gal", 10, True), ("m/s", 10, False), ("m", 1e-15, False), ("mm", 1, True)],
)
def test_an_impossible_level(sound, unit, size, is_possible):
    record = load(size * sound + 1000 * size, unit=unit, sampling_rate=50)
    assert codes(record.notices) == ([] if is_possible else ["impossible_level"])


def test_measured_records_need_no_mending(third_party):
    patterns = ["*-storey/*.npy", "*-frame*/[dsu]*.npy", "palisaden/*", "shake-table/*floor3.csv"]
    patterns += ["agency-files/*", "strong-motion/*[WD2p]", "berkeley-13-storey"]
    files = [file for pattern in patterns for file in third_party.glob(pattern)]
    assert len(files) > 40
    for file in files:
        record = load_file(file, **({"sampling_rate": 100} if file.suffix == ".npy" else {}))
        assert not MENDED & set(codes(record.notices)), file.name


def test_a_held_channel_that_stops_is_named(sound):
    polled = sound[np.arange(128 * 200) * 50 // 128]
    polled[128 * 100 :, 1] = polled[: 128 * 20, 2] = 0
    record = load(polled, range(1, 5), unit="mm/s2", sampling_rate=128)
    assert record.duration == pytest.approx(80, abs=2)
    assert "'column 2' stands still from 100 s" in record.notices[-1].message
    assert "'column 3' stands still from 0.5 s to 20 s" in record.notices[-1].message


def test_bridges_hide_no_clipping(sound):
    is_lost = np.random.default_rng(7).random(sound.shape) < 0.05
    record = load(np.where(is_lost, np.nan, sound.clip(-8, 8)), unit="mm/s2", sampling_rate=50)
    assert "clipped" in codes(check_record(record, (1, 20)))


@pytest.mark.parametrize("gain", [3, 0.2])
def test_a_channel_whose_gain_changes_is_named(sound, gain):
    motion = sound.copy()
    motion[SAMPLES // 2 :, 1] *= gain
    message = messages(shm_update.modes(table(motion), sampling_rate=50))["non_stationary"]
    assert "found twice" in message and "vibration of 'a2' is" in message


def test_the_quiet_between_coarsely_rounded_blows_is_no_outage():
    since_blow = (TIME[:3000] - 3) % 20
    ringing = np.exp(-0.5 * since_blow) * np.sin(2 * np.pi * 4.1 * since_blow)
    record = load_file(None, data=np.outer(ringing, [1, 2]).round(1), sampling_rate=50)
    assert MENDED.intersection(codes(record.notices)) == {"coarse_resolution"}
    assert record.duration == pytest.approx(60, abs=0.1)


def test_values_that_are_stale_only_at_times_are_named(sound):
    rows = np.arange(SAMPLES)
    is_stale = (rows % 8 == 7) & (rows > SAMPLES // 2)
    polled = sound.copy()
    polled[:, :2] = sound[rows - is_stale, :2]
    record = load_file(None, data=table(polled), sampling_rate=50)
    (held,) = [notice for notice in record.notices if notice.code == "held_samples"]
    assert "'a1' and 'a2' repeat" in held.message and not held.spares
    assert record.sampling_rate == 50
