"""pyOMA2's covariance-driven subspace identification, with its automatic clustering."""

from __future__ import annotations

import contextlib
import io
import logging
import time
from collections.abc import Sequence

import numpy as np

from benchmarks.modes.scoring import Found
from shm_update.modal.shapes import unit_real_shapes

PRESETS = ("Dederichs",)  # the one that finds the most modes of buildings
BLOCK_ROWS = 30  # of the Hankel matrix: with the usual channels, enough for the highest order
HIGHEST_ORDER = 100  # 50 poles, several times a building's visible modes
ORDER_STEP = 2  # a mode takes two orders


def peer_modes(
    data: np.ndarray, sampling_rate: float, presets: Sequence[str] = PRESETS
) -> dict[str, tuple[Found, float]]:
    """For each preset, its modes and the CPU seconds that it would take alone."""
    from pyoma2.algorithms import SSI
    from pyoma2.algorithms.data.run_params import Clustering
    from pyoma2.setup import SingleSetup

    logging.disable(logging.INFO)
    found = {}
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bars
        started = time.process_time()
        setup = SingleSetup(data, fs=sampling_rate)
        ssi = SSI(name="ssi", method="cov", br=BLOCK_ROWS, ordmax=HIGHEST_ORDER, step=ORDER_STEP)
        setup.add_algorithms(ssi)
        setup.run_by_name("ssi")
        shared = time.process_time() - started
        for preset in presets:
            started = time.process_time()
            ssi.add_clustering(Clustering(name=preset, quick=preset))
            ssi.run_clustering(preset)
            result = ssi.result.clustering_results[preset]
            shapes = unit_real_shapes(np.reshape(result.Phi, (data.shape[1], -1)).T)[0]
            modes = Found(np.asarray(result.Fn), np.asarray(result.Xi), shapes)
            found[preset] = modes, shared + time.process_time() - started
    return found
