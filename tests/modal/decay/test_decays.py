"""Free decays in closed form, and blows on the oscillators of `modal_records`."""

import numpy as np
import pytest
from modal_records import ambient, earthquake, oscillator, record, shear_modes, table, tone

import shm_update
from shm_update.modal.decay.forcing import sudden_forcings
from shm_update.modal.identify import identify
from shm_update.modal.measured import mac
from shm_update.modal.peaks.reasons import Reason

RATE = 50
STIFFNESS = np.array([1300, 1300, 1200, 1000])  # over a floor's mass
FREQUENCY, SHAPES = shear_modes(STIFFNESS)
TIME = np.arange(1500) / RATE


def decay(frequency, damping, start=0.0):
    time = np.maximum(TIME - start, 0)
    ringing = 2 * np.pi * frequency * np.sqrt(1 - damping**2)
    envelope = np.exp(-2 * np.pi * frequency * damping * time)
    return envelope * np.cos(ringing * time) * (start <= TIME)


def noisy(motion, noise=0.002, seed=1):
    motion = motion.reshape(len(motion), -1)
    errors = np.random.default_rng(seed).standard_normal(motion.shape)
    return motion + noise * np.abs(motion).max() * errors


def struck(times, seconds):
    """The floors' accelerations after blows on the roof."""
    force = np.zeros(seconds * RATE)
    for time in times:
        force[round(time * RATE) :][:3] = [0.25, 0.5, 0.25]
    modal = np.transpose([oscillator(force, frequency, 0.015, RATE) for frequency in FREQUENCY])
    return modal * SHAPES[:, -1] @ SHAPES


def found_in(data, **keys):
    return identify([record(data, RATE, **keys)])


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize(
    ("frequency", "damping", "start", "noise"),
    [(2, 0.02, 0, 0.002), (2, 0.02, 0, 0), (1, 0.004, 0, 0.002), (0.5, 0.3, 3, 0.002)],
)
def test_a_free_decay_gives_its_one_mode(frequency, damping, start, noise):
    found = found_in(noisy(decay(frequency, damping, start), noise))
    assert found.modes.frequency == pytest.approx([frequency], rel=0.003)
    assert found.modes.damping == pytest.approx([damping], rel=0.01)
    assert codes(found) == ["free_decay"] and found.other_peaks == ()


def test_one_blow_gives_every_mode():
    found = found_in(noisy(struck([5], 40), 0.001))
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.0005)
    assert found.modes.damping == pytest.approx(np.full(4, 0.015), rel=0.03)
    assert np.all(mac(found.modes.shapes, SHAPES).diagonal() > 0.999)
    assert codes(found) == ["free_decay"]


@pytest.mark.parametrize("background", [0, 0.01])
def test_intervals_hold_after_blows_over_noise_and_ambient_vibration(background):
    blows = struck([4, 21], 40)
    errors = []
    for seed in range(8):
        motion = ambient(FREQUENCY, 0.015, SHAPES, seed, 40, RATE, noise=0)
        data = blows + background * np.abs(blows).max() * motion / motion.std()
        found = found_in(noisy(data, 0.003, seed))
        assert "free_decay" in codes(found)
        modes = found.modes
        signs = np.sign(np.sum(modes.shapes * SHAPES, axis=1, keepdims=True))
        frequency = np.log(modes.frequency / FREQUENCY) / modes.ln_frequency_sd
        damping = np.log(modes.damping / 0.015) / modes.ln_damping_sd
        shapes = (signs * modes.shapes - SHAPES) / modes.shape_sd
        errors.append(np.column_stack([frequency, damping, shapes]))
    rms = np.sqrt(np.mean(np.square(errors), axis=(0, 1)))
    assert np.all((rms > 0.5) & (rms < 1.4))


def test_a_blow_is_found_while_the_last_one_still_rings():
    times = np.array([3, 5.5, 8.3])
    forcings = sudden_forcings(noisy(struck(times, 20)).T[1:])
    starts, stops = np.transpose(forcings) / RATE
    assert starts == pytest.approx(times, abs=0.05)
    assert np.all((stops >= times + 0.04) & (stops < times + 0.2))


def test_a_pull_and_release_in_displacement():
    pull = np.clip(TIME / 4 - 0.25, 0, 1) * (TIME < 8)
    modal = np.transpose([pull + decay(frequency, 0.02, 8) for frequency in FREQUENCY])
    data = noisy(modal * SHAPES[:, -1] / FREQUENCY**2 @ SHAPES, 1e-4)
    modes = found_in(data, unit=["m"] * 4).modes
    assert modes.frequency == pytest.approx(FREQUENCY, rel=0.001)
    assert modes.damping == pytest.approx(np.full(4, 0.02), rel=0.05)


def test_one_channel_parts_two_modes_that_beat_and_a_machine():
    data = decay(2, 0.01, 2) + decay(2.1, 0.015, 2) + 0.05 * tone(7.3, len(TIME), RATE)
    found = found_in(noisy(data))
    assert found.modes.frequency == pytest.approx([2, 2.1], rel=0.001)
    assert found.summary()["harmonics"] == pytest.approx([7.3], rel=0.002)


def test_a_mode_that_no_blow_excites_comes_from_the_background():
    data = 0.002 * ambient([2, 3.3], 0.02, [[1, 0.5], [1, -1]], 1, 300, RATE)
    data[5000:6500] += np.outer(decay(2, 0.02), [1, 0.5])
    found = found_in(data)
    assert found.modes.frequency == pytest.approx([2, 3.3], rel=0.008)
    assert found.modes.ln_damping_sd[0] < 0.03 and "free_decay" in codes(found)


@pytest.mark.parametrize("seed", range(3))
def test_an_earthquake_is_no_free_decay(seed):
    base = earthquake(seed, 40, RATE)
    modal = np.transpose([oscillator(base[:, 0], frequency, 0.03, RATE) for frequency in FREQUENCY])
    found = found_in(noisy(base - modal * SHAPES.sum(axis=1) @ SHAPES))
    assert "free_decay" not in codes(found)


def test_a_run_is_updated_from_one_blow():
    channels = table(noisy(struck([5], 40)), RATE, floor=[1, 2, 3, 4])
    structure = {"storeys": 4, "mass": 1e5, "stiffness": 1.2e8}
    job = {"structure": structure, "records": [channels], "analysis": {"data": "modes"}}
    factors = shm_update.run(job).summary()["stiffness"]
    assert [factor["q50"] for factor in factors] == pytest.approx(STIFFNESS / 1200, rel=0.03)


def test_three_blows_on_the_steel_frame_give_its_ten_modes(third_party):
    folder = third_party / "steel-frame-roving"
    published = np.loadtxt(folder / "reference-modes.csv", delimiter=",", skiprows=1)[:10, 0]
    found = shm_update.modes(np.load(folder / "setup-09.npy")[2600:4500], sampling_rate=64)
    assert found.modes.frequency[:10] == pytest.approx(published, rel=0.0005)
    assert codes(found) == ["mixed_quantities", "free_decay"]


@pytest.mark.parametrize(
    "sensor", [lambda x: np.clip(x, -0.3, 0.3), lambda x: 0.4 * np.tanh(x / 0.4)]
)
def test_an_overloaded_sensor_makes_no_mode(sensor):
    motion = struck([3, 25], 50)
    found = found_in(sensor(noisy(motion / np.abs(motion).max(), 0.001)))
    assert found.modes.frequency == pytest.approx(FREQUENCY, rel=0.003)
    # The fourth mode hardly outlasts the soft saturation, which lowers its damping.
    assert found.modes.damping[:3] == pytest.approx([0.015] * 3, rel=0.05)
    assert "clipped" in codes(found)


def test_the_peaks_of_a_soft_saturation_are_put_down_to_it():
    motion = struck([3, 25], 50)
    found = found_in(0.4 * np.tanh(noisy(motion / np.abs(motion).max(), 0.001) / 0.4))
    assert {peak.reason for peak in found.other_peaks} == {Reason.OVERLOAD}
    assert codes(found) == ["clipped", "free_decay"]
