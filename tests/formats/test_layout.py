"""What is written today has the names of the newest sample files, whatever the code calls them."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest

from shm_update import Job, load_result
from shm_update.inference.checkpoint import CHECKPOINT_FORMAT, Checkpoint, read_checkpoint
from shm_update.stored import CLASSES, LAYOUTS, field_name, stored, stored_parts
from shm_update.studies import trials
from shm_update.studies.portable_job import PortableJob
from shm_update.updating.results import storage

HERE = Path(__file__).parent


def h5_contents(path):
    found = {}

    def note(name, node):
        if isinstance(node, h5py.Dataset):
            found[name] = node[()] if node.dtype.kind == "O" else node[()].tobytes()

    with h5py.File(path) as file:
        file.visititems(note)
    return found


@pytest.mark.parametrize("kind", ["", "-modes"])
def test_a_result_is_written_as_the_newest_sample_was(tmp_path, kind):
    """If this fails, raise RESULT_FORMAT and add a sample with make.py."""
    sample = HERE / f"result-{storage.RESULT_FORMAT}{kind}.h5"
    storage.save_result(load_result(sample), tmp_path / "result.h5")
    assert h5_contents(tmp_path / "result.h5") == h5_contents(sample)


@pytest.mark.parametrize("kind", ["", "-modes"])
def test_a_checkpoint_is_written_as_the_newest_sample_was(tmp_path, kind):
    sample = HERE / f"checkpoint-{CHECKPOINT_FORMAT}{kind}.npz"
    key, state = read_checkpoint(sample)
    Checkpoint(tmp_path / "new.npz", key).save_if_due(state)
    with np.load(sample) as old, np.load(tmp_path / "new.npz") as new:
        np.testing.assert_equal(dict(new), dict(old))


def test_the_classes_that_the_sample_checkpoint_lacks_keep_their_names():
    assert list(LAYOUTS[CLASSES["Warp"]][1]) == ["column", "knots", "images"]


def run_name(**structure):
    job = {
        "structure": {"storeys": 2, "mass": 1e5, "stiffness": 1e8} | structure,
        "priors": {"stiffness_factor": {"uniform": [0.5, 1.5]}},
        "simulation": {"duration": 60},
    }
    return trials.Trial(PortableJob.of(Job.load(job)), {"floors": [1, 2]}, {"modes": 2}, 7).key


def test_a_studys_run_has_the_name_that_the_first_release_gave_it(monkeypatch):
    monkeypatch.setattr(trials.metadata, "version", lambda _: "0.1.0")
    assert run_name() == "47ece1aa58fe07beb3af"


def test_a_key_that_came_later_changes_a_runs_name():
    later = {"height": 3, "system": "frame"}
    assert len({run_name(), run_name(**later), run_name(**later | {"height": 4})}) == 3


def test_an_older_result_passes_through_each_upgrade(monkeypatch):
    newest = storage.RESULT_FORMAT

    def upgrade(contents):
        contents["records"][0]["names"][0] = "upgraded"

    monkeypatch.setattr(storage, "RESULT_FORMAT", newest + 2)
    monkeypatch.setitem(storage.UPGRADES, newest + 1, upgrade)
    assert load_result(HERE / "result-1.h5").records[0].names[0] == "upgraded"


def test_a_renamed_field_keeps_its_stored_name():
    @stored("Old", "first second")
    @dataclass
    class New:
        renamed: int
        second: int

    assert stored_parts(New(1, 2)) == {"first": 1, "second": 2}
    assert field_name(CLASSES.pop("Old"), "first") == "renamed"
    assert LAYOUTS.pop(New)[0] == "Old"


@pytest.mark.parametrize("keys", ["first", "first second third", "second first"])
def test_a_field_that_is_added_dropped_or_moved_is_noticed(keys):
    @dataclass
    class Pair:
        first: int
        second: int

    with pytest.raises(TypeError, match="each field of Pair"):
        stored("Pair", keys)(Pair)
