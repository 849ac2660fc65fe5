"""The building's keys in [structure], and the places of its sensors."""

import pytest

from shm_update.messages import InputError
from shm_update.models import Location

TOWER = {"storeys": 14, "height": "3.4 m", "plan": ["30 m", "18 m"]}


def test_storeys_height_and_plan_are_enough(built):
    structure = built(**TOWER)
    assert structure.directions == ("x", "y", "twist")
    assert len(structure.forms) == 8
    assert 400e3 < structure.modal_mass < 700e3
    assert (
        structure.geometry.common_mass_sd > 2 * built(**TOWER, mass="600 t").geometry.common_mass_sd
    )


def test_lists_tell_the_number_of_storeys(built):
    assert built(height=3, plan=[[20, 10], [20, 10], [12, 10]]).plans[2] == (12, 10)
    assert built(height=[4, 3], system="Frame").directions == ("x",)


def test_a_shear_building_may_tell_its_heights(built):
    structure = built(storeys=3, mass=1e5, stiffness=1e8, height="3 m")
    assert structure.heights == (3, 3, 3)
    assert len(structure.parameters) == 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"storeys": None}, "number of storeys"),
        ({"height": None}, "has no `height`"),
        ({"height": "47.6 m"}, "of each storey"),
        ({"height": [3, 3]}, "2 values for 14 storeys"),
        ({"plan": ["30 m"]}, "is no plan"),
        ({"plan": [[30, 18]] * 3}, "3 values for 14 storeys"),
        ({"plan": [30_000, 18_000]}, "bare number is in m"),
        ({"plan": [30, 0]}, "must be positive"),
        ({"mass": 600}, "bare number is in kg"),
        ({"mass": "9 kN"}, "unit of area"),
        ({"mass": "9 kg/m2"}, "is 9 kg/m²"),
        ({"mass": "150 kN/m2"}, "is 15,296 kg/m²"),
        ({"mass": ["9 kN/m2"] * 13 + ["7 kg/m2"]}, "is 7 kg/m²"),
        ({"mass_uncertainty": 10}, "10 %"),
        ({"system": "tube"}, "'dual'"),
        ({"groups": [[1, 2]]}, "not a key of the building"),
    ],
)
def test_a_slip_is_named(built, change, words):
    with pytest.raises(InputError, match=words):
        built(**{key: value for key, value in (TOWER | change).items() if value is not None})


@pytest.mark.parametrize(
    ("location", "words"),
    [
        (Location(floor=14, at=(28.0, 8.0)), "outside the plan"),
        (Location(floor=14, at=(8.0, -14.0)), "x before y"),
        (Location(floor=15), "does not exist"),
        (Location(node=3, direction=1), "does not exist"),
    ],
)
def test_a_sensor_must_be_in_the_building(built, location, words):
    with pytest.raises(InputError, match=words):
        built(**TOWER).solver([Location(floor=14, at=(15.0, -9.0)), location], 3)


def test_a_sensor_on_a_setback_must_be_on_that_floor(built):
    structure = built(height=3, plan=[[40, 20], [40, 20], [20, 20]])
    structure.solver([Location(floor=2, at=(19.0, 0.0))], 3)
    with pytest.raises(InputError, match="±10 m along x"):
        structure.solver([Location(floor=3, at=(19.0, 0.0))], 3)
