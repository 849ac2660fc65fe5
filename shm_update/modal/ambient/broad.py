"""Heavily damped modes, as isolators give, told from broad humps of the excitation.

In one channel the two can be just alike. But a hump of the forces moves the building in the shapes
of the modes nearest to it, and a mode has a shape of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from shm_update.modal.ambient.broad_curve import BroadCurve
from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.ambient.rejection import MOST_DAMPING, POOR_FIT
from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.measured import SHAPE, mac
from shm_update.modal.peaks.reasons import OtherPeak, Reason
from shm_update.modal.poles import Pole, centres_and_dampings, clusters_of, resonance
from shm_update.modal.shapes import nearest_real
from shm_update.modal.spectrum import Spectrum

# All are judgements, tried on simulations.
_BROAD = 0.1  # a damping above which a cluster's narrow band and straight background mislead
_DOUBTED = 0.06  # a fitted damping from which on they may have hidden a broad peak
_WIDEST_PEAK = 0.42  # a damping: 30 %, and room for its error. A wider curve has next to no peak
_ROUGH = 0.4  # an sd of ln damping at which the curve may be no resonance at all
_LEAST_PROMINENCE = 2.0  # over the noise
_PEAK_PARTS = np.array([[-5, -2], [-1, 1], [2, 5]])  # in half-widths: a flank, the core, a flank
_LEAST_RISE = 1.2  # of that core over both flanks: less is a slope or a step

# The band of a curve.
_REACH = 6.0  # half-widths on each side
_WIDEST_REACH = 1.3  # in ln Hz: over more, no parabola follows the forces' colour
_BINS_IN_A_WIDTH = 4  # so that a bin's mean is the curve's value at its centre
_FEWEST_BINS = 14  # twice the curve's parameters
_MOST_LEAK = 0.1  # of a bin's density, from other modes: a bin with more is left out
_OF_NARROW_MODES = 0.4  # of a peak's density: one that owes them more is only a group of them
_PASSES = 2  # since the band depends on the width

# The shape.
_SHAPE_REACH = 3.5  # half-widths on each side, over which it is fitted
_NEAR_MODE = 0.2  # of the nearest mode's squared response: one with less lends a hump little shape
_OWN_SHAPE = 0.4  # the share of the motion that must lie outside the nearest modes' shapes
_OVERLAP = 1.5  # sums of two half-widths, within which peaks overlap
_SAME_MAC = 0.8  # above which two overlapping peaks are one
_SHAPE_ERROR = 0.03  # times the damping: what other modes' forced motion adds to a unit shape
_LONE_CHANNEL = 0.95  # a channel with this share of a peak's square may have it from its sensor


@dataclass(frozen=True, eq=False)
class _BroadPeak:
    pole: Pole
    curve: BroadCurve


def with_broad_modes(
    spectrum: Spectrum, fits: Sequence[ClusterFit], proposed: Sequence[Pole], keep: Sequence[float]
) -> tuple[list[ClusterEstimate], list[OtherPeak]]:
    """All the modes, and the humps that are not known to be modes.

    `fits` are the search's, whose broad poles are judged again. `proposed` are the broad peaks
    that they leave.
    """
    fitted = [pole for fit in fits for pole in fit.poles]
    settled, resonances, humps = _sorted_out(spectrum, fitted, proposed, keep)
    estimates = []
    for cluster in clusters_of(resonances, spectrum.duration):
        others = settled + _without(resonances, cluster)
        modes = [pole for pole in cluster if pole.kept]
        # Where the forces have a hump, they raise it in every shape.
        is_on_hump = any(_overlap(pole, hump) for pole in cluster for hump in humps)
        if not is_on_hump and _has_own_shapes(spectrum, cluster, others):
            modes = cluster
        if modes and (estimate := _estimate(spectrum, modes, others)):
            estimates.append(estimate)
            settled = [pole for pole in settled if not _stands_for(pole, modes)]
        else:
            humps.append(max(cluster, key=lambda pole: pole.height))
    for fit in fits:
        if members := [mode for mode, pole in enumerate(fit.poles) if pole in settled]:
            estimates.append(fit.estimate().only(members))

    listed: list[OtherPeak] = []
    for hump in humps:
        # Under narrow modes, a hump may be only their overlapping flanks.
        is_of_modes = any(abs(pole.centre - hump.centre) < hump.damping for pole in settled)
        if not is_of_modes and not any(peak.is_near(hump.frequency) for peak in listed):
            listed.append(OtherPeak(hump.frequency, Reason.BROAD, hump.damping))
    return estimates, listed


def _sorted_out(
    spectrum: Spectrum, fitted: Sequence[Pole], proposed: Sequence[Pole], keep: Sequence[float]
) -> tuple[list[Pole], list[Pole], list[Pole]]:
    """The fitted poles whose estimates stand, the broad resonances, and humps that are none."""
    settled = [pole for pole in fitted if pole.damping < _DOUBTED]
    starts = _without(fitted, settled)
    starts += [pole for pole in proposed if _is_left_in_a_channel(spectrum, pole, settled)]
    resonances: list[Pole] = []
    humps = []
    for index, start in enumerate(starts):
        later = [pole for pole in starts[index + 1 :] if not _are_alike(pole, start, spectrum)]
        peak = _fitted_peak(spectrum, start, settled + resonances + later)
        is_usual = start in fitted and start.damping < _BROAD
        is_fitted_broad = start in fitted and not is_usual
        is_broad = peak is not None and (peak.pole.damping >= _BROAD or is_fitted_broad)
        if peak and is_broad and (start.kept or _is_resonance(peak.curve)):
            if not any(_are_alike(peak.pole, known, spectrum) for known in resonances):
                is_wanted = start.kept or any(_holds(peak.pole, frequency) for frequency in keep)
                resonances.append(replace(peak.pole, kept=is_wanted))
        elif is_usual or start.kept:
            settled.append(start)
        elif start in fitted:
            humps.append(start)
    return settled, resonances, humps


def _is_left_in_a_channel(spectrum: Spectrum, pole: Pole, narrow: Sequence[Pole]) -> bool:
    """Whether some channel has a peak there that is not mostly the narrow modes'.

    The scan also proposes groups of those, and humps in a sum of channels that are out of step.
    """
    parts = [spectrum.between(*(pole.centre + pole.damping * ends)) for ends in _PEAK_PARTS]
    if not all(len(part.lines) for part in parts):
        return False
    below, core, above = (np.average(part.psd, axis=0, weights=part.width) for part in parts)
    tails = resonance(parts[1].low[:1], parts[1].high[-1:], *centres_and_dampings(narrow))[0]
    heights = np.abs([mode.shape for mode in narrow]).reshape(-1, spectrum.channels) ** 2
    of_narrow = tails[0].real @ heights
    is_peak = core > _LEAST_RISE * np.maximum(below, above)
    return bool(np.any(is_peak & (of_narrow < _OF_NARROW_MODES * core)))


def _channel_sizes(spectrum: Spectrum) -> np.ndarray:
    """Shapes are divided by these, so that the channels' gains do not matter."""
    return np.sqrt(np.median(spectrum.psd, axis=0))


def _overlap(first: Pole, second: Pole) -> bool:
    return abs(first.centre - second.centre) < _OVERLAP * (first.damping + second.damping)


def _are_alike(first: Pole, second: Pole, spectrum: Spectrum) -> bool:
    """Whether two poles overlap, and have about one shape."""
    if not _overlap(first, second):
        return False
    shapes = nearest_real(np.array([first.shape, second.shape])) / _channel_sizes(spectrum)
    return bool(mac(shapes, shapes)[0, 1] > _SAME_MAC)


def _without(poles: Sequence[Pole], left_out: Sequence[Pole]) -> list[Pole]:
    return [pole for pole in poles if pole not in left_out]


def _stands_for(pole: Pole, broad: Sequence[Pole]) -> bool:
    """Whether the search put this pole on a broad peak only because `keep` names that."""
    return pole.kept and any(_holds(mode, pole.frequency) for mode in broad)


def _holds(pole: Pole, frequency: float) -> bool:
    return bool(abs(np.log(frequency) - pole.centre) < pole.damping / 2)


def _is_resonance(curve: BroadCurve) -> bool:
    return bool(
        _DOUBTED < curve.damping < _WIDEST_PEAK
        and curve.ln_damping_sd < _ROUGH
        and curve.prominence > _LEAST_PROMINENCE
        and curve.dispersion < POOR_FIT
        and curve.band.low[0] < curve.centre - curve.damping
        and curve.band.high[-1] > curve.centre + curve.damping
    )


def _fitted_peak(spectrum: Spectrum, pole: Pole, others: Sequence[Pole]) -> _BroadPeak | None:
    """None if the spectrum around it is too short, or is that of other modes."""
    for _ in range(_PASSES):
        band = _band_along(spectrum, pole, others)
        if band is None:
            return None
        curve = BroadCurve(band, pole.centre, pole.damping)
        shape = pole.shape * np.sqrt(curve.height / pole.height)
        pole = Pole(curve.centre, min(curve.damping, 1.0), shape, pole.kept)
    return _BroadPeak(pole, curve)


def _band_along(spectrum: Spectrum, pole: Pole, others: Sequence[Pole]) -> Spectrum | None:
    """The density of the pole's motion along its unit shape, where the others leak little in."""
    reach = min(_REACH * pole.damping, _WIDEST_REACH)
    fine = spectrum.between(pole.centre - reach, pole.centre + reach)
    if len(fine.lines) < _FEWEST_BINS:
        return None
    step = min(pole.damping, _WIDEST_PEAK) / _BINS_IN_A_WIDTH
    band = fine.merged(np.floor(fine.centre / step))

    # Capon's filter: it passes the shape whole, and as little else as it can.
    shape = nearest_real(pole.shape)
    shape /= np.linalg.norm(shape)
    shapes = np.reshape([other.shape for other in others], (-1, spectrum.channels))
    tails = resonance(band.low, band.high, *centres_and_dampings(others))[0].real
    unwanted = ((shapes.T * tails.mean(axis=0)) @ shapes.conj()).real
    weights = np.linalg.solve(unwanted + np.diag(band.psd.min(axis=0)), shape)
    weights /= weights @ shape

    along = band.through(weights[:, None])
    leak = tails @ np.abs(shapes @ weights) ** 2
    is_peak = np.abs(band.centre - pole.centre) < pole.damping
    is_narrow = np.array([other.damping < _DOUBTED for other in others], bool)
    of_narrow = tails[is_peak] @ (np.abs(shapes @ weights) ** 2 * is_narrow)
    if of_narrow.sum() >= _OF_NARROW_MODES * along.psd[is_peak].sum():
        return None
    along = along.part(is_peak | (leak < _MOST_LEAK * along.psd[:, 0]))
    return along if len(along.lines) >= _FEWEST_BINS else None


def _has_own_shapes(spectrum: Spectrum, cluster: Sequence[Pole], others: Sequence[Pole]) -> bool:
    """Whether much of the motion at these peaks is none that the nearest modes could make."""
    size = _channel_sizes(spectrum)
    shapes = nearest_real(np.array([pole.shape for pole in cluster])) / size
    by_channel = np.sum(shapes**2, axis=0)
    if spectrum.channels > 1 and by_channel.max() > _LONE_CHANNEL * by_channel.sum():
        return False
    if not others:
        return True

    highest = max(cluster, key=lambda pole: pole.height)
    squares = np.array([pole.frequency for pole in others]) ** 2
    response = 1 / ((squares - highest.frequency**2) ** 2 + (_BROAD * squares) ** 2)
    nearest = np.array([pole.shape for pole in others])[response > _NEAR_MODE * response.max()]
    span = linalg.orth((nearest_real(nearest) / size).T)
    if span.shape[1] == spectrum.channels:  # no shape can tell, so the width alone must
        return max(pole.damping for pole in cluster) < MOST_DAMPING
    outside = np.sum(shapes**2) - np.sum((shapes @ span) ** 2)

    core = spectrum.between(highest.centre - highest.damping, highest.centre + highest.damping)
    mean = np.tensordot(core.width, core.matrix, 1).real / core.width.sum() / np.outer(size, size)
    inside = np.trace(span.T @ mean @ span)
    return bool(outside > _OWN_SHAPE * (outside + inside))


def _estimate(
    spectrum: Spectrum, modes: Sequence[Pole], others: Sequence[Pole]
) -> ClusterEstimate | None:
    """The shapes from a fit of the cluster, and each pole from the curve along its shape."""
    with suppress(np.linalg.LinAlgError):
        held = [replace(pole, kept=True) for pole in modes]
        fit = ClusterFit(spectrum, held, others, _SHAPE_REACH)
        estimate = fit.estimate()
        poles = [
            replace(pole, shape=shape * np.sqrt(pole.height + 0j))
            for pole, shape in zip(modes, estimate.shapes, strict=True)
        ]
        peaks = []
        for pole in poles:
            if peak := _fitted_peak(spectrum, pole, [*others, *_without(poles, [pole])]):
                peaks.append(peak)
        if len(peaks) == len(poles):
            return _with_curves(estimate, [peak.curve for peak in peaks])
    return None


def _with_curves(estimate: ClusterEstimate, curves: Sequence[BroadCurve]) -> ClusterEstimate:
    frequency = np.exp([curve.centre for curve in curves])
    damping = np.array([curve.damping for curve in curves])
    height = np.array([curve.height for curve in curves])
    covariance = estimate.covariance.copy()
    covariance[:, :2] = 0
    covariance[..., :2] = 0
    for mode, curve in enumerate(curves):
        covariance[mode, :2, mode, :2] = curve.covariance
        shape = estimate.shapes[mode]
        across = np.eye(len(shape)) - np.outer(shape, shape)
        variance = (_SHAPE_ERROR * curve.damping) ** 2 / len(shape)
        covariance[mode, SHAPE, mode, SHAPE] += variance * across
    return estimate._replace(
        frequency=frequency,
        damping=damping,
        covariance=covariance,
        amplitude=np.sqrt(np.pi * damping * frequency * height),
        fits=[curve.curves() for curve in curves],
    )
