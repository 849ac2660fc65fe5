"""How well one group of channels keeps step with another, under a trial clock."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shm_update.numerics.fourier import power
from shm_update.records.lags.peak_lines import Peak, PeakLines

_LONGEST_LAG = 1 / 6  # of a block, whose window then costs a sixth of the coherence
_FASTEST_DRIFT = 3e-4  # cheap crystals keep within 100 ppm each

# These space the grids of trial clocks, so that no top falls between two trials.
_LAGS_IN_A_CYCLE = 20  # of the highest peak
_ENVELOPE_STEP = 0.25  # s × the widest peak's band
_DRIFT_STEP = 0.3  # cycles of the highest peak, gained over all the blocks
_MOST_STEPS = 60  # of the envelope or the drift, on each side of 0; it bounds the time
_ZOOMS = 3  # each on a grid three times as fine
_OFFSETS = np.linspace(-1, 1, 7)  # of such a grid, in steps of the one before

# These are judgements of real buildings, set with the measured records in view.
_MIXTURES = 2  # of a group's channels, since two close modes often share a peak
_SHOWN = 0.4  # the share of a channel's power that must stand above its background
_COHERENT = 12.0  # coherence × averages: the best of many trials gives unrelated noise half of it
_ONE_MODE = 0.4  # of the coherence that the noise allows: with less, the two sides see two modes
_REAL_PHASE = np.radians(8)  # what uneven damping and unlike sensors leave between two channels
_SYSTEMATIC = 0.02  # the share of the incoherent power that turns the phase in every block alike
_FLOOR = 0.002  # of incoherence, which the windows leave even without noise
_SURE_DRIFT = 5.0  # in ln likelihood, over no drift: about three sds
_DEGREES = 4  # of Student's t, since a peak may be a machine's or a pair's, with any phase


@dataclass(frozen=True)
class Clock:
    """A channel on it shows at time t what happened at t − lag − drift × t."""

    lag: float = 0.0  # s
    drift: float = 0.0
    is_turned: bool = False  # by a quarter cycle at every mode, as another quantity is


class Comparison:
    """Of some channels on one clock with others, the `reference`, each on its own."""

    def __init__(
        self, record: PeakLines, channels: dict[int, bool], reference: dict[int, Clock]
    ) -> None:
        """`channels` says of each whether it is turned against the clock that is tried."""
        self._record = record
        self._peaks: list[Peak] = []
        self._expected: list[float] = []  # the coherence at each, were it all one mode
        self._products: list[np.ndarray] = []  # (mixtures², blocks, lines); they sum to coherencies
        together = {channel: Clock(is_turned=turned) for channel, turned in channels.items()}
        for peak in record.peaks:
            tried = _mixtures(peak, together, record.times)
            known = _mixtures(peak, reference, record.times) if len(tried) else tried
            if len(known):
                products = known.conj()[:, None] * tried
                self._peaks.append(peak)
                shares = peak.own_share
                self._expected.append(shares[list(channels)].max() * shares[list(reference)].max())
                self._products.append(products.reshape(-1, *products.shape[2:]))
        self._best_drift = 0.0
        self._coherence = self._variance = np.empty(0)  # by peak; the first at its own best clock
        if self._peaks:
            self._keep_coherent_peaks()

    @property
    def frequency(self) -> np.ndarray:
        """Of the peaks that both sides share."""
        return np.array([peak.centre for peak in self._peaks])

    def misfit(self, clock: Clock) -> float:
        """−ln of the likelihood, over that of a perfect fit."""
        return float(self._misfit(self._shortfall(clock)))

    def phases(self, clock: Clock) -> np.ndarray:
        """By peak, in radians: the phase that is left, or what the loss of coherence amounts to."""
        return np.arcsin(np.sqrt(self._shortfall(clock).clip(0, 1)))

    def scatter(self) -> np.ndarray:
        """By peak: the sd of that phase under the right clock."""
        return np.sqrt(self._variance)

    def best_clocks(self) -> list[Clock]:
        """The best with no turn and the best with one, each with a drift and without."""
        clocks = []
        for drift in {0.0, self._best_drift}:
            for is_turned in (False, True):
                lags, misfits = self.profile(Clock(0.0, drift, is_turned))
                clocks.append(Clock(float(lags[misfits.argmin()]), drift, is_turned))
        return clocks

    def profile(self, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
        """Every lag of the grid, and its misfit with this clock's drift and turn."""
        coarse, fine = self._lag_grid
        lags = np.add.outer(coarse, fine).ravel()
        shortfall = 1 - self._in_phase(self._on_grid(clock.drift), clock) / self._coherence
        return lags, self._misfit(shortfall)

    def refined(self, clock: Clock, holds_drift: bool = False) -> Clock:
        """At the top between the grid's points. A drift of 0 stays so."""
        lag_step = 1 / (_LAGS_IN_A_CYCLE * self.frequency.max())
        drift_step = self._drift_step if clock.drift and not holds_drift else 0.0
        for zoom in range(_ZOOMS):
            offsets = _OFFSETS / 3**zoom
            lags = clock.lag + lag_step * offsets
            drifts = np.unique(clock.drift + drift_step * offsets)
            coherency = np.array([self._coherency(lags, drift) for drift in drifts])
            misfits = self._misfit(1 - self._in_phase(coherency, clock) / self._coherence)
            row, column = np.unravel_index(misfits.argmin(), misfits.shape)
            clock = replace(clock, lag=float(lags[column]), drift=float(drifts[row]))
        return clock

    def with_fine_drift(self, clock: Clock) -> Clock:
        """Too slow a drift to tell clocks apart can still split each mode in two.

        It shows in the coherence, whatever the building's own phases, so every average counts.
        """
        averages = np.array([peak.averages for peak in self._peaks])

        def ln_likelihood(drift: float) -> float:
            coherence = power(self._coherency(np.array([clock.lag]), drift)[0]).max(axis=1)
            return float(-averages @ np.log1p(_FLOOR - coherence))

        drift = clock.drift
        for zoom in range(_ZOOMS + 1):
            drift = max(drift + self._drift_step * _OFFSETS / 3**zoom, key=ln_likelihood)
        is_sure = ln_likelihood(drift) > ln_likelihood(0.0) + _SURE_DRIFT
        return self.refined(
            replace(clock, drift=float(drift) if is_sure else 0.0), holds_drift=True
        )

    def _shortfall(self, clock: Clock) -> np.ndarray:
        coherency = self._coherency(np.array([clock.lag]), clock.drift)[0]
        return 1 - self._in_phase(coherency, clock) / self._coherence

    def _misfit(self, shortfall: np.ndarray) -> np.ndarray:
        """`shortfall` (..., peaks) is about the square of the phase that is left."""
        scores = np.maximum(shortfall / (_DEGREES * self._variance), -0.5)
        return np.asarray((_DEGREES + 1) / 2 * np.log1p(scores).sum(axis=-1))

    @staticmethod
    def _in_phase(coherency: np.ndarray, clock: Clock) -> np.ndarray:
        """(..., peaks): the coherence that a real shape explains."""
        return np.sum((coherency.imag if clock.is_turned else coherency.real) ** 2, axis=-1)

    def _by_line(self, drift: float) -> list[np.ndarray]:
        """By peak, (lines, mixtures²): summed over the blocks."""
        if not drift:
            return [products.sum(axis=1).T for products in self._products]
        moved = drift * self._record.times
        return [
            np.einsum("mbl,bl->lm", products, _advance(moved, peak.frequency))
            for peak, products in zip(self._peaks, self._products, strict=True)
        ]

    def _coherency(self, lags: np.ndarray, drift: float) -> np.ndarray:
        """(lags, peaks, mixtures²)."""
        coherency = np.zeros((len(lags), len(self._peaks), _MIXTURES**2), complex)
        for at, sums in enumerate(self._by_line(drift)):
            coherency[:, at, : sums.shape[1]] = _advance(lags, self._peaks[at].frequency) @ sums
        return coherency

    def _on_grid(self, drift: float) -> np.ndarray:
        """The same for every lag of the grid, whose two parts turn each line independently."""
        coarse, fine = self._lag_grid
        coherency = np.zeros((len(coarse), len(fine), len(self._peaks), _MIXTURES**2), complex)
        for at, sums in enumerate(self._by_line(drift)):
            frequency = self._peaks[at].frequency
            turned = _advance(coarse, frequency)[:, :, None] * sums
            coherency[:, :, at, : sums.shape[1]] = _advance(fine, frequency) @ turned
        return coherency.reshape(-1, *coherency.shape[2:])

    @cached_property
    def _lag_grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Coarse lags that follow the peaks' envelopes, and fine ones within one of their steps."""
        longest = _LONGEST_LAG * self._record.block
        step = min(_ENVELOPE_STEP / max(np.ptp(peak.frequency) for peak in self._peaks), longest)
        count = int(np.ceil(step * _LAGS_IN_A_CYCLE * self._peaks[-1].centre))
        return _steps(step, longest), step * (np.arange(count) - count // 2) / count

    @property
    def _drift_step(self) -> float:
        return float(_DRIFT_STEP / (self._peaks[-1].centre * np.ptp(self._record.times)))

    def _keep_coherent_peaks(self) -> None:
        """The size of a coherency tells the drift, whatever its phase. So that comes first."""
        lags, _ = self._lag_grid
        drifts = _steps(self._drift_step, _FASTEST_DRIFT)
        coherence = np.empty((len(drifts), len(lags), len(self._peaks)))
        for at, (peak, products) in enumerate(zip(self._peaks, self._products, strict=True)):
            sums = _advance(drifts * peak.centre, self._record.times) @ products
            coherence[..., at] = power(sums @ _advance(peak.frequency, lags)).sum(axis=0)
        averages = np.array([peak.averages for peak in self._peaks])
        trials = np.array([len(products) for products in self._products]) ** 0.5
        best = coherence.max(axis=(0, 1))
        is_one_mode = best > _ONE_MODE * np.array(self._expected)
        kept = np.flatnonzero((best * averages > _COHERENT * trials) & is_one_mode)
        self._peaks = [self._peaks[at] for at in kept]
        self._products = [self._products[at] for at in kept]
        self._coherence = best[kept]
        incoherent = np.maximum(1 / self._coherence - 1, 0)
        self._variance = _REAL_PHASE**2 + incoherent / 2 * (1 / averages[kept] + _SYSTEMATIC)
        by_drift = self._misfit(1 - coherence[..., kept] / self._coherence).min(axis=1)
        self._best_drift = float(drifts[by_drift.argmin()])


def _steps(step: float, reach: float) -> np.ndarray:
    count = min(int(reach / step), _MOST_STEPS)
    return step * np.arange(-count, count + 1)


def _advance(seconds: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """(seconds, frequencies): the factors that move lines earlier by so long."""
    return np.exp(2j * np.pi * np.outer(seconds, frequency))


def _mixtures(peak: Peak, clocks: dict[int, Clock], times: np.ndarray) -> np.ndarray:
    """(mixtures, blocks, lines): the leading real mixtures of the channels that show this peak,
    once they are on the reference's clock. Their powers add up to 1 each."""
    channels = [channel for channel in clocks if peak.own_share[channel] > _SHOWN]
    lines = peak.lines[channels]
    if not channels:
        return lines
    for clock in {clocks[channel] for channel in channels} - {Clock()}:
        turn = _advance(clock.lag + clock.drift * times, peak.frequency) * 1j**clock.is_turned
        lines[[clocks[channel] == clock for channel in channels]] *= turn
    flat = lines.reshape(len(channels), -1)
    axes = np.linalg.eigh((flat @ flat.conj().T).real)[1]
    mixtures: list[np.ndarray] = []
    for axis in axes.T[::-1][:_MIXTURES]:
        mixture = axis @ flat
        # One mode a quarter of a cycle on is no second mode, and would explain any phase.
        for earlier in mixtures:
            mixture = mixture - np.vdot(earlier, mixture) * earlier
        if power(mixture).mean() * (1 - _SHOWN) > 1:
            mixtures.append(mixture / np.linalg.norm(mixture))
    return np.reshape(mixtures, (-1, *lines.shape[1:]))
