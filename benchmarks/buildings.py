"""The built-in building, on buildings that are built member by member in OpenSees.

    python -m benchmarks.buildings                       # 40 buildings, from their records
    python -m benchmarks.buildings --source modes --first 0 --count 27    # those it was tuned on

Each job gives the storeys, heights and plans, and masses that are 10 % off. A run is on a lesser
peak if a second search, with another seed, finds one whose evidence is clearly higher.
`--recheck 4` makes that search for every fourth building only.
"""

from __future__ import annotations

import time

import numpy as np

import shm_update
from benchmarks import truth
from benchmarks.harness import measured, options, print_table
from shm_update.jobs.spec import Job
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.search.forms import search_forms

CLEARLY_HIGHER = 5.0  # in ln evidence
DOUBTS = {"search_incomplete", "not_converged", "model_misfit", "unpaired_mode"}


def record_job(building: truth.Building, seed: int) -> dict:
    channels = truth.usual_channels(building)
    record = truth.ambient_record(building, channels, seed)
    table = {"data": record.data, "sampling_rate": record.sampling_rate, "unit": "m/s2"}
    return {"structure": building.structure_table(), "records": [table | {"channels": channels}]}


def modes_job(building: truth.Building, seed: int) -> dict:
    """Six to twelve of the true modes, with the errors of half an hour's record."""
    rng, channels = np.random.default_rng(seed), truth.usual_channels(building)
    count = min(int(rng.integers(6, 13)), 3 * building.storeys - 2)
    frequency, shapes = building.modes.frequency[:count], building.modes.at(channels)[:count]
    shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    sd = 1.3 * np.sqrt(0.015 * frequency / (2 * np.pi * 1800))
    modes = {
        "channels": channels,
        "frequency": rng.normal(frequency, sd),
        "frequency_sd": sd,
        "shapes": rng.normal(shapes, 0.004),
        "shape_sd": 0.004,
    }
    return {"structure": building.structure_table(), "measured_modes": modes}


def second_search(job: dict, result: shm_update.Result, seed: int) -> float:
    """How much higher in ln evidence another seed's best peak is."""
    modes = result.fit.measured
    table = {"channels": truth_channels(job), "frequency": modes.frequency}
    stated = Job.parse({"structure": job["structure"], "measured_modes": table})
    inputs = read_inputs(stated, silent)
    with ModalProblem(type(inputs)(**vars(inputs) | {"measured": modes})) as problem:
        best = search_forms(problem, seed).peaks[0].log_evidence
    return best - result.posterior.diagnostics["peak_log_evidence"]


def truth_channels(job: dict) -> list[dict]:
    return (job.get("measured_modes") or job["records"][0])["channels"]


def one_building(seed: int, source: str, recheck: int) -> dict:
    building = truth.random_building(seed)
    job = (record_job if source == "records" else modes_job)(building, seed)
    started = time.process_time()
    result = shm_update.run(job, seed=seed, workers=1)
    seconds, summary = time.process_time() - started, result.summary()
    rows = summary["lateral_stiffness"]
    true = [
        building.lateral_stiffness[row["storey"] - 1, "xy".index(row["direction"])] for row in rows
    ]
    ratios = np.array([[row[key] for key in ("q05", "q50", "q95")] for row in rows]).T / true
    paired = [row for row in summary["correlation"] if row["model"]]
    return {
        "name": building.name,
        "kind": building.kind,
        "modes": len(summary["correlation"]),
        "unpaired": len(summary["correlation"]) - len(paired),
        "frequency": [abs(row["model"] / row["measured"] - 1) for row in paired],
        "mac": [row["mac"] for row in paired],
        "ratios": ratios.T.tolist(),
        "mass": float(building.told_masses.sum() / building.masses.sum()),
        "form": " ".join(result.fit.forms[0].choices.values()),
        "higher": second_search(job, result, seed + 1) if recheck and seed % recheck == 0 else None,
        "warnings": [each["code"] for each in summary["warnings"]],
        "ess": result.posterior.ess,
        "evidence_sd": result.posterior.log_evidence_sd,
        "seconds": seconds,
    }


def figures(runs: list[dict]) -> list[str]:
    low, middle, high = np.concatenate([run["ratios"] for run in runs]).T
    held = [np.mean([a <= 1 <= b for a, _, b in run["ratios"]]) for run in runs]
    lesser = [run for run in runs if (run["higher"] or 0) > CLEARLY_HIGHER]
    return [
        str(len(runs)),
        f"{sum(run['modes'] for run in runs)} ({sum(run['unpaired'] for run in runs)})",
        f"{max(max(run['frequency']) for run in runs):.1%}",
        f"{min(min(run['mac']) for run in runs):.3f}",
        f"{np.median(np.abs(middle - 1)):.1%}",
        f"{np.mean((low <= 1) & (high >= 1)):.0%} ({np.mean(held):.0%})",
        f"{len(lesser)} of {sum(run['higher'] is not None for run in runs)} "
        f"({sum(not DOUBTS & set(run['warnings']) for run in lesser)})",
        f"{np.median([run['seconds'] for run in runs]):.0f}",
    ]


def main() -> None:
    given = options(__doc__, first=1000, count=40, source="records", recheck=1)
    seeds = range(given.first, given.first + given.count)
    tasks = [(seed, given.source, given.recheck) for seed in seeds]
    runs = list(measured("buildings", one_building, tasks, given).values())
    header = ["Kind", "Buildings", "Modes (unpaired)", "Worst frequency", "Least MAC"]
    header += ["Median error of lateral stiffness", "90 % intervals hold (by building)"]
    header += ["Lesser peaks (unwarned)", "Median CPU time, s"]
    groups = {kind: [run for run in runs if run["kind"] == kind] for kind in truth.KINDS}
    groups = {kind: own for kind, own in (groups | {"all": runs}).items() if own}
    print_table(header, ([kind, *figures(own)] for kind, own in groups.items()))


if __name__ == "__main__":
    main()
