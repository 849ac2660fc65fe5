"""What the strong-motion formats share: peaks in headers, and samples read off film."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from shm_update.messages import InputError
from shm_update.records import limits
from shm_update.records.columns import Column, InMemory
from shm_update.units import motion_unit

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?"

_PEAK_TOLERANCE = 0.005  # relative; it allows for an agency's rounded g, such as 981 cm/s²
_RATES = (50, 100, 200, 500, 1000, 2000)  # Hz: recorders' usual rates, to sample a film trace at
_LONGEST_STEP = 0.5
"""Seconds between digitised points beyond which the trace was lost, and not merely straight."""
_OVERHANG = 0.05
"""Seconds by which a digitiser may run back at a sharp peak."""
_COMPASS = {"n": 0, "ne": 45, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270, "nw": 315}
_COMPASS |= {"north": 0, "east": 90, "south": 180, "west": 270}


def find(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.IGNORECASE | re.MULTILINE)


def required(pattern: str, text: str, what: str) -> re.Match[str]:
    if match := find(pattern, text):
        return match
    raise InputError(
        f"its header does not give {what}",
        "The file is cut short or was edited: get it again as it was published.",
        code="bad_file",
    )


def seconds(year: int, month: int, day: int, hour: int, minute: int) -> float | None:
    """Since 1970. Agencies fill a date that they do not know with zeros."""
    if year <= 99:  # The first strong-motion records are of the 1930s.
        year += 1900 if year > 30 else 2000
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def stamp_seconds(pattern: str, stamp: str) -> float | None:
    """The same for a text, if it fits a `pattern` whose groups run from the year to the second."""
    match = re.fullmatch(pattern, stamp)
    if match is None:
        return None
    minute = seconds(*map(int, match.groups()[:5]))
    return None if minute is None else minute + float(match[6])


def orientation(word: str) -> tuple[float | None, bool]:
    """The azimuth in a word such as "360 Deg", "E" or "S45W", and whether it means vertical."""
    word = word.strip().lower()
    if match := re.fullmatch(r"(\d+\.?\d*) *(deg\w*)?", word):
        return (float(match[1]) % 360 if float(match[1]) <= 360 else None), False
    if match := re.fullmatch(r"([ns])(\d\d?)([ew])", word):
        turn = int(match[2]) * (1 if match[1] + match[3] in ("ne", "sw") else -1)
        return (_COMPASS[match[1]] + turn) % 360.0, False
    vertical = bool(re.fullmatch(r"up|down|dwn|ud|v|vert\w*|z|[hb][nlh]z", word))
    return (float(_COMPASS[word]) if word in _COMPASS else None), vertical


def check_peak(column: Column, values: np.ndarray, stated: str, unit: str) -> None:
    """Warn unless the largest of `values` is the header's, to the digits that it prints."""
    assert column.unit
    largest = float(np.abs(values).max(initial=0))
    peak = largest * motion_unit(column.unit)[1] / motion_unit(unit)[1]
    last_digit = 10.0 ** int(Decimal(stated).as_tuple().exponent)
    if not abs(peak - abs(float(stated))) <= last_digit + _PEAK_TOLERANCE * peak:
        column.warn(
            "header_mismatch",
            "The samples of ",
            f" peak at {peak:.5g} {unit}, but its header gives {abs(float(stated)):.5g} {unit}. "
            "The file may be damaged or edited: get it again.",
        )


def fill_from_pairs(column: Column, pairs: np.ndarray) -> None:
    """Give `column` evenly spaced samples from pairs of time and value.

    A digitised trace is straight between its points, so they are joined by lines, at a rate
    that keeps their detail.
    """
    times, values = pairs[:-1:2], pairs[1::2]
    back = -np.diff(times).min()
    if back > _OVERHANG:
        raise InputError(
            f"the times of {column.name!r} run backwards by {back:.6g} s, "
            f"at {times[np.diff(times).argmin()]:.6g} s",
            "Correct that time, or use the agency's corrected record.",
            code="bad_file",
        )
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    steps = np.diff(times)
    usual = float(np.median(steps))
    rate = next((rate for rate in _RATES if rate * usual > 0.9), _RATES[-1])
    first, last = np.ceil(times[0] * rate - 1e-6), np.floor(times[-1] * rate + 1e-6)
    limits.refuse_bytes(16 * int(last - first))
    even = np.arange(first, last + 1) / rate
    samples = np.interp(even, times, values)
    for at in np.flatnonzero(steps > _LONGEST_STEP):
        samples[(even > times[at]) & (even < times[at + 1])] = np.nan
    column.store = InMemory(samples)
    column.rate = float(rate)
    column.start = None if column.start is None else column.start + first / rate
    if len(even) != len(times) or not np.allclose(even, times, rtol=0, atol=0.01 / rate):
        column.warn(
            "resampled",
            "The points of ",
            f" are unevenly spaced, and were joined by straight lines and sampled at {rate} Hz. "
            "Prefer the agency's corrected record, if it has one.",
        )
