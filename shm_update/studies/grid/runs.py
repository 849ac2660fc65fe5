"""A study: full runs over layouts × modes × durations × repeats."""

from __future__ import annotations

from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.execution.tasks import Failure
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.models import Structure, build_structure
from shm_update.records import ChannelSpec
from shm_update.studies import scenario
from shm_update.studies.grid.result import GridResult, GridRun, Setting
from shm_update.studies.grid.spec import Grid
from shm_update.studies.portable_job import PortableJob
from shm_update.studies.sites import SensorSites
from shm_update.studies.trials import Trial, run_trials
from shm_update.updating.band import choose_band
from shm_update.updating.data.choice import kind_of
from shm_update.updating.data.scorer import Layout
from shm_update.updating.inputs import Inputs, nominal_frequencies
from shm_update.updating.priors import structure_priors

_MOST_RUNS = 100_000  # more would take weeks, and is likelier a typing error


def run_study(
    job: Job,
    grid: Grid,
    file: Path | None,
    folder: Path | None,
    *,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    progress: Progress = silent,
) -> GridResult:
    """`file` is for errors to name. Finished runs are kept in `folder`, and found there again."""
    progress("Preparing the model", None)
    try:
        with closing(build_structure(job.structure)) as structure:
            cells, trials = _plan(job, grid, structure, seed)
    except InputError as error:
        raise error.located(file) from None
    outcomes = run_trials(
        trials, folder, workers=workers, scheduler=scheduler, stage="Running", progress=progress
    )
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    if len(failures) == len(outcomes):
        if mistake := failures[0].bad_input:
            raise mistake.located(file)
        raise ChildProcessError(f"every run failed. The first: {failures[0].message}")
    runs = zip(cells, trials, outcomes, strict=True)
    return GridResult(
        job=trials[0].portable.job,
        seed=seed,
        outline=structure.outline,
        runs=tuple(GridRun(*cell, trial.seed, outcome) for cell, trial, outcome in runs),
    )


def _plan(
    job: Job, grid: Grid, structure: Structure, seed: int
) -> tuple[list[tuple[Setting, int]], list[Trial]]:
    floors = scenario.floor_count(structure)
    nominal = nominal_frequencies(structure)
    layouts = _layouts(job, grid, floors)
    sites = SensorSites.of(structure)
    channels = {} if sites.are_floors or grid.layouts else _simulated_channels(job)
    job = scenario.for_any_layout(job, nominal)
    assert job.simulation
    mode_counts: list[int | None] = [*(grid.modes or ())] or [job.analysis.modes]
    analyses = {
        modes: _analysis(job, structure, nominal, modes if grid.modes else None)
        for modes in mode_counts
    }
    settings = list(product(layouts, mode_counts, grid.durations or [job.simulation.duration]))
    count = grid.repeats * len(settings)
    if count > _MOST_RUNS:
        remedy = f"Keep it to {_MOST_RUNS:,}."
        raise InputError(f"the grid has {count:,} runs", remedy, place="study", code="too_large")
    portable = PortableJob.of(job, grid.files)
    buildings = scenario.true_buildings(job, structure, grid.repeats, seed)
    cells, trials = [], []
    for (layout, modes, duration), repeat in product(settings, range(grid.repeats)):
        simulation = {
            **(channels or sites.simulated(job.simulation, sites.enough_on(layout))),
            "duration": duration,
            "stiffness_factor": buildings[repeat % len(buildings)].tolist(),
        }
        # A repeat has one seed throughout the grid, so that chance blurs comparisons less.
        run_seed = int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])
        cells.append((Setting(layout, modes, duration), repeat + 1))
        trials.append(Trial(portable, simulation, analyses[modes], run_seed))
    return cells, trials


def _channels(job: Job) -> list[ChannelSpec]:
    if job.simulation and (job.simulation.channels or job.simulation.floors):
        return job.simulation.channels or []
    return job.records[0].channels if job.records else []


def _simulated_channels(job: Job) -> dict[str, Any]:
    """The job's own channels as keys of [simulation], where a floor alone places no sensor."""
    places = [channel.location.as_keys() for channel in _channels(job) if channel.location]
    return {"channels": places} if places else {}


def _layouts(job: Job, grid: Grid, floors: int) -> list[Layout]:
    if grid.layouts:
        layouts = [
            scenario.checked_layout(layout, job, floors, f"study.layouts[{number}]")
            for number, layout in enumerate(grid.layouts, 1)
        ]
        return list(dict.fromkeys(layouts))
    if job.simulation and job.simulation.floors:
        return [scenario.checked_layout(job.simulation.floors, job, floors, "simulation.floors")]
    channels = _channels(job)
    if not channels:
        return [tuple(range(1, floors + 1))]
    recorded = [channel.floor for channel in channels if channel.floor is not None]
    if len(recorded) < len(channels):
        raise InputError(
            "the job has channels that are on no floor",
            "List the layouts to try.",
            place="study.layouts",
            code="missing_key",
        )
    return [scenario.checked_layout(set(recorded), job, floors, "records[1].channels")]


def _analysis(
    job: Job, structure: Structure, nominal: np.ndarray, modes: int | None
) -> dict[str, Any]:
    """The changes of [analysis] that fit `modes` modes."""
    assert job.simulation
    factors = len(structure.factor_names)
    band = choose_band(job.analysis, nominal, factors, job.simulation.sampling_rate)
    if modes is None:
        return {}
    if modes > len(nominal):
        cause = f"{modes} modes are asked for, and the model has {len(nominal)}"
        raise InputError(
            cause, f"Ask for at most {len(nominal)}.", place="study.modes", code="bad_value"
        )
    inputs = Inputs(
        job=job,
        structure=structure,
        nominal_frequency=nominal,
        structure_priors=tuple(structure_priors(job, structure)),
        band=band,
    )
    return kind_of(job).with_mode_count(inputs, modes)
