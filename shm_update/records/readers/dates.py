"""Dates and times of day, as seconds."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

from shm_update.messages import InputError

_DATE = (
    r"(?:[A-Za-z]{3},? )?(?:\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d\d(?:\d\d)?"
    r"|\d\d?[- ][A-Za-z]{3,9}\.?[- ]\d\d(?:\d\d)?|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
)
_STAMP = re.compile(
    rf"(?=.)(?P<date>{_DATE})?(?:(?:^|[T_ ,]+)(?:(?P<h>\d+):)?(?P<m>\d\d?):(?P<s>\d\d?)"
    r"(?:(?P<mark>[.,:_])(?P<fraction>\d+))?\s?(?P<half>[AaPp][Mm])?"
    r" ?(?P<zone>Z|[A-Z]{3,4}|[-+]\d\d(?::?\d\d)?)?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?")
_FORMAT = 'Correct it, or set `time_format`, such as "%d/%m/%Y %H:%M:%S.%f".'

Place = Callable[[int], str]


def is_stamp(text: str) -> bool:
    return bool(_STAMP.fullmatch(text.strip()))


def has_zone(stamp: str) -> bool:
    """Letters such as CET do not count: they are read as if they were not there."""
    return bool(re.search(r":\d\d[\d.,]* ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", stamp.strip()))


def is_ambiguous(stamp: str) -> bool:
    """Whether its day and month could be the other way round."""
    numbers = re.match(r"(?:[A-Za-z]{3},? )?(\d\d?)[-/](\d\d?)[-/]\d", stamp.strip())
    return bool(numbers and len(both := set(map(int, numbers.groups()))) == 2 and max(both) <= 12)


def epoch_seconds(stamps: pd.Series) -> np.ndarray:
    epoch = pd.Timestamp(0, tz="UTC" if stamps.dt.tz else None)
    return np.array((stamps - epoch).dt.total_seconds(), dtype=float)


def _days(dates: pd.Series, place: Place) -> np.ndarray:
    """Midnight of each date. Day and month are told apart by the dates that follow each other."""
    codes, unique = pd.factorize(dates)
    choices = []
    for day_first in (True, False):
        days = []
        for text in unique:
            numbers = re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d+)", text)
            try:
                if numbers:
                    day, month = map(int, numbers.group(1, 2)[:: 1 if day_first else -1])
                    year = int(numbers[3]) + 2000 * (len(numbers[3]) == 2)
                    days.append(pd.Timestamp(datetime(year, month, day)).timestamp())
                else:
                    days.append(pd.Timestamp(text).timestamp())
            except ValueError:
                break
        else:
            choices.append(np.array(days))
    if not choices:
        row = int(dates.index[dates == text][0])
        raise InputError(f"{text!r} is not a date", _FORMAT, place=place(row), code="bad_file")
    best = min(choices, key=np.ptp)
    if np.ptp(best) > 86400 * (len(best) - 1) and not np.array_equal(choices[0], choices[-1]):
        raise InputError(
            f"{unique[1]!r} may give the day or the month first",
            _FORMAT,
            place=place(int(dates.index[dates == unique[1]][0])),
            code="ambiguous_file",
        )
    return np.asarray(best[codes])


def _zone_seconds(zone: str) -> float:
    digits = zone[1:].replace(":", "").ljust(4, "0")
    if zone[0] not in "+-":
        return 0.0
    return float(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def _fractions(parts: pd.DataFrame, seconds: np.ndarray) -> np.ndarray:
    """Loggers may count milliseconds without padding them: after a colon, or where only that
    keeps the stamps in order."""
    digits = parts["fraction"].fillna("0")
    decimals, counted = (("0." + d).astype(float).to_numpy() for d in (digits, digits.str.zfill(3)))
    falls = [np.sum(np.diff(seconds + fraction) < 0) for fraction in (decimals, counted)]
    unpadded = (parts["mark"].fillna("") == ":").to_numpy(bool) | (2 * falls[1] < falls[0])
    return np.where(unpadded, counted, decimals)


def _free_form(text: pd.Series, place: Place) -> np.ndarray:
    parts = text.str.extract(rf"^(?:{_STAMP.pattern})$")
    hours, minutes, seconds = (np.array(parts[key].astype(float)) for key in "hms")
    dated, short = parts["date"].notna().to_numpy(), np.isnan(hours) & ~np.isnan(minutes)
    # After a date, "14:59" is hours and minutes; alone, "59:58.2" is minutes and seconds.
    hours, minutes, seconds = np.where(
        short & dated, [minutes, seconds, 0 * seconds], [hours, minutes, seconds]
    )
    half = parts["half"].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    total = np.nansum([3600 * hours, 60 * minutes, seconds], axis=0)
    total += _fractions(parts, total)
    total -= parts["zone"].fillna("Z").map(_zone_seconds).to_numpy(float)
    if dated.any():
        total[dated] += _days(parts["date"][dated], place)
    total[~dated & (np.isnan(minutes) | dated.any())] = np.nan
    return np.asarray(total)


def parse_stamps(text: pd.Series, time_format: str | None, place: Place) -> np.ndarray:
    """Seconds since 1970, or since midnight where there is no date. `text` is indexed by row."""
    seconds = np.full(len(text), np.nan)
    if time_format or _ISO.fullmatch(text.iloc[0]):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                form = time_format or "ISO8601"
                seconds = epoch_seconds(
                    pd.to_datetime(text, format=form, utc=True, errors="coerce")
                )
        except (ValueError, re.error) as error:
            raise InputError(
                f"`time_format` cannot be used ({error})", _FORMAT, code="bad_value"
            ) from None
    if not time_format and np.isnan(seconds).any():
        seconds = _free_form(text, place)
    if np.isnan(seconds).any():
        row = int(text.index[np.isnan(seconds).argmax()])
        raise InputError(
            f"{text[row][:60]!r} is not a date or time", _FORMAT, place=place(row), code="bad_file"
        )
    return seconds
