"""A loss of 20 % in one storey of 14, found from sensors on four floors.

python -m benchmarks.damage_from_modes [--first 100] [--buildings 5] [--workers N] [--resume]

Even seeds are the tower with its off-centre core, and odd ones a random building. Each has one
baseline run, and 30-minute later records that are 3 % softer throughout: one with a loss in each
storey, along x, y or both, and some with none. The method was tuned on seeds under 100.
"""

from __future__ import annotations

import sys
import time

import numpy as np

import shm_update
from benchmarks import truth
from benchmarks.harness import measured, options, print_table
from benchmarks.truth.ambient import AmbientRecord
from benchmarks.truth.building import Building
from shm_update.jobs.identification import identify_job
from shm_update.jobs.spec import Job
from shm_update.studies.damage.from_modes import BaselineModel

STOREYS, LOSS, SOFTENING, SOUND_RECORDS = 14, 0.2, 0.03, 6
BINS = (0, 0.01, 0.1, 0.5, 0.9, 0.99, 1.0001)


def job_of(building: Building, channels: list[dict], record: AmbientRecord) -> Job:
    table = {"data": record.data, "sampling_rate": record.sampling_rate, "unit": "m/s2"}
    records = [table | {"channels": channels}]
    return Job.parse({"structure": building.structure_table(), "records": records})


def one_building(seed: int) -> dict:
    sound = truth.random_building(seed, storeys=STOREYS) if seed % 2 else truth.tower(seed)
    channels, rng = truth.usual_channels(sound), np.random.default_rng(seed)
    first = truth.ambient_record(sound, channels, seed)
    baseline = shm_update.run(job_of(sound, channels, first), seed=seed, workers=1)
    model, cases = BaselineModel.of(baseline, rng), []
    # Apart from `rng`, so that every version of the inference is given the same cases.
    ways = np.random.default_rng([seed, 1])
    for number, storey in enumerate([*range(1, STOREYS + 1), *[0] * SOUND_RECORDS], 1):
        way = str(ways.choice(["both", "x", "y"]))
        state = (sound.damaged(storey, LOSS, way) if storey else sound).softened(SOFTENING)
        rate = first.sampling_rate
        record = truth.ambient_record(state, channels, 100 * seed + number, sampling_rate=rate)
        modes, started = identify_job(job_of(sound, channels, record)).modes, time.process_time()
        found = model.compare("later", modes, 0.05, rng)[0]
        cases.append(
            {
                "storey": storey,
                "direction": way.replace("both", "x and y"),
                "p_damage": found.p_damage,
                "where": [vars(place) for place in found.where],
                "common": found.common and found.common.stats,
                "seconds": time.process_time() - started,
            }
        )
    return {"name": sound.name, "cases": cases}


def _is_placed(case: dict) -> bool:
    return case["p_damage"] > 0.5 and case["where"][0]["storey"] == case["storey"]


def _holds(stats: dict | None, true: float) -> bool:
    return stats is not None and stats["q05"] <= true <= stats["q95"]


def _row(name: str, cases: list[dict]) -> list[str]:
    damaged, sound = ([each for each in cases if bool(each["storey"]) == kind] for kind in (1, 0))
    placed = list(filter(_is_placed, damaged))
    counts = [
        (sum(each["where"][0]["storey"] == each["storey"] for each in damaged), damaged),
        (len(placed), damaged),
        (sum(each["where"][0]["direction"] == each["direction"] for each in placed), placed),
        (sum(_holds(each["where"][0]["loss"], LOSS) for each in placed), placed),
        (sum(each["p_damage"] > 0.5 for each in sound), sound),
        (sum(_holds(each["common"], 1 - SOFTENING) for each in cases), cases),
    ]
    return [name, *(f"{count} of {len(among)}" for count, among in counts)]


def _calibration(cases: list[dict]) -> list[list[object]]:
    stated, is_true = np.array(
        [
            (place["probability"], place["storey"] == case["storey"])
            for case in cases
            for place in case["where"]
        ]
    ).T
    bins = np.digitize(stated, BINS) - 1
    return [
        [
            f"{BINS[at]:g} to {round(BINS[at + 1], 2):g}",
            np.sum(bins == at),
            f"{stated[bins == at].sum():.1f}",
            int(is_true[bins == at].sum()),
        ]
        for at in np.unique(bins)
    ]


def main() -> None:
    given = options(__doc__, first=100, buildings=5)
    tasks = [(given.first + number,) for number in range(given.buildings)]
    found = measured("damage from modes", one_building, tasks, given).values()
    cases = [case for each in found for case in each["cases"]]
    header = ["Building", "Likeliest", "And found", "Right direction", "Size held", "False alarms"]
    rows = [*(_row(each["name"], each["cases"]) for each in found), _row("all", cases)]
    print_table([*header, "Common change held"], rows)
    print_table(["Stated probability", "Storeys", "Expected", "Damaged"], _calibration(cases))
    print(f"Median CPU time: {np.median([each['seconds'] for each in cases]):.2f} s")
    placed = np.mean([_is_placed(each) for each in cases if each["storey"]])
    alarms = np.mean([each["p_damage"] > 0.5 for each in cases if not each["storey"]])
    sys.exit(0 if placed >= 0.9 and alarms < 0.05 else "Missed")


if __name__ == "__main__":
    main()
