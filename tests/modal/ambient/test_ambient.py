from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modal_records import ambient, oscillator, record, unit
from scipy import fft, signal

from shm_update.modal.identify import identify
from shm_update.modal.measured import mac
from shm_update.modal.spectrum import clean_blocks

FREQUENCY = np.array([1.0, 1.3, 3.1, 6.0])
SHAPES = unit([[1, 2, 3, 0.2], [0.5, -0.2, 0.3, 2], [-2, -1, 2, 0], [2, -2, 1, 0.5]])


def modes_of(data, **keys):
    return identify([record(data)], **keys).modes


def codes(found):
    return [notice.code for notice in found.notices]


def test_intervals_hold_as_often_as_they_say_and_are_near_the_best_possible():
    errors, sds = [], []
    for seed in range(16):
        modes = modes_of(ambient(FREQUENCY, 0.015, SHAPES, seed))
        signs = np.sign(np.sum(modes.shapes * SHAPES, axis=1, keepdims=True))
        frequency = np.log(modes.frequency / FREQUENCY) / modes.ln_frequency_sd
        damping = np.log(modes.damping / 0.015) / modes.ln_damping_sd
        errors.append(
            np.column_stack([frequency, damping, (signs * modes.shapes - SHAPES) / modes.shape_sd])
        )
        sds.append([modes.ln_frequency_sd, modes.ln_damping_sd])
    rms = np.sqrt(np.mean(np.square(errors), axis=(0, 1)))
    assert np.all((rms > 0.7) & (rms < 1.3))
    radians = 2 * np.pi * FREQUENCY * 600
    over_best = np.median(sds, axis=0) / np.sqrt([0.015 / radians, 1 / (0.015 * radians)])
    assert np.all((over_best > 1) & (over_best < 1.9))


def test_amplitude_is_the_rms_of_the_mode():
    data = ambient([2.0], 0.01, [[0.6, 0.8]], 1, noise=0.01)
    (amplitude,) = identify([record(data)]).setups[0].found.amplitude
    in_band = signal.sosfilt(
        signal.butter(2, [1, 4], "band", fs=25, output="sos"), data @ [0.6, 0.8]
    )
    assert amplitude == pytest.approx(in_band.std(), rel=0.1)


@pytest.mark.parametrize(("channels", "damping"), [(1, 0.01), (128, 0.01), (4, 0.002), (4, 0.08)])
def test_any_number_of_channels_and_any_damping(channels, damping):
    shapes = unit(np.random.default_rng(1).standard_normal((3, channels)))
    modes = modes_of(ambient([1, 2.4, 5], damping, shapes, 2, seconds=400, rate=25))
    assert modes.frequency == pytest.approx([1, 2.4, 5], rel=0.002 + damping / 2)
    assert np.all(np.abs(np.log(modes.damping / damping)) < 3.5 * modes.ln_damping_sd)
    assert np.all(mac(modes.shapes, shapes).diagonal() > 0.97)


def test_equal_modes_have_a_fixed_plane_and_a_free_rotation():
    plane = unit([[1, 0, 0.5, 0], [0, 1, 0, 0.5]])
    found = identify([record(ambient([2, 2], 0.015, plane, 1))])
    first, second = shapes = found.modes.shapes
    assert np.all(np.sum((shapes @ plane.T) ** 2, axis=1) > 0.999)
    assert abs(first @ second) < 0.3
    covariance = found.modes.covariance(0)[2:, 2:]
    outside = unit([0.5, 0, -1, 0])
    assert second @ covariance @ second > 0.2**2 > 0.01**2 > outside @ covariance @ outside
    assert [sorted(cluster.modes) for cluster in found.modes.clusters] == [[0, 1]]
    assert codes(found) == ["close_modes"]


def test_one_channel_parts_modes_that_show_as_one_peak():
    modes = modes_of(ambient([2, 2.06], 0.01, [[1], [0.7]], 1, seconds=1800, shared=0))
    assert modes.frequency == pytest.approx([2, 2.06], rel=0.005)


def test_a_weak_mode_is_found_under_the_flank_of_a_strong_one():
    shapes = SHAPES[:2] * [[1], [0.05]]
    modes = modes_of(ambient([2, 2.2], 0.015, shapes, 1, noise=0.05))
    assert modes.frequency == pytest.approx([2, 2.2], rel=0.01)
    assert mac(modes.shapes, shapes)[1, 1] > 0.9


def test_mixed_quantities_give_the_shape_in_one():
    force = np.random.default_rng(1).standard_normal(15_000)
    data = np.transpose([oscillator(force, 2, 0.01, 25, order) for order in (2, 2, 1, 0)])
    data = data * [1, -2, 3, 4]
    data += 0.02 * data.std(axis=0) * np.random.default_rng(2).standard_normal(data.shape)
    modes = identify([record(data, unit=["m/s2", "m/s2", "m/s", "m"])]).modes
    assert modes.shapes == pytest.approx(unit([[1, -2, 3, 4]]), abs=0.003)


def test_a_level_that_varies_widens_the_intervals():
    rng = np.random.default_rng(1)
    force, level = rng.standard_normal(45_000), np.repeat([1, 1, 6, 1, 1], 9000)
    steady, varying = (
        modes_of(oscillator(force * gain, 2, 0.01, 25)[:, None]) for gain in (1, level)
    )
    ratio = np.sqrt(np.mean(level**4.0)) / np.mean(level**2)
    assert varying.ln_damping_sd / steady.ln_damping_sd == pytest.approx([ratio], rel=0.25)


def test_gaps_and_spikes_change_nothing_much():
    data = ambient(FREQUENCY, 0.015, SHAPES, 1, seconds=1800)
    clean = modes_of(data)
    data[20_000:20_100], data[[3000, 9000, 40_000], 2] = np.nan, [2e3, -3e3, 1e3]
    found = identify([record(data)])
    assert np.all(np.abs(found.modes.frequency - clean.frequency) < 2 * clean.frequency_sd)
    assert {"gaps", "spikes", "bursts"} <= set(codes(found))


@given(st.integers(64, 10**8))
def test_blocks_cover_the_record_in_lengths_that_transform_quickly(samples):
    blocks = clean_blocks(SimpleNamespace(names=range(16), stretches=[(0, samples)]))
    (length,) = {stop - start for start, stop in blocks}
    assert 0.985 * samples < length * len(blocks) <= samples
    assert length <= 2**15 or fft.next_fast_len(length) == length


def _low_pass(noise):
    return signal.sosfilt(signal.butter(8, 4, fs=25, output="sos"), noise, axis=0)


NOISES = {
    "white": lambda noise: noise,
    "drift": lambda noise: noise.cumsum(axis=0),
    "filtered": _low_pass,
    "decimated": lambda noise: signal.decimate(np.diff(noise, axis=0), 2, axis=0),
    "common": lambda noise: _low_pass(noise[:, :1]) + 0.01 * noise,
    "heavy tails": lambda noise: noise**5,
    "bursts": lambda noise: noise * np.where(np.arange(len(noise)) % 9000 > 8800, 30, 1)[:, None],
    "brief": lambda noise: noise[:64],
}


@pytest.mark.parametrize("channels", [1, 5])
@pytest.mark.parametrize("kind", NOISES)
def test_noise_gives_no_modes_and_says_so(kind, channels):
    noise = np.random.default_rng(1).standard_normal((30_000, channels))
    found = identify([record(NOISES[kind](noise))])
    assert found.summary()["modes"] == [] and "no_modes" in codes(found)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(range(4)), st.lists(st.floats(-9, 6), min_size=4, max_size=4))
def test_the_order_and_the_gains_of_channels_do_not_move_the_poles(order, exponents):
    data = ambient(FREQUENCY, 0.015, SHAPES, 3, seconds=300)
    plain, changed = modes_of(data), modes_of(data[:, order] * 10 ** np.array(exponents))
    assert np.all(np.abs(changed.frequency - plain.frequency) < 0.3 * plain.frequency_sd)


def test_the_user_can_overrule():
    data = ambient(FREQUENCY, 0.015, SHAPES, 1)
    assert modes_of(data, band=(1.2, 4)).frequency == pytest.approx([1.3, 3.1], rel=0.01)
    assert modes_of(data, exclude=[(2.8, 3.4)]).frequency == pytest.approx([1, 1.3, 6], rel=0.01)
    found = identify([record(data)], drop=[1.31, 9], keep=[3.12, 4.5])
    assert found.modes.frequency == pytest.approx([1, 3.1, 4.5, 6], rel=0.06)
    (message,) = [notice.message for notice in found.notices if notice.code == "overruling"]
    assert "9 Hz" in message
