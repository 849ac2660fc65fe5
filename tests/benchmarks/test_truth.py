"""The benchmarks' true buildings, against published values and closed forms."""

import importlib.util
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

from benchmarks import truth
from benchmarks.truth import catalogue, masonry, members, survey
from benchmarks.truth.draft import Draft
from benchmarks.truth.joints import JointModel, Panel
from benchmarks.truth.soil import Footing

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("openseespy") is None, reason="needs the opensees extra"
)


@pytest.fixture(autouse=True, scope="module")
def _forget_opensees():
    """Other tests check that the product never imports it into this process."""
    yield
    for name in [name for name in sys.modules if name.startswith("openseespy")]:
        del sys.modules[name]


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(members, "CACHE", tmp_path)


@pytest.mark.parametrize(
    ("freedoms", "intact", "damaged"),
    [
        (12, [9.41, 11.79, 16.38, 25.55, 83.62], [6.24, 5.82, 8.89, 8.89, 9.27]),
        (120, [8.59, 9.18, 14.58, 23.46, 81.05], [5.47, 4.96, 8.09, 8.09, 8.45]),
    ],
)
def test_the_iasc_asce_frame_has_its_published_frequencies(freedoms, intact, damaged):
    cases = [truth.iasc_asce_frame(case, freedoms).modes.frequency for case in (0, 1, 2, 3, 4, 6)]
    assert cases[0][[0, 1, 2, 3, -1]] == pytest.approx(intact, abs=0.01)
    assert [case[0] for case in cases[1:]] == pytest.approx(damaged, abs=0.01)


def test_a_wall_bends_and_shears_about_the_right_axes():
    wall = members.Member("wall", (0, 0.0, 0.0), (1, 0.0, 0.0), 26.0, 1.0, (2, 5), 1.0, (3, 7))
    expected = [27 / (3 * 26 * 2) + 3 / (10 * 3), 27 / (3 * 26 * 5) + 3 / (10 * 7), 3 / 10]
    assert np.diag(members.floor_flexibility([wall], [3.0])) == pytest.approx(expected)


def test_a_loss_falls_in_its_storey_and_direction():
    frame = truth.iasc_asce_frame(freedoms=12)
    left = frame.damaged(2, 0.2, "y").softened(0.03).lateral_stiffness / frame.lateral_stiffness
    assert left / 0.97 == pytest.approx(np.array([[1, 1], [1, 0.8], [1, 1], [1, 1]]))


def test_an_ambient_record_holds_the_modes_that_it_states():
    building = truth.random_building(0, "dual", storeys=4)
    record = truth.ambient_record(building, truth.usual_channels(building), seed=0, noise=0.05)
    coordinate = record.data @ np.linalg.pinv(record.shapes[:6])[:, 0]
    lines, power = signal.welch(coordinate, record.sampling_rate, nperseg=8192)
    near = np.abs(lines / record.frequency[0] - 1) < 3 * record.damping[0]
    assert np.average(lines[near], weights=power[near]) == pytest.approx(record.frequency[0], 0.005)
    assert power[near].max() == power.max()


def test_a_slow_ground_motion_loads_a_building_on_soil_statically():
    building = truth.random_building(0, "soil", storeys=3)
    ground = np.outer(np.sin(np.linspace(0, np.pi, 6001)) ** 2, [1.0, 0.0])
    response = truth.linear_response(building, ground)
    static = -building.flexibility @ building.mass_matrix @ np.tile([1.0, 0, 0], 3)
    assert np.diff(response.displacement[3000, 1:, 0]) == pytest.approx(np.diff(static[::3]), 1e-3)
    assert response.acceleration[3000, :, 0] == pytest.approx(1, abs=1e-3)


def small_draft(seed=0):
    rng = np.random.default_rng(seed)
    outline = catalogue.frame_outline(rng, 3, symmetric=False)
    catalogue.add_core(outline, rng)
    return Draft(outline, rng)


def numbered(kind, turn=0):
    return truth.numbered_building(truth.ALL_KINDS.index(kind) + turn * len(truth.ALL_KINDS))


def test_the_first_nine_kinds_keep_their_seeds():
    assert [truth.random_building(seed).kind for seed in (8, 9, 10)] == ["soil", "frame", "walls"]


def test_masses_at_the_joints_give_what_the_floors_flexibility_gives():
    detailed = small_draft().finished()
    model = detailed.model
    on_floors = [model.joint_levels == floor for floor in (1, 2, 3)]
    centres = [np.average(model.places[on], 0, model.joint_masses[on]) for on in on_floors]
    floors = (detailed.heights, detailed.plans, detailed.masses, detailed.inertias)
    condensed = truth.Building("", "", model.members, *floors, np.array(centres), detailed.masses)
    channels = truth.usual_channels(condensed)

    assert detailed.lateral_stiffness == pytest.approx(condensed.lateral_stiffness, rel=1e-6)
    # Only the detailed one has vertical inertia, which so low a building hardly feels.
    assert detailed.modes.frequency[:3] == pytest.approx(condensed.modes.frequency[:3], rel=0.003)
    readings = np.abs(condensed.modes.at(channels)[:3])
    assert np.abs(detailed.modes.at(channels)[:3]) == pytest.approx(
        readings, abs=readings.max() / 100
    )
    assert detailed.modes.deformation == pytest.approx(0, abs=1e-12)


def test_a_stiff_block_sways_and_rocks_on_its_footing():
    places = [(x, y) for x in (-3.0, 3.0) for y in (-2.0, 2.0)]
    posts = [
        members.Member("column", (level, *place), (level + 1, *place), 1e13, 1.0, (1, 1), 1.0)
        for place in places
        for level in (0, 1)
    ]
    masses = {(level, *place): 1e4 for place in places for level in (1, 2)}
    footing = Footing((0.0, 0.0, -1.0), (1e7, 1e12, 1e12, 1e13, 5e8, 1e13), (5e4,) * 3 + (2e5,) * 3)
    frequency, _ = JointModel((0.0, 3.0, 6.0), tuple(posts), (), masses, True, footing).modes()

    moment = 4e4 * (4 + 7)
    inertia = 2e5 + 4e4 * (4**2 + 7**2) + 8e4 * 3**2
    squares = linalg.eigvalsh(np.diag([1e7, 5e8]), [[13e4, moment], [moment, inertia]])
    assert frequency[:2] == pytest.approx(np.sqrt(squares) / (2 * np.pi), rel=1e-3)


def test_soil_at_a_basement_raises_frequencies_and_is_no_part_of_lateral_stiffness():
    draft = small_draft()
    draft.add_side_soil(300.0, basements=1)
    pressed, free = draft.finished(), small_draft().finished()
    assert pressed.modes.frequency[0] > 1.02 * free.modes.frequency[0]
    assert pressed.lateral_stiffness == pytest.approx(free.lateral_stiffness)


def test_an_isolated_building_has_nearly_the_period_of_a_block_on_its_bearings():
    building = numbered("isolated", turn=2)
    storey = building.special_storeys["isolation"]
    omega = 2 * np.pi / building.traits["isolated period"]
    layer = building.masses[storey - 1 :].sum() * omega**2
    assert building.lateral_stiffness[storey - 1] == pytest.approx(layer, rel=0.06)
    assert 2 * np.pi * building.modes.frequency[:2] == pytest.approx(omega, rel=0.06)


def test_a_plain_shaft_bends_as_a_cantilever():
    shaft = masonry.Shaft(
        np.full(6, 10.0),
        np.array([5.0, 5.0]),
        1.0,
        (0.4, 0.4),
        np.full(6, 3e9),
        2e3,
        frozenset(),
        0,
    )
    gyration = 4.6 / np.sqrt(6)  # of a thin square tube
    slender = 1.875**2 / (2 * np.pi * 60**2) * gyration * np.sqrt(3e9 / 2e3)
    frequency, _ = shaft.model().modes()
    assert frequency[:2] == pytest.approx(slender, rel=0.025)


def test_a_floor_that_shears_between_its_ends_is_read_locally_and_moves_by_its_mean():
    xs = np.arange(9.0).tolist()
    deck = [
        Panel(((1, x, 0.0), (1, x + 1, 0.0), (1, x + 1, 1.0), (1, x, 1.0)), 2.6e7, 0.1)
        for x in xs[:-1]
    ]
    posts = []
    for x in xs:
        for y in (0.0, 1.0):
            # All hold the deck along x, so that it cannot bend, but only the ends hold it along y.
            inertia = (1.0, 1.0 if x in (0, 8) else 1e-12)
            posts.append(members.Member("column", (0, x, y), (1, x, y), 1e12, 1.0, inertia, 1e-12))
    masses = {post.end: 100.0 for post in posts}
    model = JointModel((0.0, 1.0), tuple(posts), tuple(deck), masses, rigid_floors=False)
    building = truth.DetailedBuilding(
        "", "", model, (0, 1), np.array([[8, 1]]), np.zeros((1, 2, 2))
    )

    # A string of eight springs of G t = 1e6 N/m, with 200 kg at each of nine stations.
    first = 2 * np.sqrt(1e6 / 200) * np.sin(np.pi / 16) / (2 * np.pi)
    mean_sway = np.mean([x * (8 - x) / 2 for x in xs]) / 9 / 1e6
    assert building.modes.frequency[0] == pytest.approx(first, rel=0.02)
    assert building.lateral_stiffness[0, 1] == pytest.approx(1 / mean_sway, rel=0.04)
    readings = building.modes.at([{"floor": 1, "direction": "y", "at": [x, 0]} for x in (0, 2, 4)])
    assert readings[0] / readings[0, 2] == pytest.approx([0, np.sqrt(0.5), 1], abs=0.01)


def test_the_softest_open_ground_storey_has_a_twenty_fifth_of_the_stiffness_above():
    stiffness = numbered("open").lateral_stiffness
    assert min(stiffness[0] / stiffness[1]) == pytest.approx(0.04, rel=0.2)


def test_an_l_has_its_sensors_and_masses_in_its_outlines_axes():
    building = numbered("L-shaped", turn=1)
    job = truth.survey_job(building, 0)
    origin, (length, _), _, notch, _, (_, width) = job["structure"]["outline"]
    places = {tuple(channel["at"]) for channel in job["measured_modes"]["channels"]}
    assert origin == [0, 0]
    assert "plan" not in job["structure"]
    assert places == {(1, width - 1), (length - 1, 1)}
    joints = building.modes.places[1]
    assert joints.min(axis=0) == pytest.approx([0, 0])
    assert not np.any(np.all(joints > notch, axis=1))


def test_jobs_have_the_stated_shares_of_conditions_and_errors_of_mass():
    building = replace(small_draft().finished(), special_storeys={"basements": 1})
    conditions = [truth.conditions_of(building, number) for number in range(900)]
    errors = np.log(
        [survey.told_masses(building, number) / building.masses for number in range(900)]
    )
    rough = np.array([drawn.masses != "careful" for drawn in conditions])
    assert rough.mean() == pytest.approx(1 / 3, abs=0.05)
    assert errors[rough].std() == pytest.approx(0.25, rel=0.1)
    assert errors[~rough].std() == pytest.approx(0.087, rel=0.1)
    assert np.mean([drawn.modes <= 6 for drawn in conditions]) == pytest.approx(0.4, abs=0.05)
    assert np.mean([drawn.declared for drawn in conditions]) == pytest.approx(2 / 3)
