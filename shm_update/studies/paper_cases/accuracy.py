"""One case's result, set against the values that its record was simulated from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import weighted_quantiles

_TAIL = 0.001  # as far out as 3 sd: chance rarely puts any of ten storeys there


@dataclass(frozen=True)
class Case:
    number: int
    result: RunResult
    truth: Mapping[str, np.ndarray]

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return self.result.summary()

    @property
    def floors(self) -> list[int]:
        return [channel["floor"] for channel in self.result.job["records"][0]["channels"]]

    def rows(self, quantity: str) -> list[dict[str, float]]:
        """By storey or by mode: `true`, STATS as in the run's summary, and `cov`."""
        estimates = self._summary["stiffness"]
        if quantity != "stiffness":
            estimates = [mode[quantity] for mode in self._summary["modes"]]
        return [
            {"true": float(true)}
            | {key: stats[key] for key in ("mean", "sd", "q05", "q50", "q95")}
            | {"cov": stats["sd"] / stats["mean"]}
            for stats, true in zip(estimates, self.truth[quantity], strict=False)
        ]

    def column(self, quantity: str, key: str) -> np.ndarray:
        return np.array([row[key] for row in self.rows(quantity)])

    def errors(self, quantity: str = "stiffness") -> np.ndarray:
        return self.column(quantity, "mean") - self.column(quantity, "true")

    def held(self, quantity: str = "stiffness") -> np.ndarray:
        """Whether each 90 % interval holds the truth."""
        true = self.column(quantity, "true")
        return (self.column(quantity, "q05") <= true) & (true <= self.column(quantity, "q95"))

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.errors() ** 2)))

    @property
    def mean_sd(self) -> float:
        return float(self.column("stiffness", "sd").mean())

    @cached_property
    def excluded(self) -> np.ndarray:
        """By storey, whether the truth lies beyond the posterior's central 99.8 %."""
        samples, weights = self.result.estimates.stiffness, self.result.posterior.weights
        low, high = weighted_quantiles(samples, weights, [_TAIL, 1 - _TAIL])
        return (self.truth["stiffness"] < low) | (self.truth["stiffness"] > high)

    def overview(self) -> dict[str, Any]:
        result = self.result
        return {
            "case": self.number,
            "floors": self.floors,
            "modes": len(self._summary["modes"]),
            "dimension": len(result.posterior.names),
            "frequency_points": len(result.records[0].data.lines),
            "log_evidence": self._summary["log_evidence"],
            "likelihood_calls": self._summary["likelihood_calls"],
            "seconds": self._summary["seconds"],
            "solutions": len(result.posterior.solutions),
            "stiffness_rms_error": self.rms_error,
            "stiffness_mean_sd": self.mean_sd,
            "storeys_held": int(self.held().sum()),
        }
