"""Records through whole jobs: from memory, and from the command line."""

import numpy as np
import pandas as pd
import pytest

import shm_update
from shm_update.records import write_record
from tests.records.record_samples import clean_samples, codes, load, noise

TRUTH = [0.8, 1.1]
BUILDING = {"structure": {"storeys": 2, "mass": "100 t", "stiffness": "1e5 kN/m"}}
CHANNELS = [{"column": 1, "floor": 1}, {"column": 2, "floor": 2}]


@pytest.fixture(scope="module")
def samples():
    simulation = {"stiffness_factor": TRUTH, "duration": 300, "floors": [1, 2], "damping": 0.02}
    return shm_update.simulate({**BUILDING, "simulation": simulation}).data


def job(**record):
    return shm_update.Job.parse({**BUILDING, "records": [{"channels": CHANNELS, **record}]})


def factors(result):
    return [storey["mean"] for storey in result.summary()["stiffness"]]


def test_an_array_a_frame_and_a_file_give_one_result(samples, tmp_path):
    before = samples.copy()
    write_record(tmp_path / "record.h5", samples, 50, ["a", "b"], "m/s2")
    index = pd.date_range("2024-03-04", periods=len(samples), freq="20ms", tz="Europe/Oslo")
    frame = pd.DataFrame(samples, index, ["a [m/s2]", "b [m/s2]"])
    from_file = factors(shm_update.run(job(file=tmp_path / "record.h5"), workers=1))
    assert from_file == pytest.approx(TRUTH, abs=0.03)
    array = job(data=samples, sampling_rate=50, unit="m/s2")
    assert factors(shm_update.run(array, workers=1)) == from_file
    assert factors(shm_update.run(job(data=frame), workers=1)) == from_file
    np.testing.assert_array_equal(samples, before)


def test_gravity_drift_and_a_gap_leave_the_answer(samples):
    values = samples + 9.81 + 50 * samples.std() * np.linspace(0, 1, len(samples))[:, None]
    values[6000:6500, 0] = np.nan
    result = shm_update.run(job(data=values, sampling_rate=50, unit="m/s2"), workers=1)
    assert factors(result) == pytest.approx(TRUTH, abs=0.03)
    assert codes(result.warnings) == ["gaps"]


X = noise()
TIME = np.arange(len(X)) / 50


@pytest.mark.parametrize(
    "data",
    [
        X.T,
        X.tolist(),
        dict(zip("abc", X.T, strict=True)),
        pd.DataFrame(X),
        pd.DataFrame(X, index=TIME),
        pd.DataFrame(X, index=pd.to_timedelta(TIME, "s")),
        pd.DataFrame(X).convert_dtypes(),
        pd.DataFrame(X).astype(str),
    ],
    ids=["wide", "lists", "dict", "frame", "seconds", "timedeltas", "nullable", "strings"],
)
def test_kinds_of_data(data):
    record = load(None, data=data, unit="m", sampling_rate=50)
    np.testing.assert_array_equal(clean_samples(record), X)
    assert record.notices == ()


def test_dropped_and_masked_rows_are_gaps():
    masked = np.ma.array(X.copy())
    masked[100:110, 1] = np.ma.masked
    for data in (masked, pd.DataFrame(masked).dropna()):
        assert load(data, unit="m", sampling_rate=50).stretches == ((0, 100), (110, 400))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("record.csv", "lost.csv"), "does not exist"),
        (('unit = "m/s2"', 'unit = "furlong"'), "unknown unit 'furlong'"),
        (("column = 2", "column = 9"), "has no column 9"),
        (("column = 2", "column = 4"), "is dead"),
    ],
)
def test_the_command_exits_2_and_keeps_earlier_results(
    change, message, tmp_path, monkeypatch, capsys
):
    from shm_update.cli import main

    write_record(tmp_path / "record.csv", np.c_[X, 0 * TIME], 50, "abcd", "m/s2")
    path, earlier = shm_update.init(tmp_path), tmp_path / "out" / "summary.json"
    path.write_text(path.read_text("utf-8").replace(*change), "utf-8")
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    command = ["shm-update", "run", str(path), "--out", str(earlier.parent), "--force"]
    monkeypatch.setattr("sys.argv", command)
    with pytest.raises(SystemExit) as exited:
        main()
    assert exited.value.code == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert earlier.read_text() == "earlier"
