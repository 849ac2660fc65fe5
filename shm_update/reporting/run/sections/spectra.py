"""The sections that a run from spectra asks for."""

from __future__ import annotations

from typing import Any

from shm_update.messages import joined
from shm_update.reporting.common.band import band_facts, exclusions
from shm_update.reporting.common.figures import inline
from shm_update.reporting.common.tables import Facts, rows_csv
from shm_update.reporting.common.text import capitalised, duration, number
from shm_update.reporting.run import figures
from shm_update.reporting.run.csv_files import mode_rows
from shm_update.reporting.run.sections.base import Section, modes_paragraph
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.reporting.run.tables import modal_table
from shm_update.updating.data.fit import FALSE_ALARM_RATE
from shm_update.updating.data.spectra.kind import spectral_fit

_LEAST_P_SHOWN = 1e-4  # the tests' distributions are approximate further out
_EXCITATION = {
    "modal": "an independent force on each mode",
    "floors": "an independent force on each floor",
    "ground": "ground motion, not measured",
}


class FittedModeSection(Section):
    template = "modes.html"

    def view(self) -> dict[str, Any]:
        table, building = modal_table(self.run), self.result.building
        shapes = None
        if len(building.floors) > 1:
            shapes = inline(figures.mode_shape_figure(self.run), "Mode shapes")
        return {
            "heading": "Modes",
            "table": table,
            "has_mass": "Mass, %" in table.header,
            "has_predictions": False,
            "shapes": shapes,
            "most_shapes": figures.MOST_SHAPES,
            "how_drawn": f"all to one scale. {building.note_on_shapes}",
        }

    def csv_files(self) -> dict[str, str]:
        return {"modes.csv": rows_csv(mode_rows(self.run))}


class SpectraSection(Section):
    template = "spectra.html"

    def view(self) -> dict[str, Any]:
        return {
            "heading": "Measured and updated spectra",
            "advice": " A right model runs through the middle of the measured scatter.",
        }


class FitSection(Section):
    template = "test_of_fit.html"

    def __init__(self, run: RunStatistics) -> None:
        super().__init__(run)
        self.fit = spectral_fit(run.result)

    def view(self) -> dict[str, Any]:
        maps = [
            inline(
                figures.misfit_figure(self.result, misfit, record),
                f"Test of fit of record {record + 1}",
            )
            for record, misfit in enumerate(self.fit.maps)
        ]
        return {
            "fit": self.fit,
            "p_value": self._p_value(),
            "false_alarm_rate": FALSE_ALARM_RATE,
            "has_red_cell": any(misfit.score.max() >= misfit.limit for misfit in self.fit.maps),
            "maps": maps,
        }

    def findings(self) -> list[str]:
        return [modes_paragraph(self.run, self._first_mode(), self._verdict())]

    def input_facts(self) -> Facts:
        result, analysis = self.result, self.result.job["analysis"]
        method = result.method
        if method == "paper":
            method += f", in segments of {duration(analysis['segment'])}"
        drives = dict.fromkeys(
            "the measured base" if record.data.base else _EXCITATION[analysis["excitation"]]
            for record in result.records
        )
        band = band_facts(result.band, exclusions(result))
        return [("Method", method), *band, ("Excitation", joined(drives))]

    def _p_value(self) -> str:
        if self.fit.p_value is None:
            return ""
        if self.fit.p_value < _LEAST_P_SHOWN:
            return f"p < {_LEAST_P_SHOWN}"
        return f"p = {number(self.fit.p_value, 2)}"

    def _first_mode(self) -> str:
        run = self.run
        in_band = [row for row in run.summary["modes"] if run.is_measured(row["frequency"]["mean"])]
        if not in_band:
            return ""
        mode = in_band[0]
        name = "the first mode" if mode["mode"] == 1 else f"mode {mode['mode']}"
        if len(run.weights) > 1:
            name = f"in solution 1, {name}"
        nominal = self.result.building.nominal_frequency[mode["mode"] - 1]
        ends = dict.fromkeys(number(100 * mode["damping"][end], 2) for end in ("q05", "q95"))
        return (
            f"{capitalised(name)} is at {number(mode['frequency']['mean'])}\u00a0Hz (nominal "
            f"{number(nominal)}\u00a0Hz), with {' to '.join(ends)}\u00a0% damping."
        )

    def _verdict(self) -> str:
        if self.fit.p_value is None:
            return "The model's fit is not tested under the paper's method."
        if not self.fit.failed:
            return "The updated model passes the test of fit."
        outcome = "are widened to allow for it" if self.result.widened else "are too narrow"
        return f"The updated model fails the test of fit, and the intervals {outcome}."
