"""Store a result, modes and a checkpoint in today's formats. Run it when a format's number rises.

python tests/formats/make.py
"""

import json
from pathlib import Path

import shm_update
from shm_update.inference import checkpoint, subset_simulation
from shm_update.inference.importance import adaptive
from shm_update.jobs.stored_modes import MODES_FORMAT, save_modes
from shm_update.updating.results.storage import RESULT_FORMAT, save_result
from shm_update.updating.update import update

HERE = Path(__file__).parent


def ridge(x):
    return -0.5 * ((x[:, 1] - x[:, 0] ** 2) / 0.05) ** 2


def sample_ridge(path, **options):
    from scipy import stats

    priors = [stats.uniform(-1, 2)] * 4
    return subset_simulation(
        ridge, priors, seed=1, samples_per_level=200, checkpoint=path, **options
    )


def job_from_modes():
    structure = {"storeys": 2, "height": 3, "plan": [12, 8], "system": "frame"}
    channels = [{"floor": floor, "direction": way} for way in "xy" for floor in (1, 2)]
    modes = {"frequency": [4.0, 4.6], "shapes": [[0.5, 1, 0, 0], [0, 0, 0.55, 1]]}
    job = {"title": "Two storeys", "structure": structure, "sampler": {"max_calls": 1000}}
    return job | {"measured_modes": modes | {"channels": channels}}


def save_from_modes():
    path = HERE / f"checkpoint-{checkpoint.CHECKPOINT_FORMAT}-modes.npz"
    result = update(shm_update.Job.load(job_from_modes()), seed=1, checkpoint=path)
    with (HERE / f"result-{RESULT_FORMAT}-modes.json").open("x") as file:
        json.dump(result.summary(), file, indent=1)
    save_result(result, HERE / f"result-{RESULT_FORMAT}-modes.h5")


def save_identified_modes():
    """A base, a point in plan and a warning fill every field."""
    structure = {"storeys": 2, "height": 3, "plan": [12, 12], "system": "frame"}
    channels = [{"floor": floor, "direction": way} for way in "xy" for floor in (0, 1, 2)]
    channels[-1]["at"] = [5, -5]
    simulation = {"channels": channels, "duration": 120}
    record = shm_update.simulate({"structure": structure, "simulation": simulation})
    job = {"title": "Two storeys", "records": [record.table()], "analysis": {"drop": 0.5}}
    identified = shm_update.modes(job)
    with (HERE / f"modes-{MODES_FORMAT}.json").open("x") as file:
        json.dump(identified.summary(), file, indent=1)
    save_modes(identified, HERE / f"modes-{MODES_FORMAT}.h5")


def main():
    adaptive.MOST_SAMPLES = 150  # keeps the files small
    checkpoint._SECONDS_BETWEEN, checkpoint._SHARE_OF_TIME = 0, float("inf")
    building = {"storeys": 2, "mass": [2e5, 1e5], "stiffness": 1e8}
    simulation = {"floors": [0, 1, 2], "duration": 60, "stiffness_factor": [0.8, 1.1]}
    driven = shm_update.simulate({"structure": building, "simulation": simulation})
    ambient = shm_update.simulate(
        {"structure": building, "simulation": simulation | {"floors": [1, 2]}}, seed=2
    )
    # Wrong masses and a measured base fill every optional field.
    job = {"title": "Two storeys", "structure": building | {"mass": 1.5e5}}
    result = shm_update.run(job | {"records": [driven.table(), ambient.table()]})
    assert result.widened
    with (HERE / f"result-{RESULT_FORMAT}.json").open("x") as file:
        json.dump(result.summary(), file, indent=1)
    save_result(result, HERE / f"result-{RESULT_FORMAT}.h5")
    save_from_modes()
    save_identified_modes()
    sample_ridge(HERE / f"checkpoint-{checkpoint.CHECKPOINT_FORMAT}.npz")


if __name__ == "__main__":
    main()
