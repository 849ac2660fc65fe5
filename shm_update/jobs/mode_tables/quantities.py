"""A table's frequencies and damping, each from one column and in that column's unit."""

from __future__ import annotations

import math
import re
from decimal import Decimal, InvalidOperation

import numpy as np

from shm_update.jobs.mode_tables.columns import Column, ModeTable, rivals
from shm_update.jobs.mode_tables.headings import CENTRES, UNITS, Unit, read_heading
from shm_update.messages import InputError

_RATIO = Unit("a ratio", "ratio", 1)
_LARGEST_RATIO = 0.3  # of damping, beyond any building's; a column with more is in per cent
_LEAST_QUALITY = 1 / (2 * _LARGEST_RATIO)  # the quality factor at that damping
_FORM_NAMES = {
    "decrement": "a logarithmic decrement",
    "loss": "a loss factor",
    "quality": "a quality factor",
    "capacity": "a specific damping capacity",
}
_AGREEMENT = 0.002  # of two forms of one frequency, beyond their rounding; 3.14 for π errs by less


def frequencies(table: ModeTable) -> tuple[np.ndarray, np.ndarray]:
    """With their sds, in Hz."""
    candidates = _candidates(table.having("frequency", "period"))
    if not candidates:
        raise InputError("mode 1 has no frequency above 0", "Correct its row.", code="bad_file")
    column = _one_form(candidates)
    _refuse_doubtful(table, column)
    unit = _frequency_unit(column)
    frequency = _in_hertz(column)
    unusable = np.flatnonzero(~(np.isfinite(frequency) & (frequency > 0)))
    if len(unusable):
        cause = f"mode {unusable[0] + 1} has no frequency above 0"
        raise InputError(cause, "Correct or delete its row.", code="bad_file")
    column.use = f"the {unit.measures}, in {unit.name}"
    _note_doubts(table, column)

    relative_sd = column.values("sd") / column.values()
    if sd_column := _sd_column(table, column, "frequency", "period"):
        sd_unit = sd_column.stated_unit or unit
        if sd_column.heading.role not in ("unknown", "other", unit.measures):
            sd_unit = _frequency_unit(sd_column)
        sd = _scaled(sd_column, sd_unit)
        whole = {"frequency": frequency, "period": 1 / frequency, "ratio": 1}
        if sd_unit.measures not in whole:
            raise _wrong_unit(sd_column, sd_unit)
        relative_sd = sd / whole[sd_unit.measures]
        sd_column.use = f"its sd, in {sd_unit.name}"
        if sd_unit.measures == "frequency":
            return frequency, sd
    return frequency, relative_sd * frequency


def damping(table: ModeTable) -> tuple[np.ndarray, np.ndarray]:
    """With its sds, as ratios."""
    candidates = _candidates(_without_scores(table.having("damping")))
    if not candidates:
        unknown = np.full(table.mode_count, np.nan)
        return unknown, unknown
    column, *others = sorted(candidates, key=lambda column: column.heading.form is not None)
    unit = _damping_unit(column)
    ratio = _damping_ratio(column)
    for other in others:
        is_alike = other.heading.form == column.heading.form and _damping_unit(other) == unit
        if is_alike or not _agree(column, ratio, other, _damping_ratio(other)):
            raise rivals(candidates, "a damping")
        other.leave_out("the same damping in another form", is_notable=False)
    column.use = f"the damping, {_described(column, unit)}"
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = column.values("sd") * ratio / column.values()
        if sd_column := _sd_column(table, column, "damping"):
            sd_unit = sd_column.stated_unit or unit
            # An sd is in the form that it names, or else in that of its quantity.
            alike = [other for other in others if other.heading.form == sd_column.heading.form]
            source = alike[0] if alike and sd_column.heading.form else column
            sd = _scaled(sd_column, sd_unit)
            if source.heading.form:
                sd *= ratio / _scaled(source, _damping_unit(source))
            sd_column.use = f"its sd, {_described(source, sd_unit)}"
    return np.where(ratio > 0, ratio, np.nan), sd


def measured_ones(columns: list[Column]) -> list[Column]:
    """Without a model's, if there are others."""
    modelled = [column for column in columns if _is_modelled(column)]
    if len(modelled) == len(columns):
        return columns
    for column in modelled:
        column.leave_out("a model's values, not measured ones")
    return [column for column in columns if column not in modelled]


def _is_modelled(column: Column) -> bool:
    return column.heading.is_modelled and not column.heading.is_measured


def _candidates(columns: list[Column]) -> list[Column]:
    """Those of one role that the headings leave in the running."""
    columns = [column for column in columns if column.has_numbers or len(columns) == 1]
    columns = measured_ones(columns)
    if measured := [column for column in columns if column.heading.is_measured]:
        columns = _kept(columns, measured, "another is headed as measured", is_notable=True)
    are_statistics = all(column.heading.centre for column in columns)
    if are_statistics and len({column.heading.name for column in columns}) == 1:
        best = min((column.heading.centre for column in columns), key=CENTRES.index)
        chosen = [column for column in columns if column.heading.centre == best]
        columns = _kept(columns, chosen, "another statistic is used", is_notable=False)
    return columns


def _kept(columns: list[Column], kept: list[Column], reason: str, is_notable: bool) -> list[Column]:
    for column in columns:
        if column not in kept:
            column.leave_out(reason, is_notable)
    return kept


def _one_form(candidates: list[Column]) -> Column:
    """Frequency, period and circular frequency may all be given, if they say the same."""
    units = {column: _frequency_unit(column) for column in candidates}
    ranked = sorted(candidates, key=lambda column: units[column] != UNITS["hz"])
    column, *others = sorted(ranked, key=lambda column: units[column].measures == "period")
    if len(set(units.values())) < len(units):
        raise rivals(candidates, "a frequency")
    for other in others:
        if not _agree(column, _in_hertz(column), other, _in_hertz(other)):
            raise rivals([column, other], "a frequency, and they differ")
        other.leave_out("the same frequencies in another form", is_notable=False)
    return column


def _agree(first: Column, values: np.ndarray, second: Column, others: np.ndarray) -> bool:
    with np.errstate(divide="ignore", invalid="ignore"):
        allowed = _AGREEMENT + _rounding(first) + _rounding(second)
        return not np.any(np.abs(others / values - 1) > allowed)


def _rounding(column: Column) -> np.ndarray:
    """One in each cell's last digit, over its value."""
    steps = []
    for number in column.numbers():
        try:
            exponent = Decimal(number.real.replace(",", ".")).as_tuple().exponent
        except InvalidOperation:
            exponent = 0
        steps.append(10.0 ** min(int(exponent), 0))
    return np.array(steps) / np.abs(column.values())


def _wrong_unit(column: Column, unit: Unit) -> InputError:
    cause = f"{column} cannot be in {unit.name}"
    return InputError(cause, "Correct its heading or its unit.", code="bad_file")


def _frequency_unit(column: Column) -> Unit:
    heading = column.heading
    usual = "s" if heading.role == "period" else "rad/s" if heading.is_circular else "hz"
    unit = column.stated_unit or UNITS[usual]
    if heading.role == "frequency" and unit == UNITS["rad"]:
        return UNITS["rad/s"]
    if unit.measures != heading.role and not heading.is_sd:
        raise _wrong_unit(column, unit)
    return unit


def _scaled(column: Column, unit: Unit) -> np.ndarray:
    """In Hz, seconds or a ratio. A cell's own unit comes before its column's."""
    sizes = []
    for mode, number in enumerate(column.numbers()):
        cell_unit = UNITS.get(number.unit, unit)
        if number.imaginary:
            raise column.fault(mode, "is not a real number")
        if cell_unit.measures != unit.measures or re.search(r"[^\d\W]{2}| [^\W\d]", number.real):
            raise column.fault(mode, f"is not in a unit of {unit.measures}")
        sizes.append(cell_unit.size)
    return column.values() * np.array(sizes)


def _in_hertz(column: Column) -> np.ndarray:
    unit = _frequency_unit(column)
    values = _scaled(column, unit)
    with np.errstate(divide="ignore"):
        return 1 / values if unit.measures == "period" else values


def _refuse_doubtful(table: ModeTable, column: Column) -> None:
    """A factor in the heading may multiply or divide, and "Measured" alone may be a frequency."""
    if re.search(r"[x×*] ?10|10\^|10⁻|\b1e-?\d", column.heading.text, re.I):
        cause = f"{column} has a factor in its heading"
        raise InputError(cause, "Give the values in Hz or mHz, or in s or ms.", code="bad_file")
    for other in table.having("unknown"):
        says_only_measured = other.heading.only_qualifies and other.heading.is_measured
        is_rival = says_only_measured and not other.heading.part and other.has_numbers
        if is_rival and not column.heading.is_measured:
            remedy = 'Keep one, or head the one to use "Frequency measured".'
            raise rivals([column, other], "what may be a frequency").changed(remedy=remedy)


def _note_doubts(table: ModeTable, column: Column) -> None:
    if _is_modelled(column):
        words = f"{column} is headed as a model's, but was taken as measured: there is no other."
        table.notes.append(words)
    bracketed = re.search(r"\[(.*[^\W\d].*)\]", column.heading.text)
    if bracketed and not column.stated_unit and not read_heading(bracketed[1]).only_qualifies:
        words = f"{bracketed[0]} is no unit that is known, so {column} was taken as {column.use}."
        table.notes.append(words)


def _without_scores(columns: list[Column]) -> list[Column]:
    """A "quality factor" in per cent, or too low for any structure, rates the identification."""
    kept = []
    for column in columns:
        is_quality = column.heading.form == "quality" and column.has_numbers
        if is_quality and (column.stated_unit or np.any(column.values() < _LEAST_QUALITY)):
            column.leave_out("a score, and no measure of damping")
        else:
            kept.append(column)
    return kept


def _damping_unit(column: Column) -> Unit:
    unit = column.heading.unit
    if unit and unit.measures != "ratio":
        raise _wrong_unit(column, unit)
    if unit or column.heading.form in ("decrement", "quality", "capacity"):
        return unit or _RATIO
    return UNITS["%"] if _seems_per_cent(column) else _RATIO


def _damping_ratio(column: Column) -> np.ndarray:
    values = _scaled(column, _damping_unit(column))
    match column.heading.form:
        case "decrement":
            return np.asarray(values / np.hypot(math.tau, values))
        case "loss":
            return values / 2
        case "quality":
            return 1 / (2 * values)
        case "capacity":
            return values / (2 * math.tau)
    return values


def _described(column: Column, unit: Unit) -> str:
    """Such as "in %" or "as a loss factor"."""
    if column.heading.form is None:
        return "as a ratio" if unit == _RATIO else f"in {unit.name}"
    form = f"as {_FORM_NAMES[column.heading.form]}"
    return form if unit == _RATIO else f"{form} in {unit.name}"


def _seems_per_cent(column: Column) -> bool:
    """Of the cells that have no unit. Beside cells in per cent, their size decides."""
    has_unit = np.array([bool(number.unit) for number in column.numbers()])
    values = column.values()
    bare = values[~has_unit & (values > 0)]
    if has_unit.any():
        half_way = np.median(values[has_unit]) * math.sqrt(UNITS["%"].size)
        return bool(np.all(bare > half_way))
    largest = 2 * _LARGEST_RATIO if column.heading.form == "loss" else _LARGEST_RATIO
    return bool(np.any(bare > largest))


def _sd_column(table: ModeTable, column: Column, *roles: str) -> Column | None:
    """One that names the quantity, or a bare "sd" right after the quantity's column."""
    candidates = table.having(*roles, is_sd=True)
    position = table.columns.index(column)
    for following in table.columns[position + 1 : position + 2]:
        if following.heading.is_sd and following.heading.only_qualifies:
            candidates = [following]
    if not column.heading.is_modelled:
        candidates = [candidate for candidate in candidates if not _is_modelled(candidate)]
    candidates = _candidates([candidate for candidate in candidates if candidate.has_numbers])
    alike = [candidate for candidate in candidates if candidate.heading.unit == column.heading.unit]
    if len(candidates) > 1 and len(alike) != 1:
        raise rivals(candidates, f"an sd of {column}")
    chosen = next(iter(alike or candidates), None)
    if chosen and np.any(chosen.values() < 0):
        raise chosen.fault(int(np.argmax(chosen.values() < 0)), "is negative, which no sd is")
    return chosen
