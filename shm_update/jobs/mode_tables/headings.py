"""What a heading says that its column holds."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from shm_update.records.labels import folded

Role = Literal["mode", "frequency", "period", "damping", "shape", "place", "other", "unknown"]
Part = Literal["real", "imaginary", "amplitude", "phase"]
DampingForm = Literal["decrement", "loss", "quality", "capacity"]


class Unit(NamedTuple):
    name: str
    measures: str
    size: float  # in Hz, seconds, a ratio or radians


_SPELLINGS = {
    Unit("Hz", "frequency", 1): "hz hertz cps cyc/sec cyc/s cycles/s cycles/sec 1/s 1/sec",
    Unit("mHz", "frequency", 1e-3): "mhz millihertz",
    Unit("kHz", "frequency", 1e3): "khz",
    Unit("cycles a minute", "frequency", 1 / 60): "rpm cpm 1/min cycles/min",
    Unit("rad/s", "frequency", 1 / math.tau): "rad/s rad/sec rads/s rads/sec radians/s radians/sec",
    Unit("s", "period", 1): "s sec secs seconds",
    Unit("ms", "period", 1e-3): "ms msec millisecond milliseconds",
    Unit("µs", "period", 1e-6): "us usec microseconds",
    Unit("%", "ratio", 0.01): "% percent pct",
    Unit("‰", "ratio", 0.001): "‰ permille",
    Unit("degrees", "angle", math.tau / 360): "° deg degree degrees",
    Unit("radians", "angle", 1): "rad radian radians",
    Unit("dB", "level", 1): "db decibel decibels",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

CENTRES = ("q50", "median", "mean", "average", "avg")  # the first is used, of several

# Words that qualify a quantity. Each pattern matches a whole word.
_SD = "sd|std|stdev|stddev|sigma|σ|uncertainty|deviation|±"
_MEASURED = (
    r"meas(ured|urement)?|exp(erimental|eriment)?|test(ed)?|identified|observed|field|ambient"
    r"|oma|ema|avt|ssi|e?fdd|gemessen|messung"
)
_MODELLED = (
    r"fe[ma]?|model(l?ed)?|analytic(al)?|numerical|calc(ulated)?|computed|predicted|design"
    r"|theor(y|etical)|simulat(ed|ion)|updated|etabs|sap|opensees|ansys|abaqus|berechnet"
)
_CIRCULAR = "circ(ular)?|angular|omega|ω|wn|kreisfrequenz"
_PARTS: dict[Part, str] = {
    "real": "re|real",
    "imaginary": "im|imag|imaginary",
    "amplitude": "amp|ampl|amplitude|mag|magnitude|abs|modulus",
    "phase": "phase|angle|arg",
}
# Measures of damping other than the ratio to critical damping.
_DAMPING_FORMS: dict[DampingForm, str] = {
    "decrement": r"\b(log)?de(c|[ck]rements?)\b|décrément",
    "loss": r"\bloss (factor|coefficient|tangent)|verlustfaktor|\bdamping (loss|eta|η)\b",
    "quality": r"\b(q|quality) factor|gütefaktor|\bdamping q\b",
    "capacity": r"\bdamping capacity\b",
}
_FILLERS = "of|in|the|part|value|standard|dev|natural|modal|eigen|text|unitless"
_QUALIFIER = "|".join([_SD, *CENTRES, _MEASURED, _MODELLED, _FILLERS, *_PARTS.values()])

# The first pattern that is found in the words which remain gives the role.
_FREQUENCY = r"\b(eigen|kreis)?fr[eé](q|cu|kv)\w*\b"
_ROLES: list[tuple[Role, str]] = [
    (
        "other",
        r"\b(q05|q95|ci|confidence|bound|(min|max)(?! 1)|diff\w*|error|err|change|shift|delta|δ\w*"
        r"|cov|cv|var|variance|sampling|sample|resolution|range|band|\w*width|df|cutoff|nyquist"
        rf"|mac|mpc|mpd|mp(?! \d)|mcf|mov|complexity|collinearity|correl\w*)\b|{_FREQUENCY} ratio",
    ),
    ("frequency", rf"{_FREQUENCY}|^(f|fn|f n|f 0|fd|(omega|ω|wn)( n| 0)?|w n)$|^fn? [a-z]{{3}}"),
    ("period", r"\bper[ií]od[eos]?\b|\bpériode\b|^(t|tn|t n|t south)$"),
    ("damping", r"\b(damp|d(ä|ae)mpf|amort|smorz)|^(zeta|ζ|xi|ξ)( n| ratio)?$"),
    ("shape", r"\b((mode)?shapes?|phi|φ|psi|ψ|(eigen)?vectors?)\b"),
    ("mode", r"^(mod[eo]s?( no| nr| number| id)?|no|nr|number|n|id|index|step num|unnamed 0)$"),
    ("place", r"^(floor|store?y|level|node|joint|channel|sensor|dof|point)s?( no| name)?$"),
]
# These yield to a unit of frequency, as in "Setup 2 [Hz]".
_WEAK_ROLES: list[tuple[Role, str]] = [
    ("unknown", r"\b(floor|store?y|level|ch|channel|sensor) \d|\broof\b"),
    (
        "other",
        r"\b(eigenvalue|lambda|pole|order|snr|mass|stiffness|participat\w*|sum|energy|remarks?"
        r"|notes?|comments?|type|description|date|time|temp|temperature|case|setup|method)\b"
        r"|^(step|label|name|direction|dir)$",
    ),
]
_OWN_SHAPE = re.compile(r"shape_(sd_)?(.+)", re.DOTALL)  # in the modes.csv of `modes`


class Heading(NamedTuple):
    text: str
    role: Role
    name: str = ""  # without its unit and its qualifiers, so that a shape's parts share it
    unit: Unit | None = None
    is_sd: bool = False
    centre: str = ""  # "mean" or the like, if it says so
    is_measured: bool = False
    is_modelled: bool = False
    is_circular: bool = False
    part: Part | None = None
    form: DampingForm | None = None

    @property
    def gives_frequency(self) -> bool:
        return self.role in ("frequency", "period") and not self.is_sd

    @property
    def is_quantity(self) -> bool:
        return self.role in ("frequency", "period", "damping")

    @property
    def only_qualifies(self) -> bool:
        """Such as "Hz" or "measured", which need another heading above or below them."""
        return bool(self.text) and not self.name


def words_of(text: str) -> list[str]:
    """Parted at capitals and digits too, as in "CircFreq" and "Story4"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    text = re.sub(r"(?<![^\W\d_])(?<![/·*.^])(?<!rad )(?<!RAD )S(?![^\W\d_])", "south", text)
    text = folded(text).replace("°c", "celsius").replace("+/-", "±").replace("per cent", "%")
    text = re.sub(r"(?<![a-z])db,? re[fl]?\b[^\])]*", "db", text)  # Its reference is no real part.
    text = re.sub(r"ssi[ _-]?(cov|data?|upc)", "ssi", text)
    text = re.sub(r"\s*(/| per )\s*", "/", text)
    text = re.sub(r"(?<![a-z])rads?[ _.·*-]s(ec)?(?![a-z])(\^?-1)?", "rad/s", text)
    text = re.sub(r"(?<![a-z])s\^?-1", "1/s", text)
    compound = "|".join(word for word in UNITS if "/" in word)
    return re.findall(rf"(?:{compound})(?![a-z])|q\d\d|[^\W\d_]+|\d+|[%‰°±]", text)


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Heading:
    prefixed = _OWN_SHAPE.fullmatch(text)
    words = words_of(prefixed[2] if prefixed else text)
    part = next((part for part, pattern in _PARTS.items() if _has(words, pattern)), None)
    if prefixed and part is None:  # What follows is a channel's name, whatever its words.
        return Heading(text, "shape", " ".join(words) or prefixed[2], is_sd=bool(prefixed[1]))
    units = [UNITS[word] for word in words if word in UNITS]
    unit = units[-1] if units else None
    name = " ".join(word for word in words if word not in UNITS and not _has([word], _QUALIFIER))
    role = "shape" if prefixed else _role(name, unit, part)
    if text.strip() == "#":
        role = "mode"
    # A coefficient of variation in per cent is an sd. With no unit, "cov" may be a covariance.
    is_relative_sd = _has(words, "cov|cv") and unit == UNITS["%"]
    if is_relative_sd and _role(re.sub(r" ?\b(cov|cv)\b ?", "", name), None, None) == "frequency":
        return Heading(text, "frequency", name, unit, is_sd=True)
    return Heading(
        text,
        role,
        name,
        unit,
        is_sd=bool(prefixed[1]) if prefixed else _has(words, _SD),
        centre=next((word for word in words if word in CENTRES), ""),
        is_measured=_has(words, _MEASURED),
        is_modelled=_has(words, _MODELLED),
        is_circular=_has(words, _CIRCULAR),
        part=part,
        form=_damping_form(name),
    )


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _damping_form(name: str) -> DampingForm | None:
    return next((form for form, words in _DAMPING_FORMS.items() if re.search(words, name)), None)


def _role(name: str, unit: Unit | None, part: Part | None) -> Role:
    measures = unit.measures if unit else None
    if re.fullmatch(rf"(un)?damped {_FREQUENCY}", name):
        return "frequency"
    if _damping_form(name):
        name = "damping " + re.sub(r"\b(δ|delta)\b", "", name)  # a symbol here, and no difference
    for role, pattern in _ROLES:
        if re.search(pattern, name):
            return role
    if measures == "frequency":
        return "frequency"
    for role, pattern in _WEAK_ROLES:
        if re.search(pattern, name):
            return role
    if measures == "ratio" and part is None:
        return "other"
    return "unknown"
