"""What the one pipeline promises holds for both kinds of data."""

import re
from pathlib import Path

import numpy as np
import pytest

import shm_update
from shm_update.inference import checkpoint
from shm_update.reporting.run.sections.listing import SECTIONS

PACKAGE = Path(shm_update.__file__).parent
FRAME = {"storeys": 3, "height": 3, "mass": 2e5, "system": "frame"}
CHANGES = {
    "spectra": {},
    "modes": {"analysis": {"data": "modes"}},
    "modes, by aBUS": {"analysis": {"data": "modes"}, "sampler": {"method": "abus"}},
    "modes, with forms": {"structure": FRAME},
}


class Stopped(Exception):
    pass


@pytest.fixture(autouse=True)
def _save_at_every_step(monkeypatch):
    monkeypatch.setattr(checkpoint, "_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(checkpoint, "_SHARE_OF_TIME", float("inf"))


def stop_at(stage):
    def progress(message, share):
        if message.startswith(stage):
            raise Stopped

    return progress


def finish(job, folder, **options):
    said = []
    result = shm_update.run(job, folder, progress=lambda text, _: said.append(text), **options)
    return result, " ".join(said)


@pytest.mark.parametrize(
    ("kind", "stage"),
    [
        ("modes, with forms", "Sampling: solution 1"),
        ("modes, with forms", "Sampling: the posterior, round 1"),
        ("modes, with forms", "Comparing the modes"),
        ("modes, by aBUS", "Sampling: level 3"),
    ],
)
def test_a_stopped_run_resumes_to_the_result_of_an_unbroken_one(small_job, tmp_path, kind, stage):
    job = small_job().changed(**CHANGES[kind])
    with pytest.raises(Stopped):
        shm_update.run(job, tmp_path, workers=1, progress=stop_at(stage))
    resumed, said = finish(job, tmp_path, workers=2)
    unbroken = shm_update.run(job, workers=1)
    assert "Resuming from the checkpoint" in said
    assert np.array_equal(resumed.posterior.samples, unbroken.posterior.samples)
    assert resumed.summary() | {"seconds": 0} == unbroken.summary() | {"seconds": 0}
    assert not (tmp_path / "checkpoint.npz").exists()


@pytest.mark.parametrize("change", ["seed", "record", "data"])
def test_a_checkpoint_of_other_modes_is_not_resumed(small_job, tmp_path, change):
    job = small_job().changed(**CHANGES["modes"])
    with pytest.raises(Stopped):
        shm_update.run(job, tmp_path, workers=1, progress=stop_at("Comparing the modes"))
    later = {"record": small_job(seed=2).changed(**CHANGES["modes"]), "data": small_job()}
    _, said = finish(later.get(change, job), tmp_path, workers=1, seed=1 + (change == "seed"))
    assert "Starting afresh" in said and "Resuming" not in said


@pytest.mark.parametrize("kind", ["spectra", "modes", "modes, with forms"])
def test_extra_samples_are_more_of_the_same_posterior(small_job, kind):
    job = small_job().changed(**CHANGES[kind])
    usual = shm_update.run(job, workers=1)
    more = shm_update.run(job.changed(sampler={"extra_samples": 3000}), workers=1)
    assert len(more.posterior.weights) >= len(usual.posterior.weights) + 3000
    assert more.posterior.ess > usual.posterior.ess
    assert more.log_evidence == usual.log_evidence
    for old, new in zip(usual.reported("stiffness"), more.reported("stiffness"), strict=True):
        assert new["mean"] == pytest.approx(old["mean"], abs=old["sd"] / 2)
        assert new["sd"] == pytest.approx(old["sd"], rel=0.3)
    names = more.fit.report_sections(more.building)
    assert set(names) <= SECTIONS.keys()


def test_extra_samples_from_modes_keep_to_the_budget_and_say_so(small_job):
    sampler = {"extra_samples": 1_000_000, "max_calls": 30_000}
    result = shm_update.run(small_job().changed(**CHANGES["modes"], sampler=sampler), workers=1)
    assert result.posterior.calls <= 30_000
    assert "unfinished" in [notice.code for notice in result.warnings]


def test_only_models_and_data_ask_which_kind_they_are():
    asking = re.compile(
        r"job\.data\b|analysis\.data\b|usual_data|structure\.kind\b|factors_follow_storeys"
        r"|isinstance\([^)]*\b(ModalFit|SpectralFit|ModalInputs|\w*Building|\w+Model)\b"
    )
    allowed = [PACKAGE / "models", PACKAGE / "updating" / "data", PACKAGE / "jobs" / "spec.py"]
    files = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".html")]
    askers = [path for path in files if asking.search(path.read_text("utf-8"))]
    assert PACKAGE / "updating" / "data" / "choice.py" in askers
    assert [path for path in askers if not any(map(path.is_relative_to, allowed))] == []
