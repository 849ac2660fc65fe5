"""Tables of modes, as people type and save them."""

import html

import numpy as np
import openpyxl
import pytest

import shm_update
from shm_update.jobs.modes_file import read_modes
from shm_update.jobs.spec import Job
from shm_update.messages import InputError
from shm_update.models import Location

FREQUENCY, SHAPES = [0.865, 2.687], [[0.2, 0.39], [-0.61, -0.9]]
SAME = {
    "plain": "frequency,floor 3,floor 6\n0.865,0.20,0.39\n2.687,-0.61,-0.90\n",
    "numbered": "Mode,f (Hz),Damping (%),A,B,Remarks\n"
    "1,0.865,1.2,0.2,0.39,sway\n2,2.687,0.9,-0.61,-0.9,\n",
    "continental": "\ufeffMode;Frequenz [Hz];3. OG;6. OG\r\n"
    "1;0,865;0,2;0,39\r\n2;2,687;−0,61;−0,9\r\n;;;\r\n",
    "titled": "Tower A, May 2024\n\n\tHz\t3\t6\n\t0.865\t0.2\t0.39\n\t2.687\t-0.61\t-0.9\n",
    "a row of units": "Frequency,a,b\nHz,,\n0.865,0.2,0.39\n2.687,-0.61,-0.9\n",
    "in another order": "Floor 6,Floor 3,f\n0.39,0.2,0.865\n-0.9,-0.61,2.687\n",
    "bare": "0.865 0.2 0.39\n2.687 -0.61 -0.9\n",
    "bare and numbered": "1,0.865,0.2,0.39\n2,2.687,-0.61,-0.9\n",
    "a column a mode": ",mode 1,mode 2\nFrequency (Hz),0.865,2.687\n"
    "floor 3,0.2,-0.61\nfloor 6,0.39,-0.9\n",
    "with units": 'Natural frequency,a,b\n0.865 Hz,0.2,0.39\n"2.687 Hz",-0.61,-0.9\n',
    "periods": f"Period (s),a,b\n{1 / 0.865},0.2,0.39\n{1 / 2.687},-0.61,-0.9\n",
    "radians": f"Frequency (rad/s),a,b\n{1.73 * np.pi},0.2,0.39\n{5.374 * np.pi},-0.61,-0.9\n",
}


def read(tmp_path, text, channels=(1, 2)):
    (path := tmp_path / "modes.csv").write_text(text, "utf-8", newline="")
    return read_modes(path, channels, ["floor 3", "floor 6"])


@pytest.mark.parametrize("name", SAME)
def test_a_table_reads_the_same_however_it_is_laid_out(tmp_path, name):
    found = read(tmp_path, SAME[name])
    assert found.frequency == pytest.approx(FREQUENCY)
    assert found.shapes.tolist() == SHAPES


def test_a_workbook_reads_the_same_and_keeps_its_per_cent(tmp_path):
    book = openpyxl.Workbook()
    for row in (["f", "damping", "a", "b"], [0.865, 0.012, *SHAPES[0]], [2.687, 0.002, *SHAPES[1]]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.0%"
    book.save(tmp_path / "modes.xlsx")
    found = read_modes(tmp_path / "modes.xlsx", [1, 2])
    assert found.shapes.tolist() == SHAPES
    assert found.damping == pytest.approx([0.012, 0.002])


def test_of_several_sheets_the_one_with_frequencies_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Version", 21.5])
    book.create_sheet("Modes").append(["Frequency", *FREQUENCY])
    book.save(tmp_path / "modes.xlsx")
    found = read_modes(tmp_path / "modes.xlsx", [])
    assert found.frequency.tolist() == FREQUENCY
    assert "not read: 'Sheet'" in found.account
    book.create_sheet("Later").append(["Frequency", 0.8, 2.5])
    book.save(tmp_path / "modes.xlsx")
    with pytest.raises(InputError, match="'Modes' and 'Later'"):
        read_modes(tmp_path / "modes.xlsx", [])


def test_channels_are_found_by_name_and_a_blank_is_unknown(tmp_path):
    found = read(tmp_path, "f,a,b,c\n1.5,0.1,0.2,0.3\n4.5,0.4,0.5,\n", ["C", "a"])
    np.testing.assert_equal(found.shapes, [[0.3, 0.1], [np.nan, 0.4]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("frequency,a,b\n", "holds no modes"),
        ("frequency,a,b,c\n1.5,0.1,0.2,0.3\n", "3 values .* for 2 channels"),
        ("x,a,b\n1.5,0.1,0.2\n", "no column headed `frequency`"),
        ("frequency,a,b\n1.5,0.1,0.2\n2.5,O.3,0.4\n", "mode 2, column 'a': 'O.3' is not a number"),
        ("frequency,a,b\n1.5,0.1,0.2\n,0.3,0.4\n", "mode 2 has no frequency"),
        ("freq before,freq after,a,b\n1.5,1.4,0.1,0.2\n", "Keep one"),
    ],
)
def test_a_fault_is_named_with_the_file(tmp_path, text, words):
    with pytest.raises(InputError, match=f"modes.csv.*{words}"):
        read(tmp_path, text)


# Three modes of a four-storey building, as other programs and people write them.
HZ = np.array([2.054, 5.581, 8.43])
PHI = np.array([[0.33, 0.619, 0.861, 1], [-0.814, -0.877, -0.025, 1], [1.199, -0.125, -1.338, 1]])
ZETA = np.array([0.015, 0.02, 0.0025])
MODE = np.array([1, 2, 3])
FLOORS = [{"floor": floor} for floor in (1, 2, 3, 4)]
# Each mode is turned by its own angle, and has a small part that no turn makes real.
ACROSS = np.array([0.01 * np.array([shape[1], -shape[0], 0, 0]) for shape in PHI])
COMPLEX = (PHI + 1j * ACROSS) * np.exp(1j * np.array([[0.3], [1.5], [-1.0]]))


def cell(value):
    return value if isinstance(value, str) else f"{value:.10g}"


def lines(rows, separator=","):
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def by_row(heading, *columns, separator=","):
    return heading + "\n" + lines(zip(*columns, strict=True), separator)


def labelled(labels, rows, separator=","):
    return lines(([label, *row] for label, row in zip(labels, rows, strict=True)), separator)


def in_turn(first, second):
    return [column for pair in zip(first.T, second.T, strict=True) for column in pair]


def stated(tmp_path, text, channels=FLOORS, **structure):
    (tmp_path / "modes.csv").write_text(text, "utf-8")
    table = {"file": tmp_path / "modes.csv", "channels": channels}
    structure = {"storeys": 9, "height": 3, "plan": [20, 12]} | structure
    table = Job.parse({"structure": structure, "measured_modes": table}).measured_modes
    ((_, account),), notices = table.file_account()
    return table.modes(), account, {notice.code: notice.message for notice in notices}


def assert_shapes(modes, expected=PHI):
    unit = expected / np.linalg.norm(expected, axis=1, keepdims=True)
    signs = np.sign(np.sum(modes.shapes * unit, axis=1, keepdims=True))
    np.testing.assert_allclose(modes.shapes * signs, unit, atol=1e-8)


FREQUENCIES = labelled(["Frequencies:"], [HZ], "  ")
SHAPED = {
    "roof first": by_row("Mode,Frequency [Hz],Story4,Story3,Story2,Story1", MODE, HZ, *PHI.T[::-1]),
    "one axis": by_row("f,Floor 4 y,Floor 3 y,Floor 2 y,Floor 1 y", HZ, *PHI.T[::-1]),
    "a roof": by_row("f,Roof,3F,2F,1F", HZ, *PHI.T[::-1]),
    "words": by_row("f,Roof,Third floor,Second floor,First floor", HZ, *PHI.T[::-1]),
    "ms": by_row("Mode,Period [ms],1st,2nd,3rd,4th", MODE, 1000 / HZ, *PHI.T),
    "mHz": by_row("frequency [mHz],a,b,c,d", 1000 * HZ, *PHI.T),
    "rpm": by_row("Frequency (rpm),a,b,c,d", 60 * HZ, *PHI.T),
    "units in cells": by_row("T,a,b,c,d", [f"{1000 / hz} ms" for hz in HZ], *PHI.T),
    "units of shapes": by_row("f,a [mm],b [m],c [cm],d [m]", HZ, *(PHI * [1000, 1, 100, 1]).T),
    "beside a model's": by_row(
        "Frequency FEM [Hz],Frequency measured [Hz],Error [%],1st,2nd,3rd,4th",
        *(0.8 * HZ, HZ, 0 * HZ - 20, *PHI.T),
    ),
    "merged cells": by_row(
        "Mode,Frequency [Hz],,Mode shape,,,\n,FEM,Test,1,2,3,4", MODE, 0.8 * HZ, HZ, *PHI.T
    ),
    "groups above": by_row(",FEM,Measured,,,,\nMode,f,f,a,b,c,d", MODE, 0.8 * HZ, HZ, *PHI.T),
    "one heading over the shape": by_row("f,Mode shape,,,", HZ, *PHI.T),
    "a model's shapes": by_row(
        "f," + ",".join(f"Floor {n} {source}" for n in "1234" for source in ("FEM", "test")),
        *(HZ, *in_turn(PHI + 1, PHI)),
    ),
    "indicators": by_row("f [Hz],xi [%],MPC,MPD [°],a,b,c,d", HZ, 100 * ZETA, HZ, HZ, *PHI.T),
    "an unknown column": by_row("f,Grade,Phi_1,Phi_2,Phi_3,Phi_4", HZ, HZ, *PHI.T),
    "numbers reversed": by_row("Fn,Phi_4,Phi_3,Phi_2,Phi_1", HZ, *PHI.T[::-1]),
    "complex": by_row("Fn,Phi_1,Phi_2,Phi_3,Phi_4", HZ, *(map(str, phi) for phi in COMPLEX.T)),
    "MATLAB": by_row(
        "f  a  b  c  d",
        HZ,
        *(
            [f"{z.real} {'-' if z.imag < 0 else '+'} {abs(z.imag)}i" for z in phi]
            for phi in COMPLEX.T
        ),
        separator="  ",
    ),
    "arrays in cells": by_row(
        ",Fn,Phi", MODE - 1, HZ, [f"[{lines([phi], ' ')[:-1]}]" for phi in COMPLEX]
    ),
    "real and imaginary": by_row(
        "f," + ",".join(f"{part}(Floor {n})" for part in ("Re", "Im") for n in "4321"),
        *(HZ, *COMPLEX.real.T[::-1], *COMPLEX.imag.T[::-1]),
    ),
    "parts under floors": by_row(
        ",Floor 1,,Floor 2,,Floor 3,,Floor 4,\nf" + ",Re,Im" * 4,
        *(HZ, *in_turn(COMPLEX.real, COMPLEX.imag)),
    ),
    "amplitude and phase": by_row(
        "f," + ",".join(f"ch{n} amplitude,ch{n} phase" for n in "1234"),
        *(HZ, *in_turn(abs(COMPLEX), np.angle(COMPLEX, deg=True))),
    ),
    "phases in radians": by_row(
        "f," + ",".join(f"Mag {n},Phase {n} [rad]" for n in "1234"),
        *(HZ, *in_turn(abs(COMPLEX), np.angle(COMPLEX))),
    ),
    "spaces in headings": by_row(
        "Mode Frequency [Hz] Floor 4 Floor 3 Floor 2 Floor 1", MODE, HZ, *PHI.T[::-1], separator=" "
    ),
    "NumPy": by_row("# f a b c d", HZ, *PHI.T, separator=" "),
    "R": by_row('"f" "a" "b" "c" "d"', MODE, HZ, *PHI.T, separator=" "),
    "a mean below": by_row("Mode,f,a,b,c,d", MODE, HZ, *PHI.T) + "Mean,5.355,0.2,-0.1,-0.2,1\n",
    "a break in a cell": by_row("f,Remarks,a,b,c,d", HZ, ['"sway\nalong x"', "", ""], *PHI.T),
    "methods in headings": by_row("Frequency SSI-COV setup 1,a,b,c,d", HZ, *PHI.T),
    "elevations": by_row("Mode,f,14.0 m,10.5 m,7.0 m,3.5 m", MODE, HZ, *PHI.T[::-1]),
    "a compass": by_row("Frequency (N-S) at 20 °C,MP1,MP2,MP3,MP4", HZ, *PHI.T),
    "uneven spaces": by_row("mode  f a b c d", MODE, HZ, *PHI.T, separator=" "),
    "a preamble": "Sampling frequency,100\nStoreys,4\n" + by_row("f,a,b,c,d", HZ, *PHI.T),
    "shapes with no labels": FREQUENCIES + "\nMode Shapes:\n" + lines(PHI.T, "  "),
    "those with commas": lines([["Frequency", *HZ], ["Damping", *ZETA], *PHI.T]),
    "those with a row a mode": FREQUENCIES + "Mode Shapes:\n" + lines(PHI, "  "),
    "labels on their own lines": "Frequencies\n" + lines([HZ, ["Shapes"], *PHI.T], " "),
    "labels with spaces": labelled(
        ["Natural frequency [Hz]", "Floor 4", "Floor 3", "Floor 2", "Floor 1"],
        [HZ, *PHI.T[::-1]],
        " ",
    ),
    "floors' numbers": "Floor,Mode 1,Mode 2,Mode 3\n"
    + labelled([4, 3, 2, 1, "f"], [*PHI.T[::-1], HZ]),
    "frequencies as headings": "Floor,2.054 Hz,5.581 Hz,8.43 Hz\n" + labelled("4321", PHI.T[::-1]),
    "a second table": by_row("Mode,f", MODE, HZ)
    + "\nStorey,Mode 1,Mode 2,Mode 3\n"
    + labelled("4321", PHI.T[::-1]),
    "a second table by row": by_row("Mode,f", MODE, HZ)
    + by_row("Mode,L4,L3,L2,L1", MODE, *PHI.T[::-1]),
    "a row for each floor": "Story,Mode,Frequency,UX\n"
    + lines([f"Story{n}", m + 1, HZ[m], PHI[m, n - 1]] for m in range(3) for n in (4, 3, 2, 1)),
}


@pytest.mark.parametrize("name", SHAPED)
def test_the_headings_give_the_roles_the_units_and_the_order(tmp_path, name):
    modes, _, _ = stated(tmp_path, SHAPED[name])
    np.testing.assert_allclose(modes.frequency, HZ, rtol=1e-9)
    assert_shapes(modes)


def test_a_square_block_of_shapes_has_a_column_for_each_frequency(tmp_path):
    text = FREQUENCIES + labelled(["Damping:"], [ZETA], " ") + "Mode Shapes:\n"
    modes, _, notes = stated(tmp_path, text + lines(PHI.T[1:], " "), FLOORS[1:])
    assert_shapes(modes, PHI[:, 1:])
    np.testing.assert_allclose(modes.damping, ZETA)
    assert not notes


def test_an_analysis_program_s_three_forms_of_a_frequency_agree(tmp_path):
    heading = (
        "TABLE:  Modal Periods And Frequencies,,,,,,\n"
        "OutputCase,StepType,StepNum,Period,Frequency,CircFreq,Eigenvalue\n"
        "Text,Text,Unitless,Sec,Cyc/sec,rad/sec,rad2/sec2"
    )
    omega = 2 * np.pi * HZ
    columns = ["MODAL"] * 3, ["Mode"] * 3, MODE, (1 / HZ).round(3), HZ, omega.round(2), omega**2
    modes, account, _ = stated(tmp_path, by_row(heading, *columns), [])
    assert modes.frequency.tolist() == HZ.tolist()
    assert "'Frequency Cyc/sec' as the frequency, in Hz" in account
    for name in ("OutputCase", "StepType", "StepNum", "Period", "CircFreq", "Eigenvalue", "TABLE"):
        assert name in account.partition("Left out")[2]


def test_shares_of_the_mass_are_no_shapes(tmp_path):
    text = by_row("Mode,Period,UX,UY,SumUX,SumUY", MODE, 1 / HZ, *abs(PHI.T))
    modes, _, notes = stated(tmp_path, text, FLOORS[:2])
    assert np.isnan(modes.shapes).all()
    assert "no shapes" in notes["table_of_modes"]


def test_with_no_channels_other_columns_are_left_out_with_a_note(tmp_path):
    heading = "Frequency [Hz],Std. Frequency [mHz],Damping [%],Std. Damping [%],Complexity [%],a"
    text = by_row(heading, HZ, [4, 5, 6], 100 * ZETA, 10 * ZETA, HZ, HZ)
    modes, _, notes = stated(tmp_path, text, [])
    np.testing.assert_allclose(modes.damping, ZETA)
    np.testing.assert_allclose(modes.frequency_sd, [0.004, 0.005, 0.006], rtol=1e-4)
    np.testing.assert_allclose(modes.ln_damping_sd, 0.1)
    assert "'Complexity [%]'" in notes["skipped_columns"]
    assert "'a' ([measured_modes] has no `channels`)" in notes["skipped_columns"]


@pytest.mark.parametrize(
    "text",
    [
        "f,damping\n2 ± 0.02,1.5 %\n",
        "f,sd,damping ratio\n2,0.02,0.015\n",
        "T [ms],sd of period [ms],zeta [‰]\n500,5,15\n",
        "f,Frequency CoV [%],log. decrement\n2,1,0.094258\n",
        "omega,sd omega,damping (per cent)\n12.566371,0.12566371,1.5\n",
    ],
)
def test_sds_and_damping_in_their_own_units(tmp_path, text):
    modes, _, _ = stated(tmp_path, text, [])
    values = modes.frequency[0], modes.ln_frequency_sd[0], modes.damping[0]
    assert values == pytest.approx((2, 0.01, 0.015), rel=1e-5)


def test_floors_are_found_by_their_names_and_axes(tmp_path):
    channels = [{"floor": floor, "direction": way} for floor in ("G", "1") for way in "xy"]
    text = by_row("f,Level 1 Y,Level G Y,Level 1 X,Level G X", HZ, *PHI.T[[3, 1, 2, 0]])
    modes, _, notes = stated(tmp_path, text, channels, storeys=3, floor_names=["B", "G", "1", "2"])
    assert_shapes(modes)
    assert not notes


def test_numbered_columns_are_counted_among_the_shapes(tmp_path):
    channels = [channel | {"column": 5 - channel["floor"]} for channel in FLOORS]
    modes, _, notes = stated(tmp_path, by_row("f,a,b,c,d", HZ, *PHI.T[::-1]), channels)
    assert_shapes(modes)
    assert "'d' is floor 1" in notes["table_of_modes"]


def test_a_vertical_channel_gets_the_column_along_z(tmp_path):
    (tmp_path / "modes.csv").write_text("f,Roof z,Roof x\n2.5,0.1,0.9\n")
    places = [Location(floor=4), Location(floor=4, vertical=1)]
    assert read_modes(tmp_path / "modes.csv", [1, 2], (), places).shapes.tolist() == [[0.9, 0.1]]


def test_floors_with_no_channel_are_listed(tmp_path):
    modes, _, notes = stated(tmp_path, SHAPED["roof first"], FLOORS[1::2])
    assert_shapes(modes, PHI[:, 1::2])
    assert "'Story3' and 'Story1' (no channel reads it)" in notes["skipped_columns"]


def test_floors_counted_from_the_ground_floor_are_paired_by_height(tmp_path):
    modes, _, notes = stated(tmp_path, by_row("f,Roof,4th,3rd,2nd", HZ, *PHI.T[::-1]))
    assert_shapes(modes)
    assert "'2nd' is floor 1" in notes["table_of_modes"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (by_row("f SSI [Hz],f EFDD [Hz]", HZ, HZ), r"'f SSI \[Hz\]' and 'f EFDD \[Hz\]' each"),
        (by_row("Frequency 2019 [Hz],Frequency 2024", HZ, HZ), "2019.* and .*2024"),
        (by_row("f,T", HZ, 1.1 / HZ), "'f' and 'T' each hold a frequency, and they differ"),
        (by_row("f,Damping A [%],Damping B [%]", HZ, HZ, HZ), "Damping A.* and .*Damping B"),
        (by_row("Before [Hz],After [Hz]", HZ, HZ), "Before.* and .*After"),
        (by_row("f,Measured", HZ, HZ), "'f' and 'Measured'"),
        (",FEM,Test\nFrequency,1.9,2.05\n", "both 'FEM' and 'Test'"),
        ("FEM\nMode,f\n1,1.9\nTest\n1,2.05\n", "both 'FEM' and 'Test'"),
        (by_row("Frequency [10^-3 Hz]", HZ), "a factor in its heading"),
        (by_row("Frequency [s]", HZ), "cannot be in s"),
        (by_row("f,Roof,a,b,c", HZ, *PHI.T), "'Roof' would be floor 1"),
        (by_row("f,Floor 3,a,Floor 1,c", HZ, *PHI.T), "not that of `channels`"),
        (by_row("Source,f", ["FEM", "FEM", "Test"], HZ), "both 'FEM' and 'Test'"),
        (by_row("Mode,f before", MODE, HZ) + by_row("Mode,f after", MODE, HZ), "second table"),
        ("Mode,f\n1,2,054\n2,5,581\n", "rows differ in length"),
        ("f a b c d\n2.0 0.3 0.6 0.9 1.0\n5.5 -0.8 0.1 1.0\n", "rows differ in length"),
        (FREQUENCIES + "Floor 1  0.3  0.5\nFloor 2  0.6  0.1  0.2\n", "rows differ in length"),
        ("f;a;b;c;d\n2.0;0.3;0.6;0.9;1.0\n5.5;1,199;0.1;0.5;1.0\n", "another decimal mark"),
        (by_row("f,a,b,c,d,Im e", HZ, *PHI.T, HZ), "'Im e' has no real part"),
        (by_row("f" + ",Amp,Phase" * 4, HZ, *in_turn(abs(PHI), 2 * PHI)), "degrees or in radians"),
    ],
)
def test_what_a_table_leaves_open_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        stated(tmp_path, text)


def test_a_run_finds_the_stiffness_and_its_stored_report_says_what_was_read(tmp_path):
    (tmp_path / "modes.csv").write_text(SHAPED["beside a model's"].replace("Error", "<b>Error"))
    structure = {"storeys": 4, "height": 3, "mass": [3e5, 3e5, 3e5, 2.5e5]}
    structure |= {"system": "shear", "foundation": "fixed"}
    table = {"file": tmp_path / "modes.csv", "channels": FLOORS}
    job = {"structure": structure, "measured_modes": table}
    result = shm_update.run(job, tmp_path / "out", workers=1)
    stiffness = [row["q50"] for row in result.summary()["lateral_stiffness"]]
    np.testing.assert_allclose(stiffness, [4e8, 4e8, 3.5e8, 3e8], rtol=0.1)
    assert "skipped_columns" in [notice.code for notice in result.warnings]
    (tmp_path / "out/report.html").unlink()
    shm_update.report(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>Error" not in page
    assert "'Frequency measured [Hz]' as the frequency, in Hz" in html.unescape(page)
    assert "'4th' as the shape at floor 4" in html.unescape(page)
