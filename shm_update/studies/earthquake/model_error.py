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

# Set on buildings and records other than those that benchmarks/earthquake.py reports on.
_STOREY, _STOREY_A_MISS, _STOREY_A_DROP = 0.012, 0.4, 1.45
_ACCELERATION, _ACCELERATION_A_MISS, _ACCELERATION_A_DROP = 0.005, 0.4, 0.5
_PERMANENT_A_DROP = 0.85
_UNTESTED_MISS = 0.3  # taken where no floor can be left out
_UNTRACKED_DROP, _LARGEST_DROP = 0.05, 0.3  # taken where none is seen; and at most
_SOFTENED, _YIELDED, _LASTING = 0.05, 0.2, 0.1  # drops of frequency
_POOR_MISS = 0.5
_STILL_SWAYING = 0.5  # of the roof's peak, in the record's last quarter


def allowance_for(tracks: Sequence[FrequencyTrack], left_out: Sequence[LeftOut]) -> Allowance:
    """Yielding gathers drift in few storeys, and leaves some of it for good."""
    drop = max(track.drop for track in tracks)
    if not all(track.tells_change for track in tracks):
        drop = max(drop, _UNTRACKED_DROP)
    drop, miss = min(drop, _LARGEST_DROP), min(_typical_miss(left_out), 1.0)
    storey = _STOREY, _STOREY_A_MISS * miss, _STOREY_A_DROP * drop
    acceleration = _ACCELERATION, _ACCELERATION_A_MISS * miss, _ACCELERATION_A_DROP * drop
    return Allowance(
        storey=float(np.linalg.norm(storey)),
        acceleration=float(np.linalg.norm(acceleration)),
        permanent=_PERMANENT_A_DROP * drop,
    )


def _typical_miss(left_out: Sequence[LeftOut]) -> float:
    errors = [each.displacement_error for each in left_out]
    return float(np.median(errors)) if errors else _UNTESTED_MISS


def softening_notices(
    tracks: Sequence[FrequencyTrack], peaks: Peaks, lowest: DriftLimit
) -> list[Notice]:
    softer = [track for track in tracks if max(track.drop, track.lasting_drop) > _SOFTENED]
    if not softer:
        return []
    fell = joined(_fall(track) for track in softer)
    allowed = "The intervals are widened for it"
    far = np.median(peaks.drift.max(axis=(1, 2))) > lowest.drift
    if far or any(each.drop > _YIELDED or each.lasting_drop > _LASTING for each in softer):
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
    poor = [each for each in left_out if each.displacement_error > _POOR_MISS]
    if not poor:
        return []
    channels = joined(
        [f"{each.channel!r} ({100 * each.displacement_error:.0f} %)" for each in poor], 4
    )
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
