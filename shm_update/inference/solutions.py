"""The separate solutions among a posterior's weighted samples."""

from __future__ import annotations

import numpy as np

from shm_update.inference.mixtures.clusters import separate
from shm_update.inference.posterior import Solution, solution_of
from shm_update.inference.weights import systematic

# Clusters are sought among a resample of the points.
_FEWEST_JUDGES = 500  # enough to show a valley
_MOST_JUDGES = 6000  # still quick to sort along every axis
_WINDOW = 15  # independent samples over which a density is measured; fewer show false valleys
_LEAST_WEIGHT = 0.005  # a lighter cluster stays with the solution nearest to it


def find_solutions(
    samples: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    ess: float,
    rng: np.random.Generator,
) -> tuple[tuple[Solution, ...], np.ndarray]:
    """The solutions, heaviest first, and the index of each sample's solution.

    `points` are the samples in the coordinates that tell solutions apart.
    """
    rows = systematic(weights, int(np.clip(2 * ess, _FEWEST_JUDGES, _MOST_JUDGES)), rng)
    _, distinct = np.unique(points[rows].sum(axis=1), return_index=True)
    rows = rows[distinct]
    window = int(_WINDOW * max(1, len(rows) / ess))
    labels = _without_light_clusters(separate(points, rows, window), points, weights)
    heaviest_first = np.argsort(-np.bincount(labels, weights))
    labels = np.argsort(heaviest_first)[labels]
    solutions = [
        solution_of(samples[labels == label], weights[labels == label])
        for label in range(labels.max() + 1)
    ]
    return tuple(solutions), labels


def _without_light_clusters(
    labels: np.ndarray, points: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """New labels, by which each light cluster joins the heavy one whose centre is nearest."""
    totals = np.bincount(labels, weights)
    heavy = [label for label in np.argsort(-totals) if totals[label] >= _LEAST_WEIGHT]
    sums = [weights @ (points * (labels == label)[:, None]) for label in range(len(totals))]
    centres = np.array(sums) / totals[:, None]
    distances = np.linalg.norm(centres[:, None] - centres[heavy], axis=2)
    return distances.argmin(axis=1)[labels]
