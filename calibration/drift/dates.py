"""Dates and times of day, as loggers write them. Day and month are settled for a whole column."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hil.errors import InputError
from hil.files.reading import Reading
from hil.shapes import Ints, Real

_DAY_S = 86400
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"(?<!\d)(?P<h>\d{1,5}):(?P<m>\d\d?)(?::(?P<s>\d\d?))?(?:[.,:](?P<fraction>\d{1,12}))?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*"
    r"(?:(?P<zone>z|utc|gmt|[a-z]{1,3}[sde]?t)\b)?\s*(?P<offset>[-+]\d\d?:?(?:\d\d)?(?![-/.\d]))?"
)
# 20250314_114130, 2025-03-14_11-41-30 and 14.03.2025 11.41.30.
_WITHOUT_COLONS = re.compile(r"(?<=\d[t_ -])(\d\d)([-._]?)(\d\d)\2(\d\d)(?=([.,]\d+)?z?$)")
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
# Dates without a year are first read in a leap year, in which every one of them exists.
_LEAP_YEAR = 2024
_LEAP_DAY = date(_LEAP_YEAR, 2, 29).toordinal()


class _Moment(NamedTuple):
    #: The date as it was written; empty if there is none.
    day: str
    #: Since that day's start, in UTC if an offset is given.
    seconds: float
    zone: str
    twelve_hour: bool
    #: Whether it could be minutes and seconds as well as hours and minutes.
    two_parts: bool


def has_clock(text: str) -> bool:
    return bool(_CLOCK.search(_with_colons(text.lower())))


def is_day(text: str) -> bool:
    return not has_clock(text) and bool(_days(text.lower()))


def seconds_of(
    texts: list[str], place: Callable[[int], str], order: str | None, reading: Reading
) -> Real:
    """Each text in seconds. `place` names a row for a message, and `order` is --dates."""
    moments: list[_Moment] = []
    for row, text in enumerate(texts):
        moment = _moment(text.lower())
        if not moment or (moment.day and not _days(moment.day)):
            raise InputError(
                f"{place(row)}: the time is {text[:40]!r}; write seconds, or a date like "
                "2025-03-01 14:05:00"
            )
        first = moments[0] if moments else moment
        if (bool(moment.day), moment.zone) != (bool(first.day), first.zone):
            raise InputError(
                f"{place(row)}: the time {text[:40]!r} has another form or time zone than the "
                "first; write them all alike, in UTC or with offsets such as +01:00"
            )
        moments.append(moment)
    seconds = np.array([moment.seconds for moment in moments])
    if moments[0].day:
        return _with_days(moments, seconds, place(0), order, reading)
    if all(moment.two_parts for moment in moments):
        raise InputError(
            f"{place(0)}: the time {texts[0]!r} could be hours and minutes, or minutes and "
            "seconds; choose with --role time=COLUMN:hh:mm or --role time=COLUMN:mm:ss"
        )
    if seconds.max() >= _DAY_S:
        return seconds  # The time that has passed, and not a time of day.
    return np.unwrap(seconds, period=_DAY_S)


def _with_colons(text: str) -> str:
    return text if ":" in text else _WITHOUT_COLONS.sub(r"\1:\3:\4", text)


def _moment(text: str) -> _Moment | None:
    text = _with_colons(text.replace("\u202f", " "))
    clock = _CLOCK.search(text)
    if not clock:
        return _Moment(text, 0, "", False, False) if text else None
    hours, minutes, seconds = int(clock["h"]), int(clock["m"]), int(clock["s"] or 0)
    day = (text[: clock.start()].removesuffix("t") + " " + text[clock.end() :]).strip(" ,_-[]")
    if clock["fraction"] and not clock["s"]:  # Only seconds have fractions.
        hours, minutes, seconds = *divmod(hours, 60), minutes
    if minutes > 59 or seconds > 60 or (clock["half"] and hours > 12) or (day and hours > 24):
        return None
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    total = 3600 * hours + 60 * minutes + seconds + float(f"0.{clock['fraction'] or 0}")
    if offset := clock["offset"]:
        digits = offset[1:].replace(":", "")
        ahead_h, ahead_min = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        total -= (3600 * ahead_h + 60 * ahead_min) * (-1 if offset[0] == "-" else 1)
    zone = "" if offset or clock["zone"] in ("z", "utc", "gmt") else clock["zone"] or ""
    two_parts = not (clock["s"] or clock["fraction"] or clock["half"])
    return _Moment(day, total, zone, bool(clock["half"]), two_parts)


def _parts(text: str) -> list[str]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    return re.findall(r"\d{1,8}|[^\W\d_]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))


def _lacks_year(text: str) -> bool:
    """As a system log's dates do."""
    parts = _parts(text)
    return len(parts) == 2 and any(part[:3] in _MONTHS for part in parts)


def without_year(month: str, day: str) -> str:
    """A date as a system log writes it, from a month's number or name.

    >>> without_year("2", "28"), without_year("March", "1")
    ('feb 28', 'March 1')
    """
    names = {str(number): name for number, name in enumerate(_MONTHS, start=1)}
    return f"{names.get(month.lstrip('0').removesuffix('.0'), month)} {day.removesuffix('.0')}"


def _in_unknown_year(days: Ints, reading: Reading) -> Ints:
    """Days of the leap year, counted on through New Year and a February of either length."""
    if (days == _LEAP_DAY).any():
        return np.unwrap(days, period=366).astype(np.int64)
    after_february = days > _LEAP_DAY
    counted = np.unwrap(days - after_february, period=365).astype(np.int64)
    passes_new_year = np.diff(counted - days + after_february) != 0
    if (np.diff(after_february) & ~passes_new_year).any():
        reading.notice(
            "The dates have no year, and none is 29 February, so February is taken to have 28 "
            "days. If the log skips a 29th, add the year to its dates."
        )
    return counted


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, int]:
    """The day's number, under each order of day, month and year that gives a date."""
    parts = _parts(text)
    named = [at for at, part in enumerate(parts) if part[:3] in _MONTHS]
    if _lacks_year(text):
        parts.append(str(_LEAP_YEAR))
    found = {}
    for order, (year, month, day) in _ORDERS.items() if len(parts) == 3 else ():
        if named not in ([], [month]) or len(parts[year]) not in (2, 4) or len(parts[day]) > 2:
            continue
        try:
            number = _MONTHS.index(parts[month][:3]) + 1 if named else int(parts[month])
            whole_year = int(parts[year]) + 2000 * (len(parts[year]) == 2)
            found[order] = date(whole_year, number, int(parts[day])).toordinal()
        except ValueError:
            continue
    return found


def _with_days(
    moments: list[_Moment], seconds: Real, place: str, asked: str | None, reading: Reading
) -> Real:
    written = dict.fromkeys(moment.day for moment in moments)
    if len(set(map(_lacks_year, written))) > 1:
        raise InputError(f"{place}: only some of the dates have a year; write them all alike")
    orders = [order for order in _ORDERS if all(order in _days(day) for day in written)]
    if not orders or (asked and asked not in orders):
        how = f"the order {asked} of --dates" if asked else "any one order of day and month"
        raise InputError(f"{place}: the dates do not all fit {how}; correct them")
    if asked or ("." in moments[0].day and "dmy" in orders):
        orders = [asked or "dmy"]
    readings: dict[str, Real] = {}
    for order in orders:
        days = np.array([_days(moment.day)[order] for moment in moments])
        if all(map(_lacks_year, written)):
            days = _in_unknown_year(days, reading)
        readings[order] = (days - days[0]) * float(_DAY_S) + seconds
    first = readings[orders[0]]
    if all(np.array_equal(first, other) for other in readings.values()):
        return first
    # A logger that runs through midnight shows which number is the day.
    smooth = [order for order, times in readings.items() if _runs_on(times)]
    if len(smooth) != 1:
        raise InputError(
            f"{place}: the day and month of {moments[0].day!r} could be either way round; choose "
            f"with --dates {' or '.join(orders)}"
        )
    reading.notice(
        f"The dates are read as {smooth[0]}, the one order in which the log does not jump; "
        "--dates says otherwise."
    )
    return readings[smooth[0]]


def _runs_on(times: Real) -> bool:
    waits = np.abs(np.diff(times))
    return bool(waits.min() > 0 and waits.max() < min(_DAY_S / 4, 20 * np.median(waits)))
