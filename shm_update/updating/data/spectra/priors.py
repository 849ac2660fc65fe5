"""The priors of damping, forces and noise, where the job gives none."""

from __future__ import annotations

import numpy as np

from shm_update.models.parameters import Prior
from shm_update.spectra.data import SpectralData, pooled

# Of the logarithm of an unfitted mode's value over the fitted modes' mean. Real modes' forces
# differ several-fold, and their damping about twofold.
FORCE_RATIO_SD, DAMPING_RATIO_SD = 1.5, 0.7
FORCE_SLOPE_SD = 1.5  # wind and traffic fall with about the second power of frequency, or less


def default_force(data: SpectralData) -> Prior:
    """From far below the record's quietest level to far above its highest peak."""
    psd = pooled(data.psd, data.lines, 20).max(axis=1)
    lowest = 1e-3 * min(psd.min(), 1e-3 * psd.max())
    if data.base:  # what the base leaves unexplained can be far below the floors' motion
        left = pooled(np.einsum("kcc->k", data.base.residual).real, data.lines, 20)
        lowest = min(lowest, 1e-5 * max(left.min(), 1e-9 * psd.max()))
    return Prior(log_uniform=(lowest, 100 * psd.max()))


def default_noise(data: SpectralData) -> list[Prior]:
    """By channel, the base last: from far below what the others cannot explain of it, to above
    its highest level."""
    unit = 1 / np.sqrt(data.noise_shape)
    matrix = pooled(
        data.matrix * unit[:, :, None] * unit[:, None, :], data.lines, 20 * data.channels
    )
    psd = np.einsum("kcc->kc", matrix).real
    coherence = matrix / np.sqrt(psd[:, :, None] * psd[:, None, :])
    own = psd / np.einsum("kcc->kc", np.linalg.inv(coherence + 1e-12 * np.eye(data.channels))).real
    if data.base:
        base = pooled(data.base.psd / data.base.noise_shape, data.lines, 20 * data.channels)
        psd, own = np.column_stack([psd, base]), np.column_stack([own, base])
    lowest = 1e-3 * own.min(axis=0) * (1e-3 if data.base else 1)
    # Below 1e-12 of the peak, noise is lost in the rounding of the spectrum's determinant.
    lowest = np.maximum(lowest, 1e-12 * psd.max(axis=0))
    return [Prior(log_uniform=pair) for pair in zip(lowest, 10 * psd.max(axis=0), strict=True)]
