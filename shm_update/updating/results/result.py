"""What a run found. Plain data: everything here is stored, and is enough to make the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from shm_update.brief import brief_repr
from shm_update.inference import Posterior
from shm_update.models import Location, Structure
from shm_update.models.outline import Outline
from shm_update.models.parameters import Prior
from shm_update.notices import Doubts, Notice, doubts_of, in_order, warning_rows
from shm_update.optional_fields import OPTIONAL
from shm_update.stored import stored
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.spectra.fit import SpectralFit
from shm_update.updating.results import summary
from shm_update.updating.results.prior_bounds import pressed_bound
from shm_update.updating.results.record_spectra import RecordSpectra
from shm_update.updating.results.statistics import statistics, weighted_quantiles

SUMMARY_FORMAT = 1  # a release may add keys to summary.json without raising it

AnyFit = SpectralFit | ModalFit


@stored(
    "Building",
    "factor_names quantities floors directions heights plans remarks "
    "drawing floor_names corners basements isolation nominal_frequency fingerprint",
)
@dataclass(frozen=True)
class StructureRecord(Outline):
    """A structure as a result keeps it, with its sensors in its drawing."""

    nominal_frequency: np.ndarray
    fingerprint: str  # equal for the same masses, nominal stiffness and factors

    __repr__ = brief_repr

    @classmethod
    def of(
        cls, structure: Structure, sensors: Sequence[Location], nominal_frequency: np.ndarray
    ) -> StructureRecord:
        outline = replace(structure.outline, drawing=structure.drawing(sensors))
        return cls(
            **vars(outline),
            nominal_frequency=nominal_frequency,
            fingerprint=structure.fingerprint(),
        )


@stored("Estimates", "stiffness frequency damping force_psd")
@dataclass(frozen=True)
class Estimates:
    """The quantities of interest at each posterior sample; the weights are the posterior's."""

    stiffness: np.ndarray  # (samples, factors)
    frequency: np.ndarray  # (samples, modes), Hz
    damping: np.ndarray  # (samples, modes)
    force_psd: np.ndarray  # (samples, modes), (m/s²)²/Hz at the mode's frequency, first record

    __repr__ = brief_repr


@stored("Provenance", "seed created seconds files versions model_check account")
@dataclass(frozen=True)
class Provenance:
    seed: int
    created: str  # ISO 8601, UTC
    seconds: float
    files: dict[str, str]  # name: SHA-256
    versions: dict[str, str]
    model_check: dict[str, float]  # errors of a reduced model against its source
    # A file's name, and what was used of it.
    account: tuple[tuple[str, str], ...] = field(default=(), metadata=OPTIONAL)


@stored(
    "Result",
    "job band building records posterior priors plain widened identified shapes fit warnings "
    "provenance storey_stiffness participating_mass",
)
@dataclass(frozen=True)
class RunResult:
    """What a run found: enough to make its report."""

    job: dict[str, Any]  # the job's tables, in SI, with defaults filled in
    band: tuple[float, float]
    building: StructureRecord
    records: tuple[RecordSpectra, ...]
    posterior: Posterior
    priors: dict[str, dict[str, Any]]  # by parameter name, as in the job file; stiffness first
    plain: Estimates  # as sampled: the model is taken as right
    widened: Estimates | None  # with the model's error added, where the test of fit failed
    identified: tuple[bool, ...]  # by factor
    shapes: np.ndarray  # (3, modes, floors): 5 %, 50 % and 95 %, of the heaviest solution
    fit: AnyFit
    warnings: tuple[Notice, ...]
    provenance: Provenance
    storey_stiffness: np.ndarray | None = None  # (samples, directions, storeys), where it has any
    participating_mass: np.ndarray | None = None  # (modes, directions), as shares of all the mass

    @property
    def title(self) -> str:
        return str(self.job.get("title", ""))

    @property
    def method(self) -> str:
        return str(self.job["analysis"]["method"])

    @property
    def estimates(self) -> Estimates:
        """The samples behind the intervals that are reported."""
        return self.widened or self.plain

    @property
    def log_evidence(self) -> float:
        return self.posterior.log_evidence

    @property
    def doubts(self) -> Doubts:
        """The codes of the warnings that undermine the stiffness."""
        unconverged = [] if self.posterior.converged else ["not_converged"]
        return in_order([*unconverged, *doubts_of(self.warnings)])

    @property
    def modal_doubts(self) -> Doubts:
        return in_order([*self.doubts, *doubts_of(self.warnings, "modes")])

    @cached_property
    def factor_priors(self) -> tuple[Prior, ...]:
        names = self.building.factor_names
        return tuple(Prior(**self.priors[f"stiffness {name}"]) for name in names)

    @cached_property
    def at_bound(self) -> tuple[str, ...]:
        """By factor: "lower" or "upper" if it is pressed against that bound of its prior."""
        if "at_prior_bound" not in self.doubts:
            return ("",) * len(self.building.factor_names)
        levels = weighted_quantiles(self.plain.stiffness, self.posterior.weights, [0.05, 0.5, 0.95])
        return tuple(
            pressed_bound(prior.distribution(), quantiles) if prior.bounds else ""
            for prior, quantiles in zip(self.factor_priors, levels.T, strict=True)
        )

    def solution_weights(self, solution: int) -> np.ndarray:
        """Single out one solution.

        Parameters
        ----------
        solution
            Its number, from 0 for the heaviest.

        Returns
        -------
        ndarray
            The posterior's weights, with every other solution's set to 0.
        """
        return self.posterior.weights * (self.posterior.labels == solution)

    def reported(self, quantity: str, spread: Estimates | None = None) -> list[dict[str, float]]:
        """Give the statistics of one quantity.

        With several solutions, `mean` and `q50` are those of the heaviest, since a mean between two
        solutions describes no building; `sd`, `q05` and `q95` span them all.

        Parameters
        ----------
        quantity
            A field of `estimates`, such as "stiffness".
        spread
            The samples that give the widths; `plain` gives those before any widening.

        Returns
        -------
        list of dict
            mean, sd, q05, q50 and q95, by factor or by mode.
        """
        values = getattr(spread or self.estimates, quantity)
        central = self.plain.stiffness if quantity == "stiffness" else values
        centre = central, self.solution_weights(0)
        return statistics(values, self.posterior.weights, centre)

    def summary(self) -> dict[str, Any]:
        """Sum the result up.

        Returns
        -------
        dict
            The content of summary.json, which docs/report.md describes.
        """
        posterior, building = self.posterior, self.building
        return {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "method": self.method,
            "log_evidence": {"value": posterior.log_evidence, "sd": posterior.log_evidence_sd},
            "likelihood_calls": int(posterior.calls),
            "seconds": self.provenance.seconds,
            **summary.floor_names(building),
            "stiffness": self._stiffness_rows(),
            "lateral_stiffness": summary.lateral_stiffness(
                self.storey_stiffness, building, self.identified, posterior
            ),
            "modes": self._mode_rows(),
            **self.fit.summary(self.storey_stiffness, posterior),
            "solutions": self._solution_rows(),
            **({"remarks": list(building.remarks)} if building.remarks else {}),
            "model_check": self.provenance.model_check,
            "warnings": warning_rows(self.warnings),
        }

    def _stiffness_rows(self) -> list[dict[str, Any]]:
        by_factor = self.reported("stiffness")
        rows = []
        for row, factor in enumerate(self.building.factor_of_storey):
            storey, direction = self.building.storey_and_direction(row)
            rows.append(
                {
                    "storey": storey,
                    "name": self.building.factor_names[factor],
                    **by_factor[factor],
                    "identified": self.identified[factor],
                    "at_bound": self.at_bound[factor],
                    "doubts": list(self.doubts),
                    "direction": direction,
                    **self.building.about_storey(storey),
                }
            )
        return rows

    def _mode_rows(self) -> list[dict[str, Any]]:
        by_quantity = {name: self.reported(name) for name in ("frequency", "damping", "force_psd")}
        rows = []
        for mode in range(self.plain.frequency.shape[1]):
            row: dict[str, Any] = {"mode": mode + 1}
            for name, by_mode in by_quantity.items():
                row[name] = summary.with_none_for_nan(by_mode[mode])
            if self.participating_mass is not None:
                shares = self.participating_mass[mode]
                row["participating_mass"] = summary.participating_mass(shares, self.building)
            rows.append(row | self.fit.about_mode(mode) | {"doubts": list(self.modal_doubts)})
        return rows

    def _solution_rows(self) -> list[dict[str, Any]]:
        factors = list(self.building.factor_of_storey)
        rows = []
        for index, solution in enumerate(self.posterior.solutions):
            mean = np.average(self.plain.stiffness, axis=0, weights=self.solution_weights(index))
            rows.append({"weight": float(solution.weight), "stiffness": mean[factors].tolist()})
        return rows


@dataclass(frozen=True)
class RecordSurvey:
    """The records as they are, before any sampling. The spectra reach beyond the band."""

    title: str
    band: tuple[float, float]
    exclude: tuple[tuple[float, float], ...]
    nominal_frequency: np.ndarray
    records: tuple[RecordSpectra, ...]
    files: dict[str, str]
    warnings: tuple[Notice, ...]
    account: tuple[tuple[str, str], ...] = ()  # a file's name, and what was used of it
