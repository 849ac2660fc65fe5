"""The truth is a plain NumPy building of four façades, whose masses the model is told wrongly."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reporting.pages import Page
from scipy import linalg, stats

import shm_update
from shm_update import InputError
from shm_update.jobs.stated_modes import StatedModes
from shm_update.models import Location
from shm_update.reporting.damage.answer import damage_answer
from shm_update.studies.damage.common_change import AMBIENT, Background
from shm_update.studies.damage.evidence import Evidence
from shm_update.studies.damage.from_modes import BaselineModel
from shm_update.studies.damage.localisation import locate
from shm_update.studies.damage.matching import match
from shm_update.studies.damage.sites import PRIOR_OF_DAMAGE, DamageSites

STOREYS, SD = 4, 0.001
MASSES = 2e5 * np.array([1.08, 0.95, 1.03, 0.9])
BLOCK = {"storeys": STOREYS, "height": 3.2, "plan": [20, 12], "mass": 2e5}
BLOCK |= {"system": "frame", "foundation": "fixed"}
FACADES = {"south": [1, 0, 6], "north": [1, 0, -6], "east": [0, 1, 10], "west": [0, 1, -10]}
SENSORS = [(0.0, (0, -6), "south"), (90.0, (10, 0), "east"), (90.0, (-10, 0), "west")]
LOCATIONS = [Location(f, at=at, azimuth=way) for f in range(1, 5) for way, at, _ in SENSORS]
DRIFT = np.eye(STOREYS) - np.eye(STOREYS, k=-1)


def modes_of(left=(), common=1.0, seed=0, along_y=1.3):
    """`left` gives the share that remains, by (storey, façade)."""
    stiffness, rng = np.zeros((12, 12)), np.random.default_rng(seed)
    for name, reading in FACADES.items():
        springs = np.array([dict(left).get((storey, name), 1.0) for storey in range(1, 5)])
        springs *= 1.5e8 * common * (along_y if reading[1] else 1)
        stiffness += np.kron(DRIFT.T * springs @ DRIFT, np.outer(reading, reading))
    mass = np.diag(np.kron(MASSES, [1, 1, (20**2 + 12**2) / 12]))
    values, vectors = linalg.eigh(stiffness, mass)
    readings = np.kron(np.eye(STOREYS), [FACADES[name] for *_, name in SENSORS])
    frequency = np.sqrt(values[:9]) / (2 * np.pi) * np.exp(SD * rng.standard_normal(9))
    shapes = (readings @ vectors[:, :9]).T
    shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    shapes = (shapes + SD * rng.standard_normal(shapes.shape)) * rng.choice([-1, 1], (9, 1))
    unknown = np.full(9, np.nan)
    stated = StatedModes(frequency, SD * frequency, unknown, unknown, shapes, SD + 0 * shapes)
    return stated.measured(list(map(str, LOCATIONS)), LOCATIONS)


def run_on(modes, structure=BLOCK):
    channels = [{"floor": x.floor, "direction": x.azimuth, "at": x.at} for x in modes.locations]
    table = {"frequency": modes.frequency.tolist(), "shapes": modes.shapes.tolist()}
    job = {"structure": structure, "measured_modes": table | {"channels": channels}}
    result = shm_update.run(job | {"sampler": {"max_calls": 10_000}}, workers=1)
    return replace(result, fit=replace(result.fit, measured=modes), warnings=())


@cache
def baseline(along_y=1.3):
    return run_on(modes_of(along_y=along_y))


def with_modes(modes):
    """A later run counts for its measured modes alone."""
    return replace(baseline(), fit=replace(baseline().fit, measured=modes))


def compared(modes, first=None):
    found = shm_update.damage(first or baseline(), with_modes(modes))
    return found.summary()["comparisons"][0], " ".join(damage_answer(found))


def lost(comparison):
    return {
        (row["storey"], row["direction"]): 1 - row["local"]["ratio"]["mean"]
        for row in comparison["storeys"]
        if row["verdict"] == "local_loss" and row["direction"] != "twist"
    }


def storey(number, x=1.0, y=1.0):
    return {(number, name): y if reading[1] else x for name, reading in FACADES.items()}


@pytest.mark.parametrize(
    ("left", "common", "losses"),
    [
        (storey(2, 0.8, 0.8), 0.97, {(2, "x"): 0.2, (2, "y"): 0.2}),
        (storey(3, x=0.85), 1.06, {(3, "x"): 0.15}),
        ({(1, "west"): 0.6}, 1.0, {(1, "y"): 0.2}),
        (
            storey(1, 0.55, 0.3) | storey(3, 0.55, 0.3),
            1.0,
            {(1, "x"): 0.45, (1, "y"): 0.7, (3, "x"): 0.45, (3, "y"): 0.7},
        ),
    ],
    ids=["both ways", "on a cold day", "one façade", "so large that modes cross"],
)
def test_a_loss_is_placed_and_sized(left, common, losses):
    comparison, _ = compared(modes_of(left, common, seed=1))
    assert comparison["basis"] == "change_of_modes" and comparison["p_damage"] > 0.99
    assert lost(comparison) == pytest.approx(losses, abs=0.04)
    likely = {place["storey"] for place in comparison["where"] if place["probability"] > 0.3}
    assert likely == {number for number, _ in losses}
    assert comparison["common"]["ratio"]["mean"] == pytest.approx(common, abs=0.03)


@pytest.mark.parametrize("common", [0.9, 0.7])
def test_a_softening_that_is_not_quite_uniform_is_no_damage(common):
    uneven = storey(1, common**0.1, 1) | storey(4, common**-0.1, common**-0.1)
    comparison, answer = compared(modes_of(uneven, common, seed=2))
    assert comparison["p_damage"] < 0.2 and comparison["softer"]
    assert {row["verdict"] for row in comparison["storeys"]} == {"softer"}
    assert answer.startswith("The whole building is softer")


def test_a_repair_is_no_loss_elsewhere():
    comparison, _ = compared(modes_of(storey(2, 1.3, 1.3), seed=3))
    assert comparison["p_damage"] < 0.1
    assert comparison["storeys"][1]["ratio"]["mean"] == pytest.approx(1.3, abs=0.06)


def spoiled(modes, fault):
    frequency, shapes = modes.frequency.copy(), modes.shapes.copy()
    if fault == "modes vanish":
        return modes.only([0, 2, 3, 5, 6, 8])
    if fault == "one frequency is wrong":
        frequency[4] *= 0.98
    elif fault == "a sensor's gain":
        shapes[:, 4] *= 1.05
    elif fault == "a sensor is dead":
        shapes[:, 4] = np.nan
    elif fault == "a sensor has moved":
        return replace(modes, locations=(Location(1, at=(0, 0), azimuth=0.0), *LOCATIONS[1:]))
    shapes /= np.sqrt(np.nansum(shapes**2, axis=1, keepdims=True))
    return replace(modes, frequency=frequency, shapes=shapes)


@pytest.mark.parametrize(
    "fault",
    [
        "modes vanish",
        "one frequency is wrong",
        "a sensor's gain",
        "a sensor is dead",
        "a sensor has moved",
    ],
)
def test_a_fault_of_the_record_neither_makes_a_loss_nor_hides_one(fault):
    assert compared(spoiled(modes_of(seed=4), fault))[0]["p_damage"] < 0.1
    comparison, _ = compared(spoiled(modes_of(storey(3, 0.75, 0.75), seed=4), fault))
    assert set(lost(comparison)) == {(3, "x"), (3, "y")}


def test_equal_modes_may_turn():
    first = baseline(along_y=1.0)
    turn = linalg.block_diag([[0.8, 0.6], [-0.6, 0.8]], np.eye(7))

    def turned(modes):
        shapes = turn @ modes.shapes
        return replace(modes, shapes=shapes / np.linalg.norm(shapes, axis=1, keepdims=True))

    assert compared(turned(modes_of(seed=5, along_y=1.0)), first)[0]["p_damage"] < 0.1
    later = modes_of(storey(2, y=0.8), seed=5, along_y=1.0)
    assert set(lost(compared(later, first)[0])) == {(2, "y")}


def test_frequencies_alone_place_a_loss():
    def bare(modes):
        unknown, none = np.full(9, np.nan), np.empty((9, 0))
        stated = StatedModes(modes.frequency, modes.frequency_sd, unknown, unknown, none, none)
        return stated.measured([], [])

    rng = np.random.default_rng(1)
    model, later = BaselineModel.of(baseline(), rng), modes_of(storey(1, 0.8, 0.8), seed=6)
    pair = bare(model.measured), bare(later)
    found = locate(model.draws, *pair, rng, are_matched=True)
    assert found.where()[0].storey == 1 and found.p_damage() > 0.95


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 8), min_size=3), st.floats(0.5, 1.3))
def test_modes_are_matched_whichever_are_left(kept, common):
    before, kept = modes_of(), sorted(kept)
    matches = match(before.frequency, before.shapes, modes_of(common=common, seed=7).only(kept))
    assert matches.tolist() == [kept, list(range(len(kept)))]


def test_the_evidence_is_the_normal_density_of_the_terms(sound):
    outline, rng = sound.building, np.random.default_rng(0)
    sites, slopes, measured = (
        DamageSites.of(outline, {}),
        rng.normal(size=(5, 3)),
        rng.normal(size=5) / 9,
    )
    background = Background.of(outline, AMBIENT, np.ones(5), slopes, lambda _: 1e-3 * np.eye(5))
    sets = np.array([[0, 0], [2, 0], [3, 9]])
    whitened = (background.whitening @ measured)[:, None]
    found = Evidence(sites, slopes, background).fits(sets, whitened).ln_evidence[0]
    for members, value, ln_prior in zip(sets, found, sites.ln_priors(sets), strict=True):
        effect = slopes @ np.hstack(
            [sites.size[at] * sites.patterns[:, sites.place[at]] for at in members]
        )
        causes = np.hstack([effect, background.causes[0]])
        normal = stats.multivariate_normal(
            effect @ sites.usual_amounts(2), 1e-3 * np.eye(5) + causes @ causes.T
        )
        exact = normal.logpdf(measured) + 2.5 * np.log(2 * np.pi) + np.log(AMBIENT[0].chance)
        assert value == pytest.approx(exact + ln_prior)
    assert np.exp(sites.ln_priors(sets[:1])) == pytest.approx(1 - PRIOR_OF_DAMAGE)


def test_a_series_its_trend_and_its_report(tmp_path):
    later = {
        f"year {step}": with_modes(modes_of(storey(2, x=1 - 0.06 * step), seed=10 + step))
        for step in (1, 2, 3)
    }
    later["again"] = later["year 3"]
    shm_update.damage(baseline(), later, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [warning["code"] for warning in summary["warnings"]] == ["same_record"]
    slope = summary["trend"]["storeys"][1]
    assert (slope["storey"], slope["direction"]) == (2, "x")
    assert slope["rate"]["mean"] == pytest.approx(np.log(0.82) / 3, abs=0.012)
    page = Page(tmp_path / "report.html")
    assert "is found in storey 2 along x." in page.text and "where-1" in page.ids
    table = pd.read_csv(tmp_path / "damage.csv").query("run == 'year 3' and p_storey > 0.5")
    assert (set(table.storey), list(table.direction)) == ({2}, ["x", "y", "twist"])


def test_a_script_is_not_run_unasked(tmp_path):
    script = tmp_path / "model.py"
    script.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    job = baseline().job | {"structure": {"model": str(script), "factors": "storeys"}}
    found = shm_update.damage(replace(baseline(), job=job), with_modes(modes_of(seed=8)))
    assert found.comparisons[0].basis == "sampled" and not (tmp_path / "ran").exists()
    assert "--run-model" in found.warnings[0].message


def test_runs_from_modes_are_ranked_only_on_the_same_modes(tmp_path):
    runs = {"frame": baseline(), "walls": run_on(modes_of(), BLOCK | {"system": "walls"})}
    ranking = shm_update.rank(runs, tmp_path)
    assert ranking.models[0].run == "frame" and not ranking.warnings
    assert "9 measured modes" in Page(tmp_path / "report.html").text
    modes = baseline().fit.measured
    flipped = modes.shapes.copy()
    flipped[2, 3] *= -1
    for other in (modes_of(seed=9), modes.only(range(8)), replace(modes, shapes=flipped)):
        with pytest.raises(InputError, match="same data"):
            shm_update.rank([baseline(), with_modes(other)])
    with pytest.raises(InputError, match="`system` is walls, not frame"):
        shm_update.damage(*runs.values())


@pytest.mark.skipif("SHM_UPDATE_TEST_DATA" not in os.environ, reason="needs the hotel's records")
def test_the_hotel_is_softer_in_strong_shaking_and_not_damaged():
    def run(event):
        file = Path(os.environ["SHM_UPDATE_TEST_DATA"], "hotel-6-storey", f"event-{event}.npy")
        places = enumerate([(0, "cm"), (2, "cm/s2"), (6, "cm/s2")], 1)
        channels = [{"column": at, "floor": floor, "unit": unit} for at, (floor, unit) in places]
        job = {
            "structure": {"storeys": 6, "height": 2.7, "system": "dual", "foundation": "fixed"},
            "records": [{"file": file, "sampling_rate": 50, "channels": channels}],
            "analysis": {"band": [2, 7]},
        }
        return shm_update.run(job | {"sampler": {"max_calls": 10_000}}, workers=1)

    found = shm_update.damage(run(21), run(13))
    comparison = found.comparisons[0]
    assert comparison.is_softer and comparison.p_damage < PRIOR_OF_DAMAGE
    assert not {"loss", "local_loss"} & {factor.verdict for factor in comparison.factors}


def modes_on_soil(floors, soil=1.0, storey_1=1.0, seed=0):
    """Of a shear building whose footing sways on a spring."""
    springs = 3e8 * np.array([2.5 * soil, storey_1, 1, 1, 1])
    drift = np.eye(5) - np.eye(5, k=-1)
    values, vectors = linalg.eigh(drift.T * springs @ drift, np.diag([1.2e5, *MASSES]))
    rng = np.random.default_rng(seed)
    frequency = np.sqrt(values[:3]) / (2 * np.pi) * np.exp(SD * rng.standard_normal(3))
    shapes = vectors[floors, :3].T / np.linalg.norm(vectors[floors, :3], axis=0)[:, None]
    shapes += SD * rng.standard_normal(shapes.shape)
    unknown, places = np.full(3, np.nan), [Location(floor) for floor in floors]
    stated = StatedModes(frequency, SD * frequency, unknown, unknown, shapes, SD + 0 * shapes)
    return stated.measured(list(map(str, places)), places)


@cache
def baseline_on_soil(*floors):
    structure = {"storeys": STOREYS, "height": 3.2, "mass": 2e5}
    structure |= {"system": "shear", "foundation": "flexible"}
    return run_on(modes_on_soil(list(floors)), structure)


def compared_on_soil(floors, **state):
    first = baseline_on_soil(*floors)
    later = replace(first, fit=replace(first.fit, measured=modes_on_soil(floors, seed=1, **state)))
    change = shm_update.damage(first, later)
    return change.summary()["comparisons"][0], damage_answer(change)


def test_a_sensor_on_the_base_tells_softer_soil_from_a_loss_in_storey_1():
    wet, answer = compared_on_soil([0, 1, 2, 4], soil=0.7)
    assert wet["p_damage"] < 0.05 and wet["soil"]["p_softer"] > 0.95 and not wet["softer"]
    assert answer[0].startswith("The soil under the building is softer")
    damaged, _ = compared_on_soil([0, 1, 2, 4], storey_1=0.8)
    assert damaged["where"][0]["storey"] == 1 and damaged["p_damage"] > 0.95
    assert damaged["soil"]["p_softer"] < 0.2
    frozen, _ = compared_on_soil([0, 1, 2, 4], soil=1.4)
    assert frozen["p_damage"] < 0.05 and frozen["soil"]["p_stiffer"] > 0.95


@pytest.mark.parametrize("state", [{"soil": 0.7}, {"storey_1": 0.88}])
def test_with_the_roof_alone_the_answer_says_that_it_cannot_choose(state):
    _, answer = compared_on_soil([4], **state)
    assert answer[0].startswith("The records cannot choose between softer soil and a loss")
