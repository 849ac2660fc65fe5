"""What `modes` writes, read back by other programs and shown in a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest
from reporting.made_up import MARKUP, NAMES
from reporting.test_browser import A4_TEXT_WIDTH, LAYOUT_FAULTS
from scipy import signal

import shm_update
from shm_update.jobs.modes_file import read_modes
from shm_update.models import Location
from shm_update.records.spec import ChannelSpec
from shm_update.reporting.modes.universal_file import uff_text

RATE = 20
CHANNELS = [
    {"floor": floor, "at": at, "direction": direction}
    for floor in (2, 5)
    for at, direction in [([-10, 6], "x"), ([-10, 6], "-y"), ([10, -6], "y")]
]
# By mode: x, y and twist of the roof. Floor 2 moves 0.4 times as far.
MOTION = {1.2: (1, 0, 0), 2.1: (0, 1, 0), 3.4: (0, 0, 0.1)}
SHAPES = np.array(
    [
        np.outer([0.4, 1], [u - 6 * turn, 10 * turn - v, v + 10 * turn]).ravel()
        for u, v, turn in MOTION.values()
    ]
)


def samples(seed=1):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(600 * RATE, len(CHANNELS)))
    for frequency, shape in zip(MOTION, SHAPES, strict=True):
        pole = np.exp(2 * np.pi * frequency * (1j - 0.015) / RATE)
        motion = signal.lfilter(
            [1], np.poly([pole, pole.conjugate()]).real, rng.normal(size=len(data))
        )
        data += np.outer(motion, shape)
    return data


def record(columns=range(6), seed=1):
    names = [*NAMES, "d", "e", "f"]
    channels = [CHANNELS[c] | {"column": c + 1, "name": names[c]} for c in columns]
    return {"data": samples(seed), "sampling_rate": RATE, "unit": "mm/s2", "channels": channels}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modes")
    structure = {"storeys": 5, "height": 3, "plan": [20, 12]}
    job = {"title": MARKUP, "structure": structure, "records": [record()]}
    return shm_update.modes(job, folder).modes, folder


def test_measured_modes_reads_the_table_back(written):
    found, folder = written
    stated = read_modes(folder / "modes.csv", range(1, 7))
    np.testing.assert_allclose(stated.frequency, list(MOTION), rtol=0.01)
    for name in ("frequency", "damping", "shapes", "shape_sd"):
        np.testing.assert_allclose(getattr(stated, name), getattr(found, name), rtol=1e-12)


def test_pyuff_reads_the_universal_file(written):
    found, folder = written
    nodes, *modes = pytest.importorskip("pyuff").UFF(str(folder / "modes.uff")).read_sets()
    points = np.column_stack([nodes[axis] for axis in "xyz"]).tolist()
    assert points == [[-10, 6, 6], [10, -6, 6], [-10, 6, 15], [10, -6, 15]]
    assert [(mode["type"], mode["mode_n"]) for mode in modes] == [(55, 1), (55, 2), (55, 3)]
    np.testing.assert_allclose([mode["freq"] for mode in modes], found.frequency, rtol=1e-5)
    np.testing.assert_allclose([mode["modal_damp_vis"] for mode in modes], found.damping, rtol=1e-5)
    for mode, shape in zip(modes, found.shapes, strict=True):
        np.testing.assert_allclose(mode["r1"], [shape[0], 0, shape[3], 0], atol=1e-5)
        np.testing.assert_allclose(mode["r2"], shape[[1, 2, 4, 5]] * [-1, 1, -1, 1], atol=1e-5)


def test_a_model_s_nodes_keep_their_tags_and_an_unseen_one_is_left_out(written, tmp_path):
    places = (*(Location(node=7, direction=way) for way in (1, 3, 6)), None, None, None)
    shapes = np.tile([0.1, 0.2, 0.3, 0.4, np.nan, 0.6], (3, 1))
    (tmp_path / "a.uff").write_text(uff_text(replace(written[0], locations=places, shapes=shapes)))
    mode = pytest.importorskip("pyuff").UFF(str(tmp_path / "a.uff")).read_sets()[1]
    assert mode["node_nums"].tolist() == [7, 8, 10]
    assert [mode[key].tolist() for key in ("r1", "r3", "r6")] == [
        [0.1, 0.4, 0.6],
        [0.2, 0, 0],
        [0.3, 0, 0],
    ]


def read_back(path):
    """The nodes' points by tag, and the first mode."""
    nodes, mode, *_ = pytest.importorskip("pyuff").UFF(str(path)).read_sets()
    points = np.column_stack([nodes[axis] for axis in "xyz"]).tolist()
    return dict(zip(map(int, nodes["node_nums"]), points, strict=True)), mode


def placed(written, tmp_path, channels, levels=()):
    places = tuple(ChannelSpec.parse({"column": 1} | keys).location for keys in channels)
    modes = replace(written[0], locations=places, shapes=np.tile([1.0, 2, 3, 4, 5, 6], (3, 1)))
    (tmp_path / "a.uff").write_text(uff_text(modes, levels))
    return read_back(tmp_path / "a.uff")


@pytest.mark.parametrize(("east", "shift"), [(6, 0), (6000, 0), (512_345.25, 512_000)])
def test_coordinates_are_kept_with_their_directions(written, tmp_path, east, shift):
    top = 7000 if east == 6000 else 7  # a model in millimetres
    channels = [
        {"coordinates": [east, 4, height], "direction": way}
        for height in (3.5, top)
        for way in "yzx"
    ]
    points, mode = placed(written, tmp_path, channels)
    assert points == {1: [east - shift, 4, 3.5], 2: [east - shift, 4, top]}
    assert [mode[key].tolist() for key in ("r1", "r2", "r3")] == [[3, 6], [1, 4], [2, 5]]
    assert ("512000" in mode["id3"]) == bool(shift)


def test_floors_have_their_heights_and_vertical_channels_move_along_z(written, tmp_path):
    channels = [{"floor": 1, "at": [2, 3], "direction": way} for way in ("-x", "y", "z")]
    channels += [{"floor": 2, "direction": way} for way in ("-z", 30)] + [{}]
    points, mode = placed(written, tmp_path, channels, [0, 4, 7.5])
    assert points == {1: [2, 3, 4], 2: [0, 0, 7.5], 3: [0, 0, 6]}
    motion = np.column_stack([mode[key] for key in ("r1", "r2", "r3")])
    np.testing.assert_allclose(motion, [[-1, 2, 3], [4.33013, 2.5, -4], [6, 0, 0]], atol=1e-5)
    assert "not known" in mode["id5"]


PLANE_TOWER = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.geomTransf("Linear", 1)
ops.node(10, 5.0, 0.0)
ops.fix(10, 1, 1, 1)
for tag, height in ((11, 4.0), (12, 7.0)):
    ops.node(tag, 5.0, height, "-mass", 1e4, 1e4, 0.0)
    ops.element("elasticBeamColumn", tag, tag - 1, tag, 1.0, 3e10, 0.01, 1)
"""


def test_a_model_says_where_its_nodes_and_floors_are(tmp_path):
    pytest.importorskip("openseespy")
    (tmp_path / "tower.py").write_text(PLANE_TOWER)
    channels = [
        {"column": 1, "node": 11, "direction": "x"},
        {"column": 2, "node": 11, "direction": "y"},
        {"column": 4, "floor": 2, "direction": "-x"},
    ]
    structure = {"model": tmp_path / "tower.py", "factors": "storeys"}
    job = {"structure": structure, "records": [record() | {"channels": channels}]}
    shape = shm_update.modes(job, tmp_path / "out").modes.shapes[0]
    points, mode = read_back(tmp_path / "out/modes.uff")
    assert points == {11: [5, 4, 0], 12: [5, 7, 0]}
    np.testing.assert_allclose(mode["r1"], [shape[0], -shape[2]], rtol=1e-5)
    np.testing.assert_allclose(mode["r2"], [shape[1], 0], rtol=1e-5)


def test_the_page_says_what_was_used_of_each_file(written):
    account = (written[1] / "report.html").read_text("utf-8").partition('id="account"')[2]
    assert "Used, with 12000 samples" in account


def test_modes_are_named_and_move_in_the_page(written, open_page):
    page = open_page(written[1] / "report.html")
    assert page.title() == MARKUP
    names = page.locator("#mode-table td:nth-child(2)").all_inner_texts()
    assert names == ["sway along x", "sway along y", "twist"]
    at = """([mode, seconds]) => {
      const svg = document.querySelectorAll('#animations svg')[mode];
      svg.pauseAnimations();
      svg.setCurrentTime(seconds);
      const box = svg.querySelector('.moving').getBBox();
      return box.x + box.width / 2;
    }"""
    swings = [
        abs(page.evaluate(at, [mode, 0]) - page.evaluate(at, [mode, 1.2])) for mode in range(3)
    ]
    # The view is mostly along y, and a twist leaves the centre where it is.
    assert swings[0] > 1.5 * swings[1] > 3 > swings[2]
    page.check("#hold")
    assert page.locator(".moving:visible").count() == 0
    assert page.locator(".still:visible").count() == 3


SOURCES = {
    "placed": lambda: {"title": MARKUP, "records": [record()]},
    "roving": lambda: {"records": [record([0, 3, 4, 5]), record([1, 2, 3, 4, 5], seed=2)]},
    "in one plane": lambda: {
        "records": [
            record([0, 3]) | {"channels": [{"column": 1, "floor": 2}, {"column": 4, "floor": 5}]}
        ]
    },
    "no places": samples,
    "one channel": lambda: samples()[:, :1],
    "noise": lambda: np.random.default_rng(1).normal(size=(6000, 2)),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_kind_of_result_fits_a_printed_page(name, tmp_path, open_page):
    shm_update.modes(SOURCES[name](), tmp_path, sampling_rate=RATE)
    page = open_page(tmp_path / "report.html", A4_TEXT_WIDTH)
    page.emulate_media(media="print")
    assert page.evaluate(LAYOUT_FAULTS) == []
    assert not re.search(r"\b(nan|inf|None)\b", page.inner_text("body"))
    assert page.inner_text("#answer").startswith("No mode") == (name == "noise")
