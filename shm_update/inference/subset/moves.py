"""Proposals for Markov chains in standard normal space.

A move returns new points, and ln q(old | new) − ln q(new | old) for each. Its `step`, at most 1,
sets how far it goes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.target import log_prior
from shm_update.inference.weights import log_sum

Proposal = tuple[np.ndarray, np.ndarray]

_JUMP_SHARE = 0.25  # of mixture moves, which try another component
_LEAP_SHARE = 0.1  # of differential moves, which take a whole difference and so can change peak
_ACCEPTANCE_SOUGHT = 0.27  # near the best for a random walk in many dimensions
_SOFTENING = 0.05  # added to an acceptance rate, so that a rate of 0 does not make the step 0
_GAIN = 0.7  # under 1 to damp the adaptation, since one batch's acceptance is noisy
_SHORTEST_STEP = 1e-5  # from which a step can still recover


class Move(Protocol):
    def propose(self, points: np.ndarray, step: float, rng: np.random.Generator) -> Proposal: ...


@dataclass(frozen=True)
class ConditionalSampling:
    """Algorithm 2's move: along the axes, and reversible under the prior."""

    spread: np.ndarray

    def propose(self, points: np.ndarray, step: float, rng: np.random.Generator) -> Proposal:
        sd = np.minimum(step * self.spread, 1)
        proposed = np.sqrt(1 - sd**2) * points + sd * rng.standard_normal(points.shape)
        return proposed, log_prior(points) - log_prior(proposed)


@dataclass(frozen=True)
class MixtureMove:
    """Conditional sampling in a component's own coordinates, reversible under the mixture.

    It changes the coordinates in `block` alone. A step of 1 draws them afresh.
    """

    reference: Mixture
    block: slice

    def propose(self, points: np.ndarray, step: float, rng: np.random.Generator) -> Proposal:
        reference = self.reference
        if len(reference.components) > 1 or not reference.components[0].is_linear:
            before = reference.log_terms(points)
            proposed = self.draw(points, before, step, rng)
            return proposed, log_sum(before, axis=0) - reference.log_density(proposed)
        # One linear component, as most levels have: the white points give both densities.
        only = reference.components[0]
        white = only.whiten(points)
        before = reference.log_shape(white)
        self._stir(white, step, rng)
        return only.unwhiten(white), before - reference.log_shape(white)

    def draw(
        self, points: np.ndarray, terms: np.ndarray, step: float, rng: np.random.Generator
    ) -> np.ndarray:
        """`terms` are the reference's `log_terms` at `points`."""
        reference = self.reference
        count = len(points)
        shares = np.cumsum(np.exp(terms - terms.max(axis=0)), axis=0)
        owners = np.sum(shares[:-1] < shares[-1] * rng.random(count), axis=0)
        jump_share = 0 if self.block.start else _JUMP_SHARE  # A jump moves every parameter.
        jumps = rng.random(count) < jump_share
        others = np.where(jumps, reference.draw_owners(count, rng), owners)
        white = reference.whiten(points, owners)
        self._stir(white, step, rng)
        return reference.unwhiten(white, others)

    def _stir(self, white: np.ndarray, step: float, rng: np.random.Generator) -> None:
        """In place. A Student-t is a Gaussian of random scale, which is drawn given the point."""
        count, dimension = white.shape
        degrees = self.reference.degrees
        squares = degrees + np.einsum("nd,nd->n", white, white)
        scale = np.sqrt(squares / rng.chisquare(degrees + dimension, count))
        steps = np.minimum(step * _jitter(count, rng), 1)
        moving = white[:, self.block]
        moving *= np.sqrt(1 - steps**2)[:, None]
        moving += (steps * scale)[:, None] * rng.standard_normal(moving.shape)


@dataclass(frozen=True)
class DifferentialMove:
    """A step along the difference of two other points. It needs no fit."""

    others: np.ndarray

    def propose(self, points: np.ndarray, step: float, rng: np.random.Generator) -> Proposal:
        count = len(points)
        first, second = self.others[rng.integers(len(self.others), size=(2, count))]
        lengths = np.where(rng.random(count) < _LEAP_SHARE, 1, step * _jitter(count, rng))
        return points + lengths[:, None] * (first - second), np.zeros(count)


def adapted(step: float, acceptance: float) -> float:
    """The step to take next."""
    ratio = (acceptance + _SOFTENING) / (_ACCEPTANCE_SOUGHT + _SOFTENING)
    return float(min(max(step * ratio**_GAIN, _SHORTEST_STEP), 1))


def blocks(leading: int, dimension: int) -> list[slice]:
    """Where the leading parameters lie on a thin ridge, the rest can still take long steps."""
    whole = [slice(0, dimension)]
    return whole if leading == dimension else [*whole, slice(leading, dimension)]


def _jitter(count: int, rng: np.random.Generator) -> np.ndarray:
    """Factors on a step, from 1/2 to 2, since no one step suits every part of a distribution."""
    return np.exp2(2 * rng.random(count) - 1)
