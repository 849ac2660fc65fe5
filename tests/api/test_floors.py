"""Outlines and floor names, through the commands."""

import json

import numpy as np
import pytest
from models.building.test_outlines import L_SHAPE, SURVEY, WING

import shm_update
from shm_update import InputError
from shm_update.cli.floor_lists import listed_numbers
from shm_update.models import Location, StructureSpec, build_structure
from shm_update.reporting.modes.tables import floors_in_motion
from shm_update.studies.earthquake.instrumented import instrumented
from shm_update.updating.updated_model import UpdatedModel

NAMES = ["B-1", "G", "1", "=2+<b>$x$", "Roof"]
SHEAR = {"mass": "1200 kip", "stiffness": "8e5 kN/m", "floor_names": NAMES}


def tower(origin):
    """A wing of two storeys, off the centre of an L-shaped podium."""
    outlines = [np.add(origin, corners) for corners in (L_SHAPE, L_SHAPE, WING, WING)]
    form = {"system": "shear", "foundation": "fixed"}
    return {"height": 3.5, "outline": outlines, "floor_names": NAMES, **form}


def simulated(structure):
    simulation = {"duration": "5 min", "floors": ["1", "Roof"], "noise_psd": 1e-11}
    return shm_update.simulate({"structure": structure, "simulation": simulation})


def test_neither_the_origin_nor_the_names_change_a_record_or_its_modes_names():
    near, far = tower((0, 0)), tower(SURVEY) | {"floor_names": ["a", "b", "1", "d", "Roof"]}
    records = [simulated(near), simulated(far)]
    assert np.array_equal(records[0].data, records[1].data)
    assert records[1].locations[2].at == pytest.approx(np.add(SURVEY, [30, 0]), abs=1e-6)
    motions = [
        floors_in_motion(shm_update.modes({"structure": structure, "records": [record.table()]}))
        for structure, record in zip((near, far), records, strict=True)
    ]
    assert motions[0].names == motions[1].names
    assert {"sway along x", "sway along y"} <= set(motions[0].names)
    assert np.array_equal(motions[0].motion, motions[1].motion)


def test_drift_at_a_setback_is_along_the_vertical_through_the_upper_floors_centre():
    structure = build_structure(StructureSpec.parse(tower((0, 0))))
    sensors = [Location(floor, azimuth=azimuth) for floor in (0, 4) for azimuth in (0.0, 90.0)]
    values = structure.example[None]
    draws = UpdatedModel(structure, values, np.ones((1, 12)), np.ones(1), values[0])
    (model,) = instrumented(structure, sensors)[0].models(draws)
    places = [Location(floor, at=(6, 12), azimuth=a) for floor in (3, 2) for a in (0.0, 90.0)]
    above, below = np.split(structure.solver(places, 12)(values).shapes[0], 2, axis=1)
    drift = (model.at_floors - model.under_floors)[:, :, 2]
    assert abs(drift) == pytest.approx(abs(above - below), abs=1e-6)


def test_place_takes_names_and_offers_corners_in_the_outlines_axes():
    job = {"structure": tower(SURVEY)}
    placement = shm_update.place(job, 4, require=["Roof"], forbid=["1", 1], confirm=0, draws=2)
    assert set(placement.recommended.floors) <= {3, 4}
    corners = np.add(SURVEY, WING)
    for channel in placement.channels:
        assert np.abs(corners - channel["at"]).max(axis=1).min() < 1e-6
    with pytest.raises(InputError, match="forbid: no floor is named '3'"):
        shm_update.place(job, 4, forbid=["3"], confirm=0)


def test_a_shear_buildings_names_reach_its_report_as_text(tmp_path):
    record = simulated(SHEAR)
    modes = shm_update.modes({"structure": SHEAR, "records": [record.table()]})
    shm_update.run({"structure": SHEAR, "measured_modes": modes}, tmp_path / "out", workers=1)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "3 (1 to =2+&lt;b&gt;$x$)" in page
    assert "<b>$x$" not in page
    assert ",1,'=2+<b>$x$" in (tmp_path / "out" / "stiffness.csv").read_text("utf-8")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert summary["floor_names"] == NAMES
    assert [row["storey"] for row in summary["stiffness"]] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "floors"),
    [
        ("roof", [4]),
        ("B-1, G", [0, 1]),
        ("B-1-G", [0, 1]),
        ('"1"-Roof', [2, 3, 4]),
        ("0,3-4", [0, 3, 4]),
    ],
)
def test_an_option_lists_floors_by_name_or_number(text, floors):
    assert listed_numbers(text, "--require", NAMES) == floors


@pytest.mark.parametrize(
    ("text", "words"), [("1", "number or its name"), ("Attic", "is no floor"), ("Roof-G", "rising")]
)
def test_an_option_does_not_guess_a_floor(text, words):
    with pytest.raises(InputError, match=words):
        listed_numbers(text, "--require", NAMES)


@pytest.mark.parametrize(
    "tables",
    [
        {"simulation": {"floors": [1, "Roof"]}},
        {"records": {"file": "a.csv", "channels": [{"column": 1, "floor": 1}]}},
        {"measured_modes": {"frequency": [2.0], "shapes": [[1.0]], "channels": [{"floor": 1}]}},
    ],
)
def test_a_number_that_is_another_floors_name_is_pointed_out(tables):
    (notice,) = shm_update.Job.load({"structure": SHEAR} | tables).notices
    assert notice.code == "floor_number"
    assert "1 is the floor named 'G', not the one named '1'" in notice.message


@pytest.mark.parametrize(
    ("names", "floors"), [(["B1", "G", "1", "2", "Roof"], ["1", "2", 4]), ([*"G1234"], [1, 2])]
)
def test_floors_that_cannot_be_mistaken_get_no_warning(names, floors):
    tables = {"structure": SHEAR | {"floor_names": names}, "simulation": {"floors": floors}}
    job = shm_update.Job.load(tables)
    assert job.notices == job.changed(simulation={"duration": 60}).notices == ()
