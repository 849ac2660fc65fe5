"""Lags and drifts between loggers are found from the modes' phases, and removed."""

import numpy as np
import pytest
from modal_records import ambient, oscillator, record, shear_modes, table, tone
from scipy import signal

import shm_update
from shm_update.modal.measured import mac
from shm_update.records.bare import load_file
from shm_update.records.lags.synchronise import synchronised

RATE = 50
FREQUENCY, SHAPES = shear_modes([1200] * 5)


@pytest.fixture(scope="module")
def motion():
    return ambient(FREQUENCY, 0.015, SHAPES, seed=1, seconds=900, rate=RATE, noise=0.3)


def late(motion, lags, drifts=0.0):
    """By another interpolation than the product's."""
    times = np.arange(len(motion)) / RATE
    fine = signal.resample(motion, 16 * len(motion))
    fine_times = np.arange(len(fine)) / (16 * RATE)
    shown = times[:, None] * (1 - np.array(drifts)) - lags
    return np.transpose(
        [np.interp(at, fine_times, x) for at, x in zip(shown.T, fine.T, strict=True)]
    )


def lags_of(identified, key="lag"):
    return [row[key] for row in identified.summary()["lags"]]


def codes(result):
    return {notice.code for notice in result.notices}


@pytest.mark.parametrize(
    "lags", [[0, 0, 0.12, 0.12, 0.8], [0, -1.9, 0, -1.9, 0.013], [0, 0.4, -0.3, 6.0, 1.1]]
)
def test_the_lags_of_a_bare_array_are_removed(motion, lags):
    identified = shm_update.modes(late(motion, lags), sampling_rate=RATE)
    assert lags_of(identified) == pytest.approx(lags, abs=0.002)
    assert lags_of(identified, "drift") == [0] * 5
    assert mac(identified.modes.shapes, SHAPES).diagonal().min() > 0.995
    assert {notice.code for notice in identified.warnings} == {"lags_removed"}


def test_a_drift_is_removed(motion):
    drifts = [0, 0, 1e-4, 1e-4, -6e-5]
    identified = shm_update.modes(late(motion, [0, 0, 0, 0, 0.5], drifts), sampling_rate=RATE)
    assert lags_of(identified, "drift") == pytest.approx(drifts, abs=5e-6)
    assert lags_of(identified) == pytest.approx([0, 0, 0, 0, 0.5], abs=0.003)
    assert mac(identified.modes.shapes, SHAPES).diagonal().min() > 0.995


def test_a_slow_drift_that_would_split_the_modes_is_removed():
    motion = ambient(FREQUENCY, 0.02, SHAPES, seed=5, seconds=600, rate=RATE, noise=0.03)
    drifts = [0, 0, 0, 2e-5, 2e-5]
    identified = shm_update.modes(late(motion, [0, 0, 0, 1.3, 1.3], drifts), sampling_rate=RATE)
    assert lags_of(identified, "drift") == pytest.approx(drifts, abs=2e-6)
    assert identified.modes.frequency == pytest.approx(FREQUENCY, rel=0.01)


@pytest.mark.parametrize("damper", [15, 30, 45, 60, 90])
def test_a_damper_in_the_ground_storey_is_no_lag(damper):
    stiffness = SHAPES.T * (2 * np.pi * FREQUENCY) ** 2 @ SHAPES
    damping = SHAPES.T * (0.04 * np.pi * FREQUENCY) @ SHAPES + np.diag([damper, 0, 0, 0, 0])
    forces = np.fft.rfft(np.random.default_rng(6).standard_normal((600 * RATE, 5)), axis=0)
    s = 2j * np.pi * np.fft.rfftfreq(600 * RATE, 1 / RATE)[:, None, None]
    lines = s**2 * np.linalg.solve(s**2 * np.eye(5) + s * damping + stiffness, forces[..., None])
    assert not synchronised(record(np.fft.irfft(lines[..., 0], axis=0), RATE)).loggers


def test_the_shifted_samples_are_those_of_one_clock_on_both_sides_of_a_gap(motion):
    smooth = signal.sosfiltfilt(signal.butter(8, 15, fs=RATE, output="sos"), motion, axis=0)
    data = late(smooth, [0, 0, 0.31, 0.31, -0.8])
    data[20_000:20_100] = np.nan
    shifted = synchronised(record(data, RATE))
    assert len(shifted.stretches) == 2
    for start, stop in shifted.stretches:
        error = shifted.read(start, stop) - smooth[start:stop]
        assert np.sqrt(np.mean(error**2)) < 0.05 * smooth.std()


@pytest.mark.parametrize("seed", range(25))
def test_odd_records_are_shifted_into_finite_samples_or_left_alone(motion, seed):
    rng = np.random.default_rng(seed)
    channels = rng.permutation(5)[: rng.integers(2, 6)]
    samples = int(np.exp(rng.uniform(np.log(300), np.log(30_000))))
    shifts = rng.integers(0, rng.choice([3, 100, 3000]), len(channels))
    data = np.transpose(
        [motion[by : by + samples, at] for at, by in zip(channels, shifts, strict=True)]
    )
    for start in rng.integers(0, samples, rng.choice([0, 1, 6])):
        data[start : start + 60] = np.nan
    shifted = synchronised(record(data, RATE * rng.choice([0.1, 1, 40])))
    assert shifted.duration > 0
    assert all(np.isfinite(shifted.read(*stretch)).all() for stretch in shifted.stretches)


def test_lags_are_kept_on_request(motion):
    keys = table(late(motion, [0, 0, 0.12, 0.12, 0.8]), RATE, floor=[1, 2, 3, 4, 5])
    identified = shm_update.modes({"records": [keys | {"synchronise": False}]})
    assert lags_of(identified) == []
    assert "unsynchronised" in {notice.code for notice in identified.warnings}


@pytest.mark.parametrize("data", ["spectra", "modes"])
def test_a_run_removes_them_too(motion, data):
    job = {
        "structure": {"storeys": 5, "mass": 1e5, "stiffness": 1e8},
        "records": [table(late(motion, [0, 0, 0.12, 0.12, 0.8]), RATE, floor=[1, 2, 3, 4, 5])],
        "analysis": {"data": data},
        "sampler": {"max_calls": 20_000},
    }
    summary = shm_update.run(job, workers=1).summary()
    assert [row["mean"] for row in summary["stiffness"]] == pytest.approx([1.2] * 5, rel=0.05)
    assert [warning["code"] for warning in summary["warnings"]].count("lags_removed") == 1


def test_no_lag_is_made_of_a_small_one_a_machine_or_another_quantity(motion):
    machine = np.transpose([np.roll(tone(7.1, len(motion), RATE), shift) for shift in range(5)])
    spectrum = np.fft.rfft(motion[:, 3:], axis=0)
    frequency = np.fft.rfftfreq(len(motion), 1 / RATE).clip(0.3)[:, None]
    velocities = np.fft.irfft(spectrum / (2j * np.pi * frequency), axis=0)
    for data in (
        late(motion, [0, 0, 0.002, 0.002, 0]),
        motion + 2 * machine,
        np.hstack([motion[:, :3], velocities]),
    ):
        checked = synchronised(record(data, RATE))
        assert not checked.loggers and not checked.notices


def test_one_mode_leaves_the_lag_ambiguous_and_says_so():
    motion = ambient([2.0], 0.01, [[0.5, 1.0]], seed=2, seconds=900, rate=RATE)
    checked = synchronised(record(late(motion, [0, 0.06]), RATE))
    assert not checked.loggers
    assert "ambiguous" in checked.notices[0].message


def test_signs_that_two_modes_leave_open_are_in_the_shapes_errors():
    """A lag longer by 0.25 s turns both modes by an odd number of half turns. Noise hides what
    lies between them."""
    shapes = [[0.3, 0.6, 0.74], [0.74, 0.3, -0.6]]
    motion = ambient([2.0, 6.0], 0.004, shapes, seed=3, seconds=900, rate=RATE, noise=3)
    identified = shm_update.modes(late(motion, [0, 0, 0.09]), sampling_rate=RATE)
    assert "unsynchronised" in {notice.code for notice in identified.warnings}
    assert np.abs(identified.modes.shapes) == pytest.approx(np.abs(shapes), abs=0.03)
    assert identified.modes.shape_sd[:, 2].min() > 0.2


def test_a_driving_base_is_placed_by_what_lies_between_the_peaks():
    base = np.random.default_rng(4).standard_normal(300 * RATE)
    modal = np.transpose([oscillator(-base, frequency, 0.015, RATE) for frequency in FREQUENCY])
    floors = base[:, None] + modal * SHAPES.sum(axis=1) @ SHAPES
    lags = [0, 0.33, 0.33, -0.21, -0.21, -0.21]
    data = late(np.column_stack([base, floors]), lags)
    identified = shm_update.modes({"records": [table(data, RATE, floor=range(6))]})
    assert lags_of(identified) == pytest.approx(lags, abs=0.004)
    assert identified.setups[0].base
    assert identified.modes.frequency == pytest.approx(FREQUENCY, rel=0.005)


def test_measured_records_on_one_clock_are_left_alone(third_party):
    rates = {"steel-frame-roving": 64, "palisaden": 100, "hotel-6-storey": 50, "peer-frame": 100}
    records = [
        load_file(file, sampling_rate=rate)
        for folder, rate in (rates | {"tower-42-storey": 50, "koma-frame": 12}).items()
        for file in sorted((third_party / folder).glob("*.npy"))
    ]
    files = sorted((third_party / "berkeley-13-storey").glob("*_a.smc"))
    records.append(load_file(None, channels=[{"file": file, "column": 1} for file in files]))
    roof = np.load(third_party / "palisaden/roof.npy").astype(float)
    assert not any(synchronised(record(part, 100)).loggers for part in np.split(roof, 6))
    assert len(records) > 20
    for loaded in records:
        assert codes(synchronised(loaded)) == codes(loaded)


def test_the_shake_tables_unsynchronised_files_give_the_shapes_of_its_synchronised_ones(
    third_party,
):
    def modes(name):
        files = sorted((third_party / "shake-table").glob(f"*{name}*"))
        channels = [
            {"file": file, "column": "Acc_X", "floor": floor} for floor, file in enumerate(files)
        ]
        keys = {
            "time_column": "SampleTimeFine",
            "time_unit": "us",
            "unit": "m/s2",
            "align": "start",
        }
        return shm_update.modes({"records": [keys | {"channels": channels}]})

    apart, together = modes("bonus"), modes("northridge")
    assert len(set(lags_of(apart))) > 2 and not lags_of(together)
    # The sensors were mounted in another order, and one the other way round.
    sizes = [np.sort(np.abs(result.modes.shapes[:2])) for result in (apart, together)]
    assert sizes[0] == pytest.approx(sizes[1], abs=0.06)


def test_a_lag_planted_in_a_measured_record_is_found(third_party):
    roof = np.load(third_party / "palisaden/roof.npy").astype(float)
    data = np.hstack([roof[200:-200, :2], roof[163:-237, 2:4], roof[315:-85, 4:]])
    loggers = synchronised(record(data, 100)).loggers
    assert [logger.channels for logger in loggers] == [(0, 1), (2, 3), (4, 5)]
    assert [logger.lag for logger in loggers] == pytest.approx([0, 0.37, -1.15], abs=0.01)
