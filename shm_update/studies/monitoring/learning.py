"""The baseline as it grows: trained once, then taught the weather that training did not have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.studies.monitoring.baseline import Baseline
from shm_update.studies.monitoring.environment import Variable
from shm_update.studies.monitoring.regression import choose_lags
from shm_update.studies.monitoring.robust import trailing
from shm_update.units import DAY, HOUR

# The sizes are judgements, tried on simulated years (benchmarks/monitoring.py).
_SPAN = 18 * HOUR  # of the moving mean: it smooths passing errors, and still alerts within a day
_SHORTEST_SPAN = 4  # windows, so that one wild window cannot carry the mean
_LONGEST_SPAN = 72  # windows, which bounds the cost where they are frequent
_FEWEST_SPANS = 8  # in the training, to learn the scatter of the means from
_FROST = 1.0  # °C under which ice may form
_THAW = 2 * DAY  # for which ice may outlast the frost
_NEW_LAGS = 1.5  # the lags are chosen anew when the learned or the frosty windows grow so much
_MOST_EXTREME = 1 / 8  # no larger share of the learned windows, at each end, counts as extreme
# These count spans.
_DELAY = 2  # a window is learned only so much later, when a change that began in it would show
_WELL_KNOWN = 6  # weather is no longer learned once so much that is more extreme has been
_BETWEEN_FITS = 4  # saves time while the weather stays in the known range
_LONGEST_WAIT = 20  # for known weather to return, about two weeks; then the new is learned anyway


def moving_span(time: np.ndarray) -> int:
    """How many windows the chart averages, from the times of those that train it."""
    usual = _SPAN / max(float(np.median(np.diff(time))), 1.0)
    span = min(round(usual), len(time) // _FEWEST_SPANS)
    return int(np.clip(span, _SHORTEST_SPAN, _LONGEST_SPAN))


class Learner:
    """`values` are ln frequencies by window. `first` is the first window after the `training`."""

    def __init__(
        self,
        time: np.ndarray,
        values: np.ndarray,
        sd: np.ndarray,
        variables: Sequence[Variable],
        training: np.ndarray,
        first: int,
    ) -> None:
        self.values = values
        self.sd = sd
        self.first = first
        self.span = moving_span(time[training])
        self._time = time
        self._variables = variables
        self.offset = np.zeros_like(values)
        """What the changes that stood at the time had added to each window."""
        self.learned = np.zeros(len(time), bool)
        self.learned[training] = True
        self.frosty = np.zeros(len(time), bool)
        self._unfit = np.zeros(len(time), bool)  # never to be learned
        self._considered = first  # the windows before this one are learned or passed over
        self._fitted_at = first
        self._lags_chosen_at = np.zeros(2)  # the counts of learned and of frosty windows then
        self._fit()
        self.trained = self.baseline

    def has_waited(self, last: int) -> bool:
        """Whether the season has turned, so that the known weather will not be back soon."""
        return last - self._considered > _LONGEST_WAIT * self.span

    def learn(self, last: int) -> None:
        """The building is unchanged at window `last`, so the new weather before it is learned."""
        stop = last + 1 - _DELAY * self.span
        rows = np.arange(self._considered, stop)
        is_due = last - self._fitted_at >= _BETWEEN_FITS * self.span
        if not len(rows) or not (is_due or self.baseline.outside(rows).any()):
            return
        self._considered = stop
        self._fitted_at = last
        rows = rows[~self._unfit[rows] & self.baseline.is_known(rows)]
        is_rare = self._is_rare(rows)
        if is_rare.any():
            # The windows on each side are learned too, since the chart averages runs of windows.
            half = self.span // 2
            near = trailing(np.append(is_rare, np.zeros(half)), self.span, 0).sum(axis=1) > 0
            self.learned[rows[near[half:]]] = True
            self._fit()

    def forget(self, start: int, stop: int) -> None:
        """Windows in which the building was changing are never learned."""
        doubtful = slice(max(start - _DELAY * self.span, self.first), stop)
        self._unfit[doubtful] = True
        if self.learned[doubtful].any():
            self.learned[doubtful] = False
            self._fit()

    def _fit(self) -> None:
        rows = np.flatnonzero(self.learned)
        values = self.values[rows] - self.offset[rows]
        sd = self.sd[rows]
        learned = np.array([len(rows), np.count_nonzero(self.frosty[rows])])
        if np.any(learned > _NEW_LAGS * self._lags_chosen_at):
            self._lags = choose_lags(self._variables, rows, values, sd)
            self._lags_chosen_at = learned
            self.frosty = self._after_frost()
        self.baseline = Baseline(
            self._variables, rows, values, sd, self._lags, self.span, self.frosty
        )

    def _after_frost(self) -> np.ndarray:
        leading = self._lags.leading
        if leading is None or self._variables[leading].kind != "temperature":
            return np.zeros(len(self._time), bool)
        freezing = self._variables[leading].values[:, self._lags.frost] < _FROST
        latest_frost = np.maximum.accumulate(np.where(freezing, self._time, -np.inf))
        return self._time - latest_frost < _THAW

    def _is_rare(self, rows: np.ndarray) -> np.ndarray:
        """Whether each window's weather is among the most extreme that the baseline knows."""
        baseline = self.baseline
        is_rare = baseline.outside(rows).sum(axis=1) > 0
        if (leading := self._lags.leading) is not None:
            known = np.sort(baseline.felt(leading, baseline.rows))
            felt = baseline.felt(leading, rows)
            count = min(_WELL_KNOWN * self.span, int(_MOST_EXTREME * len(known)))
            is_rare |= (felt < known[count]) | (felt > known[-1 - count])
        return is_rare
