"""The likelihood of a job's spectra, under ambient forces or on a measured base."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from shm_update.likelihood import Likelihood, Residuals
from shm_update.messages import InputError
from shm_update.models import Modes, Structure
from shm_update.models.structure import ModalSolver
from shm_update.spectra.information import in_parts, linearised
from shm_update.spectra.likelihood import Dynamics, SpectralLikelihood, scatter
from shm_update.spectra.line_sums import coarser
from shm_update.spectra.residuals import judge_residuals
from shm_update.updating.data.spectra.inputs import Inputs
from shm_update.updating.data.spectra.mode_tracking import Tracking
from shm_update.updating.data.spectra.unknowns import RecordUnknowns, SetupColumns, plan_modes

_HEIGHT_ERROR = 2e-4  # of ln L on wide bins, for each line of the record


@dataclass(frozen=True)
class View:
    """How one record sees the structure."""

    likelihood: SpectralLikelihood
    columns: SetupColumns
    channels: np.ndarray  # each channel's place among the likelihood's locations


class RecordLikelihood(Likelihood):
    def __init__(
        self, inputs: Inputs, structure: Structure, in_band: int | None = None, tracks: bool = True
    ) -> None:
        """`tracks` lets forces and damping follow close modes. The paper's method never does."""
        self.band, self.plan = inputs.band, plan_modes(inputs, structure.mode_count, in_band)
        tracking = Tracking(structure.close_groups(self.plan.near), self.plan.fitted)
        self.tracks = tracks and bool(tracking.correlated) and inputs.job.analysis.method != "paper"
        floors = len(structure.floors)
        self._columns = RecordUnknowns(inputs, self.plan, floors, tracking if self.tracks else None)
        self.unknowns = dict(zip(self._columns.names, self._columns.priors, strict=True))
        self.mode_count, self.widths = self.plan.kept, self._columns.damping
        setups, owns = inputs.setups, self._columns.setups
        loaded = structure.floors if any(own.drive == "floors" for own in owns) else None
        if loaded is not None and not loaded:
            raise InputError(
                "the model names no floors for the forces to act on",
                "Add `floors` to [structure].",
                place="analysis.excitation",
            )
        measured = [setup.locations[: setup.data.channels] for setup in setups]
        self.locations = list(dict.fromkeys(sum(measured, loaded or ())))
        self._floors = slice(len(loaded or ()))
        self._reference = float(np.sqrt(np.prod(inputs.band)))
        self.views = []
        for setup, own, places in zip(setups, owns, measured, strict=True):
            direct = np.zeros(len(places))
            if own.drive in ("ground", "base"):
                direct = structure.ground_influence(places)
            likelihood = SpectralLikelihood(
                setup.data, self.plan.term_of_mode, direct, self._reference
            )
            channels = np.array([self.locations.index(place) for place in places])
            self.views.append(View(likelihood, own, channels))
        self.height_error = _HEIGHT_ERROR * sum(setup.data.weight.sum() for setup in setups)
        self._parts: dict[int, list[list[SpectralLikelihood]]] = {}  # by the size of a batch

    def solver(self, structure: Structure) -> ModalSolver:
        if self.tracks:
            return structure.tracking_solver(self.locations, self.mode_count, self.plan.near)
        return super().solver(structure)

    def __call__(self, modes: Modes, own: np.ndarray) -> np.ndarray:
        pairs = zip(self.views, self.dynamics(modes, own), strict=True)
        return sum((view.likelihood(dynamics) for view, dynamics in pairs), np.zeros(len(own)))

    def linearised(self, modes: Modes, own: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if len(own) not in self._parts:
            self._parts[len(own)] = [[*in_parts(view.likelihood, len(own))] for view in self.views]
        for parts, dynamics in zip(self._parts[len(own)], self.dynamics(modes, own), strict=True):
            for part in parts:
                yield from linearised(part, dynamics)

    def residuals(self, modes: Modes, own: np.ndarray) -> list[Residuals]:
        return [
            judge_residuals(view.likelihood.data, view.likelihood.expectation(dynamics))
            for view, dynamics in zip(self.views, self.dynamics(modes, own), strict=True)
        ]

    def wanted_frequencies(
        self, modes: Modes, own: np.ndarray, count: int, fits: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """The sample's frequencies in the band. If it does not fit, half of the rows have one
        more, where the record holds what the model lacks."""
        frequency = modes.frequency[0, : self.plan.reachable]
        targets = np.tile(frequency, (count, 1))
        if not fits:
            likelihood = self.views[0].likelihood
            covariance, transfer = likelihood.expectation(self.dynamics(modes, own)[0])
            seen = scatter(likelihood.data, None if transfer is None else transfer[0])
            ratio = np.einsum("kcc->k", np.linalg.solve(covariance[0], seen)).real
            excess = likelihood.data.weight * np.maximum(ratio / seen.shape[1] - 1, 1e-6) ** 2
            rows = np.arange(count // 2)
            added = rng.choice(likelihood.data.frequency, len(rows), p=excess / excess.sum())
            # The mode that gives way is most often the highest, pushed out of the band.
            dropped = np.where(rows % 2, -1, rng.integers(len(frequency), size=len(rows)))
            targets[rows, dropped] = added
            targets.sort(axis=1)
        return np.where((targets > self.band[0]) & (targets < self.band[1]), targets, np.nan)

    def blurred(self, blur: float) -> RecordLikelihood:
        """On bins half as wide as the blur."""
        wide = [view.likelihood.of(coarser(view.likelihood.data, blur / 2)) for view in self.views]
        pairs = zip(self.views, wide, strict=True)
        return self.seen_through([replace(view, likelihood=each) for view, each in pairs])

    def seen_through(self, views: list[View]) -> RecordLikelihood:
        """The same unknowns, with other bins or another wiring of the channels."""
        other = copy.copy(self)
        other.views, other._parts = views, {}
        return other

    def dynamics(self, modes: Modes, own: np.ndarray) -> list[Dynamics]:
        """By record."""
        found, floors = [], modes.shapes[:, :, self._floors]
        for view in self.views:
            shapes = modes.shapes
            if not np.array_equal(view.channels, range(shapes.shape[2])):
                shapes = shapes.take(view.channels, axis=2)
            found.append(self._columns.dynamics(own, modes, view.columns, shapes, floors))
        return found

    def modal_quantities(self, modes: Modes, own: np.ndarray) -> np.ndarray:
        """(3, samples, modes): frequency, damping, and the first record's force PSD there."""
        frequency, _, damping, force, _, slope, loads, _ = self.dynamics(modes, own)[0]
        if loads is not None and self.views[0].columns.drive != "base":
            force = np.einsum("ni,nim->nm", force, loads**2)
        return np.stack(
            [frequency, damping, force * (frequency / self._reference) ** slope[:, None]]
        )
