import csv
import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import shm_update
from benchmarks.placement import PlainInformation
from shm_update import InputError
from shm_update.cli import app
from shm_update.studies.placement import layout_search
from shm_update.updating.examples import example_path

MASS, STIFFNESS = [3e5, 2e5, 2.5e5, 1.5e5], [4e8, 4e8, 3e8, 2e8]
FACTORS, BAND = [0.8, 1.1, 0.7, 0.9], [1.0, 16.0]
TWO_STOREYS = """title = "<b>Two</b> storeys"
[structure]
storeys = 2
mass = 1e5
stiffness = 1e8
[simulation]
stiffness_factor = [1, 1]
damping = 0.02
duration = "5 min"
"""


def four_storeys(**simulation):
    return {
        "structure": {"mass": MASS, "stiffness": STIFFNESS},
        "analysis": {"band": BAND},
        "priors": {"force_slope": {"fixed": simulation.get("force_slope", 0)}},
        "simulation": {"stiffness_factor": FACTORS, "damping": 0.02, "noise_psd": 1e-9}
        | simulation,
    }


def plain(factors=FACTORS, noise=1e-9, seconds=1800, band=BAND, **more):
    return PlainInformation(
        MASS, STIFFNESS, factors, 0.02, 1e-8, noise, band, seconds, bins=800, **more
    )


def plain_sd(reference, floors):
    return np.sqrt(np.diag(reference.covariance(floors)))


def rank(job, sensors, **wishes):
    return shm_update.place(job, sensors, confirm=0, **wishes)


@pytest.mark.parametrize(
    ("simulation", "same"),
    [
        ({}, {}),
        ({"excitation": "floors"}, {"excitation": "floors"}),
        ({"excitation": "ground"}, {"excitation": "ground"}),
        ({"force_slope": -2, "duration": "2 h"}, {"slope": -2, "seconds": 7200}),
        ({"quantity": "velocity", "noise_psd": 1e-12}, {"derivatives": 1, "noise": 1e-12}),
        ({"noise_psd": [1e-9, 1e-7, 1e-10, 1e-8]}, {"noise": [1, 1e-9, 1e-7, 1e-10, 1e-8]}),
    ],
)
@pytest.mark.parametrize("sensors", [2, 3])
def test_every_layout_has_the_sds_and_score_of_plain_numpy(simulation, same, sensors):
    found, reference = rank(four_storeys(**simulation), sensors), plain(**same)
    floors = range(0 if same.get("excitation") == "ground" else 1, 5)
    assert sorted(layout.floors for layout in found.layouts) == list(combinations(floors, sensors))
    # The information is the prior's entropy less the posterior's, in logarithms of the factors.
    prior = np.sum(np.log(np.log(9) / np.sqrt(12) * np.array(FACTORS)))
    for layout in found.layouts:
        assert layout.sd == pytest.approx(plain_sd(reference, layout.floors), rel=0.02)
        assert layout.score == pytest.approx(reference.measure(layout.floors) + prior, abs=0.03)


def test_the_ten_storey_building_has_its_known_order():
    found = rank(example_path("case-4.toml"), 3)
    assert [found.rank(sites) for sites in [(2, 6, 7), (4, 7, 10), (8, 9, 10)]] == [1, 80, 120]


def test_storeys_that_matter_are_scored_with_the_others_marginalised():
    found, reference = rank(four_storeys(), 2, storeys=[4]), plain()
    sds = [plain_sd(reference, layout.floors)[3] for layout in found.layouts]
    assert sds == sorted(sds)
    assert found.layouts[0].floors != rank(four_storeys(), 2).layouts[0].floors


def test_without_stiffness_factors_buildings_from_the_prior_are_averaged():
    job = four_storeys(stiffness_factor=None)
    job["priors"]["stiffness_factor"] = {"uniform": [0.5, 1.0]}
    found = rank(job, 3, draws=4)
    assert np.array_equal(np.sort(found.buildings // 0.125, axis=0).T, [[4, 5, 6, 7]] * 4)
    best = found.layouts[0]
    by_building = [plain_sd(plain(factors), best.floors) for factors in found.buildings]
    assert best.sd == pytest.approx(np.mean(by_building, axis=0), rel=0.02)
    assert rank(job, 3, draws=4).summary() == found.summary()
    assert not np.array_equal(rank(job, 3, draws=4, seed=2).buildings, found.buildings)


def test_gains_from_sensors_and_from_time():
    found, reference = rank(four_storeys(), 2), plain()
    best, steps = found.layouts[0], found.by_sensors
    assert [len(step.floors) for step in steps] == [1, 2, 3, 4]
    larger = [floors for floors in combinations(range(1, 5), 3) if {*best.floors} < {*floors}]
    assert steps[2].floors == max(larger, key=reference.measure)
    assert found.by_duration[7200].sd == pytest.approx(best.sd / 2, rel=0.01)


def test_an_excluded_range_tells_nothing():
    job = four_storeys()
    job["analysis"] = {"band": [0.5, 20], "exclude": [[0.4, 1], [16, 18], [17, 20]]}
    best = rank(job, 2).layouts[0]
    assert best.sd == pytest.approx(plain_sd(plain(), best.floors), rel=0.02)


def test_a_group_shares_its_sd_and_a_fixed_storey_has_none():
    job = four_storeys(stiffness_factor=0.8)
    job["structure"]["groups"] = [[1, 2]]
    job["priors"]["stiffness_factor"] = [{"uniform": [0.5, 1]}] * 3 + [{"fixed": 0.8}]
    sd = rank(job, 2).summary()["layouts"][0]["stiffness_sd"]
    assert sd[0] == sd[1] != sd[2] > sd[3] == 0


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.permutations(range(1, 11)))
def test_exchanges_keep_the_wishes_and_find_the_best_layout(seed, floors):
    rng = np.random.default_rng(seed)
    job = {
        "structure": {"mass": (1e6 * rng.uniform(0.6, 1.4, 10)).tolist(), "stiffness": 2e9},
        "simulation": {"stiffness_factor": rng.uniform(0.5, 1.5, 10).tolist()},
    }
    wishes = {"require": floors[:1], "forbid": floors[1:2]}
    every = rank(job, 4, **wishes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout_search, "is_quick", lambda *_: False)
        some = rank(job, 4, **wishes)
    assert (every.exhaustive, len(every.layouts), some.exhaustive) == (True, 56, False)
    assert some.layouts[0].floors == every.layouts[0].floors
    assert some.layouts[0].score == pytest.approx(every.layouts[0].score)
    for layout in (*some.layouts, *every.layouts, *some.by_sensors):
        assert floors[0] in layout.floors
        assert floors[1] not in layout.floors


def test_a_structure_alone_is_enough_however_stiff():
    found = rank({"structure": {"storeys": 3, "mass": 5, "stiffness": 1e5}}, 2)
    assert found.modes_in_band == 3
    assert found.job.simulation.sampling_rate == 200


def test_too_few_sensors_are_said_to_be():
    job = {"structure": {"storeys": 12, "mass": 1e6, "stiffness": 2e9}, "analysis": {"modes": 2}}
    assert [notice.code for notice in rank(job, 1, draws=2).warnings] == ["not_identified"]


def test_matrices_rank_as_the_shear_building_that_they_describe(tmp_path):
    drift = np.eye(4) - np.eye(4, k=-1)
    parts = {f"K{i}": STIFFNESS[i] * np.outer(drift[i], drift[i]) for i in range(4)}
    np.savez(tmp_path / "model.npz", M=np.diag(MASS), **parts)
    structure = {
        "mass_matrix": f"{tmp_path}/model.npz:M",
        "stiffness_matrices": {name: f"{tmp_path}/model.npz:{name}" for name in parts},
    }
    found, same = rank(four_storeys() | {"structure": structure}, 2), rank(four_storeys(), 2)
    for one, other in zip(found.layouts, same.layouts, strict=True):
        assert one.floors == other.floors
        assert one.sd == pytest.approx(other.sd, rel=1e-3)


def test_a_full_run_has_the_predicted_sds():
    found = shm_update.place(four_storeys(duration="10 min"), 2, confirm=1, workers=1)
    (check,) = found.confirmations
    assert check.floors == found.layouts[0].floors == found.recommended.floors
    assert check.predicted_sd == pytest.approx(found.run_sd(check.run), rel=0.25)
    assert found.warnings == ()


def test_a_failed_confirmation_leaves_the_ranking(tmp_path):
    found = shm_update.place(four_storeys(duration=5), 2, tmp_path, confirm=1, workers=1)
    assert len(found.layouts) == 6
    assert "too short" in found.warnings[0].message
    assert "too short" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_finds_the_two_solutions_of_a_roof_sensor(tmp_path):
    (tmp_path / "job.toml").write_text(TWO_STOREYS)
    out = tmp_path / "out"
    command = f"place {tmp_path}/job.toml --sensors 1 --out {out} --workers 1 --confirm 1".split()
    command += ["--forbid", "1", "--layout", "1-2"]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert "do not rely on it" in done.output
    summary = json.loads((out / "summary.json").read_text())
    assert [row["floors"] for row in summary["layouts"]] == [[2]]
    assert [(row["floors"], row["rank"]) for row in summary["named"]] == [([1, 2], None)]
    roof, both = summary["confirmed"]
    rivals = sorted(solution["stiffness"] for solution in roof["solutions"])
    assert np.array(rivals) == pytest.approx(np.array([[1, 1], [2, 0.5]]), rel=0.05)
    assert len(both["solutions"]) == 1
    assert [row["code"] for row in summary["warnings"]] == ["multiple_solutions"]
    rows = list(csv.DictReader((out / "layouts.csv").read_text().splitlines()))
    verdicts = [(row["floors"], row["full_run"]) for row in rows]
    assert verdicts == [("[2]", "2 solutions"), ("[1, 2]", "confirmed")]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert 'id="solutions"' in page
    assert "<b>Two" not in page
    with pytest.raises(InputError, match="earlier result"):
        CliRunner().invoke(app, command, catch_exceptions=False)


def test_a_layout_that_its_run_does_not_bear_out_is_passed_over(monkeypatch):
    def run_trials(trials, *_, **__):
        sound = {"stiffness": [{"sd": 1e-4}] * 4, "solutions": [{"weight": 1}], "warnings": []}
        wide = sound | {"stiffness": [{"sd": 0.1}] * 4}
        return [sound | {"solutions": [{"weight": 0.5}] * 2}, wide, sound]

    monkeypatch.setattr("shm_update.studies.placement.planning.run_trials", run_trials)
    found = shm_update.place(four_storeys(), 2)
    assert found.recommended is found.layouts[2]
    assert [notice.code for notice in found.warnings] == [
        "multiple_solutions",
        "wider_than_predicted",
    ]


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"sensors": 0}, "1 or more"),
        ({"sensors": 1.5}, "whole number"),
        ({"sensors": 5}, "fewer sensors"),
        ({"forbid": [1, 2, 3]}, "forbid fewer"),
        ({"require": [1, 2, 3]}, "Require fewer"),
        ({"require": [1], "forbid": [1]}, "both required and forbidden"),
        ({"require": [5]}, "require: there is no floor 5"),
        ({"require": [0]}, "floor 0 does not move"),
        ({"require": "1,2"}, "is no floor"),
        ({"storeys": [0]}, "there is no storey 0"),
        ({"layouts": [[1, 1]]}, "given twice"),
        ({"layouts": [[]]}, "no floor above the base"),
        ({"layouts": [1, 2]}, "no list of layouts"),
        ({"confirm": -1}, "from 0 to 100,000"),
        ({"draws": 0}, "from 1 to"),
        ({"job": four_storeys(noise_psd=[1e-9, 1e-8])}, "simulation.noise_psd"),
        ({"job": four_storeys(force_psd=0)}, "nothing moves"),
        ({"job": four_storeys(sampling_rate=20)}, "Nyquist"),
        ({"job": four_storeys() | {"analysis": {"band": [0.1, 0.5]}}}, "no mode lies"),
        ({"job": four_storeys() | {"priors": {"stiffness_factor": {"fixed": 1}}}}, "is fixed"),
    ],
)
def test_bad_wishes_are_refused_and_nothing_is_written(wishes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        shm_update.place(**{"job": four_storeys(), "sensors": 2, "out": tmp_path} | wishes)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("wishes", [{"require": [9]}, {"sensors": 9}, {"layouts": [1, 2]}])
def test_a_wrong_argument_is_a_bad_value(wishes):
    with pytest.raises(InputError) as raised:
        shm_update.place(**{"job": four_storeys(), "sensors": 2} | wishes)
    assert raised.value.code == "bad_value"


@pytest.mark.parametrize("text", ["roof", "3-1", "1.5", "-1", ""])
def test_the_command_refuses_what_is_no_list_of_floors(text, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text("[structure]\nstoreys = 3\nmass = 1e5\nstiffness = 1e8\n")
    command = ["place", str(job), "--sensors", "1", "--out", "unused", "--require", text]
    with pytest.raises(InputError, match=r"--require: .* no list of numbers"):
        CliRunner().invoke(app, command, catch_exceptions=False)
