"""Units as engineers write them, turned into SI."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from typing import Literal

from shm_update.messages import InputError

STANDARD_GRAVITY = 9.80665  # m/s², exact by definition
HOUR = 3600.0  # s
DAY = 24 * HOUR  # s

Quantity = Literal["acceleration", "velocity", "displacement"]
SI_UNIT: dict[Quantity, str] = {"acceleration": "m/s2", "velocity": "m/s", "displacement": "m"}

_LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}
_FORCE = {"N": 1.0, "kN": 1e3, "MN": 1e6, "GN": 1e9, "lbf": 4.4482216152605, "kip": 4448.2216152605}
_MOTION: dict[Quantity, dict[str, float]] = {
    "acceleration": {
        **{f"{name}/s2": size for name, size in _LENGTH.items()},
        **{"g": STANDARD_GRAVITY, "mg": 1e-3 * STANDARD_GRAVITY, "ug": 1e-6 * STANDARD_GRAVITY},
        **{"gal": 1e-2, "mgal": 1e-5},
    },
    "velocity": {f"{name}/s": size for name, size in _LENGTH.items()},
    "displacement": _LENGTH,
}


def _spectral_densities() -> dict[str, float]:
    """Each unit of motion, squared and per hertz."""
    sizes = {}
    for table in _MOTION.values():
        for name, size in table.items():
            sizes[f"({name})2/Hz"] = size**2
            if "/" not in name:
                sizes[f"{name}2/Hz"] = size**2
    return sizes | {"m2/s4/Hz": 1.0, "m2/s3": 1.0}


def _masses() -> dict[str, float]:
    """Masses, and weights as the mass that has them."""
    masses = {"kg": 1.0, "t": 1e3, "tonne": 1e3, "Mg": 1e3, "kt": 1e6, "lb": 0.45359237}
    weights = {name: newtons / STANDARD_GRAVITY for name, newtons in _FORCE.items()}
    return masses | weights | {"kips": weights["kip"], "kgf": 1.0, "tf": 1e3}


def _masses_by_area() -> dict[str, float]:
    sizes = {}
    for name, size in _masses().items():
        sizes[f"{name}/m2"] = size
        sizes[f"{name}/ft2"] = size / _LENGTH["ft"] ** 2
    short_names = {"psf": "lbf/ft2", "ksf": "kip/ft2", "Pa": "N/m2", "kPa": "kN/m2"}
    return sizes | {short: sizes[name] for short, name in short_names.items()}


_TABLES: dict[str, dict[str, float]] = {
    "mass": _masses(),
    "mass by area": _masses_by_area(),
    "stiffness": {
        f"{force}/{length}": newtons / metres
        for force, newtons in _FORCE.items()
        for length, metres in _LENGTH.items()
    },
    "length": _LENGTH,
    "time": {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": HOUR, "d": DAY},
    "frequency": {"Hz": 1.0, "hz": 1.0, "kHz": 1e3, "mHz": 1e-3},
    "ratio": {"%": 1e-2},
    "spectral density": _spectral_densities(),
}
# Units of motion are read in any letter case, so that "MM/S" is mm/s. These spellings are the
# exceptions, since they may well mean something else.
_BY_CASE = {
    r"Nm(/s2?)?|NM": "a torque",
    r"Mm(/s2?)?|MGal": "written with the capital M of mega",
    r"Mg": "a mass",
    r"[num]M": "a concentration",
    r"GN": "a force",
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def _plain(unit: str) -> str:
    """One spelling for m/s², m/s^2, m/s/s, m·s⁻², µg and the like."""
    unit = unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("−", "-")
    unit = re.sub(r"[\s^*·]", "", unit)
    unit = re.sub(r"sec(ond)?s?", "s", unit).replace("/s/s", "/s2")
    return re.sub(r"\.?s-2$", "/s2", re.sub(r"\.?s-1$", "/s", unit))


def _as_listed(unit: str, table: dict[str, float]) -> str:
    """The table's spelling of `unit`. Case counts only in a leading m: milli, or mega."""
    if unit in table:
        return unit
    for name in table:
        has_prefix = name[0] in "mM" and name.lower() not in ("m", "min", "mm")
        if name.lower() == unit.lower() and (name[0] == unit[0] or not has_prefix):
            return name
    return unit


def _unknown(unit: str, kind: str, known: list[str]) -> InputError:
    nearest = difflib.get_close_matches(_plain(unit), known, n=4, cutoff=0.3) or known[:4]
    remedy = f"Use one such as {', '.join(nearest)}."
    if kind == "mass":  # whose units of like spelling differ a thousandfold
        remedy = "Use one such as kg, t or lb; kN or kip for a weight; kN/m2 or psf by area."
    return InputError(f"unknown unit {unit!r} for {kind}", remedy, code="bad_value")


def other_meaning(unit: str) -> str | None:
    """What a unit means that differs from a unit of motion only by its case, as Nm does from nm."""
    plain = _plain(unit)
    return next((what for form, what in _BY_CASE.items() if re.fullmatch(form, plain)), None)


def find_motion_unit(unit: str) -> tuple[Quantity, float] | None:
    """The quantity that `unit` measures and its size in SI; None if it is no unit of motion."""
    if other_meaning(unit):
        return None
    name = _plain(unit).lower()
    for quantity, table in _MOTION.items():
        if name in table:
            return quantity, table[name]
    return None


def motion_unit(unit: str) -> tuple[Quantity, float]:
    quantity_and_size = find_motion_unit(unit)
    if what := other_meaning(unit):
        raise InputError(
            f"{unit!r} is {what}", "Give a unit of motion, and mind its case.", code="bad_value"
        )
    if quantity_and_size is None:
        known = ["m/s2", "g", "m/s", "m"]
        known += [name for table in _MOTION.values() for name in table if name not in known]
        raise _unknown(unit, "acceleration, velocity or displacement", known)
    return quantity_and_size


def is_in_units_of(value: object, kind: str) -> bool:
    """Whether it is a number with a unit of the table `kind`."""
    match = _number_and_unit(value) if isinstance(value, str) else None
    return match is not None and _as_listed(_plain(match[2]), _TABLES[kind]) in _TABLES[kind]


def _number_and_unit(text: str) -> re.Match[str] | None:
    return _NUMBER_AND_UNIT.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-"))


def to_si(value: object, kind: str) -> float:
    """A bare number as it is, or a string such as "2e6 kN/m" in SI. `kind` names a unit table."""
    if isinstance(value, str):
        match = _number_and_unit(value)
        if match is None or re.match(r"[,.\d]", match[2]):
            raise InputError(
                f"{value!r} is not a number with a unit",
                "Write it with a decimal point and no thousands separator, the unit after it.",
                code="bad_value",
            )
        table = _TABLES[kind]
        unit = _as_listed(_plain(match[2]), table)
        if unit and unit not in table:
            raise _unknown(match[2], kind, list(table))
        number = float(match[1]) * table.get(unit, 1.0)
    elif isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(
            f"{value!r} is not a number",
            "Give a number, or a string with a unit.",
            code="bad_value",
        )
    else:
        try:
            number = float(value)
        except OverflowError:  # a whole number of hundreds of digits
            number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not finite", "Give a finite number.", code="bad_value")
    return number
