"""Known modes, found again in a new ambient record without a search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from shm_update.modal.ambient.candidates import PeakScan
from shm_update.modal.ambient.search import refined_clusters
from shm_update.modal.assembly import assemble, selected
from shm_update.modal.measured import MeasuredModes, mac
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Spectrum, estimate_spectrum
from shm_update.modal.tones.harmonics import is_steady
from shm_update.records import Record
from shm_update.units import Quantity

_SHIFTS = np.linspace(-0.2, 0.2, 161)  # in ln Hz, at which each mode is looked for
_COMMON_SD, _OWN_SD = 0.1, 0.05  # of the shift of all modes together, and of each beyond that
_ALIKE = 0.6  # a MAC above which a mode could be taken for its neighbour
_LOADING = 0.03  # of the filters, so that they still pass a shape that has changed
_STEADY = 0.25  # a variation of the power that no mode has, even in a short record
_CONTRAST_WEIGHT = 4.0  # against those sds: the lines of a peak count at least so many times
_SHARPER = 5.0  # a peak so much sharper than the known mode is a machine's


@dataclass(frozen=True, eq=False)
class Tracked:
    """The modes that were seen, in the order of the known ones."""

    modes: MeasuredModes
    known: np.ndarray  # each one's index among the known modes
    amplitude: np.ndarray  # rms of its motion along its unit shape


def track(
    record: Record,
    known: MeasuredModes,
    *,
    channels: Sequence[int] | None = None,
    quantity: Quantity | None = None,
    exclude: Sequence[tuple[float, float]] = (),
) -> Tracked:
    """`channels` are the record's, one for each of the known modes'; by default, all in order.

    `exclude` holds bands in Hz, such as those of known machine tones.
    """
    channels = range(len(record.names)) if channels is None else channels
    whole, lines = estimate_spectrum(
        record, channels, quantity or record.quantities[channels[0]], fade=True
    )
    spectrum = whole.without(exclude)
    starts = _located(spectrum, known)
    fits = refined_clusters(spectrum, list(starts.values()))
    order = np.array(list(starts), int)
    # A mode is expected at its own shape's peak or, if that has misled, to move as the others.
    located, usual = (
        np.array([each.centre for each in starts.values()]),
        np.log(known.frequency[order]),
    )
    expected = np.array([located, usual + (np.median(located - usual) if starts else 0)])
    poles = [pole for fit in fits for pole in fit.poles]
    if len(poles) < len(starts) and (more := _other_peaks(spectrum, expected.ravel(), poles)):
        fits = refined_clusters(spectrum, poles + more)
    found = assemble([fit.estimate() for fit in fits], known.channels, known.locations)
    poles = sorted((pole for fit in fits for pole in fit.poles), key=lambda pole: pole.centre)
    apart = np.abs(expected[..., None] - np.log(found.modes.frequency)).min(axis=0) / _OWN_SD
    cost = apart**2 + 1 - mac(known.shapes[order], found.modes.shapes)
    pairs = [
        (order[row], own)
        for row, own in zip(*scipy.optimize.linear_sum_assignment(cost), strict=True)
        if apart[row, own] < 1 + known.damping[order[row]] / _OWN_SD
        if poles[own].damping * _SHARPER > known.damping[order[row]]
        if not is_steady(poles[own], whole, lines, _STEADY)
    ]
    seen, own = np.array(pairs, int).reshape(-1, 2).T
    found = selected(found, own)
    return Tracked(found.modes, seen, found.amplitude)


def _other_peaks(spectrum: Spectrum, centres: np.ndarray, found: list[Pole]) -> list[Pole]:
    """Peaks of any shape near the modes, since a turned or moved sensor hides the known shape."""
    low, high = centres.min() - _OWN_SD, centres.max() + _OWN_SD
    peaks = PeakScan(spectrum.between(low - 0.4, high + 0.4), low, high).unexplained(found)
    return [peak for peak in peaks if np.abs(centres - peak.centre).min() < _OWN_SD]


def _located(spectrum: Spectrum, known: MeasuredModes) -> dict[int, Pole]:
    """A start for each known mode that the spectrum covers, at the peak of its own shape."""
    centres, shapes = np.log(known.frequency), np.nan_to_num(known.shapes)
    covered = [
        mode
        for mode, centre in enumerate(centres)
        if len(spectrum.between(centre + _SHIFTS[0], centre + _SHIFTS[-1]).lines) > 8
        and spectrum.low[0] < centre < spectrum.high[-1]
    ]
    profiles = {m: _profile(spectrum, centres[m], known.damping[m], shapes[m]) for m in covered}
    contrast = sum(each[0] for each in profiles.values())
    common = _SHIFTS[np.argmax(contrast - (_SHIFTS / _COMMON_SD) ** 2 / 2)]
    starts, alike = {}, mac(shapes, shapes) > _ALIKE
    for mode, (contrast, height) in profiles.items():
        places = centres[mode] + _SHIFTS - common
        nearest = np.abs(places[:, None] - centres[alike[mode]]).min(axis=1)
        allowed = np.abs(places - centres[mode]) <= nearest
        at = np.argmax(np.where(allowed, contrast - ((_SHIFTS - common) / _OWN_SD) ** 2 / 2, -1e9))
        shape = shapes[mode] * np.sqrt(height[at] + 0j)
        starts[mode] = Pole(centres[mode] + _SHIFTS[at], known.damping[mode], shape)
    return starts


def _profile(
    spectrum: Spectrum, centre: float, damping: float, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each shift: ln of the density along a shape over that on each side, and that density."""
    width = max(damping, _SHIFTS[1] - _SHIFTS[0], 2 / (np.exp(centre) * spectrum.duration))
    part = spectrum.between(centre + _SHIFTS[0] - 5 * width, centre + _SHIFTS[-1] + 5 * width)
    mean = np.tensordot(part.lines, part.matrix, 1).real
    weights = np.linalg.solve(mean + _LOADING * np.diag(mean.diagonal()), shape)
    weights /= weights @ shape
    density = (part.matrix @ weights @ weights).real
    edges = centre + _SHIFTS[:, None] + width * np.array([-5, -2, -1, 1, 2, 5])
    power, lines = (
        np.diff(np.interp(edges, part.high, np.cumsum(each)))
        for each in (part.lines * density, part.lines)
    )
    # Where the spectrum ends or is cut, the density is drawn towards its median.
    level = (power + np.median(density)) / (lines + 1)
    contrast = np.log(2 * level[:, 2] / (level[:, 0] + level[:, 4]))
    return _CONTRAST_WEIGHT * contrast, level[:, 2]
