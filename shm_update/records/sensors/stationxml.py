"""A channel's sensitivity and response from a StationXML file, through ObsPy."""

from __future__ import annotations

import io
import math
import warnings
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shm_update.extras import import_extra
from shm_update.messages import InputError, joined, unreadable
from shm_update.records.columns import Column
from shm_update.records.limits import refuse_bytes
from shm_update.records.sensors.response import Response
from shm_update.units import Quantity, find_motion_unit

_FREQUENCIES = np.geomspace(1e-4, 1e3, 281)  # Hz, at which the corner is sought: 6 % apart
_AT_THE_CORNER = math.sqrt(0.5)  # of the largest gain
_FIRST_DATE = 6e8  # s since 1970, in 1989: a clock that reads less counts from its own start
_MOST_LISTED = 12  # channels in a message, to keep it readable


class Instrument(NamedTuple):
    quantity: Quantity
    count_size: float  # in SI, of one count, or whatever else the file's output is
    response: Response


def read_instrument(path: Path, column: Column) -> Instrument:
    """That of the file's channel which has the column's code, at the column's time."""
    try:
        refuse_bytes(path.stat().st_size)
        code, channel = _channel(_inventory(path.read_bytes()), column)
        return _instrument(code, channel.response)
    except OSError as error:
        raise unreadable(path, error) from None
    except InputError as error:
        raise error.located(path) from None


@lru_cache(maxsize=4)
def _inventory(raw: bytes) -> Any:
    obspy = import_extra("obspy", "formats", "reading a StationXML file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return obspy.read_inventory(io.BytesIO(raw), format="STATIONXML")
    except Exception as error:  # The reader may fail in any way on a file of another format.
        remedy = "Give the station's StationXML, with its responses, or use `sensor`."
        raise InputError(f"is not StationXML ({error})", remedy, code="bad_file") from None


def _channel(inventory: Any, column: Column) -> tuple[str, Any]:
    epochs = [
        (f"{network.code}.{station.code}.{channel.location_code}.{channel.code}", channel)
        for network in inventory
        for station in network
        for channel in station
    ]
    code = _code(list(dict.fromkeys(code for code, _ in epochs)), column)
    channels = [channel for listed, channel in epochs if listed == code]
    if column.start and column.start > _FIRST_DATE:
        channels = [channel for channel in channels if _is_active(channel, column.start)]
    if not channels or any(channel.response != channels[0].response for channel in channels):
        count = "several responses" if channels else "no response"
        raise InputError(
            f"has {count} for {code} at the time of the record",
            "Check the record's date, or get the StationXML of that day alone.",
            code="bad_file",
        )
    return code, channels[0]


def _code(codes: list[str], column: Column) -> str:
    """By the column's full code. A table's column may have only the last part, or none."""
    name = column.name.upper()
    if name.count(".") == 3:
        parts = name.split(".")
        matches = [code for code in codes if code.upper() == name] or [
            code for code in codes if all(map(_agrees, parts, code.upper().split(".")))
        ]
    else:
        matches = [code for code in codes if code.upper().endswith(f".{name}")] or codes
    if len(matches) != 1:
        raise InputError(
            f"has no one channel that is {column.name!r}: it holds "
            f"{joined(codes or ['none'], _MOST_LISTED)}",
            "Give the file of this station, name the column by its code, or use `sensor`.",
            code="bad_channel",
        )
    return matches[0]


def _agrees(written: str, listed: str) -> bool:
    """A part of a code that a recorder left blank agrees with any."""
    return written in ("", listed)


def _is_active(channel: Any, time: float) -> bool:
    has_begun = channel.start_date is None or channel.start_date.timestamp <= time
    return has_begun and (channel.end_date is None or time < channel.end_date.timestamp)


def _instrument(code: str, response: Any) -> Instrument:
    sensitivity = response and response.instrument_sensitivity
    if not (sensitivity and sensitivity.value and response.response_stages):
        remedy = 'Get the file with its responses (level "response"), or use `sensor`.'
        raise InputError(f"gives no response for {code}", remedy, code="bad_file")
    unit = find_motion_unit((sensitivity.input_units or "").lower().replace("**", ""))
    if unit is None:
        raise InputError(
            f"says that {code} measures {sensitivity.input_units}, which is no motion",
            "Pick a channel of acceleration, velocity or displacement.",
            code="bad_channel",
        )
    quantity, size = unit
    try:
        shape = _analogue_response(response)
    except Exception as error:  # as in `_inventory`
        cause = f"has a response for {code} that cannot be evaluated ({error})"
        raise InputError(cause, "Correct the file, or use `sensor`.", code="bad_file") from None
    return Instrument(quantity, size / sensitivity.value, shape)


def _polarity(stages: list[Any]) -> float:
    return math.prod(math.copysign(1, stage.stage_gain or 1) for stage in stages)


def _analogue_response(response: Any) -> Response:
    """Of the stages before the digitiser. Its anti-alias filters are flat where they pass."""
    first, *later = response.response_stages
    stages = [first, *takewhile(lambda stage: not stage.decimation_input_sample_rate, later)]
    sensitivity = response.instrument_sensitivity

    def evaluated(frequency: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = response.get_evalresp_response_for_frequencies(
                frequency,
                output="DEF",
                start_stage=first.stage_sequence_number,
                end_stage=stages[-1].stage_sequence_number,
                hide_sensitivity_mismatch_warning=True,
            )
        return np.asarray(values)

    # The stages decide the polarity, as in ObsPy's `remove_response`. So the sign of the
    # sensitivity, which is applied apart, is undone, and that of the digital stages is added.
    stated_polarity = math.copysign(1, sensitivity.value)
    sign = stated_polarity * _polarity(response.response_stages[len(stages) :])
    reference = np.array([sensitivity.frequency or _FREQUENCIES[0]])
    scale = sign / float(np.abs(evaluated(reference)[0]))
    sizes = np.abs(evaluated(_FREQUENCIES))
    passes = int(np.argmax(sizes >= _AT_THE_CORNER * sizes.max()))
    corner = float(_FREQUENCIES[passes]) if passes else 0.0
    has_two_polarities = stated_polarity != _polarity(response.response_stages)
    return Response(lambda frequency: scale * evaluated(frequency), corner, has_two_polarities)
