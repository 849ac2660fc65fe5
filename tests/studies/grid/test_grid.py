import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import shm_update
from shm_update import InputError
from shm_update.cli import app
from shm_update.execution.tasks import Failure
from shm_update.studies import trials
from shm_update.studies.grid.spec import load_study
from shm_update.updating.examples import example_path

# Five seconds are too short a record, so the first two runs of the six fail.
STUDY = """title = "=Two <i>storeys</i>"
[structure]
mass_matrix = "model.npz:M"
stiffness_matrices = { lower = "model.npz:K1", upper = "model.npz:K2" }
[simulation]
stiffness_factor = [0.8, 1.1]
damping = 0.02
[study]
layouts = [[2, 1]]
durations = [5, "1 min", "4 min"]
repeats = 2
"""
FILES = ("study.csv", "summary.json", "report.html")
SHEAR = {"structure": {"storeys": 3, "mass": 1e5, "stiffness": 1e8}}


class Stop(BaseException):
    pass


def write_study(folder):
    folder.mkdir(exist_ok=True)
    upper = 1e8 * np.array([[1, -1], [-1, 1]])
    np.savez(folder / "model.npz", M=1e5 * np.eye(2), K1=np.diag([1e8, 0]), K2=upper)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def contents(folder):
    return [(folder / name).read_text(encoding="utf-8-sig") for name in FILES]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The study's file, and the folder that the command made of it in one process."""
    file = write_study(tmp_path_factory.mktemp("study"))
    out = file.parent / "out"
    command = ["study", str(file), "--out", str(out), "--workers", "1"]
    assert "2 of 6 runs failed" in CliRunner().invoke(app, command, catch_exceptions=False).output
    return file, out


@pytest.fixture
def planned(monkeypatch):
    """The jobs and seeds of a study's runs, which are not made."""

    def plan(source):
        seen = []

        def run_trials(given, *_, **__):
            seen.extend(given)
            raise Stop

        monkeypatch.setattr("shm_update.studies.grid.runs.run_trials", run_trials)
        with pytest.raises(Stop):
            shm_update.study(source)
        return [
            (t.portable.job.changed(simulation=t.simulation, analysis=t.analysis), t.seed)
            for t in seen
        ]

    return plan


def test_the_table_is_tidy_and_a_failed_run_loses_no_other(done):
    table = pd.read_csv(done[1] / "study.csv")
    failed, rest = table[table.status == "failed"], table[table.status == "ok"]
    assert failed.run.tolist() == [1, 2]
    assert failed.error.str.contains("too short").all()
    assert len(rest) == 4 * 3 * 2
    assert not rest.duplicated(["run", "quantity", "number"]).any()
    assert (abs(rest["mean"] - rest["true"]) < 4 * rest.sd).all()
    squares = np.linalg.eigvalsh(1e3 * np.array([[1.9, -1.1], [-1.1, 1.1]]))
    true = rest[rest.run == 3]["true"].tolist()
    assert true == pytest.approx([0.8, 1.1, *np.sqrt(squares) / (2 * np.pi), 0.02, 0.02])

    settings = json.loads((done[1] / "summary.json").read_text())["settings"]
    assert [(row["finished"], row["failed"]) for row in settings] == [(0, 2), (2, 0), (2, 0)]
    long = rest[(rest.quantity == "stiffness") & (rest.duration == 240)]
    error = ((long["mean"] - long["true"]) ** 2).groupby(long.number).mean() ** 0.5
    assert settings[2]["stiffness_error"] == pytest.approx(error.tolist())
    assert settings[2]["stiffness_sd"] == pytest.approx(long.groupby("number").sd.mean().tolist())
    assert settings[2]["coverage"] == long["true"].between(long.q05, long.q95).mean()
    assert np.divide(settings[1]["stiffness_sd"], settings[2]["stiffness_sd"]) == pytest.approx(
        2, rel=0.3
    )
    page = (done[1] / "report.html").read_text(encoding="utf-8")
    assert 'id="failures"' in page
    assert "<i>storeys" not in page


def test_a_row_is_what_simulate_and_run_give_with_its_seed(done):
    rows = csv.DictReader((done[1] / "study.csv").read_text().splitlines())
    row = next(row for row in rows if row["run"] == "4")
    seed = int(row["seed"])
    job = load_study(done[0])[0].changed(simulation={"floors": [1, 2], "duration": 60})
    record = shm_update.simulate(job, seed=seed)
    result = shm_update.run(job.changed(records=[record.table()]), seed=seed, workers=1)
    assert result.summary()["stiffness"][0]["mean"] == float(row["mean"])


def test_a_stopped_study_resumes_in_local_processes_to_the_same_files(done, tmp_path):
    def stop(message, share):
        if "4 of 6" in message:
            raise Stop

    with pytest.raises(Stop):
        shm_update.study(done[0], tmp_path, workers=1, progress=stop)
    whole, damaged = (tmp_path / "runs").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:200])
    written, heard = whole.stat().st_mtime_ns, []
    shm_update.study(done[0], tmp_path, workers=2, progress=lambda text, _: heard.append(text))
    assert "Running: 1 of 6 done, 1 of them kept from before" in heard
    assert whole.stat().st_mtime_ns == written
    assert contents(tmp_path) == contents(done[1])


def test_only_runs_of_the_same_model_job_and_seed_are_reused(done, tmp_path, monkeypatch):
    shutil.copytree(done[0].parent, tmp_path, dirs_exist_ok=True)
    file, out = tmp_path / "study.toml", tmp_path / "out"
    monkeypatch.setattr(trials, "run_trial", lambda trial: Failure("run again"))
    with pytest.raises(InputError, match="earlier result"):
        shm_update.study(file, out, workers=1)
    file.write_text(STUDY.replace("repeats = 2", "repeats = 3"))
    found = shm_update.study(file, out, workers=1, force=True)
    assert list(found.failures) == [1, 2, 3, 6, 9]
    assert len(found.table()) == 5 + 24

    def assert_none_is_reused(**options):
        with pytest.raises(ChildProcessError, match="every run failed"):
            shm_update.study(file, out, workers=1, force=True, **options)

    assert_none_is_reused(seed=2)
    file.write_text(STUDY.replace("0.02", "0.03"))
    assert_none_is_reused()
    file.write_text(STUDY)
    matrices = dict(np.load(tmp_path / "model.npz"))
    np.savez(tmp_path / "model.npz", **matrices | {"M": 1.1e5 * np.eye(2)})
    assert_none_is_reused()


def test_a_run_stored_in_the_first_format_is_read():
    outcome = trials.load_outcome(Path(__file__).parents[2] / "formats" / "trial-1.json")
    assert [row["true"] for row in outcome["stiffness"]] == [0.8, 1.1]


@pytest.fixture
def cluster():
    """A real scheduler, and two worker processes that nothing restarts."""
    distributed = pytest.importorskip("distributed")
    worker = (
        "import asyncio, sys, distributed\n"
        "async def serve():\n"
        "    async with distributed.Worker(sys.argv[1], nthreads=1, host='127.0.0.1',\n"
        "            name=sys.argv[2], dashboard=False, dashboard_address='127.0.0.1:0') as w:\n"
        "        await w.finished()\n"
        "asyncio.run(serve())"
    )
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_port=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address=None,
    ) as scheduler:
        command = [sys.executable, "-c", worker, scheduler.scheduler_address]
        workers = {name: subprocess.Popen([*command, name]) for name in "ab"}
        try:
            scheduler.wait_for_workers(2, timeout=300)
            yield scheduler, workers
        finally:
            for process in workers.values():
                process.kill()
                process.wait()


def test_a_cluster_that_loses_a_worker_and_shares_no_disk_gives_the_same_files(
    done, cluster, tmp_path
):
    scheduler, workers = cluster
    file, killed = write_study(tmp_path / "sender"), []

    def interfere(message, share):
        if "0 of 6" in message:
            shutil.rmtree(file.parent)
        if "3 of 6" in message:
            busy = [worker for worker in scheduler.scheduler.workers.values() if worker.processing]
            killed.append(workers[busy[0].name])
            killed[0].kill()

    address = scheduler.scheduler_address
    shm_update.study(file, tmp_path / "out", scheduler=address, progress=interfere)
    assert killed[0].wait() != 0
    assert len(scheduler.scheduler.workers) == 1
    assert contents(tmp_path / "out") == contents(done[1])


def test_the_example_cuts_the_band_after_the_last_mode_and_pairs_its_repeats(planned):
    runs = planned(example_path("sensor-study.toml"))
    assert len(runs) == 2 * 2 * 2 * 2
    bands = {job.analysis.modes: job.analysis.band for job, _ in runs}
    assert bands[10] == (0.1, 14)
    assert 7.8 < bands[5][1] < 9  # between the true fifth and sixth modes
    assert len({seed for _, seed in runs}) == 2
    assert not any(job.records for job, _ in runs)


def test_without_stiffness_factors_each_repeat_draws_a_building(planned):
    runs = planned(SHEAR | {"study": {"layouts": [[1, 3], [2, 3]], "repeats": 3}})
    truths = [tuple(job.simulation.stiffness_factor) for job, _ in runs]
    assert truths[:3] == truths[3:]
    assert len(set(truths)) == 3


def test_tables_beside_a_job_change_only_the_keys_that_they_name(planned):
    source = {"job": example_path("case-4.toml"), "simulation": {"damping": "2 %"}, "study": {}}
    ((job, _),) = planned(source)
    assert (job.simulation.damping, job.simulation.stiffness_factor[0]) == ([0.02], 0.71)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", r"not in a \[study\] table"),
        ("[study]\nlayout = [[1]]", "Did you mean 'layouts'"),
        ("[study]\nlayouts = [1, 2]", "brackets of its own"),
        ("[study]\nlayouts = []", "list is empty"),
        ("[study]\nlayouts = [[1, 2], [2, 1]]", "entries 1 and 2 are the same"),
        ("[study]\nlayouts = [[1], [4]]", r"study.layouts\[2\]: there is no floor 4"),
        ("[study]\nmodes = [2, 4]", "study.modes: 4 modes"),
        ("[study]\ndurations = ['5 parsecs']", "unknown unit"),
        ("[study]\ndurations = [1, 2]", "too short"),
        ("[study]\nrepeats = 0", "study.repeats"),
        ("[study]\nrepeats = 1000000", "1,000,000 runs"),
        ("[study]\n[simulaton]", "Did you mean 'simulation'"),
    ],
)
def test_a_bad_study_names_its_file_and_writes_nothing(table, message, tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(f"[structure]\nstoreys = 3\nmass = 1e5\nstiffness = 1e8\n{table}")
    with pytest.raises(InputError, match=message) as raised:
        shm_update.study(file, tmp_path / "out", workers=1)
    assert raised.value.file == file
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("tables", "code"),
    [
        ({}, "missing_key"),
        ({"study": {"layouts": [[4]]}}, "bad_value"),
        ({"study": {"repeats": 1_000_000}}, "too_large"),
    ],
)
def test_a_bad_study_has_its_code(tables, code):
    with pytest.raises(InputError) as raised:
        shm_update.study({"structure": {"storeys": 3, "mass": 1e5, "stiffness": 1e8}} | tables)
    assert raised.value.code == code
