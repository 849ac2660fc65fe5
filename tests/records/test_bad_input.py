"""Each mistake in a record is refused with its cause and its remedy."""

import pickle
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

from shm_update import InputError
from shm_update.records import limits, write_record
from tests.records.record_samples import load, noise


@pytest.fixture
def path(tmp_path):
    values = noise(400, 5)
    names = ["roof [g]", "plain", "p [Pa]", "u [V]", "odd [g]"]
    frame = pd.DataFrame(values, pd.Index(np.arange(400) / 50, name="time"), names)
    frame.assign(**{"flat [g]": 1.0, "empty [g]": np.nan}).to_csv(tmp_path / "record.csv")
    return tmp_path / "record.csv"


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        (["rof"], {}, "has no column 'rof'. Did you mean 'roof'"),
        ([9], {}, "has no column 9. Its columns are 1 'time', 2 'roof'"),
        ([0], {}, "0 is not a column"),
        ([1], {}, "is the time column.*first channel is 2"),
        (["roof", 2], {}, "used for two channels"),
        (["roof", "flat"], {}, "'flat' is dead: every sample is 1"),
        (["empty"], {}, "'empty' is dead: it holds no numbers"),
        (["plain"], {}, "no unit in the file or the job"),
        (["plain"], {"unit": "furlong"}, "unknown unit 'furlong'"),
        (["roof"], {"unit": "m/s2"}, "the unit 'm/s2', but the file states 'g'"),
        (["roof"], {"sampling_rate": 100}, "100 Hz, but the time column 'time' gives 50 Hz"),
        (["roof"], {"time_column": False}, "sampling rate is not known"),
        (["p"], {"unit": "g"}, "'p' is in Pa"),
        (["u"], {"unit": "g"}, "'u' is in V.*`scale`"),
        (["roof"], {"start": 9}, "the record lasts 8 s"),
        (["roof"], {"start": 5, "end": 2}, "is not after `start`"),
        ([{"column": "roof", "scale": 0}], {}, "erases the channel"),
        (range(1, 130), {}, "129 channels, and the limit is 128"),
    ],
)
def test_mistakes(path, columns, keys, message):
    with pytest.raises(InputError, match=message) as raised:
        load(path, columns, **keys)
    assert raised.value.remedy
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_files_that_are_no_record(path):
    with pytest.raises(InputError, match=r"recrod\.csv: .* does not exist\. Did you mean 'record"):
        load(path.with_name("recrod.csv"))
    with pytest.raises(InputError, match="not its folder"):
        load(path.parent)
    path.write_bytes(b"")
    with pytest.raises(InputError, match="is empty"):
        load(path)


def test_a_stated_rate_conflicts_with_the_job(tmp_path):
    write_record(tmp_path / "r.h5", noise(), 50, "abc", "g")
    with pytest.raises(InputError, match="100 Hz, but the file states 50 Hz"):
        load(tmp_path / "r.h5", sampling_rate=100)


def test_sizes_beyond_the_limits_are_refused_unread(tmp_path):
    # Neither file takes room on the disk.
    with h5py.File(tmp_path / "long.h5", "w") as file:
        file.create_dataset("data", (limits.MAX_SAMPLES + 1, 3), "f4", chunks=True)
    with pytest.raises(InputError, match="the limit is 200,000,000"):
        load(tmp_path / "long.h5")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_LOADED_BYTES + 10**6)
    with pytest.raises(InputError, match=r"1,001 MB.*HDF5"):
        load(tmp_path / "large.csv")


def test_heavy_modules_load_only_when_needed():
    script = """
import sys, numpy as np, shm_update.records as records
heavy = {"pandas", "h5py", "openpyxl", "obspy", "numba", "scipy.signal", "scipy.stats"}
assert not (heavy | {"scipy"}) & set(sys.modules)
spec = {"data": np.random.default_rng(0).normal(size=(5000, 2)), "unit": "g", "sampling_rate": 50}
spec["channels"] = [{"column": k, "floor": k} for k in (1, 2)]
records.check_record(records.load_record(records.RecordSpec.parse(spec)), (1, 20))
assert not heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
