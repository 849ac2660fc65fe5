"""Numbers and users' names as a reader should see them."""

from __future__ import annotations

import math
import re

MISSING = "–"
INTERVAL = "90\u00a0% interval"
"""The heading of a column of intervals, and their entry in a figure's key."""
SDS_IN_INTERVAL = 1.645  # on each side of the mean: the normal distribution's 95 % point
# Control characters, overrides of the writing direction, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def printable(text: str, longest: int | None = None) -> str:
    """One line of text, its middle cut out if it is longer than `longest`."""
    text = _UNPRINTABLE.sub(" ", text)
    if longest is None or len(text) <= longest:
        return text
    tail = longest // 3  # names of channels often differ only at the end
    return f"{text[: longest - tail - 1]}…{text[len(text) - tail :]}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_plain_spaces(text: str) -> str:
    """For text that is not going to be wrapped, and may be searched."""
    return text.replace("\u00a0", " ")


def typeset_unit(unit: str) -> str:
    """ "m/s2" as "m/s²"."""
    return unit.replace("2", "²")


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def number(value: float, digits: int = 3) -> str:
    """To `digits` significant figures: 0.0123, 12,300 or 1.23×10⁻⁸."""
    if not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    if -4 <= exponent < 6:
        return decimal(float(f"{mantissa}e{power}"), max(0, digits - 1 - exponent))
    return f"{mantissa.replace('-', '−')}×{power_of_ten(exponent)}"


def decimal(value: float, places: int) -> str:
    return f"{value:z,.{places}f}".replace("-", "−") if math.isfinite(value) else MISSING


def places_for(spread: float, fewest: int = 2, most: int = 4) -> int:
    """The decimal places that show `spread`, such as an interval's width, to two figures."""
    if not 0 < spread < math.inf:
        return fewest
    return min(most, max(fewest, 1 - math.floor(math.log10(spread))))


def percent(share: float) -> str:
    """A probability or weight, never rounded to a certainty that it is not."""
    if 0 < share < 0.01:
        return "<\u00a01\u00a0%"
    return ">\u00a099\u00a0%" if 0.99 < share < 1 else f"{decimal(100 * share, 0)}\u00a0%"


def chance(probability: float) -> str:
    """A probability that came out as 0 or 1 is still no certainty."""
    return percent(min(max(probability, 1e-9), 1 - 1e-9))


def duration(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds / size:.3g} {unit}"


def time_unit(seconds: float) -> tuple[str, int]:
    """The largest of which that time is at least two, with its size in seconds."""
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return unit, size
    return "s", 1
