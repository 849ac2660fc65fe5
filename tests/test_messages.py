"""An error's code says what kind of fault it is, however far the error travels."""

import pickle
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from shm_update import InputError, Job, init, modes, read
from shm_update.jobs.errors import blaming
from shm_update.messages import ErrorCode
from shm_update.records.columns import SeveralTables

SHEAR = {"storeys": 2, "mass": 1e5, "stiffness": 1e8}
NOISE = np.random.default_rng(0).standard_normal((200, 2))


def code_of(function, *arguments, **keys):
    with pytest.raises(InputError) as raised:
        function(*arguments, **keys)
    return raised.value.code


def test_the_constructor_needs_no_code():
    error = InputError("is wrong", "Mend it.", "a.csv", "line 2")
    assert (str(error), error.code) == ("a.csv, line 2: is wrong. Mend it.", "bad_input")


def test_a_copy_keeps_the_code():
    error = InputError("is gone", "Find it.", place="line 2", code="missing_file")
    copies = {
        "a.csv, line 2: is gone. Find it.": error.located("a.csv", "line 9"),
        "is gone. Look again.": error.changed(remedy="Look again.", place=None),
        "line 2: is gone. Find it.": pickle.loads(pickle.dumps(error)),
    }
    for message, copy in copies.items():
        assert (str(copy), copy.code) == (message, "missing_file")
    with pytest.raises(InputError) as raised, blaming(Job.load({"structure": SHEAR})):
        raise error
    assert raised.value.code == "missing_file"


def test_a_subclass_is_pickled_whole(tmp_path):
    error = pickle.loads(pickle.dumps(SeveralTables.among(tmp_path, "sheet", ["a", "b"], "a, b")))
    assert (type(error), error.code, error.names) == (SeveralTables, "ambiguous_file", ["a", "b"])


@pytest.mark.parametrize(
    ("tables", "code"),
    [
        ({}, "missing_key"),
        ({"structure": SHEAR, "records": [{"file": "a.csv"}]}, "missing_key"),
        ({"structure": SHEAR, "analysis": {"bnad": [1, 2]}}, "unknown_key"),
        ({"structure": SHEAR, "analysis": {"band": [2, 1]}}, "bad_value"),
        ({"structure": SHEAR, "analysis": {"modes": "many"}}, "bad_value"),
        ({"structure": SHEAR | {"mass": "3 furlongs"}}, "bad_value"),
        ({"structure": "absent.toml"}, "missing_file"),
    ],
)
def test_the_codes_of_a_job(tables, code):
    assert code_of(Job.load, tables) == code


def test_the_codes_of_a_job_file(tmp_path):
    (tmp_path / "job.toml").write_text("[structure")
    assert code_of(Job.load, tmp_path / "job.toml") == "bad_file"
    assert code_of(Job.load, tmp_path / "absent.toml") == "missing_file"
    assert code_of(Job.load, tmp_path) == "unreadable_file"


def test_the_codes_of_a_record(tmp_path):
    np.save(tmp_path / "a.npy", NOISE)
    np.savez(tmp_path / "two.npz", first=NOISE, second=NOISE)
    np.savetxt(tmp_path / "back.csv", np.c_[np.arange(200) % 150 / 50, NOISE], header="time a b")
    (tmp_path / "broken.h5").write_bytes(b"\x89HDF and no more")
    known = {"unit": "g", "sampling_rate": 50}
    assert code_of(read, tmp_path / "b.npy", **known) == "missing_file"
    assert code_of(read, tmp_path / "broken.h5", **known) == "bad_file"
    assert code_of(read, tmp_path / "two.npz", **known) == "ambiguous_file"
    assert code_of(read, tmp_path / "back.csv", **known) == "bad_timing"
    assert code_of(read, tmp_path / "a.npy", channels=[{"column": 3}], **known) == "bad_channel"
    assert code_of(read, tmp_path / "a.npy", sampling_rate=50) == "no_unit"
    assert code_of(read, tmp_path / "a.npy", unit="g") == "no_sampling_rate"
    assert code_of(modes, tmp_path / "a.npy") == "no_sampling_rate"
    assert code_of(init, tmp_path, model=tmp_path / "absent.tcl") == "missing_file"


def test_the_words_of_a_remedy_do_not_choose_another(tmp_path):
    np.save(tmp_path / "sampling_rate.npy", NOISE)
    with pytest.raises(InputError, match=r"Did you mean 'sampling_rate.npy'\? Check the path"):
        modes(tmp_path / "sampling_rates.npy")


def test_the_manual_explains_every_code():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
    assert [code for code in get_args(ErrorCode) if f"`{code}`" not in manual] == []
