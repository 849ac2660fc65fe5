import numpy as np
import pytest
from modal_records import ambient, earthquake, oscillator, record, shear_modes, unit
from scipy import signal

from shm_update.modal.identify import identify
from shm_update.modal.measured import mac
from shm_update.records.location import Location

RATE, FREQUENCY = 50, np.array([1.0, 3.1, 5.3])
SHAPES = np.array([[0.3, 0.7, 1], [-0.8, -0.5, 1], [1, -1, 0.5]])


def shaken(seed, noise=0.03):
    """The base, then the floors' absolute accelerations."""
    base = earthquake(seed, 30, RATE)
    modal = [oscillator(base[:, 0], frequency, 0.03, RATE) for frequency in FREQUENCY]
    data = np.hstack([base, base - np.transpose(modal) * [1.3, -0.45, 0.2] @ SHAPES])
    errors = np.random.default_rng(seed + 100).standard_normal(data.shape)
    return data + noise * data.std() * errors * [0, 1, 1, 1]


def on_a_base(data, bases=1, **keys):
    places = [Location(floor=max(0, 1 + index - bases)) for index in range(data.shape[1])]
    return identify([record(data, RATE, **keys)], [places])


def test_intervals_hold_on_a_measured_base():
    errors = []
    for seed in range(10):
        modes = on_a_base(shaken(seed, noise=0.2)).modes
        signs = np.sign(np.sum(modes.shapes * SHAPES, axis=1, keepdims=True))
        frequency = np.log(modes.frequency / FREQUENCY) / modes.ln_frequency_sd
        damping = np.log(modes.damping / 0.03) / modes.ln_damping_sd
        shapes = (signs * modes.shapes - unit(SHAPES)) / modes.shape_sd
        errors.append(np.column_stack([frequency, damping, shapes]))
    rms = np.sqrt(np.mean(np.square(errors), axis=(0, 1)))
    assert np.all((rms > 0.55) & (rms < 1.4))


@pytest.mark.parametrize("part", ["8 s from the middle", "with a gap", "base as velocity"])
def test_any_piece_of_an_earthquake_will_do(part):
    data, units = shaken(1), ["m/s2"] * 4
    if part == "with a gap":
        data[700:720] = np.nan
    elif part == "base as velocity":
        data[:, 0], units[0] = oscillator(data[:, 0], 1e-3, 1, RATE, 1), "m/s"
    found = on_a_base(data[150:550] if part.startswith("8") else data, unit=units)
    assert found.modes.channels == ("column 2", "column 3", "column 4")
    assert found.setups[0].base == ("column 1",)
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.003)
    assert found.modes.damping == pytest.approx(np.full(3, 0.03), rel=0.1)


@pytest.mark.parametrize(("seed", "seconds", "channels"), [(1, 10, 3), (2, 10, 1), (3, 60, 1)])
def test_a_record_with_no_noise_and_an_empty_upper_band_gives_every_mode(seed, seconds, channels):
    time = np.arange(200 * seconds) / 200
    pulse = np.random.default_rng(seed).standard_normal(len(time)) * np.exp(-((time - 3) ** 2))
    base = signal.sosfilt(signal.butter(2, 3, fs=200, output="sos"), pulse)
    frequency, shapes = shear_modes([200, 210, 190])
    modal = np.transpose([oscillator(base, hertz, 0.02, 200) for hertz in frequency])
    floors = base[:, None] - modal * shapes.sum(axis=1) @ shapes
    data = np.column_stack([base, floors[:, -channels:]])
    places = [Location(floor=floor) for floor in range(1 + channels)]
    assert identify([record(data, 200)], [places]).modes.frequency == pytest.approx(
        frequency, rel=0.002
    )


def test_two_base_channels_part_equal_modes():
    base = earthquake(1, 30, RATE, directions=2)
    sway = np.transpose([oscillator(base[:, way], 2, 0.02 + 0.02 * way, RATE) for way in (0, 1)])
    shapes = np.array([[0.5, 0, 1, 0], [0, 0.6, 0, 1]])
    data = np.hstack([base, np.tile(base, 2) - 1.2 * sway @ shapes])
    data += 0.01 * data.std() * np.random.default_rng(2).standard_normal(data.shape)
    modes = on_a_base(data, bases=2).modes
    order = np.argsort(modes.damping)
    assert modes.frequency == pytest.approx([2, 2], rel=0.002)
    assert np.all(mac(modes.shapes[order], shapes).diagonal() > 0.99)


def test_floors_that_move_with_the_base_have_no_modes():
    data = earthquake(1, 30, RATE) + 0.02 * np.random.default_rng(2).standard_normal((1500, 3))
    assert [notice.code for notice in on_a_base(data).notices] == ["no_modes"]


def test_a_base_that_drives_nothing_is_set_aside():
    floors = ambient(FREQUENCY, 0.01, SHAPES, 1, seconds=200, rate=RATE)
    found = on_a_base(np.column_stack([np.random.default_rng(2).standard_normal(10_000), floors]))
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.015)
    assert found.setups[0].base == () and "base_unused" in [notice.code for notice in found.notices]
