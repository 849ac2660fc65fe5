"""Of a run from modes: measured against model modes, the model's modes, and its forms."""

from __future__ import annotations

import numpy as np

from shm_update.modal.floor_motion import floor_motion, mode_name, radius_of_gyration
from shm_update.models.outline import Outline
from shm_update.reporting.common.tables import ReportTable, Row, without_empty_columns
from shm_update.reporting.common.text import INTERVAL, MISSING, capitalised, chance, decimal, number
from shm_update.reporting.run.statistics import RunStatistics, interval, places
from shm_update.updating.data.modes.explanations import probabilities
from shm_update.updating.data.modes.fit import ModalFit

FORM_WORDS = {
    "shear": "storeys that shear between stiff floors",
    "frame": "frames whose beams bend",
    "walls": "walls or a core",
    "dual": "frames together with walls or a core",
    "fixed": "a fixed base",
    "flexible": "soil that gives",
}
_ASPECTS = {"system": "It resists sway by", "foundation": "It stands on"}
_IRREGULARITIES = {
    "soft_storey": "It has a storey unlike the rest",
    "stiff_storeys": "It has walls all round in",
    "bare_basements": "It has no walls all round in",
}
_WORTH_LISTING = 0.01  # a probability below it is printed as no number


def floor_shapes(run: RunStatistics, fit: ModalFit) -> np.ndarray:
    """At each floor's centre, with twist as the motion of a typical point on the roof."""
    building = run.result.building
    if not building.plans:
        return fit.floor_shapes
    shapes = fit.floor_shapes.copy()
    if building.axis:
        x, y = np.subtract(building.known_floors.centres, building.axis).T
        # Only the quantiles are stored, so the intervals move with the median's twist.
        twist = shapes[1, :, :, 2:]
        shapes[..., :2] += twist * np.column_stack([-y, x])
    return shapes * [1, 1, radius_of_gyration(np.array(building.plans[-1]))]


def mode_names(run: RunStatistics, fit: ModalFit) -> list[str]:
    """Of the model's modes; empty where they all move one way."""
    if not run.result.building.plans:
        return []
    return [
        mode_name(shape, np.full(len(shape), True), True) for shape in floor_shapes(run, fit)[1]
    ]


def correlation_table(run: RunStatistics, fit: ModalFit) -> ReportTable:
    names, rows = mode_names(run, fit), []
    motion = floor_motion(fit.measured, np.array(run.result.building.plans[-1])) if names else None
    for at, (measured, partner) in enumerate(zip(fit.measured.frequency, fit.partner, strict=True)):
        is_paired, gap = partner >= 0, 100 * (fit.frequency[at] / measured - 1)
        sign = "+" if gap >= 0.005 else ""  # a gap that rounds to 0.00 has none
        cells = [number(measured, 4), str(partner + 1) if is_paired else MISSING]
        cells += [number(fit.frequency[at], 4), sign + decimal(gap, 2)]
        cells += [decimal(fit.mac[at], 3)]
        own_name = motion.names[at] if motion and np.isfinite(fit.measured.shapes[at]).any() else ""
        cells += [names[partner] if names and is_paired else own_name]
        cells += ["" if is_paired else "no partner"]
        rows.append(Row(cells, "" if is_paired else "doubtful"))
    header = ["Measured, Hz", "Model's mode", "Model, Hz", "Difference, %", "MAC"]
    return without_empty_columns([*header, "Motion", "Remark"], rows, ("Motion", "Remark"))


def model_mode_table(run: RunStatistics, fit: ModalFit) -> ReportTable:
    building, modes, names = run.result.building, run.summary["modes"], mode_names(run, fit)
    digits, rows = places([mode["frequency"] for mode in modes]), []
    for at, mode in enumerate(modes):
        frequency = mode["frequency"]
        nominal = building.nominal_frequency[at] if building.has_nominal else np.nan
        cells = [str(at + 1), names[at] if names else "", decimal(nominal, digits)]
        cells += [decimal(frequency["mean"], digits), interval(frequency, digits)]
        cells += [number(1 / frequency["mean"])]
        cells += [decimal(100 * mode["damping"]["mean"], 2) if fit.has_damping(at) else MISSING]
        cells += mass_cells(run, [mode])
        remark = "" if mode["measured"] else "model only"
        rows.append(Row([*cells, remark], "muted" if remark else ""))
    if len(modes) > 1 and run.result.participating_mass is not None:
        rows.append(Row(["Sum", *[""] * 6, *mass_cells(run, modes), ""], "strong"))
    header = ["Mode", "Motion", "Nominal, Hz", "Updated, Hz", INTERVAL, "Period, s", "Damping, %"]
    ways = building.directions
    header += [f"Mass {way}, %" for way in ways] if len(ways) > 1 else ["Participating mass, %"]
    return without_empty_columns([*header, "Remark"], rows, ("Motion", "Remark"))


def mass_cells(run: RunStatistics, modes: list[dict]) -> list[str]:
    """The participating mass of these modes together, by direction."""
    shares = [
        [mode.get("participating_mass", {}).get(way) for way in run.result.building.directions]
        for mode in modes
    ]
    return [decimal(100 * share, 1) for share in np.array(shares, float).sum(axis=0)]


def form_probabilities(fit: ModalFit) -> dict[str, list[tuple[str, float]]]:
    """For the system and the foundation, if several were weighed: the likeliest first."""
    ranked = {
        aspect: [(name, share) for (name,), share in probabilities(fit.forms, aspect).items()]
        for aspect in _ASPECTS
    }
    return {aspect: options for aspect, options in ranked.items() if len(options) > 1}


def form_table(fit: ModalFit, building: Outline) -> ReportTable | None:
    rows = []
    for aspect, ranked in form_probabilities(fit).items():
        for rank, (name, probability) in enumerate(ranked):
            cells = [FORM_WORDS[name], f'{aspect} = "{name}"', chance(probability)]
            rows.append(Row(["", *cells]) if rank else Row([_ASPECTS[aspect], *cells], "strong"))
    rows += _irregularity_rows(fit, building)
    header = ["The building", "Form", "In a job", "Probability"]
    return ReportTable(header, rows, (0, 1, 2)) if rows else None


def _irregularity_rows(fit: ModalFit, building: Outline) -> list[Row]:
    rows = []
    for irregularity, heading in _IRREGULARITIES.items():
        for (count,), probability in probabilities(fit.forms, irregularity).items():
            if count and probability >= _WORTH_LISTING:
                meant = {
                    "soft_storey": [count],
                    "stiff_storeys": range(1, count + 1),
                    "bare_basements": range(building.basements - count + 1, building.basements + 1),
                }
                storeys = building.storeys_text(list(meant[irregularity]))
                rows.append(Row([heading, storeys, "", chance(probability)]))
    return rows


def channel_table(fit: ModalFit) -> ReportTable | None:
    pairs = zip(fit.measured.channels, fit.measured.locations, strict=True)
    rows = [
        Row([str(at), name, capitalised(str(place))]) for at, (name, place) in enumerate(pairs, 1)
    ]
    return ReportTable(["Channel", "Name", "Place"], rows, (0, 1, 2)) if rows else None
