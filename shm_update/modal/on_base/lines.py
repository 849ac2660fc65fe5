"""A record with a measured base as Fourier lines, and the noise that weights them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shm_update.modal.on_base.least_squares import Rows
from shm_update.modal.spectrum import Spectrum

# The sizes are judgements.
_STEP = 0.002  # in ln Hz: the transfer function is taken as constant within it
_DEPENDENT = 1e-12  # of the inputs' largest eigenvalue in a bin: a smaller one is rounding
_NOISE_WIDTH = 0.05  # in ln Hz on each side, over which the noise's level is averaged
_NOISE_ROWS = 5  # on each side at least, since the low lines lie far apart
_NOISE_PASSES = 2  # of estimating its level and its covariance, each of which needs the other
_LEAST_NOISE = 1e-4  # of the response's power: no building is more linear
# Of its highest peak. Without this floor, a band that holds next to nothing would rule the fit.
_DYNAMIC_RANGE = 1e-9
_SHRINKAGE = 0.1  # of the channels' correlation, so that few rows leave the covariance invertible
_LAGS = 12  # of the residuals' correlation: it sees strong shaking down to 1/12 of the record
_ROWS_PER_LAG = 4  # at least, or that correlation is mostly chance


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors of a row have the covariance level × root rootᵀ."""

    level: np.ndarray
    root: np.ndarray
    deviance: float  # − ln L
    along_modes: np.ndarray | float = 0.0  # the share of `level` that lies only along modes' shapes


@dataclass(frozen=True, eq=False, kw_only=True)
class TransferData:
    """Rows of inputs and outputs, in rising order of frequency."""

    duration: float  # s
    frequency: np.ndarray
    width: np.ndarray  # Hz: each row's share of its bin
    lines: np.ndarray  # and of that bin's lines
    inputs: np.ndarray
    outputs: np.ndarray
    smooth: np.ndarray  # (rows, terms)
    single_lines: list[np.ndarray]  # for each block, the rows that are its lines one by one
    least_noise: float = _LEAST_NOISE
    background: np.ndarray | float = 0.0  # by channel: a share of the energy that no input drives

    def covers(self, centre: float) -> bool:
        """Whether this ln frequency lies among the rows. A pole beyond them is a smooth term."""
        return bool(self.frequency[0] < np.exp(centre) < self.frequency[-1])

    def rows(self, noise: Noise) -> Rows:
        """Whitened by this noise."""
        weight = noise.level[:, None] ** -0.5
        return Rows(
            s=2j * np.pi * self.frequency,
            inputs=self.inputs * weight,
            outputs=self.outputs @ np.linalg.inv(noise.root).T * weight,
            smooth=self.smooth * weight,
        )

    def noise(self, residuals: np.ndarray) -> Noise:
        """Estimated from residuals in the channels' units.

        The least noise is counted with them throughout. If it only raised the level, a better fit
        to a record without noise could have a worse deviance.
        """
        rows, channels = residuals.shape
        of_response, of_range = self._least_errors
        typical = np.sqrt(np.median(np.abs(residuals) ** 2, axis=0))
        root = np.diag(typical + of_range + 1e-150)
        errors = np.vstack([residuals, of_response])
        for _ in range(_NOISE_PASSES):
            weight = 1 / self._smoothed(self._power(residuals, root))
            covariance = ((errors.T * np.tile(weight, 2)) @ errors.conj()).real / rows
            covariance += np.diag(of_range**2 * weight.mean())
            covariance += _SHRINKAGE * (np.diag(covariance.diagonal()) - covariance)
            root = np.linalg.cholesky(covariance)
        power = self._power(residuals, root)
        level = self._smoothed(power)
        misfit = power / level + np.log(level)
        deviance = channels * misfit.sum() + 2 * rows * np.log(root.diagonal()).sum()
        return Noise(level, root, float(deviance))

    def dependence(self, residuals: np.ndarray) -> float:
        """How many lines of whitened residuals count as one.

        What a linear model misses of an earthquake comes in its few strong seconds, and so is
        smooth in frequency. Sensor noise is not, and gives 1.
        """
        return float(np.mean([_dependence(residuals[rows]) for rows in self.single_lines]))

    @cached_property
    def _windows(self) -> np.ndarray:
        return _noise_windows(self.frequency)

    @cached_property
    def _least_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """What no fit can go below: a share of each row, and an sd for each channel."""
        of_line = self.outputs / np.sqrt(self.lines)[:, None]
        of_range = np.sqrt(_DYNAMIC_RANGE) * np.abs(of_line).max(axis=0)
        return np.sqrt(self.least_noise) * of_line, of_range

    def _power(self, residuals: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Of each row's whitened errors."""
        of_response, of_range = self._least_errors
        least = _whitened_power(of_response, root) + _whitened_power(np.diag(of_range), root).sum()
        return np.asarray(_whitened_power(residuals, root) + least)

    def _smoothed(self, power: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(np.append(power, 0), self._windows.ravel())[::2]
        return sums / np.diff(self._windows)[:, 0]


def transfer_data(spectrum: Spectrum, bases: int, has_ends: bool) -> TransferData:
    """The lines of a bin are replaced by one row for each input, which gives the same fit.

    `spectrum` has the `bases` first, then the constant input if `has_ends`, then the floors.
    """
    bins = spectrum.merged(np.floor(spectrum.centre / _STEP))
    inputs = bases + 1 if has_ends else bases
    low = np.exp(bins.low)
    high = np.exp(bins.high)
    count = np.maximum(np.round((high - low) * bins.duration), 1)
    lines = count if has_ends else bins.lines  # without a taper, every line counts

    # Each input is scaled by its rms density, so that the entries of l are comparable.
    variance = np.einsum("b,bii->i", high - low, bins.matrix).real
    size = np.sqrt(variance[:inputs] / high[-1])
    # A row is an eigenvector of the inputs' spectral matrix, whose rank is at most `count`.
    values, vectors = np.linalg.eigh(bins.matrix[:, :inputs, :inputs] / np.outer(size, size))
    is_row = np.arange(inputs)[::-1] < count[:, None]
    is_row &= values > _DEPENDENT * values[:, -1:]
    row_bin, row_vector = np.nonzero(is_row)
    vectors = vectors[row_bin, :, row_vector]
    root = np.sqrt(values[row_bin, row_vector] / lines[row_bin])[:, None]
    cross = bins.matrix[row_bin, inputs:, :inputs] / size

    rows_in_bin = is_row.sum(axis=1)[row_bin]
    frequency = (low + high)[row_bin] / 2
    row_inputs = vectors * root * lines[row_bin, None]
    single_rows = np.argmax(np.append(count[row_bin] > 1, True))  # the lowest hold one line each
    return TransferData(
        duration=bins.duration,
        frequency=frequency,
        width=(high - low)[row_bin] / rows_in_bin,
        lines=lines[row_bin] / rows_in_bin,
        inputs=row_inputs,
        outputs=np.einsum("rci,ri->rc", cross, vectors) / root,
        smooth=_smooth_terms(frequency, row_inputs, bases),
        single_lines=[np.arange(single_rows)],
    )


def _dependence(lines: np.ndarray) -> float:
    if len(lines) < _ROWS_PER_LAG * _LAGS:
        return 1.0
    units = lines / np.linalg.norm(lines, axis=1, keepdims=True)
    lags = range(1, _LAGS + 1)
    correlation = np.abs([np.vdot(units[:-lag], units[lag:]) / len(units) for lag in lags])
    by_chance = 1 / units.size
    return max(1.0, 1 + 2 * float(np.sum(correlation**2 - by_chance)))


def _smooth_terms(frequency: np.ndarray, inputs: np.ndarray, bases: int) -> np.ndarray:
    """Powers of s times the inputs. They stand for modes above the band and for small delays.

    The constant input has 1 / s too, for the ends of a channel of another quantity.
    """
    s = 1j * frequency[:, None] / frequency[-1]
    of_bases = [inputs[:, :bases] * s**power for power in (0, 1, 2)]
    of_ends = [inputs[:, bases:] * s**power for power in (-1, 0, 1, 2)]
    return np.hstack(of_bases + of_ends)


def _noise_windows(frequency: np.ndarray) -> np.ndarray:
    """(rows, 2): the range of rows over which each one's noise is averaged."""
    row = np.arange(len(frequency))
    centre = np.log(frequency)
    first = np.minimum(np.searchsorted(centre, centre - _NOISE_WIDTH), row - _NOISE_ROWS)
    last = np.maximum(np.searchsorted(centre, centre + _NOISE_WIDTH), row + _NOISE_ROWS + 1)
    return np.clip(np.column_stack([first, last]), 0, len(frequency))


def _whitened_power(values: np.ndarray, root: np.ndarray) -> np.ndarray:
    return np.mean(np.abs(values @ np.linalg.inv(root).T) ** 2, axis=1)
