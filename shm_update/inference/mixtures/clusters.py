"""Separate clusters of points, told by a valley in their density along some direction."""

from __future__ import annotations

import numpy as np

_PRINCIPAL_AXES = 3  # tried besides the parameters' own; a gap makes its direction a wide one
_SHALLOWEST_VALLEY = 4.0  # the lower peak's density over the valley's; chance makes shallower ones
_CLEAR_VALLEY = 60.0  # so deep that it needs no test of separation
# A thin curved ridge piles up at its ends when seen from the side; its halves overlap more.
_LEAST_SEPARATION = 4.5  # between the sides' means, in sds of the wider side
_MOST_CLUSTERS = 64  # each costs time in every density
_WIDE_WINDOWS = 20  # A second, smoother look uses windows of a twentieth of the points.
_NOISY_WINDOW = 30  # A narrow window is noisy: one of so many points must show twice the depth.


def separate(points: np.ndarray, rows: np.ndarray, window: int) -> np.ndarray:
    """A cluster's number for every point, judged by the distinct points in `rows`.

    A density is measured over no fewer than `window` points, which is also the smallest cluster.
    """
    labels = np.zeros(len(points), dtype=int)
    is_judge = np.zeros(len(points), dtype=bool)
    is_judge[rows] = True
    cluster, count = 0, 1
    while cluster < count < _MOST_CLUSTERS:
        members = labels == cluster
        if cut := _deepest_valley(points[members & is_judge], window):
            direction, position = cut
            labels[members & (points @ direction > position)] = count
            count += 1
        else:
            cluster += 1
    return labels


def principal_directions(points: np.ndarray, count: int) -> np.ndarray:
    """(dimension, count), the widest first once every parameter is scaled to unit variance."""
    scale = np.maximum(points.std(axis=0), 1e-300)
    scaled = (points - points.mean(axis=0)) / scale
    _, axes = np.linalg.eigh(scaled.T @ scaled)
    return axes[:, : -count - 1 : -1] / scale[:, None]


def _deepest_valley(points: np.ndarray, window: int) -> tuple[np.ndarray, float] | None:
    """A direction, and where to cut across it."""
    if len(points) < 3 * window:
        return None
    directions = np.hstack([np.eye(points.shape[1]), principal_directions(points, _PRINCIPAL_AXES)])
    ordered = np.sort(directions.T @ points.T, axis=1)
    best, cut = _SHALLOWEST_VALLEY, None
    for width in sorted({window, max(window, len(points) // _WIDE_WINDOWS)}):
        depths = _valley_depths(ordered, width) / (1 + _NOISY_WINDOW / width)
        for axis in np.flatnonzero(depths.max(axis=1, initial=0) > best):
            start = int(depths[axis].argmax())
            along, depth = ordered[axis], depths[axis, start]
            gap = start + int(np.diff(along[start : start + width + 1]).argmax())
            low, high = along[: gap + 1], along[gap + 1 :]
            apart = high.mean() - low.mean() > _LEAST_SEPARATION * max(low.std(), high.std())
            if depth > best and (apart or depth > _CLEAR_VALLEY):
                best = depth
                cut = directions[:, axis], float(low[-1] + high[0]) / 2
    return cut


def _valley_depths(ordered: np.ndarray, width: int) -> np.ndarray:
    """For each window of `width` gaps, the density of the lower peak beside it over its own."""
    lengths = ordered[:, width:] - ordered[:, :-width]
    before = np.minimum.accumulate(lengths, axis=1)
    after = np.minimum.accumulate(lengths[:, ::-1], axis=1)[:, ::-1]
    return lengths / np.maximum(np.maximum(before, after), 1e-300)
