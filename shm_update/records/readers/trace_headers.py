"""What each seismic format's header says that ObsPy leaves to its caller."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shm_update.records import labels
from shm_update.records.columns import Sensor, StatedScale
from shm_update.records.readers.library import round_rate
from shm_update.records.readers.scales import unclear_scales

_SAC_SPECTRA = 2, 3  # its `iftype` for real and imaginary parts, and for amplitude and phase
_SEISAN_HEADER = 1040  # bytes before each channel's samples
_SEISAN_BLOCK = 128  # bytes
_SEISAN_GAIN_FLAG = slice(75, 76)  # "G" if the samples are to be multiplied by...
_SEISAN_GAIN = slice(147, 159)  # ...the number here
_FACTOR_NAMES = {"SEG2": "DESCALING_FACTOR", "SEISAN": "gain"}


def _fortran_records(raw: bytes) -> Iterator[bytes]:
    """The records of a SEISAN file, each of which stands between two copies of its length."""
    order: Any = "little" if raw[0] else "big"
    width = 4 if raw[84:88] == raw[:4] else 8
    at = 0
    while at < len(raw):
        length = int.from_bytes(raw[at : at + width], order)
        yield raw[at + width : at + width + length]
        at += length + 2 * width


def _blocked_records(raw: bytes) -> Iterator[bytes]:
    """The same for version 6, whose records are in blocks. A short block is a record's last."""
    blocks = []
    at = 1
    while at < len(raw):
        length = raw[at]
        blocks.append(raw[at + 1 : at + 1 + length])
        at += length + 2
        if length != _SEISAN_BLOCK:
            yield b"".join(blocks)
            blocks = []


def _add_seisan_gains(traces: list[Any], raw: bytes) -> None:
    framing = _blocked_records if raw.startswith(b"KP") else _fortran_records
    records = [record for record in framing(raw) if record]
    lengths = [len(record) for record in records]
    first = lengths.index(_SEISAN_HEADER) if _SEISAN_HEADER in lengths else len(records)
    for trace, header in zip(traces, records[first::2], strict=False):
        if header[_SEISAN_GAIN_FLAG] == b"G":
            trace.stats.calib = float(header[_SEISAN_GAIN])


def _name(trace: Any, position: int) -> str:
    stats = trace.stats
    if header := stats.get("kinemetrics_evt"):
        channel = header.chan_id or int(stats.channel) + 1
        return f"{stats.station} {header.serialnumber} {channel}".strip()
    if header := stats.get("seg2"):
        number = header.get("CHANNEL_NUMBER") or position
        return f"{header.get('STATION_CODE', '')} Chan {number}".strip()
    return str(trace.id) if trace.id.strip(".") else "trace"


def _name_traces(traces: list[Any]) -> None:
    """Traces of one name that begin together and differ are channels, not pieces of one."""
    firsts: dict[tuple[str, int], Any] = {}
    repeats: Counter[tuple[str, int]] = Counter()
    for position, trace in enumerate(traces, 1):
        name = _name(trace, position)
        key = name, trace.stats.starttime.ns
        first = firsts.setdefault(key, trace)
        shared = min(len(first.data), len(trace.data))
        if first.data[:shared].tobytes() != trace.data[:shared].tobytes():
            repeats[key] += 1
            name += f" #{repeats[key] + 1}"
        trace.stats.label = name


def complete(traces: list[Any], kind: str, raw: bytes) -> None:
    """Give one file's traces a `label`, and the rate, start and gain that their headers state."""
    if kind == "SEISAN":
        _add_seisan_gains(traces, raw)
    for trace in traces:
        if kind == "SAC":  # ObsPy rounds the step to a microsecond, so that 256 Hz is 256.016.
            step = float(str(np.float32(trace.stats.sac.delta)))  # 0.003, not 0.0030000000261
            trace.stats.sampling_rate = round_rate(step) or 0.0
        elif kind == "SEG2":
            trace.stats.starttime += float(trace.stats.seg2.get("DELAY") or 0)
    _name_traces(traces)


def why_no_series(stats: Any) -> str | None:
    sac = stats.get("sac", {})
    if sac.get("iftype") in _SAC_SPECTRA:
        return "is a spectrum"
    return "is not evenly sampled" if sac.get("leven") == 0 else None


def factor(stats: Any) -> float:
    """What a trace's samples are to be multiplied by.

    SAC's `scale` is no such number: some programs store a divisor there, or one already applied.
    """
    return 1.0 if stats._format == "SAC" else float(stats.calib) or 1.0


def unit(stats: Any) -> str | None:
    if "kinemetrics_evt" in stats:
        return "m/s2"
    if header := stats.get("seg2"):
        descaled = "mV" if "DESCALING_FACTOR" in header else None
        return labels.clean_unit(header.get("SCALE_UNIT")) or descaled
    return labels.clean_unit(stats.get("ascii", {}).get("unit"))


def _flattened(header: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in header.items():
        if isinstance(value, Mapping):
            yield from _flattened(value)
        elif isinstance(value, tuple):
            yield key, " ".join(str(item) for item in value if item is not None)
        else:
            yield key, value


def scales(traces: list[Any]) -> tuple[StatedScale, ...]:
    """Those of one channel's traces: the factors, and any other that the header names."""
    stats = traces[0].stats
    name = _FACTOR_NAMES.get(stats._format, "calib")
    factors = list(dict.fromkeys(factor(trace.stats) for trace in traces))
    text = f"{name} = {' then '.join(f'{number:.6g}' for number in factors)}"
    if "kinemetrics_evt" in stats:  # The column's `count_size` keeps a job from repeating it.
        return (StatedScale(text, "applied"),)
    header = _flattened(stats.get(stats._format.lower(), {}))
    unclear = unclear_scales((key, value) for key, value in header if key != name)
    if factors == [1]:
        return unclear
    return StatedScale(text, "applied", factors[0]), *unclear


def _angles(stats: Any) -> tuple[float | None, float | None]:
    """The azimuth and the angle from the vertical, in degrees, where the header has them."""
    if header := stats.get("gse2"):
        angles = header.get("hang", -1), header.get("vang", -1)
        # It marks an unknown angle with -1, and some writers leave both at 0.
        azimuth, inclination = (angle if angle >= 0 else None for angle in angles)
        return (azimuth, inclination) if inclination else (None, None)
    header = stats.get("sac", {})
    return header.get("cmpaz"), header.get("cmpinc")


def sensor(stats: Any) -> Sensor:
    is_code = re.fullmatch(r"[A-Z][A-Z ][A-Z]|[ZNE]", stats.channel)
    letter = stats.channel[-1] if is_code else ""
    pointing = stats.get("seg2", {}).get("REGISTRATION_DIRECTION", "")
    azimuth, inclination = _angles(stats)
    vertical = "Z" in (letter, pointing) or inclination in (0, 180)
    azimuth = labels.COMPASS.get(letter) if azimuth is None else float(azimuth)
    return Sensor(stats.station, "", None if vertical else azimuth, vertical, pointing)
