"""Mixed-up channels in a later survey, on shear buildings that plain SciPy solves."""

import numpy as np
import pytest
from scipy import linalg

import shm_update
from shm_update.jobs.measured_modes import MeasuredModesSpec
from shm_update.studies.damage.wiring import wiring_notices


def table(stiffness, floors, count, rng, order=slice(None), signs=1):
    """With errors of 0.5 % in frequency and 3 % in shape."""
    drift = np.eye(len(stiffness)) - np.eye(len(stiffness), k=-1)
    values, vectors = linalg.eigh(drift.T * stiffness @ drift)
    shapes = vectors.T[:count, np.subtract(floors, 1)]
    shapes = shapes + 0.03 * np.sqrt(np.mean(shapes**2)) * rng.standard_normal(shapes.shape)
    return {
        "channels": [{"floor": int(floor)} for floor in floors],
        "frequency": np.sqrt(1000 * values[:count]) / (2 * np.pi) * rng.normal(1, 0.005, count),
        "shapes": shapes[:, order] * signs,
    }


def codes(before, after):
    modes = [MeasuredModesSpec.parse(keys).modes() for keys in (before, after)]
    return [notice.code for notice in wiring_notices(*modes)]


def random_building(rng):
    storeys = rng.integers(3, 16)
    floors = np.sort(rng.choice(storeys, rng.integers(3, min(storeys, 8) + 1), replace=False)) + 1
    return rng.uniform(0.7, 1.3, storeys), floors, rng.integers(3, min(storeys, 7) + 1)


def test_real_damage_is_not_taken_for_a_mix_up():
    alarms = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        stiffness, floors, count = random_building(rng)
        later = stiffness * rng.uniform(0.8, 1.05)
        later[rng.choice(len(later), 2)] *= rng.uniform(0.4, 1, 2)
        alarms += bool(
            codes(table(stiffness, floors, count, rng), table(later, floors, count, rng))
        )
    assert alarms <= 1


@pytest.mark.parametrize("fault", ["turned", "swapped", "reversed"])
def test_a_mix_up_is_named(fault):
    named = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        stiffness, floors, count = random_building(rng)
        order, signs = np.arange(len(floors)), np.ones(len(floors))
        pair = rng.choice(len(floors), 2, replace=False)
        if fault == "turned":
            signs[pair[0]] = -1
        elif fault == "swapped":
            order[pair] = pair[::-1]
        else:
            order = order[::-1]
        later = table(0.96 * stiffness, floors, count, rng, order, signs)
        found = codes(table(stiffness, floors, count, rng), later)
        named += found == ["flipped_sign" if fault == "turned" else "floor_order"]
    assert named >= 90


def test_a_comparison_with_swapped_cables_is_in_grave_doubt():
    rng, stiffness, floors = np.random.default_rng(1), np.ones(4), [1, 2, 3, 4]
    structure = {"storeys": 4, "mass": 2e5, "stiffness": 2e8}
    job = {"structure": structure, "measured_modes": table(stiffness, floors, 4, rng)}
    later = {"measured_modes": table(stiffness, floors, 4, rng, [1, 0, 2, 3])}
    change = shm_update.damage(shm_update.run(job, workers=1), later)
    assert repr(change).startswith("Do not rely")
    assert "'floor 1' and 'floor 2' in each other's places" in change.warnings[-1].message
