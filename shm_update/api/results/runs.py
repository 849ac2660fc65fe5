"""The results of `run` and of `survey`."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult, statistics_columns
from shm_update.updating.results import storage
from shm_update.updating.results.result import RecordSurvey, RunResult

if TYPE_CHECKING:
    import pandas as pd

    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Result(PublicResult, RunResult):
    """An updated model. `run`, `demo`, `report` and `load_result` return one.

    `plot()` draws the stiffness over the height. `to_dataframe()` has a row for each `storey` and
    `direction`, or for each factor that a model names: its `name`, the statistics of its `factor`,
    `identified`, and the codes of any `doubts`. Where the lateral stiffness is known, it adds the
    statistics of `stiffness_kn_per_m`, and `p_soft`.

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

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.run.overview import answer_and_table

        return answer_and_table(self)

    def _columns(self) -> list[dict[str, Any]]:
        summary = self.summary()
        lateral = {(row["storey"], row["direction"]): row for row in summary["lateral_stiffness"]}
        rows = []
        for factor in summary["stiffness"]:
            row = {key: factor[key] for key in ("storey", "direction", "name")}
            row |= statistics_columns("factor", factor)
            if storey := lateral.get((factor["storey"], factor["direction"])):
                row |= statistics_columns("stiffness", storey, "kn_per_m", 1e3)
                row["p_soft"] = float("nan") if storey["p_soft"] is None else storey["p_soft"]
            row |= {"identified": factor["identified"], "doubts": " ".join(factor["doubts"])}
            rows.append(row | self.building.about_storey(factor["storey"]))
        return rows

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.common.plot_grid import sheet_grid
        from shm_update.reporting.run.overview import stiffness_figure

        return sheet_grid(stiffness_figure(self))


def load_result(path: str | Path) -> Result:
    """Read a stored result. Nothing in the file is executed.

    Parameters
    ----------
    path
        A run's folder, or its result.h5.

    Returns
    -------
    Result
        As `run` returned it.

    Raises
    ------
    InputError
        The file is missing, damaged, or of a newer format.
    """
    return Result._from(storage.load_result(path))


class Survey(PublicResult, RecordSurvey):
    """The checks and the spectra of a job's records, which `survey` returns.

    `plot()` draws the largest singular values, with the nominal model's frequencies.
    `to_dataframe()` has a row for each `record` and `frequency_hz`, and a column for each channel's
    power spectral density, whose name ends in its unit.

    Attributes
    ----------
    band
        The range of frequencies that a run would use, in Hz.
    nominal_frequency
        Those of the model before updating, in Hz.
    peaks
        For each record, the frequencies of its clear peaks in the band.
    warnings
        Each has a `code` and a `message`.
    """

    @cached_property
    def peaks(self) -> list[list[float]]:
        from shm_update.reporting.survey.answer import survey_peaks

        return survey_peaks(self)

    def summary(self) -> dict[str, Any]:
        """Sum the checks up.

        Returns
        -------
        dict
            The content of summary.json.
        """
        from shm_update.reporting.survey.answer import survey_summary

        return survey_summary(self, self.peaks)

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.survey.answer import channels_table, survey_answer

        return survey_answer(self, self.peaks), channels_table(self)

    def _columns(self) -> pd.DataFrame:
        import pandas as pd

        from shm_update.reporting.common.spectra_curves import PSD_UNIT, measured_psd

        tables = []
        for number, record in enumerate(self.records, 1):
            columns = {"record": number, "frequency_hz": record.data.frequency}
            densities = measured_psd(record).T
            for name, quantity, psd in zip(record.names, record.quantities, densities, strict=True):
                columns[f"{name}, {PSD_UNIT[quantity]}"] = psd
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.common.spectra_figures import singular_value_plots

        return singular_value_plots(self)
