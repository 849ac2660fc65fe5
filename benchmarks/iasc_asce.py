"""The IASC-ASCE benchmark frame with 120 freedoms: is each damage pattern placed, and no more?

python -m benchmarks.iasc_asce [--first 100] [--repeats 3]   from new records
python -m benchmarks.iasc_asce --ship 1                      structures/ and reports/iasc-asce
"""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import shm_update
from benchmarks import truth
from benchmarks.damage_from_modes import job_of
from benchmarks.harness import measured, options, print_table
from benchmarks.truth.iasc_asce import DAMAGED
from shm_update.jobs.identification import identify_job
from shm_update.jobs.spec import Job
from shm_update.studies.damage.comparison import Comparison
from shm_update.studies.damage.from_modes import BaselineModel

ROOT = Path(__file__).parents[1]


def recorded(pattern: int, seed: int) -> Job:
    record = truth.iasc_asce_record(truth.iasc_asce_frame(pattern), seed)
    return job_of(truth.iasc_asce_frame(), truth.iasc_asce_channels(), record)


def flagged(found: Comparison) -> dict:
    """Along x and y; whatever is likelier than not counts against "nothing else"."""
    places = {
        f"{at % 4 + 1} {'xy'[at // 4]}": factor for at, factor in enumerate(found.factors[:8])
    }
    losses = {
        place: 1 - factor.ratio.stats["mean"]
        for place, factor in places.items()
        if factor.verdict == "local_loss"
    }
    others = [
        max(factor.ratio.p_loss, factor.local.p_loss if factor.local else 0)
        for place, factor in places.items()
        if place not in losses
    ]
    return {"p_damage": found.p_damage, "losses": losses, "elsewhere": max(others)}


def one_baseline(seed: int) -> dict:
    rng = np.random.default_rng(seed)
    model = BaselineModel.of(shm_update.run(recorded(0, seed), seed=seed, workers=1), rng)
    later = {each: identify_job(recorded(each, 100 * seed + each + 1)).modes for each in DAMAGED}
    return {
        str(pattern): flagged(model.compare("later", modes, 0.05, rng)[0])
        for pattern, modes in later.items()
    }


def shipped() -> dict:
    """Identify one record of each pattern, and run the shipped jobs on those modes."""
    jobs, reports = ROOT / "structures" / "iasc-asce", ROOT / "reports" / "iasc-asce"
    reports.mkdir(exist_ok=True)
    runs, found = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for pattern in DAMAGED:
            name = f"pattern-{pattern}" if pattern else "intact"
            folder = Path(scratch) / name
            shm_update.modes(recorded(pattern, 500 + pattern), folder / "modes")
            shutil.copy(folder / "modes" / "modes.csv", jobs / f"{name}.csv")
            runs[name] = shm_update.run(jobs / f"{name}.toml", workers=1)
            if pattern:
                pair = {"intact": runs["intact"]}, {name: runs[name]}
                comparison = shm_update.damage(*pair, folder / "damage").comparisons[0]
                found[str(pattern)] = flagged(comparison)
                shutil.copy(folder / "damage" / "report.html", reports / f"{name}.html")
    return found


def main() -> None:
    given = options(__doc__, first=100, repeats=3, ship=0)
    tasks = [(given.first + number,) for number in range(given.repeats)]
    repeats = [shipped()] if given.ship else measured("iasc", one_baseline, tasks, given).values()
    rows, is_missed = [], False
    for pattern in next(iter(repeats)):
        own = [each[pattern] for each in repeats]
        true = {f"{storey} {direction}" for storey, direction in DAMAGED[int(pattern)]}
        right = sum(set(each["losses"]) == true and each["elsewhere"] < 0.5 for each in own)
        is_missed |= right < len(own)
        sizes = {place: [each["losses"].get(place, 0) for each in own] for place in sorted(true)}
        rows.append(
            [
                pattern,
                f"{right} of {len(own)}",
                ", ".join(f"{place}: {np.mean(size):.0%}" for place, size in sizes.items()),
                f"{np.mean([each['p_damage'] for each in own]):.3f}",
                f"{max(each['elsewhere'] for each in own):.3f}",
            ]
        )
    print_table(["Pattern", "Right", "Loss found", "p_damage", "Largest p_loss elsewhere"], rows)
    sys.exit("Missed" if is_missed else 0)


if __name__ == "__main__":
    main()
