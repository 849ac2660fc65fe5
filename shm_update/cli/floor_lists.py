"""Floors and storeys as an option lists them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from shm_update.messages import InputError, joined

_QUOTED = re.compile(r"""(["'])(.*)\1""")
_PART = re.compile(r"""(?:"[^"]*"|[^,;])+""")  # up to a separator that is not within quotes


def listed_numbers(text: str, option: str, names: Sequence[str] = ()) -> list[int]:
    """ "1,8-10" as 1, 8, 9, 10. `names` are those of the floors, which it may use: "B1-G,Roof"."""
    if not names:
        return _numbers(text, option)
    parts = _PART.findall(text.strip("[], ")) or [text]
    return [floor for part in parts for floor in _floors(part, option, names)]


def _numbers(text: str, option: str) -> list[int]:
    """ "1,8-10" as 1, 8, 9, 10."""
    numbers: list[int] = []
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip("[], ")):
        match = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            remedy = "Write whole numbers and rising ranges, as 1,8-10."
            raise InputError(
                f"{text!r} is no list of numbers", remedy, place=option, code="bad_value"
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def _floors(text: str, option: str, names: Sequence[str]) -> list[int]:
    """One floor, or a range. A name may hold a hyphen, so the whole text is tried first."""
    if (floor := _floor(text, option, names)) is not None:
        return [floor]
    for dash in re.finditer("[-–]", text):
        first = _floor(text[: dash.start()], option, names)
        last = _floor(text[dash.end() :], option, names)
        if first is not None and last is not None and first <= last:
            return list(range(first, last + 1))
    raise InputError(
        f"{text.strip()!r} is no floor, and no rising range of floors",
        f"Put commas between floors. Their names are {joined(map(repr, names))}.",
        place=option,
        code="bad_value",
    )


def _floor(text: str, option: str, names: Sequence[str]) -> int | None:
    """As in a job, digits are a number unless they are in quotes."""
    text = text.strip()
    quoted = _QUOTED.fullmatch(text)
    by_name = {name.casefold(): floor for floor, name in enumerate(names)}
    named = by_name.get((quoted[2] if quoted else text).casefold())
    if not re.fullmatch(r"\d{1,4}", text):
        return named
    if named in (None, int(text)):
        return int(text)
    remedy = f"Write the name in quotes that reach the program, as {option} '\"{text}\"'."
    if int(text) < len(names):
        remedy += f" Floor number {text} is named {names[int(text)]!r}."
    raise InputError(
        f"{text} may be a floor's number or its name", remedy, place=option, code="bad_value"
    )
