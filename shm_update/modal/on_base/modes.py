"""The poles of a fitted transfer function that are modes, with their covariance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.on_base.least_squares import TransferFit
from shm_update.modal.on_base.lines import TransferData
from shm_update.modal.on_base.search import MOST_POLES, WeightedFit, find_poles
from shm_update.modal.poles import Pole, clusters_of
from shm_update.modal.result import ModeFit
from shm_update.modal.shapes import unit_real_shapes
from shm_update.modal.spectrum import Spectrum
from shm_update.records.checks.envelopes import Tone

_DAMPING_RANGE, _USUAL_DAMPING = (0.001, 0.33), (0.012, 0.15)  # a frame that yields has 25 %
_LEAST_SHARE = 0.3  # of the response along a mode's shape, near its peak
_LEAST_EVIDENCE = 35.0  # ln likelihood ratio, along its shape
# The factor by which a mode lowers the residuals there. A sharp pole can fit a few lines by chance,
# and a wide one the background.
_LEAST_FALL, _LEAST_FALL_IF_EVIDENT, _CERTAIN_FALL = 3.3, 2.5, 100.0
_LEAST_FALL_IF_SHARP, _LEAST_FALL_IF_WIDE = 7.5, 4.2
_JUDGED_LINES = 10  # on each side of a peak, at least
_CROWDED, _EDGE = 9, 0.08  # poles, and then ln Hz, by which a crowded band is cut
_SHOWN_WIDTHS = 8


class DrivenModes(NamedTuple):
    estimates: list[ClusterEstimate]
    tones: list[Tone]
    prominence: float  # the median: it is low if much but the base shakes the building
    highest: float  # Hz: above it the modes are too many to fit


def driven_modes(
    spectrum: Spectrum, bases: int, has_ends: bool, keep: Sequence[float]
) -> DrivenModes:
    data = TransferData(spectrum, bases, has_ends)
    found, highest = find_poles(data, keep), np.inf
    while len(found.fit.centre) == MOST_POLES > len(keep) + _CROWDED:
        # Too many to fit them all, and those left out would spoil their neighbours.
        edge = np.sort(found.fit.centre)[-_CROWDED]
        highest = np.exp(edge - _EDGE)
        keep = [frequency for frequency in keep if frequency < highest]
        data = TransferData(spectrum.between(-np.inf, edge), bases, has_ends)
        found = find_poles(data, keep)
    fit = found.fit
    if not len(fit.centre):
        return DrivenModes([], [], 0.0, highest)
    near = [_near(data, *each) for each in zip(fit.centre, fit.damping, strict=True)]
    own, left, total = np.transpose([_powers(found, *each) for each in enumerate(near)])
    prominence = own / left / [data.lines @ weights for weights in near]
    is_mode = np.array([_is_mode(data, fit, *each) for each in enumerate(own / total)])
    is_mode[: len(keep)] = True
    poles = {
        Pole(fit.centre[pole], fit.damping[pole], found.shapes[pole]): int(pole)
        for pole in np.flatnonzero(is_mode)
    }
    errors, dependence = fit.errors(), data.dependence(fit.residuals)
    estimates = [
        _estimate(data, found, errors, [poles[pole] for pole in cluster], np.maximum(left, 1))
        for cluster in clusters_of(list(poles), spectrum)
    ]
    estimates = [each._replace(covariance=each.covariance * dependence) for each in estimates]
    undamped = np.exp(fit.centre[(fit.damping < _DAMPING_RANGE[0]) & (prominence > _CERTAIN_FALL)])
    tones = [Tone(f, f - 2 / data.duration, f + 2 / data.duration) for f in undamped.tolist()]
    typical = float(np.median(prominence[is_mode])) if poles else 0.0
    return DrivenModes(estimates, tones, typical, highest)


def _near(data: TransferData, centre: float, damping: float) -> np.ndarray:
    """Weights of the rows around a peak, which add up to 1."""
    width = max(damping, 1.5 / (np.exp(centre) * data.duration))
    weights = np.exp(-np.minimum(((np.log(data.frequency) - centre) / width) ** 2 / 4, 500))
    return weights / weights.sum()


def _is_mode(data: TransferData, fit: TransferFit, pole: int, share: float) -> bool:
    """A real building is not quite linear, and has inputs that were not measured. The fit mends
    that with more poles, but none of them explains most of the motion along its own shape."""
    frequency, damping = np.exp(fit.centre[pole]), fit.damping[pole]
    reach = max(3 * damping * frequency, _JUDGED_LINES / data.duration)
    rows = np.abs(data.frequency - frequency) < reach
    before, after = (
        np.sum(np.abs(each.residuals[rows] @ fit.shapes[pole].conj()) ** 2) + 1e-300
        for each in (fit.without(pole), fit)
    )
    fall, evidence = before / after, rows.sum() * np.log(before / after)
    least_fall = _LEAST_FALL if evidence < 3 * _LEAST_EVIDENCE else _LEAST_FALL_IF_EVIDENT
    if not _USUAL_DAMPING[0] < damping < _USUAL_DAMPING[1]:
        least_fall = _LEAST_FALL_IF_SHARP if damping < _USUAL_DAMPING[0] else _LEAST_FALL_IF_WIDE
    return bool(
        _DAMPING_RANGE[0] < damping < _DAMPING_RANGE[1]
        and evidence > _LEAST_EVIDENCE
        and fall > least_fall
        and (share > _LEAST_SHARE or (fall > _CERTAIN_FALL and share > _LEAST_SHARE / 10))
    )


def _powers(found: WeightedFit, pole: int, weights: np.ndarray) -> list[float]:
    """Along a pole's shape, near its peak: its own power, the residuals' and the record's."""
    fit = found.fit
    size = np.linalg.norm(fit.shapes[pole])
    along = fit.shapes[pole].conj() / size
    parts = fit.motion[0][:, pole] * size, fit.residuals @ along, fit.rows.outputs @ along
    return [float(weights @ np.abs(part) ** 2) for part in parts]


def _estimate(
    data: TransferData,
    found: WeightedFit,
    errors: tuple[np.ndarray, np.ndarray, np.ndarray],
    poles: list[int],
    misfit: np.ndarray,
) -> ClusterEstimate:
    fit, root = found.fit, found.noise.root
    of_poles, moves, influence = errors
    count, each = len(fit.centre), len(of_poles) // len(fit.centre)
    units, slopes = unit_real_shapes(found.shapes[poles])
    slopes = slopes @ root
    # The errors that come through λ and l, as large as the residuals along each shape say.
    jacobian = np.zeros((len(poles), 2 + len(root), len(of_poles)))
    for row, pole in enumerate(poles):
        jacobian[row, 0, each * pole] = jacobian[row, 1, each * pole + 1] = 1
        jacobian[row, 2:] = (slopes[row] @ moves[:, pole].T).real
    jacobian *= np.repeat(np.sqrt(misfit), each)
    covariance = np.tensordot(jacobian @ of_poles, jacobian, (2, 2))
    # Those of the regression on the modes' motion, with the residuals that matter to it.
    residuals = np.vstack([fit.residuals.real, fit.residuals.imag])
    for j, k in np.ndindex(len(poles), len(poles)):
        one, other = (influence[p] + 1j * influence[count + p] for p in (poles[j], poles[k]))
        left, right = (
            (weight[:, None] * (residuals @ slope.T)).real
            for weight, slope in ((one, slopes[j]), (other, slopes[k]))
        )
        # With few rows at a peak their residuals alone are too rough, so the usual noise is added.
        usual = (np.vdot(other, one) * slopes[j] @ slopes[k].conj().T).real / 4
        covariance[j, 2:, k, 2:] += (left.T @ right + usual) / 2
    density = np.abs(fit.motion[0][:, poles]) ** 2 * (found.noise.level / data.lines)[:, None]
    amplitude = np.sqrt(data.width @ density) * np.linalg.norm(found.shapes[poles], axis=1)
    fits = [_curves(data, found, pole, unit) for pole, unit in zip(poles, units, strict=True)]
    frequency = np.exp(fit.centre[poles])
    return ClusterEstimate(frequency, fit.damping[poles], units, covariance, amplitude, fits)


def _curves(data: TransferData, found: WeightedFit, pole: int, shape: np.ndarray) -> ModeFit:
    centre, damping = found.fit.centre[pole], found.fit.damping[pole]
    reach = max(min(_SHOWN_WIDTHS * damping, 0.4), 6 / (np.exp(centre) * data.duration))
    rows = np.abs(np.log(data.frequency) - centre) < reach
    frequency, bins = np.unique(data.frequency[rows], return_inverse=True)
    lines = np.bincount(bins, data.lines[rows])
    measured, fitted = (
        np.bincount(bins, np.abs(values[rows] @ shape) ** 2) / lines
        for values in (data.outputs, data.outputs - found.residuals)
    )
    return ModeFit(frequency, measured, fitted, np.full(len(lines), np.inf), 1.0)
