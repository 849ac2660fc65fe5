"""The modes of an ambient spectrum: propose peaks, fit them, and drop those that are no modes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from shm_update.modal.ambient.candidates import PeakScan
from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.ambient.rejection import implausible_pole, strayed_pole, unneeded_pole
from shm_update.modal.poles import Pole, clusters_of
from shm_update.modal.spectrum import Spectrum

# The sizes are tuning values. benchmarks/modes/accuracy.py measures what they give together.
_ROUNDS = 3  # of further proposals, once the modes so far are fitted; it bounds the time
_REFITS = 2  # of a cluster whose poles moved far, each in a band that suits them better
_SEARCH_REACH = 7.0  # half-widths on each side of a cluster: a narrow band is quick and safe
# A wider band fixes the damping better, but its background needs a curve. Each entry is a reach
# and its polynomial's terms, and the first that fits well is taken.
_FINAL_BANDS = (20.0, 3), (11.0, 3), (_SEARCH_REACH, 2)
_GOOD_FIT = 2.5  # sds by which χ² may pass its mean, as about 1 % of true models do
_SETTLED_WIDTH = 0.5  # a change of ln half-width, within which the band and the bins still suit
_FEW_CHANNELS = 4  # with more, close modes differ in shape and the scan tells them apart
_SPLIT_OFFSET = 0.7  # of a peak's half-width: its two halves start so far to each side
_SPLIT_WIDTH = 0.6  # and so wide, which together make about the same peak


def find_clusters(spectrum: Spectrum, scan: PeakScan, start: Sequence[Pole]) -> list[ClusterFit]:
    """Every mode among the peaks in `start` and those that the scan still holds, fitted."""
    poles = _sweep(spectrum, [], start, refused=[])
    refused: list[Pole] = []
    for _ in range(_ROUNDS):
        new = scan.unexplained(poles + refused)
        if not new:
            break
        poles = _sweep(spectrum, poles, new, refused)
    if spectrum.channels <= _FEW_CHANNELS:
        poles = _split(spectrum, poles)
    return refined_clusters(spectrum, poles)


def refined_clusters(spectrum: Spectrum, poles: list[Pole]) -> list[ClusterFit]:
    """The poles that are modes, each cluster in the widest band that the model fits."""
    poles = _sweep(spectrum, [], poles, refused=[])
    fits = []
    for cluster in clusters_of(poles, spectrum.duration):
        if fit := _widest_fit(spectrum, cluster, _outside(cluster, poles)):
            fits.append(fit)
    return fits


def _outside(cluster: Sequence[Pole], poles: Sequence[Pole]) -> list[Pole]:
    return [pole for pole in poles if pole not in cluster]


def _sweep(
    spectrum: Spectrum, known: list[Pole], new: Sequence[Pole], refused: list[Pole]
) -> list[Pole]:
    """Fit the cluster of each new pole, in their order. Poles that fail join `refused`."""
    poles = [*known, *new]
    for pole in new:
        if pole in poles:  # or else it was fitted with an earlier one
            clusters = clusters_of(poles, spectrum.duration)
            cluster = next(group for group in clusters if pole in group)
            others = _outside(cluster, poles)
            poles = others + _pruned(spectrum, cluster, others, refused)
    return poles


def _pruned(
    spectrum: Spectrum, modes: list[Pole], others: list[Pole], refused: list[Pole]
) -> list[Pole]:
    """Fit a cluster, and move its worst pole to `refused`, until all that are left are modes."""
    refits = _REFITS
    while modes:
        try:
            fit = ClusterFit(spectrum, modes, others, _SEARCH_REACH)
        except np.linalg.LinAlgError:
            refused += modes
            return []
        worst = implausible_pole(fit)
        if worst is None:
            worst = strayed_pole(fit, others)
        if worst is None and refits and not _is_settled(fit):
            modes = fit.poles
            refits -= 1
            continue
        if worst is None:
            worst = unneeded_pole(spectrum, fit, others)
        if worst is None:
            return fit.poles
        refused.append(modes[worst])
        modes = modes[:worst] + modes[worst + 1 :]
    return []


def _split(spectrum: Spectrum, poles: list[Pole]) -> list[Pole]:
    """With few channels, close modes may have one shape, and show as a peak that fits badly."""
    for cluster in clusters_of(poles, spectrum.duration):
        others = _outside(cluster, poles)
        with suppress(np.linalg.LinAlgError):
            fit = ClusterFit(spectrum, cluster, others, _SEARCH_REACH)
            if _fits_well(fit):
                continue
            widest = max(fit.poles, key=lambda pole: pole.damping)
            if widest.kept:
                continue
            trial = _halves(widest) + _outside([widest], fit.poles)
            modes = _pruned(spectrum, trial, others, refused=[])
            if len(modes) > len(cluster):
                poles = others + modes
    return poles


def _halves(pole: Pole) -> list[Pole]:
    offset = _SPLIT_OFFSET * pole.damping
    damping = _SPLIT_WIDTH * pole.damping
    centres = pole.centre - offset, pole.centre + offset
    return [replace(pole, centre=centre, damping=damping) for centre in centres]


def _widest_fit(spectrum: Spectrum, modes: list[Pole], others: list[Pole]) -> ClusterFit | None:
    """The first of the final bands that fits well, or else the plausible one that fits best."""
    plausible = []
    for reach, terms in _FINAL_BANDS:
        with suppress(np.linalg.LinAlgError):
            fit = ClusterFit(spectrum, modes, others, reach, terms)
            if implausible_pole(fit) is None and not _is_settled(fit):  # a narrow band can mislead
                fit = ClusterFit(spectrum, fit.poles, others, reach, terms)
            if implausible_pole(fit) is None:
                if _fits_well(fit) and _is_settled(fit):
                    return fit
                plausible.append(fit)
    return min(plausible, key=ClusterFit.dispersion, default=None)


def _fits_well(fit: ClusterFit) -> bool:
    chi_square, freedom = fit.band_fit.misfit()
    return bool(chi_square < freedom + _GOOD_FIT * np.sqrt(2 * freedom))


def _is_settled(fit: ClusterFit) -> bool:
    """Whether the fit stayed so near its start that the band and the bins suit it."""
    fitted = fit.band_fit
    for start, centre, damping in zip(fit.start, fitted.centre, fitted.damping, strict=True):
        before = start.width(fit.band.duration)
        after = replace(start, damping=damping).width(fit.band.duration)
        if abs(centre - start.centre) > before or abs(np.log(after / before)) > _SETTLED_WIDTH:
            return False
    return True
