"""How two runs differ, in words: in their structure, their set-up or their data."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.modal.measured import MeasuredModes
from shm_update.models.parameters import Prior
from shm_update.spectra.data import SpectralData
from shm_update.updating.results.result import RecordSpectra, RunResult

_SAME_DATA = "Evidences can be compared only on the same data: give every job the same [[records]]."
_SAME_MODES = 1e-4  # in ln frequency and in a unit shape: far below what a record can tell
_ROUNDING = 1e-6  # between machines, or a record saved in another format


def stiffness_priors(result: RunResult) -> tuple[Prior, ...]:
    names = result.building.factor_names
    return tuple(Prior(**result.priors[f"stiffness {name}"]) for name in names)


def structure_difference(one: RunResult, other: RunResult) -> str | None:
    """What `other`'s structure has where `one`'s has something else; None if they are the same."""
    first, second = one.building, other.building
    if first.fingerprint == second.fingerprint:
        return None
    if first.description != second.description:
        return f"it is {second.description}, not {first.description}"
    tables = [run.job["structure"] for run in (one, other)]
    for key in ("height", "plan", "system", "foundation"):
        if (now := tables[1].get(key, "auto")) != (was := tables[0].get(key, "auto")):
            return f"its `{key}` " + (
                f"is {now}, not {was}" if type(now) is type(was) is str else "differs"
            )
    for key, unit in (("mass", "kg"), ("stiffness", "N/m")):
        was, now = (np.resize(table.get(key, 0), len(first.row_labels)) for table in tables)
        if len(changed := np.flatnonzero(~np.isclose(was, now, rtol=1e-13, atol=0))):
            at = changed[0]
            return f"the {key} of storey {at + 1} is {now[at]:.12g} {unit}, not {was[at]:.12g}"
    if first.factor_names != second.factor_names:
        what = "`groups` give the factors" if "mass" in tables[0] else "factors are"
        return f"its {what} {'; '.join(second.factor_names)}, not {'; '.join(first.factor_names)}"
    return "its mass or stiffness matrices differ"


@dataclass(frozen=True)
class Conditions:
    """The choices that decide how a model's error shifts the estimates."""

    sensors: tuple[tuple[str, ...], ...]  # places, by record
    band: str
    method: str
    modes: int | None
    excitation: str

    @classmethod
    def of(cls, result: RunResult) -> Conditions:
        analysis = result.job["analysis"]
        sensors = {tuple(sorted(record.places, key=_in_order)) for record in result.records}
        if modal := result.modal:
            places = sorted(map(str, (*modal.bases, *modal.measured.locations)), key=_in_order)
            band = band_text(result) if "band" in analysis else "all"
            excitation = "base" if modal.bases else "ambient"
            return cls((tuple(places),), band, "modes", analysis.get("modes"), excitation)
        return cls(
            tuple(sorted(sensors)),
            band_text(result),
            result.method,
            analysis.get("modes"),
            analysis["excitation"],
        )

    def differences(self, other: Conditions) -> list[str]:
        return [name for name, value in vars(self).items() if value != getattr(other, name)]


def _in_order(place: str) -> tuple[int, str]:
    return len(place), place  # floor 9 before floor 10


def band_text(result: RunResult) -> str:
    ranges = [result.band, *sorted(result.job["analysis"]["exclude"])]
    band, *excluded = (f"{low:.9g}–{high:.9g} Hz" for low, high in ranges)
    return band + (f" without {', '.join(excluded)}" if excluded else "")


def same_spectra(one: SpectralData, other: SpectralData) -> bool:
    """Whether likelihoods of the two are densities of the same numbers. The channels' order and
    signs are free, since neither changes a density."""
    if not np.isclose(one.psd.sum(), other.psd.sum(), rtol=10 * _ROUNDING, atol=0):
        return False  # quickly, since a series compares every pair of its runs
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING * scale)
        for (a, scale), (b, _) in zip(_invariants(one), _invariants(other), strict=True)
    )


def _invariants(data: SpectralData) -> list[tuple[np.ndarray, float]]:
    order = np.argsort(data.psd.sum(axis=0))
    root = np.sqrt(data.psd[:, order]) + 1e-300
    coherence = np.abs(data.matrix[:, order][:, :, order]) / root[:, :, None] / root[:, None, :]
    base = data.base.psd if data.base else np.empty(0)
    return [(data.edges, 0), (data.weight, 0), (root, 0), (base, 0), (coherence, 1)]


def require_same_data(one: RunResult, other: RunResult, first: str, second: str) -> None:
    """Raise an error that names the difference, unless the two evidences can be compared."""

    def refusal(what: str, now: object, was: object, remedy: str) -> InputError:
        return InputError(f"its {what} {now}, against {was} in {first}", remedy, second)

    if one.modal or other.modal:
        theirs, own = _modes_text(one), _modes_text(other)
        if not (one.modal and other.modal and same_modes(one.modal.measured, other.modal.measured)):
            remedy = "Evidences can be compared only on the same data: give every job the same "
            remedy += "records or measured modes, and the same `data`, `band` and `modes`."
            raise refusal("data are", own, "other shapes" if own == theirs else theirs, remedy)
        return
    if one.method != other.method:
        remedy = "The two likelihoods differ: give every job the same `method` in [analysis]."
        raise refusal("method is", repr(other.method), repr(one.method), remedy)
    if len(one.records) != len(other.records):
        counts = len(other.records), len(one.records)
        raise refusal("data differ: the number of records is", *counts, _SAME_DATA)
    unmatched = _unmatched(one.records, other.records)
    if unmatched is None:
        return
    was, now = unmatched
    if band_text(one) != band_text(other):
        remedy = "Give every job the same `band` and `exclude` in [analysis]."
        if not all("band" in run.job["analysis"] for run in (one, other)):
            remedy += " The default band follows the nominal model, so it differs between models."
        raise refusal("band is", band_text(other), band_text(one), remedy)
    segments = [f"{run.job['analysis']['segment']:g} s" for run in (other, one)]
    if one.method == "paper" and segments[0] != segments[1]:
        remedy = "Give every job the same `segment` in [analysis]."
        raise refusal("bins differ: `segment` is", segments[0], segments[1], remedy)
    for what, shown, earlier in (
        ("channels are", _channels(now), _channels(was)),
        ("sampling rate is", f"{now.sampling_rate:.9g} Hz", f"{was.sampling_rate:.9g} Hz"),
        ("record lasts", f"{now.data.seconds:.9g} s", f"{was.data.seconds:.9g} s"),
        ("record files are", _record_files(other), _record_files(one)),
    ):
        if shown != earlier:
            raise refusal(f"data differ: its {what}", shown, earlier, _SAME_DATA)
    raise InputError(
        f"its data differ: the spectra are not those of {first}",
        f"{_SAME_DATA} Check `unit`, `scale`, `start` and `end`, and run all with one version.",
        second,
    )


def _modes_text(result: RunResult) -> str:
    if not result.modal:
        return "spectra"
    return f"modes at {joined([f'{each:.5g}' for each in result.modal.measured.frequency])} Hz"


def same_modes(one: MeasuredModes, other: MeasuredModes) -> bool:
    """The channels' order and signs are free, as for spectra."""

    def invariants(modes: MeasuredModes) -> np.ndarray:
        known = np.nan_to_num(modes.shapes)
        sizes, angles = np.sort(np.abs(modes.shapes), axis=1), np.abs(known @ known.T)
        return np.column_stack([np.log(modes.frequency), sizes, angles])

    first, second = invariants(one), invariants(other)
    return first.shape == second.shape and np.allclose(
        first, second, atol=_SAME_MODES, equal_nan=True
    )


def _unmatched(
    first: tuple[RecordSpectra, ...], second: tuple[RecordSpectra, ...]
) -> tuple[RecordSpectra, RecordSpectra] | None:
    """A record of each that the other lacks. Their order in the job does not matter."""
    left, lacking = list(second), []
    for record in first:
        twins = [at for at, each in enumerate(left) if same_spectra(record.data, each.data)]
        if twins:
            del left[twins[0]]
        else:
            lacking.append(record)
    return (lacking[0], left[0]) if lacking else None


def _channels(record: RecordSpectra) -> str:
    pairs = sorted(zip(record.places, record.names, strict=True), key=lambda p: _in_order(p[0]))
    return ", ".join(f"{name} ({place})" for place, name in pairs)


def _record_files(result: RunResult) -> str:
    """Names with the start of each hash, since a file may have changed under its name."""
    of_structure = set(_leaves(result.job["structure"]))
    files = {
        f"{PureWindowsPath(name).name} (SHA-256 {checksum[:8]}…)"
        for name, checksum in result.provenance.files.items()
        if not any(source.startswith(name) for source in of_structure)
    }
    return ", ".join(sorted(files)) or "none"


def _leaves(value: Any) -> list[str]:
    if isinstance(value, dict):
        return [leaf for part in value.values() for leaf in _leaves(part)]
    return [value] if isinstance(value, str) else []
