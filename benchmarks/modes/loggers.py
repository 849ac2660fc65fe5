"""Shapes from loggers with their own clocks, and no lag invented where they share one.

    python -m benchmarks.modes.loggers              # the 30 and 30 buildings that are reported
    python -m benchmarks.modes.loggers --first 0    # some of those it was tuned on

Each building's half hour is given as a bare array. Its channels are dealt to three or four loggers:
floor by floor in every other building, and else at random. Two loggers are up to 2 s and 100 ppm
apart. A shape is judged if its mode is visible. One that is not found counts as poor.
"""

from __future__ import annotations

import numpy as np
from scipy import signal

import shm_update
from benchmarks import truth
from benchmarks.harness import measured, options, print_table
from benchmarks.modes import scoring
from benchmarks.truth.ambient import AmbientRecord
from shm_update.modal.measured import mac

LONGEST_LAG = 2.0  # s, between two loggers
FASTEST_DRIFT = 1e-4
GOOD_MAC = 0.98
FINER = 16  # times the rate: straight lines between such samples err by under 0.5 %
CASES = "own clocks", "own clocks, lags kept", "the same on one clock", "others on one clock"


def with_own_clocks(record: AmbientRecord, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples, and each channel's lag behind the first in the middle of the record."""
    rng = np.random.default_rng([seed, 1])
    samples, channels = record.data.shape
    count = rng.integers(3, 5)
    logger = np.arange(channels) * count // channels
    logger = rng.permutation(logger) if seed % 2 else logger
    lags = rng.uniform(0, LONGEST_LAG, count)[logger]
    drifts = rng.uniform(-FASTEST_DRIFT / 2, FASTEST_DRIFT / 2, count)[logger]
    rate = record.sampling_rate
    times = np.arange(2 * LONGEST_LAG, samples / rate - LONGEST_LAG, 1 / rate)
    fine_times = np.arange(samples * FINER) / (rate * FINER)
    columns = [
        np.interp(times * (1 - drift) - lag, fine_times, signal.resample(column, len(fine_times)))
        for column, lag, drift in zip(record.data.T, lags, drifts, strict=True)
    ]
    in_the_middle = lags + drifts * times.mean()
    return np.transpose(columns), in_the_middle - in_the_middle[0]


def one_run(case: str, seed: int) -> dict:
    building = truth.random_building(seed)
    record = truth.ambient_record(building, truth.usual_channels(building), seed)
    data, true_lags = record.data, np.zeros(record.data.shape[1])
    if case.startswith("own clocks"):
        data, true_lags = with_own_clocks(record, seed)
    channels = [{"column": column + 1} for column in range(data.shape[1])]
    table = {"data": data, "sampling_rate": record.sampling_rate, "channels": channels}
    identified = shm_update.modes({"records": [table | {"synchronise": "kept" not in case}]})

    macs = np.zeros(len(record.frequency))
    for found, true in scoring.pairs(identified.modes, record):
        macs[true] = mac(identified.modes.shapes, record.shapes)[found, true]
    middle = len(data) / record.sampling_rate / 2
    lags = [row["lag"] + row["drift"] * middle for row in identified.summary()["lags"]]
    return {
        "macs": macs[record.visible].tolist(),
        "has_lags": bool(lags),
        "lag_error": float(np.abs(true_lags - (lags or 0)).max()),
        "is_doubted": any(notice.code == "unsynchronised" for notice in identified.warnings),
    }


def main() -> None:
    chosen = options(__doc__, first=5000, count=30, cases=list(CASES))
    tasks = [
        (case, chosen.first + number + chosen.count * case.startswith("others"))
        for case in chosen.cases
        for number in range(chosen.count)
    ]
    results = measured("loggers", one_run, tasks, chosen)
    rows = []
    for case in chosen.cases:
        runs = [run for (name, _), run in results.items() if name == case]
        macs = np.concatenate([run["macs"] for run in runs])
        rows.append(
            [
                case,
                len(macs),
                f"{np.mean(macs > GOOD_MAC):.1%}",
                sum(run["has_lags"] for run in runs),
                f"{1e3 * np.median([run['lag_error'] for run in runs]):.1f}",
                sum(run["is_doubted"] for run in runs),
            ]
        )
    header = ["Case", "Shapes", f"MAC over {GOOD_MAC}", "Records given lags"]
    print_table([*header, "Median of the worst lag's error, ms", "Warned `unsynchronised`"], rows)


if __name__ == "__main__":
    main()
