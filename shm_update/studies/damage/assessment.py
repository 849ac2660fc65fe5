"""Whether a building has changed since a baseline, and where."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.notices import Doubts, Notice, in_order
from shm_update.spectra.data import SpectralData
from shm_update.studies.damage.comparison import Comparison, FactorChange, Ratio
from shm_update.studies.damage.draws import RunDraws
from shm_update.studies.damage.reference import BaselineReference
from shm_update.studies.damage.trend import Trend, fit_trend
from shm_update.studies.differences import Conditions, same_modes, same_spectra
from shm_update.studies.run_warnings import with_run_names
from shm_update.updating.results.result import RunResult, StructureRecord

DAMAGE_FORMAT = 1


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
        return in_order(code for each in self.comparisons for code in each.doubts)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        pairs = zip(self.runs[1:], self.comparisons, strict=True)
        return {
            "format": DAMAGE_FORMAT,
            "baseline": self.runs[0].name,
            "baseline_date": _iso(self.runs[0].date),
            "threshold": self.threshold,
            "comparisons": [self._comparison(run, comparison) for run, comparison in pairs],
            "trend": self.trend and self._trend(self.trend),
            "warnings": list(map(asdict, self.warnings)),
        }

    def _by_storey(self, by_factor: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        building, rows = self.building, []
        for row, factor in enumerate(building.factor_of_storey):
            storey, direction = building.storey_and_direction(row)
            place = {"storey": storey, "name": building.factor_names[factor]}
            rows.append(place | by_factor[factor] | {"direction": direction})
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
            "pairings": [
                vars(each) | {"ratio": each.ratio[rows].tolist()} for each in comparison.pairings
            ],
            "warnings": list(map(asdict, run.warnings)),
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
    results: Iterable[tuple[str, RunResult]],
    threshold: float,
    dates: Sequence[datetime] | None,
    seed: int,
    run_model: bool = False,
) -> DamageAssessment:
    """`results` are named, the baseline first. They are taken one at a time and not kept."""
    rng, remaining = np.random.default_rng(seed), iter(results)
    name, first = next(remaining)
    baseline = RunDraws.of(name, first, rng)
    runs = [_described(baseline, dates[0] if dates else None)]
    seen = [_Data.of(baseline)]
    comparisons, times, changes = [], [], []
    notices = [(name, notice) for notice in baseline.warnings]
    with closing(BaselineReference(first, baseline, threshold, seed, run_model)) as reference:
        for position, (name, result) in enumerate(remaining, 1):
            reference.require_same_structure(name, result)
            later = RunDraws.of(name, result, rng)
            comparison, change, own = reference.compare(later)
            runs.append(_described(later, dates[position] if dates else None))
            data = _Data.of(later)
            if twin := next((other for other in seen if other.is_same(data)), None):
                own.append(_repeat_notice(twin.run, twin is seen[0]))
                doubts = in_order([*comparison.doubts, "same_record"])
                comparison = replace(comparison, doubts=doubts)
            else:
                seen.append(data)
                changes.append(change)
                times.append((dates[position] - dates[0]) / timedelta(1) if dates else len(changes))
            notices += [(name, each) for each in (*later.warnings, *own)]
            comparisons.append(comparison)
    trend = fit_trend(times, bool(dates), changes, rng)
    warnings = tuple(with_run_names(notices))
    return DamageAssessment(
        threshold, first.building, tuple(runs), tuple(comparisons), trend, warnings
    )


def _described(run: RunDraws, date: datetime | None) -> ComparedRun:
    seconds = sum(data.seconds for data in run.spectra)
    return ComparedRun(run.name, run.title, date, run.conditions, seconds, run.warnings)


@dataclass(frozen=True)
class _Data:
    run: str
    spectra: tuple[SpectralData, ...]
    modes: MeasuredModes | None

    @classmethod
    def of(cls, run: RunDraws) -> _Data:
        return cls(run.name, run.spectra, run.measured)

    def is_same(self, other: _Data) -> bool:
        if self.modes and other.modes:
            return same_modes(self.modes, other.modes)
        is_as_long = len(self.spectra) == len(other.spectra) > 0
        return is_as_long and all(map(same_spectra, self.spectra, other.spectra))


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
