"""The modes of an ambient record: propose peaks, fit them, and keep what the evidence wants."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from shm_update.modal.ambient.candidates import PeakScan
from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.poles import Pole, clusters_of
from shm_update.modal.spectrum import Spectrum

MOST_DAMPING = 0.15  # a wider bump belongs to the forces or to a filter
_FEW_CHANNELS = 4
POOR_FIT = 3.0  # a misfit above it
_POOR_FIT_CONTRAST = 5.0  # what a peak then needs
_ROUNDS = 3
_SEARCH_REACH = 7.0  # half-widths on each side of a cluster
_FINAL_BANDS = (20.0, 3), (11.0, 3), (_SEARCH_REACH, 2)  # each reach, and its polynomial's terms
_LEAST_PROMINENCE = 1.3  # lower bumps are common in the spectrum of real forces
_DOUBTFUL, _DOUBTFUL_REACH = 0.5, 20.0
_SAME_MAC, _PEDESTAL_MAC = 0.9, 0.6
_PEDESTAL = 5.0  # times as wide
_WANDER, _DAILY_WANDER = 0.012, 0.04  # ln Hz that a mode moves by: with amplitude, with weather


def find_clusters(spectrum: Spectrum, scan: PeakScan, start: Sequence[Pole]) -> list[ClusterFit]:
    """Every mode among the peaks in `start` and those that the scan still holds, fitted."""
    poles = _sweep(spectrum, [], start, [])
    refused: list[Pole] = []
    for _ in range(_ROUNDS):
        if not (new := scan.unexplained(poles + refused)):
            break
        poles = _sweep(spectrum, poles, new, refused)
    if spectrum.channels <= _FEW_CHANNELS:
        poles = _split(spectrum, poles)
    return refined_clusters(spectrum, poles)


def refined_clusters(spectrum: Spectrum, poles: list[Pole]) -> list[ClusterFit]:
    """The poles that the evidence wants, each cluster in the widest band that the model fits."""
    poles, fits = _sweep(spectrum, [], poles, []), []
    for cluster in clusters_of(poles, spectrum):
        others = [pole for pole in poles if pole not in cluster]
        if fit := _widest_fit(spectrum, cluster, others):
            fits.append(fit)
    return fits


def _widest_fit(spectrum: Spectrum, modes: list[Pole], others: list[Pole]) -> ClusterFit | None:
    plausible = []
    for reach, terms in _FINAL_BANDS:
        with suppress(np.linalg.LinAlgError):
            fit = ClusterFit(spectrum, modes, others, reach, terms)
            if _implausible(fit) is None and not _settled(fit):  # a narrow band can mislead
                fit = ClusterFit(spectrum, fit.poles, others, reach, terms)
            if _implausible(fit) is None:
                if _fits_well(fit) and _settled(fit):
                    return fit
                plausible.append(fit)
    return min(plausible, key=ClusterFit.dispersion, default=None)


def _split(spectrum: Spectrum, poles: list[Pole]) -> list[Pole]:
    """With few channels, close modes may have one shape, and show as a peak that fits badly."""
    for cluster in clusters_of(poles, spectrum):
        others = [pole for pole in poles if pole not in cluster]
        with suppress(np.linalg.LinAlgError):
            fit = ClusterFit(spectrum, cluster, others, _SEARCH_REACH)
            if _fits_well(fit):
                continue
            wide = max(fit.poles, key=lambda pole: pole.damping)
            halves = [
                replace(wide, centre=wide.centre + side * wide.damping, damping=0.6 * wide.damping)
                for side in (-0.7, 0.7)
            ]
            trial = halves + [pole for pole in fit.poles if pole is not wide]
            if not wide.kept and len(more := _pruned(spectrum, trial, others, [])) > len(cluster):
                poles = others + more
    return poles


def _fits_well(fit: ClusterFit) -> bool:
    chi_square, freedom = fit.fit.misfit()
    return bool(chi_square < freedom + 2.5 * np.sqrt(2 * freedom))


def _sweep(
    spectrum: Spectrum, known: list[Pole], new: Sequence[Pole], refused: list[Pole]
) -> list[Pole]:
    """Fit the cluster of each new pole, in their order. Poles that fail join `refused`."""
    poles = [*known, *new]
    for pole in new:
        if pole in poles:
            cluster = next(each for each in clusters_of(poles, spectrum) if pole in each)
            others = [other for other in poles if other not in cluster]
            poles = others + _pruned(spectrum, cluster, others, refused)
    return poles


def _pruned(
    spectrum: Spectrum, modes: list[Pole], others: list[Pole], refused: list[Pole]
) -> list[Pole]:
    refits = 2
    while modes:
        try:
            fit = ClusterFit(spectrum, modes, others, _SEARCH_REACH)
        except np.linalg.LinAlgError:
            refused += modes
            return []
        worst = _implausible(fit)
        if worst is None:
            worst = _strayed(fit, others)
        if worst is None and refits and not _settled(fit):
            modes, refits = fit.poles, refits - 1
            continue
        worst = _unwanted(spectrum, fit, others) if worst is None else worst
        if worst is None:
            return fit.poles
        refused.append(modes[worst])
        modes = modes[:worst] + modes[worst + 1 :]
    return []


def _settled(fit: ClusterFit) -> bool:
    """Whether the fit stayed so near its start that the band and the bins suit it."""
    for start, centre, damping in zip(fit.start, fit.fit.centre, fit.fit.damping, strict=True):
        before, after = start.width(fit.band), replace(start, damping=damping).width(fit.band)
        if abs(centre - start.centre) > before or abs(np.log(after / before)) > 0.5:
            return False
    return True


def _implausible(fit: ClusterFit) -> int | None:
    """A pole that is a dip, a broad bump, or at the end of its band."""
    centre, damping, band = fit.fit.centre, fit.fit.damping, fit.band
    outside = (centre - damping < band.low[0]) | (centre + damping > band.high[-1])
    bad = (fit.heights <= 0) | (damping > MOST_DAMPING) | outside
    bad &= [not pole.kept for pole in fit.start]
    return int(np.argmin(np.where(bad, fit.heights, np.inf))) if bad.any() else None


def _strayed(fit: ClusterFit, others: Sequence[Pole]) -> int | None:
    """A pole that has left its own peak for that of a mode which was held."""
    for index, (start, centre) in enumerate(zip(fit.start, fit.fit.centre, strict=True)):
        moved = abs(centre - start.centre) > 2 * max(fit.fit.damping[index], _WANDER)
        if moved and not start.kept and any(abs(centre - o.centre) < o.damping for o in others):
            return index
    return None


def _unwanted(spectrum: Spectrum, fit: ClusterFit, others: Sequence[Pole]) -> int | None:
    """A pole that repeats another, or else the weakest if chance could have made it."""
    poles = fit.poles
    free = [index for index, pole in enumerate(poles) if not pole.kept]
    for a, b in combinations([*poles, *others], 2):
        if a in poles and _one_mode(a, b, fit):
            weaker = min(a, b, key=lambda p: (p.kept, p.damping * np.vdot(p.shape, p.shape).real))
            if weaker in poles and not weaker.kept:
                return poles.index(weaker)
    if fit.dispersion() > POOR_FIT:
        contrast = {index: fit.curves(index).contrast(poles[index].frequency) for index in free}
        if min(contrast.values(), default=np.inf) < _POOR_FIT_CONTRAST:
            return min(contrast, key=contrast.__getitem__)
    for index in sorted(free, key=lambda index: fit.heights[index] / fit.height_sd[index]):
        if fit.prominence(index) < _LEAST_PROMINENCE:
            return index
        evidence = _evidence(fit, index)
        if _DOUBTFUL < evidence < 1:  # its far tails may settle it
            with suppress(np.linalg.LinAlgError):
                evidence = _evidence(ClusterFit(spectrum, poles, others, _DOUBTFUL_REACH), index)
        if evidence < 1:
            return index
    return None


def _evidence(fit: ClusterFit, mode: int) -> float:
    """A mode's gain in ln L, over what the best peak in any direction seldom gains by chance."""
    needed = (11 + 1.6 * fit.directions) * fit.dispersion()
    return fit.gain(mode, needed) / needed


def _one_mode(first: Pole, second: Pole, fit: ClusterFit) -> bool:
    """A mode whose frequency moves with its amplitude shows as several peaks of one shape."""
    band = fit.band
    hours = band.lines.sum() / np.sum(np.exp(band.high) - np.exp(band.low)) / 3600
    wander = _WANDER if hours < 2 else _DAILY_WANDER
    if abs(first.centre - second.centre) > max(0.8 * (first.damping + second.damping), wander):
        return False
    size = np.sqrt(np.median(np.einsum("bii->bi", fit.band.matrix).real, axis=0))
    a, b = first.shape / size, second.shape / size
    # Leakage and knocks put a broad pedestal under a sharp peak, with a rougher shape.
    pedestal = abs(np.log(first.damping / second.damping)) > np.log(_PEDESTAL)
    least = _PEDESTAL_MAC if pedestal else _SAME_MAC
    return bool(abs(np.vdot(a, b)) ** 2 > least * (np.vdot(a, a) * np.vdot(b, b)).real)
