"""Outlines, weights, basements, isolation and floor names, from the job to the geometry."""

import numpy as np
import pytest

from shm_update.jobs.spec import Job
from shm_update.messages import InputError
from shm_update.models import Location, StructureSpec, build_structure

L_SHAPE = [[0, 0], [30, 0], [30, 10], [12, 10], [12, 24], [0, 24]]
WING = [[0, 0], [12, 0], [12, 24], [0, 24]]
SURVEY = np.array([512_345.678, 4_987_654.321])
NAMES = ["B1", "G", "1", "2", "Roof"]
KIP = 1000 * 0.45359237  # kg


def table(**keys):
    return {"storeys": 4, "height": 3.5, **keys}


def building(**keys):
    return build_structure(StructureSpec.parse(table(**keys)))


def refusal(structure, **tables):
    with pytest.raises(InputError) as raised:
        Job.load({"structure": structure, **tables})
    return raised.value


def record(*channels):
    numbered = [{"column": column} | channel for column, channel in enumerate(channels, 1)]
    return [{"file": "record.csv", "channels": numbered}]


def test_an_l_shape_has_the_properties_of_its_two_rectangles():
    sides, centres = np.array([[30, 10], [12, 14]]), np.array([[15, 5], [6, 17]])
    areas = sides.prod(axis=1)
    centroid = areas @ centres / areas.sum()
    squares = np.sum(sides**2 / 12 + (centres - centroid) ** 2, axis=1)
    geometry = building(outline=L_SHAPE).geometry
    assert geometry.areas == pytest.approx(468)
    assert geometry.masses == pytest.approx(900 * 468)
    assert geometry.axis == pytest.approx(centroid)
    assert geometry.gyration == pytest.approx(np.sqrt(areas @ squares / 468))
    assert geometry.plans.tolist() == [[30, 24]] * 4
    assert not geometry.centroids.any()


@pytest.mark.parametrize(
    "outline",
    [
        L_SHAPE[::-1],
        L_SHAPE[2:] + L_SHAPE[:3],
        [[15, 0], *L_SHAPE[1:], [0, 24], [0, 5], [0, 0]],
        [[f"{x * 100} cm", f"{y * 1000} mm"] for x, y in L_SHAPE],
        np.array([L_SHAPE] * 4),
    ],
)
def test_an_outline_may_be_written_in_many_ways(outline):
    assert building(outline=outline).fingerprint() == building(outline=L_SHAPE).fingerprint()


def test_a_rectangle_as_an_outline_has_the_modes_of_its_plan():
    by_plan, by_outline = building(plan=[12, 24]), building(outline=WING)
    values = by_plan.example[None]
    from_centre = [Location(4, at=(-6, 12), azimuth=30.0), Location(2, azimuth=90.0)]
    from_corner = [Location(4, at=(0, 24), azimuth=30.0), Location(2, azimuth=90.0)]
    expected = by_plan.solver(from_centre, 6)(values)
    modes = by_outline.solver(from_corner, 6)(values)
    assert modes.frequency == pytest.approx(expected.frequency)
    assert abs(modes.shapes) == pytest.approx(abs(expected.shapes))


def test_the_modes_are_the_same_to_the_last_bit_in_survey_coordinates():
    def modes(origin):
        tower = building(outline=[(np.array(o) + origin) for o in [L_SHAPE] * 2 + [WING] * 2])
        sensors = [Location(2, at=tuple(np.add(origin, [30, 0])), azimuth=90.0), Location(4)]
        return tower.solver(sensors, 6)(tower.example[None])

    for near, far in zip(modes(np.zeros(2)), modes(SURVEY), strict=True):
        assert np.array_equal(near, far)


def test_outlines_say_how_the_floors_lie_over_each_other():
    geometry = building(outline=[L_SHAPE] * 2 + [WING] * 2).geometry
    assert not geometry.may_be_off_centre
    assert geometry.centroids[3] + geometry.axis == pytest.approx([6, 12])
    assert geometry.areas @ geometry.centroids == pytest.approx([0, 0], abs=1e-2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"outline": [[0, 0], [30, 20], [30, 0], [0, 20]]}, "(0, 0) to (30, 20) crosses"),
        ({"outline": [[0, 0], [30, 0], [30, 20], [15, 0], [0, 20]]}, "crosses or touches"),
        ({"outline": [[0, 0], [30, 0], [40, 0], [30, 0], [0, 20]]}, "crosses or touches"),
        ({"outline": [WING] * 3 + [WING + WING]}, "outline: on floor 4, the outline's edge"),
        ({"outline": [[0, 0], [10, 10], [30, 30]]}, "encloses no area"),
        ({"outline": [[0, 0], [30, 20]]}, "encloses no area"),
        ({"outline": [30, 20]}, "is no outline"),
        ({"outline": []}, "is no outline"),
        ({"outline": [[0, 0], [30, 0, 3], [0, 9]]}, "outline: [30, 0, 3] is no corner"),
        ({"outline": [WING, [[0, 0], [1, "9 kg"], [0, 9]]]}, "outline[2][2][2]: unknown unit"),
        ({"outline": [WING] * 3}, "`outline` has 3 values for 4 storeys"),
        ({"outline": [WING] * 3 + [SURVEY + WING]}, "floor 4 lies wholly beside"),
        ({"outline": np.array(WING) * 1000}, "24000 m wide"),
        ({"outline": np.array(WING) * 1e-5 + 45}, "not in degrees"),
        ({"outline": WING, "plan": [12, 24]}, "both `plan` and `outline`"),
        ({"basements": 4}, "leaves none of the 4 storeys"),
        ({"basements": -1}, "structure.basements"),
        ({"isolation": 0}, "`isolation` is 0"),
        ({"isolation": 4}, "`isolation` is 4"),
        ({"isolation": True}, "not a whole number"),
        ({"floor_names": NAMES[1:]}, "Give 5, from floor 0"),
        ({"floor_names": ["G", 1, 2, 3, 4]}, "floor_names[2]: 1 is no name"),
        ({"floor_names": ["G", "1", "2", "3", "g"]}, "floors 0 and 4 are both named"),
        ({"floor_names": ["G", "1", "2", "3", " "]}, "cannot name a floor"),
        ({"mass": "150 psf"}, "needs the floor's area"),
        ({"mass": "900 kN/m2", "plan": [30, 20]}, "where 500 to 1,500 is usual"),
        ({"mass": ["9 kPa"] * 3, "plan": [[30, 20]] * 4}, "3 values for the areas of 4"),
        ({"mass": "600 ton"}, "structure.mass: unknown unit 'ton' for mass. Use one such as kg, t"),
        ({"mass": [6e5, "0 kip", 6e5, 6e5]}, "structure.mass[2]: mass must be positive"),
        ({"height": "3 kg"}, "structure.height: unknown unit"),
        ({"plan": [30, "20 kg"]}, "structure.plan[2]: unknown unit"),
    ],
)
def test_a_bad_key_is_refused_at_its_place(keys, words):
    assert words in str(refusal(table(**keys)))


@pytest.mark.parametrize(
    ("mass", "kilograms"),
    [
        ("1200 kip", 1200 * KIP),
        ("1200 kips", 1200 * KIP),
        ("9806.65 kN", 1e6),
        ("150 psf", 150 * 120 * 80 * KIP / 1000),
        ("0.15 ksf", 150 * 120 * 80 * KIP / 1000),
        ("9.80665 kN/m2", 1000 * 120 * 80 * 0.3048**2),
        ("900 kg/m²", 900 * 120 * 80 * 0.3048**2),
    ],
)
def test_mass_may_be_a_weight_whole_or_by_area(mass, kilograms):
    spec = StructureSpec.parse(table(plan=["120 ft", "80 ft"], mass=mass))
    assert spec.model_dump(mode="json")["mass"] == pytest.approx([kilograms])


def test_a_mass_by_area_takes_each_floors_own_outline():
    outlines = [L_SHAPE] * 2 + [WING] * 2
    masses = building(
        outline=outlines, mass=["1 t/m2", "500 t", "1 t/m2", "500 kg/m2"]
    ).geometry.masses
    assert masses == pytest.approx([468e3, 500e3, 288e3, 144e3])


def test_basements_and_isolation_reach_the_geometry_and_its_fingerprint():
    plain, named = building(), building(floor_names=NAMES, basements=0)
    isolated = building(basements=1, isolation=2)
    assert (isolated.geometry.basements, isolated.geometry.isolation) == (1, 2)
    assert (isolated.outline.basements, isolated.outline.isolation) == (1, 2)
    assert named.fingerprint() == plain.fingerprint()
    fingerprints = {b.fingerprint() for b in (plain, isolated, building(basements=1))}
    assert len(fingerprints) == 3


def test_a_thin_layer_of_isolators_does_not_make_a_laboratorys_model():
    assert building(storeys=2, height=[0.5, 3.3], isolation=1).geometry.scale == 1


def test_names_and_weights_leave_a_shear_building_what_it_is():
    keys = {"mass": "1200 kip", "stiffness": "2e6 kN/m"}
    spec = StructureSpec.parse(keys | {"floor_names": NAMES})
    assert spec.kind == "shear building"
    named = build_structure(spec)
    assert named.outline.floor_names == tuple(NAMES)
    plain = build_structure(StructureSpec.parse(keys | {"storeys": 4}))
    assert named.fingerprint() == plain.fingerprint()


def test_an_integer_is_a_floors_number_and_a_string_its_name():
    channels = {"floor": "1"}, {"floor": 1}, {"floor": "roof", "direction": "-x"}, {"floor": "B1"}
    simulation = {"floors": ["2", 2]}
    structure = table(floor_names=NAMES)
    job = Job.load({"structure": structure, "records": record(*channels), "simulation": simulation})
    places = [channel.location for channel in job.changed(title="again").records[0].channels]
    assert [place.floor for place in places] == [2, 1, 4, 0]
    assert list(map(str, places)) == ["floor 1", "floor G", "floor Roof, -x", "floor B1"]
    assert job.simulation.floors == [3, 2]


def test_an_unknown_floor_name_is_refused():
    error = refusal(table(floor_names=NAMES), records=record({"floor": "3"}))
    assert error.place == "records[1].channels[1].floor"
    assert "'B1', 'G', '1', '2' and 'Roof'" in error.remedy
    assert "`floor_names`" in refusal(table(), records=record({"floor": "Roof"})).remedy


def test_a_sensor_in_the_notch_of_an_l_is_refused_and_one_on_its_facade_is_not():
    structure = table(outline=SURVEY + L_SHAPE)
    on_facade = {"floor": 4, "at": np.add(SURVEY, [12.3, 20])}
    error = refusal(
        structure, records=record(on_facade, {"floor": 4, "at": np.add(SURVEY, [20, 15])})
    )
    assert error.place == "records[1].channels[2].at"
    assert "(512365.678, 4987669.321) lies 5 m outside the outline" in error.cause
    with pytest.raises(InputError, match="outside the outline"):
        building(outline=L_SHAPE).solver([Location(1, at=(20, 15))], 1)


def test_sites_are_corners_of_the_outline_and_the_first_three_fix_a_floor():
    sites = building(outline=L_SHAPE).sensor_sites[-1]
    assert [site.at for site in sites] == [(0, 24), (0, 24), (30, 0), (30, 0)]
    diamond = [[10, 0], [20, 8], [10, 16], [0, 8]]
    sites = building(outline=diamond).sensor_sites[0]
    assert sorted(list(site.at) for site in sites) == sorted(diamond)
    assert np.linalg.matrix_rank([site.floor_reading for site in sites[:3]]) == 3
