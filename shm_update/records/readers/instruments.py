"""UFF 58, TDMS, miniSEED and SAC, each through its field's library."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels, limits
from shm_update.records.columns import Column, Contents, InMemory, unnamed
from shm_update.records.readers.decoding import as_utf8
from shm_update.records.readers.library import optional_library, reading
from shm_update.records.spec import FileOptions

_UFF_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def _rate(step: float) -> float | None:
    """The rate of a step that was printed to six digits, or stored in single precision."""
    if not step > 0:
        return None
    short = float(f"{1 / step:.5g}")
    return short if abs(short * step - 1) < 5e-6 else 1 / step


def _uff_column(index: int, function: dict[str, Any]) -> Column:
    direction = int(function["rsp_dir"])
    point = f"{function['rsp_node']}{'+-'[direction < 0]}{_UFF_DIRECTIONS[abs(direction) % 7]}"
    names = [str(function[key]).strip() for key in ("id1", "rsp_ent_name")]
    names = [name for name in names if name.upper() not in ("", "NONE")] + [point] * bool(direction)
    column = Column(
        names[0] if names else unnamed(index),
        InMemory(np.asarray(function["data"])),
        unit=labels.clean_unit(function["ordinate_axis_units_lab"]),
        aliases=tuple(names[1:]),
    )
    axis = labels.clean_unit(function["abscissa_axis_units_lab"]) or "s"
    tick = labels.tick_seconds(axis) or 1.0
    if function["func_type"] not in (0, 1) or np.iscomplexobj(function["data"]) or axis == "Hz":
        column.fault = InputError(
            f"function {index + 1} ({column.name!r}) is not a time response",
            "Export the time signals, not spectra or frequency response functions.",
        )
    elif function["abscissa_spacing"]:
        column.rate = _rate(function["abscissa_inc"] * tick)
        column.start = function["abscissa_min"] * tick
    else:
        column.clock = Column("time", InMemory(np.asarray(function["x"]) * tick), unit="s")
    return column


def _plain_uff(path: Path, folder: Path, encoding: str | None) -> Path:
    """pyuff needs UTF-8 and exact delimiter lines, which an editor may have changed."""
    raw = path.read_bytes()
    if re.search(rb"[\r\n] +58b ", raw, re.IGNORECASE):
        return path
    plain = folder / "plain.uff"
    plain.write_bytes(re.sub(rb"(?m)^    -1[ \t]+$", b"    -1", as_utf8(raw, encoding)[0]))
    return plain


def read_uff(path: Path, options: FileOptions) -> Contents:
    pyuff = optional_library("pyuff", "UFF files")
    with reading("a UFF file"), tempfile.TemporaryDirectory() as folder:
        file = pyuff.UFF(str(_plain_uff(path, Path(folder), options.encoding)))
        sets = [int(n) for n in np.flatnonzero(np.asarray(file.get_set_types()) == 58)]
        columns = [_uff_column(index, file.read_sets(n)) for index, n in enumerate(sets)]
    if not columns:
        raise InputError("holds no dataset 58", "Export the time signals as UFF 58 or 58b.")
    return Contents(columns)


def _epoch(stamps: Any) -> Any:
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _tdms_column(channel: Any, inherited: dict[str, Any]) -> Column:
    properties, values = channel.properties, channel[:]
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription")
    dates = values.dtype.kind == "M"
    column = Column(
        channel.name,
        InMemory(_epoch(values) if dates else values),
        unit=labels.clean_unit(unit),
        aliases=(f"{channel.group_name}/{channel.name}",),
        dates=dates,
    )
    # LabVIEW writes a step of 1 for values that came with no timing.
    if properties.get("wf_increment", 1) != 1:
        axis = str(properties.get("wf_xunit_string") or "s")
        if axis == "Hz":
            column.fault = InputError(f"{channel.name!r} is a spectrum", "Pick a time signal.")
        column.rate = _rate(properties["wf_increment"] * (labels.tick_seconds(axis) or 1.0))
        column.start = float(properties.get("wf_start_offset", 0))
        if "wf_start_time" in properties:
            column.start += float(_epoch(properties["wf_start_time"]))
    else:
        stated = (labels.stated_rate(*item) for item in [*properties.items(), *inherited.items()])
        column.rate = next(filter(None, stated), None)
    return column


def read_tdms(path: Path, options: FileOptions) -> Contents:
    nptdms = optional_library("nptdms", "TDMS files")
    columns = []
    with reading("a TDMS file"):
        file = nptdms.TdmsFile.read(path)
        groups = [group for group in file.groups() if options.dataset in (None, group.name)]
        if options.dataset and not groups:
            listed = ", ".join(repr(group.name) for group in file.groups())
            raise InputError(f"has no group {options.dataset!r}", f"Its groups are {listed}.")
        for group in groups:
            inherited = {**file.properties, **group.properties}
            channels = [c for c in group.channels() if len(c) and c.dtype.kind in "fiuM"]
            own = [_tdms_column(channel, inherited) for channel in channels]
            time = next(
                (c for c in own if c.dates or c.name.lower() in ("time", "timestamp")), None
            )
            for column in own:
                if time and column is not time and column.samples == time.samples:
                    column.clock = time if column.start is None else None
            columns += own
    return Contents(columns)


def _seismic_column(traces: list[Any]) -> Column:
    """One channel's traces end to end, with their times where there are gaps between them."""
    stats = traces[0].stats
    rate, parts, rows, following = float(stats.sampling_rate), [], [], 0.0
    for trace in traces:
        row = (trace.stats.starttime - stats.starttime) * rate
        # Archives repeat samples where their records overlap.
        repeated = max(round(following - row), 0)
        if repeated < trace.stats.npts:
            row = following if row + repeated - following < 0.5 else row
            parts.append(trace.data[repeated:])
            rows.append(row + np.arange(len(parts[-1])))
            following = row + len(parts[-1])
    column = Column(
        traces[0].id if traces[0].id.strip(".") else "trace",
        InMemory(np.concatenate(parts)),
        aliases=(stats.channel, stats.station, f"{stats.station}.{stats.channel}"),
        rate=_rate(1 / rate),
        start=float(stats.starttime.timestamp),
    )
    if following > column.samples:
        column.clock = Column("time", InMemory(np.concatenate(rows) / rate), unit="s")
    if any(abs(trace.stats.sampling_rate / rate - 1) > 1e-4 for trace in traces):
        column.fault = InputError(
            f"channel {column.name!r} changes its sampling rate", "Split the file where it does."
        )
    return column


def read_seismic(path: Path, options: FileOptions) -> Contents:
    obspy = optional_library("obspy", "miniSEED and SAC files")
    kind = "SAC" if path.suffix.lower() == ".sac" else "MSEED"
    by_channel = defaultdict(list)
    # ObsPy would take a path for a pattern, and with no format would try its pickle reader too.
    with reading("SAC" if kind == "SAC" else "miniSEED"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with path.open("rb") as file:
            headers = obspy.read(file, format=kind, headonly=True)
            limits.refuse_bytes(4 * sum(trace.stats.npts for trace in headers))
            file.seek(0)
            stream = obspy.read(file, format=kind)
    for trace in stream:
        if trace.stats.npts and trace.stats.sampling_rate > 0 and trace.data.dtype.kind in "fiu":
            by_channel[trace.id].append(trace)
    in_time = [sorted(t, key=lambda trace: trace.stats.starttime) for t in by_channel.values()]
    return Contents([_seismic_column(traces) for traces in in_time])
