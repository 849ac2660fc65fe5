"""Velocity channels whose sensor is not stated. Most are geophones, which lose slow motion."""

from __future__ import annotations

from shm_update.notices import Notice
from shm_update.records.record import Record

_AFFECTED = 15.0  # Hz: below it, a 10 Hz geophone is off by a tenth, and a 4.5 Hz one by 25°
_MOST_NAMED = 5  # channels in a message, to keep it readable

ON_MODES = (
    "Near and below its corner it weakens and delays the motion, which biases a fit of the "
    "spectra, and the shapes unless all the sensors are alike."
)
ON_DRIFT = "Near and below its corner it loses most of the motion, so drift would read far too low."


def check_velocity(record: Record, lowest: float = 0.0, effect: str = ON_MODES) -> list[Notice]:
    """`lowest` is the lowest frequency that the answer rests on, in Hz."""
    if not record.unknown_sensors or lowest > _AFFECTED:
        return []
    names = record.listed(record.unknown_sensors, _MOST_NAMED)
    message = (
        f"The velocity of {names} was taken as true at every frequency, but a geophone or "
        f"seismometer has a response of its own, with a corner at 1 to 10 Hz as a rule. {effect} "
        'Give `sensor`, such as { corner = "4.5 Hz", damping = 0.7 }, or a StationXML file as '
        "`response`; or sensor = false if the response is flat, or has been removed."
    )
    return [Notice("sensor_response", message)]
