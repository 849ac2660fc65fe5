"""Clocks, alignment and gaps, against a signal that is known at every instant."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shm_update import InputError
from shm_update.records import limits
from tests.records.record_samples import ambient, clean_samples, codes, load, noise, shake_table

TIME = np.arange(6000) / 100


def motion(time):
    return 9.81 + sum(np.sin(2 * np.pi * f * time + f) for f in (0.7, 3.1, 11.3, 17.9))


def sensor(folder, name, time, stamps=None, origin=0.0):
    """A file whose second channel is the true time of each sample."""
    path = folder / f"{name}.npz"
    np.savez(path, time=origin + (time if stamps is None else stamps), x=motion(time), y=time)
    return [{"file": path, "column": "x"}, {"file": path, "column": "y"}]


def error_of(record):
    """The largest difference of any sensor from the motion at the first sensor's true times."""
    values = clean_samples(record)
    return np.abs(values[:, ::2] - motion(values[:, 1:2])).max()


@pytest.mark.parametrize("rate", [12.5, 50, 120, 128, 256, 512, 1000 / 3, 99.97])
@pytest.mark.parametrize("digits", [3, 4, 6])
def test_rounded_stamps_are_neither_jitter_nor_gaps(rate, digits):
    values = noise(20_000, 1)
    time = (np.arange(len(values)) / rate).round(digits)
    record = load(pd.DataFrame({"time": time, "x": values[:, 0]}), ["x"], unit="m")
    assert record.sampling_rate == pytest.approx(rate, rel=2e-6)
    assert record.notices == ()
    np.testing.assert_array_equal(clean_samples(record), values)


@pytest.mark.parametrize(
    "time",
    [np.floor(np.arange(30_000) / 100), (np.arange(30_000) / 100).astype("f4").astype(float)],
    ids=["whole seconds", "single precision"],
)
def test_coarse_stamps_give_the_rate(time):
    record = load(pd.DataFrame({"time [s]": time, "x": noise(30_000, 1)[:, 0]}), ["x"], unit="m")
    assert (record.sampling_rate, record.stretches) == (100, ((0, 30_000),))


@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.4])
def test_jittered_samples_are_put_on_an_even_clock(jitter, tmp_path):
    time = TIME + np.random.default_rng(1).uniform(-jitter, jitter, len(TIME)) / 100
    record = load(None, sensor(tmp_path, "a", time), unit="m")
    assert codes(record.notices) == ["resampled"]
    assert record.sampling_rate == pytest.approx(100, rel=1e-4)
    assert record.duration > 59
    np.testing.assert_allclose(np.diff(clean_samples(record)[:, 1]), 0.01, atol=1e-4)
    assert error_of(record) < 0.01


@pytest.mark.parametrize("scatter", [0.03, 0.1, 0.3])
@pytest.mark.parametrize("noisy", [0.002, 0.05])
def test_the_samples_show_whether_their_stamps_are_true(scatter, noisy):
    rng = np.random.default_rng(2)
    spectra = np.fft.rfft(ambient(rng, 120, noisy=0, damping=0.02), axis=0)
    fine = 40 * np.fft.irfft(spectra, 40 * 6000, axis=0)  # The same motion at 2000 Hz
    late = np.round(40 * scatter * rng.normal(size=5900)).astype(int)
    rows, hiss = 40 * np.arange(50, 5950), noisy * rng.normal(size=(5900, 3))
    punctual = load(
        np.c_[(rows + late) / 2000, fine[rows] + hiss], [2, 3, 4], unit="m", time_column=1
    )
    assert (codes(punctual.notices), punctual.sampling_rate) == (
        ["timestamps"],
        pytest.approx(50, rel=1e-5),
    )
    np.testing.assert_array_equal(clean_samples(punctual), fine[rows] + hiss)
    uneven = np.c_[(rows + late) / 2000, fine[rows + late] + hiss]
    assert codes(load(uneven, [2, 3, 4], unit="m", time_column=1).notices) == ["resampled"]


@pytest.mark.parametrize(
    ("stamps", "keys"),
    [
        (np.arange(6000) // 5 / 10 + np.arange(6000) % 5 * 2e-4, {}),
        ((np.floor(2 * TIME * 64) / 64).round(3), {"sampling_rate": 50}),
    ],
    ids=["packets of five", "a clock of 64 ticks a second"],
)
def test_samples_stamped_in_batches(stamps, keys):
    values = noise(6000, 1)
    record = load(pd.DataFrame({"time": stamps, "x": values[:, 0]}), ["x"], unit="m", **keys)
    assert codes(record.notices) == ["timestamps"]
    assert record.sampling_rate == pytest.approx(50, rel=1e-5)
    np.testing.assert_array_equal(clean_samples(record), values)


@pytest.mark.parametrize(("time", "keys"), [(0.8 * TIME, {}), (TIME, {"sampling_rate": 100})])
def test_samples_lost_at_regular_intervals_are_no_batches(time, keys, tmp_path):
    record = load(
        None, sensor(tmp_path, "a", np.delete(time, slice(49, None, 50))), unit="m", **keys
    )
    assert (codes(record.notices), record.stretches) == (["gaps"], ((0, 5999),))
    np.testing.assert_allclose(clean_samples(record)[:, 0], motion(time[:-1]), atol=0.01)


def test_a_rate_that_changes_is_refused(tmp_path):
    channels = sensor(tmp_path, "a", np.append(TIME[:3000], 30 + TIME[:3000] / 2))
    with pytest.raises(InputError, match=r"row 3001: .* from 100 Hz to 200 Hz"):
        load(None, channels, unit="m")


@pytest.mark.parametrize("jitter", [0, 0.15])
def test_lost_rows_are_gaps(jitter, tmp_path):
    time = TIME + np.random.default_rng(1).uniform(-jitter, jitter, len(TIME)) / 100
    record = load(
        None, sensor(tmp_path, "a", np.delete(time, [1000, *range(3000, 3500)])), unit="m"
    )
    assert "gaps" in codes(record.notices)
    assert len(record.stretches) == 3
    assert error_of(record) < 0.01
    if not jitter:
        assert record.stretches == ((0, 1000), (1001, 3000), (3500, 6000))
        assert "first at 10 s: 5.01 s of 60 s" in record.notices[0].message


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (TIME[700:], ["trimmed"]),
        (TIME + 0.0037, ["resampled"]),
        (TIME / 1.0005, ["resampled"]),
        (TIME / 0.995, ["resampled"]),
        (np.arange(15_360) / 256, ["resampled"]),
        (np.delete(TIME, range(2000, 2300)), ["gaps"]),
    ],
    ids=["later", "fraction of a sample", "faster", "slower", "other rate", "gap"],
)
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_files_are_aligned_by_their_clocks(other, expected, origin, tmp_path):
    channels = sensor(tmp_path, "a", TIME, origin=origin)
    record = load(None, channels + sensor(tmp_path, "b", other, origin=origin)[:1], unit="m")
    assert codes(record.notices) == expected
    assert error_of(record) < 1e-3
    assert record.duration > 52
    start, stop = record.stretches[0]
    whole = record.read(start, stop)
    np.testing.assert_allclose(record.read(start + 333, start + 900), whole[333:900], atol=1e-4)


def test_clocks_that_never_overlap(tmp_path):
    channels = sensor(tmp_path, "a", TIME) + sensor(tmp_path, "b", TIME, origin=900)[:1]
    with pytest.raises(InputError, match=r"unsynchronised.* 840\.01 s after"):
        load(None, channels, unit="m")
    record = load(None, channels, unit="m", align="start")
    assert "unsynchronised" in codes(record.notices)
    assert error_of(record) == 0


def test_files_without_clocks_start_together(tmp_path):
    values = noise(500, 2)
    np.save(tmp_path / "a.npy", values[:, 0])
    np.save(tmp_path / "b.npy", values[:400, 1])
    channels = [{"file": tmp_path / f"{name}.npy", "column": 1} for name in "ab"]
    record = load(None, channels, unit="m", sampling_rate=50)
    assert (record.names, codes(record.notices)) == (("column 1 (a)", "column 1 (b)"), ["trimmed"])
    np.testing.assert_array_equal(clean_samples(record), values[:400])


def test_start_and_end(tmp_path):
    record = load(None, sensor(tmp_path, "a", TIME, origin=77), unit="m", start=10, end="0.5 min")
    np.testing.assert_array_equal(clean_samples(record)[:, 1], TIME[1000:3000])
    assert record.notices == ()


def test_ticks_need_a_unit_or_a_rate():
    frame = pd.DataFrame({"time": 5000 + 10 * np.arange(400), "x": noise()[:, 0]})
    with pytest.raises(InputError, match="no unit and advances by 10"):
        load(frame, ["x"], unit="m")
    assert load(frame, ["x"], unit="m", sampling_rate=100).sampling_rate == 100
    assert load(frame, ["x"], unit="m", time_unit="2 ms").sampling_rate == 50


@pytest.mark.parametrize("back", [0.02, 0.03, 40])
def test_a_clock_that_is_set_back(back):
    frame = pd.DataFrame({"time": 500 + TIME - back * (TIME > 50), "x": motion(TIME)})
    with pytest.raises(InputError, match=f"runs backwards, by {back} s"):
        load(frame, ["x"], unit="m")


def test_time_that_runs_backwards():
    frame = pd.DataFrame({"time": np.tile(TIME[:200], 2), "x": noise()[:, 0]})
    with pytest.raises(InputError, match=r"row 201: .* runs backwards"):
        load(frame, ["x"], unit="m")
    assert load(frame, ["x"], unit="m", time_column=False, sampling_rate=100).duration == 4


@given(st.lists(st.tuples(st.integers(0, 999), st.integers(1, 90), st.integers(0, 2)), max_size=6))
def test_stretches_are_exactly_the_rows_without_nan(holes):
    values = noise(1000)
    for start, length, channel in holes:
        values[start : start + length, channel] = np.nan
    clean = np.isfinite(values).all(axis=1)
    clean &= np.append(clean[1:], False) | np.append(False, clean[:-1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "_BLOCK_VALUES", 1)  # So that holes meet the ends of blocks.
        record = load(values, unit="m", sampling_rate=100)
        np.testing.assert_array_equal(
            record.read(0, 1000), np.where(clean[:, None], values, np.nan)
        )
    assert codes(record.notices) == ["gaps"] * bool(holes)
    if holes:
        lost = f"first at {clean.argmin() / 100:g} s: {np.sum(~clean) / 100:g} s of 10 s"
        assert lost in record.notices[0].message


def test_northridge_files_as_they_are(third_party):
    record, files = shake_table(third_party, "northridge", sampling_rate=120)
    assert record.notices == ()
    assert record.sampling_rate == pytest.approx(1e6 / 8333, rel=1e-6)
    tables = [pd.read_csv(file, skiprows=7, index_col="SampleTimeFine")[1:] for file in files]
    first = max(table.index[0] for table in tables)
    values = clean_samples(record)
    assert len(values) > 12_000
    for channel, table in zip(values.T, tables, strict=True):
        np.testing.assert_allclose(channel, table.loc[first - 100 :, "Acc_X"][: len(values)])


def test_bonus_files_are_unsynchronised(third_party):
    with pytest.raises(InputError, match="unsynchronised"):
        shake_table(third_party, "bonus")
    assert "unsynchronised" in codes(shake_table(third_party, "bonus", align="start")[0].notices)
