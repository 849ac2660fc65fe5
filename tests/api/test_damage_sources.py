"""A later survey is a run, a result of `modes` or a job, or the folder or file of one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import shm_update
from shm_update import InputError, Job

BUILDING = {"storeys": 3, "mass": 2e5, "stiffness": 2e8}
FLOORS = [{"floor": floor} for floor in (1, 2, 3)]
FROM_MODES = {"data": "modes"}
JOB = """
title = "Later"
[[records]]
file = "later.h5"
channels = [{ column = 1, floor = 1 }, { column = 2, floor = 2 }, { column = 3, floor = 3 }]
"""


def record(factors, seed, out=None, floors=(1, 2, 3)):
    truth = {"stiffness_factor": factors, "damping": 0.02, "duration": 600, "floors": floors}
    if 0 in floors:  # by default the noise equals the ground's motion, and hides that it drives
        truth["noise_psd"] = 1e-10
    return shm_update.simulate({"structure": BUILDING, "simulation": truth}, out, seed=seed)


def run(table, out=None, **analysis):
    job = {"structure": BUILDING, "records": [table], "analysis": analysis}
    return shm_update.run(job, out, workers=1)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Storey 2 loses 20 % between the run `baseline` and the job `later.toml`."""
    folder = tmp_path_factory.mktemp("site")
    run(record([1, 1, 1], 1).table(), folder / "baseline", **FROM_MODES)
    record([1, 0.8, 1], 2, folder / "later.h5")
    (folder / "later.toml").write_text(JOB)
    shm_update.modes(folder / "later.toml", folder / "modes")
    return folder


@pytest.fixture(scope="module")
def found(site):
    return shm_update.modes(site / "later.toml")


def comparison(baseline, later):
    (only,) = shm_update.damage(baseline, later).summary()["comparisons"]
    return only | {"run": None}


def ratios(compared):
    return [storey["ratio"]["mean"] for storey in compared["storeys"]]


def test_every_form_of_a_survey_gives_the_answer_of_its_run(site, found):
    tables = {"records": [record([1, 0.8, 1], 2).table()]}
    bare = shm_update.modes(site / "later.h5")
    expected = comparison(site / "baseline", run(tables["records"][0], **FROM_MODES))
    assert ratios(expected) == pytest.approx([1, 0.8, 1], abs=0.03)
    forms = [
        found,
        tables,
        Job.load(tables | {"structure": BUILDING}),
        {"measured_modes": found},
        {"measured_modes": {"modes": bare, "channels": FLOORS}},
        site / "later.toml",
        str(site / "modes"),
        site / "modes" / "modes.h5",
        shutil.copy(site / "modes" / "modes.h5", site / "renamed.dat"),
    ]
    for later in forms:
        assert comparison(site / "baseline", later) == expected
        assert comparison(site / "baseline", [later]) == expected


def test_a_folder_keeps_the_base_that_its_modes_were_identified_on(tmp_path):
    floors = (0, 1, 2, 3)
    baseline = run(record([1, 1, 1], 1, floors=floors).table(), **FROM_MODES)
    job = {"records": [record([1, 0.8, 1], 2, floors=floors).table()]}
    from_object = comparison(baseline, shm_update.modes(job, tmp_path))
    assert baseline.fit.bases
    assert comparison(baseline, tmp_path) == from_object
    assert from_object["doubts"] == [] and from_object["where"][0]["storey"] == 2


def test_typed_modes_give_the_answer_of_their_run(site, found):
    shapes = np.column_stack([np.zeros(3), found.modes.shapes])
    modes = {"frequency": [*found.modes.frequency, 40], "shapes": [*shapes, [0, 1, 1, 1]]}
    modes["channels"] = [{"floor": 0}, *FLOORS]
    job = {"structure": BUILDING, "measured_modes": modes, "analysis": {"band": [1, 20]}}
    compared = comparison(site / "baseline", job)
    assert compared == comparison(site / "baseline", shm_update.run(job, workers=1))
    assert compared["where"][0]["storey"] == 2


def test_a_baseline_from_spectra_takes_later_modes_too(found):
    compared = comparison(run(record([1, 1, 1], 1).table()), found)
    assert ratios(compared) == pytest.approx([1, 0.8, 1], abs=0.04)


def test_a_job_is_run_as_its_baseline_from_spectra_was(site):
    baseline = run(record([1, 1, 1], 1).table())
    change = shm_update.damage(baseline, site / "later.toml")
    assert change.warnings == ()
    later_run = run(record([1, 0.8, 1], 2).table())
    assert ratios(change.summary()["comparisons"][0]) == ratios(comparison(baseline, later_run))
    assert list(change.to_dataframe().verdict) == ["no_loss", "local_loss", "no_loss"]


def test_what_a_result_holds_prints_briefly(site, found):
    result = shm_update.load_result(site / "baseline")
    for held in (found.modes, found.setups, result.fit, result.records, result.estimates):
        assert len(repr(held)) < 800
    assert f"{found.modes.frequency[0]:.4g}" in repr(found.modes)


def test_surveys_are_named_by_key_path_or_title(site, found):
    def names(later):
        return [run.name for run in shm_update.damage(site / "baseline", later).runs[1:]]

    assert names({"records": site / "modes", "May": found}) == ["records", "May"]
    later = [found, site / "modes", {"measured_modes": found}]
    assert names(later) == ["Later", str(site / "modes"), "later 3"]


def test_the_command_takes_a_job_and_a_folder_of_modes(site, command, tmp_path):
    for later in ("later.toml", "modes"):
        status, said, _ = command(
            "damage", site / "baseline", site / later, "--out", tmp_path / later
        )
        assert status == 0 and "is found in storey 2" in said
        summary = json.loads((tmp_path / later / "summary.json").read_text("utf-8"))
        assert summary["comparisons"][0]["run"] == str(site / later)


@pytest.mark.parametrize("baseline", ["later.toml", "modes", "modes/modes.h5"])
def test_the_baseline_must_be_a_run(site, command, tmp_path, baseline):
    status, _, error = command("damage", site / baseline, site / "modes", "--out", tmp_path / "out")
    assert status == 2 and Path(baseline).name in error and not (tmp_path / "out").exists()


def test_what_is_no_survey_is_refused_with_a_remedy(site, found, tmp_path):
    earlier = shutil.copytree(site / "modes", tmp_path / "earlier")
    (earlier / "modes.h5").unlink()
    unplaced = {"records": [{"file": site / "later.h5", "channels": [{"column": 1}]}]}
    too_high = {"measured_modes": {"modes": found, "channels": [*FLOORS[:2], {"floor": 9}]}}
    noise = np.random.default_rng(1).standard_normal((5000, 2))
    faults = [
        (earlier, "Repeat `modes` with --force, or give its job"),
        (site / "modes" / "modes.csv", "no result and no job"),
        (site / "nothing", "no such result"),
        (shm_update.modes(site / "later.h5"), "later: the modes have no place"),
        (shm_update.modes(noise, sampling_rate=25), "found no mode"),
        (unplaced, r"records\[1\]: column 1 is given no place"),
        (too_high, "floor 9"),
        ([found.modes], "a MeasuredModes is no result"),
    ]
    for later, words in faults:
        with pytest.raises(InputError, match=words):
            shm_update.damage(site / "baseline", later)
    with pytest.raises(InputError, match="a result of `modes` is given, where a run is needed"):
        shm_update.damage(found, found)
