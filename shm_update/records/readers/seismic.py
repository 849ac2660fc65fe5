"""The formats of seismic recorders, through ObsPy."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
from collections import defaultdict
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.extras import import_extra
from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records import limits
from shm_update.records.clocks.stamps import refuse_fragments
from shm_update.records.columns import Column, Contents, InMemory
from shm_update.records.readers import trace_headers
from shm_update.records.readers.counts import promised
from shm_update.records.readers.decoding import as_utf8, opening_text
from shm_update.records.readers.library import library_remarks, reading, round_rate
from shm_update.records.readers.pieces import time_pieces
from shm_update.records.spec import FileOptions

# Not all of ObsPy's: some unpickle objects, open other files, or accept almost any bytes.
_BINARY = ("MSEED", "SAC", "KINEMETRICS_EVT", "SEISAN", "GCF", "REFTEK130", "SEG2", "Y", "DMX")
_TEXT = ("SLIST", "TSPAIR", "GSE2", "GSE1", "SH_ASC")
_SUFFIXES = {
    ".sac": "SAC",
    ".evt": "KINEMETRICS_EVT",
    ".seg2": "SEG2",
    ".sg2": "SEG2",
    ".gcf": "GCF",
}
_FORMAT_NAMES = {"MSEED": "miniSEED", "KINEMETRICS_EVT": "Kinemetrics EVT", "SEG2": "SEG-2"}
_DAMAGE = re.compile(
    r"skip|end of file|last record|integrity|corrupt|invalid(?! non-ascii)|truncated|mismatching",
    re.IGNORECASE,
)
_ALLOWED_FOR = "Many companies use custom|Sample spacing read from SAC|Non-zero value .* 'DELAY'"
"""ObsPy's warnings about what `trace_headers` reads for itself."""


def _format_among(names: tuple[str, ...], source: Path | bytes) -> str | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in names:
            for test in metadata.entry_points(
                group=f"obspy.plugin.waveform.{name}", name="isFormat"
            ):
                try:
                    if test.load()(
                        io.BytesIO(source) if isinstance(source, bytes) else str(source)
                    ):
                        return name
                except Exception:
                    continue  # A test may fail in any way on a file of another format.
    return None


def binary_format(path: Path) -> str | None:
    """The tests of some formats, such as SEISAN, need a file's name."""
    return _format_among(_BINARY, path)


def _as_ascii(raw: bytes) -> bytes:
    """ObsPy reads text only as a recorder wrote it, not as an editor saves it."""
    try:
        text = as_utf8(raw, None)[0].decode().lstrip()
    except InputError:
        return b""
    return unicodedata.normalize("NFKC", text).replace("μ", "u").encode("ascii", "replace")


def _checked(trace: Any, contents: Contents) -> Any:
    """ObsPy takes a text file's count of samples on trust."""
    if trace.stats._format in _TEXT:
        trace.data, faults = promised(trace.data, trace.stats.npts, trace.id, "trace ")
        contents.notices += [fault.notice() for fault in faults]
    return trace


def _by_their_stamps(traces: list[Any], raw: bytes) -> list[Any]:
    """ObsPy ignores the times in a TSPAIR file, so its traces are split here where they jump."""
    pieces = []
    for trace, block in zip(traces, re.split(rb"(?m)^TIMESERIES.*", raw)[1:], strict=True):
        stamps = [stamp.rstrip("Z") for stamp in block.decode().split()[::2]][: len(trace.data)]
        seconds = np.array(stamps, "datetime64[us]").astype(np.int64) / 1e6
        jumps = np.flatnonzero(np.abs(np.diff(seconds) * trace.stats.sampling_rate - 1) > 0.5)
        refuse_fragments(len(jumps))
        for first, last in pairwise([0, *(jumps + 1), len(seconds)]):
            pieces.append(type(trace)(header=trace.stats.copy()))
            pieces[-1].data = trace.data[first:last]
            pieces[-1].stats.starttime = seconds[first]
    return pieces


def read_traces(path: Path, contents: Contents) -> list[Any]:
    """The file's traces. What is wrong with it is added to `contents`."""
    obspy = import_extra("obspy", "formats", "reading a seismic recorder's file")
    raw = path.read_bytes()
    kind = None
    if "\0" not in opening_text(raw[:4096]):
        text = _as_ascii(raw)
        if text and (kind := _format_among(_TEXT, text)):
            raw = text
    by_suffix = _SUFFIXES.get(path.suffix.lower(), "MSEED")
    kind = kind or binary_format(path) or _format_among(_TEXT, raw) or by_suffix
    contents.format = _FORMAT_NAMES.get(kind, kind)
    with reading(contents.format), library_remarks() as remarks:
        warnings.filterwarnings("ignore", _ALLOWED_FOR)
        if kind != "KINEMETRICS_EVT":  # Its reader has no `headonly`, and trusts no stated size.
            headers = obspy.read(io.BytesIO(raw), format=kind, headonly=True)
            limits.refuse_bytes(4 * sum(trace.stats.npts for trace in headers))
        stream = obspy.read(io.BytesIO(raw), format=kind, check_compression=False)
        trace_headers.complete(list(stream), kind, raw)
    # ObsPy tells of damage only in the words of its warnings.
    damage = [remark for remark in remarks if _DAMAGE.search(remark)]
    contents.remarks += [remark for remark in remarks if remark not in damage]
    if kind == "MSEED" and len(raw) % min(trace.stats.mseed.record_length for trace in stream):
        damage.append("it ends within a record")
    if damage:
        message = (
            f"Part of {path.name} is damaged or cut short, and was left out "
            f"({damage[0]}). Copy or export the file again."
        )
        contents.notices.append(Notice("cut_short", message))
    traces = []
    for trace in stream:
        if reason := trace_headers.why_no_series(trace.stats):
            contents.left_out.append(f"the trace {trace.id}, which {reason}")
        elif len(trace.data) and trace.stats.sampling_rate > 0 and trace.data.dtype.kind in "fiu":
            traces.append(_checked(trace, contents))
        else:
            contents.left_out.append(f"the trace {trace.id}, which is empty or has no rate")
    with reading(contents.format):
        return _by_their_stamps(traces, raw) if kind == "TSPAIR" else traces


def _without_repeats(traces: list[Any]) -> list[tuple[float, np.ndarray]] | None:
    """Each trace's start and new samples, in order of time. None if overlapping ones differ."""
    rate = traces[0].stats.sampling_rate
    origin = traces[0].stats.starttime
    pieces: list[tuple[float, np.ndarray]] = []
    for trace in sorted(traces, key=lambda trace: trace.stats.starttime):
        start, data = trace.stats.starttime - origin, _calibrated(trace)
        for earlier, known in pieces[-8:]:
            shift = round((start - earlier) * rate)
            if len(data) and 0 <= shift < len(known):
                shared = min(len(known) - shift, len(data))
                if not np.array_equal(known[shift : shift + shared], data[:shared], equal_nan=True):
                    return None
                start, data = start + shared / rate, data[shared:]
        if len(data):
            pieces.append((start, data))
    return pieces


def _calibrated(trace: Any) -> np.ndarray:
    factor = trace_headers.factor(trace.stats)
    return np.asarray(trace.data if factor == 1 else trace.data.astype(float) * factor)


def _column(traces: list[Any]) -> Column:
    stats = traces[0].stats
    origin = stats.starttime
    as_written = [(trace.stats.starttime - origin, _calibrated(trace)) for trace in traces]
    starts, parts = zip(*_without_repeats(traces) or as_written, strict=True)
    column = Column(
        stats.label,
        InMemory(np.concatenate(parts)),
        unit=trace_headers.unit(stats),
        aliases=(stats.channel, stats.station, f"{stats.station}.{stats.channel}"),
        rate=round_rate(1 / stats.sampling_rate),
        start=float(origin.timestamp + starts[0]),
        sensor=trace_headers.sensor(stats),
        scales=trace_headers.scales(traces),
        position=2 if stats._format == "TSPAIR" else None,
    )
    if "kinemetrics_evt" in stats:
        column.count_size = float(stats.calib)
    if any(abs(trace.stats.sampling_rate / stats.sampling_rate - 1) > 1e-4 for trace in traces):
        column.fault = InputError(
            f"channel {column.name!r} changes its sampling rate",
            "Split the file where it does.",
            code="bad_channel",
        )
    time_pieces(column, starts, [len(part) for part in parts], stamped_by_computer=False)
    return column


def add_traces(contents: Contents, traces: list[Any]) -> None:
    """Add a column for each channel, with its traces end to end."""
    by_channel = defaultdict(list)
    for trace in traces:
        by_channel[trace.stats.label].append(trace)
    for name, pieces in by_channel.items():
        column = _column(pieces)
        contents.columns.append(column)
        repeats = sum(len(trace.data) for trace in pieces) - column.samples
        if repeats:
            contents.left_out.append(f"{repeats} samples of {name!r} that are written twice")


def read_seismic(path: Path, options: FileOptions) -> Contents:
    contents = Contents([])
    add_traces(contents, read_traces(path, contents))
    return contents
