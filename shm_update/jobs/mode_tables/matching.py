"""Which of a table's shapes each channel reads: by its name, by its floor, or in their order."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

from shm_update.jobs.mode_tables.columns import MOST_NAMED
from shm_update.jobs.mode_tables.headings import read_heading, words_of
from shm_update.messages import InputError, joined
from shm_update.records.labels import folded
from shm_update.records.location import Location

_FLOOR_WORD = "floor|stor(?:e?y)|level|lvl|lev|fl|flr|f|l|og|etage|étage|piso|planta|piano"
_NUMBERED_FLOOR = re.compile(
    rf"\b(?:{_FLOOR_WORD}) (\d+)\b|\b(\d+) (?:st|nd|rd|th|{_FLOOR_WORD})\b"
)
_BASEMENT = re.compile(r"\bbasement(?: (\d+))?\b")
_ELEVATION = re.compile(r"(?:[zh] ?= ?)?([-+]?\d+(?:\.\d+)?) ?(?:m|ft)?")
_ROOF = re.compile(r"\b(roof|rf|top|upper(?! ground)|dach)\b")
_GROUND = re.compile(r"\b(ground|base|gf|eg)\b")
_ORDINALS = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
]
_SHAPE_WORDS = re.compile(r"\b(mode|shapes?|phi|φ|psi|ψ)\b")
_CHANNEL_NUMBER = re.compile(r"(?:(?:ch|chan|channel|column|sensor|dof) )?(\d+)")
_REMEDY = "List a channel for each in `channels`, in that order; or name each one's `column`."


class Channel(NamedTuple):
    column: int | str  # a heading, or a number
    name: str = ""
    place: Location | None = None

    @property
    def floor(self) -> int | None:
        return self.place.floor if self.place else None

    @property
    def axis(self) -> str | None:
        """None for a channel that has no floor, or lies along no axis."""
        if self.place is None or self.floor is None:
            return None
        if self.place.vertical:
            return "z"
        return {0: "x", 90: "y"}.get(round((self.place.azimuth or 0) % 180))


class Label(NamedTuple):
    """What the heading of a shape's values says of where they were measured."""

    text: str

    @property
    def name(self) -> str:
        return " ".join(_SHAPE_WORDS.sub("", read_heading(self.text).name).split())

    @property
    def level(self) -> float | None:
        """The floor's number. The roof is above every number."""
        words = " ".join(words_of(self.text))
        if numbered := _NUMBERED_FLOOR.search(words):
            is_below_ground = re.search(rf"(^|\s)-{numbered[1] or numbered[2]}", folded(self.text))
            number = int(numbered[1] or numbered[2])
            return -number if is_below_ground else number
        if basement := _BASEMENT.search(words):
            return -int(basement[1] or 1)
        if _ROOF.search(words):
            return math.inf
        if _GROUND.search(words):
            return 0
        spelled = [word for word in words.split() if word in _ORDINALS]
        return _ORDINALS.index(spelled[0]) + 1 if spelled else None

    @property
    def elevation(self) -> float | None:
        """Of a heading such as "10.5" or "z = 21 m"."""
        match = _ELEVATION.fullmatch(folded(self.text).replace(",", "."))
        return float(match[1]) if match and not self.text.isdecimal() else None

    @property
    def axis(self) -> str | None:
        axes = {word[-1] for word in words_of(self.text) if re.fullmatch("u?[xyz]|rz", word)}
        return axes.pop() if len(axes) == 1 else None

    def is_called(self, name: str) -> bool:
        whole = folded(self.text)
        if folded(name) in (whole, whole.removeprefix("shape_")):
            return True
        # A name's own qualifiers may be all that tells it from another, as in "roof S".
        return bool(self.name) and words_of(name) == self.name.split()

    def is_on(self, floor_name: str) -> bool:
        words = re.sub(rf"\b({_FLOOR_WORD}|u?[xyz])\b", "", self.name).split()
        return words_of(floor_name) in (words, self.name.split())


class Match(NamedTuple):
    positions: list[int]  # of each channel's label
    doubt: str = ""  # what the user should check


def matched(channels: Sequence[Channel], labels: Sequence[Label], is_own: bool) -> Match:
    """`is_own` marks the modes.csv of `modes`, whose shapes are in the order of its channels."""
    if any(isinstance(channel.column, str) for channel in channels):
        return _by_stated_columns(channels, labels)
    if match := _by_name(channels, labels) or _by_floor(channels, labels):
        return match
    _require_one_each(channels, labels)
    if match := _by_height(channels, labels):
        return match
    if not is_own and (match := _by_number(channels, labels) or _by_position(channels, labels)):
        return match
    return _in_order(channels, labels)


def _listed(labels: Sequence[Label]) -> str:
    return joined([repr(label.text.removeprefix("shape_")) for label in labels], MOST_NAMED)


def _require_one_each(channels: Sequence[Channel], labels: Sequence[Label]) -> None:
    if len(labels) != len(channels):
        cause = f"its shapes have {len(labels)} values ({_listed(labels)})"
        raise InputError(f"{cause} for {len(channels)} channels", _REMEDY, code="bad_value")


def _called(name: str, labels: Sequence[Label]) -> int | None:
    positions = [index for index, label in enumerate(labels) if label.is_called(name)]
    exact = [index for index in positions if folded(labels[index].text) == folded(name)]
    positions = exact or positions
    if len(positions) > 1:
        cause = f"{_listed([labels[index] for index in positions])} each hold the shape at {name!r}"
        raise InputError(cause, "Keep one of them.", code="ambiguous_file")
    return positions[0] if positions else None


def _by_stated_columns(channels: Sequence[Channel], labels: Sequence[Label]) -> Match:
    if not all(isinstance(channel.column, str) for channel in channels):
        _require_one_each(channels, labels)
    positions = []
    for order, channel in enumerate(channels):
        position = _called(channel.column, labels) if isinstance(channel.column, str) else order
        if position is None:
            remedy = f"Its shapes are in {_listed(labels)}."
            raise InputError(f"has no column {channel.column!r}", remedy, code="bad_value")
        if position in positions:
            cause = f"{labels[position].text!r} is used for two channels"
            raise InputError(cause, "Name each channel's `column`.", code="bad_value")
        positions.append(position)
    return Match(positions)


def _by_name(channels: Sequence[Channel], labels: Sequence[Label]) -> Match | None:
    names = [channel.name for channel in channels]
    if not all(names) or len(set(names)) < len(names):
        return None
    positions = [_called(name, labels) for name in names]
    known = [position for position in positions if position is not None]
    return Match(known) if len(set(known)) == len(channels) else None


def _paired(
    channels: Sequence[Channel],
    labels: Sequence[Label],
    channel_floors: Sequence[Hashable],
    label_floors: Sequence[Hashable],
) -> list[int] | None:
    """Each channel's label, among those of its floor and axis. Several there keep their order."""
    on_floors = zip(labels, label_floors, strict=True)
    axes = {label.axis for label, floor in on_floors if floor is not None}
    has_axes = None not in axes and len(axes) > 1
    labels_at = defaultdict(list)
    for index, (label, floor) in enumerate(zip(labels, label_floors, strict=True)):
        labels_at[floor, label.axis if has_axes else None].append(index)
    keys = [
        (floor, channel.axis if has_axes else None)
        for channel, floor in zip(channels, channel_floors, strict=True)
    ]
    if None in channel_floors or any(len(labels_at[key]) != keys.count(key) for key in keys):
        return None
    return [labels_at[key].pop(0) for key in keys]


def _by_floor(channels: Sequence[Channel], labels: Sequence[Label]) -> Match | None:
    floors = [channel.floor for channel in channels]
    names = [channel.place.floor_name if channel.place else None for channel in channels]
    known_names = [name for name in names if name]
    named = [next(filter(label.is_on, known_names), None) for label in labels]
    if positions := _paired(channels, labels, names, named):
        return Match(positions)
    if any(name.isdecimal() for name in known_names):
        return None  # A number in a heading is then a floor's name.
    levels = [label.level for label in labels]
    top = max((floor for floor in floors if floor is not None), default=0)
    if math.inf in levels:
        if any(level is not None and top <= level < math.inf for level in levels):
            return None  # The headings may count the ground floor as the first.
        levels = [top if level == math.inf else level for level in levels]
    positions = _paired(channels, labels, floors, levels)
    return Match(positions) if positions else None


def _ranks(levels: Sequence[float | None]) -> list[int | None]:
    heights = sorted({level for level in levels if level is not None})
    return [None if level is None else heights.index(level) for level in levels]


def _by_height(channels: Sequence[Channel], labels: Sequence[Label]) -> Match | None:
    """Where the headings number the floors in another way, the lowest goes with the lowest."""
    floors = _ranks([channel.floor for channel in channels])
    elevations = [label.elevation for label in labels]
    if None not in elevations:
        positions = _paired(channels, labels, floors, _ranks(elevations))
        return Match(positions) if positions else None
    positions = _paired(channels, labels, floors, _ranks([label.level for label in labels]))
    if positions is None:
        return None
    doubt = "its headings name other floors than `channels` has, so they were paired by height"
    return Match(positions, f"{doubt}: {_pairs(channels, labels, positions)}.")


def _by_number(channels: Sequence[Channel], labels: Sequence[Label]) -> Match | None:
    """Headings that differ only in a number, such as "Phi_3" or "ch 3"."""
    if len({re.sub(r"\d+", "", label.name) for label in labels}) > 1:
        return None
    digits = [re.findall(r"\d+", label.name) for label in labels]
    if any(len(groups) != 1 for groups in digits):
        return None
    numbers = [int(groups[0]) for groups in digits]
    floors = [channel.floor for channel in channels]
    columns = [channel.column for channel in channels]
    in_order = list(range(len(labels)))
    if numbers == floors or len(set(numbers)) < len(numbers):
        return None
    are_floors = set(numbers) == set(floors)
    keys: Sequence[int | str | None] = ()
    if set(numbers) == set(columns):
        keys = columns
    elif are_floors:
        keys = floors
    positions = in_order
    if keys and _CHANNEL_NUMBER.fullmatch(labels[0].name):
        positions = [numbers.index(key) for key in keys if isinstance(key, int)]
    if positions == in_order and numbers == sorted(numbers) and not are_floors:
        return None
    doubt = "the numbers in its headings are not in the order of `channels`. Check that"
    return Match(positions, f"{doubt} {_pairs(channels, labels, positions)}.")


def _by_position(channels: Sequence[Channel], labels: Sequence[Label]) -> Match | None:
    """Where the channels' `column` numbers put the shapes in another order."""
    positions = [int(channel.column) - 1 for channel in channels]
    in_order = list(range(len(labels)))
    if positions == in_order or sorted(positions) != in_order:
        return None
    doubt = "each channel's `column` was counted among the shapes. Check that"
    return Match(positions, f"{doubt} {_pairs(channels, labels, positions)}.")


def _in_order(channels: Sequence[Channel], labels: Sequence[Label]) -> Match:
    """Refused where a heading says otherwise."""
    pairs = list(zip(channels, labels, strict=True))
    for position, (channel, label) in enumerate(pairs):
        elsewhere = any(other.is_called(channel.name) for other in labels if channel.name)
        is_misnamed = elsewhere and not label.is_called(channel.name)
        is_turned = channel.axis and label.axis and channel.axis != label.axis
        if is_misnamed or (is_turned and len({label.axis for label in labels}) > 1):
            raise _out_of_order(channels, labels, position)
    for (first, first_label), (second, second_label) in combinations(pairs, 2):
        floors = first.floor, second.floor
        levels = first_label.level, second_label.level
        if None not in floors and None not in levels and _ranks(floors) != _ranks(levels):
            raise _out_of_order(channels, labels, labels.index(first_label))
    floors_known = [channel.floor for channel in channels if channel.floor is not None]
    for position, (channel, label) in enumerate(pairs):
        if label.level == math.inf and channel.floor not in (None, max(floors_known, default=0)):
            raise _out_of_order(channels, labels, position)
    positions = list(range(len(labels)))
    unplaced = [label for label in labels if label.level is None]
    if len(unplaced) == 1 and len(labels) > 2:
        doubt = f"{unplaced[0].text!r} names no floor, as the other headings do. Check that"
        return Match(positions, f"{doubt} {_pairs(channels, labels, positions)}.")
    return Match(positions)


def _out_of_order(
    channels: Sequence[Channel], labels: Sequence[Label], position: int
) -> InputError:
    return InputError(
        f"the order of its headings ({_listed(labels)}) is not that of `channels`: "
        f"{labels[position].text!r} would be {channels[position].name}",
        _REMEDY,
        code="ambiguous_file",
    )


def _pairs(channels: Sequence[Channel], labels: Sequence[Label], positions: list[int]) -> str:
    pairs = zip(channels, positions, strict=True)
    return joined([f"{labels[at].text!r} is {channel.name}" for channel, at in pairs], MOST_NAMED)
