"""What went into a run, as tables: the structure, the priors and their sources."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import groupby
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from shm_update.messages import joined, spans
from shm_update.models.parameters import Prior
from shm_update.reporting.common.band import band_facts, exclusions
from shm_update.reporting.common.tables import Facts, ReportTable, Row
from shm_update.reporting.common.text import counted, duration, number
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.results.result import RunResult

_NUMBERED = re.compile(
    r"(.* (?:storey|mode|floor|channel))s? (\d{1,3})(?:–(\d{1,3}))?( record \d+)?"
)
_UNITS = {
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
_TELLING = {
    "stiffness frequency": "First frequency, Hz",
    "mass all floors": "Factor on all masses",
    "mass of floor ": "Factor on the mass of floor ",
}
_EXCITATION = {
    "modal": "an independent force on each mode",
    "floors": "an independent force on each floor",
    "ground": "ground motion, not measured",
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


def analysis_facts(result: RunResult) -> Facts:
    analysis, building = result.job["analysis"], result.building
    driven = ["the measured base" if each.data.base else "" for each in result.records]
    drives = dict.fromkeys(each or _EXCITATION[analysis["excitation"]] for each in driven)
    method = result.method
    if method == "paper":
        method += f", in segments of {duration(analysis['segment'])}"
    factors = counted(len(building.factor_names), "stiffness factor")
    if result.modal:
        return _modal_facts(result, result.modal, factors)
    return [
        ("Model", f"{_model(result)}, with {factors}"),
        ("Method", method),
        *band_facts(result.band, exclusions(result)),
        ("Excitation", joined(drives)),
    ]


def _modal_facts(result: RunResult, fit: ModalFit, factors: str) -> Facts:
    source = "as given in the job"
    if result.records:
        source = f"identified from the record{'s' * (len(result.records) > 1)}"
        source += ", with the base as the input" * bool(fit.bases)
    given = result.job["structure"]
    facts = [("Model", _model(result) + ("" if fit.forms[0].choices else f", with {factors}"))]
    facts += [
        (key.capitalize(), given[key])
        for key in fit.forms[0].choices
        if given.get(key, "auto") != "auto"
    ]
    if fit.forms[0].choices:
        masses = "as given" if "mass" in given else "not given, so guessed from the building's size"
        facts.append(("Masses", f"{masses}; their uncertainty is under Priors"))
    facts.append(("Data", f"{counted(len(fit.measured), 'mode')}, {source}"))
    has_band = result.records or "band" in result.job["analysis"] or exclusions(result)
    return facts + (band_facts(result.band, exclusions(result)) if has_band else [])


def _model(result: RunResult) -> str:
    structure = result.job["structure"]
    if "model" in structure:
        return f"the OpenSees model {PureWindowsPath(structure['model']).name}"
    if "mass_matrix" in structure:
        return "mass and stiffness matrices"
    if "shape system" in result.priors:
        return f"the built-in building of {counted(len(result.building.floors), 'storey')}"
    solver = " in OpenSees" if structure.get("solver") == "opensees" else ""
    return f"a shear building of {counted(len(result.building.factor_of_storey), 'storey')}{solver}"


def by_storey(result: RunResult, key: str) -> tuple[np.ndarray, str]:
    """The job's "mass" or "stiffness" in a handy unit; no unit if it is not given."""
    given = result.job["structure"].get(key)
    if not given:
        return np.empty(0), ""
    values = np.resize(given, len(result.building.floors))
    fitting = (each for each in _UNITS[key] if values.min() >= 5 * each[1])
    unit, size = next(fitting, _UNITS[key][-1])
    return values / size, unit


def structure_table(result: RunResult) -> ReportTable | None:
    """What the job tells of each storey, equal storeys in one row."""
    building, columns = result.building, {}
    if building.heights and result.storey_stiffness is not None:
        columns["Height, m"] = [f"{height:.4g}" for height in building.heights]
    if building.plans and columns:
        columns["Plan, m"] = [" × ".join(f"{side:.4g}" for side in own) for own in building.plans]
    for key, name in (("mass", "Mass of the floor above it"), ("stiffness", "Nominal stiffness")):
        values, unit = by_storey(result, key)
        if unit:
            columns[f"{name}, {unit}"] = [f"{value:,.6g}" for value in values]
    storeys = enumerate(zip(*columns.values(), strict=True), 1)
    rows = [
        Row([spans(storey for storey, _ in run), *values])
        for values, run in groupby(storeys, key=lambda storey: storey[1])
    ]
    return ReportTable(["Storey", *columns], rows) if rows else None


def prior_table(result: RunResult, has_forms: bool = False) -> ReportTable:
    """Neighbours that differ only in their number, and share a prior, are one row."""
    rows = []
    priors = _telling_priors(result) if has_forms else result.priors
    everything = [(*_stem(name), _prior(prior)) for name, prior in priors.items()]
    for (before, after, prior), run in groupby(everything, key=lambda each: (each[0], *each[2:])):
        numbers = [numbered for each in run for numbered in each[1]]
        name = f"{before}{'s' * (len(numbers) > 1)} {spans(numbers)}{after}" if numbers else before
        rows.append(Row([_in_words(name), prior]))
    return ReportTable(["Unknown", "Prior, in SI units"], rows, (0, 1))


def _telling_priors(result: RunResult) -> dict[str, dict[str, Any]]:
    """Of a built-in building's fifty kinds of prior, those that set the level of stiffness."""
    return {
        words + name.removeprefix(start): prior
        for name, prior in result.priors.items()
        for start, words in _TELLING.items()
        if name == start or (start.endswith(" ") and name.startswith(start))
    }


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
