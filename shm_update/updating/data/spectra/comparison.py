"""Whether two runs from spectra are of the same data, and if not, how those differ."""

from __future__ import annotations

from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.spectra.data import SpectralData
from shm_update.updating.data.comparison import band_text, place_order
from shm_update.updating.results.record_spectra import RecordSpectra
from shm_update.updating.results.result import RunResult

_SAME_DATA = "Evidences can be compared only on the same data: give every job the same [[records]]."
_ROUNDING = 1e-6  # between machines, or a record saved in another format


def same_spectra(one: SpectralData, other: SpectralData) -> bool:
    """Whether likelihoods of the two are densities of the same numbers. The channels' order and
    signs are free, since neither changes a density."""
    if not np.isclose(one.psd.sum(), other.psd.sum(), rtol=10 * _ROUNDING, atol=0):
        return False  # quickly, since a series compares every pair of its runs
    for (first, scale), (second, _) in zip(_invariants(one), _invariants(other), strict=True):
        if first.shape != second.shape:
            return False
        if not np.allclose(first, second, rtol=_ROUNDING, atol=_ROUNDING * scale):
            return False
    return True


def _invariants(data: SpectralData) -> list[tuple[np.ndarray, float]]:
    """Each with the scale of its absolute rounding."""
    order = np.argsort(data.psd.sum(axis=0))
    root = np.sqrt(data.psd[:, order]) + 1e-300
    coherence = np.abs(data.matrix[:, order][:, :, order]) / root[:, :, None] / root[:, None, :]
    base = data.base.psd if data.base else np.empty(0)
    return [(data.edges, 0), (data.weight, 0), (root, 0), (base, 0), (coherence, 1)]


def require_same_spectra(one: RunResult, other: RunResult, first: str, second: str) -> None:
    def refusal(what: str, now: object, was: object, remedy: str) -> InputError:
        return InputError(f"its {what} {now}, against {was} in {first}", remedy, second)

    if one.method != other.method:
        remedy = "The two likelihoods differ: give every job the same `method` in [analysis]."
        raise refusal("method is", repr(other.method), repr(one.method), remedy)
    if len(one.records) != len(other.records):
        what = "data differ: the number of records is"
        raise refusal(what, len(other.records), len(one.records), _SAME_DATA)
    unmatched = _unmatched(one.records, other.records)
    if unmatched is None:
        return
    if band_text(one) != band_text(other):
        remedy = "Give every job the same `band` and `exclude` in [analysis]."
        if not all("band" in run.job["analysis"] for run in (one, other)):
            remedy += " The default band follows the nominal model, so it differs between models."
        raise refusal("band is", band_text(other), band_text(one), remedy)
    if one.method == "paper" and _segment(one) != _segment(other):
        remedy = "Give every job the same `segment` in [analysis]."
        raise refusal("bins differ: `segment` is", _segment(other), _segment(one), remedy)
    was, now = _traits(one, unmatched[0]), _traits(other, unmatched[1])
    for what in was:
        if now[what] != was[what]:
            raise refusal(f"data differ: its {what}", now[what], was[what], _SAME_DATA)
    raise InputError(
        f"its data differ: the spectra are not those of {first}",
        f"{_SAME_DATA} Check `unit`, `scale`, `start` and `end`, and run all with one version.",
        second,
    )


def _unmatched(
    first: tuple[RecordSpectra, ...], second: tuple[RecordSpectra, ...]
) -> tuple[RecordSpectra, RecordSpectra] | None:
    """A record of each that the other lacks. Their order in the job does not matter."""
    left, lacking = list(second), []
    for record in first:
        twins = [index for index, twin in enumerate(left) if same_spectra(record.data, twin.data)]
        if twins:
            del left[twins[0]]
        else:
            lacking.append(record)
    return (lacking[0], left[0]) if lacking else None


def _segment(result: RunResult) -> str:
    return f"{result.job['analysis']['segment']:g} s"


def _traits(result: RunResult, record: RecordSpectra) -> dict[str, str]:
    channels = zip(record.places, record.names, strict=True)
    by_place = sorted(channels, key=lambda channel: place_order(channel[0]))
    return {
        "channels are": ", ".join(f"{name} ({place})" for place, name in by_place),
        "sampling rate is": f"{record.sampling_rate:.9g} Hz",
        "record lasts": f"{record.data.seconds:.9g} s",
        "record files are": _record_files(result),
    }


def _record_files(result: RunResult) -> str:
    """Names with the start of each hash, since a file may have changed under its name."""
    of_structure = set(_texts_in(result.job["structure"]))
    files = {
        f"{PureWindowsPath(name).name} (SHA-256 {checksum[:8]}…)"
        for name, checksum in result.provenance.files.items()
        if not any(source.startswith(name) for source in of_structure)
    }
    return ", ".join(sorted(files)) or "none"


def _texts_in(value: Any) -> list[str]:
    if isinstance(value, dict):
        return [text for part in value.values() for text in _texts_in(part)]
    return [value] if isinstance(value, str) else []
