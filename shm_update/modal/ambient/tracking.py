"""Known modes, found again in a new ambient record without a search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_update.modal.ambient.candidates import PeakScan
from shm_update.modal.ambient.search import refined_clusters
from shm_update.modal.assembly import assemble
from shm_update.modal.matching import ModePairs, match_modes
from shm_update.modal.measured import MeasuredModes, mac
from shm_update.modal.peaks.quantities import find_mixed_quantities
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Spectrum, estimate_spectrum
from shm_update.modal.tones.suspects import is_steady
from shm_update.records import Record
from shm_update.units import Quantity

# The sizes are judgements. Shifts and their sds are in ln Hz.
_COMMON_SD = 0.1  # of the shift that all modes share, as after an earthquake
_SINGLE_SD = 0.05  # of each mode's shift beyond that
_SHIFTS = np.linspace(-0.2, 0.2, 161)  # tried: two common sds, in steps of about the sharpest peak
_CONTRAST_WEIGHT = 4.0  # of ln contrast against those priors: a peak has at least so many lines
_FEWEST_BINS = 8  # a mode with no more in its range of shifts is not looked for
_FEWEST_LINES = 2  # in a peak's half-width, as it is averaged
_PEAK_EDGES = np.array([-5, -2, -1, 1, 2, 5])  # in half-widths: flank, gap, core, gap and flank
_ALIKE = 0.6  # a MAC above which a mode could be taken for its neighbour
_LOADING = 0.03  # of the filters, so that they still pass a shape that has changed
_SCAN_MARGIN = 0.4  # in ln Hz: spectrum beside the modes, for the flanks of the scan's windows
_STEADY = 0.25  # a variation of the power that no mode has, even in a short record
_SHARPER = 5.0  # a peak so much sharper than the known mode is a machine's


@dataclass(frozen=True, eq=False)
class Tracked:
    """The modes that were seen, in the order of the known ones."""

    modes: MeasuredModes
    known: np.ndarray  # each one's index among the known modes
    amplitude: np.ndarray  # rms of its motion along its unit shape


class _ShiftProfile(NamedTuple):
    """The spectrum along a known shape, at each of the shifts."""

    score: np.ndarray  # how much it looks like a peak, on the scale of ln L
    density: np.ndarray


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
    if channels is None:
        channels = range(len(record.names))
    quantity = quantity or record.quantities[channels[0]]
    whole, lines = estimate_spectrum(record, channels, quantity, fade=True)
    if mixed := find_mixed_quantities(record, channels, whole.without(exclude)):
        whole, lines = estimate_spectrum(mixed.corrected, channels, quantity, fade=True)
    spectrum = whole.without(exclude)

    covered = _covered(spectrum, known)
    starts = _starts(spectrum, known, covered)
    expected = _expected_centres(starts, known.frequency[covered])
    fits = refined_clusters(spectrum, starts)
    poles = [pole for fit in fits for pole in fit.poles]
    if len(poles) < len(starts) and (more := _other_peaks(spectrum, expected.ravel(), poles)):
        fits = refined_clusters(spectrum, poles + more)
        poles = [pole for fit in fits for pole in fit.poles]
    poles.sort(key=lambda pole: pole.centre)
    fitted = assemble([fit.estimate() for fit in fits], known.channels, known.locations)

    pairs = _paired(known.shapes[covered], known.damping[covered], expected, fitted.modes)
    is_mode = [not is_steady(poles[index], whole, lines, _STEADY) for index in pairs.second]
    seen = fitted.only(pairs.second[is_mode])
    return Tracked(seen.modes, covered[pairs.first[is_mode]], seen.amplitude)


def _covered(spectrum: Spectrum, known: MeasuredModes) -> np.ndarray:
    """The indices of the known modes that lie in the spectrum."""
    covered = []
    for mode, centre in enumerate(np.log(known.frequency)):
        near = spectrum.between(centre + _SHIFTS[0], centre + _SHIFTS[-1])
        if len(near.lines) > _FEWEST_BINS and spectrum.low[0] < centre < spectrum.high[-1]:
            covered.append(mode)
    return np.array(covered, int)


def _starts(spectrum: Spectrum, known: MeasuredModes, covered: np.ndarray) -> list[Pole]:
    """A start for each covered mode, at the likeliest peak of the spectrum along its shape."""
    centres = np.log(known.frequency)
    shapes = np.nan_to_num(known.shapes)
    profiles = [
        _profile(spectrum, centres[mode], known.damping[mode], shapes[mode]) for mode in covered
    ]
    total = sum(profile.score for profile in profiles)
    common = _SHIFTS[np.argmax(total - (_SHIFTS / _COMMON_SD) ** 2 / 2)]
    ln_prior = -(((_SHIFTS - common) / _SINGLE_SD) ** 2) / 2
    are_alike = mac(shapes, shapes) > _ALIKE
    starts = []
    for mode, profile in zip(covered, profiles, strict=True):
        # A mode may not take a peak that is nearer to another mode of a like shape.
        places = centres[mode] + _SHIFTS - common
        to_nearest = np.abs(places[:, None] - centres[are_alike[mode]]).min(axis=1)
        allowed = np.abs(places - centres[mode]) <= to_nearest
        best = np.argmax(np.where(allowed, profile.score + ln_prior, -np.inf))
        shape = shapes[mode] * np.sqrt(profile.density[best] + 0j)
        starts.append(Pole(centres[mode] + _SHIFTS[best], known.damping[mode], shape))
    return starts


def _profile(spectrum: Spectrum, centre: float, damping: float, shape: np.ndarray) -> _ShiftProfile:
    step = _SHIFTS[1] - _SHIFTS[0]
    width = max(damping, step, _FEWEST_LINES / (np.exp(centre) * spectrum.duration))
    edges = centre + _SHIFTS[:, None] + width * _PEAK_EDGES
    part = spectrum.between(edges[0, 0], edges[-1, -1])

    # Capon's filter: it passes the shape whole, and as little else as it can.
    mean = np.tensordot(part.lines, part.matrix, 1).real
    weights = np.linalg.solve(mean + _LOADING * np.diag(mean.diagonal()), shape)
    weights /= weights @ shape
    density = (part.matrix @ weights @ weights).real

    power = np.diff(np.interp(edges, part.high, np.cumsum(part.lines * density)))
    lines = np.diff(np.interp(edges, part.high, np.cumsum(part.lines)))
    # Where the spectrum ends or is cut, the density is drawn towards its median.
    below, _, core, _, above = ((power + np.median(density)) / (lines + 1)).T
    return _ShiftProfile(_CONTRAST_WEIGHT * np.log(2 * core / (below + above)), core)


def _expected_centres(starts: Sequence[Pole], known_frequency: np.ndarray) -> np.ndarray:
    """(2, modes): a mode lies at its shape's peak or, if that has misled, moves as the others."""
    located = np.array([pole.centre for pole in starts])
    before = np.log(known_frequency)
    common = np.median(located - before) if starts else 0
    return np.array([located, before + common])


def _other_peaks(spectrum: Spectrum, centres: np.ndarray, fitted: list[Pole]) -> list[Pole]:
    """Peaks of any shape near the modes, since a turned or moved sensor hides the known shape."""
    low = centres.min() - _SINGLE_SD
    high = centres.max() + _SINGLE_SD
    part = spectrum.between(low - _SCAN_MARGIN, high + _SCAN_MARGIN)
    peaks = PeakScan(part, low, high).unexplained(fitted)
    return [peak for peak in peaks if np.abs(centres - peak.centre).min() < _SINGLE_SD]


def _paired(
    shapes: np.ndarray, damping: np.ndarray, expected: np.ndarray, fitted: MeasuredModes
) -> ModePairs:
    """Known modes, of these `shapes` and `damping`, with the fitted ones that may be they."""
    distance = np.abs(expected[..., None] - np.log(fitted.frequency)).min(axis=0)
    pairs = match_modes(
        frequency_cost=(distance / _SINGLE_SD) ** 2, shape_cost=1 - mac(shapes, fitted.shapes)
    )
    is_near = distance < _SINGLE_SD + damping[:, None]
    is_wide_enough = fitted.damping * _SHARPER > damping[:, None]
    return pairs.where(is_near & is_wide_enough)
