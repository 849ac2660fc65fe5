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
    """Whether a stamp gives its offset from UTC. A name such as CET is ignored, so it does not."""
    return bool(re.search(r":\d\d[\d.,]* ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", stamp.strip()))


def is_ambiguous(stamp: str) -> bool:
    """Whether its day and month could be the other way round."""
    numbers = re.match(r"(?:[A-Za-z]{3},? )?(\d\d?)[-/](\d\d?)[-/]\d", stamp.strip())
    if not numbers:
        return False
    first, second = map(int, numbers.groups())
    return first != second and max(first, second) <= 12


def epoch_seconds(stamps: pd.Series) -> np.ndarray:
    epoch = pd.Timestamp(0, tz="UTC" if stamps.dt.tz else None)
    return np.array((stamps - epoch).dt.total_seconds(), dtype=float)


def _midnight(date: str, day_first: bool) -> float:
    """In seconds since 1970. `day_first` matters only for a date such as 01/02/2025."""
    numbers = re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d+)", date)
    if not numbers:
        return float(pd.Timestamp(date).timestamp())
    first, second, year = map(int, numbers.groups())
    day, month = (first, second) if day_first else (second, first)
    if len(numbers[3]) == 2:
        year += 2000
    return float(pd.Timestamp(datetime(year, month, day)).timestamp())


def _days(dates: pd.Series, place: Place) -> np.ndarray:
    """Midnight of each date. Day and month are told apart by the dates that follow each other."""
    codes, unique = pd.factorize(dates)
    choices = []
    for day_first in (True, False):
        days = []
        for text in unique:
            try:
                days.append(_midnight(text, day_first))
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
    """The fraction of a second in each stamp.

    Some loggers count milliseconds without padding them, so that ".5" is 5 ms. The digits are read
    so after a colon, or where that keeps the stamps in much better order.
    """
    digits = parts["fraction"].fillna("0")
    decimals = ("0." + digits).astype(float).to_numpy()
    counted = ("0." + digits.str.zfill(3)).astype(float).to_numpy()
    falls_as_decimals = np.sum(np.diff(seconds + decimals) < 0)
    falls_as_counted = np.sum(np.diff(seconds + counted) < 0)
    after_colon = (parts["mark"].fillna("") == ":").to_numpy(bool)
    return np.where(after_colon | (2 * falls_as_counted < falls_as_decimals), counted, decimals)


def _free_form(text: pd.Series, place: Place) -> np.ndarray:
    parts = text.str.extract(rf"^(?:{_STAMP.pattern})$")
    hours, minutes, seconds = (np.array(parts[key].astype(float)) for key in "hms")
    dated = parts["date"].notna().to_numpy()
    short = np.isnan(hours) & ~np.isnan(minutes)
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
