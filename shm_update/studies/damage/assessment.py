"""Whether a building has changed since a baseline, and where."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from shm_update.jobs.job_modes import JobModes
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.notices import Doubts, Notice, in_order, warning_rows
from shm_update.studies.damage.comparison import Comparison, FactorChange, Ratio
from shm_update.studies.damage.reference import BaselineReference
from shm_update.studies.damage.survey import SurveyData
from shm_update.studies.damage.trend import Trend, fit_trend
from shm_update.studies.run_warnings import with_run_names
from shm_update.updating.data.comparison import Conditions
from shm_update.updating.results.result import RunResult, StructureRecord
from shm_update.updating.results.summary import floor_names

DAMAGE_FORMAT = 1  # of summary.json; a release may add keys without raising it


@dataclass(frozen=True)
class ComparedRun:
    name: str
    title: str
    date: datetime | None
    conditions: Conditions
    seconds: float  # of record
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class DamageAssessment:
    threshold: float
    building: StructureRecord
    runs: tuple[ComparedRun, ...]  # the baseline, then the later runs as they were given
    comparisons: tuple[Comparison, ...]  # one for each later run
    trend: Trend | None  # from three runs on
    warnings: tuple[Notice, ...]

    @property
    def in_time(self) -> list[int]:
        """The positions of the comparisons, earliest first."""
        later = self.runs[1:]
        return sorted(range(len(later)), key=lambda at: later[at].date or datetime.min)

    @property
    def doubts(self) -> Doubts:
        """Of any run, and so of the series."""
        return in_order(code for comparison in self.comparisons for code in comparison.doubts)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        pairs = zip(self.runs[1:], self.comparisons, strict=True)
        return {
            "format": DAMAGE_FORMAT,
            "baseline": self.runs[0].name,
            "baseline_date": _iso(self.runs[0].date),
            "threshold": self.threshold,
            **floor_names(self.building),
            "comparisons": [self._comparison(run, comparison) for run, comparison in pairs],
            "trend": self.trend and self._trend(self.trend),
            "warnings": warning_rows(self.warnings),
        }

    def _by_storey(self, by_factor: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        building, rows = self.building, []
        for row, factor in enumerate(building.factor_of_storey):
            storey, direction = building.storey_and_direction(row)
            place = {"storey": storey, "name": building.factor_names[factor]}
            rows.append(
                place | by_factor[factor] | {"direction": direction} | building.about_storey(storey)
            )
        return rows

    def _comparison(self, run: ComparedRun, comparison: Comparison) -> dict[str, Any]:
        rows = list(self.building.factor_of_storey)
        return {
            "run": run.name,
            "date": _iso(run.date),
            "basis": comparison.basis,
            "doubts": list(comparison.doubts),
            "p_damage": comparison.p_damage,
            "where": list(map(asdict, comparison.where)),
            "storeys": self._by_storey(list(map(_factor, comparison.factors))),
            "common": _ratio(comparison.common),
            "modes": [
                {"mode": mode, "frequency_ratio": stats}
                | (asdict(comparison.matched[mode - 1]) if comparison.matched else {})
                for mode, stats in enumerate(comparison.frequency, 1)
            ],
            "softer": comparison.is_softer,
            **({"soil": asdict(comparison.soil)} if comparison.soil else {}),
            "pairings": [
                vars(pairing) | {"ratio": pairing.ratio[rows].tolist()}
                for pairing in comparison.pairings
            ],
            "warnings": warning_rows(run.warnings),
        }

    def _trend(self, trend: Trend) -> dict[str, Any]:
        slopes = [
            asdict(slope) | {"local": asdict(trend.local[at]) if trend.local else None}
            for at, slope in enumerate(trend.factors)
        ]
        common = trend.common and asdict(trend.common)
        storeys, doubts = self._by_storey(slopes), list(self.doubts)
        return {"per": trend.per, "storeys": storeys, "common": common, "doubts": doubts}


def _iso(date: datetime | None) -> str | None:
    return date.isoformat().removesuffix("T00:00:00") if date else None


def _ratio(ratio: Ratio | None) -> dict[str, Any] | None:
    return {"ratio": ratio.stats, "p_loss": ratio.p_loss} if ratio else None


def _factor(change: FactorChange) -> dict[str, Any]:
    return {
        "ratio": change.ratio.stats,
        "p_loss": change.ratio.p_loss,
        "identified": change.identified,
        "verdict": change.verdict,
        "at_bound": change.at_bound,
        "local": _ratio(change.local),
        "error_shared": _ratio(change.error_shared),
        "error_independent": _ratio(change.error_independent),
        "detectable": change.detectable,
    }


def assess(
    surveys: Iterable[tuple[str, RunResult | JobModes | Job]],
    threshold: float,
    dates: Sequence[datetime] | None,
    seed: int,
    run_model: bool = False,
    progress: Progress = silent,
) -> DamageAssessment:
    """`surveys` are named, and the first is the baseline, which must be a run. They are taken one
    at a time and not kept. A job is run on the baseline's structure."""
    rng = np.random.default_rng(seed)
    remaining = iter(surveys)
    name, first = next(remaining)
    assert isinstance(first, RunResult)
    reference = BaselineReference(name, first, threshold, seed, run_model, rng, progress)
    with closing(reference):
        baseline = reference.survey
        runs = [_described(baseline, dates[0] if dates else None)]
        notices = [(name, notice) for notice in baseline.warnings]
        distinct = [baseline]
        comparisons, times, changes = [], [], []
        for position, (name, survey) in enumerate(remaining, 1):
            later, comparison, change, cautions = reference.compare(name, survey)
            runs.append(_described(later, dates[position] if dates else None))
            twin = next(filter(later.is_of_the_same_record, distinct), None)
            if twin:
                cautions.append(_repeat_notice(twin.name, twin is baseline))
                doubts = in_order([*comparison.doubts, "same_record"])
                comparison = replace(comparison, doubts=doubts)
            else:
                distinct.append(later)
                changes.append(change)
                times.append((dates[position] - dates[0]) / timedelta(1) if dates else len(changes))
            notices += [(name, notice) for notice in (*later.warnings, *cautions)]
            comparisons.append(comparison)
    return DamageAssessment(
        threshold=threshold,
        building=first.building,
        runs=tuple(runs),
        comparisons=tuple(comparisons),
        trend=fit_trend(times, bool(dates), changes, rng),
        warnings=tuple(with_run_names(notices)),
    )


def _described(survey: SurveyData, date: datetime | None) -> ComparedRun:
    return ComparedRun(
        survey.name, survey.title, date, survey.conditions, survey.seconds, survey.warnings
    )


def _repeat_notice(twin: str, of_baseline: bool) -> Notice:
    consequence = (
        "so it cannot show a change; its intervals are those of two such records"
        if of_baseline
        else "so it is no new measurement"
    )
    return Notice(
        "same_record",
        f"This run is of the same record as {twin}, {consequence}. It is left out of any trend. "
        "Check the folders given, and `file` in the job.",
    )
