"""More posterior samples, by Markov chains started from the weighted ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.inference.importance.proposal import fit_proposal
from shm_update.inference.importance.tempering import Walker, weighed
from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.state import WeightedSamples
from shm_update.inference.target import Target
from shm_update.inference.weights import systematic

_CHAINS = 200  # a batch large enough for the likelihood to be quick, and to tune the steps by
_MOVES = 5  # for each sample kept, so that neighbours are little alike
_FIRST_MOVES = 20  # before any is kept, to let the steps settle
_DEGREES = 30  # of freedom of the mixture that the fit starts from: nearly the prior


def with_extra_samples(
    target: Target, estimate: WeightedSamples, count: int, rng: np.random.Generator
) -> WeightedSamples:
    """Old and new samples share the weight by what each is worth."""
    reference = fit_proposal([estimate], Mixture.standard(target.dimension, _DEGREES), 0, rng)
    rows = systematic(estimate.weights, min(_CHAINS, max(count, 2)), rng)
    chains, walker = weighed(target, reference, estimate.points[rows]), Walker(target, reference)
    walker.walk(chains, 1.0, _FIRST_MOVES, rng)
    length = -(-count // len(rows))
    points, values = np.empty((length, *chains.points.shape)), np.empty((length, len(rows)))
    for kept in range(length):
        walker.walk(chains, 1.0, _MOVES, rng)
        points[kept], values[kept] = chains.points, chains.values
    between = np.maximum(points.mean(axis=0).var(axis=0), 1e-300)
    worth = min(count, len(rows) * float(np.median(points.var(axis=(0, 1)) / between)))
    share = worth / (worth + estimate.ess)
    return replace(
        estimate,
        # The chains start from the old samples, so their first steps add nothing new.
        ess=max(estimate.ess, estimate.ess + worth - len(rows)),
        points=np.vstack([estimate.points, points.reshape(-1, target.dimension)[:count]]),
        values=np.concatenate([estimate.values, values.ravel()[:count]]),
        weights=np.concatenate([estimate.weights * (1 - share), np.full(count, share / count)]),
        families=np.concatenate([estimate.families, np.resize(estimate.families[rows], count)]),
    )
