"""The baseline as the reference for later runs: how each is compared, and with which cautions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_update.messages import InputError
from shm_update.notices import Notice, doubts_of
from shm_update.studies.damage.comparison import Comparison, LogRatios
from shm_update.studies.damage.draws import RunDraws
from shm_update.studies.damage.from_modes import BaselineModel
from shm_update.studies.damage.from_posteriors import compare_posteriors
from shm_update.studies.differences import structure_difference
from shm_update.updating.results.result import RunResult

# These undermine a run's posterior, and not its measured modes.
_OF_THE_POSTERIOR = (
    "not_converged",
    "at_prior_bound",
    "search_incomplete",
    "opensees_mismatch",
    "reduction_error",
)


class BaselineReference:
    def __init__(
        self, result: RunResult, baseline: RunDraws, threshold: float, seed: int, run_model: bool
    ) -> None:
        self._result, self._baseline, self._threshold = result, baseline, threshold
        self._rng, self._run_model = np.random.default_rng([seed, 1]), run_model
        self._model: BaselineModel | None = None

    def close(self) -> None:
        if self._model:
            self._model.structure.close()

    def require_same_structure(self, name: str, result: RunResult) -> None:
        if difference := structure_difference(self._result, result):
            raise InputError(
                f"its structure is not that of {self._baseline.name}: {difference}",
                "Factors are relative to the nominal model: give both jobs the same [structure].",
                name,
            )

    def compare(self, later: RunDraws) -> tuple[Comparison, LogRatios, list[Notice]]:
        """By the change of the modes wherever that can be done."""
        baseline, threshold, notices, found = self._baseline, self._threshold, [], None
        if baseline.measured and later.measured:
            try:
                model = self._model or BaselineModel.of(self._result, self._run_model, self._rng)
                self._model = model
                found = model.compare(later.name, later.measured, threshold, self._rng)
            except InputError as error:
                notices.append(_posteriors_notice(error))
        if found:
            notices += _modal_cautions(baseline, later)
            bearing = [each for each in later.warnings if each.code not in _OF_THE_POSTERIOR]
        else:
            found = compare_posteriors(baseline, later, self._result.building, threshold, self._rng)
            notices += _cautions(baseline, later)
            bearing = list(later.warnings)
        doubts = doubts_of([*baseline.warnings, *bearing, *notices])
        return replace(found[0], doubts=doubts), found[1], notices


def _posteriors_notice(error: InputError) -> Notice:
    return Notice(
        "modes_not_compared",
        "The two updated models are compared, which shows less than the change of the modes "
        f"would: {error.cause}. {error.remedy}",
    )


def _modal_cautions(baseline: RunDraws, later: RunDraws) -> Iterator[Notice]:
    if baseline.conditions.excitation != later.conditions.excitation:
        yield Notice(
            "different_setup",
            "Only one of the two runs measured the base, and its modes leave out the foundation's "
            "sway. That can pass for a change of storey 1. Repeat the baseline's set-up.",
        )
    elif baseline.conditions.sensors != later.conditions.sensors:
        yield Notice(
            "different_setup",
            "This run differs from the baseline in its sensors. Shapes are compared only at those "
            "that both have in the same place, so a loss is harder to locate.",
        )


def _cautions(baseline: RunDraws, later: RunDraws) -> Iterator[Notice]:
    if differences := baseline.conditions.differences(later.conditions):
        yield Notice(
            "different_setup",
            f"This run differs from the baseline in its {', '.join(differences)}. An error in the "
            "model then shifts the two runs differently, and can pass for a change. Repeat the "
            "baseline's set-up before acting on a small one.",
        )
    if baseline.priors != later.priors and baseline.known is None:
        yield Notice(
            "different_priors",
            "Its stiffness prior is not the baseline's, so where the records say little the ratio "
            "compares the priors. Give both jobs the same `stiffness_factor` in [priors].",
        )
