"""The paper's conclusions from its six cases, each put as a test of the measured results."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.studies.paper_cases.accuracy import Case

PRINTED_COV = {
    "frequency": (0.342, 0.381, 0.501, 0.381, 0.423, 0.409, 0.385, 0.688, 0.361, 0.365),
    "damping": (67.46, 52.99, 57.74, 46.34, 38.96, 44.35, 25.64, 65.56, 31.19, 21.83),
    "force_psd": (30.68, 28.60, 21.13, 23.03, 31.25, 21.68, 26.27, 76.70, 15.60, 17.19),
}
"""The paper's Table 5, for Case 4, in per cent."""

_CLOSE = 0.025  # in a stiffness factor: a twentieth of the prior's range
_CLOSE_FREQUENCY = 0.01  # a relative error above any in the paper's Table 5
_BIAS = 0.1  # a relative error that is plain to the eye
_SAME_SIZE = 2  # a c.o.v. within this factor of the printed one is of its size
_WORDS = {"frequency": "frequency", "damping": "damping", "force_psd": "force"}


@dataclass(frozen=True)
class Conclusion:
    claim: str
    test: str
    measured: str
    holds: bool


def conclusions(cases: Sequence[Case]) -> list[Conclusion]:
    """`cases` are the six, in order."""
    return [*_two_sensors(*cases[:2]), *_more_sensors(cases), *_case_4(cases[3])]


def _bias(case: Case) -> str:
    return f"{case.excluded.sum()} of 10 storeys biased, rms error {case.rms_error:.2g}"


def _narrower(claim: str, fewer: Case, more: Case) -> Conclusion:
    measured = f"{fewer.mean_sd:.2g} to {more.mean_sd:.2g}"
    return Conclusion(claim, "the mean sd falls", measured, more.mean_sd < fewer.mean_sd)


def _two_sensors(one: Case, two: Case) -> Iterator[Conclusion]:
    solutions = len(one.result.posterior.solutions)
    yield Conclusion(
        "Case 1 has several solutions",
        "the run reports more than one",
        f"{solutions} found",
        solutions > 1,
    )
    yield Conclusion("Case 1 is biased", "a storey is biased", _bias(one), bool(one.excluded.any()))
    error = abs(one.errors()[-1])
    sd = one.column("stiffness", "sd")[-1]
    yield Conclusion(
        "Case 1 still fixes storey 10, which lies between its sensors",
        f"its error and sd are under {_CLOSE}",
        f"error {error:.2g}, sd {sd:.2g}",
        bool(max(error, sd) < _CLOSE),
    )
    yield _narrower("More modes narrow Case 1 (Case 2)", one, two)
    yield Conclusion("Case 2 is biased", "a storey is biased", _bias(two), bool(two.excluded.any()))


def _more_sensors(cases: Sequence[Case]) -> Iterator[Conclusion]:
    three, four, *full = cases[2:]
    yield Conclusion(
        "Spread sensors give no bias (Case 3)",
        "no storey is biased",
        _bias(three),
        not three.excluded.any(),
    )
    yield _narrower("More modes narrow Case 3 (Case 4)", three, four)
    yield Conclusion(
        "Cases 5 and 6 are accurate and precise",
        f"rms error and mean sd are under {_CLOSE}",
        "; ".join(f"error {case.rms_error:.2g}, sd {case.mean_sd:.2g}" for case in full),
        all(max(case.rms_error, case.mean_sd) < _CLOSE for case in full),
    )
    for start, modes, sensors, what in (
        (1, 2, 3, "Three spread sensors"),
        (3, 4, 5, "Ten sensors"),
    ):
        by_modes, by_sensors = _distance(cases[modes - 1]), _distance(cases[sensors - 1])
        yield Conclusion(
            f"{what} help Case {start} more than ten modes do",
            f"Case {sensors}'s samples lie nearer the truth than Case {modes}'s",
            f"rms distance {by_sensors:.2g} against {by_modes:.2g}",
            by_sensors < by_modes,
        )


def _distance(case: Case) -> float:
    """Of a posterior sample from the truth: it counts both bias and width."""
    squares = np.mean((case.result.estimates.stiffness - case.truth["stiffness"]) ** 2, axis=1)
    return float(np.sqrt(np.average(squares, weights=case.result.posterior.weights)))


def _case_4(case: Case) -> Iterator[Conclusion]:
    relative = {name: case.errors(name) / case.column(name, "true") for name in _WORDS}
    worst = np.abs(relative["frequency"]).max()
    yield Conclusion(
        "Case 4's frequencies are close to the truth",
        f"each is within {100 * _CLOSE_FREQUENCY:g} %",
        f"largest error {100 * worst:.2g} %",
        bool(worst < _CLOSE_FREQUENCY),
    )
    shifts = {name: float(np.median(relative[name])) for name in ("damping", "force_psd")}
    yield Conclusion(
        "Case 4's damping and force are biased",
        f"the median error of each is beyond {100 * _BIAS:g} %",
        ", ".join(f"{_WORDS[name]} {100 * shift:+z.0f} %" for name, shift in shifts.items()),
        all(abs(shift) > _BIAS for shift in shifts.values()),
    )
    held = np.concatenate([case.held(name) for name in shifts])
    yield Conclusion(
        "Case 4's 90 % intervals hold every true damping and force",
        "all do (exact intervals would hold 18 of 20 on average)",
        f"{held.sum()} of {len(held)}",
        bool(held.all()),
    )
    ratios = {
        name: float(np.median(100 * case.column(name, "cov") / printed))
        for name, printed in PRINTED_COV.items()
    }
    yield Conclusion(
        "Case 4's c.o.v.s are of the size in Table 5",
        f"each median ratio to the printed ones is from {1 / _SAME_SIZE:g} to {_SAME_SIZE}",
        ", ".join(f"{_WORDS[name]} {ratio:.2g}" for name, ratio in ratios.items()),
        all(1 / _SAME_SIZE <= ratio <= _SAME_SIZE for ratio in ratios.values()),
    )
