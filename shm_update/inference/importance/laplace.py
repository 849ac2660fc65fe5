"""Peaks that the caller has found by other means, as a guide to the sampler."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.inference.mixtures.student_t import Component, Mixture
from shm_update.inference.state import WeightedSamples
from shm_update.inference.subset.levels import Guidance
from shm_update.inference.target import Target, log_prior
from shm_update.inference.weights import normalised

_HOPELESS = 25.0  # ln of how far a mass lies below the greatest, when it cannot matter
_WIDEST = 0.25  # of the prior's sd; a peak's curvature says little about so wide a posterior
_MOST_LEAD, _TRUE_LEAD = 5, 100  # of the levels' ln z: poor mixing adds some, a missed peak more
_GUIDED_LEAD = -8  # leaves guided levels an eighth of the draws, enough to weigh what they found
_ROUGHNESS = 10.0  # in ln density, beyond twice the usual fall from a peak
_EVENING = 4  # the root taken of the masses, since both kinds are rough


class LocalFit(NamedTuple):
    """A Gaussian around a known peak, in standard normal space (see `PriorTransform`).

    Attributes
    ----------
    mean, covariance
        (d,) and (d, d).
    """

    mean: np.ndarray
    covariance: np.ndarray


class Known(NamedTuple):
    """All that the caller knows of the posterior."""

    fits: Sequence[LocalFit]
    guide: Guidance | None
    rough: WeightedSamples | None


def guidance(fits: Sequence[LocalFit], target: Target) -> Guidance:
    components, masses = _weighed(fits, target)
    best = components[int(masses.argmax())]
    return Guidance(
        axes=np.linalg.svd(best.root)[0],
        is_narrow=bool(np.linalg.norm(best.root[: target.leading], 2) < _WIDEST),
        log_evidence=float(masses.max()),
        log_probability=min(each.log_volume - each.mean @ each.mean / 2 for each in components),
    )


def near_the_top(points: np.ndarray, target: Target) -> WeightedSamples:
    """Those of the caller's rough samples that a posterior of this dimension might hold."""
    values = target(points)
    heights = values + log_prior(points)
    rows = np.flatnonzero(heights >= heights.max() - target.dimension - _ROUGHNESS)
    weights = np.full(len(rows), 1 / len(rows))
    return WeightedSamples(np.nan, np.nan, len(rows), points[rows], values[rows], weights, rows)


def with_local_fits(fitted: Mixture, log_evidence: float, known: Known, target: Target) -> Mixture:
    """Weigh the levels' components by their evidence, and the local fits by Laplace's."""
    local, laplace = _weighed(known.fits, target)
    components = fitted.components + local
    # Chains that mix poorly overstate their evidence, and must not crowd the known peaks out.
    if log_evidence < laplace.max() + _TRUE_LEAD:
        log_evidence = min(
            log_evidence, laplace.max() + (_GUIDED_LEAD if known.guide else _MOST_LEAD)
        )
    masses = np.concatenate([log_evidence + np.log(fitted.weights), laplace])
    kept = np.flatnonzero(masses > masses.max() - _HOPELESS)
    shares = normalised(masses[kept] / _EVENING)
    return Mixture([components[i] for i in kept], shares, fitted.degrees)


def _weighed(fits: Sequence[LocalFit], target: Target) -> tuple[list[Component], np.ndarray]:
    """Components, and the ln evidence of each by Laplace's approximation."""
    order, components = target.order, []
    for mean, covariance in fits:
        variances, axes = np.linalg.eigh(covariance[np.ix_(order, order)])
        factor = axes * np.sqrt(np.maximum(variances, 1e-16 * variances.max()))
        components.append(Component.from_factor(mean[order], factor))
    means = np.stack([each.mean for each in components])
    heights = target(means) + log_prior(means) + target.dimension / 2 * np.log(2 * np.pi)
    return components, heights + [each.log_volume for each in components]
