"""A record's spectra as curves to look at: in the measured quantity, and smooth enough to read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.reporting.common.band import Band, is_used
from shm_update.updating.results.record_spectra import RecordSpectra

PSD_UNIT = {"acceleration": "(m/s²)²/Hz", "velocity": "(m/s)²/Hz", "displacement": "m²/Hz"}
_LINES = 8  # in a point of a curve: steady enough to read, and narrow enough for a peak
_FEWEST_POINTS = 200  # a short record keeps its detail, and its scatter
_MOST_SINGULAR_VALUES = 3  # as many modes as can share a frequency: two sways and a twist
_PEAK_SIGNIFICANCE = 5.0  # standard deviations, which chance seldom reaches in a whole spectrum
_LEAST_PEAK = np.log(2)  # in ln PSD: 3 dB over its valleys, so it has half-power points
_LEAST_RESONANCE = np.log(10)  # over a base, whose own spectrum makes lesser peaks; a judgement
_SINGULAR_LINES = 12  # from few lines, the lower singular values come out far too small
_PEAK_LINES = 24  # in a point where peaks are sought: its level then scatters by a fifth
_PEAK_POINTS = 1000  # a short record pools fewer lines, to keep so many points and its close peaks
_SMOOTH_SHARE = 0.25  # of the base's smooth spectrum, added lest a notch pass for a peak


@dataclass(frozen=True)
class Curves:
    """A row of NaN stands where a range is excluded."""

    frequency: np.ndarray  # (points,)
    measured: np.ndarray  # (points, curves)
    updated: np.ndarray | None


def measured_psd(record: RecordSpectra) -> np.ndarray:
    """(bins, channels), each in its own quantity, the base last."""
    data = record.data
    psd = data.psd / data.noise_shape
    return np.column_stack([psd, data.base.psd / data.base.noise_shape]) if data.base else psd


def psd_curves(record: RecordSpectra, exclude: Sequence[Band] = (), finest: float = 0.0) -> Curves:
    """`finest` is the least width of a point, as a share of its frequency."""
    data, updated = record.data, record.updated
    if updated is not None:
        updated = np.einsum("kcc->kc", updated).real / data.noise_shape
    pool = _BinPool(record, exclude, min(_LINES, data.lines.sum() / _FEWEST_POINTS), finest)
    return pool.curves(pool(measured_psd(record)), None if updated is None else pool(updated))


def common_quantity(record: RecordSpectra) -> str:
    """Channels that measure different quantities are compared as acceleration."""
    quantities = set(record.quantities[: record.data.channels])
    return quantities.pop() if len(quantities) == 1 else "acceleration"


def singular_curves(record: RecordSpectra, exclude: Sequence[Band] = ()) -> Curves:
    """The largest singular values of the spectral matrix."""
    data = record.data
    wanted = min(max(_SINGULAR_LINES, 2 * data.channels), data.lines.sum() / _FEWEST_POINTS)
    pool = _BinPool(record, exclude, max(wanted, min(data.channels, _MOST_SINGULAR_VALUES + 1)))
    unit = 1.0 if common_quantity(record) == "acceleration" else data.noise_shape[:, :1, None]

    def largest(matrix: np.ndarray) -> np.ndarray:
        values = np.linalg.eigvalsh(pool(matrix / unit))[:, ::-1][:, :_MOST_SINGULAR_VALUES]
        return np.maximum(values, 1e-15 * values[:, :1])

    updated = None if record.updated is None else largest(record.updated)
    return pool.curves(largest(data.matrix), updated)


def peak_frequencies(
    record: RecordSpectra, band: Band, exclude: Sequence[Band] = ()
) -> list[float]:
    """The clear peaks in `band` of the channels' mean spectrum, over the base's if there is one."""
    from scipy.signal import find_peaks  # slow to import, and a run's report has no use for it

    data = record.data
    pool = _BinPool(record, (), max(2, min(_PEAK_LINES, data.lines.sum() / _PEAK_POINTS)))
    psd = pool(measured_psd(record))[:, : data.channels]
    level = np.log(np.mean(psd / np.median(psd, axis=0), axis=1))
    if data.base:
        base = data.base.psd + _SMOOTH_SHARE * data.base.smooth_psd
        level = np.log(pool(data.psd).mean(axis=1) / pool(base))
    at, shape = find_peaks(level, prominence=_LEAST_PEAK)
    # A peak is judged against the higher of its two valleys, which scatters too.
    left, right = shape["left_bases"], shape["right_bases"]
    valley = np.where(level[left] > level[right], left, right)
    scatter = np.sqrt(1 / pool.lines[at] + 1 / pool.lines[valley])
    clear = shape["prominences"] > _PEAK_SIGNIFICANCE * scatter
    if data.base:
        clear = (shape["prominences"] > _LEAST_RESONANCE) & (level[at] > 0)
    return [
        peak for peak in pool(data.frequency)[at[clear]].tolist() if is_used(peak, band, exclude)
    ]


class _BinPool:
    """Averages over runs of neighbouring bins, never across an excluded range."""

    def __init__(
        self, record: RecordSpectra, exclude: Sequence[Band], lines: float, finest: float = 0.0
    ) -> None:
        data = self._data = record.data
        run = np.searchsorted(sorted(low for low, _ in exclude), data.frequency)
        starts = [0]
        held = 0.0
        for at, lines_in_bin in enumerate(data.lines):
            wide = data.edges[at, 0] >= data.edges[starts[-1], 0] * (1 + finest)
            if (held >= lines and wide) or run[at] != run[starts[-1]]:
                starts.append(at)
                held = 0.0
            held += lines_in_bin
        if held < lines and len(starts) > 1 and run[starts[-1]] == run[starts[-2]]:
            starts.pop()
        self._starts = starts
        self._breaks = np.flatnonzero(np.diff(run[starts])) + 1
        self.lines = np.add.reduceat(data.lines, starts)

    def __call__(self, by_bin: np.ndarray) -> np.ndarray:
        shape = (-1, *[1] * (by_bin.ndim - 1))
        sums = np.add.reduceat(by_bin * self._data.lines.reshape(shape), self._starts)
        return sums / self.lines.reshape(shape)

    def curves(self, measured: np.ndarray, updated: np.ndarray | None) -> Curves:
        def broken(values: np.ndarray) -> np.ndarray:
            return np.insert(values, self._breaks, np.nan, axis=0)

        frequency = broken(self(self._data.frequency))
        return Curves(frequency, broken(measured), None if updated is None else broken(updated))
