"""What `quake` found."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shm_update.jobs.quake import QuakeSpec
from shm_update.models.outline import Outline
from shm_update.notices import Notice, warning_rows
from shm_update.studies.earthquake.drift_limits import DriftLimit
from shm_update.studies.earthquake.left_out import LeftOut
from shm_update.studies.earthquake.peaks import Allowance, Peaks
from shm_update.studies.earthquake.shaking import Shaking
from shm_update.studies.earthquake.smoother import FloorHistories
from shm_update.studies.earthquake.tracking import FrequencyTrack
from shm_update.updating.results.statistics import Stats, statistics
from shm_update.updating.results.summary import floor_names

SUMMARY_FORMAT = 1  # the version of summary.json's layout
_SURE_ENOUGH = 0.9  # that the storeys to inspect first include the worst
_MOST_TO_INSPECT = 6  # storeys; a longer list would give no priority


@dataclass(frozen=True)
class QuakeAssessment:
    """An earthquake's effect on each storey. Arrays run over `directions`, then up the building."""

    title: str
    settings: QuakeSpec
    outline: Outline
    directions: tuple[str, ...]
    heights: np.ndarray
    measured: np.ndarray  # (directions, floors)
    shaking: Shaking
    places: tuple[str, ...]  # of the shaking's channels
    motion: FloorHistories  # by the likeliest model
    peaks: Peaks
    limits: tuple[DriftLimit, ...]
    tracks: tuple[FrequencyTrack, ...]
    left_out: tuple[LeftOut, ...]
    model: str  # where it came from, in words
    high_pass: float  # Hz
    allowance: Allowance
    warnings: tuple[Notice, ...]
    files: dict[str, str]  # name: SHA-256
    seed: int

    @property
    def drifting(self) -> list[int]:
        """The storeys that have a drift: all but an isolation layer."""
        storeys = range(1, len(self.heights) + 1)
        return [storey for storey in storeys if storey != self.outline.isolation]

    @cached_property
    def p_worst(self) -> np.ndarray:
        """By storey: that its drift, in either direction, was the largest of all."""
        worst = np.nanargmax(self.peaks.drift.max(axis=1), axis=1)
        return np.bincount(worst, minlength=len(self.heights)) / len(worst)

    @property
    def inspect_first(self) -> list[int]:
        """The fewest storeys that probably include the worst, likeliest first."""
        order = np.argsort(-self.p_worst, kind="stable")
        count = np.searchsorted(np.cumsum(self.p_worst[order]), _SURE_ENOUGH) + 1
        return (order[: min(count, _MOST_TO_INSPECT)] + 1).tolist()

    def p_passed(self, limit: DriftLimit) -> float:
        """That the worst storey's drift passed `limit`."""
        return float(limit.probability(self.peaks.worst_drift))

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        cells = list(np.ndindex(self.measured.shape))
        return {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            **floor_names(self.outline),
            "inspect_first": [
                {"storey": storey, "probability": float(self.p_worst[storey - 1])}
                for storey in self.inspect_first
            ],
            "storeys": [self._storey(axis, at) for axis, at in cells if at + 1 in self.drifting],
            **self._isolation(),
            "floors": [self._floor(*cell) for cell in cells],
            "limits": [
                {"name": limit.name, "drift": limit.drift, "probability": self.p_passed(limit)}
                for limit in self.limits
            ],
            "frequencies": [_frequencies(track) for track in self.tracks],
            "left_out": [_left_out(prediction) for prediction in self.left_out],
            "high_pass": self.high_pass,
            "seed": self.seed,
            "warnings": warning_rows(self.warnings),
        }

    def _storey(self, axis: int, at: int) -> dict[str, Any]:
        drift = self.peaks.drift[:, axis, at]
        return {
            "storey": at + 1,
            "direction": self.directions[axis],
            "peak_drift": _statistics(drift),
            "p_passed": {limit.name: float(limit.probability(drift)) for limit in self.limits},
            **self.outline.about_storey(at + 1),
        }

    def _isolation(self) -> dict[str, Any]:
        if self.peaks.travel is None or not self.outline.isolation:
            return {}
        storey = self.outline.isolation
        rows = [
            {"storey": storey, "direction": direction, "peak_travel": _statistics(draws)}
            | self.outline.about_storey(storey)
            for direction, draws in zip(
                (*self.directions, "any"), self.peaks.travel.T, strict=False
            )
        ]
        return {"isolation": rows}

    def _floor(self, axis: int, at: int) -> dict[str, Any]:
        names = self.outline.floor_names
        return {
            "floor": at + 1,
            "direction": self.directions[axis],
            "measured": bool(self.measured[axis, at]),
            "peak_acceleration": _statistics(self.peaks.acceleration[:, axis, at]),
            "peak_displacement": _statistics(self.peaks.displacement[:, axis, at]),
            **({"floor_name": names[at + 1]} if names else {}),
        }


def _statistics(draws: np.ndarray) -> Stats:
    return statistics(draws[:, None], np.ones(len(draws)))[0]


def _frequencies(track: FrequencyTrack) -> dict[str, Any]:
    phases = {"before": track.before, "during": track.during, "after": track.after}
    known = {phase: None if np.isnan(value) else value for phase, value in phases.items()}
    return {"direction": track.direction, **known}


def _left_out(prediction: LeftOut) -> dict[str, Any]:
    return {
        "floor": prediction.floor,
        "channel": prediction.channel,
        "displacement_error": prediction.displacement_error,
        "peak_displacement": _compared(*prediction.peak_displacement),
        "peak_acceleration": _compared(*prediction.peak_acceleration),
    }


def _compared(measured: float, predicted: float) -> dict[str, float]:
    return {"measured": float(measured), "predicted": float(predicted)}
