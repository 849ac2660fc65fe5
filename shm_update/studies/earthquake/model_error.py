"""What the event says of the linear model: whether it held, and how much to allow if it did not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.studies.earthquake.drift_limits import DriftLimit
from shm_update.studies.earthquake.left_out import LeftOut
from shm_update.studies.earthquake.peaks import Allowance, Peaks
from shm_update.studies.earthquake.smoother import FloorHistories
from shm_update.studies.earthquake.tracking import FrequencyTrack

# The model's error, as sds of logarithms. A "miss" is the relative error with which a floor that
# is left out is predicted, and a "drop" is the share by which the first frequency fell. These were
# set on buildings and records other than those that benchmarks/earthquake.py reports on.
_STOREY = 0.012  # of a storey's drift, even where the model holds
_STOREY_PER_MISS = 0.4  # a model that predicts floors poorly shares out drift poorly
_STOREY_PER_DROP = 1.45  # yielding gathers drift in few storeys
_ACCELERATION = 0.005  # of an unmeasured floor's peak, even where the model holds
_ACCELERATION_PER_MISS = 0.4  # as for drift
_ACCELERATION_PER_DROP = 0.5  # yielding changes accelerations less than drifts
_PERMANENT_PER_DROP = 0.85  # yielding leaves a lean, which the high-pass filter removes
_UNTESTED_MISS = 0.3  # taken where no floor can be left out
_UNTRACKED_DROP = 0.05  # taken at least, where the record does not show the change
_LARGEST_DROP = 0.3  # a larger one widens the intervals no further

# When to warn. These are judgements.
_SOFTENED = 0.05  # a smaller drop is usual in any shaking
_YIELDED = 0.2  # a larger drop is more than cracks and joints that open would give
_LASTING = 0.1  # a drop that remains at the record's end, and so suggests damage
_POOR_MISS = 0.5  # the error is then half as large as the motion
_STILL_SWAYING = 0.5  # of the roof's peak, in the record's last quarter
_MOST_NAMED = 4  # channels; more names would bury the message


def allowance_for(
    tracks: Sequence[FrequencyTrack], left_out: Sequence[LeftOut], fall_since_the_run: float
) -> Allowance:
    """The model's error, from how well it predicts floors and how far the frequency fell. A fall
    since an earlier run gathers drift as one in the event does, but need not have left a lean."""
    drop = max(track.drop for track in tracks)
    if not all(track.tells_change for track in tracks):
        drop = max(drop, _UNTRACKED_DROP)
    drop = min(drop, _LARGEST_DROP)
    miss = min(_typical_miss(left_out), 1.0)
    softening = min(max(drop, fall_since_the_run), _LARGEST_DROP)
    storey = _STOREY, _STOREY_PER_MISS * miss, _STOREY_PER_DROP * softening
    acceleration = _ACCELERATION, _ACCELERATION_PER_MISS * miss, _ACCELERATION_PER_DROP * drop
    return Allowance(
        storey=float(np.linalg.norm(storey)),
        acceleration=float(np.linalg.norm(acceleration)),
        permanent=_PERMANENT_PER_DROP * drop,
    )


def _typical_miss(left_out: Sequence[LeftOut]) -> float:
    errors = [channel.displacement_error for channel in left_out]
    return float(np.median(errors)) if errors else _UNTESTED_MISS


def softening_notices(
    tracks: Sequence[FrequencyTrack], peaks: Peaks, lowest: DriftLimit
) -> list[Notice]:
    softer = [track for track in tracks if max(track.drop, track.lasting_drop) > _SOFTENED]
    if not softer:
        return []
    fell = joined(_fall(track) for track in softer)
    allowed = "The intervals are widened for it"
    passed_a_limit = np.median(peaks.worst_drift) > lowest.drift
    fell_far = any(track.drop > _YIELDED or track.lasting_drop > _LASTING for track in softer)
    if peaks.travel is not None and not passed_a_limit:
        message = (
            f"The building softened in the strong shaking: {fell}. Isolators do that as they "
            f"travel, so it does not show whether the storeys softened too. {allowed}. Check that "
            "the bearings have returned to their centres, which is not measured."
        )
        return [Notice("softened", message)]
    if passed_a_limit or fell_far:
        message = (
            f"The building softened, and may have yielded or cracked: {fell}. {allowed}, but "
            "drift then gathers in single storeys, and what stays as a lean is not measured. "
            "Check the plumb of the storeys listed first."
        )
        return [Notice("yielded", message)]
    message = (
        f"The building softened in the strong shaking: {fell}. Undamaged buildings do that too, "
        f"as cracks and joints open. {allowed}. To see what lasts, compare ambient records from "
        "before and after with `damage`."
    )
    return [Notice("softened", message)]


def _fall(track: FrequencyTrack) -> str:
    fall = f"the first frequency along {track.direction} fell by "
    fall += f"{100 * max(track.drop, track.lasting_drop):.0f} %"
    if track.lasting_drop > _SOFTENED / 2:
        fall += f" (and was still {100 * track.lasting_drop:.0f} % lower at the end)"
    return fall


def prediction_notices(left_out: Sequence[LeftOut]) -> list[Notice]:
    poor = [
        f"{prediction.channel!r} ({100 * prediction.displacement_error:.0f} %)"
        for prediction in left_out
        if prediction.displacement_error > _POOR_MISS
    ]
    if not poor:
        return []
    channels = joined(poor, _MOST_NAMED)
    message = (
        f"The other floors predict the displacement of {channels} poorly. Check these channels' "
        "floor, direction, unit and clock, and the base's. If those are right, the model does "
        "not describe the building well, and drift between the sensors is uncertain."
    )
    return [Notice("poorly_predicted", message)]


def ending_notices(motion: FloorHistories) -> list[Notice]:
    roof = np.abs(motion.displacement[:, -1]).max(axis=0)
    if roof[-len(roof) // 4 :].max() < _STILL_SWAYING * roof.max():
        return []
    message = (
        "The building was still swaying strongly as the record ended, so a later peak may be "
        "missed. Use a longer record if there is one."
    )
    return [Notice("ended_early", message)]
