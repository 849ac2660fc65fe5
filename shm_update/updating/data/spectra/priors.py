"""The priors of damping, forces and noise, where the job gives none.

Those of levels are log-uniform, and so wide that the record never meets their ends.
"""

from __future__ import annotations

import numpy as np

from shm_update.models.parameters import Prior
from shm_update.spectra.data import SpectralData, pooled

# Of the logarithm of an unfitted mode's value over the fitted modes' mean.
FORCE_RATIO_SD = 1.5  # real modes' forces differ several-fold
DAMPING_RATIO_SD = 0.7  # and their damping about twofold
FORCE_SLOPE_SD = 1.5  # wind and traffic fall with about the second power of frequency, or less

_POOLED_LINES = 20  # Fourier lines, and for each channel of a matrix: a level is then good to 25 %
_FAR_BELOW = 1e-3  # of a level that the record shows: so little leaves no trace in it
_BELOW_THE_UNEXPLAINED = 1e-5  # the same, since a resonance can raise a force 10,000 times
_LEAST_UNEXPLAINED = 1e-9  # of the peak: what rounding leaves where the base explains everything
_FORCE_ABOVE_THE_PEAK = 100  # for a mode that hardly moves the sensors
_NOISE_ABOVE_THE_PEAK = 10  # for a channel that is all noise
_BASE_NOISE_ABOVE_ITS_LOWEST = 3  # room for a base that is all noise, whose levels scatter
_LEAST_NOISE = 1e-12  # of the peak: less is lost in the rounding of the spectrum's determinant


def default_force(data: SpectralData) -> Prior:
    """From far below the record's quietest level to far above its highest peak."""
    psd = pooled(data.psd, data.lines, _POOLED_LINES).max(axis=1)
    lowest = _FAR_BELOW * min(psd.min(), _FAR_BELOW * psd.max())
    if data.base:  # what the base leaves unexplained can be far below the floors' motion
        residual = np.einsum("kcc->k", data.base.residual).real
        unexplained = pooled(residual, data.lines, _POOLED_LINES).min()
        unexplained = max(unexplained, _LEAST_UNEXPLAINED * psd.max())
        lowest = min(lowest, _BELOW_THE_UNEXPLAINED * unexplained)
    return Prior(log_uniform=(lowest, _FORCE_ABOVE_THE_PEAK * psd.max()))


def default_noise(data: SpectralData) -> list[Prior]:
    """By channel, the base last: from far below what the others cannot explain of it, to above
    its highest level.

    A base's noise cannot lie far above its lowest level. If it could, a model that fits badly
    would do better to call the whole base noise, and no slope leads back from there.
    """
    lines = _POOLED_LINES * data.channels
    unit = 1 / np.sqrt(data.noise_shape)
    matrix = pooled(data.matrix * unit[:, :, None] * unit[:, None, :], data.lines, lines)
    psd = np.einsum("kcc->kc", matrix).real
    coherence = matrix / np.sqrt(psd[:, :, None] * psd[:, None, :])
    inverse = np.linalg.inv(coherence + _LEAST_NOISE * np.eye(data.channels))
    unexplained = psd / np.einsum("kcc->kc", inverse).real
    lowest = _FAR_BELOW * unexplained.min(axis=0)
    highest = _NOISE_ABOVE_THE_PEAK * psd.max(axis=0)
    if data.base:  # which explains far more than the other floors do
        base = pooled(data.base.psd / data.base.noise_shape, data.lines, lines)
        psd = np.column_stack([psd, base])
        lowest = np.append(lowest, _FAR_BELOW * base.min()) * _FAR_BELOW
        quietest = max(base.min(), _LEAST_NOISE / _FAR_BELOW * base.max())
        highest = np.append(highest, _BASE_NOISE_ABOVE_ITS_LOWEST * quietest)
    lowest = np.maximum(lowest, _LEAST_NOISE * psd.max(axis=0))
    return [Prior(log_uniform=bounds) for bounds in zip(lowest, highest, strict=True)]
