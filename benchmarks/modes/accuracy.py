"""Modes found and invented, and how often their intervals hold, on random 3-D buildings.

python -m benchmarks.modes.accuracy --buildings 100 --others 20 --peer 20
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from benchmarks import truth
from benchmarks.harness import measured, options, print_table
from benchmarks.modes import scoring
from benchmarks.modes.peer import PRESETS, peer_modes
from benchmarks.truth.ambient import AmbientRecord
from shm_update.modal.identify import identify
from shm_update.modal.result import IdentifiedModes
from shm_update.records import RecordSpec, load_record

CASES = ("usual", "5 minutes", "varying level", "weak", "roof only", "one channel", "machines")


def identified(data: np.ndarray, sampling_rate: float) -> IdentifiedModes:
    channels = [{"column": column + 1} for column in range(data.shape[1])]
    table = {"data": data, "sampling_rate": sampling_rate, "unit": "m/s2", "channels": channels}
    return identify([load_record(RecordSpec.parse(table))])


def with_machines(record: AmbientRecord, seed: int) -> AmbientRecord:
    """A steady tone, and one that wanders by about 1 %, anywhere among the modes."""
    rng = np.random.default_rng(seed)
    samples, channels = record.data.shape
    knots = np.linspace(0, samples, 30)
    data = record.data.copy()
    for wander in (0, 0.005):
        centre = np.exp(rng.uniform(*np.log([record.frequency[0], 0.4 * record.sampling_rate])))
        drift = np.interp(np.arange(samples), knots, wander * rng.standard_normal(len(knots)))
        phase = 2 * np.pi * centre * np.cumsum(1 + drift) / record.sampling_rate
        size = rng.uniform(0.1, 1) * data.std(axis=0) * rng.standard_normal(channels)
        data += size * np.sin(phase[:, None] + 0.3 * rng.standard_normal(channels))
    return replace(record, data=data)


def simulated(case: str, seed: int) -> AmbientRecord:
    building = truth.random_building(seed)
    channels = truth.usual_channels(building)
    channels = {"roof only": channels[-3:], "one channel": channels[-3:-2]}.get(case, channels)
    settings = {
        "5 minutes": {"seconds": 300},
        "varying level": {"unsteady": 0.5},
        "weak": {"noise": 3.0},
    }
    record = truth.ambient_record(building, channels, seed, **settings.get(case, {}))
    return with_machines(record, seed) if case == "machines" else record


def ours(case: str, seed: int) -> dict:
    record = simulated(case, seed)
    started = time.process_time()
    found = identified(record.data, record.sampling_rate)
    return {"seconds": time.process_time() - started, **scoring.score(found.modes, record)}


def theirs(seed: int) -> dict:
    record = simulated("usual", seed)
    return {
        preset: {"seconds": seconds, **scoring.score(found, record)}
        for preset, (found, seconds) in peer_modes(record.data, record.sampling_rate).items()
    }


def main() -> None:
    given = options(__doc__, buildings=100, others=20, peer=20, first=100, cases=list(CASES))
    rows = []
    for case in given.cases:
        count = given.buildings if case == "usual" else given.others
        tasks = [(case, given.first + number) for number in range(count)]
        scores = list(measured(f"modes {case}", ours, tasks, given).values())
        rows.append([case, count, *scoring.row(scores)])
        if case == "usual" and given.peer:
            tasks = [(seed,) for _, seed in tasks[: given.peer]]
            peer = measured("modes peer", theirs, tasks, given).values()
            rows.append(["usual, those of pyOMA2", len(tasks), *scoring.row(scores[: len(tasks)])])
            for preset in PRESETS:
                of_preset = [by_preset[preset] for by_preset in peer]
                rows.append([f"pyOMA2, {preset}", len(tasks), *scoring.row(of_preset)])
    print_table(["Case", "Buildings", *scoring.COLUMNS], rows)


if __name__ == "__main__":
    main()
