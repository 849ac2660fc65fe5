"""Unedited scripts in Tcl and Python, with factors on their elements."""

import re
import shutil

import numpy as np
import pytest
from models.conftest import SCRIPTS
from models.opensees_answer import opensees_modes, unit
from models.test_model_files import contents

from shm_update.jobs.spec import Analysis, Job
from shm_update.messages import InputError, silent
from shm_update.models import Location, StructureSpec, build_structure, general
from shm_update.models.opensees import script_model
from shm_update.models.reduction import box_points
from shm_update.studies.portable_job import PortableJob
from shm_update.updating.band import choose_band
from shm_update.updating.data.choice import _with_chosen_data

# A cantilever 3 m high with 10 t at its top: k = 3 E I / L³ = 4000.
POST = """
model basic -ndm 2 -ndf 3
node 1 0 0; node 2 0 3; fix 1 1 1 1; mass 2 10 0 0
geomTransf Linear 1
section Elastic 1 3.6e7 0.1 1e-3
"""
ELASTIC = "element elasticBeamColumn 1 1 2 0.1 3.6e7 1e-3 1\n"
PUSH = "pattern Plain 1 Linear {load 2 %s 0}; analysis Static; "
WALL = """
model BasicBuilder -ndm 3 -ndf 6
section ElasticMembranePlateSection 1 3e7 0.2 0.25 2.5
block2D 2 8 1 1 ShellMITC4 "1" {
    1 0 0 0
    2 2 0 0
    3 2 0 6
    4 0 0 6
}
fixZ 0.0 1 1 1 1 1 1
foreach tag {13 15 25 27} {mass $tag 20 20 0 0 0 0}
pattern Plain 1 Linear
load 26 0 0 -100 0 0 0
analysis Static; analyze 1
integrator Newmark 0.5 0.25 0. 0. 0. 0.01
analysis VariableTransient; analyze 100 0.01 0.001 0.01 4
"""


@pytest.fixture
def script(tmp_path, built):
    def build(text, name="model.tcl", factors="storeys", **table):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return built(model=name, factors=factors, **table)

    return build


def eigenvalues(model, modes, factors=None):
    values = model.nominal if factors is None else np.array(factors)
    return (2 * np.pi * model.solver([], modes)(values[None]).frequency[0]) ** 2


def elements_of(model, factor):
    return sorted(tag for tag, index in model.factor_of_element.items() if index == factor)


def test_a_concrete_frame_in_tcl_is_taken_after_gravity_and_leaves_no_trace(built, tmp_path):
    folder = shutil.copytree(SCRIPTS / "concrete", tmp_path / "concrete")
    (folder / "Data").mkdir()
    for name in ("roof.out", "periods.txt"):
        (folder / "Data" / name).write_text("earlier results")
    before = contents(tmp_path)
    model = built(model=folder / "frame.tcl", factors="storeys", length_unit="in")
    # From the same script in the Tcl interpreter of another build of OpenSees (opensees 0.1.32).
    expected = np.array([119.512554645, 1238.75378529, 3857.92996160])
    np.testing.assert_allclose(eigenvalues(model, 3), expected, rtol=1e-8)
    np.testing.assert_allclose(eigenvalues(model, 3, [0.7] * 3), 0.7 * expected, rtol=1e-8)
    assert re.search(r"before its transient analysis \(frame.tcl, line 74\)", model.remarks[0])
    assert elements_of(model, 1) == [121, 122, 123, 222, 223]
    assert model.heights == pytest.approx([4.2672, 3.6576, 3.6576])
    prepared = model.prepared(np.full(3, 0.5), np.full(3, 2.0), 12.0, 1)
    assert prepared.slow_because is None
    errors, notices = prepared.verify(np.array([[0.7, 1.2, 0.9]]), 3)
    assert errors["opensees_frequency_error"] < 1e-9
    assert not notices
    assert contents(tmp_path) == before


def test_hinges_joints_and_a_leaning_column_go_with_their_storeys(built):
    model = built(model=SCRIPTS / "steel.tcl", factors="storeys")
    assert "before its pushover" in model.remarks[0]
    assert model.heights == pytest.approx([4, 3.5, 3.5])
    assert elements_of(model, 1) == [*range(201, 208), 220]
    assert dict(model.errors_against_source(3))["opensees_frequency_error"] < 1e-7
    assert not model.stiffness.fixed.count_nonzero()


def test_a_python_script_s_storeys_are_its_moduli(built, tmp_path):
    model = built(model=SCRIPTS / "office.py", factors="storeys", length_unit="mm")
    assert "before its pushover or lateral-load analysis (office.py" in model.remarks[0]
    assert model.heights == pytest.approx([3.2] * 4)
    factors = [0.6, 1.3, 0.9, 2.0]
    source = re.sub(r"(?m)^.*(matplotlib|opsv|vfo).*$", "", (SCRIPTS / "office.py").read_text())
    source += (
        "\ndef build(factors):\n    MODULI[:] = [30e3 * factor for factor in factors]; frame()"
    )
    (tmp_path / "scaled.py").write_text(source)
    nodes = [(403, 1), (403, 3), (201, 3), (300, 1), (212, 1)]
    ((hertz, shapes),) = opensees_modes(tmp_path / "scaled.py", [[factors]], nodes, 6)
    by_floor = [
        Location(floor=4, at=(4, 2.5), azimuth=0),
        Location(floor=4, at=(4, -1.5), azimuth=90),  # the same x as node 403, on a rigid floor
        Location(coordinates=(0, 6400, 900), direction=3),
        Location(floor=3),
        Location(coordinates=(8000, 4800, 0), direction=1),
    ]
    found = model.solver(by_floor, 6)(np.array([factors]))
    np.testing.assert_allclose(found.frequency[0], hertz, rtol=1e-6)
    np.testing.assert_allclose(unit(found.shapes[0]), shapes, atol=1e-5)
    slanted = [Location(floor=4, at=(4, 2.5), azimuth=angle) for angle in (30, 180)]
    expected = found.shapes[..., :2] @ [[np.sqrt(0.75), -1], [0.5, 0]]
    np.testing.assert_allclose(model.solver(slanted, 6)(np.array([factors])).shapes, expected, 1e-6)
    assert model.ground_influence(slanted) == pytest.approx([np.sqrt(0.75), -1])
    turned = model.shaken_along(Location(floor=0, azimuth=90))
    assert turned.ground_influence(slanted) == pytest.approx([0.5, 0])
    every = turned.solver([Location(floor=2, azimuth=90)], model.mode_count)(model.nominal[None])
    assert every.participation[0] @ every.shapes[0] == pytest.approx([1], abs=1e-3)
    for place, message in [
        (Location(coordinates=(8, 12.8, 5), direction=1), "held fixed"),
        (Location(coordinates=(0, 16000, 0), direction=1), "outside.*y = 0 to 12800"),
        (Location(floor=5), "from 1 to 4"),
    ]:
        with pytest.raises(InputError, match=message):
            model.solver([place], 1)


# Large enough to be read in several windows, with rigid floors and a consistent mass.
LARGE = """
import itertools
import openseespy.opensees as ops
def build(f=None):
    ops.model("basic", "-ndm", 3)
    ops.geomTransf("PDelta", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for level, i, j in itertools.product(range(4), range(7), range(6)):
        tag = 100 * level + 10 * i + j + 1
        ops.node(tag, 5.0 * i, 4.0 * j, 3.0 * level)
        if level == 0:
            ops.fix(tag, *[1] * 6)
            continue
        E = 3e7 * (f["core"] if f and level == 1 and i < 3 else 1)
        beam = 0.2, 3e7, 1e7, 3e-3, 4e-3, 2e-3, 2
        bar = 0.16, E, E / 2.4, 3e-3, 2e-3, 3e-3
        ops.element("elasticBeamColumn", tag, tag - 100, tag, *bar, 1, "-mass", 0.4, "-cMass")
        for start, other in ((1000, tag - 10),) * (i > 0) + ((2000, tag - 1),) * (j > 0):
            ops.element("elasticBeamColumn", start + tag, other, tag, *beam)
        ops.mass(tag, 10.0 + i, 10.0 + i, 0.0, 0.0, 0.0, 0.0)
        ops.load(tag, 0.0, 0.0, -WEIGHT * (1 + j), 0.0, 0.0, 0.0)
    for level in (1, 2, 3):
        ops.node(900 + level, 13.0, 9.0, 3.0 * level)
        ops.fix(900 + level, 0, 0, 1, 1, 1, 0)
        ops.rigidDiaphragm(3, 900 + level, *[n for n in ops.getNodeTags() if n // 100 == level])
    ops.constraints("Transformation")
    ops.system("UmfPack")
    ops.analysis("Static")
    ops.analyze(1)
"""


def test_a_model_read_in_windows_has_the_modes_that_opensees_finds(script, tmp_path):
    model = script(f"WEIGHT = 0{LARGE}", "model.py", {"core": "101-130"})
    places = [(366, 1), (366, 2), (101, 2), (234, 3)]
    found = model.solver([Location(node=n, direction=d) for n, d in places], 5)(np.array([[0.4]]))
    cases = [[{"core": 0.4}]]
    ((hertz, shapes),) = opensees_modes(tmp_path / "model.py", cases, places, 5, "-genBandArpack")
    np.testing.assert_allclose(found.frequency[0], hertz, rtol=1e-8)
    np.testing.assert_allclose(unit(found.shapes[0]), shapes, atol=1e-6)


def test_windows_and_ties_leave_a_loaded_model_as_it_was(script):
    model = script(f"WEIGHT = 100{LARGE}", "model.py", ["core"])
    assert model.system.motion.shape[1] == 3 * (42 * 3 + 3)
    ours = model.solver([], 5)(np.ones((1, 1))).frequency[0]
    np.testing.assert_allclose(ours, model.own_frequencies(np.ones(1), 5), rtol=1e-8)
    assert elements_of(model, 0) == [101 + 10 * i + j for i in range(3) for j in range(6)]


def test_tcl_s_ways_to_write_a_beam(script):
    forms = [
        "nonlinearBeamColumn %s 4 1 1",
        "forceBeamColumn %s 1 {NewtonCotes 1 5} -iter 10 1e-12",
        "forceBeamColumn %s 1 HingeRadau 1 0.3 1 0.3 1",
        "forceBeamColumn %s 3 -sections 1 1 1 1",
        "dispBeamColumn %s 3 1 1 -integration Lobatto",
        "beamWithHinges %s 1 0.3 1 0.3 3.6e7 0.1 1e-3 1",
    ]
    lines = [f"element {form % f'{tag} 1 2'}" for tag, form in enumerate(forms, 1)]
    model = script(POST + "\n".join(lines), factors={"odd": "1, 3, 5", "last": 6})
    assert eigenvalues(model, 1, [0.5, 3.0]) == pytest.approx([400 * (1.5 + 2 + 3)])


@pytest.mark.parametrize(
    ("rest", "where"),
    [
        ("", "at its end. The model is taken unloaded"),
        (PUSH % "0 -9" + "analyze 1; exit; mass 2 1 0 0", "at its `exit`.*static analysis left it"),
        (PUSH % "9 0" + "analyze 1; mass 2 1 0 0", "before its pushover"),
        ("wipe; error {no results to plot}", r"before its `wipe` \(model.tcl, line 7\)"),
        ("mass 2 1 0 0; wipe" + POST + ELASTIC, "at its end"),
    ],
)
def test_it_is_said_where_the_script_was_stopped(script, rest, where):
    model = script(POST + ELASTIC + rest)
    assert re.search(where, model.remarks[0])
    assert eigenvalues(model, 1) == pytest.approx([400])


def test_a_tcl_script_as_windows_saves_it_writes_only_in_the_mirror(script, tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts" / "Post.tcl").write_bytes(f"# Stütze{POST}".encode("cp1252"))
    (tmp_path / "out.txt").write_text("earlier")
    writing = f"""
        set f [open {{{tmp_path / "out.txt"}}} a]; puts $f more; close $f
        file rename -force out.txt Parts/moved.txt; file delete -force Parts; exec touch new.txt
        cd {{{tmp_path}}}; file mkdir Data; close [open Data/a.out w]; logFile out.txt
    """
    text = "\ufeffsource parts\\\\post.tcl\n" + ELASTIC + writing
    (tmp_path / "model.tcl").write_bytes(text.replace("\n", "\r\n").encode())
    before = contents(tmp_path)
    assert eigenvalues(script(before[tmp_path / "model.tcl"]), 1) == pytest.approx([400])
    assert contents(tmp_path) == before


def test_springs_at_one_point_are_storeys_too(script):
    text = "model basic -ndm 1\nnode 0 0; fix 0 1\nuniaxialMaterial Elastic 1 100\n" + "".join(
        f"node {n} 0 -mass 1; element zeroLength {n} {n - 1} {n} -mat 1 -dir 1\n" for n in (1, 2, 3)
    )
    model = script(text, groups=[[2, 3]])
    assert model.factor_names == ("storey 1", "storeys 2–3")
    stiffness = 100 * np.array([[2.5, -2, 0], [-2, 4, -2], [0, -2, 2]])
    np.testing.assert_allclose(eigenvalues(model, 3, [0.5, 2]), np.linalg.eigvalsh(stiffness))
    assert model.drawing([Location(floor=2)]).sensors.tolist() == [[0, 2]]


FAILING = "test NormDispIncr 1e-30 1; " + PUSH % "0.1 -9"


@pytest.mark.parametrize(
    ("text", "factors", "message"),
    [
        (POST + "proc p {} {\n node 1 0 0\n}\np", "storeys", r"line 7: .*`node 1 0 0`.*exists"),
        (POST + "\nset a $b", "storeys", r"model\.tcl, line 7: Tcl says: can't read \"b\""),
        ("source gone.tcl", "storeys", r"line 1: .*couldn't read file \"(?!.*shm-update-model)"),
        ("puts hello", "storeys", "builds no model"),
        (
            POST + ELASTIC + FAILING + "analyze 1; exit 1",
            "storeys",
            "line 7: an analysis .* failed",
        ),
        (POST + ELASTIC + "node 9 5 3 -mass 1 0 0", "storeys", "node 9 has mass but belongs to no"),
        (POST + ELASTIC, {"a": "2-9"}, "names element 2-9.*Its elements are 1"),
        (POST + ELASTIC, {"a": 1, "b": "1-2"}, "both 'a' and 'b'"),
    ],
)
def test_a_faulty_script_is_one_clear_error(script, text, factors, message):
    with pytest.raises(InputError, match=message):
        script(text, factors=factors)


@pytest.mark.parametrize("stiffness", [1e18, 1e25])
def test_a_very_stiff_spring_is_named(script, stiffness):
    spring = f"""
        node 3 0 6; node 4 0 6 -mass 1 0 0; element elasticBeamColumn 2 2 3 0.1 3.6e7 1e-3 1
        uniaxialMaterial Elastic 1 {stiffness}; element zeroLength 3 3 4 -mat 1 1 1 -dir 1 2 3
    """
    with pytest.raises(InputError, match=r"near node [34].* is \de\+\d\d times stiffer.*equalDOF"):
        script(POST + ELASTIC + spring)


def test_an_unused_node_is_named(script):
    model = script(POST + ELASTIC + "node 99 4 7")
    assert "Node 99 belongs to no element" in model.remarks[-1]
    with pytest.raises(InputError, match="node 99 belongs to no element"):
        model.solver([Location(node=99, direction=1)], 1)


def test_a_missing_tkinter_is_explained(script, tmp_path, monkeypatch):
    (tmp_path / "tkinter.py").write_text("raise ImportError('No module named _tkinter')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"needs Python's tkinter.*python3-tk"):
        script(POST + ELASTIC)


def test_a_tcl_model_travels_with_what_it_sources():
    job = Job.parse({"structure": {"model": SCRIPTS / "concrete/frame.tcl", "factors": "storeys"}})
    with PortableJob.of(job).opened() as moved:
        assert eigenvalues(build_structure(moved.structure), 1) == pytest.approx([119.512554645])


def test_a_wall_of_shells_is_meshed_by_a_block(script):
    model = script(WALL)
    assert model.heights == pytest.approx([3, 3])
    assert [len(elements_of(model, factor)) for factor in (0, 1)] == [8, 8]
    assert dict(model.errors_against_source(2))["opensees_frequency_error"] < 1e-8


def test_a_large_script_with_many_factors_is_updated_from_its_modes(monkeypatch):
    record = {"file": "a.csv", "channels": [{"column": 1, "floor": 1}]}
    structure = {"model": SCRIPTS / "steel.tcl", "factors": "storeys"}
    job = Job.parse({"structure": structure, "records": [record]})
    monkeypatch.setattr(general, "_LARGE", 10)
    assert _with_chosen_data(job, build_structure(job.structure), silent).data == "spectra"
    monkeypatch.setattr(script_model, "_MOST_FACTORS_FOR_SPECTRA", 2)
    built = build_structure(job.structure)
    assert _with_chosen_data(job, built, silent).data == "modes"
    assert "from the record's modes" in built.remarks[-1]
    told = job.changed(analysis={"data": "spectra"})
    assert _with_chosen_data(told, built, silent) == told


def test_a_function_s_one_factor_may_still_be_called_storeys(script):
    source = (
        "from openseespy.opensees import *\ndef build(f):\n"
        "    model('basic', '-ndm', 1); node(0, 0.); node(1, 0., '-mass', 1.); fix(0, 1)\n"
        "    uniaxialMaterial('Elastic', 1, 9 * f['storeys'])\n"
        "    element('zeroLength', 1, 0, 1, '-mat', 1, '-dir', 1)"
    )
    assert script(source, "model.py").factor_names == ("storeys",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"factors": {"a": "9-3"}}, "names no elements"),
        ({"factors": {"a": []}}, "needs a name and elements"),
        ({"factors": {"a": [1.5]}}, "names no elements"),
        ({"factors": ["a"]}, "a Tcl model has no function"),
        ({"factors": {"a": 1}, "groups": [[1, 2]]}, "`groups` goes with"),
        ({"factors": "storeys", "length_unit": "kg"}, "length_unit"),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        StructureSpec.parse({"model": "frame.tcl"} | table)


def test_element_tags_survive_being_stored():
    spec = StructureSpec.parse({"model": "a.tcl", "factors": {"a": [1, "3 – 5", range(7, 9)]}})
    assert spec.factors == {"a": "1, 3-5, 7, 8"}
    assert StructureSpec.parse(spec.model_dump(mode="json", exclude_none=True)) == spec


def test_a_large_model_is_reduced_with_one_factorisation(example, monkeypatch):
    monkeypatch.setattr(general, "_LARGE", 100)
    model, box = example("plane-frame"), (np.full(6, 1 / 3), np.full(6, 3.0))
    reduced = model.prepared(*box, 18.0, 1)
    factors = box_points(*box, 6, np.random.default_rng(5))
    found = reduced.solver([], 5)(factors).frequency
    error = abs(found / model.solver([], 5)(factors).frequency - 1)
    assert error[found < 18].max() < 2.5e-3
    assert reduced.reduction.basis.shape[1] < 100


def test_the_default_band_ends_below_a_crowd_of_local_modes():
    sway, beams = [0.67, 2.05, 3.57, 5.25], [*np.linspace(6.4, 9, 12), *np.linspace(9.1, 14, 84)]
    assert choose_band(Analysis(), np.concatenate([sway, beams]), 9, 100) == (0.27, 4.41)
    assert choose_band(Analysis(), 0.5 * np.arange(1, 80, 2), 9, 100) == (0.2, 12)
