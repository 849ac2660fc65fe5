"""The lines that `model_misfit` offers a shear building."""

import re
import tomllib

import pytest

from shm_update import Job
from shm_update.models import build_structure
from shm_update.notices import Notice
from shm_update.updating.data.better_model import with_better_model

SHEAR = {"storeys": 3, "mass": 2e5, "stiffness": 2e8}
NOTICES = Notice("gaps", "Gaps."), Notice("model_misfit", "It does not fit.")


@pytest.mark.parametrize(
    "tables",
    [
        {"structure": SHEAR},
        {"structure": SHEAR | {"height": 3}},
        {
            "structure": SHEAR | {"groups": [[2, 3]], "solver": "native"},
            "analysis": {"data": "spectra"},
            "sampler": {"method": "abus"},
            "priors": {"stiffness_factor": {"uniform": [0.5, 2]}},
        },
    ],
)
def test_following_the_warning_gives_a_building_that_is_updated_from_modes(tables):
    other, misfit = with_better_model(NOTICES, Job.load(tables))
    assert other == NOTICES[0]
    lines = "\n".join(re.findall(r"`([^`]* = [^`]*)`", misfit.message))
    added = tomllib.loads(lines)
    assert not added.keys() & tables["structure"].keys()  # TOML refuses a key that comes twice
    edited = {name: dict(table) for name, table in tables.items()}
    edited["structure"] |= added
    for key, table in re.findall(r"`(\w+)` from \[(\w+)]", misfit.message):
        del edited[table][key]
    job = Job.load(edited)
    assert job.data == "modes"
    assert build_structure(job.structure).directions == ("x", "y", "twist")
    assert not any(table for name, table in edited.items() if name != "structure")


def test_a_building_is_not_told_to_become_one():
    assert (
        with_better_model(NOTICES, Job.load({"structure": {"storeys": 3, "height": 3}})) == NOTICES
    )
