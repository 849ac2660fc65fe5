"""Missing samples, drawn from what the others predict.

The channels are taken as one autoregressive process. Its model and the missing samples are found
in turn. These are drawn with their scatter, since their best estimates alone would be too smooth,
and would deepen the spectrum between its peaks.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, linalg, ndimage, signal

# The sizes were tuned on simulated buildings.
_LEAST_ORDER = 32  # lags of the model
_ORDER_PER_LOST = 2  # and at least so many for each sample of the longest gap
_ROWS_PER_UNKNOWN = 16  # of a channel's equation: with fewer, the model would fit the noise
_MOST_UNKNOWNS = 512  # of that equation, which bounds the time
_MOST_TOGETHER = 8  # channels in one model, for the same reason
_ROUNDS = 3  # and one more for each
_SHARE_PER_ROUND = 0.04  # of the samples that is missing
_FLOOR = 1e-9  # of the variance, added as noise so that pure tones leave the model regular
_LOCAL_ROWS = 256  # over which the scatter is taken as steady, as an earthquake's is not for long


def filled(samples: np.ndarray, longest_gap: int) -> np.ndarray:
    """(rows, channels), with a value in place of each NaN. It is the same at every call."""
    unknowns = min(len(samples) // _ROWS_PER_UNKNOWN, _MOST_UNKNOWNS)
    order = min(max(_LEAST_ORDER, _ORDER_PER_LOST * longest_gap), unknowns)
    together = min(unknowns // order, _MOST_TOGETHER)
    groups = np.array_split(samples, -(-samples.shape[1] // together), axis=1)
    rng = np.random.default_rng(len(samples))
    return np.hstack([_filled_together(group, order, rng) for group in groups])


def _filled_together(samples: np.ndarray, order: int, rng: np.random.Generator) -> np.ndarray:
    is_lost = np.isnan(samples)
    if not is_lost.any():
        return samples
    rows = np.arange(len(samples))
    motion = samples.copy()
    for channel, lost in zip(motion.T, is_lost.T, strict=True):
        channel[lost] = np.interp(rows[lost], rows[~lost], channel[~lost])
    sizes = np.std(signal.detrend(motion, axis=0), axis=0)
    sizes[sizes == 0] = 1
    for _ in range(_ROUNDS + round(is_lost.mean() / _SHARE_PER_ROUND)):
        # The trend is found anew, since an error in it would mark every gap alike.
        vibration = signal.detrend(motion, axis=0) / sizes
        drawn = _drawn(vibration, is_lost, _whitening_filter(vibration, order), rng)
        motion[is_lost] += (drawn - vibration[is_lost]) * sizes[np.nonzero(is_lost)[1]]
    return motion


def _whitening_filter(motion: np.ndarray, order: int) -> np.ndarray:
    """(lags, errors, channels): it gives prediction errors of unit variance, by Yule and Walker."""
    channels = motion.shape[1]
    window = signal.windows.tukey(len(motion))
    length = fft.next_fast_len(len(motion) + order, real=True)
    lines = fft.rfft(motion.T * window, length) / np.linalg.norm(window)
    covariance = fft.irfft(lines[:, None] * lines.conj(), length)
    lags = np.arange(order + 1)
    # That of the samples now and at each lag before, in blocks of channels.
    joint = covariance[:, :, lags - lags[:, None]].transpose(2, 0, 3, 1)
    joint = joint.reshape(channels * len(lags), -1) + _FLOOR * np.eye(channels * len(lags))
    gains = linalg.cho_solve(linalg.cho_factor(joint), np.eye(len(joint), channels))
    whitening = linalg.solve_triangular(np.linalg.cholesky(gains[:channels]), gains.T, lower=True)
    return np.asarray(whitening.reshape(channels, -1, channels).swapaxes(0, 1))


def _drawn(
    motion: np.ndarray, is_lost: np.ndarray, whitening: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Values for the lost samples, from their normal distribution given all the others."""
    order = len(whitening) - 1
    length = fft.next_fast_len(len(motion) + 2 * order, real=True)
    response = fft.rfft(whitening, length, axis=0)
    # Mirrored, since a jump to zero at an end would count as a large error.
    lines = fft.rfft(np.pad(motion, ((order, order), (0, 0)), "reflect"), length, axis=0)
    error_lines = response @ lines[..., None]
    errors = fft.irfft(error_lines[..., 0], length, axis=0)[order : order + len(motion)]
    gradient = fft.irfft((response.conj().mT @ error_lines)[..., 0], length, axis=0)
    gradient = gradient[order : order + len(motion)][is_lost]

    rows, channels = np.nonzero(is_lost)
    factor = linalg.cholesky_banded(_precision(whitening, rows, channels), lower=True)
    squares = np.mean(errors[order:] ** 2, axis=1)  # The first are those of the mirrored samples.
    variance = np.pad(ndimage.uniform_filter1d(squares, _LOCAL_ROWS), (order, 0), "edge")
    scores = rng.standard_normal(len(rows)) * np.sqrt(np.abs(variance[rows]))
    scatter = linalg.blas.dtbmv(len(factor) - 1, factor, scores, lower=1)
    return np.asarray(motion[is_lost] + linalg.cho_solve_banded((factor, True), scatter - gradient))


def _precision(whitening: np.ndarray, rows: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """The inverse covariance of the lost samples, as the lower bands of a matrix."""
    lags = len(whitening)
    by_distance = np.zeros((lags + 1, *whitening.shape[1:]))  # the last is for all beyond
    for distance in range(lags):
        later = whitening[: lags - distance]
        by_distance[distance] = np.tensordot(later, whitening[distance:], ((0, 1), (0, 1)))
    neighbours = np.searchsorted(rows, rows + lags) - np.arange(len(rows))
    bands = np.zeros((neighbours.max(), len(rows)))
    for offset, band in enumerate(bands):
        count = len(rows) - offset
        distance = np.minimum(rows[offset:] - rows[:count], lags)
        band[:count] = by_distance[distance, channels[offset:], channels[:count]]
    return bands
