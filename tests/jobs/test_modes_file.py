"""Tables of modes, as people type and save them."""

import numpy as np
import openpyxl
import pytest

from shm_update.jobs.modes_file import read_modes
from shm_update.messages import InputError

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
