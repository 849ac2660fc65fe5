"""The sections that a run from modes asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from shm_update.messages import counted
from shm_update.reporting.common.band import band_facts, exclusions
from shm_update.reporting.common.doubts import remark
from shm_update.reporting.common.figures import inline
from shm_update.reporting.common.record_views import in_parts
from shm_update.reporting.common.tables import Facts, ReportTable, Row
from shm_update.reporting.common.text import chance, decimal, number
from shm_update.reporting.run import figures, modal_figures, modal_tables
from shm_update.reporting.run.csv_files import correlation_csv, predicted_modes_csv
from shm_update.reporting.run.sections.base import Section, modes_paragraph
from shm_update.reporting.run.statistics import CLEARLY, RunStatistics
from shm_update.updating.data.modes.kind import modal_fit

_OVERLAYS_TO_A_FIGURE = 16  # four rows of four fill a printed page
_FORM_VERBS = {"system": "moves like", "foundation": "acts as if on"}


class _ModalSection(Section):
    def __init__(self, run: RunStatistics) -> None:
        super().__init__(run)
        self.fit = modal_fit(run.result)


class CorrelationSection(_ModalSection):
    """Measured against model modes."""

    template = "correlation.html"

    def view(self) -> dict[str, Any]:
        overlays = [
            inline(
                modal_figures.overlay_figure(self.run, self.fit, part),
                "Measured shapes over the model's",
            )
            for part in in_parts(self.fit.modes_with_shapes, _OVERLAYS_TO_A_FIGURE)
        ]
        table = modal_tables.correlation_table(self.run, self.fit)
        return {"fit": self.fit, "table": table, "overlays": overlays}

    def findings(self) -> list[str]:
        return [modes_paragraph(self.run, self._first_mode(), self._verdict())]

    def console_table(self, truth: Sequence[float] | None) -> ReportTable:
        fit = self.fit
        has_mac = bool(fit.paired_macs)
        header = ["Measured, Hz", "Model, Hz", *(["MAC"] if has_mac else []), ""]
        rows = []
        for mode, measured in enumerate(fit.measured.frequency):
            cells = [number(measured, 4), number(fit.frequency[mode], 4)]
            if has_mac:
                cells.append(decimal(fit.mac[mode], 3))
            note = remark(self.result.modal_doubts) if fit.partner[mode] >= 0 else "no partner"
            rows.append(Row([*cells, note]))
        return ReportTable(header, rows, (len(header) - 1,))

    def csv_files(self) -> dict[str, str]:
        return {"correlation.csv": correlation_csv(self.run)}

    def byline(self) -> list[str]:
        return [counted(len(self.fit.measured), "measured mode")]

    def input_facts(self) -> Facts:
        result = self.result
        source = "as given in the job"
        if result.records:
            source = f"identified from the {'records' if len(result.records) > 1 else 'record'}"
        if self.fit.bases:
            source += ", with the base as the input"
        facts = [("Data", f"{counted(len(self.fit.measured), 'mode')}, {source}")]
        if result.records or "band" in result.job["analysis"] or exclusions(result):
            facts += band_facts(result.band, exclusions(result))
        return facts

    def input_tables(self) -> dict[str, ReportTable]:
        """Unless one record's own table of channels already numbers them as the shapes do."""
        records, channels = self.result.records, modal_tables.channel_table(self.fit)
        counts = [len(record.places) for record in records]
        is_renumbered = self.fit.modes_with_shapes and counts != [len(self.fit.measured.channels)]
        if channels and (not records or is_renumbered):
            return {"Channels of the measured modes": channels}
        return {}

    def _first_mode(self) -> str:
        frequency, damping = self.fit.measured.frequency[0], self.fit.measured.damping[0]
        sentence = f"The lowest measured mode is at {number(frequency)}\u00a0Hz"
        if np.isfinite(damping):
            sentence += f", with {number(100 * damping, 2)}\u00a0% damping"
        first = self.run.summary["modes"][0]
        if not first["measured"] and first["frequency"]["q95"] < frequency:
            predicted = number(first["frequency"]["mean"])
            sentence += (
                f". The model puts a lower one, which was not measured, at {predicted}\u00a0Hz"
            )
        return f"{sentence}."

    def _verdict(self) -> str:
        fit = self.fit
        gaps = abs(fit.frequency / fit.measured.frequency - 1)[fit.partner >= 0]
        if not len(gaps):
            return "The updated model matches none of the measured modes."
        # Rounded outwards, since they are stated as limits.
        gap = f"{max(1, math.ceil(1e3 * gaps.max())) / 10:g}\u00a0%"
        mac = f"{math.floor(100 * min(fit.paired_macs)) / 100:.2f}" if fit.paired_macs else ""
        if self.run.misfits:
            shapes = f", and the lowest MAC is {mac}" if mac else ""
            return (
                "The updated model does not match the measured modes well: "
                f"frequencies are up to {gap} off{shapes}."
            )
        if not fit.all_paired:
            which = f"{len(gaps)} of the {len(fit.measured)} measured modes"
        else:
            which = "it" if len(gaps) == 1 else f"the {len(gaps)} measured modes"
        shapes = f", with a MAC of {mac} or more" if mac else ""
        return f"The updated model matches {which} within {gap} in frequency{shapes}."


class FormSection(_ModalSection):
    template = "forms.html"

    def view(self) -> dict[str, Any] | None:
        table = modal_tables.form_table(self.fit, self.result.building)
        return {"table": table} if table else None

    def findings(self) -> list[str]:
        parts = []
        for aspect, ranked in modal_tables.form_probabilities(self.fit).items():
            name, probability = ranked[0]
            if probability >= CLEARLY:
                form = modal_tables.FORM_WORDS[name]
                parts.append(f"{_FORM_VERBS[aspect]} {form} ({chance(probability)} likely)")
        return [f"The building {', and '.join(parts)}."] if parts else []


class PredictedModeSection(_ModalSection):
    """The model's modes, measured or not."""

    template = "modes.html"

    def view(self) -> dict[str, Any]:
        run, building = self.run, self.result.building
        table = modal_tables.model_mode_table(run, self.fit)
        if building.plans:
            centre = "each floor" if building.corners else "the plan"
            how_drawn = (
                f"at the centre of {centre}, each to its own scale. Twist is drawn as the motion "
                "that it gives a typical point of the roof."
            )
        else:
            note = building.note_on_shapes if self.fit.measured.channels else ""
            how_drawn = f"all to one scale. {note}"
        return {
            "heading": "The model's modes",
            "table": table,
            "has_mass": "Mass x, %" in table.header,
            "has_predictions": not all(mode["measured"] for mode in run.summary["modes"]),
            "shapes": self._shapes() if len(building.floors) > 1 else None,
            "most_shapes": figures.MOST_SHAPES,
            "how_drawn": how_drawn,
        }

    def csv_files(self) -> dict[str, str]:
        return {"modes.csv": predicted_modes_csv(self.run, self.fit)}

    def _shapes(self) -> Markup:
        if self.result.building.plans:
            return inline(modal_figures.spatial_shape_figure(self.run, self.fit), "Mode shapes")
        return inline(figures.mode_shape_figure(self.run), "Mode shapes")


class MeasuredSpectraSection(Section):
    template = "spectra.html"

    def view(self) -> dict[str, Any] | None:
        return {"heading": "Measured spectra", "advice": ""} if self.result.records else None
