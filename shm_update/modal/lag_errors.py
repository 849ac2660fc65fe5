"""What the errors of the loggers' lags add to those of the shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_update.modal.measured import SHAPE, Cluster
from shm_update.modal.result import SetupModes
from shm_update.records.lags.logger import Logger


def with_lag_errors(
    fitted: SetupModes, loggers: Sequence[Logger], outputs: Sequence[int]
) -> SetupModes:
    """An error of lag scales all of a logger's channels alike. `outputs` are the record's channels
    at which the shapes are."""
    if not loggers:
        return fitted
    modes = fitted.modes
    shapes = np.nan_to_num(modes.shapes)
    added = np.zeros((*shapes.shape, len(outputs)))
    for logger in loggers:
        part = shapes * np.isin(outputs, logger.channels)
        across = part - shapes * np.sum(part * shapes, axis=1, keepdims=True)
        variance = logger.shape_variance(modes.frequency)
        added += np.einsum("m,mi,mj->mij", variance, across, across)
    clusters = []
    for cluster in modes.clusters:
        covariance = cluster.covariance.copy()
        for index, mode in enumerate(cluster.modes):
            covariance[index, SHAPE, index, SHAPE] += added[mode]
        clusters.append(Cluster(cluster.modes, covariance))
    return replace(fitted, modes=replace(modes, clusters=tuple(clusters)))
