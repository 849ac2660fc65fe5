"""A sensor on the base tells a soft ground storey from soil, as `storey_or_soil` says it would."""

import ast
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from modal_records import ambient, table
from scipy import linalg

import shm_update
from shm_update import InputError
from shm_update.api.export import exported
from shm_update.notices import Notice
from shm_update.reporting.damage.answer import damage_answer

MASS, USUAL, STOREYS = 5e5, 9e8, 8
ROCK = 1e6 * USUAL
# The springs from the soil's up. In series, the two lowest of each are as soft.
SPRINGS = {
    "storey": np.array([ROCK, 0.4 * USUAL] + [USUAL] * 7),
    "soil": np.array([USUAL / 1.5] + [USUAL] * 8),
}
ABOVE, WITH_BASE = (4, 8), (0, 4, 8)


def true_modes(cause, floors, upper=1.0):
    """The two lowest, with the footing as one more floor. `upper` scales storey 6."""
    springs = SPRINGS[cause] * np.where(np.arange(STOREYS + 1) == 6, upper, 1)
    drift = np.eye(len(springs)) - np.eye(len(springs), k=-1)
    values, vectors = linalg.eigh(drift.T * springs @ drift / MASS)
    return np.sqrt(values[:2]) / (2 * np.pi), vectors.T[:2, floors]


def typed(cause, floors):
    frequency, shapes = true_modes(cause, floors)
    channels = [{"floor": floor} for floor in floors]
    # A survey gives a base on rock as nearly 0, and never exactly.
    shapes += 1e-3 * np.random.default_rng(1).standard_normal(shapes.shape)
    return {"measured_modes": {"channels": channels, "frequency": frequency, "shapes": shapes}}


def recorded(cause, floors, seed=1, upper=1.0):
    frequency, shapes = true_modes(cause, floors, upper)
    data = ambient(frequency, 0.015, shapes, seed, seconds=900, rate=10, noise=0.05)
    return {"records": [table(data, 10, floor=floors)]}


def run_of(data, out=None, **keys):
    structure = {"storeys": STOREYS, "height": 3.5, "mass": MASS, "system": "auto"} | keys
    structure["mass_uncertainty"] = "10 %"
    return shm_update.run({"structure": structure} | data, out, workers=1)


@cache
def run(source, cause, floors, **keys):
    return run_of(source(cause, floors), **keys)


def codes(result):
    return {notice.code for notice in result.warnings}


def floors_of(modes):
    return [place.floor for place in modes.locations]


@pytest.mark.parametrize("source", [typed, recorded])
@pytest.mark.parametrize("cause", SPRINGS)
def test_the_base_settles_what_the_floors_cannot(cause, source):
    assert "storey_or_soil" in codes(run(source, cause, ABOVE))
    result = run(source, cause, WITH_BASE)
    assert "storey_or_soil" not in codes(result) and not result.doubts
    summary = result.summary()
    for row, true in zip(summary["lateral_stiffness"], SPRINGS[cause][1:], strict=True):
        assert row["q05"] < true < row["q95"]
    ground = summary["lateral_stiffness"][0]
    on_soil = sum(row["probability"] for row in summary["forms"] if row["foundation"] == "flexible")
    if cause == "soil":
        assert on_soil > 0.95 and ground["q05"] > SPRINGS["storey"][1]
    else:
        assert on_soil < 0.5 and ground["q95"] < SPRINGS["soil"][1]


def test_stored_modes_hold_the_base_as_an_output(tmp_path):
    found = shm_update.modes(recorded("soil", WITH_BASE), out=tmp_path)
    assert found.bases == () and floors_of(found.modes) == [0, 4, 8]
    assert "base_unused" in codes(found) and len(found.summary()["modes"][0]["shape"]) == 3
    result = run_of({"measured_modes": {"modes": tmp_path}}, tmp_path / "run")
    direct = run(recorded, "soil", WITH_BASE)
    np.testing.assert_array_equal(result.posterior.samples, direct.posterior.samples)


@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_a_table_with_nothing_on_floor_0_is_one_without_it(blank):
    modes = typed("storey", ABOVE)["measured_modes"]
    modes["channels"].insert(0, {"floor": 0})
    modes["shapes"] = np.insert(modes["shapes"], 0, blank, axis=1)
    result = run_of({"measured_modes": modes})
    assert floors_of(result.fit.measured) == [4, 8] and "storey_or_soil" in codes(result)


@pytest.mark.parametrize("cause", SPRINGS)
def test_a_fixed_base_leaves_floor_0_out_and_says_so_if_it_moves(cause):
    result = run(typed, cause, WITH_BASE, foundation="fixed")
    assert floors_of(result.fit.measured) == [4, 8]
    assert ("base_unused" in codes(result)) == (cause == "soil")
    with pytest.raises(InputError, match="take the channels on floor 0 out"):
        shm_update.rank([result, run(typed, cause, WITH_BASE)])


def test_floors_in_reverse_order_are_found_above_a_base():
    modes = typed("soil", (0, 0, 2, 4, 6, 8))["measured_modes"]
    modes["shapes"][:, 2:] = modes["shapes"][:, :1:-1].copy()
    assert "floor_order" in codes(run_of({"measured_modes": modes}, system="frame"))


@cache
def later_surveys():
    """The baseline's own record, a sound one, and one in which storey 6 has lost half."""
    surveys = [(1, 1.0), (2, 1.0), (3, 0.5)]
    return [shm_update.modes(recorded("soil", WITH_BASE, *survey)) for survey in surveys]


@pytest.mark.parametrize("keys", [{}, {"foundation": "fixed"}])
def test_damage_takes_surveys_with_a_footing(keys):
    baseline = run(recorded, "soil", WITH_BASE, **keys)
    change = shm_update.damage(baseline, later_surveys())
    same, sound, damaged = change.comparisons
    assert "same_record" in same.doubts and "different_setup" not in codes(change)
    assert sound.p_damage < 0.5 < damaged.p_damage


def test_a_reversed_channel_on_the_base_is_named():
    # Six storeys on soil that sways and rocks, as identified with the first channel reversed.
    modes = {
        "channels": [{"floor": floor} for floor in (0, 2, 4, 6)],
        "frequency": [1.521, 4.657, 7.818, 10.53, 12.84, 14.43, 15.34],
        "shapes": [
            [-0.15, 0.4, 0.59, 0.69],
            [-0.44, 0.64, 0.01, -0.64],
            [0.57, -0.01, 0.58, -0.58],
            [0.56, 0.53, -0.48, 0.42],
            [0.72, 0.55, -0.09, -0.41],
            [0.67, -0.24, 0.66, 0.25],
            [-0.5, 0.68, 0.52, 0.12],
        ],
    }
    warnings = run_of({"measured_modes": modes}, storeys=6, height=3.2).warnings
    assert ["floor 0" in note.message for note in warnings if note.code == "flipped_sign"] == [True]
    assert "flipped_sign" not in codes(run(typed, "soil", WITH_BASE))


def test_an_export_carries_the_run_s_doubts_and_the_other_explanation(tmp_path):
    def docstring(result):
        path, caveats = exported(result, tmp_path / "building.py", force=True)
        text = " ".join(ast.get_docstring(ast.parse(path.read_text("utf-8"))).split())
        assert all(" ".join(caveat.split()) in text for caveat in caveats)
        return text

    assert "soft storey 1" in docstring(run(typed, "soil", ABOVE))
    settled = run(typed, "soil", WITH_BASE)
    assert "this model" not in docstring(settled) and "soil" not in docstring(settled)
    miswired = replace(settled, warnings=(Notice("flipped_sign", ""),))
    assert "Do not rely on this model" in docstring(miswired)


@pytest.mark.parametrize("keys", [{}, {"foundation": "fixed"}])
def test_damage_names_the_soil_where_the_foundation_may_give(keys, monkeypatch):
    baseline = run(typed, "soil", WITH_BASE, **keys)
    monkeypatch.setitem(SPRINGS, "wet", SPRINGS["soil"] * ([0.7] + [1] * STOREYS))
    change = shm_update.damage(baseline, [typed("wet", WITH_BASE)])
    assert ("The soil under the building is softer" in damage_answer(change)[0]) == (not keys)
