"""What went into a run, as tables: the structure, the priors and their sources."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from shm_update.messages import spans
from shm_update.models.building.polygon import Polygon
from shm_update.models.parameters import Prior
from shm_update.records.location import point_text
from shm_update.reporting.common.tables import Facts, ReportTable, Row
from shm_update.reporting.common.text import number
from shm_update.updating.results.result import RunResult

_NUMBERED = re.compile(
    r"(.* (?:storey|mode|floor|channel))s? (\d{1,3})(?:–(\d{1,3}))?( record \d+)?"
)
_UNITS = {  # the largest first, each with its size in SI
    "mass": (("t", 1e3), ("kg", 1.0)),
    "stiffness": (("GN/m", 1e9), ("MN/m", 1e6), ("kN/m", 1e3), ("N/m", 1.0)),
}
_UNKNOWNS = {
    "stiffness": "Stiffness factor",
    "damping ratio": "Damping over the fitted modes' mean",
    "damping": "Damping ratio",
    "force_psd": "Force PSD",
    "force correlation with the next,": "Correlation of a close mode's force with the next one's",
    "force ratio": "Force over the common level",
    "force_slope": "Slope of the force's spectrum",
    "noise_psd": "Noise PSD",
}
_MODEL_CHECKS = {
    "equations": "Equations of the full model",
    "basis_size": "Equations after reduction",
    "draws": "Posterior draws checked",
    "frequency_error": "Largest error in a frequency, at those draws",
    "shape_error": "Largest error in a mode shape, at those draws",
    "frequency_error_over_prior": "Largest error in a frequency, over the prior",
    "opensees_frequency_error": "Largest difference from OpenSees's own frequencies",
}


class _PriorRow(NamedTuple):
    """Its name in three parts, as `_stem` gives them, and its prior in words."""

    before: str
    numbers: list[int]
    after: str
    prior: str


def by_storey(result: RunResult, key: str) -> tuple[np.ndarray, str]:
    """The job's "mass" or "stiffness" in a handy unit; no unit if it is not given."""
    given = result.job["structure"].get(key)
    if not given:
        return np.empty(0), ""
    values = np.resize(given, len(result.building.floors))
    fitting = ((unit, size) for unit, size in _UNITS[key] if values.min() >= 5 * size)
    unit, size = next(fitting, _UNITS[key][-1])
    return values / size, unit


def structure_table(result: RunResult) -> ReportTable | None:
    """What the job tells of each storey, equal storeys in one row."""
    building, columns = result.building, {}
    if building.heights and result.storey_stiffness is not None:
        columns["Height, m"] = [f"{height:.4g}" for height in building.heights]
    if building.corners:
        columns["Outline"] = list(map(_outline_text, building.polygons))
    elif building.plans and columns:
        columns["Plan, m"] = [" × ".join(f"{side:.4g}" for side in plan) for plan in building.plans]
    for key, name in (("mass", "Mass of the floor above it"), ("stiffness", "Nominal stiffness")):
        values, unit = by_storey(result, key)
        if unit:
            columns[f"{name}, {unit}"] = [f"{value:,.6g}" for value in values]
    cells = dict(enumerate(zip(*columns.values(), strict=True), 1))
    rows = [
        Row([building.storey_spans(storeys), *values])
        for (values, _), storeys in groupby(cells, lambda at: (cells[at], building.role(at)))
    ]
    return ReportTable(["Storey", *columns], rows) if rows else None


def _outline_text(polygon: Polygon) -> str:
    centre = point_text(np.round(polygon.centroid, 2)).replace("-", "−")
    return f"{len(polygon.corners)} corners, {number(polygon.area, 4)}\u00a0m², centre at {centre}"


def prior_table(priors: Mapping[str, Mapping[str, Any]]) -> ReportTable:
    """Neighbours that differ only in their number, and share a prior, are one row."""
    unknowns = [_PriorRow(*_stem(name), _prior(prior)) for name, prior in priors.items()]
    rows = []
    for shared, alike in groupby(unknowns, key=lambda unknown: unknown._replace(numbers=[])):
        numbers = [number for unknown in alike for number in unknown.numbers]
        name = shared.before
        if numbers:
            name += f"{'s' if len(numbers) > 1 else ''} {spans(numbers)}{shared.after}"
        rows.append(Row([_in_words(name), shared.prior]))
    return ReportTable(["Unknown", "Prior, in SI units"], rows, (0, 1))


def _in_words(name: str) -> str:
    for start, words in _UNKNOWNS.items():
        if name.startswith(start):
            return ", ".join(filter(None, [words, name.removeprefix(start).strip()]))
    return name


def _stem(name: str) -> tuple[str, list[int], str]:
    """ "damping mode 3 record 2" as "damping mode", [3] and " record 2"."""
    match = _NUMBERED.fullmatch(name)
    if not match:
        return name, [], ""
    return match[1], list(range(int(match[2]), int(match[3] or match[2]) + 1)), match[4] or ""


def _prior(prior: Mapping[str, Any]) -> str:
    ((form, given),) = prior.items()
    if form == "fixed":
        return f"fixed at {_short(given)}"
    first, second = map(_short, given)
    if form == "lognormal":
        low, high = map(number, Prior(**prior).distribution().ppf([0.05, 0.95]))
        return f"lognormal, median {first}, 90\u00a0% between {low} and {high}"
    return {
        "uniform": f"uniform, {first} to {second}",
        "log_uniform": f"log-uniform, {first} to {second}",
        "normal": f"normal, mean {first}, sd {second}",
    }[form]


def _short(value: float) -> str:
    return f"{value:.4g}".replace("-", "−") if 1e-3 <= abs(value) < 1e4 else number(value)


def model_check_facts(check: Mapping[str, float]) -> Facts:
    known = [name for name in _MODEL_CHECKS if name in check]
    return [
        (
            _MODEL_CHECKS.get(name, name.replace("_", " ").capitalize()),
            f"{number(100 * check[name], 2)}\u00a0%" if "error" in name else f"{check[name]:,g}",
        )
        for name in dict.fromkeys([*known, *check])
    ]


def provenance_facts(result: RunResult) -> Facts:
    made = result.provenance
    return [
        ("Run at", made.created.replace("T", " ").replace("+00:00", " UTC")),
        ("Seed", str(made.seed)),
        ("Software", ", ".join(f"{name} {version}" for name, version in made.versions.items())),
    ]
