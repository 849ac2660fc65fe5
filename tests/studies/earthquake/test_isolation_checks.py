"""A job that is wrong about its isolators, and a run that is out of date."""

import isolated
import numpy as np
import pytest
from isolated import DRIFTS, HEIGHTS, LAYER, scaled
from studies.earthquake import shaken

import shm_update
from shm_update.models import StructureSpec, build_structure
from shm_update.notices import doubts_of
from shm_update.reporting.earthquake.answer import quake_answer
from shm_update.studies.earthquake.isolation_checks import slow_sway_notices

IN_EVENT = scaled(s2=0.15)
FLOORS = [0, 1, 2, 4, 6]


@pytest.fixture
def no_modes(monkeypatch):
    shaken.skip_the_update(monkeypatch)


@pytest.fixture(scope="module")
def earlier_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("isolated") / "run"
    shm_update.run(isolated.job(), out, workers=1)
    return out


def job_with(isolation):
    structure = isolated.STRUCTURE | {"isolation": isolation, "basements": 0}
    return isolated.quake_job(IN_EVENT, FLOORS, None) | {"structure": structure}


def codes(quake):
    return [notice.code for notice in quake.warnings if notice.code != "not_updated"]


def test_the_base_has_to_be_under_the_bearings(no_modes):
    job = isolated.quake_job(IN_EVENT, [2, 4, 6], None)
    with pytest.raises(shm_update.InputError, match="under the bearings"):
        shm_update.quake(job)
    job["records"][0]["channels"][0]["floor"] = 0
    assert "base_on_isolators" in doubts_of(shm_update.quake(job).warnings, "drift")


def test_a_layer_that_is_named_rightly_raises_nothing(no_modes):
    assert codes(shm_update.quake(job_with(LAYER))) == []


def test_isolators_that_are_not_named_are_suspected_beside_the_finding(no_modes):
    quake = shm_update.quake(job_with(None))
    assert "isolation_suspected" in codes(quake)
    assert any("`isolation = 2`" in sentence for sentence in quake_answer(quake))


def test_the_base_and_the_roof_alone_show_isolators_by_the_frequencies():
    structure = {"storeys": 6, "height": 3.5, "mass": isolated.MASS, "floor_names": isolated.NAMES}
    job = isolated.quake_job(IN_EVENT, [0, 6], None) | {"structure": structure}
    quake = shm_update.quake(job | {"sampler": {"max_calls": 5000}}, workers=1)
    assert "isolation_suspected" in codes(quake)
    assert any("as it would on isolators" in sentence for sentence in quake_answer(quake))


@pytest.mark.parametrize(
    ("frequencies", "is_suspected"),
    [
        ([0.4], True),
        ([0.7, 0.72, 0.8, 4.5], True),
        ([0.7, 2.1, 3.6], False),  # a soft steel frame
        ([2.5, 15], False),  # walls
    ],
)
def test_which_frequencies_are_those_of_isolators(frequencies, is_suspected):
    outline = build_structure(StructureSpec.parse({"storeys": 6, "height": 3.5})).outline
    assert bool(slow_sway_notices(outline, frequencies[0], frequencies)) == is_suspected


def test_a_loss_that_isolators_hide_is_said_to_be_hidden(earlier_run):
    job = isolated.quake_job(scaled(s2=0.15, s3=0.5), [0, 6], earlier_run)
    answer = " ".join(quake_answer(shm_update.quake(job)))
    assert "even of half its stiffness" in answer and "twice as far" in answer


@pytest.mark.parametrize("named", [LAYER - 1, LAYER + 1])
def test_a_layer_that_is_off_by_one_is_doubted(no_modes, named):
    assert "idle_isolators" in doubts_of(shm_update.quake(job_with(named)).warnings, "drift")


def test_a_runs_suspicion_of_isolators_is_passed_on(tmp_path, no_modes):
    structure = isolated.STRUCTURE | {"isolation": None}
    del structure["stiffness"], structure["system"]
    shm_update.run(isolated.job() | {"structure": structure}, tmp_path / "run", workers=1)
    job = isolated.quake_job(IN_EVENT, [0, 6], tmp_path / "run") | {"structure": structure}
    quake = shm_update.quake(job)
    passed_on = [notice.code for notice in quake.warnings if "earlier run: " in notice.message]
    assert "isolation_suspected" in passed_on
    assert "softer_than_run" not in codes(quake)


def test_softer_bearings_alone_do_not_outdate_a_run(earlier_run):
    assert shm_update.quake(isolated.quake_job(IN_EVENT, [0, 2, 4, 6], earlier_run)).warnings == ()


@pytest.mark.parametrize("left", [0.12, 0.3])
def test_a_storey_on_isolators_that_has_softened_since_the_run(earlier_run, left):
    stiffness = scaled(s2=0.15, s3=left)
    true = np.abs(DRIFTS @ isolated.earthquake(stiffness)[1]).max(axis=1) / HEIGHTS
    quake = shm_update.quake(isolated.quake_job(stiffness, [0, 2, 4, 6], earlier_run), workers=1)
    assert "softer_than_run" in codes(quake)
    low, high = np.quantile(quake.peaks.drift[:, 0, LAYER:], [0.05, 0.95], axis=0)
    assert np.all((low < true[LAYER:]) & (true[LAYER:] < high))
    assert quake.inspect_first[0] == 3
