"""The default sampler on known evidences: at Table 1's budgets, and on harder shapes.

python -m benchmarks.evidence [--runs 100]
"""

from __future__ import annotations

import numpy as np

from benchmarks.harness import measured, options, print_table
from benchmarks.paper_tables import TABLE_1
from benchmarks.problems import EXAMPLES, rotated_gaussian
from shm_update.inference import subset_simulation


def at_budget(name: str, dimension: int, seed: int) -> dict:
    example, budget = EXAMPLES[name](dimension), round(1000 * TABLE_1[name, dimension][0][2])
    found = subset_simulation(example.log_likelihood, example.priors, seed=seed, max_calls=budget)
    return {
        "error": found.log_evidence - example.log_evidence,
        "sd": found.log_evidence_sd,
        "calls": found.calls,
        "converged": found.converged,
        "weights": [solution.weight for solution in found.solutions],
    }


def rotated(seed: int) -> dict:
    example, axes, variances = rotated_gaussian(30, seed)
    found = subset_simulation(example.log_likelihood, example.priors, seed=seed)
    turned = found.samples @ axes
    ratios = found.weights @ (turned - found.weights @ turned) ** 2 / variances
    error = found.log_evidence - example.log_evidence
    return {"error": abs(error), "variance": float(np.abs(ratios - 1).max())}


def rms(values: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def main() -> None:
    given = options(__doc__, runs=100)
    runs = {row: given.runs // (5 if row[1] >= 20 else 1) for row in TABLE_1}
    tasks = [(*row, seed) for row in TABLE_1 for seed in range(runs[row])]
    found, lines = measured("evidence", at_budget, tasks, given), []
    for (name, dimension), ((mean, cov, budget), _) in TABLE_1.items():
        own = [each for task, each in found.items() if task[:2] == (name, dimension)]
        error, stated = (rms([each[key] for each in own]) for key in ("error", "sd"))
        printed = np.hypot(mean - EXAMPLES[name](dimension).log_evidence, mean * cov / 100)
        lines.append(
            [
                f"{name}, {dimension}",
                len(own),
                f"{np.mean([each['calls'] for each in own]) / 1e3:.3g} ({budget:g})",
                f"{error:.3f} ({printed:.2f})",
                f"{stated / error:.2f}",
                sum(not each["converged"] for each in own),
            ]
        )
    header = ["Example, d", "runs", "1000 calls", "rms error of ln z", "stated sd / error"]
    print_table([*header, "`not_converged`"], lines)
    peaks = [each["weights"] for task, each in found.items() if task[0] == "C"]
    print(
        f"Example C: four solutions in {sum(len(each) == 4 for each in peaks)} of {len(peaks)} "
        f"runs, with weights from {min(map(min, peaks)):.3f} to {max(map(max, peaks)):.3f}"
    )
    thin = measured("rotated", rotated, [(seed,) for seed in range(10)], given).values()
    error, variance = (max(each[key] for each in thin) for key in ("error", "variance"))
    print(f"Rotated Gaussian, worst of 10: ln z off by {error:.3f}, a variance by {variance:.1%}")


if __name__ == "__main__":
    main()
