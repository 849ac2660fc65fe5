"""A table's shapes at the job's channels. Complex ones give the nearest real ones."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.jobs.mode_tables.cells import is_text
from shm_update.jobs.mode_tables.columns import Column, ModeTable, listed
from shm_update.jobs.mode_tables.headings import UNITS, Unit
from shm_update.jobs.mode_tables.matching import Channel, Label, matched
from shm_update.jobs.mode_tables.quantities import measured_ones
from shm_update.messages import InputError, joined
from shm_update.modal.shapes import nearest_real
from shm_update.records.labels import folded, split_headers
from shm_update.units import find_motion_unit

_LEAST_REAL = 0.8  # of a shape's power, below which its real shape deserves a word; a judgement
_DECIBELS_A_DECADE = 20  # of an amplitude, by definition
_NEARLY_REAL = 0.5  # the sine of a phase, 30°, within which a building's shapes lie; a judgement


@dataclass(eq=False)
class _Ordinate:
    """The shapes' values at one place."""

    first: Column  # the values, their real parts or their amplitudes
    second: Column | None = None  # their imaginary parts or phases
    sd: Column | None = None

    @property
    def label(self) -> Label:
        return Label(self.first.heading.text)

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.first, self.second, self.sd) if column]

    def sds(self) -> np.ndarray:
        sds = self.sd.values() if self.sd else self.first.values("sd")
        if self.is_in_decibels:
            return np.asarray(sds * self.sizes() * math.log(10) / _DECIBELS_A_DECADE)
        return np.asarray(sds * self._cell_scales())

    @property
    def is_in_decibels(self) -> bool:
        in_cells = [UNITS.get(number.unit) for number in self.first.numbers()]
        return UNITS["db"] in (self.first.heading.unit, *in_cells)

    def sizes(self) -> np.ndarray:
        """The first column's values, on a linear scale."""
        if self.is_in_decibels:
            return 10 ** (self.first.values() / _DECIBELS_A_DECADE)
        return np.asarray(self.first.values() * self._cell_scales())

    def _cell_scales(self) -> np.ndarray:
        is_percent = [number.unit == "%" for number in self.first.numbers()]
        return np.where(is_percent, UNITS["%"].size, 1)


def shapes(table: ModeTable, channels: Sequence[Channel]) -> tuple[np.ndarray, np.ndarray]:
    """With their sds, as (modes, channels)."""
    ordinates = _ordinates(table, channels)
    reason = "no channel reads it" if channels else "[measured_modes] has no `channels`"
    for ordinate in ordinates:
        for column in ordinate.columns:
            column.leave_out(reason, is_notable=not column.heading.is_sd)
    if not ordinates or not channels:
        if channels:
            words = "it holds no shapes for `channels`, so only its frequencies are used."
            table.notes.append(words)
        unknown = np.full((table.mode_count, len(channels)), np.nan)
        return unknown, unknown

    match = matched(channels, [ordinate.label for ordinate in ordinates], table.is_own)
    if match.doubt:
        table.notes.append(match.doubt)
    used = [ordinates[position] for position in match.positions]
    phase_unit = _phase_unit(used)
    values = np.column_stack([_values(ordinate, phase_unit) for ordinate in used])
    sds = np.column_stack([ordinate.sds() for ordinate in used])
    for number, (channel, ordinate) in enumerate(zip(channels, used, strict=True), 1):
        _record_use(ordinate, channel.name or f"channel {number}", phase_unit)
    sizes = _unit_sizes(used)
    return _real(values * sizes, table), sds * sizes


def _ordinates(table: ModeTable, channels: Sequence[Channel]) -> list[_Ordinate]:
    columns = measured_ones(_shape_columns(table, channels))
    seconds = [column for column in columns if column.heading.part in ("imaginary", "phase")]
    if table.is_own:
        seconds = []  # A channel may have such a word in its name.
    ordinates = [_Ordinate(column) for column in columns if column not in seconds]
    for column in seconds:
        _pair(column, ordinates)
    ordinates = _in_one_form(ordinates)
    with_numbers = [ordinate for ordinate in ordinates if ordinate.first.has_numbers]
    if len(with_numbers) in (0, len(channels)):
        ordinates = with_numbers
    _attach_sds(table, ordinates)
    return ordinates


def _shape_columns(table: ModeTable, channels: Sequence[Channel]) -> list[Column]:
    """Those that say they are shapes; failing that, all of numbers with no other role."""
    names = {folded(str(name)) for channel in channels for name in (channel.column, channel.name)}
    names.discard("")
    # The shares of the mass that analysis programs list have their running sums beside them.
    all_names = {column.heading.name for column in table.columns}
    candidates = []
    placed = []
    for column in table.columns:
        heading = column.heading
        is_named = folded(heading.text) in names and not heading.text.isdecimal()
        is_shape = heading.role in ("shape", "unknown") and not heading.is_sd
        if column.use or column.omission or not heading.text or not (is_shape or is_named):
            continue
        if f"sum {heading.name}" in all_names:
            continue
        if is_named or heading.role == "shape" or Label(heading.text).level is not None:
            placed.append(column)
            candidates.append(column)
        elif column.has_numbers or any(map(_looks_numeric, column.cells)):
            candidates.append(column)
    says_shape = sum(column.heading.role == "shape" for column in placed)
    if says_shape > 1 or (says_shape and len(placed) == len(channels)):
        candidates = [column for column in candidates if column in placed or column.heading.part]
    return [column for column in candidates if not _is_prose(column)]


def _looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+(\[]*\d*[.,]\d+(?![.\d])", cell))


def _is_prose(column: Column) -> bool:
    """Such as "first sway" under "Mode shape"."""
    has_values = column.has_numbers or any(map(_looks_numeric, column.cells))
    return not has_values and any(map(is_text, column.cells))


def _place_name(column: Column) -> str:
    """Without a unit of motion, which an amplitude has and its phase has not."""
    name, unit = split_headers([column.heading.text])[0]
    return Label(name if unit and find_motion_unit(unit) else column.heading.text).name


def _pair(column: Column, ordinates: list[_Ordinate]) -> None:
    """Give an imaginary part or a phase to the first free ordinate of the same name."""
    first_part = "real" if column.heading.part == "imaginary" else "amplitude"
    free = [
        ordinate
        for ordinate in ordinates
        if ordinate.second is None and ordinate.first.heading.part in (first_part, None)
    ]
    name = _place_name(column)
    partners = [ordinate for ordinate in free if _place_name(ordinate.first) == name]
    if not name and not partners and not column.heading.centre:
        partners = [ordinate for ordinate in free if len(free) > 1]  # a bare "phase" after each
    if partners:
        partners[0].second = column
    elif name and not column.heading.centre:
        cause = f"{column} has no {first_part} part of the same name beside it"
        remedy = 'Head the two alike, as "Floor 1 real" and "Floor 1 imaginary".'
        raise InputError(cause, remedy, code="bad_file")


def _in_one_form(ordinates: list[_Ordinate]) -> list[_Ordinate]:
    """Where real parts are given, amplitudes of the same names say nothing more."""
    real = {ordinate.label.name for ordinate in ordinates if ordinate.first.heading.part == "real"}
    kept = []
    for ordinate in ordinates:
        if ordinate.first.heading.part == "amplitude" and ordinate.label.name in real:
            for column in ordinate.columns:
                column.leave_out("the same shape in another form", is_notable=False)
        else:
            kept.append(ordinate)
    paired = [ordinate for ordinate in kept if ordinate.second]
    unpaired = [ordinate.first for ordinate in kept if not ordinate.second]
    lone = [column for column in unpaired if column.heading.part]
    if paired and lone:
        cause = f"{listed(lone)} has no imaginary part or phase, as the other channels have"
        raise InputError(cause, "Add it, under the same name.", code="bad_file")
    return kept


def _attach_sds(table: ModeTable, ordinates: list[_Ordinate]) -> None:
    """By name; failing that, in their order if each ordinate has one."""
    sds = [column for column in table.having("shape", "unknown", is_sd=True) if not column.use]
    by_name = {Label(column.heading.text).name: column for column in sds}
    names = {ordinate.label.name for ordinate in ordinates}
    are_named = len(by_name) == len(sds) and set(by_name) <= names
    for position, ordinate in enumerate(ordinates):
        if are_named:
            ordinate.sd = by_name.get(ordinate.label.name)
        elif len(sds) == len(ordinates):
            ordinate.sd = sds[position]


def _phase_unit(ordinates: list[_Ordinate]) -> Unit:
    """That of phases which state none of their own."""
    seconds = [ordinate.second for ordinate in ordinates if ordinate.second]
    columns = [column for column in seconds if column.heading.part == "phase"]
    for column in columns:
        if column.stated_unit:
            return column.stated_unit
    phases = np.nan_to_num([column.values() for column in columns])
    if np.any(np.abs(phases) > math.ceil(math.tau)):
        return UNITS["deg"]
    if np.all(np.abs(np.sin(phases - phases[:1])) < _NEARLY_REAL):
        return UNITS["rad"]
    cause = f"the phases in {listed(columns)} may be in degrees or in radians"
    raise InputError(cause, "Add [deg] or [rad] to their headings.", code="ambiguous_file")


def _values(ordinate: _Ordinate, phase_unit: Unit) -> np.ndarray:
    first, second = ordinate.first, ordinate.second
    values = ordinate.sizes()
    if second is None:
        return values + 1j * np.nan_to_num(first.values("imaginary"))
    if second.heading.part == "imaginary":
        return values + 1j * np.nan_to_num(second.values())
    return values * np.exp(1j * second.values() * (second.stated_unit or phase_unit).size)


def _record_use(ordinate: _Ordinate, channel: str, phase_unit: Unit) -> None:
    first, second = ordinate.first, ordinate.second
    unit = split_headers([first.heading.text])[0][1]
    first.use = f"the shape at {channel}"
    if unit and find_motion_unit(unit):
        first.use += f", in {unit}"
    elif ordinate.is_in_decibels:
        first.use += ", in dB"
    if second or any(number.imaginary for number in first.numbers()):
        first.use += ", made real"
    if second and second.heading.part == "phase":
        second.use = f"its phase, in {(second.stated_unit or phase_unit).name}"
    elif second:
        second.use = "its imaginary part"
    if ordinate.sd:
        ordinate.sd.use = f"the sd of the shape at {channel}"


def _unit_sizes(ordinates: list[_Ordinate]) -> np.ndarray:
    """Of each one's unit, over the first's. `modes` brings its own shapes to one unit."""
    columns = [ordinate.first for ordinate in ordinates]
    texts = [column.heading.text for column in columns]
    units = [find_motion_unit(unit) if unit else None for _, unit in split_headers(texts)]
    stated = [unit for unit in units if unit]
    if len(set(stated)) < 2 or all(text.startswith("shape_") for text in texts):
        return np.ones(len(ordinates))
    if len(stated) < len(units) or len({quantity for quantity, _ in stated}) > 1:
        cause = f"the units of {listed(columns)} cannot be brought to one"
        remedy = "Give them one unit; or remove the units, and give each channel its `scale`."
        raise InputError(cause, remedy, code="ambiguous_file")
    sizes = np.array([size for _, size in stated])
    return sizes / sizes[0]


def _real(values: np.ndarray, table: ModeTable) -> np.ndarray:
    known = np.nan_to_num(values)
    if not known.imag.any():
        return values.real
    real = nearest_real(known)
    is_complex = np.sum(real**2, axis=1) < _LEAST_REAL * np.sum(np.abs(known) ** 2, axis=1)
    if is_complex.any():
        modes = joined(str(mode + 1) for mode in np.flatnonzero(is_complex))
        words = (
            f"the shape of mode {modes} is far from real, and the nearest real one was used. "
            "Close modes, or channels that are not synchronised, give such shapes."
        )
        table.notes.append(words)
    return np.where(np.isnan(values), np.nan, real)
