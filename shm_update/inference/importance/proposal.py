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
_POINTS_PER_ESS = 3  # where weights are uneven, more points for each effective one add little
_SPARE_POINTS = 50  # added to those, so that a fit to a few effective points still has some
_SMALLEST_CLUSTER = 8  # fewer points may be a chance clump
_NEGLIGIBLE = 0.001  # of the evidence: levels that hold less lie below the posterior's bulk
# A family of samples that chanced on much weight shows where to look, but not the shape there.
_HEAVIEST_FAMILY = 4  # So its weight is cut to this multiple of the typical family's.
_HEAVIEST_BOUNDS = 0.005, 0.02  # That limit is kept between these shares of all the weight.
# A kernel density fits its own points better than new ones.
_KERNEL_GAIN = 0.2  # So it must beat the clusters' fit by this much in mean ln density.
_BESIDE_KERNELS = 0.25  # Even then the clusters' fit keeps this share.
_MISSED = 3  # ln of the cover's density over the fit's, at a point that the fit has missed
_LOWER_COVER = 0.3  # the share of the lower of two levels, which is safer but far wider
_COVER_SHARES = 0.1, 0.8  # least and most: neither the cover nor the fit is trusted alone
# Related samples form clumps, which are no clusters. So clusters are sought among about this many
# points, taken evenly from the families.
_JUDGES = 600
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
    kept = [stratum for stratum in strata[max(first - 1, 0) :] if len(stratum.points)]
    clouds = [_cloud_of(stratum) for stratum in kept[:2]]
    cover = fit_kernel_density(clouds[-1])
    points = clouds[-1].points
    missed = np.mean(cover.log_density(points) > fitted.log_density(points) + _MISSED)
    cover = cover.blended(fit_kernel_density(clouds[0]), _LOWER_COVER)
    return fitted.blended(cover, float(np.clip(missed, *_COVER_SHARES)))


def _cloud_of(level: Stratum) -> Cloud:
    _, rows = np.unique(level.flat_points.sum(axis=1), return_index=True)
    chains = rows // level.values.shape[1]
    return Cloud(level.flat_points[rows], np.ones(len(rows)), chains)


def _fit_clusters(
    cloud: Cloud, previous: Mixture, leading: int, peaks: np.ndarray | None, is_growing: bool
) -> Mixture:
    components, weights = [], []
    for rows, parent in _clusters(cloud, previous, peaks):
        pieces = fit_cluster(previous.components[parent], cloud.part(rows), leading, is_growing)
        for component, weight in pieces:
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
    per_family = max(2, _JUDGES / len(np.unique(ranked)))
    place_in_family = np.arange(len(order)) - np.searchsorted(ranked, ranked)
    judges[order] = place_in_family < per_family
    clumps = clusters(cloud, previous, _SMALLEST_CLUSTER, judges)
    return clumps if peaks is None else _joined(clumps, cloud, peaks)


def _joined(
    clumps: list[tuple[np.ndarray, int]], cloud: Cloud, peaks: np.ndarray
) -> list[tuple[np.ndarray, int]]:
    """Slow chains leave clumps along a ridge. Those nearest to one peak are one cluster."""
    rows_by_peak: dict[int, list[np.ndarray]] = {}
    parents: dict[int, int] = {}  # of each peak's largest clump
    for rows, parent in sorted(clumps, key=lambda clump: -len(clump[0])):
        centre = cloud.points[rows, : peaks.shape[1]].mean(axis=0)
        peak = int(np.linalg.norm(peaks - centre, axis=1).argmin())
        rows_by_peak.setdefault(peak, []).append(rows)
        parents.setdefault(peak, parent)
    return [(np.concatenate(parts), parents[peak]) for peak, parts in rows_by_peak.items()]


def _pooled_cloud(estimates: Sequence[WeightedSamples], rng: np.random.Generator) -> Cloud:
    """Each estimate may have missed a different part, so together they cover more."""
    clouds = [_distinct_points(estimate, index) for index, estimate in enumerate(estimates)]
    cloud = Cloud(*map(np.concatenate, zip(*clouds, strict=True)))
    count = int(min(_MOST_POINTS, _POINTS_PER_ESS * effective_size(cloud.weights) + _SPARE_POINTS))
    rows, weights = thinned(cloud.weights, count, rng)
    return cloud.part(rows)._replace(weights=weights)


def _distinct_points(estimate: WeightedSamples, index: int) -> Cloud:
    """The samples with copies merged and heavy families cut. `index` tells estimates apart."""
    _, firsts, copies = np.unique(
        estimate.points.sum(axis=1), return_index=True, return_inverse=True
    )
    families = np.unique(estimate.families[firsts], return_inverse=True)[1]
    weights: np.ndarray = np.bincount(copies, estimate.weights)
    family_weights = np.bincount(families, weights)
    typical = np.exp(divergence(family_weights)) / len(family_weights)
    limit = np.clip(_HEAVIEST_FAMILY * typical, *_HEAVIEST_BOUNDS)
    weights /= np.maximum(1, family_weights / limit)[families]
    weights *= np.sqrt(estimate.ess) / weights.sum()
    # Families of all the estimates interleave, so that each fold has some of each.
    places = families / len(np.unique(families)) + index * 1e-9
    return Cloud(estimate.points[firsts], weights, places)
