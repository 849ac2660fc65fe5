"""Full runs on simulated records. Each is kept as it finishes, so that a stopped study resumes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.atomic import write_text
from shm_update.execution.tasks import Failure, run_tasks
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress
from shm_update.models import build_structure
from shm_update.studies.portable_job import PortableJob
from shm_update.updating.simulate import simulate, true_factors
from shm_update.updating.update import update

RUNS_FOLDER = "runs"
TRIAL_FORMAT = 1  # the version of a kept run's file

_FIRST_KEYS = {
    "structure": "storeys mass stiffness solver groups model function factors ground_direction "
    "mass_matrix stiffness_matrices fixed_stiffness ground_influence floors",
    "records": "",
    "analysis": "method band exclude modes excitation segment",
    "priors": "stiffness_factor damping force_psd noise_psd force_slope",
    "sampler": "method samples_per_level level_probability max_calls extra_samples",
    "simulation": "stiffness_factor damping force_psd noise_psd force_slope excitation quantity "
    "duration sampling_rate floors",
}
"""A job's keys in format 1. Later ones count towards a run's name only where a job uses them."""

Outcome = dict[str, Any]
"""A run's summary without its `seconds`, and with `true` beside the statistics of each stiffness,
frequency and damping."""


@dataclass(frozen=True)
class Trial:
    """`simulate` and then `run`, with one seed, on the job with these changes."""

    portable: PortableJob
    simulation: dict[str, Any]
    analysis: dict[str, Any]
    seed: int

    @property
    def key(self) -> str:
        """Changes with anything that could change the outcome, but not if the files move."""
        job = self.portable.job.changed(simulation=self.simulation, analysis=self.analysis)
        files = {
            name: hashlib.sha256(data).hexdigest() for name, data in self.portable.files.items()
        }
        described = [_described(job), files, self.seed, TRIAL_FORMAT]
        text = json.dumps(described, default=lambda path: path.name)
        return hashlib.sha256((text + metadata.version("shm-update")).encode()).hexdigest()[:20]


def _described(job: Job) -> dict[str, Any]:
    whole = job.model_dump()
    written = job.model_dump(exclude={"title", "quake", "monitor"}, exclude_defaults=True)
    tables = {name: whole[name] for name in (*_FIRST_KEYS, *written)}
    for name, keys in _FIRST_KEYS.items():
        if keys:
            tables[name] = {
                key: whole[name][key] for key in (*keys.split(), *written.get(name, ()))
            }
    return tables


def run_trial(trial: Trial) -> Outcome:
    with trial.portable.opened() as job:
        job = job.changed(simulation=trial.simulation, analysis=trial.analysis)
        record = simulate(job, trial.seed)
        truth = job.simulation
        assert truth
        blind = job.changed(records=[record.table()], simulation=None)
        try:
            summary = update(blind, trial.seed, workers=1).summary()
        except InputError as error:
            if not (error.place or "").startswith("records"):
                raise
            # The record is simulated, so the user's job has no such table to point to.
            raise error.changed(file=None, place="simulated record") from None
        with closing(build_structure(job.structure)) as structure:
            true = structure.example[None], true_factors(truth, structure)[None]
            factors = structure.changed_factors(*true)[0]
            frequency = structure.changed_solver([], len(summary["modes"]))(*true).frequency[0]
    for row, factor in zip(summary["stiffness"], structure.factor_of_storey, strict=True):
        row["true"] = factors[factor]
    for index, mode in enumerate(summary["modes"]):
        mode["frequency"]["true"] = frequency[index]
        mode["damping"]["true"] = truth.damping[min(index, len(truth.damping) - 1)]
    del summary["seconds"], summary["title"]
    # Through JSON, so that an outcome is the same whether it is new or read back.
    return json.loads(json.dumps(summary, default=np.generic.item))


def run_trials(
    trials: Sequence[Trial],
    folder: Path | None,
    *,
    workers: int | None,
    scheduler: str | None,
    stage: str,
    progress: Progress,
) -> list[Outcome | Failure]:
    """In the order of `trials`. Those that `folder` already holds are not run again."""
    files = [folder and folder / RUNS_FOLDER / f"{trial.key}.json" for trial in trials]
    outcomes: dict[int, Outcome | Failure] = {}
    for index, file in enumerate(files):
        if file and (kept := load_outcome(file)):
            outcomes[index] = kept
    missing = [index for index in range(len(trials)) if index not in outcomes]
    earlier = f", {len(outcomes)} of them kept from before" if outcomes else ""

    def show() -> None:
        progress(
            f"{stage}: {len(outcomes)} of {len(trials)} done{earlier}", len(outcomes) / len(trials)
        )

    show()
    tasks = [trials[index] for index in missing]
    results = run_tasks(run_trial, tasks, workers=workers, scheduler=scheduler, progress=progress)
    with closing(results):
        for position, outcome in results:
            index = missing[position]
            outcomes[index] = outcome
            file = files[index]
            if file and not isinstance(outcome, Failure):
                write_text(file, json.dumps({"format": TRIAL_FORMAT, "outcome": outcome}))
            show()
    return [outcomes[index] for index in range(len(trials))]


def load_outcome(file: Path) -> Outcome | None:
    """None if the file is missing or damaged, and the run is then simply made again."""
    try:
        stored = json.loads(file.read_bytes())
        whole = stored["format"] == TRIAL_FORMAT and stored["outcome"]["stiffness"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return stored["outcome"] if whole else None
