import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from stiffness_rows import storey_rows

import shm_update
from benchmarks.jobs import simulated
from shm_update.inference import Solution
from shm_update.updating.results.result import Estimates

SAMPLES = 4000

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def third_party():
    """The folder of records that others made, which is not part of the project."""
    folder = os.environ.get("SHM_UPDATE_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party records: set SHM_UPDATE_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def small_job():
    def job(factors=(1, 1, 1), seed=1, **tables):
        simulation = {"stiffness_factor": list(factors), "floors": [1, 2, 3], "damping": 0.02}
        structure = {"storeys": 3, "mass": 2e5, "stiffness": 2e8}
        return simulated(structure, simulation | {"duration": 300}, seed, **tables).job

    return job


@pytest.fixture(scope="session")
def sound(small_job):
    return shm_update.run(small_job(), workers=1)


@pytest.fixture
def made_up(sound):
    """A result with lognormal stiffness, so that the right answers have closed forms.

    `factors` is one list of medians, or one for each solution. `error` is the sd that a misfit
    adds. Each result is of another record.
    """
    rng = np.random.default_rng(5)

    def result(factors, sd=0.005, *, weights=(1.0,), error=0.0, dispersion=1.0, prior=None, **more):
        medians = np.atleast_2d(factors)
        count, labels = medians.shape[1], np.arange(SAMPLES) % len(weights)
        stiffness = medians[labels] * np.exp(np.multiply(sd, _normal(rng, count)))
        frequency = np.sqrt(stiffness.mean(axis=1, keepdims=True))
        plain = Estimates(stiffness, frequency, frequency, frequency)
        widened = replace(plain, stiffness=stiffness * np.exp(error * _normal(rng, count)))
        names = tuple(f"storey {storey}" for storey in range(1, count + 1))
        priors = prior or [{"log_uniform": [1 / 3, 3]}] * count
        record = sound.records[0]
        data = replace(record.data, matrix=record.data.matrix * rng.uniform(1, 2))
        fields = {
            "building": replace(
                sound.building, factor_names=names, quantities=storey_rows(range(count))
            ),
            "records": (replace(record, data=data),),
            "posterior": replace(
                sound.posterior,
                weights=np.array(weights)[labels] / np.bincount(labels)[labels],
                labels=labels,
                solutions=tuple(map(Solution, weights, medians, medians)),
            ),
            "priors": {f"stiffness {name}": p for name, p in zip(names, priors, strict=True)},
            "plain": plain,
            "widened": widened if error else None,
            "fit": replace(sound.fit, failed=bool(error), dispersion=dispersion),
            "warnings": (),
            "storey_stiffness": None,
        }
        return replace(sound, **fields | more)

    return result


def _normal(rng, count):
    """Each draw beside its mirror image, so that the means are exact."""
    half = rng.standard_normal((SAMPLES // 2, count))
    return np.vstack([half, -half]) / np.sqrt(np.mean(half**2, axis=0))


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process: its exit status, output and errors."""
    from shm_update.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["shm-update", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
