"""What a study found: each run, one tidy table of them, and a summary by setting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from shm_update.execution.tasks import Failure
from shm_update.jobs.spec import Job
from shm_update.models.outline import Outline
from shm_update.notices import Notice, warning_rows
from shm_update.studies.scenario import layout_text
from shm_update.studies.trials import Outcome
from shm_update.updating.data.scorer import Layout
from shm_update.updating.results.statistics import STATS

if TYPE_CHECKING:
    import pandas as pd

STUDY_FORMAT = 1  # the version of summary.json's layout
COLUMNS = (
    *("run", "layout", "sensors", "modes", "duration", "repeat", "seed", "status"),
    *("quantity", "number", "true", *STATS, "identified"),
    *("solutions", "log_evidence", "likelihood_calls", "warnings", "error"),
)
_ADVICE = {
    "not_converged": "did not converge, so their intervals cannot be trusted. Raise `max_calls` "
    "or `samples_per_level` in [sampler].",
    "multiple_solutions": "found several sets of stiffness that fit. Their means are those of the "
    "heaviest, which may be the wrong one. Prefer a layout that leaves one.",
    "not_identified": "left some stiffness near its prior. Add sensors or modes.",
    "at_prior_bound": "pressed a parameter against a bound of its prior. Widen [priors] around "
    "the values of [simulation].",
    "model_misfit": "failed the test of fit. Check that [analysis] suits [simulation].",
}


@dataclass(frozen=True)
class Setting:
    floors: Layout
    modes: int | None  # None: those in the band
    duration: float


@dataclass(frozen=True)
class GridRun:
    setting: Setting
    repeat: int
    seed: int
    outcome: Outcome | Failure


@dataclass(frozen=True)
class Cell:
    """The repeats of one setting. Figures are over the runs that finished, and NaN without any."""

    setting: Setting
    finished: int
    failed: int
    several_solutions: int
    not_converged: int
    sd: np.ndarray  # by storey: the mean posterior sd
    error: np.ndarray  # by storey: root mean square of the posterior mean less the truth
    coverage: float  # the share of 90 % intervals of stiffness that hold the truth

    @property
    def mean_sd(self) -> float:
        return float(self.sd.mean())

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))


@dataclass(frozen=True)
class GridResult:
    job: Job  # as the runs share it: no records, and a whole [simulation]
    seed: int
    outline: Outline
    runs: tuple[GridRun, ...]

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        grouped: dict[Setting, list[Outcome | Failure]] = {}
        for run in self.runs:
            grouped.setdefault(run.setting, []).append(run.outcome)
        return tuple(self._cell(*pair) for pair in grouped.items())

    def _cell(self, setting: Setting, outcomes: list[Outcome | Failure]) -> Cell:
        done = [outcome for outcome in outcomes if isinstance(outcome, dict)]
        several = sum(len(outcome["solutions"]) > 1 for outcome in done)
        unsettled = sum("not_converged" in _codes(outcome) for outcome in done)
        counts = len(done), len(outcomes) - len(done), several, unsettled
        if not done:
            unknown = np.full(len(self.outline.row_labels), np.nan)
            return Cell(setting, *counts, unknown, unknown, np.nan)

        def stiffness(key: str) -> np.ndarray:
            return np.array([[row[key] for row in outcome["stiffness"]] for outcome in done])

        true, sd = stiffness("true"), stiffness("sd")
        error = np.sqrt(np.mean((stiffness("mean") - true) ** 2, axis=0))
        held = (stiffness("q05") <= true) & (true <= stiffness("q95"))
        held = held[sd > 0]  # a fixed factor has no interval
        coverage = held.mean() if held.size else np.nan
        return Cell(setting, *counts, sd.mean(axis=0), error, coverage)

    @property
    def failures(self) -> dict[int, Failure]:
        """By run number."""
        outcomes = enumerate((run.outcome for run in self.runs), 1)
        return {number: outcome for number, outcome in outcomes if isinstance(outcome, Failure)}

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notices = []
        total = len(self.runs)
        if failures := self.failures:
            number, first = next(iter(failures.items()))
            message = (
                f"{len(failures)} of {total} runs failed, and the figures leave them out. Repeat "
                f"the study with --force to try only those again. Run {number}: {first.message}"
            )
            notices.append(Notice("run_failed", message))
        codes = Counter(code for run in self.runs for code in _codes(run.outcome))
        for code, count in codes.items():
            advice = _ADVICE.get(code) or f"gave this warning. The first: {self._first(code)}"
            notices.append(Notice(code, f"{count} of {total} runs {advice}"))
        return tuple(notices)

    def _first(self, code: str) -> str:
        outcome = next(run.outcome for run in self.runs if code in _codes(run.outcome))
        assert isinstance(outcome, dict)
        return next(
            warning["message"] for warning in outcome["warnings"] if warning["code"] == code
        )

    def rows(self) -> Iterator[list[Any]]:
        """Under `COLUMNS`: one for each estimate of each run, and one for a run that failed."""
        for number, run in enumerate(self.runs, 1):
            setting, outcome = run.setting, run.outcome
            shared = {
                "run": number,
                # In brackets, or a spreadsheet could read "4, 7" as a number or a date.
                "layout": f"[{layout_text(setting.floors)}]",
                "sensors": len(setting.floors),
                "modes": setting.modes,
                "duration": setting.duration,
                "repeat": run.repeat,
                "seed": run.seed,
            }
            for estimate in _estimates(outcome):
                yield [(estimate | shared).get(column) for column in COLUMNS]

    def table(self) -> pd.DataFrame:
        """The content of study.csv."""
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=list(COLUMNS))

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return {
            "format": STUDY_FORMAT,
            "title": self.job.title,
            "seed": self.seed,
            "runs": len(self.runs),
            "settings": [_entry(cell) for cell in self.cells],
            "failures": [
                {"run": number, "message": failure.message}
                for number, failure in self.failures.items()
            ],
            "warnings": warning_rows(self.warnings),
        }


def _codes(outcome: Outcome | Failure) -> list[str]:
    warnings = outcome["warnings"] if isinstance(outcome, dict) else []
    return list(dict.fromkeys(warning["code"] for warning in warnings))


def _estimates(outcome: Outcome | Failure) -> Iterator[dict[str, Any]]:
    if isinstance(outcome, Failure):
        yield {"status": "failed", "error": outcome.message}
        return
    shared = {
        "status": "ok",
        "solutions": len(outcome["solutions"]),
        "log_evidence": outcome["log_evidence"]["value"],
        "likelihood_calls": outcome["likelihood_calls"],
        "warnings": " ".join(_codes(outcome)) or None,
    }
    for row in outcome["stiffness"]:
        yield row | shared | {"quantity": "stiffness", "number": row["storey"]}
    for quantity in ("frequency", "damping"):
        for mode in outcome["modes"]:
            yield mode[quantity] | shared | {"quantity": quantity, "number": mode["mode"]}


def _entry(cell: Cell) -> dict[str, Any]:
    return {
        "floors": list(cell.setting.floors),
        "modes": cell.setting.modes,
        "duration": cell.setting.duration,
        "finished": cell.finished,
        "failed": cell.failed,
        "several_solutions": cell.several_solutions,
        "not_converged": cell.not_converged,
        "stiffness_sd": cell.sd.tolist() if cell.finished else None,
        "stiffness_error": cell.error.tolist() if cell.finished else None,
        "coverage": None if np.isnan(cell.coverage) else float(cell.coverage),
    }
