"""What the job says of isolators, against how the building moved in the event."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from shm_update.messages import joined
from shm_update.models.outline import Outline
from shm_update.notices import Notice
from shm_update.studies.earthquake.shaking import Shaking
from shm_update.studies.earthquake.smoother import FloorHistories
from shm_update.updating.data.modes.explanations import AS_SOFT_AS_ISOLATORS

# The limits here are judgements.
_SLOWEST_ISOLATORS = 0.3  # Hz; slower motion carries even an isolated building along with it
_SAME_WAY = 0.95  # the cosine between two channels that can be compared
_MOVES_WITH = 0.4  # relative velocity over the base's; across bearings it is about 1 or more
_MOST = 0.5  # of the sway, which bearings that work take at least
_STOREYS_COMPARED = 5  # above the layer; all those of a tower may well sway more than it travels
_RIVAL = 0.25  # of the layer's travel, which no one storey should reach
_SHORTEST_PERIOD = 1.0  # s; isolators that work give a longer one
# First periods, over that of a steel frame of the same height, which is the slowest usual building.
_SLOW = 1.2  # walls, whose modes lie far apart too, are much quicker
_TOO_SLOW = 2.5  # even a frame that has yielded seldom is
_FAR_APART = 5.0  # the ratio of one frequency to the one below; a frame's is about 3
_RIGID_MODES = 3  # of a block on bearings: x, y and twist


def isolation_notices(
    outline: Outline, shaking: Shaking, sensor_floors: np.ndarray, motion: FloorHistories
) -> list[Notice]:
    """`sensor_floors` are those of the channels above the base."""
    sway = np.linalg.norm(motion.sway, axis=0).max(axis=1)
    if not outline.isolation:
        return _unnamed_layer(outline, sway)
    isolated = np.flatnonzero(~shaking.on_base)[sensor_floors >= outline.isolation]
    return _base_on_bearings(shaking, isolated) or _idle_layer(outline, outline.isolation, sway)


def slow_sway_notices(outline: Outline, first: float, measured: Sequence[float]) -> list[Notice]:
    """Frequencies show isolators where the sensors are too few to show their storey. `first` is
    the event's lowest, and `measured` are those of its identified modes, if any."""
    if outline.isolation or not outline.heights or 1 / first < _SHORTEST_PERIOD:
        return []
    height = sum(outline.heights)
    slowness = 1 / first / _steel_frame_period(height)
    gaps = np.divide(measured[1:], measured[:-1])[:_RIGID_MODES]
    if slowness < (_SLOW if np.any(gaps > _FAR_APART) else _TOO_SLOW):
        return []
    message = (
        f"The building swayed as it would on isolators, with a period of {1 / first:.2g} s for a "
        f"height of {height:.3g} m. These sensors do not show in which storey. If it has "
        "isolators, name theirs as `isolation` in the built-in building's [structure]: until then "
        "their travel is shared among the storeys, whose drifts are far too large. If it has "
        "none, one storey may have taken most of the sway, so inspect them all."
    )
    return [Notice("isolation_suspected", message)]


def _steel_frame_period(height: float) -> float:
    """The usual approximate formula of building codes, in s and m."""
    return float(0.0724 * height**0.8)


def _base_on_bearings(shaking: Shaking, isolated: np.ndarray) -> list[Notice]:
    """`isolated` are the channels above the layer."""
    lines = fft.rfftfreq(shaking.acceleration.shape[1], 1 / shaking.rate)
    velocity = fft.rfft(shaking.acceleration) / np.maximum(lines, _SLOWEST_ISOLATORS)
    velocity[:, lines < _SLOWEST_ISOLATORS / 2] = 0
    carried = []
    for base in np.flatnonzero(shaking.on_base):
        cosines = shaking.influence[isolated] @ shaking.influence[base]
        relative = velocity[isolated] - cosines[:, None] * velocity[base]
        apart = np.linalg.norm(relative, axis=1) / np.linalg.norm(velocity[base])
        comparable = apart[np.abs(cosines) > _SAME_WAY]
        if len(comparable) and comparable.max() < _MOVES_WITH:
            carried.append(repr(shaking.names[base]))
    if not carried:
        return []
    message = (
        f"The isolated floors move with the base's {joined(carried)}. If that sensor stands on "
        "the bearings, their travel is not measured, and may be many times what is shown: only a "
        "sensor under them can be floor 0. If it is under them, the bearings hardly moved."
    )
    return [Notice("base_on_isolators", message)]


def _idle_layer(outline: Outline, layer: int, sway: np.ndarray) -> list[Notice]:
    travel = sway[layer - 1]
    of_storeys = sway.copy()
    of_storeys[layer - 1] = 0
    rival = int(of_storeys.argmax()) + 1
    takes_most = travel > _MOST * sway[: layer + _STOREYS_COMPARED].sum()
    if takes_most and sway[rival - 1] < _RIVAL * travel:
        return []
    message = (
        f"Storey {layer} is named as isolators, but the motion does not gather there: it moved "
        f"about {1e3 * travel:.3g} mm, and {outline.storeys_text([rival])} "
        f"{1e3 * sway[rival - 1]:.3g} mm. Check `isolation` in [structure]: it counts storeys "
        "from 1, basements included. Check too that the base's sensor is under the bearings. If "
        "both are right, the bearings stuck or that storey gave way."
    )
    return [Notice("idle_isolators", message)]


def _unnamed_layer(outline: Outline, sway: np.ndarray) -> list[Notice]:
    """A storey that takes much of the sway, and is too soft or too low to be one with columns."""
    if not outline.heights:
        return []
    is_soft = sway[1:] < AS_SOFT_AS_ISOLATORS * sway[:-1]
    is_low = np.array([outline.is_as_low_as_isolators(storey) for storey in range(1, len(sway))])
    stands_out = sway[1:] < _RIVAL * sway[:-1]
    is_large = sway[:-1] > _RIVAL * sway.max()
    suspects = np.flatnonzero(is_large & (is_soft | (is_low & stands_out)))
    if not len(suspects):
        return []
    storey = int(suspects[sway[suspects].argmax()]) + 1
    message = (
        f"The building moved on {outline.storeys_text([storey])} as it would on isolators. If it "
        f"has them, set `isolation = {storey}` in the built-in building's [structure]: until then "
        "their travel is judged as a storey's drift. If it has none, that drift stands."
    )
    return [Notice("isolation_suspected", message)]
