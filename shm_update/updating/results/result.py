"""What a run found. Plain data: everything here is stored, and is enough to make the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shm_update.inference import Posterior
from shm_update.likelihood import MisfitMap
from shm_update.models import Location, Structure
from shm_update.models.outline import Outline
from shm_update.models.parameters import Prior
from shm_update.notices import Doubts, Notice, doubts_of, in_order, warning_rows
from shm_update.spectra.data import SpectralData
from shm_update.stored import stored
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.results import summary
from shm_update.updating.results.prior_bounds import pressed_bound
from shm_update.updating.results.statistics import statistics, weighted_quantiles

SUMMARY_FORMAT = 1


@stored(
    "Building",
    "factor_names factor_of_storey has_storeys floors directions heights plans "
    "remarks drawing nominal_frequency fingerprint",
)
@dataclass(frozen=True)
class StructureRecord(Outline):
    nominal_frequency: np.ndarray
    fingerprint: str  # equal for the same masses, nominal stiffness and factors

    @classmethod
    def of(
        cls, structure: Structure, sensors: Sequence[Location], nominal_frequency: np.ndarray
    ) -> StructureRecord:
        return cls(
            **vars(replace(structure.outline, drawing=structure.drawing(sensors))),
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


@stored("RecordSpectra", "names places quantities sampling_rate data updated")
@dataclass(frozen=True)
class RecordSpectra:
    """Names, places and quantities have one more entry than the spectra if the base is measured."""

    names: tuple[str, ...]
    places: tuple[str, ...]
    quantities: tuple[str, ...]
    sampling_rate: float
    data: SpectralData  # as acceleration; divide by `noise_shape` for the measured quantity
    updated: np.ndarray | None = None  # the best model's counterpart of `data.matrix`


@stored("FitTest", "p_value failed maps model_error dispersion unseen_modes")
@dataclass(frozen=True)
class FitTest:
    p_value: float
    failed: bool
    maps: tuple[MisfitMap, ...]  # by record
    model_error: float  # sd of the shapes' relative errors, twice the frequencies'; 0 if it fits
    dispersion: float  # the factor on variances, for what those errors leave unexplained
    unseen_modes: tuple[int, ...] = ()  # from 0: after a misfit, those with no peak of their own


@stored("Provenance", "seed created seconds files versions model_check")
@dataclass(frozen=True)
class Provenance:
    seed: int
    created: str  # ISO 8601, UTC
    seconds: float
    files: dict[str, str]  # name: SHA-256
    versions: dict[str, str]
    model_check: dict[str, float]  # errors of a reduced model against its source


@stored(
    "Result",
    "job band building records posterior priors plain widened identified shapes fit warnings "
    "provenance storey_stiffness participating_mass modal",
)
@dataclass(frozen=True)
class RunResult:
    """What a run found: enough to make its report. `run` and `load_result` return one.

    Attributes
    ----------
    estimates
        `stiffness`, `frequency`, `damping` and `force_psd` at each sample, widened if the fit
        failed. Use them with `posterior.weights`.
    plain
        The same, before any widening.
    posterior
        The sampler's `Posterior`.
    log_evidence
        ln z, to compare with that of another model of the same data.
    warnings
        Each has a `code` and a `message`.
    """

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
    fit: FitTest | None  # not tested under `paper`, whose leakage would always fail it
    warnings: tuple[Notice, ...]
    provenance: Provenance
    storey_stiffness: np.ndarray | None = None  # (samples, directions, storeys), where it has any
    participating_mass: np.ndarray | None = None  # (modes, directions), as shares of all the mass
    modal: ModalFit | None = None  # of a run from modes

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
        unconverged = ["not_converged"] * (not self.posterior.converged)
        return in_order([*unconverged, *doubts_of(self.warnings)])

    @property
    def modal_doubts(self) -> Doubts:
        return in_order([*self.doubts, *doubts_of(self.warnings, "modes")])

    @cached_property
    def at_bound(self) -> tuple[str, ...]:
        """By factor: "lower" or "upper" if it is pressed against that bound of its prior."""
        names = self.building.factor_names
        if "at_prior_bound" not in self.doubts:
            return ("",) * len(names)
        priors = [Prior(**self.priors[f"stiffness {name}"]) for name in names]
        levels = weighted_quantiles(self.plain.stiffness, self.posterior.weights, [0.05, 0.5, 0.95])
        return tuple(
            pressed_bound(prior.distribution(), own) if prior.bounds else ""
            for prior, own in zip(priors, levels.T, strict=True)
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
        rows = list(building.factor_of_storey)
        stiffness = self.reported("stiffness")
        modal = {name: self.reported(name) for name in ("frequency", "damping", "force_psd")}
        more = summary.of_modes(
            self.participating_mass, building, self.modal, len(modal["damping"])
        )
        places = map(building.storey_and_direction, range(len(rows)))
        solutions = []
        for index, solution in enumerate(posterior.solutions):
            mean = np.average(self.plain.stiffness, axis=0, weights=self.solution_weights(index))
            solutions.append({"weight": float(solution.weight), "stiffness": mean[rows].tolist()})
        return {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "method": self.method,
            "log_evidence": {"value": posterior.log_evidence, "sd": posterior.log_evidence_sd},
            "likelihood_calls": int(posterior.calls),
            "seconds": self.provenance.seconds,
            "stiffness": [
                {"storey": storey, "name": building.factor_names[factor]}
                | stiffness[factor]
                | {"identified": self.identified[factor], "at_bound": self.at_bound[factor]}
                | {"doubts": list(self.doubts), "direction": direction}
                for (storey, direction), factor in zip(places, rows, strict=True)
            ],
            "lateral_stiffness": summary.lateral_stiffness(
                self.storey_stiffness, building, self.identified, posterior
            ),
            "modes": [
                {"mode": mode + 1}
                | {name: summary.known(stats[mode]) for name, stats in modal.items()}
                | more[mode]
                | ({"seen": False} if self.fit and mode in self.fit.unseen_modes else {})
                | {"doubts": list(self.modal_doubts)}
                for mode in range(len(modal["frequency"]))
            ],
            **(summary.of_fit(self.modal, self.storey_stiffness, posterior) if self.modal else {}),
            "solutions": solutions,
            **({"remarks": list(building.remarks)} if building.remarks else {}),
            "model_check": self.provenance.model_check,
            "warnings": warning_rows(self.warnings),
        }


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


Result = RunResult
