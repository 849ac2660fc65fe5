"""How each later survey is compared with the baseline, and with which cautions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shm_update.jobs.job_modes import JobModes
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress
from shm_update.notices import Notice, doubts_of
from shm_update.studies.damage.comparison import Comparison, LogRatios
from shm_update.studies.damage.draws import RunDraws
from shm_update.studies.damage.from_modes import BaselineModel, require_leave_to_run
from shm_update.studies.damage.from_posteriors import compare_posteriors
from shm_update.studies.damage.survey import SurveyData
from shm_update.studies.damage.wiring import wiring_notices
from shm_update.studies.differences import structure_difference
from shm_update.updating.results.result import RunResult
from shm_update.updating.update import update

# These undermine a run's posterior, and not its measured modes.
_OF_THE_POSTERIOR = (
    "not_converged",
    "at_prior_bound",
    "search_incomplete",
    "opensees_mismatch",
    "reduction_error",
)


class Compared(NamedTuple):
    survey: SurveyData
    comparison: Comparison
    change: LogRatios
    notices: list[Notice]  # the comparison's, beside the survey's own


class BaselineReference:
    """Compares by the change of the modes wherever that can be done, and else by posteriors."""

    def __init__(
        self,
        name: str,
        result: RunResult,
        threshold: float,
        seed: int,
        run_model: bool,
        draws_rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.survey = SurveyData.of_run(name, result)
        self._result = result
        self._threshold = threshold
        self._seed = seed
        self._run_model = run_model
        self._progress = progress
        self._rng = np.random.default_rng([seed, 1])
        self._draws_rng = draws_rng
        self._draws = RunDraws.of(self.survey, result, draws_rng)
        self._model: BaselineModel | None = None

    def close(self) -> None:
        if self._model:
            self._model.draws.close()

    def compare(self, name: str, later: RunResult | JobModes | Job) -> Compared:
        if isinstance(later, RunResult):
            return self._compare_run(name, later)
        try:
            if isinstance(later, JobModes) and self.survey.modes:
                return self._by_modes(SurveyData.of_modes(name, later))
            result = self._updated_from(later)
        except InputError as error:
            raise error.located(name) from None
        return self._compare_run(name, result)

    def _compare_run(self, name: str, result: RunResult) -> Compared:
        if difference := structure_difference(self._result, result):
            raise InputError(
                f"its structure is not that of {self.survey.name}: {difference}",
                "Factors are relative to the nominal model: give both jobs the same [structure].",
                name,
            )
        later = SurveyData.of_run(name, result)
        draws = RunDraws.of(later, result, self._draws_rng)
        notices = []
        if self.survey.modes and later.modes:
            try:
                return self._by_modes(later)
            except InputError as error:
                notices.append(_posteriors_notice(error))
        return self._by_posteriors(draws, notices)

    def _updated_from(self, later: JobModes | Job) -> RunResult:
        """The baseline's structure, under its prior of stiffness, updated from the later data."""
        require_leave_to_run(self._result, self._run_model)
        baseline = self._result.job
        tables: dict[str, Any] = {
            "structure": baseline["structure"],
            "priors": {"stiffness_factor": baseline["priors"]["stiffness_factor"]},
        }
        if isinstance(later, Job):
            return update(later.changed(**tables), self._seed, progress=self._progress)
        job = Job.parse(tables | {"title": later.title, "measured_modes": later})
        return update(job, self._seed, progress=self._progress)

    def _by_modes(self, later: SurveyData) -> Compared:
        assert self.survey.modes and later.modes
        if self._model is None:
            require_leave_to_run(self._result, self._run_model)
            self._model = BaselineModel.of(self._result, self._rng)
        comparison, change = self._model.compare(
            later.name, later.modes, self._threshold, self._rng
        )
        notices = [*_modal_cautions(self.survey, later)]
        notices += wiring_notices(self.survey.modes, later.modes)
        of_modes = [notice for notice in later.warnings if notice.code not in _OF_THE_POSTERIOR]
        doubts = doubts_of([*self.survey.warnings, *of_modes, *notices])
        return Compared(later, replace(comparison, doubts=doubts), change, notices)

    def _by_posteriors(self, later: RunDraws, notices: list[Notice]) -> Compared:
        comparison, change = compare_posteriors(
            self._draws, later, self._result.building, self._threshold, self._rng
        )
        notices = [*notices, *_posterior_cautions(self._draws, later)]
        doubts = doubts_of([*self.survey.warnings, *later.survey.warnings, *notices])
        return Compared(later.survey, replace(comparison, doubts=doubts), change, notices)


def _posteriors_notice(error: InputError) -> Notice:
    return Notice(
        "modes_not_compared",
        "The two updated models are compared, which shows less than the change of the modes "
        f"would: {error.cause}. {error.remedy}",
    )


def _modal_cautions(baseline: SurveyData, later: SurveyData) -> Iterator[Notice]:
    if baseline.conditions.excitation != later.conditions.excitation:
        yield Notice(
            "different_setup",
            "Only one of the two runs measured the base as its input, and its modes leave out the "
            "foundation's sway. That can pass for a change of storey 1. Repeat the baseline's "
            "set-up.",
        )
    elif baseline.conditions.sensors != later.conditions.sensors:
        yield Notice(
            "different_setup",
            "This run differs from the baseline in its sensors. Shapes are compared only at those "
            "that both have in the same place, so a loss is harder to locate.",
        )


def _posterior_cautions(baseline: RunDraws, later: RunDraws) -> Iterator[Notice]:
    if differences := baseline.survey.conditions.differences(later.survey.conditions):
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
