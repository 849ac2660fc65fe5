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

# The sizes are judgements.
FEWEST_WINDOWS = 16  # to train on: four of the chart's shortest spans
_OFTEN_SEEN = 0.25  # a mode is charted if this share of the training windows gives it
_OFTEN_KNOWN = 0.5  # a variable is used if this share of the training windows has it
_OFTEN_COMPLETE = 1 / 3  # if this share of them has every variable, the rest are not trained on
_BEYOND_DAMAGE = 0.5  # radians: no damage turns a shape so far at one channel alone
_SAME_TIME = 2  # spans between a change of shape and one of frequency that may have one cause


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
    variables = [replace(variable, values=variable.values[windows]) for variable in environment]
    has_modes = ~np.isnan(track.ln_frequency).all(axis=1)
    usable = np.flatnonzero((track.time >= dates[0]) & has_modes)
    within_dates = np.searchsorted(track.time[usable], dates[1])
    training = usable[: max(within_dates, FEWEST_WINDOWS)]
    period = Period(windows.start, track, training, dead_channels(track.levels), track.levels > 0)
    if len(training) == len(usable):
        return period
    span = moving_span(track.time[training])
    suspected = []
    if track.channels:
        check = ShapeCheck(track, training, span)
        suspected = check.faults()
        level = modal_level(track, training, check.sound)
        variables.append(Variable("amplitude", "amplitude", level[:, None]))
    period = _with_watch(period, variables, threshold)
    faults = list(period.faults)
    for fault in suspected:
        if not _is_the_structures(fault, suspected, period.changes, span):
            faults.append(fault)
            period.sound[fault.start : fault.ended, list(fault.channels)] = False
    return replace(period, faults=sorted(faults, key=lambda fault: fault.start))


def _with_watch(period: Period, offered: Sequence[Variable], threshold: float) -> Period:
    track, training = period.track, period.training
    seen = np.mean(~np.isnan(track.ln_frequency[training]), axis=0)
    charted = np.flatnonzero(seen >= min(_OFTEN_SEEN, seen.max()))
    values = track.ln_frequency[:, charted]
    sd = track.ln_frequency_sd[:, charted]
    variables = [
        variable for variable in offered if _is_known(variable, training).mean() >= _OFTEN_KNOWN
    ]
    unused = tuple(variable.name for variable in offered if variable not in variables)
    pattern = None
    has_weather = any(variable.kind != "amplitude" for variable in variables)
    if not has_weather and (joint := joint_movement(track.time, values, training)):
        movement, pattern = joint
        variables.append(movement)
    rows = _complete_windows(training, variables)
    learner = Learner(track.time, values, sd, variables, rows, int(training[-1]) + 1)
    watch = Watch(learner, threshold)
    return replace(period, watch=watch, charted=charted, pattern=pattern, unused=unused)


def _is_known(variable: Variable, rows: np.ndarray) -> np.ndarray:
    return ~np.isnan(variable.values[rows, 0])


def _complete_windows(training: np.ndarray, variables: Sequence[Variable]) -> np.ndarray:
    """The training windows that have every variable, or all of them if too few do."""
    rows = training
    for variable in variables:
        rows = rows[_is_known(variable, rows)]
    is_enough = len(rows) >= max(FEWEST_WINDOWS, _OFTEN_COMPLETE * len(training))
    return rows if is_enough else training


def _is_the_structures(
    fault: Fault, faults: Sequence[Fault], changes: Sequence[LastingChange], span: int
) -> bool:
    """Damage changes shapes too, but then the frequencies change with them."""
    together = sum(abs(other.start - fault.start) <= span for other in faults)
    if fault.symptom in ("level", "reversed") or (together == 1 and fault.turn > _BEYOND_DAMAGE):
        return False
    margin = _SAME_TIME * span
    return any(change.start - margin <= fault.start <= change.latest + margin for change in changes)
