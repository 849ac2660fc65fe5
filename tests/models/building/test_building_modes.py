"""The building's kernels, against textbook beam elements, closed forms and OpenSees."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.opensees_answer import opensees_modes, unit
from scipy import linalg

from shm_update.inference import PriorTransform
from shm_update.models import Location, ShearBuilding, StructureSpec, build_structure
from shm_update.models.building import members as part

TOWER = {"storeys": 6, "height": [4.5, *[3.2] * 5], "plan": [[40, 24]] * 2 + [[30, 18]] * 4}


def building(**table):
    return build_structure(StructureSpec.parse(table))


def draws(structure, count, seed, spread=1.0):
    values = np.tile(structure.nominal, (count, 1))
    free = [i for i, unknown in enumerate(structure.parameters) if unknown.prior.fixed is None]
    transform = PriorTransform([structure.parameters[i].prior.distribution() for i in free])
    scores = spread * np.random.default_rng(seed).standard_normal((count, len(free)))
    values[:, free] = transform.to_parameters(scores)
    return values


def with_values(structure, **named):
    values = structure.nominal[None].copy()
    for column, parameter in enumerate(structure.parameters):
        for start, value in named.items():
            if parameter.name == start.replace("_", " "):
                values[0, column] = value
    return values


def beam(bending, shear, length):
    """Timoshenko's element, for (sway, rotation) at each end. `shear` is GA."""
    phi, h = 12 * bending / (shear * length**2), length
    rows = [
        [12, 6 * h, -12, 6 * h],
        [6 * h, (4 + phi) * h * h, -6 * h, (2 - phi) * h * h],
        [-12, -6 * h, 12, -6 * h],
        [6 * h, (2 - phi) * h * h, -6 * h, (4 + phi) * h * h],
    ]
    return bending / (h**3 * (1 + phi)) * np.array(rows)


def wall_section(springs, h):
    bending = springs[part.WALL_BENDING] * h
    return bending, h / (1 / springs[part.WALL_SHEAR] - h**3 / (12 * bending))


def plain_flexibility(members, soil=True, tilts=False):
    """Of the floors from 0 at the plan's centre, in displacements and with dense matrices. With
    `tilts`, each floor's along x and then along y follow."""
    storeys = len(members.heights)
    freedoms = np.eye((storeys + 1) * 12).reshape(storeys + 1, 4, 3, -1)
    stiffness = np.zeros((len(freedoms[0, 0, 0]),) * 2)

    def add(matrix, *rows):
        stiffness[:] += np.array(rows).T @ np.atleast_2d(matrix) @ np.array(rows)

    for i, h in enumerate(members.heights):
        for a in range(3):
            springs, (low, top) = members.springs[:, i, a, 0], freedoms[i : i + 2]
            frame, wall = (
                [end[0, a] + lever * end[0, 2] for end in (low, top)]
                for lever in members.levers[:, i, a, 0]
            )
            column = beam(springs[part.COLUMN] * h**3 / 12, np.inf, h)
            add(column, frame[0], low[1, a], frame[1], top[1, a])
            add(beam(*wall_section(springs, h), h), wall[0], low[3, a], wall[1], top[3, a])
            add(springs[part.BEAM], top[1, a] - top[2, a])
            add(springs[part.CHORD], top[2, a] - low[2, a])
            add(springs[part.BRACE], frame[1] - frame[0] - h * (top[2, a] + low[2, a]) / 2)
    floors = freedoms[:, 0].reshape(-1, len(stiffness))[:, 12:]
    levels = np.cumsum([0, *members.heights])
    sway, rocking = np.kron(levels[:, None] ** 0, np.eye(3)), np.kron(levels[:, None], np.eye(3))
    if tilts:
        floors = np.vstack([floors, freedoms[:, 2, 0, 12:], freedoms[:, 2, 1, 12:]])
        tilted = np.eye(2, 3).repeat(len(levels), axis=0)
        sway, rocking = np.vstack([sway, 0 * tilted]), np.vstack([rocking, tilted])
    flexibility = floors @ np.linalg.solve(stiffness[12:, 12:], floors.T)
    for motion, of_soil in zip((sway, rocking), members.soil[:2, :, 0] * soil, strict=True):
        flexibility += motion * of_soil @ motion.T
    return flexibility


def to_centres(members):
    blocks = [np.eye(3) + np.outer(lever, [0, 0, 1]) for lever in members.mass_levers[..., 0]]
    return linalg.block_diag(*blocks)


def plain_modes(members, count):
    mass = to_centres(members).T * members.inertia.ravel() @ to_centres(members)
    is_lump = np.isin(np.arange(len(members.inertia)), members.tilt_floors)
    tilting = np.ravel(members.soil[part.ROCKING_INERTIA, :2] * is_lump / is_lump.sum())
    flexibility = plain_flexibility(members, tilts=True)
    values, vectors = linalg.eig(flexibility @ (whole := linalg.block_diag(mass, np.diag(tilting))))
    lowest = np.argsort(-values.real)[:count]
    values, vectors = values.real[lowest], vectors.real[:, lowest]
    vectors /= np.sqrt(np.sum(vectors * (whole @ vectors), axis=0))
    return 1 / (2 * np.pi * np.sqrt(values)), vectors[: len(mass)].T.reshape(count, -1, 3), mass


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.sampled_from(["fixed", "flexible"]))
def test_modes_and_lateral_stiffness_are_those_of_textbook_elements(seed, foundation):
    structure = building(**TOWER, system="dual", foundation=foundation)
    values = draws(structure, 1, seed)
    members = structure.members(values)
    frequency, shapes, mass = plain_modes(members, 18)
    found = structure.floor_modes(values, 18)
    assert found.frequency[0] == pytest.approx(frequency, rel=1e-7)
    signs = np.sign(np.sum(found.shapes[0] * shapes, axis=(1, 2)))[:, None, None]
    shapes *= signs * np.sqrt(structure.modal_mass)
    assert found.shapes[0] == pytest.approx(shapes, abs=1e-5)
    loads = shapes.reshape(18, -1) @ mass @ np.tile(np.eye(3), (7, 1))
    assert found.participation[0] == pytest.approx(loads / structure.modal_mass, abs=1e-4)
    if foundation == "fixed":
        every = structure.floor_modes(
            values, 22 if members.soil[part.ROCKING_INERTIA].any() else 18
        )
        assert every.participating_mass[0].sum(axis=0) == pytest.approx(1)

    sensor = Location(floor=5, at=(-14.0, 8.0), azimuth=30.0)
    read = (
        structure.shaken_along(Location(floor=0, azimuth=90.0))
        if foundation == "fixed"
        else structure
    )
    seen = read.solver([sensor], 18)(values)
    x, y, twist = shapes[:, 5].T
    expected = (x - 8 * twist) * np.cos(np.pi / 6) + (y - 14 * twist) / 2
    assert seen.shapes[0, :, 0] == pytest.approx(expected, abs=1e-4)
    on_base = Location(floor=0, at=(-14.0, 8.0), azimuth=30.0)
    x, y, twist = shapes[:, 0].T
    expected = (x - 8 * twist) * np.cos(np.pi / 6) + (y - 14 * twist) / 2
    at_base = structure.solver([on_base], 18)(values).shapes[0, :, 0]
    assert at_base == pytest.approx(expected, abs=1e-4)
    assert at_base.any() == structure.base_moves == (foundation != "fixed")
    assert not structure.shaken_along(on_base).solver([on_base], 18)(values).shapes.any()
    along = int(foundation == "fixed")
    assert seen.participation[0] == pytest.approx(found.participation[0, :, along], abs=1e-8)

    for a in range(3):
        forces = members.inertia[:, a, 0] * structure.geometry.levels
        at_axis = plain_flexibility(members, False) @ to_centres(members).T[:, a::3] @ forces
        change = np.diff(at_axis.reshape(-1, 3), axis=0)
        drifts = change[:, a] + members.mass_levers[1:, a, 0] * change[:, 2]
        expected = np.cumsum(forces[::-1])[-2::-1] / drifts
        assert structure.storey_stiffness(values)[0, a] == pytest.approx(expected, rel=1e-7)


def test_a_few_ritz_shapes_give_the_low_modes_of_forty_storeys():
    structure = building(storeys=40, height=3.5, plan=[36, 24])
    values = draws(structure, 16, 1, spread=0.7)
    few, every = (structure.solver([], modes)(values).frequency for modes in (16, 120))
    errors = np.abs(few[:, :12] / every[:, :12] - 1)
    assert np.median(errors) < 1e-4
    assert errors.max() < 0.005  # the usual error of the model itself


def test_the_shear_form_with_a_given_stiffness_is_the_shear_building():
    table = {"mass": [3e5, 2e5, 2e5, 1e5], "stiffness": [4e8, 3e8, 3e8, 1e8]}
    structure = building(**table, height=[4, 3, 3, 3], system="shear", foundation="fixed")
    expected = ShearBuilding(**table).solver([], 4)(np.ones((1, 4))).frequency
    values = structure.nominal[None]
    assert structure.solver([], 4)(values).frequency == pytest.approx(expected, rel=1e-6)
    assert structure.stiffness_factors(values) == pytest.approx(1, rel=1e-6)


def test_a_slender_wall_has_a_cantilevers_frequencies():
    structure = building(storeys=150, height=3, system="walls", foundation="fixed")
    values = with_values(structure, wall_taper=0, wall_shear_over_bending=1e-6, frequency=0.3)
    frequency = structure.solver([], 3)(values).frequency[0]
    roots = np.array([1.87510, 4.69409, 7.85476])
    assert frequency == pytest.approx(0.3 * (roots / roots[0]) ** 2, rel=2e-3)


FRAME_AND_WALL = """
import openseespy.opensees as ops

def build(storeys):
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for line in (0, 100):
        ops.node(line, 0.0, 0.0)
        ops.fix(line, 1, 1, 1)
    for i, (level, mass, column, beam, *wall) in enumerate(storeys, 1):
        for line in (0, 100, 200):
            ops.node(line + i, 0.0, level)
            ops.fix(line + i, int(line == 200), 1, int(line == 200))
        ops.mass(i, mass, 0.0, 0.0)
        ops.equalDOF(i, 100 + i, 1)
        ops.element("elasticBeamColumn", i, i - 1, i, 1.0, 1.0, column, 1)
        ops.element("ElasticTimoshenkoBeam", 100 + i, 99 + i, 100 + i, 1.0, 1.0, 1.0, *wall, 1)
        ops.uniaxialMaterial("Elastic", i, beam)
        ops.element("zeroLength", 200 + i, 200 + i, i, "-mat", i, "-dir", 3)
"""


def test_a_plane_frame_and_wall_have_the_modes_that_opensees_finds(tmp_path):
    structure = building(height=[4, 3, 3, 3.5], mass=2e5, system="dual", foundation="fixed")
    values = with_values(structure, braces_over_frame=1e-10, bending_over_racking_in_x=1e-10)
    members, levels = structure.members(values), structure.geometry.levels[1:]
    storeys = [
        [level, 2e5, row[part.COLUMN] * h**3 / 12, row[part.BEAM], *wall_section(row, h)]
        for level, h, row in zip(levels, members.heights, members.springs[..., 0, 0].T, strict=True)
    ]
    (script := tmp_path / "frame.py").write_text(FRAME_AND_WALL)
    places = [[floor, 1] for floor in range(1, 5)]
    ((frequency, shapes),) = opensees_modes(script, [[storeys]], places, 4)
    found = structure.solver(structure.floors, 4)(values)
    assert found.frequency[0] == pytest.approx(frequency, rel=1e-7)
    assert unit(found.shapes[0]) == pytest.approx(shapes, abs=1e-6)


def test_the_level_sets_the_first_frequency_whatever_the_form():
    structure = building(storeys=12, height=3.3)
    values = draws(structure, 64, 2, spread=0.6)
    level = values[:, [unknown.name for unknown in structure.parameters].index("frequency")]
    assert structure.solver([], 1)(values).frequency[:, 0] == pytest.approx(level, rel=0.01)


def test_a_row_does_not_depend_on_its_batch():
    structure = building(**TOWER)
    values, solve = draws(structure, 300, 3), structure.solver([Location(floor=6)], 9)
    whole = solve(values)
    for row in (0, 17, 299):
        for alone, among in zip(solve(values[row : row + 1]), whole, strict=True):
            assert np.array_equal(alone[0], among[row])


def test_a_loss_in_one_direction_of_one_storey_stays_there():
    structure = building(**TOWER, system="shear", foundation="fixed")
    factors = np.ones((1, 3, 6))
    factors[0, 1, 3] = 0.8
    members = structure.members(structure.nominal[None])
    expected = plain_modes(members.scaled(factors), 6)[0]
    found = structure.changed_solver([], 6)(structure.nominal[None], factors.reshape(1, -1))
    assert found.frequency[0] == pytest.approx(expected, rel=1e-5)
    ratio = members.scaled(factors).springs[part.BRACE, 3] / members.springs[part.BRACE, 3]
    assert ratio[:, 0] == pytest.approx([1, 0.8, 0.9])


def test_a_form_holds_just_the_parameters_that_do_not_act_on_it():
    structure = building(**TOWER)
    solve = structure.solver([Location(floor=4, at=(5.0, 5.0))], 9)
    for form in [*structure.forms, *structure.suspects(structure.forms[-1])]:
        values = np.tile(draws(structure, 1, 4, 0.5), (2, 1))
        values[:, list(form.held)] = list(form.held.values())
        unused = list(form.held)[5:]
        values[1, unused] = draws(structure, 1, 5, 0.5)[0, unused]
        first, second = solve(values).frequency
        assert first == pytest.approx(second, rel=1e-5), form.choices
