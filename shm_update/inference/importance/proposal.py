"""The proposal of importance sampling: a mixture fitted to the posterior as it is known so far."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.inference.mixtures.components import fit_cluster, tail_degrees
from shm_update.inference.mixtures.fitting import Cloud, clusters
from shm_update.inference.mixtures.kernel_density import MOST_DIMENSIONS, fit_kernel_density
from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.state import WeightedSamples
from shm_update.inference.subset.evidence import log_slices
from shm_update.inference.subset.strata import Stratum
from shm_update.inference.weights import divergence, effective_size, log_sum, thinned

_MOST_POINTS = 5000  # fitted to; more cost time and improve little
_POINTS_PER_ESS, _SPARE_POINTS = 3, 50  # and so would more than these, of uneven weights
_SMALLEST_CLUSTER = 8  # fewer points may be a chance clump
_NEGLIGIBLE = 0.001  # of the evidence: levels that hold less lie below the posterior's bulk
# A family that chanced on more weight shows where to look, not the shape there. Its limit is a
# multiple of the typical weight, within these bounds.
_HEAVIEST_FAMILY, _HEAVIEST_BOUNDS = 4, (0.005, 0.02)
_KERNEL_GAIN = 0.2  # in mean ln density; kernels fit their own points better than new ones
_BESIDE_KERNELS = 0.25  # the share that the clusters' fit keeps, for the same reason
_MISSED = 3  # ln of the cover's density over the fit's, at a point that the fit has missed
_LOWER_COVER = 0.3  # the share of the lower of two levels, which is safer but far wider
_COVER_SHARES = 0.1, 0.8  # least and most: neither the cover nor the fit is trusted alone
_JUDGES = 600  # close kin form clumps, which are no clusters: a few of each family speak for it
_EVEN_SHARE = 0.05  # spread over the clusters, so that a light one's weight is measured well


def fit_proposal(
    estimates: Sequence[WeightedSamples],
    previous: Mixture,
    leading: int,
    rng: np.random.Generator,
    peaks: np.ndarray | None = None,
    is_growing: bool = False,
) -> Mixture:
    """With `leading` above 0, components may be nonlinear, and follow a ridge in that many. With
    `peaks`, there is at most one cluster for each of them."""
    cloud = _pooled_cloud(estimates, rng)
    fitted = _fit_clusters(cloud, previous, leading, peaks, is_growing)
    if cloud.points.shape[1] > MOST_DIMENSIONS:
        return fitted
    kernels = fit_kernel_density(cloud)
    gain = kernels.log_density(cloud.points) - fitted.log_density(cloud.points)
    is_better = gain @ cloud.weights > _KERNEL_GAIN
    return kernels.blended(fitted, _BESIDE_KERNELS) if is_better else fitted


def with_cover(fitted: Mixture, strata: Sequence[Stratum]) -> Mixture:
    """Add the last levels below the posterior's bulk, which still have any peak lost later."""
    slices = log_slices(strata)
    below = np.logaddexp.accumulate(slices) < log_sum(slices) + np.log(_NEGLIGIBLE)
    first = int(below.sum())
    kept = [level for level, each in enumerate(strata) if len(each.points) and level >= first - 1]
    clouds = [_cloud_of(strata[level]) for level in kept[:2]]
    cover = fit_kernel_density(clouds[-1])
    points = clouds[-1].points
    missed = np.mean(cover.log_density(points) > fitted.log_density(points) + _MISSED)
    cover = cover.blended(fit_kernel_density(clouds[0]), _LOWER_COVER)
    return fitted.blended(cover, float(np.clip(missed, *_COVER_SHARES)))


def _cloud_of(level: Stratum) -> Cloud:
    _, rows = np.unique(level.flat_points.sum(axis=1), return_index=True)
    return Cloud(level.flat_points[rows], np.ones(len(rows)), rows // level.values.shape[1])


def _fit_clusters(
    cloud: Cloud, previous: Mixture, leading: int, peaks: np.ndarray | None, is_growing: bool
) -> Mixture:
    components, weights = [], []
    for rows, parent in _clusters(cloud, previous, peaks):
        for component, weight in fit_cluster(
            previous.components[parent], cloud.part(rows), leading, is_growing
        ):
            components.append(component)
            weights.append(weight)
    shares = np.array(weights) / np.sum(weights) + _EVEN_SHARE / len(weights)
    return Mixture(components, shares / shares.sum(), tail_degrees(cloud.points.shape[1]))


def _clusters(
    cloud: Cloud, previous: Mixture, peaks: np.ndarray | None
) -> list[tuple[np.ndarray, int]]:
    if peaks is not None and len(peaks) == 1:
        return [(np.arange(len(cloud.weights)), int(previous.weights.argmax()))]
    order = np.argsort(cloud.families, kind="stable")
    ranked = cloud.families[order]
    judges = np.zeros(len(order), dtype=bool)
    of_each = max(2, _JUDGES / len(np.unique(ranked)))
    judges[order] = np.arange(len(order)) - np.searchsorted(ranked, ranked) < of_each
    found = clusters(cloud, previous, _SMALLEST_CLUSTER, judges)
    return found if peaks is None else _joined(found, cloud, peaks)


def _joined(
    found: list[tuple[np.ndarray, int]], cloud: Cloud, peaks: np.ndarray
) -> list[tuple[np.ndarray, int]]:
    """Slow chains leave clumps along a ridge. Those nearest to one peak are one cluster."""
    by_peak: dict[int, list[tuple[np.ndarray, int]]] = {}
    for rows, parent in sorted(found, key=lambda each: -len(each[0])):
        centre = cloud.points[rows, : peaks.shape[1]].mean(axis=0)
        nearest = int(np.linalg.norm(peaks - centre, axis=1).argmin())
        by_peak.setdefault(nearest, []).append((rows, parent))
    return [(np.concatenate([rows for rows, _ in own]), own[0][1]) for own in by_peak.values()]


def _pooled_cloud(estimates: Sequence[WeightedSamples], rng: np.random.Generator) -> Cloud:
    """Each estimate may have missed a different part, so together they cover more."""
    clouds = []
    for index, estimate in enumerate(estimates):
        _, firsts, twins = np.unique(
            estimate.points.sum(axis=1), return_index=True, return_inverse=True
        )
        families = np.unique(estimate.families[firsts], return_inverse=True)[1]
        weights: np.ndarray = np.bincount(twins, estimate.weights)
        held = np.bincount(families, weights)
        typical = np.exp(divergence(held)) / len(held)
        weights /= np.maximum(1, held / np.clip(_HEAVIEST_FAMILY * typical, *_HEAVIEST_BOUNDS))[
            families
        ]
        weights *= np.sqrt(estimate.ess) / weights.sum()
        # Families of all the estimates interleave, so that each fold has some of each.
        places = families / len(np.unique(families)) + index * 1e-9
        clouds.append(Cloud(estimate.points[firsts], weights, places))
    cloud = Cloud(*map(np.concatenate, zip(*clouds, strict=True)))
    count = int(min(_MOST_POINTS, _POINTS_PER_ESS * effective_size(cloud.weights) + _SPARE_POINTS))
    rows, weights = thinned(cloud.weights, count, rng)
    return cloud.part(rows)._replace(weights=weights)
