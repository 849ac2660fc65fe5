"""From one training to the next: the watch on the frequencies, and the one on the sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_update.studies.monitoring.environment import Variable, joint_movement
from shm_update.studies.monitoring.learning import Learner, moving_span
from shm_update.studies.monitoring.sensors import Fault, ShapeCheck, dead_channels, modal_level
from shm_update.studies.monitoring.track import Track
from shm_update.studies.monitoring.watch import LastingChange, Watch

FEWEST_WINDOWS = 16  # to train on
_OFTEN_SEEN = 0.25  # the share of training windows that must give a mode, for it to be charted
_OFTEN_KNOWN = 0.5  # and that must have a variable, for it to be used
_BEYOND_DAMAGE = 0.5  # radians: no damage turns a shape so far at one channel alone


@dataclass(frozen=True, eq=False)
class Period:
    """Every index counts from the period's first window. While it trains, `watch` is None."""

    first: int  # that window's index in the whole track
    track: Track
    training: np.ndarray
    faults: Sequence[Fault]
    sound: np.ndarray  # (windows, channels)
    watch: Watch | None = None
    charted: np.ndarray | None = None  # the indices of the modes that the watch has
    pattern: np.ndarray | None = None  # of their joint movement, where that stands for the weather
    unused: tuple[str, ...] = ()  # variables that training had too little of

    @property
    def changes(self) -> list[LastingChange]:
        return self.watch.changes if self.watch else []


def watch_period(
    whole: Track,
    environment: Sequence[Variable],
    windows: slice,
    dates: tuple[float, float],
    threshold: float,
) -> Period:
    """`dates` are those of the training, which goes on past them if it has too few windows."""
    track = whole.part(windows)
    variables = [replace(each, values=each.values[windows]) for each in environment]
    usable = np.flatnonzero((track.time >= dates[0]) & ~np.isnan(track.ln_frequency).all(axis=1))
    training = usable[: max(np.searchsorted(track.time[usable], dates[1]), FEWEST_WINDOWS)]
    period = Period(windows.start, track, training, dead_channels(track.levels), track.levels > 0)
    if len(training) == len(usable):
        return period
    span, turned = moving_span(track.time[training]), []
    if track.channels:
        check = ShapeCheck(track, training, span)
        turned = check.faults()
        level = modal_level(track, training, check.sound)
        variables.append(Variable("amplitude", "amplitude", level[:, None]))
    period = _with_watch(period, variables, threshold)
    turned = [each for each in turned if not _is_the_structures(each, turned, period.changes, span)]
    for fault in turned:
        period.sound[fault.start : fault.ended, list(fault.channels)] = False
    return replace(period, faults=sorted([*period.faults, *turned], key=lambda each: each.start))


def _with_watch(period: Period, offered: Sequence[Variable], threshold: float) -> Period:
    track, training = period.track, period.training
    seen = np.mean(~np.isnan(track.ln_frequency[training]), axis=0)
    charted = np.flatnonzero(seen >= min(_OFTEN_SEEN, seen.max()))
    values, sd = track.ln_frequency[:, charted], track.ln_frequency_sd[:, charted]
    known = {each: ~np.isnan(each.values[training, 0]) for each in offered}
    variables = [each for each in offered if known[each].mean() >= _OFTEN_KNOWN]
    pattern = None
    if all(each.kind == "amplitude" for each in variables) and (
        joint := joint_movement(track.time, values, training)
    ):
        variables, pattern = [*variables, joint[0]], joint[1]
    rows = training[
        np.all([~np.isnan(each.values[training, 0]) for each in variables], axis=0)
    ].ravel()
    rows = rows if len(rows) >= max(FEWEST_WINDOWS, len(training) / 3) else training
    watch = Watch(
        Learner(track.time, values, sd, variables, rows, int(training[-1]) + 1), threshold
    )
    unused = tuple(each.name for each in offered if each not in variables)
    return replace(period, watch=watch, charted=charted, pattern=pattern, unused=unused)


def _is_the_structures(
    fault: Fault, faults: Sequence[Fault], changes: Sequence[LastingChange], span: int
) -> bool:
    """Damage changes shapes too, but then the frequencies change with them."""
    together = sum(abs(other.start - fault.start) <= span for other in faults)
    if fault.symptom in ("level", "reversed") or (together == 1 and fault.turn > _BEYOND_DAMAGE):
        return False
    return any(each.start - 2 * span <= fault.start <= each.latest + 2 * span for each in changes)
