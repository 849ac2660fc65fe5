"""The windows after a training, judged a day at a time, and the lasting changes among them.

No window is judged by a later one, so a longer series raises the same alerts at the same times.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.studies.monitoring.baseline import UNKNOWN_VARIANCE, Baseline, Means, t_squared
from shm_update.studies.monitoring.learning import Learner
from shm_update.studies.monitoring.robust import change_point, winsorised_mean

# The sizes are judgements, tried on simulated years (benchmarks/monitoring.py).
_IN_FROST = 1.5  # times the threshold in frost, whose law is not yet learned in the first winter
_MOST_VARIANCE = 1e-2  # of a mode's mean: a larger one marks a mode that had too few windows
_CALM = 0.8  # of the limit: new weather is learned only after a span that stays under this
_VISIBLE = 0.5  # of the limit: a change that would chart lower cannot be seen to have gone
# These are shares of a change's size.
_LEAVING = 0.5  # with less than this left, the change is going away, and that is no new change
_GONE = 0.4  # with less than this left, the frequencies are back at their old level
_MOST_BEFORE_START = 0.35  # if more than this came before its start, the change is gradual
_LARGEST_RELAPSE = 1.6  # a larger step is a new change, and not the return of one that has ended
# These count spans. A span is the length of the chart's moving mean, usually 18 hours.
SETTLING = 9  # for so long after a step its size is measured anew, and a further step adds to it
_UNMEASURED = 2  # for so long after a step its size is too uncertain to show a further one
_LOOK_BACK = 40  # the start of a change is looked for so far back: about a month
_LEAD_IN = 3  # so much time before its start shows whether a change came gradually
_LONGEST_ABRUPT = 2  # a change that took longer than this to be raised is gradual
_RETURN = 3  # an alert ends once the frequencies have been back for so long
_RELAPSE = 20  # for so long after its end, an alert reopens if its change returns


@dataclass(eq=False)
class LastingChange:
    """A lasting change of the frequencies. Its times are windows' indices."""

    start: int
    raised: int
    before: np.ndarray  # the residuals' level before it
    size: np.ndarray  # by mode, in ln frequency
    covariance: np.ndarray  # of the size
    latest: int  # where its latest step began; later than `start` if it has grown
    is_gradual: bool
    ended: int | None = None

    @property
    def is_measured(self) -> np.ndarray:
        """By mode."""
        return self.covariance.diagonal() < _MOST_VARIANCE


class Watch:
    """`threshold` is the least change of ln frequency that counts."""

    def __init__(self, learner: Learner, threshold: float) -> None:
        self.learner = learner
        self.span = learner.span
        self._threshold = threshold
        count = len(learner.values)
        self.expected = np.full_like(learner.values, np.nan)
        self._weight = np.zeros_like(learner.values)
        self.chart = np.full(count, np.nan)
        """Each window's distance from the trained building, of which 1 is the limit."""
        self.judged = np.zeros(count, bool)
        self.outside = np.zeros(count, bool)
        self.changes: list[LastingChange] = []
        self._chart_training()
        position = learner.first
        while position < count:
            position = self._judge(np.arange(position, min(position + self.span, count)))

    @property
    def baseline(self) -> Baseline:
        return self.learner.baseline

    @property
    def _standing(self) -> LastingChange | None:
        return next((change for change in reversed(self.changes) if change.ended is None), None)

    def _chart_training(self) -> None:
        """Each training window is charted by its residual from a fit that left it out."""
        baseline = self.baseline
        earlier = np.arange(self.learner.first)
        self.expected[earlier] = baseline.expected(earlier)
        rows = baseline.rows
        residual = baseline.law.held_out
        weight = baseline.law.weight(residual, self.learner.sd[rows])
        self.chart[rows] = baseline.distance(*baseline.means(rows, residual, weight))

    def _judge(self, rows: np.ndarray) -> int:
        """Judge some windows, and return the one with which to go on."""
        learner, baseline, standing = self.learner, self.baseline, self._standing
        self.expected[rows] = baseline.expected(rows)
        self._weight[rows] = baseline.law.weight(learner.values[rows], learner.sd[rows])
        self.judged[rows] = baseline.can_judge(rows) & self._weight[rows].any(axis=1)
        self.outside[rows] = baseline.outside(rows).any(axis=1)
        level = standing.before + standing.size if standing else np.zeros(self._weight.shape[1])
        learner.offset[rows] = level
        fresh = rows[self.judged[rows]]
        highest = 0.0
        if len(fresh):
            raised, highest = self._chart(fresh, level)
            if raised is not None:  # the later windows are judged again, against the new level
                self.judged[raised + 1 :] = False
                self.chart[raised + 1 :] = np.nan
                return raised + 1
        if 2 * len(fresh) < len(rows):
            may_learn = self._law_extends(rows, level) or learner.has_waited(rows[-1])
        else:
            may_learn = highest < _CALM and not self._is_growing(standing, rows[-1])
        if may_learn:
            learner.learn(rows[-1])
        return rows[-1] + 1

    def _chart(self, fresh: np.ndarray, level: np.ndarray) -> tuple[int | None, float]:
        """The window that raises a change from `level`, if any does, and the highest distance."""
        standing = self._standing
        earlier_spans = _RETURN + 1 if standing else 1
        recent = self._latest(fresh[-1], len(fresh) + self.span * earlier_spans)
        means = self.baseline.means(recent, self._residual(recent), self._weight[recent])
        mean = means.mean[-len(fresh) :]
        covariance = means.covariance[-len(fresh) :]
        self.chart[fresh] = self.baseline.distance(mean, covariance)
        covariance = covariance + (standing.covariance if standing else 0)
        distance = self._lasting_distance(fresh, mean - level, covariance)
        for index in np.flatnonzero(distance > 1):
            if self._take_change(int(fresh[index]), mean[index], level, covariance[index]):
                return int(fresh[index]), distance[index]
        if standing:
            self._follow(standing, recent, means)
        return None, distance.max()

    def _law_extends(self, rows: np.ndarray, level: np.ndarray) -> bool:
        """Whether windows that cannot be judged follow the law all the same."""
        means = self.baseline.means(rows, self._residual(rows) - level, self._weight[rows])
        return bool(self.baseline.distance(*means)[-1] < _CALM and self._weight[rows].any())

    def _residual(self, rows: np.ndarray) -> np.ndarray:
        return self.learner.values[rows] - self.expected[rows]

    def _latest(self, last: int, count: int) -> np.ndarray:
        return np.flatnonzero(self.judged[: last + 1])[-count:]

    def _lasting_distance(
        self, rows: np.ndarray, change: np.ndarray, covariance: np.ndarray
    ) -> np.ndarray:
        """The distance, but 0 for what cannot be an alert: too small, or a rise in frost."""
        usual = self.baseline.covariance.diagonal()
        measured = np.where(covariance.diagonal(0, 1, 2) < _MOST_VARIANCE, change, 0)
        frosty = self.learner.frosty[rows]
        is_ice = frosty & (measured @ (1 / np.sqrt(usual)) > 0)
        threshold = self._threshold * np.where(frosty, _IN_FROST, 1)
        matters = np.abs(measured).max(axis=1) >= threshold
        return np.where(matters & ~is_ice, self.baseline.distance(change, covariance), 0)

    def _spans_since(self, first: int, last: int) -> float:
        return np.count_nonzero(self.judged[first : last + 1]) / self.span

    def _take_change(
        self, row: int, mean: np.ndarray, level: np.ndarray, covariance: np.ndarray
    ) -> bool:
        """Start a change at window `row`, or add to the last one. False if it does neither."""
        standing = self._standing
        if standing:
            if self._spans_since(standing.latest, row) < _UNMEASURED:
                return False
            if _share(mean - standing.before, standing.size, covariance) < _LEAVING:
                return False
        start, step, is_abrupt = self._start(row, level, mean - level, covariance)
        is_a_recovery = standing and _share(step, standing.size, covariance) < 0
        if is_a_recovery and self._spans_since(start, row) < 1:
            return False  # wait: it may be the beginning of a full return
        last = standing or (self.changes[-1] if self.changes else None)
        if last and self._is_more_of(last, row, step, covariance, is_abrupt):
            last.latest = start
            last.ended = None
            last.size = level + step - last.before
            last.is_gradual |= not is_abrupt
        else:
            self.changes.append(
                LastingChange(start, row, level, step, covariance, start, not is_abrupt)
            )
        self.learner.forget(start, row + _RETURN * self.span)
        return True

    def _is_more_of(
        self,
        last: LastingChange,
        row: int,
        step: np.ndarray,
        covariance: np.ndarray,
        is_abrupt: bool,
    ) -> bool:
        share = float(_share(step, last.size, covariance))
        if last.ended is not None:
            return 0 < share < _LARGEST_RELAPSE and self._spans_since(last.ended, row) < _RELAPSE
        is_young = self._spans_since(last.latest, row) < SETTLING
        return not is_abrupt or is_young or (share > 0 and self._is_growing(last, row))

    def _is_growing(self, change: LastingChange | None, row: int) -> bool:
        if change is None or not change.is_gradual:
            return False
        return self._spans_since(change.latest, row) < _LOOK_BACK

    def _start(
        self, row: int, level: np.ndarray, step: np.ndarray, covariance: np.ndarray
    ) -> tuple[int, np.ndarray, bool]:
        """The likeliest first window of a step, its size, and whether most of it came at once."""
        rows = self._latest(row, _LOOK_BACK * self.span)
        rows = rows[rows >= (self.changes[-1].latest if self.changes else 0)]
        moved = self._residual(rows) - level
        spread = covariance + np.diag(self.baseline.law.scatter**2)
        for _ in range(2):  # the chart's mean holds only a part of a young step
            along = _share(np.where(np.isnan(moved), step / 2, moved), step, spread)
            first = change_point(along)
            step = winsorised_mean(moved[first:], self._weight[rows[first:]])
        lead_in = along[max(first - _LEAD_IN * self.span, 0) : first]
        is_recent = len(rows) - first < _LONGEST_ABRUPT * self.span
        is_abrupt = is_recent and np.sum(lead_in) < _MOST_BEFORE_START * len(lead_in)
        return int(rows[first]), step, bool(is_abrupt)

    def _follow(self, change: LastingChange, recent: np.ndarray, means: Means) -> None:
        """Measure a young change again, and end one that has gone."""
        rows = change.latest + np.flatnonzero(self.judged[change.latest : recent[-1] + 1])
        mean = means.mean[self.span :]
        covariance = means.covariance[self.span :]
        is_back = _share(mean - change.before, change.size, covariance) < _GONE
        would_show = self.baseline.distance(change.size, covariance) > _VISIBLE
        if len(mean) >= _RETURN * self.span and np.all(is_back & would_show):
            change.ended = int(recent[self.span // 2])
        elif len(rows) <= SETTLING * self.span and not is_back[-1:].any():
            weight = self._weight[rows]
            size = winsorised_mean(self._residual(rows), weight) - change.before
            change.size = np.where(weight.any(axis=0), size, 0)
            unseen = np.diag(~weight.any(axis=0))
            change.covariance = np.where(unseen, UNKNOWN_VARIANCE, self.baseline.covariance)


def _share(moved: np.ndarray, step: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """How much of `step` there is in `moved`, by generalised least squares."""
    steps = np.broadcast_to(step, covariance.shape[:-1])
    direction = np.linalg.solve(covariance, steps[..., None])[..., 0]
    return np.sum(moved * direction, axis=-1) / np.maximum(t_squared(step, covariance), 1e-30)
