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

_HOPELESS = 25.0  # a component whose ln evidence is so far below the greatest cannot matter
_WIDEST = 0.25  # of the prior's sd; a peak's curvature says little about so wide a posterior
# How far the levels' ln z may exceed the best known peak's. Both are judgements.
_MOST_LEAD = 5  # Poor mixing can add this much, so a greater lead is cut to it.
_TRUE_LEAD = 100  # Only a peak that the caller missed can add this much, so it is believed.
_GUIDED_LEAD = -8  # leaves guided levels an eighth of the draws, enough to weigh what they found
_ROUGHNESS = 10.0  # ln density that a rough sample may lose, beyond twice a Gaussian's usual d / 2
_EVENING = 4  # Draws are shared by this root of the evidences, since all of those are rough.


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
    prior_masses = [peak.log_volume - peak.mean @ peak.mean / 2 for peak in components]
    best = components[int(masses.argmax())]
    return Guidance(
        axes=np.linalg.svd(best.root)[0],
        is_narrow=bool(np.linalg.norm(best.root[: target.leading], 2) < _WIDEST),
        log_evidence=float(masses.max()),
        log_probability=min(prior_masses),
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
        lead = _GUIDED_LEAD if known.guide else _MOST_LEAD
        log_evidence = min(log_evidence, laplace.max() + lead)
    masses = np.concatenate([log_evidence + np.log(fitted.weights), laplace])
    kept = np.flatnonzero(masses > masses.max() - _HOPELESS)
    shares = normalised(masses[kept] / _EVENING)
    return Mixture([components[i] for i in kept], shares, fitted.degrees)


def _weighed(fits: Sequence[LocalFit], target: Target) -> tuple[list[Component], np.ndarray]:
    """Components, and the ln evidence of each by Laplace's approximation."""
    order = target.order
    components = []
    for mean, covariance in fits:
        variances, axes = np.linalg.eigh(covariance[np.ix_(order, order)])
        factor = axes * np.sqrt(np.maximum(variances, 1e-16 * variances.max()))
        components.append(Component.from_factor(mean[order], factor))
    means = np.stack([component.mean for component in components])
    heights = target(means) + log_prior(means) + target.dimension / 2 * np.log(2 * np.pi)
    return components, heights + [component.log_volume for component in components]
