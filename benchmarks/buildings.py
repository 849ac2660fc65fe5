"""The built-in building, on buildings of every kind that are built member by member in OpenSees.

    python -m benchmarks.buildings                  # the 100 buildings that are reported
    python -m benchmarks.buildings --seeds 3        # and whether three seeds agree on them
    python -m benchmarks.buildings --first 0 --count 30 --kinds open isolated    # for tuning

Numbers from 0 are for tuning, and those from 3000 for reporting only. They take the kinds in turn;
`--kinds` keeps only those kinds among the `--count` numbers. `--source modes` gives the true modes
with a record's errors, and `--source records` half an hour's simulated record. Seeds change the
run, never the job. `case(number)` gives one building and its job, and `--out` gets a log of runs.

In a third of the jobs the masses are off by an sd of 25 %, which half of those state. In the others
they are off by 5 to 12 %. Two surveys in five give only three to six modes, a quarter have sensors
on two floors only, and none has one on the base. Basements and isolation are declared in two jobs
of three.

True lateral stiffness is storey shear over storey drift on a fixed base, under forces in proportion
to the true mass times the height above floor 0. A floor moves by the mean of its joints, weighted
by mass. Soil that presses on a basement is taken away too, as the soil under it is: the stiffness
is that of the structure alone, though the modes are those of the building in its soil.

A run is badly wrong if a storey's median is off by a factor of 2, and its 90 % interval misses.
It is calm if it has no grave doubt. Seeds agree if their headlines differ in numbers only, and the
medians of each storey are within one sd of each other.
"""

from __future__ import annotations

import re
import time
import traceback
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

import shm_update
from benchmarks import truth
from benchmarks.harness import measured, options, print_table
from benchmarks.truth.survey import FEW_MODES, told_masses
from shm_update.notices import is_grave
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.statistics import RunStatistics

Run = dict[str, Any]

BADLY_WRONG = 2.0  # the factor by which a median is off
NUMBER = re.compile(r"([<>≤≥≈]\s*)?\d+([.,]\d+)*")
CONDITIONS: dict[str, Callable[[Run], bool]] = {
    "masses 5 to 12 % off": lambda run: run["conditions"]["masses"] == "careful",
    "masses 25 % off, stated": lambda run: run["conditions"]["masses"] == "rough, stated",
    "masses 25 % off, not stated": lambda run: run["conditions"]["masses"] == "rough, unstated",
    "up to six modes": lambda run: run["modes"] <= FEW_MODES,
    "more modes": lambda run: run["modes"] > FEW_MODES,
    "sensors on two floors": lambda run: run["conditions"]["two_floors"],
    "basements or isolation declared": lambda run: run["conditions"]["declared"] is True,
    "basements or isolation not declared": lambda run: run["conditions"]["declared"] is False,
}
HEADER = [
    "Buildings",
    "90 % intervals hold (by building)",
    "Median error",
    "Runs with a grave doubt",
    "Runs badly wrong (and calm)",
    "Seeds agree (headline, medians)",
    "Median CPU time, s",
    "Median effective samples",
]


def case(number: int, source: str = "modes") -> tuple[truth.AnyBuilding, dict[str, Any]]:
    """The true building of this number, and the job for `shm_update.run`."""
    building = truth.numbered_building(number)
    return building, truth.survey_job(building, number, source)


def one_run(number: int, source: str = "modes", seed: int = 0) -> Run:
    """A line of the log. A run that fails has an `error` in place of its results."""
    building, job = case(number, source)
    facts = {
        "number": number,
        "seed": seed,
        "name": building.name,
        "kind": building.kind,
        "conditions": asdict(truth.conditions_of(building, number)),
        "traits": {},
        "told_over_true_mass": float(told_masses(building, number).sum() / building.masses.sum()),
        "true_frequencies": building.modes.frequency[:12].round(4).tolist(),
    }
    if isinstance(building, truth.DetailedBuilding):
        facts["traits"] = building.traits | building.special_storeys
    started = time.process_time()
    try:
        result = shm_update.run(job, seed=seed, workers=1)
    except Exception:  # one failure is reported, and does not end a study of hours
        return facts | {"error": traceback.format_exc()}
    seconds = time.process_time() - started
    return facts | _findings(result, building) | {"seconds": seconds}


def _findings(result: shm_update.Result, building: truth.AnyBuilding) -> Run:
    summary = result.summary()
    ratios = []
    for row in summary["lateral_stiffness"]:
        true = building.lateral_stiffness[row["storey"] - 1, "xy".index(row["direction"])]
        over_truth = {key: round(row[key] / true, 5) for key in ("q05", "q50", "q95", "sd")}
        ratios.append({"storey": row["storey"], "direction": row["direction"]} | over_truth)
    return {
        "modes": len(summary["correlation"]),
        "correlation": summary["correlation"],
        "ratios": ratios,
        "model_error": summary["model_error"],
        "forms": [[form.choices, form.probability] for form in result.fit.forms],
        "warnings": [warning["code"] for warning in summary["warnings"]],
        "grave": is_grave(result.doubts),
        "headline": plain_answer(RunStatistics(result))[0],
        "ess": result.posterior.ess,
        "calls": result.posterior.calls,
    }


def _over_truth(run: Run, statistic: str) -> np.ndarray:
    return np.array([row[statistic] for row in run["ratios"]])


def holds(run: Run) -> np.ndarray:
    """By storey and direction, whether the 90 % interval holds the truth."""
    return (_over_truth(run, "q05") <= 1) & (_over_truth(run, "q95") >= 1)


def is_badly_wrong(run: Run) -> bool:
    medians = _over_truth(run, "q50")
    far_off = (medians >= BADLY_WRONG) | (medians <= 1 / BADLY_WRONG)
    return bool(np.any(far_off & ~holds(run)))


def is_calmly_wrong(run: Run) -> bool:
    return is_badly_wrong(run) and not run["grave"]


def headlines_agree(seeds: list[Run]) -> bool:
    return len({NUMBER.sub("", run["headline"]) for run in seeds}) == 1


def medians_agree(seeds: list[Run]) -> bool:
    """Against the median of the seeds' sds, so that one wide run excuses nothing."""
    spread = np.ptp([_over_truth(run, "q50") for run in seeds], axis=0)
    sd = np.median([_over_truth(run, "sd") for run in seeds], axis=0)
    return bool(np.all(spread <= sd))


def _by_building(runs: list[Run]) -> dict[str, list[Run]]:
    buildings = defaultdict(list)
    for run in runs:
        buildings[run["name"]].append(run)
    return buildings


def _agreement(runs: list[Run]) -> str:
    repeated = [seeds for seeds in _by_building(runs).values() if len(seeds) > 1]
    if not repeated:
        return ""
    headlines = np.array([headlines_agree(seeds) for seeds in repeated])
    medians = np.array([medians_agree(seeds) for seeds in repeated])
    return f"{np.sum(headlines & medians)} ({headlines.sum()}, {medians.sum()})"


def figures(runs: list[Run]) -> list[str]:
    """The cells under HEADER."""
    held = [holds(run) for run in runs]
    by_building = np.mean([storeys.mean() for storeys in held])
    medians = np.concatenate([_over_truth(run, "q50") for run in runs])
    return [
        str(len(_by_building(runs))),
        f"{np.concatenate(held).mean():.0%} ({by_building:.0%})",
        f"{np.median(np.abs(medians - 1)):.1%}",
        str(sum(run["grave"] for run in runs)),
        f"{sum(map(is_badly_wrong, runs))} ({sum(map(is_calmly_wrong, runs))})",
        _agreement(runs),
        f"{np.median([run['seconds'] for run in runs]):.0f}",
        f"{np.median([run['ess'] for run in runs]):.0f}",
    ]


def report(log: list[Run]) -> None:
    """The tables by kind and by condition, then the runs to look into."""
    runs = [run for run in log if "error" not in run]
    kinds = {kind: [run for run in runs if run["kind"] == kind] for kind in truth.ALL_KINDS}
    conditions = {name: list(filter(applies, runs)) for name, applies in CONDITIONS.items()}
    for title, groups in (("Kind", kinds | {"all": runs}), ("Condition", conditions)):
        rows = [[name, *figures(group)] for name, group in groups.items() if group]
        print_table([title, *HEADER], rows)
    for run in filter(is_calmly_wrong, runs):
        print(f"Badly wrong and calm: {run['name']}, seed {run['seed']}")
    for name, seeds in _by_building(runs).items():
        if not (headlines_agree(seeds) and medians_agree(seeds)):
            print(f"Seeds disagree: {name}")
    for run in log:
        if "error" in run:
            cause = run["error"].splitlines()[-1]
            print(f"FAILED, and in no table: {run['name']}, seed {run['seed']}: {cause}")


def main() -> None:
    kinds = list(truth.ALL_KINDS)
    chosen = options(__doc__, first=3000, count=100, kinds=kinds, seeds=1, source="modes")
    if unknown := set(chosen.kinds) - set(kinds):
        raise SystemExit(f"No such kinds: {sorted(unknown)}. There are {kinds}.")
    numbers = range(chosen.first, chosen.first + chosen.count)
    numbers = [number for number in numbers if truth.kind_of(number) in chosen.kinds]
    tasks = [(number, chosen.source, seed) for number in numbers for seed in range(chosen.seeds)]
    log = list(measured("buildings", one_run, tasks, chosen).values())
    report(log)
    if any("error" in run for run in log):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
