"""The compiled likelihood beside NumPy point by point, on two threads, and against the core's peak.

python -m benchmarks.likelihood      (on an idle machine)
"""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import jobs
from benchmarks.harness import print_table
from shm_update.messages import silent
from shm_update.numerics.compilation import kernel
from shm_update.numerics.simd import spread, total
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from tests import numpy_likelihood as plain

POINTS = 8192


def seconds(*works: Callable[[], object]) -> np.ndarray:
    """The median of 15 times of each. They take turns, since a machine's speed drifts."""
    times = np.empty((15, len(works)))
    for place in np.ndindex(times.shape):
        started = time.perf_counter()
        works[place[1]]()
        times[place] = time.perf_counter() - started
    return np.median(times, axis=0)


@kernel
def multiply_and_add(steps: int, gain: float) -> float:
    """Six independent chains of 16 lanes: 192 operations a step, and nothing else."""
    a, b, c, d, e, f = spread(1.0), spread(2.0), spread(3.0), spread(4.0), spread(5.0), spread(6.0)
    for _ in range(steps):
        a, b, c = a * gain + gain, b * gain + gain, c * gain + gain
        d, e, f = d * gain + gain, e * gain + gain, f * gain + gain
    return total(a + b + c + d + e + f)


def operations(bins: int, modes: int, channels: int) -> int:
    """Additions, multiplications and divisions of `modal_misfit` for one point."""
    entries = channels * (channels + 1) // 2
    spectrum = 6 + 13 * modes + 2 * modes * entries + 2 * channels
    rows = sum(2 * i * i + 3 * i + 2 * (i + 1) + 4 for i in range(channels))
    return bins * (spectrum + rows + 29 * -(-channels // 8) + 2)


def numpy_version(problem: RecordProblem) -> Callable[[np.ndarray], float]:
    """Of Cases 4 and 6, whose parameters are ten each of stiffness, damping and force."""
    setup, mass = problem.inputs.setups[0], np.full(10, 1e6)
    floors, data = [place.floor - 1 for place in setup.locations], setup.data
    nodes = data.nodes[:, :1] if np.all(data.nodes[:, 0] == data.nodes[:, 1]) else data.nodes
    measured = np.ascontiguousarray(data.matrix.real)

    def log_likelihood(point: np.ndarray) -> float:
        natural, shapes = plain.shear_modes(mass, 2e9 * point[:10])
        expected = plain.modal_spectrum(nodes, natural, shapes[floors], point[10:20], point[20:30])
        return plain.wishart(expected + np.diag(point[30:]), measured, data.weight)

    return log_likelihood


def row(case: int, method: str, peak: float) -> list[object]:
    inputs = read_inputs(jobs.case(case, 1, method).job, silent)
    with RecordProblem(inputs, 1) as one, RecordProblem(inputs, 2) as two:
        normal = np.random.default_rng(1).standard_normal((POINTS, len(one.priors)))
        points, reference = one.transform.to_parameters(normal), numpy_version(one)
        np.testing.assert_allclose(one.log_likelihood(points[:1]), reference(points[0]), rtol=1e-9)
        dynamics, view = (
            one.likelihood.dynamics(*one.models(points))[0],
            one.likelihood.views[0].likelihood,
        )
        times = seconds(
            lambda: [reference(point) for point in points[:100]],
            lambda: one.log_likelihood(points),
            lambda: two.log_likelihood(points),
            lambda: view(dynamics),
        )
    slow, fast, both, alone = times / [100, POINTS, POINTS, POINTS]
    bins = len(view.data.weight)
    share = operations(bins, 10, view.data.channels) / alone / peak
    speed = f"{slow * 1e6:.0f}", f"{fast * 1e6:.1f}", f"{slow / fast:.0f}", f"{fast / both:.2f}"
    return [case, method, bins, *speed, f"{100 * share:.0f} %"]


def main() -> None:
    peak = 192 * 5e6 / seconds(lambda: multiply_and_add(5_000_000, 0.5))[0]
    # A virtual machine's two cores may share one physical core, which this shows.
    with ThreadPoolExecutor(2) as pool:
        both = seconds(lambda: list(pool.map(multiply_and_add, [20_000_000] * 2, [0.5] * 2)))[0]
    print(f"The core's peak, by fused multiply-adds alone: {peak / 1e9:.0f} Gflop/s")
    print(f"Two threads of those give {192 * 4e7 / both / peak:.2f} times one\n")
    with threadpool_limits(1):
        rows = [row(case, method, peak) for method in ("paper", "calibrated") for case in (4, 6)]
    header = ["case", "likelihood", "bins", "NumPy, µs", "ours, µs", "times faster"]
    print_table([*header, "two threads over one", "kernel's share of peak"], rows)


if __name__ == "__main__":
    main()
