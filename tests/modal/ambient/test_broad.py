import numpy as np
import pytest
from modal_records import ambient, oscillator, record, shear_modes, unit
from scipy import signal

from shm_update.modal.identify import identify
from shm_update.modal.measured import mac
from shm_update.modal.peaks.reasons import Reason

ISOLATED, ISOLATED_SHAPES = shear_modes([50, 1300, 1200, 1000])
FIXED, FIXED_SHAPES = shear_modes([1300, 1300, 1200, 1000])


def isolated(damping, seed):
    ratios = [damping, 0.04, 0.03, 0.03]
    return ambient(ISOLATED, ratios, ISOLATED_SHAPES, seed, seconds=900, rate=32, shared=0)


@pytest.mark.parametrize("damping", [0.22, 0.3])
def test_an_isolation_mode_is_found_with_intervals_that_hold(damping):
    errors = []
    for seed in range(8):
        found = identify([record(isolated(damping, seed), 32)])
        modes = found.modes
        assert modes.frequency == pytest.approx(ISOLATED, rel=0.1)
        assert mac(modes.shapes, ISOLATED_SHAPES)[0, 0] > 0.995
        assert modes.ln_damping_sd[0] < 0.2 and found.other_peaks == ()
        of_frequency = np.log(modes.frequency[0] / ISOLATED[0]) / modes.ln_frequency_sd[0]
        errors.append([of_frequency, np.log(modes.damping[0] / damping) / modes.ln_damping_sd[0]])
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    assert np.all((rms > 0.4) & (rms < 1.5))


def test_both_sways_and_the_twist_of_an_isolated_building_are_found():
    shapes = unit(np.kron([[1, 1.05], [1, -1]], [[1, 0, 0], [0, 1, 1], [0, -1, 1]]))
    frequency = [0.4, 0.43, 0.5, 2.6, 2.9, 3.5]
    data = ambient(frequency, [0.22] * 3 + [0.03] * 3, shapes, 1, seconds=1200, shared=0)
    modes = identify([record(data)]).modes
    assert modes.frequency == pytest.approx(frequency, rel=0.05)
    assert modes.damping[:3] == pytest.approx([0.22] * 3, rel=0.25)


def test_one_channel_cannot_tell_so_the_peak_is_listed_until_it_is_kept():
    roof = record(isolated(0.22, 1)[:, 3:], 32)
    found = identify([roof])
    (peak,) = found.other_peaks
    assert peak.reason is Reason.BROAD and peak.frequency == pytest.approx(ISOLATED[0], rel=0.06)
    assert "unexplained_peaks" in [notice.code for notice in found.notices]
    kept = identify([roof], keep=[peak.frequency])
    assert kept.modes.frequency[1:] == pytest.approx(found.modes.frequency, rel=0.005)
    assert abs(np.log(kept.modes.damping[0] / 0.22)) < 2.5 * kept.modes.ln_damping_sd[0]
    assert kept.other_peaks == ()


@pytest.mark.parametrize("colour", ["resonant", "band-pass"])
def test_a_hump_of_the_excitation_is_listed_and_is_no_mode(colour):
    rng = np.random.default_rng(1)
    ground = oscillator(rng.standard_normal(30_000), 0.7, 0.2, 32, derivatives=1)
    if colour == "band-pass":
        band = signal.butter(2, [0.55, 0.9], "bandpass", fs=32, output="sos")
        ground = signal.sosfilt(band, rng.standard_normal(30_000))
    ground += 0.05 * ground.std() * rng.standard_normal(30_000)
    modal = np.transpose([oscillator(ground, frequency, 0.02, 32) for frequency in FIXED])
    data = ground[:, None] - modal * FIXED_SHAPES.sum(axis=1) @ FIXED_SHAPES
    found = identify([record(data + 0.003 * data.std() * rng.standard_normal(data.shape), 32)])
    assert found.modes.frequency == pytest.approx(FIXED[: len(found.modes)], rel=0.01)
    (peak,) = found.other_peaks
    assert peak.reason is Reason.BROAD and peak.frequency == pytest.approx(0.7, rel=0.2)
