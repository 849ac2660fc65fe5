"""What the words in a file mean: units in headers, the names of clocks, stated rates."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from shm_update.units import find_motion_unit, other_meaning

COMPASS = {"N": 0.0, "E": 90.0}
"""The azimuth in degrees that a seismic channel's letter stands for."""

_RAW = {"v", "mv", "uv", "volt", "volts", "millivolts", "count", "counts", "cts", "lsb", "mv/v"}
_FOREIGN = {
    "a pressure": "pa kpa mpa hpa pascal pascals bar mbar psi",
    "a force": "n kn newton newtons lbf kgf",
    "a torque": "n.m n-m knm kn.m kn-m nmm n.mm n-mm mnm ft-lb ft-lbf lbf-ft lb-ft in-lb kgfm",
    "a mass": "kg tonne tonnes lb lbs",
    "a magnetic field": "gauss mgauss ut nt mt tesla",
    "a temperature": "°c °f degc degf celsius k",
    "a rotation": "° deg degree degrees rad mrad °/s deg/s dps rad/s rad/s2 rad/s^2 rpm",
    "a strain": "strain microstrain ustrain ue uε um/m",
    "not a motion": "% %rh db dbm hz ma ml l kw ohm ω ppm lux",
}
_TICKS = {
    1.0: "s sec secs second seconds sek",
    1e-3: "ms msec millis millisec millisecond milliseconds",
    1e-6: "us usec micros microsec microsecond microseconds",
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    60.0: "min minute minutes",
    3600.0: "h hr hour hours",
    86400.0: "d day days",
}
_SPELLED_OUT = {
    **dict.fromkeys(["mps2", "m_s2", "m_s_2", "ms2", "m_per_s2", "m/ss"], "m/s2"),
    **dict.fromkeys(["mps", "m_s", "m_per_s"], "m/s"),
    **dict.fromkeys(["g's", "gs", "gn"], "g"),
    **dict.fromkeys(["meter", "meters", "metre", "metres"], "m"),
    **{"mm_s2": "mm/s2", "cm_s2": "cm/s2", "mm_s": "mm/s", "cm_s": "cm/s", "milli-g": "mg"},
}
_TIME_WORDS = {"time", "timestamp", "timestamps", "times", "datetime", "date", "elapsed", "epoch"}
_TIME_WORDS |= {"tick", "ticks", "clock", "utc", "zeit", "temps", "tiempo", "tempo", "tid", "tijd"}
_TIME_WORDS |= {"czas", "время", "时间", "時間", "時刻", "시간"}
_COUNTER = re.compile(
    r"(sample|packet|scan|record|row|frame)?(s|no|nr|num|number|index|idx|id|count|counter)?|[#ni]"
)
_RATE_KEY = re.compile(
    r"(sampl(e|ing)?|scan|data|outputdata|acquisition)(rate|freq|frequency)|fs|sr|rate|odr|sps"
    r"|samplespersecond|abtastrate"
)
_STEP_KEY = re.compile(r"dt|deltat|delta|timestep|sampl(e|ing)(interval|period|time)|interval")
_SCALE_KEY = re.compile(
    r"\b((de)?scal(e|ing)(factor)?|gains?|sensitivit(y|ies)|sens|calib(ration)?|cal|lsb|multiplier"
    r"|conv(ersion)?|bit weights?|(counts?|m?v|volts) per|per (count|bit|lsb)|empfindlichkeit)\b"
    r"|^(slope|factor)$"
)
_NO_SCALE_KEY = re.compile(r"\b(full|time|date|due|year|code|id|freq|frequency|status|display)\b")
_EAST_ASIAN = str.maketrans("（）［］｛｝【】〔〕〈〉《》／＿　", "()[]{}[][][][]/_ ")
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\((.*)\)|\[(.*)\]|\{(.*)\})", re.DOTALL)


def folded(text: str) -> str:
    """One spelling for text that differs in case, spacing or Unicode form."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")
    text = text.translate(str.maketrans("‘’“”–—−", "''\"\"---", "\u200b\ufeff"))
    return " ".join(text.split())


def natural_order(name: str) -> list[int | str]:
    """A key that sorts "channel 2" before "channel 10"."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def is_raw_unit(unit: str) -> bool:
    return folded(unit) in _RAW


def foreign_quantity(unit: str) -> str | None:
    """What a known unit measures, if that is no motion: "a pressure", for example."""
    plain = re.sub(r"[ *·⋅]", ".", folded(unit))
    if meaning := other_meaning(unit):
        return meaning
    if find_motion_unit(unit):
        return None
    return next((what for what, units in _FOREIGN.items() if plain in units.split()), None)


def tick_seconds(unit: str) -> float | None:
    """The seconds in a unit of time; None for any other unit."""
    return next((size for size, units in _TICKS.items() if folded(unit) in units.split()), None)


def clean_unit(text: object) -> str | None:
    """The unit in a field that is meant to hold one; None where it says that there is none."""
    unit = str(text or "").translate(_EAST_ASIAN).strip().replace("\u039c", "µ")  # µ, in capitals
    if unit[:1] + unit[-1:] in ("()", "[]"):
        unit = unit[1:-1].strip()
    if folded(unit) in ("", "-", "none", "unknown", "n/a", "eu", "nan"):
        return None
    return unit if other_meaning(unit) else _SPELLED_OUT.get(folded(unit), unit)


def same_unit(first: str, second: str) -> bool:
    sizes = {
        find_motion_unit(unit) or tick_seconds(unit) or folded(unit) for unit in (first, second)
    }
    return len(sizes) == 1


def is_unit(text: str) -> bool:
    unit = clean_unit(text)
    return unit is not None and bool(
        find_motion_unit(unit) or is_raw_unit(unit) or foreign_quantity(unit) or tick_seconds(unit)
    )


def _split(header: str) -> tuple[str, str | None]:
    plain = header.translate(_EAST_ASIAN)  # letter for letter, so that positions hold
    if match := _BRACKETED.fullmatch(plain):
        unit = match[2] or match[3] or match[4] or ""
        # "Roof (N)" is more often north than newtons, and "(S)" south than seconds.
        if is_unit(unit) and match[2] not in ("N", "S", "L", "H", "D", "K"):
            return header[: match.end(1)] or header, clean_unit(unit)
    for mark in re.finditer(r"\s+in\s+|\s*[/,]\s*|\s+", plain):
        unit = header[mark.end() :]
        spaced_letter = mark[0].isspace() and len(unit) == 1 and unit not in "gs"
        word = foreign_quantity(unit) and not other_meaning(unit)  # such as "Roof N"
        if mark.start() and is_unit(unit) and not word and not spaced_letter:
            return header[: mark.start()], clean_unit(unit)
    return header, None


def _suffix_unit(header: str) -> str | None:
    for mark in re.finditer("_", header):
        unit = clean_unit(header[mark.end() :])
        known = unit and (find_motion_unit(unit) or other_meaning(unit))
        if known and unit not in ("m", "M", "in", "G", "GN"):
            return unit
    return None


def split_headers(headers: Sequence[str]) -> list[tuple[str, str | None]]:
    """The name and unit in each of a table's headers, such as "Roof [m/s²]" or "roof_mg"."""
    pairs = [_split(header.strip()) for header in headers]
    suffixes = [_suffix_unit(name) for name, _ in pairs]
    # Alone among other channels, "a_g" may as well be the ground's acceleration.
    channels = sum(not (names_time(name) or names_counter(name)) for name, _ in pairs)
    if suffixes.count("g") == 1 and channels > 1:
        suffixes = [None if unit == "g" else unit for unit in suffixes]
    return [(name, unit or suffix) for (name, unit), suffix in zip(pairs, suffixes, strict=True)]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def names_time(name: str) -> bool:
    words = _words(name)
    if not words:
        return False
    after_t = words[1:] if words[0] in ("t", "ts") else words
    only_units = all(tick_seconds(word) for word in after_t)  # such as "t", "t ms" or "seconds"
    return bool(_TIME_WORDS.intersection(words)) or only_units or words == ["x", "value"]


def names_counter(name: str) -> bool:
    plain = re.sub(r"[\s_.]", "", folded(name))
    return bool(plain and _COUNTER.fullmatch(plain)) or plain == "unnamed:0"


def tick_in_name(name: str) -> float | None:
    words = _words(name)
    if words == ["sample", "time", "fine"]:  # Xsens DOT
        return 1e-6
    return next(filter(None, map(tick_seconds, words)), None)


def stated_rate(key: str, value: object) -> float | None:
    """The rate in Hz that a line of metadata states, such as ("Sample rate [Hz]", "100")."""
    name, unit = _split(key.strip())
    if match := _BRACKETED.fullmatch(name.translate(_EAST_ASIAN)):
        name, unit = match[1], match[2] or match[3]
    words = _words(name)
    if len(words) > 1 and (words[-1] in ("hz", "khz") or tick_seconds(words[-1])):
        unit = words.pop()
    match = re.fullmatch(r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)\s*([^\d\s]*)", folded(str(value)))
    # "1,000 Hz" is one or a thousand.
    if not match or re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        return None
    number = float(match[1].replace(",", "."))
    unit = match[2] or folded(unit or "")
    if not 0 < number < float("inf"):
        return None
    if _RATE_KEY.fullmatch("".join(words)):
        size = {"khz": 1e3} | dict.fromkeys(["", "hz", "sps", "s/s", "samples/s", "1/s"], 1.0)
        return number * size[unit] if unit in size else None
    if _STEP_KEY.fullmatch("".join(words)):
        tick = tick_seconds(unit) if unit else (1.0 if number < 1 else None)
        return float(f"{1 / (number * tick):.12g}") if tick else None
    return None


def names_scale(key: str) -> bool:
    """Whether a key such as "Sensitivity [mV/g]" may give the size of a file's numbers."""
    words = " ".join(_words(key))
    return bool(_SCALE_KEY.search(words)) and not _NO_SCALE_KEY.search(words)


def names_unit(key: str) -> bool:
    return "".join(_words(key)) in ("unit", "units", "unitstring", "einheit", "yunit", "yunits")
