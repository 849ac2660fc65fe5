"""Why a clear peak is reported as neither a mode nor a machine."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Reason(Enum):
    """Each value is the text that users read."""

    BROAD = "a broad peak, which the record does not tell from a hump of the excitation"
    ONE_CHANNEL = "a peak in one channel only, as a local resonance or a faulty sensor gives"
    OUT_OF_PHASE = "a peak at which the channels do not move in step, as they do in one mode"
    NO_RESONANCE = "a peak to which no resonance could be fitted"
    BESIDE_MODE = "a part of a peak that the mode there leaves, which may be a second mode"
    OVERLOAD = "a weak peak that shows only while a blow overloads a sensor"
    ONE_SETUP = "a peak that was fitted in only one of the setups"
    OF_THE_GROUND = "a peak of the base's own motion"
    BASE_ALONE = "a peak that the base shows, and the floors hardly do"
    DROPPED = "a mode that `drop` names"
    EXCLUDED = "a peak in a band that `exclude` names"
    OUTSIDE_BAND = "a peak outside the band that was searched"


MAY_BE_MODES = (
    Reason.BROAD,
    Reason.ONE_CHANNEL,
    Reason.OUT_OF_PHASE,
    Reason.NO_RESONANCE,
    Reason.BESIDE_MODE,
)
"""Peaks with these reasons are not explained: what the modes leave is not smooth there."""


class OtherPeak(NamedTuple):
    frequency: float  # Hz
    reason: Reason
    reach: float  # in ln Hz: how far from there its top may lie

    def is_near(self, frequency: float) -> bool:
        return abs(frequency / self.frequency - 1) < self.reach
