"""Every format of modes.h5 opens, and today's is written as its sample was."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from formats.test_layout import h5_contents
from formats.test_stored import assert_holds

from shm_update import InputError
from shm_update.jobs.stored_modes import MODES_FORMAT, load_modes, save_modes

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, MODES_FORMAT + 1))
def test_stored_modes_give_their_summary_places_and_bases(version):
    stored = load_modes(HERE / f"modes-{version}.h5")
    summary = json.loads((HERE / f"modes-{version}.json").read_text("utf-8"))
    assert_holds(stored.summary(), summary)
    assert str(stored.modes.locations[-1]) == "floor 2, y at (5, -5)"
    assert list(map(str, stored.bases)) == ["floor 0, x", "floor 0, y"]


def test_modes_are_written_as_the_newest_sample_was(tmp_path):
    """If this fails, raise MODES_FORMAT and add a sample with make.py."""
    sample = HERE / f"modes-{MODES_FORMAT}.h5"
    save_modes(load_modes(sample), tmp_path / "modes.h5")
    assert h5_contents(tmp_path / "modes.h5") == h5_contents(sample)


def test_a_newer_or_damaged_file_is_refused_by_name(tmp_path):
    path = Path(shutil.copy(HERE / "modes-1.h5", tmp_path / "modes.h5"))
    with h5py.File(path, "r+") as file:
        file.attrs["modes_format"] = MODES_FORMAT + 1
    with pytest.raises(InputError, match=r"modes\.h5.*Upgrade"):
        load_modes(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"modes\.h5.*damaged"):
        load_modes(path)
