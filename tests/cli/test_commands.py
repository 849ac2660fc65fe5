import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import shm_update

TRUE_FACTORS = [0.71, 0.84, 0.57, 0.78, 0.84, 0.80, 0.93, 0.89, 0.76, 0.76]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def job(command):
    assert command("init", ".")[0] == 0
    assert command("simulate", "job.toml", "--out", "record.csv")[0] == 0
    return Path("job.toml")


def test_demo_finds_the_truth_and_keeps_its_result(command):
    assert command("demo", "--workers", 1)[0] == 0
    summary = json.loads(Path("shm-demo/summary.json").read_text("utf-8"))
    means = [row["mean"] for row in summary["stiffness"]]
    np.testing.assert_allclose(means, TRUE_FACTORS, atol=0.01)
    assert summary["warnings"] == []

    before = contents("shm-demo")
    code, said = command("demo")
    assert code == 2
    assert "--force" in said
    Path("shm-demo/report.html").unlink()
    assert command("report", "shm-demo")[0] == 0
    assert contents("shm-demo") == before


@pytest.mark.parametrize(
    ("old", "new", "cause", "remedy"),
    [
        ('"record.csv" ', '"lost.csv" ', "lost.csv", "relative to the job"),
        ("stiffness =", "stifness =", "stifness", "stiffness"),
        ("1000 t", "1000 stone", "unknown unit 'stone'", "Use one such as"),
        ("floor = 5 }", "floor = 6 }", "floor 6", "5"),
        ("column = 3", "column = 4", "no column 4", "floor_5"),
        ('"1000 t"', "-5", "mass", "above 0"),
        ("# band = [0.3, 14]", "band = [0.3, 40]", "Nyquist", "below 25 Hz"),
        ("# band = [0.3, 14]", "band = [14, 0.3]", "no range", "[low, high]"),
        ('unit = "m/s2"', 'unit = "m/s2"\nend = 8', "too short", "Record for at least"),
        ("[analysis]", "[analysis", "line", "TOML"),
    ],
)
def test_bad_input_exits_2_with_cause_and_remedy(command, job, old, new, cause, remedy):
    text = job.read_text("utf-8")
    assert old in text
    job.write_text(text.replace(old, new, 1), "utf-8")
    Path("out").mkdir()
    Path("out/summary.json").write_text("earlier")
    code, said = command("run", job, "--out", "out", "--force", "--quiet")
    assert code == 2
    assert said.startswith("error: ")
    assert cause in said
    assert remedy in said
    assert contents("out") == {"summary.json": b"earlier"}


def test_a_missing_job_or_result_exits_2(command):
    assert command("run", "lost.toml", "--out", "out")[0] == 2
    assert command("report", "out")[0] == 2
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("run a.csv --out out", "shm-update init DIR --record a.csv"),
        ("spectra . --out out", "Did you mean job.toml?"),
        ("damage job.toml job.toml --out out", "this is a job, where its result is needed"),
        ("rank modes modes --out out", "it holds no run"),
        ("report modes", "it holds no run"),
        ("modes b.csv --out out", "Did you mean 'a.csv'? Check the path."),
        ("init out --record b.csv", "Did you mean 'a.csv'? Check the path."),
        ("modes a.csv --out out --sampling-rate 100", "given as 100 Hz"),
    ],
)
def test_a_mix_up_is_named(command, line, says):
    rows = [f"{step / 50},{np.sin(step)}" for step in range(500)]
    Path("a.csv").write_text("\n".join(["time,roof", *rows]))
    Path("job.toml").touch()
    Path("modes").mkdir()
    Path("modes/summary.json").touch()
    code, said = command(*line.split())
    assert code == 2
    assert says in said


@pytest.mark.parametrize(
    ("header", "floors"), [("Floor 2,floor_7,floor0", [2, 7, 0]), ("floor_7,b,c", [1, 2, 3])]
)
def test_init_puts_columns_on_the_floors_that_they_all_name(command, header, floors):
    data = np.random.default_rng(1).normal(size=(50, 3))
    np.savetxt("a.csv", data, delimiter=",", header=header, comments="")
    command("init", ".", "--record", "a.csv")
    job = shm_update.Job.load("job.toml")
    assert [channel.floor for channel in job.records[0].channels] == floors
    assert job.structure.storey_count == max(floors)


def test_help_cuts_no_summary_short(command):
    assert "..." not in command("--help")[1].partition("Commands:")[2]


def test_a_killed_run_resumes_to_the_same_result(command, job):
    arguments = ["run", "job.toml", "--out", "out", "--workers", "1"]
    checkpoint = Path("out/checkpoint.npz")
    with subprocess.Popen([sys.executable, "-m", "shm_update", *arguments, "--quiet"]) as process:
        while not checkpoint.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    saved = checkpoint.read_bytes()
    code, said = command(*arguments)
    assert code == 0
    assert "Resuming" in said
    assert not checkpoint.exists()
    resumed, unbroken = shm_update.load_result("out"), shm_update.run(job, workers=1)
    assert resumed.log_evidence == unbroken.log_evidence
    np.testing.assert_array_equal(resumed.posterior.samples, unbroken.posterior.samples)

    command("simulate", job, "--out", "record.csv", "--seed", 2, "--force")
    checkpoint.write_bytes(saved)
    said = command(*arguments, "--force")[1]
    assert "Starting afresh" in said
    assert "Resuming" not in said


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from shm_update.cli import app; app(['--help'], standalone_mode=False); "
        "sys.exit(bool({'numpy', 'numba', 'pydantic', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0
    assert "damage" in done.stdout
