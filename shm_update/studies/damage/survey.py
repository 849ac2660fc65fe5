"""What a comparison needs of one survey, and no more, so that a long series fits in memory."""

from __future__ import annotations

from dataclasses import dataclass

from shm_update.jobs.job_modes import JobModes
from shm_update.jobs.vertical import horizontal_survey
from shm_update.modal.measured import MeasuredModes
from shm_update.notices import Notice
from shm_update.spectra.data import SpectralData
from shm_update.updating.data.choice import kind_of_result
from shm_update.updating.data.comparison import Conditions
from shm_update.updating.data.modes.comparison import modal_conditions, same_above_the_base
from shm_update.updating.data.modes.inputs import modes_to_use
from shm_update.updating.data.spectra.comparison import same_spectra
from shm_update.updating.results.result import RunResult


@dataclass(frozen=True)
class SurveyData:
    name: str
    title: str
    conditions: Conditions
    seconds: float  # of record; 0 if that is not known
    spectra: tuple[SpectralData, ...]
    modes: MeasuredModes | None
    warnings: tuple[Notice, ...]

    @classmethod
    def of_run(cls, name: str, result: RunResult) -> SurveyData:
        spectra = tuple(record.data for record in result.records)
        return cls(
            name=name,
            title=result.title,
            conditions=kind_of_result(result).conditions(result),
            seconds=sum(record.seconds for record in spectra),
            spectra=spectra,
            modes=result.fit.measured_modes,
            warnings=result.warnings,
        )

    @classmethod
    def of_modes(cls, name: str, identified: JobModes) -> SurveyData:
        """With the modes that a run would use."""
        identified = horizontal_survey(identified)
        modes = modes_to_use(identified.modes)
        return cls(
            name=name,
            title=identified.title,
            conditions=modal_conditions(modes, identified.bases),
            seconds=identified.seconds,
            spectra=(),
            modes=modes,
            warnings=identified.notices,
        )

    def is_of_the_same_record(self, other: SurveyData) -> bool:
        if self.modes and other.modes:
            return same_above_the_base(self.modes, other.modes)
        is_as_long = len(self.spectra) == len(other.spectra) > 0
        return is_as_long and all(map(same_spectra, self.spectra, other.spectra))
