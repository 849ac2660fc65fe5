"""The likelihood of a job's spectra, under ambient forces or on a measured base."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from shm_update.messages import InputError
from shm_update.models import Location, Modes, Structure
from shm_update.models.structure import ModalSolver
from shm_update.spectra.information import in_parts, linearised
from shm_update.spectra.likelihood import Dynamics, SpectralLikelihood, scatter
from shm_update.spectra.line_sums import coarser
from shm_update.spectra.misfit import Residuals
from shm_update.spectra.residuals import judge_residuals
from shm_update.updating.data.spectra.mode_tracking import Tracking
from shm_update.updating.data.spectra.unknowns import RecordUnknowns, SetupColumns, plan_modes
from shm_update.updating.inputs import Inputs, RecordSetup
from shm_update.updating.likelihood import Likelihood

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
        self.band = inputs.band
        self.plan = plan_modes(inputs, structure.mode_count, in_band)
        self.mode_count = self.plan.kept
        tracking = Tracking(structure.close_groups(self.plan.near), self.plan.fitted)
        self.tracks = tracks and bool(tracking.correlated) and inputs.job.analysis.method != "paper"
        self._columns = RecordUnknowns(
            inputs, self.plan, len(structure.floors), tracking if self.tracks else None
        )
        self.unknowns = dict(zip(self._columns.names, self._columns.priors, strict=True))
        self.widths = self._columns.damping

        setups = inputs.setups
        loaded = _loaded_floors(structure, self._columns.setups)
        sensors = [place for setup in setups for place in _above_the_base(setup)]
        self.locations = list(dict.fromkeys([*loaded, *sensors]))
        self._floors = slice(len(loaded))
        self._reference = float(np.sqrt(np.prod(inputs.band)))  # Hz, of the forces' levels
        self.views = [
            self._view(structure, setup, columns)
            for setup, columns in zip(setups, self._columns.setups, strict=True)
        ]
        self.height_error = _HEIGHT_ERROR * sum(setup.data.weight.sum() for setup in setups)
        self._parts: dict[int, list[list[SpectralLikelihood]]] = {}  # by the size of a batch

    def _view(self, structure: Structure, setup: RecordSetup, columns: SetupColumns) -> View:
        places = _above_the_base(setup)
        direct = np.zeros(len(places))
        if columns.drive in ("ground", "base"):
            direct = structure.ground_influence(places)
        likelihood = SpectralLikelihood(setup.data, self.plan.term_of_mode, direct, self._reference)
        channels = np.array([self.locations.index(place) for place in places])
        return View(likelihood, columns, channels)

    def solver(self, structure: Structure) -> ModalSolver:
        if self.tracks:
            return structure.tracking_solver(self.locations, self.mode_count, self.plan.near)
        return super().solver(structure)

    def __call__(self, modes: Modes, nuisance: np.ndarray) -> np.ndarray:
        pairs = zip(self.views, self.dynamics(modes, nuisance), strict=True)
        return sum((view.likelihood(dynamics) for view, dynamics in pairs), np.zeros(len(nuisance)))

    def linearised(
        self, modes: Modes, nuisance: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if len(nuisance) not in self._parts:
            self._parts[len(nuisance)] = [
                [*in_parts(view.likelihood, len(nuisance))] for view in self.views
            ]
        for parts, dynamics in zip(
            self._parts[len(nuisance)], self.dynamics(modes, nuisance), strict=True
        ):
            for part in parts:
                yield from linearised(part, dynamics)

    def residuals(self, modes: Modes, nuisance: np.ndarray) -> list[Residuals]:
        return [
            judge_residuals(view.likelihood.data, view.likelihood.expectation(dynamics))
            for view, dynamics in zip(self.views, self.dynamics(modes, nuisance), strict=True)
        ]

    def wanted_frequencies(
        self, modes: Modes, nuisance: np.ndarray, count: int, fits: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """The sample's frequencies in the band. If it does not fit, half of the rows have one
        more, where the record holds what the model lacks."""
        frequency = modes.frequency[0, : self.plan.reachable]
        targets = np.tile(frequency, (count, 1))
        if not fits:
            likelihood = self.views[0].likelihood
            covariance, transfer = likelihood.expectation(self.dynamics(modes, nuisance)[0])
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
        views = []
        for view in self.views:
            wide_bins = coarser(view.likelihood.data, blur / 2)
            views.append(replace(view, likelihood=view.likelihood.of(wide_bins)))
        return self.seen_through(views)

    def seen_through(self, views: list[View]) -> RecordLikelihood:
        """The same unknowns, with other bins or another wiring of the channels."""
        changed = copy.copy(self)
        changed.views = views
        changed._parts = {}
        return changed

    def dynamics(self, modes: Modes, nuisance: np.ndarray) -> list[Dynamics]:
        """By record."""
        by_record = []
        floors = modes.shapes[:, :, self._floors]
        for view in self.views:
            shapes = modes.shapes
            if not np.array_equal(view.channels, range(shapes.shape[2])):
                shapes = shapes.take(view.channels, axis=2)
            by_record.append(self._columns.dynamics(nuisance, modes, view.columns, shapes, floors))
        return by_record

    def modal_quantities(self, modes: Modes, nuisance: np.ndarray) -> np.ndarray:
        """(3, samples, modes): frequency, damping, and the first record's force PSD there."""
        frequency, _, damping, force, _, slope, loads, _ = self.dynamics(modes, nuisance)[0]
        if loads is not None and self.views[0].columns.drive != "base":
            force = np.einsum("ni,nim->nm", force, loads**2)
        return np.stack(
            [frequency, damping, force * (frequency / self._reference) ** slope[:, None]]
        )


def _above_the_base(setup: RecordSetup) -> tuple[Location, ...]:
    return setup.locations[: setup.data.channels]


def _loaded_floors(structure: Structure, setups: list[SetupColumns]) -> tuple[Location, ...]:
    """Those on which forces act, so that their shapes are needed too."""
    if not any(columns.drive == "floors" for columns in setups):
        return ()
    if not structure.floors:
        raise InputError(
            "the model names no floors for the forces to act on",
            "Add `floors` to [structure].",
            place="analysis.excitation",
            code="bad_value",
        )
    return structure.floors
