"""How well `damage` finds a loss, and how rarely it sees one that is not there.

python -m benchmarks.damage [storeys] [misfit] [peer] [--workers N] [--keep DIR]
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import shm_update
from benchmarks.jobs import TEN_STOREYS, simulated
from benchmarks.third_party import peer_frame
from shm_update.jobs.spec import Job
from shm_update.studies.damage.comparison import FactorChange
from shm_update.updating.examples import example_path
from shm_update.updating.results.storage import save_result

PAIRS = 20
WRONG_MODELS = range(100, 116)  # seeds; the share of the error that cancels was tuned on 0 to 11


class Runs:
    """Stores each result under its name, and takes one that is there already."""

    def __init__(self, folder: Path, workers: int | None) -> None:
        self._folder, self._workers = folder, workers

    def __call__(self, name: str, job: Job | dict[str, Any], seed: int) -> Path:
        path = self._folder / name / "result.h5"
        if not path.exists():
            save_result(shm_update.run(job, seed=seed, workers=self._workers), path)
        return path.parent


def changes(baseline: Path, later: Path) -> Sequence[FactorChange]:
    return shm_update.damage(baseline, later).comparisons[0].factors


def holds(factors: Sequence[FactorChange], truth: np.ndarray, width: str = "ratio") -> np.ndarray:
    stats = [getattr(factor, width).stats for factor in factors]
    return np.array([s["q05"] <= true <= s["q95"] for s, true in zip(stats, truth, strict=True)])


def storeys(run: Runs) -> bool:
    """The paper's building, 30 minutes on floors 4, 7 and 10, with default priors and band."""
    settings = Job.load(example_path("case-4.toml")).simulation
    assert settings

    def state(name: str, ratio: np.ndarray, seed: int) -> Path:
        factors = (ratio * settings.stiffness_factor).tolist()
        simulation = settings.model_dump() | {"stiffness_factor": factors, "floors": [4, 7, 10]}
        return run(name, simulated(TEN_STOREYS, simulation, seed).job, seed)

    same, found, held = np.ones(10), 0, []
    print("Damaged storey, its ratio and p_loss, and the largest p_loss elsewhere")
    for storey in range(10):
        ratio = np.where(np.arange(10) == storey, 0.9, 1.0)
        baseline = state(f"before-{storey}", same, 100 + storey)
        factors = changes(baseline, state(f"damaged-{storey + 1}", ratio, 300 + storey))
        p_loss = np.array([factor.ratio.p_loss for factor in factors])
        elsewhere, stats = np.delete(p_loss, storey).max(), factors[storey].ratio.stats
        found += p_loss[storey] > 0.95 and elsewhere < 0.05
        held += holds(factors, ratio).tolist()
        print(
            f"{storey + 1:3}  {stats['mean']:.4f} ± {stats['sd']:.4f}  "
            f"{p_loss[storey]:.4f}  {elsewhere:.4f}",
            flush=True,
        )
    largest = []
    for pair in range(PAIRS):
        baseline = state(f"before-{pair}", same, 100 + pair)
        factors = changes(baseline, state(f"after-{pair}", same, 200 + pair))
        largest.append(max(factor.ratio.p_loss for factor in factors))
        held += holds(factors, same).tolist()
    alarms = sum(each >= 0.05 for each in largest)
    print(f"Found there and nowhere else: {found} of 10")
    print(f"Undamaged pairs with a p_loss of 0.05 or more: {alarms} of {PAIRS}")
    print(f"Largest p_loss in them: {max(largest):.4f}")
    print(f"90 % intervals holding the true ratio: {np.mean(held):.0%} of {len(held)}")
    return found == 10 and not alarms


def misfit(run: Runs) -> bool:
    """Four storeys, each measured for 20 minutes, whose masses are off by an sd of 20 %."""
    model = {"storeys": 4, "mass": 2e5, "stiffness": 3e8}
    cases: dict[float, list[tuple[Sequence[FactorChange], np.ndarray]]] = {1.0: [], 0.8: []}
    for building in WRONG_MODELS:
        masses = 2e5 * np.exp(0.2 * np.random.default_rng([building, 80]).standard_normal(4))
        states = []
        for step, kept in enumerate((1.0, *cases)):
            ratio, seed = np.where(np.arange(4) == building % 4, kept, 1.0), 10 * building + step
            simulation = {"stiffness_factor": ratio.tolist(), "floors": [1, 2, 3, 4]}
            simulation |= {"duration": 1200, "damping": 0.02}
            job = simulated(model | {"mass": masses.tolist()}, simulation, seed).job
            states.append(run(f"wrong-{building}-{step}", job.changed(structure=model), seed))
            if step:
                cases[kept].append((changes(states[0], states[-1]), ratio))
    alarms = 0
    for kept, pairs in cases.items():
        pairs = [(factors, truth) for factors, truth in pairs if factors[0].error_shared]
        print(f"Wrong masses, one storey at {kept}: {len(pairs)} pairs with a misfit")
        truth = np.concatenate([truth for _, truth in pairs])
        factors = [factor for each, _ in pairs for factor in each]
        for width in ("error_shared", "error_independent"):
            ratios = [getattr(factor, width) for factor in factors]
            p_loss = np.array([ratio.p_loss for ratio in ratios])
            print(
                f"  {width}: median sd {np.median([ratio.stats['sd'] for ratio in ratios]):.3f}, "
                f"holds {holds(factors, truth, width).mean():.0%}, "
                f"losses found {np.sum(p_loss[truth < 1] > 0.95)} of {np.sum(truth < 1)}, "
                f"sound storeys cleared {np.sum(p_loss[truth == 1] < 0.05)} of {np.sum(truth == 1)}"
            )
        verdicts = np.array([factor.verdict for factor in factors])
        alarms += np.isin(verdicts[truth == 1], ["loss", "local_loss"]).sum()
    print(f"Sound storeys reported as a loss: {alarms}")
    return not alarms


def peer(run: Runs) -> bool:
    """PEER's three-storey concrete frame, before and after storey 2's columns fall to 80 %."""
    if not (data := os.environ.get("SHM_UPDATE_TEST_DATA")):
        print("PEER frame: skipped, since SHM_UPDATE_TEST_DATA is not set")
        return True
    names = ("undamaged", "storey2-columns-80")
    factors = changes(*(run(n, peer_frame(Path(data), n), 1) for n in names))
    for factor in factors:
        stats, wide = factor.ratio.stats, factor.error_independent or factor.ratio
        print(
            f"PEER frame, {factor.name}: {stats['mean']:.3f} ({stats['q05']:.3f} to "
            f"{stats['q95']:.3f}), p_loss {factor.ratio.p_loss:.3f}; {wide.p_loss:.3f} if the "
            "model's error does not cancel"
        )
    means = [factor.ratio.stats["mean"] for factor in factors]
    return means[1] == min(means) < 0.95


def main() -> None:
    studies = {study.__name__: study for study in (storeys, misfit, peer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; by default, all")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a folder to store the runs in, and reuse")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(studies):
        parser.error(f"there is no study {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as scratch:
        run = Runs(options.keep or Path(scratch), options.workers)
        missed = [name for name in options.studies or studies if not studies[name](run)]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
