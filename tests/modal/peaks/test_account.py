"""The check of the modes against the spectra. A search is spoilt by hand, and must be caught."""

import numpy as np
import pytest
from modal_records import ambient, earthquake, oscillator, record, tone, unit

import shm_update
from shm_update.modal.assembly import assemble
from shm_update.modal.identify import identify
from shm_update.modal.one_record import search_record
from shm_update.modal.overruling import Overruling
from shm_update.modal.peaks.account import other_peaks
from shm_update.modal.peaks.clear import clear_peaks
from shm_update.modal.peaks.reasons import Reason
from shm_update.modal.spectrum import estimate_spectrum
from shm_update.records.location import Location

FREQUENCY = np.array([1.0, 1.3, 3.1, 6.0])
SHAPES = unit([[1, 2, 3, 0.2], [0.5, -0.2, 0.3, 2], [-2, -1, 2, 0], [2, -2, 1, 0.5]])


def searched(data):
    loaded = record(data)
    channels = list(range(data.shape[1]))
    search = search_record(loaded, channels, [], "acceleration", Overruling())
    return search, assemble(search.estimates, loaded.names, [None] * len(channels)).modes


def listed(peaks):
    return [(pytest.approx(peak.frequency, rel=0.02), peak.reason) for peak in peaks]


@pytest.fixture(scope="module")
def sound():
    return searched(ambient(FREQUENCY, 0.015, SHAPES, 1))


@pytest.mark.parametrize("samples", [300, 3000, 100_000])
def test_noise_has_no_clear_peak(samples):
    noise = np.random.default_rng(1).standard_normal((samples, 24))
    noise[:, 12:] = noise[:, 12:].cumsum(axis=0)
    spectrum, _ = estimate_spectrum(record(noise), range(24), "acceleration")
    assert clear_peaks(spectrum) == []


def test_the_right_modes_leave_nothing(sound):
    assert other_peaks(*sound, [], Overruling()) == []


@pytest.mark.parametrize("lost", range(4))
def test_a_mode_that_the_search_lost_is_listed(sound, lost):
    search, modes = sound
    peaks = other_peaks(search, modes.only(np.delete(range(4), lost)), [], Overruling())
    assert listed(peaks) == [(FREQUENCY[lost], Reason.NO_RESONANCE)]


def test_one_of_two_equal_modes_leaves_the_other():
    search, modes = searched(ambient([2, 2], 0.015, SHAPES[[0, 3]], 1))
    assert other_peaks(search, modes, [], Overruling()) == []
    peaks = other_peaks(search, modes.only([0]), [], Overruling())
    assert listed(peaks) == [(2, Reason.BESIDE_MODE)]


def test_a_peak_whose_channels_are_out_of_step_is_listed():
    motion = ambient([2.0], 0.015, [[1, 1]], 1, noise=0.05)
    late = np.column_stack([motion[3:, 0], motion[:-3, 1]])  # by a quarter of a cycle
    assert listed(identify([record(late)]).other_peaks) == [(2, Reason.OUT_OF_PHASE)]


def test_what_the_user_leaves_out_is_listed_with_no_warning():
    data = ambient(FREQUENCY, 0.015, SHAPES, 1) + tone(4.4, 15_000, 25)[:, None]
    found = identify([record(data)], band=(0.5, 5), exclude=[(2.8, 3.4)], drop=[1.3])
    assert listed(found.other_peaks) == [
        (1.3, Reason.DROPPED),
        (3.1, Reason.EXCLUDED),
        (6.0, Reason.OUTSIDE_BAND),
    ]
    assert [notice.code for notice in found.notices] == ["harmonic"]


def test_a_peak_of_the_ground_is_no_mode_and_is_listed():
    base = earthquake(1, 60, 50)[:, 0] + np.random.default_rng(1).standard_normal(3000)
    base += 3 * oscillator(base, 6, 0.02, 50)
    floors = base[:, None] - np.outer(oscillator(base, 2, 0.03, 50), [0.7, 1.2])
    floors += 0.02 * np.random.default_rng(2).standard_normal(floors.shape)
    places = [Location(floor=floor) for floor in range(3)]
    found = identify([record(np.column_stack([base, floors]), 50)], [places])
    assert found.modes.frequency == pytest.approx([2], rel=0.002)
    assert listed(found.other_peaks) == [(6, Reason.OF_THE_GROUND)]


def test_the_summary_the_console_and_the_report_give_each_reason(tmp_path):
    data = ambient(FREQUENCY, 0.015, SHAPES, 1)
    found = shm_update.modes(data, tmp_path, sampling_rate=25, band=(0.5, 5))
    (peak,) = found.summary()["other_peaks"]
    assert peak == {"frequency": pytest.approx(6, rel=0.02), "reason": Reason.OUTSIDE_BAND.value}
    assert peak["reason"] in " ".join(repr(found).split())
    assert f">{peak['reason']}</td>" in (tmp_path / "report.html").read_text("utf-8")
