"""Units in a table's title or footnote, other forms of damping, and amplitudes in dB."""

import math

import pytest

from shm_update.jobs.modes_file import read_modes
from shm_update.messages import InputError


def read(tmp_path, text, channels=()):
    path = tmp_path / "modes.csv"
    path.write_text(text, "utf-8")
    return read_modes(path, channels)


@pytest.mark.parametrize("is_title", [True, False])
@pytest.mark.parametrize(
    ("words", "heading", "value", "damping"),
    [
        ("Natural frequencies in rad/s", "Frequency", 4 * math.pi, 0.002),
        ("Note: frequencies in rad/s, damping in %", "Frequency", 4 * math.pi, 0.2),
        ("Table 3: Identified modes (rad/s)", "f", 4 * math.pi, 0.002),
        ("# Units: mHz", "Frequency", 2000, 0.002),
        ("Circular frequencies of the tower", "Frequency", 4 * math.pi, 0.002),
        ("Periods [ms] and damping [%]", "Period", 500, 0.2),
        ("Frequencies in Hz", "Frequency (Hz)", 2, 0.002),
        ("Frequencies converted from rad/s", "Frequency", 2, 0.002),
        ("Sampling frequency in kHz: see the log", "Frequency", 2, 0.002),
        ("Frequencies below 900 rad/s. Errors of the damping in %", "Frequency", 2, 0.002),
        ("Periods of the building's modes", "Period (ms)", 500, 0.002),
    ],
)
def test_a_unit_in_a_title_or_a_footnote(tmp_path, words, heading, value, damping, is_title):
    table = f"Mode,{heading},Damping\n1,{value:.6f},{damping}\n"
    modes = read(tmp_path, f"{words}\n{table}" if is_title else f"{table}{words}\n")
    assert (modes.frequency[0], modes.damping[0]) == pytest.approx((2, 0.002))


def test_a_title_serves_a_column_for_each_mode_and_two_forms(tmp_path):
    by_column = "Frequencies in rad/s\nMode,1,2\nFrequency,12.566371,25.132741\n"
    assert read(tmp_path, by_column).frequency == pytest.approx([2, 4])
    both = "f in Hz and omega in rad/s\nMode,f,omega\n1,2.0,12.566\n"
    assert read(tmp_path, both).frequency == pytest.approx([2])


@pytest.mark.parametrize(
    "text",
    [
        "Frequencies in rad/s\nMode,Frequency (Hz)\n1,2.5\n",
        "Frequencies in rad/s\nMode,Frequency\n1,2.5 Hz\n",
        "Frequencies in rad/s\nMode,Frequency\n1,2.5\nNote: frequencies in Hz\n",
    ],
)
def test_units_that_conflict_are_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"in rad/s by 'Frequencies in rad/s'"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Damping loss factor", 0.04),
        ("Loss factor [%]", 4),
        ("Q factor", 25),
        ("Damping (quality factor)", 25),
        ("Log decrement δ", 0.12569),
        ("Specific damping capacity (%)", 25.133),
    ],
)
def test_other_forms_of_damping(tmp_path, heading, value):
    modes = read(tmp_path, f"f,{heading},sd\n2.5,{value},{value / 10}\n")
    assert (modes.damping[0], modes.damping_sd[0]) == pytest.approx((0.02, 0.002), rel=1e-4)


def test_a_score_is_no_quality_factor(tmp_path):
    assert read(tmp_path, "f,damping,Quality factor\n2.5,0.02,0.9\n").damping[0] == 0.02


@pytest.mark.parametrize(
    ("unit", "low", "high"), [("dB", -20, 0), ("dB re 1 m/s2", -20, 0), ("mm", 0.1, 1)]
)
def test_amplitudes_with_a_unit_beside_their_phases(tmp_path, unit, low, high):
    headings = [f"Floor {n} amplitude [{unit}],Floor {n} phase [deg]" for n in (1, 2)]
    modes = read(tmp_path, f"f,{','.join(headings)}\n2.5,{low},180,{high},0\n", [1, 2])
    assert modes.shapes[0, 0] / modes.shapes[0, 1] == pytest.approx(-0.1)


def test_a_shape_in_per_cent_has_its_sd_in_per_cent(tmp_path):
    modes = read(tmp_path, "Frequency,Phi_1,Phi_2\n2.5,50 ± 2 %,100 ± 3 %\n", [1, 2])
    assert modes.shapes[0] == pytest.approx([0.5, 1])
    assert modes.shape_sd[0] == pytest.approx([0.02, 0.03])


def test_each_phase_is_in_the_unit_of_its_own_cells(tmp_path):
    headings = "Frequency,A amplitude,A phase,B amplitude,B phase"
    modes = read(tmp_path, f"{headings}\n2.5,0.5,0 deg,1.0,3.1416 rad\n", [1, 2])
    assert modes.shapes[0, 1] / modes.shapes[0, 0] == pytest.approx(-2)
