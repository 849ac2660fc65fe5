"""Rough samples of a posterior that lies along a curved ridge, which chains explore slowly.

ln L is nearly quadratic in the modes, and the ridge is curved because the modes are not linear in
the structure. So each sample is the best fit of the modes alone, to data and a prior that have been
disturbed at random. That needs no call of the likelihood.
"""

from __future__ import annotations

import numpy as np

from shm_update.inference.weights import normalised
from shm_update.messages import Progress, silent
from shm_update.models import Modes
from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.updating.problem import Problem
from shm_update.updating.search.isospectral import within_reach
from shm_update.updating.search.peaks import Peak

# Each step's share of the disturbance, and Levenberg's stiffening, which settles it on the ridge.
_STEPS = (0.4, 0), (0.8, 0), (1, 0), (1, 0), (1, 1), (1, 4), (1, 30)
_BATCH = 64  # samples: enough for a trial, and few enough for the processor's cache
# What the sampler's polynomial maps need to be fitted.
_SAMPLES = 1200
_SAMPLES_PER_DIMENSION = 30  # more, since each dimension adds terms to them
_FEWEST_PER_DIMENSION = 10  # fewer samples show no curve
_MOST_TRAITS = 1200  # their information then takes some 100 MB to make
_OFF_THE_RIDGE = 8.0  # in ln density: the sampler mends less as quickly by itself
_HEAVY = 0.15  # of the evidence: a lighter peak is left to the sampler


def rough_samples(
    problem: Problem, peaks: list[Peak], most_solves: float, seed: int, progress: Progress = silent
) -> np.ndarray | None:
    """Points in normal space; None where the peaks' Gaussians would do as well, or where enough
    points would solve for the modes more than `most_solves` times."""
    dimension = len(problem.priors)
    columns = len(problem.structure_columns)
    afforded = most_solves / (len(_STEPS) * (1 + columns))
    total = min(_SAMPLES + _SAMPLES_PER_DIMENSION * dimension, afforded)
    traits = problem.likelihood.mode_count * (3 + len(problem.likelihood.locations))
    is_costly = total < _FEWEST_PER_DIMENSION * dimension or traits > _MOST_TRAITS
    if not peaks or columns < 2 or is_costly or problem.structure.slow_because:
        return None
    rng, surface = np.random.default_rng([seed, 3]), problem.surface()

    def fall(peak: Peak, points: np.ndarray) -> float:
        """How far the points lie below where a Gaussian's samples would, in ln density."""
        return peak.log_density - dimension / 2 - float(np.median(surface.log_density(points)))

    samples = []
    weights = normalised(np.array([peak.log_evidence for peak in peaks]))
    for peak, weight in zip(peaks, weights, strict=True):
        if weight < min(_HEAVY, weights.max()):
            continue
        variances, axes = np.linalg.eigh(peak.precision)
        scores = rng.standard_normal((_BATCH, dimension)) / np.sqrt(np.maximum(variances, 1))
        straight = fall(peak, peak.point + scores @ axes.T)
        if straight < _OFF_THE_RIDGE:
            continue
        ridge = Ridge(problem, peak)
        if fall(peak, ridge.draw(rng)) < min(straight - _OFF_THE_RIDGE, straight / 2):
            progress("Searching for solutions: along a ridge of equally good ones", None)
            batches = problem.map(ridge.draw, rng.spawn(1 + int(weight * total) // _BATCH))
            samples += [batch[np.isfinite(batch).all(axis=1)] for batch in batches]
    return np.vstack(samples) if samples else None


class Ridge:
    """The quadratic form of ln L around one peak, in the modes' traits."""

    def __init__(self, problem: Problem, peak: Peak) -> None:
        self._problem, self._peak, self._columns = problem, peak.point, problem.structure_columns
        self._nuisance = np.setdiff1d(range(len(peak.point)), self._columns)
        self._modes = problem.models_at(peak.point[None])[0]
        self._at_peak = self._traits(self._modes)[0]
        self._score, information = self._quadratic()
        variances, axes = np.linalg.eigh(information)
        self._noise = axes * np.sqrt(np.maximum(variances, 0))
        # The nuisance parameters enter linearly, so they are solved for once.
        size = len(self._at_peak)
        self._nuisance_covariance = np.linalg.inv(
            information[size:, size:] + np.eye(len(self._nuisance))
        )
        self._follow = information[:size, size:] @ self._nuisance_covariance
        self._information = information[:size, :size] - self._follow @ information[size:, :size]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        size, peak = len(self._at_peak), self._peak[self._columns]
        centres = rng.standard_normal((_BATCH, len(self._peak)))
        noise = rng.standard_normal((_BATCH, len(self._score))) @ self._noise.T
        noise[:, size:] += centres[:, self._nuisance]
        score = self._score - np.concatenate([np.zeros(size), self._peak[self._nuisance]])
        pull, disturbance = (
            part[..., :size] - part[..., size:] @ self._follow.T for part in (score, noise)
        )
        structures = np.tile(peak, (_BATCH, 1))
        for share, stiffening in _STEPS:
            traits = self._changes(stepped(structures))
            jacobian = slopes(traits)
            weighed = (jacobian.reshape(-1, size) @ self._information).reshape(jacobian.shape)
            slope = jacobian @ (pull + share * disturbance)[..., None] - weighed @ traits[:, :1].mT
            slope += (share * centres[:, self._columns] - structures)[..., None]
            curvature = weighed @ jacobian.mT + (1 + stiffening) * np.eye(len(peak))
            structures += within_reach(np.linalg.solve(curvature, slope)[..., 0])
        points = np.tile(self._peak, (_BATCH, 1))
        points[:, self._columns] = structures
        points[:, self._nuisance] += (score + noise)[:, size:] @ self._nuisance_covariance
        points[:, self._nuisance] -= self._changes(structures) @ self._follow
        return points

    def _changes(self, structures: np.ndarray) -> np.ndarray:
        points = np.tile(self._peak, (structures[..., 0].size, 1))
        points[:, self._columns] = structures.reshape(len(points), -1)
        changes = self._traits(self._problem.models_at(points)[0]) - self._at_peak
        return changes.reshape(*structures.shape[:-1], -1)

    def _traits(self, modes: Modes) -> np.ndarray:
        """Each mode's ln frequency, ln size at the sensors, participation and unit shape. The size
        trades against ln force along a straight line."""
        size = np.sqrt(np.einsum("nmc,nmc->nm", modes.shapes, modes.shapes)) + 1e-12
        alike = np.einsum("nmc,mc->nm", modes.shapes, self._modes.shapes[0])
        sign = np.where(alike < 0, -1, 1)
        scalars = np.stack([np.log(modes.frequency), np.log(size), sign * modes.participation], 2)
        shapes = modes.shapes * (sign / size)[..., None]
        return np.concatenate([scalars, shapes], axis=2).reshape(len(size), -1)

    def _quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """The score and Fisher information, in the traits and then the nuisance parameters."""
        size = len(self._at_peak)
        moved = stepped(np.concatenate([self._at_peak, self._peak[self._nuisance]]))
        points = np.tile(self._peak, (len(moved), 1))
        points[:, self._nuisance] = moved[:, size:]
        modes, nuisance = self._problem.models_at(points)
        traits = moved[:, :size].reshape(*modes.frequency.shape, -1)
        modes.frequency[:], modes.participation[:] = np.exp(traits[..., 0]), traits[..., 2]
        modes.shapes[:] = traits[..., 3:] * np.exp(traits[..., 1:2])
        score, information = np.zeros(moved.shape[1]), np.zeros(2 * moved.shape[1:])
        for jacobian, residual in self._problem.likelihood.linearised(modes, nuisance):
            score += jacobian.T @ residual
            information += jacobian.T @ jacobian
        return score, information
