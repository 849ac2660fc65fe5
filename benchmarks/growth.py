"""How a run's time grows with storeys, channels and the record's length.

python -m benchmarks.growth [--parts length channels storeys]      (on an idle machine)
"""

from __future__ import annotations

import sys
import time

import shm_update
from benchmarks import jobs
from benchmarks.harness import options, print_table

BUILDINGS = {
    "length": {f"10 storeys, 3 sensors, {m} min": (10, 3, None, 60 * m) for m in (6, 30, 60, 300)},
    "channels": {f"10 storeys, {n} sensors": (10, n, None, 1800) for n in (5, 10)},
    "storeys": {
        "5 storeys, 3 sensors": (5, 3, None, 1800),
        "20 storeys, 8 sensors": (20, 8, None, 1800),
        "40 storeys, 8 sensors": (40, 8, None, 1800),
        "100 storeys in 20 groups, 8 sensors": (100, 8, 20, 1800),
    },
}


def run(name: str, size: tuple, workers: int) -> list[object]:
    storeys, sensors, groups, duration = size
    made, began = jobs.tall(storeys, sensors, 1, groups, duration=duration), {}
    result = shm_update.run(
        made.job,
        workers=workers,
        progress=lambda text, _: began.setdefault(text.split()[0], time.perf_counter()),
    )
    held = jobs.held(result.summary(), made.truth)["stiffness"]
    row = [name, len(result.posterior.names), len(result.records[0].data.lines)]
    row += [f"{began['Testing'] - began['Searching']:.1f}", f"{result.provenance.seconds:.1f}"]
    row += ["yes" if result.posterior.converged else "no", f"{sum(held)} of {len(held)}"]
    print(*row, file=sys.stderr)
    return row


def main() -> None:
    given = options(__doc__, parts=list(BUILDINGS))
    sizes = [each for part in given.parts for each in BUILDINGS[part].items()]
    header = ["building", "parameters", "bins", "sampling, s", "whole run, s", "converged"]
    print_table([*header, "true factors held"], [run(*each, given.workers) for each in sizes])


if __name__ == "__main__":
    main()
