"""What a layout is expected to tell about stiffness, where the model is updated from spectra."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import InputError
from shm_update.models import Structure
from shm_update.updating.data.scorer import Layout, PlannedSurvey, Scored, Scorer
from shm_update.updating.data.spectra.expected_spectra import SpectraPlan
from shm_update.updating.data.spectra.fisher_information import information

_DRAWS = 16  # they cover the prior evenly, so few give a steady ranking
# By excitation: the numbers of floors above each of which the draws are halved, to bound the time.
_LARGE = {"modal": (20, 50), "ground": (15, 25), "floors": (10, 15)}
# Rough costs. They are fixed and not timed, so that each machine searches alike.
_SECONDS_A_VALUE = 2e-8  # of an array
_SECONDS_A_CALL = 5e-4  # of `with_each`, for Python's overhead


class SpectralScorer(Scorer):
    assumption = (
        "The building is taken to be exactly the model, so on a measured record expect wider "
        "intervals."
    )
    sds_fall_to_nothing = True

    def __init__(self, survey: PlannedSurvey) -> None:
        super().__init__(survey)
        self._plan = SpectraPlan(survey.inputs, survey.structure, survey.noise)
        self._buildings = survey.buildings
        self._spectra = [self._plan.spectra(factors) for factors in survey.buildings]
        self._focus = np.flatnonzero(np.isin(self._plan.free_factors, survey.focus))

    @staticmethod
    def require_plannable(structure: Structure, excitation: str) -> None:
        if structure.outline.derived_factors:
            cause = "this building is planned for from its modes"
            raise InputError(cause, "Leave `data` out of [analysis].")

    @staticmethod
    def usual_draws(floors: int, excitation: str) -> int:
        halvings = sum(floors > limit for limit in _LARGE[excitation])
        return _DRAWS // 2**halvings

    @property
    def prior_sd(self) -> np.ndarray:
        free = self._plan.free_factors
        sd = np.zeros(self._buildings.shape[1])
        sd[free] = self._plan.prior_sd[: len(free)] * self._buildings[:, free].mean(axis=0)
        return sd

    def cost(self, sensors: int, layouts: int, shared: int) -> float:
        spectra = self._spectra[0]
        values = len(spectra.lines) * (spectra.unknowns + sensors) * (layouts + sensors * shared)
        operations = sensors + 1 if spectra.loads is None else 3 * sensors + 2 * spectra.inputs
        return self.draws * (_SECONDS_A_VALUE * values * operations + _SECONDS_A_CALL * shared)

    def with_each(
        self, fixed: Layout, added: Sequence[int], draws: int | None = None, longer: float = 1.0
    ) -> list[Scored]:
        free, focus = self._plan.free_factors, self._focus
        prior_sd = np.append(self._plan.prior_sd, [self._plan.noise_prior_sd] * (len(fixed) + 1))
        buildings = self._buildings[:draws]
        scores = np.zeros(len(added))
        sds = np.zeros((len(added), buildings.shape[1]))
        for factors, spectra in zip(buildings, self._spectra, strict=False):
            # In units of the prior's sd, so that the prior's precision is the identity.
            precision = information(spectra, fixed, added) * (longer * np.outer(prior_sd, prior_sd))
            precision += np.eye(len(prior_sd))
            covariance = np.linalg.solve(precision, np.eye(len(prior_sd), len(free))[None])
            variance = np.einsum("cii->ci", covariance[:, : len(free)])
            scores -= np.linalg.slogdet(covariance[:, focus[:, None], focus]).logabsdet / 2
            sds[:, free] += np.sqrt(variance) * prior_sd[: len(free)] * factors[free]
        scores /= len(buildings)
        sds /= len(buildings)
        return [
            self._scored((*fixed, floor), score, sd)
            for floor, score, sd in zip(added, scores, sds, strict=True)
        ]
