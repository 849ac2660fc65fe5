"""What an earthquake did, in a few plain sentences."""

from __future__ import annotations

import numpy as np

from shm_update.messages import joined
from shm_update.notices import doubts_of
from shm_update.reporting.common.doubts import causes
from shm_update.reporting.common.text import INTERVAL, chance, number, percent
from shm_update.studies.earthquake.drift_limits import DriftLimit
from shm_update.studies.earthquake.result import QuakeAssessment

WORTH_NAMING = 0.01  # a probability; a smaller one would be printed as "< 1 %"
_OF_THE_LAYER = ("isolation_suspected", "base_on_isolators", "idle_isolators", "misnamed_storey")


def _drift_text(ratio: float, digits: int = 2) -> str:
    return f"{number(100 * ratio, digits)}\u00a0%"


def limit_text(limit: DriftLimit) -> str:
    size = f"{100 * limit.drift:g}\u00a0%"
    return size if limit.name.split() == size.split() else f"{limit.name} ({size})"


def _worst_direction(quake: QuakeAssessment, storey: int) -> int:
    return int(np.median(quake.peaks.drift[:, :, storey - 1], axis=0).argmax())


def quake_answer(quake: QuakeAssessment) -> list[str]:
    sentences = [
        _where(quake),
        _how_far(quake),
        _limits(quake),
        _travel(quake),
        _about_isolators(quake),
        _softening(quake),
        _unseen_on_isolators(quake),
    ]
    if doubts := doubts_of(quake.warnings, "drift"):
        sentences.append(f"Read the warnings before relying on this: {causes(doubts)}.")
    caveat = "Drift shows where to look first. Only an inspection can tell what was damaged."
    return [*filter(None, sentences), caveat]


def is_alarming(quake: QuakeAssessment) -> bool:
    weakened = any(notice.code in ("yielded", "softer_than_run") for notice in quake.warnings)
    return weakened or quake.p_passed(quake.limits[0]) > 0.5


def _where(quake: QuakeAssessment) -> str:
    storeys = quake.inspect_first
    sure = chance(quake.p_worst[np.array(storeys) - 1].sum())
    order = joined(map(quake.outline.storey_label, storeys))
    if len(storeys) == 1:
        return f"Inspect storey {order} first. It had the largest drift, with probability {sure}."
    if len(storeys) > len(quake.drifting) / 2:
        return (
            f"Inspect storeys {order}, in that order. No one storey clearly had the largest drift."
        )
    return (
        f"Inspect storeys {order} first, in that order. "
        f"One of them had the largest drift, with probability {sure}."
    )


def _how_far(quake: QuakeAssessment) -> str:
    storey = quake.inspect_first[0]
    axis = _worst_direction(quake, storey)
    low, middle, high = np.quantile(quake.peaks.drift[:, axis, storey - 1], [0.05, 0.5, 0.95])
    interval = f"{INTERVAL} {number(100 * low, 2)} to {_drift_text(high)}"
    label = quake.outline.storey_label(storey)
    return (
        f"Storey {label} drifted {_drift_text(middle)} of its height along "
        f"{quake.directions[axis]} ({interval})."
    )


def _travel(quake: QuakeAssessment) -> str:
    if quake.peaks.travel is None:
        return ""
    millimetres = np.quantile(1e3 * quake.peaks.travel[:, -1], [0.05, 0.5, 0.95])
    low, middle, high = map(number, millimetres)
    way = "in plan" if len(quake.directions) > 1 else f"along {quake.directions[0]}"
    return (
        f"The isolators, storey {quake.outline.isolation}, travelled {middle}\u00a0mm {way} "
        f"({INTERVAL} {low} to {high}\u00a0mm). Compare that with the bearings' capacity and the "
        "moat's width; drift limits do not apply to them."
    )


def _about_isolators(quake: QuakeAssessment) -> str:
    """The first warning that would turn a drift into a travel, or the reverse."""
    messages = (notice.message for notice in quake.warnings if notice.code in _OF_THE_LAYER)
    return next(messages, "")


def _unseen_on_isolators(quake: QuakeAssessment) -> str:
    layer = quake.outline.isolation
    if not layer or any(notice.code == "softer_than_run" for notice in quake.warnings):
        return ""
    sentence = (
        "On isolators, the frequencies hardly show a loss in one storey, even of half its "
        "stiffness: compare ambient records from before and after with `damage`."
    )
    if not quake.measured[:, layer - 1 :].all():
        sentence += " Between sensors, such a storey may have drifted twice as far as is shown."
    return sentence


def _limits(quake: QuakeAssessment) -> str:
    named = [limit for limit in quake.limits if quake.p_passed(limit) >= WORTH_NAMING]
    chances = [
        f"{chance(quake.p_passed(limit))} for {limit_text(limit)}"
        for limit in named or quake.limits[:1]
    ]
    whose = "your drift limit" if quake.settings.limits else "the drift of a HAZUS damage state"
    sentence = f"The probability that the worst storey exceeded {whose} is {joined(chances)}."
    if named and not quake.settings.limits:
        # Or a drift whose whole interval is below a limit would seem to contradict it.
        sentence += " That allows for buildings reaching a state at different drifts."
    return sentence


def _softening(quake: QuakeAssessment) -> str:
    codes = {notice.code for notice in quake.warnings}
    drop = max(max(track.drop, track.lasting_drop) for track in quake.tracks)
    if codes & {"yielded", "softened"}:
        what = "softened, as isolators do" if quake.outline.isolation else "softened"
        if "yielded" in codes:
            what = "softened, and may have yielded"
        return (
            f"The building {what}: its first frequency fell by {percent(drop)}. "
            "The intervals allow for that."
        )
    if "softer_than_run" in codes:
        return "The storeys were softer than in the earlier run, and may be damaged."
    if not all(track.tells_change for track in quake.tracks):
        return "The record does not show whether the building softened."
    return "The building's first frequency showed no clear fall during the shaking."
