"""The days that a column of dates names. All its dates have one order of day, month and year."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum

import numpy as np
from dateutil import parser

from instances import limits
from instances.arrays import Floats
from instances.errors import InputError, require_whole

DATE_ORDERS = ("dmy", "mdy", "ymd")
EPOCH = date(1970, 1, 1)
SERIAL_OF_EPOCH = 25_569  # a spreadsheet's number for that day
SERIAL_DAYS = range(32_874, 73_051)  # from 1990 to 2099
LEAP_YEAR = 1968  # stands in for a missing year; no order is this old
LEAST_BREAK_DAYS = 60  # between the last and the first of dates that run over New Year
DAY_NUMBER = re.compile(r"(\d{1,5})(?:[.,]0+)?")
_IN_NUMBERS = re.compile(r"(?:[^\W\d]+\W+)?(\d{1,4})([./-]) ?(\d\d?)(?:[./-] ?(\d{1,4}))?\.?")
_WORDS = parser.parserinfo()


class Dating(Enum):
    """How a file gives its days. The first two count from EPOCH."""

    CALENDAR = "dates"
    YEARLESS = "dates without a year"
    NUMBERS = "days by number"
    NONE = "no dates"

    def label(self, day: int) -> str:
        if self in (Dating.NUMBERS, Dating.NONE):
            return f"day {day}"
        return str(EPOCH + timedelta(day))[5 * (self is Dating.YEARLESS) :]


def days_of(texts: list[str], order: str | None) -> tuple[Floats, Dating]:
    """The day of each of these different texts, or NaN. Most of them say how the days are given."""
    require_whole("number of days", len(texts) - 1, 0, limits.SCENARIOS)
    numbers = np.array([int(found[1]) if (found := DAY_NUMBER.fullmatch(text)) else np.nan for text in texts])
    is_serial = (numbers >= SERIAL_DAYS.start) & (numbers < SERIAL_DAYS.stop)
    half = sum(map(bool, texts)) / 2
    if is_serial.sum() > half:
        return np.where(is_serial, numbers - SERIAL_OF_EPOCH, np.nan), Dating.CALENDAR
    if (~np.isnan(numbers)).sum() > half:
        return numbers, Dating.NUMBERS
    dates = _dates_of(texts, order)
    days = np.array([(own - EPOCH).days if own else np.nan for own in dates])
    is_yearless = np.array([own is not None and own.year == LEAP_YEAR for own in dates])
    if 2 * is_yearless.sum() > sum(map(bool, dates)):
        return np.where(is_yearless, days, np.nan), Dating.YEARLESS
    return np.where(is_yearless, np.nan, days), Dating.CALENDAR


def _dates_of(texts: list[str], order: str | None) -> list[date | None]:
    named = [_with_month_name(text, year_first=order == "ymd") for text in texts]
    readings = {
        one: [own or _in_numbers(text, one) for text, own in zip(texts, named, strict=True)]
        for one in ([order] if order else DATE_ORDERS)
    }
    by_text = list(zip(*readings.values(), strict=True))
    # What these dates mean depends on the order.
    open_ones = [number for number, dates in enumerate(by_text) if len(set(dates)) > 1]
    fitting = [one for one, dates in readings.items() if all(dates[number] for number in open_ones)]
    if not open_ones or (fitting[:1] == ["dmy"] and all("." in texts[number] for number in open_ones)):
        fitting = fitting[:1]  # wherever dates have dots, the day comes first
    if len({tuple(readings[one]) for one in fitting}) != 1:
        options = " or ".join(f"--date-order {one}" for one in fitting or DATE_ORDERS[:2])
        cause = "can be read in two ways" if fitting else "do not all have day and month in one order"
        raise InputError(f"the dates, such as {texts[open_ones[0]]!r:.60}, {cause}; give {options}")
    dates = readings[fitting[0]]
    # A spreadsheet of another country converts the dates up to the 12th, with day and month swapped.
    early = {
        bool(re.match(r"\d{4}", text))
        for text, own in zip(texts, dates, strict=True)
        if own and own.day <= 12
    }
    if open_ones and early == {True}:
        raise InputError(
            f"the dates up to the 12th are spelt unlike {texts[open_ones[0]]!r:.60}, so a spreadsheet may "
            "have swapped their day and month; write all in one way, or give --date-order if they are right"
        )
    return dates


def _in_numbers(text: str, order: str) -> date | None:
    if (word := re.search(r",? \(?([A-Za-z]+)\)?$", text[:60])) and _WORDS.weekday(word[1]) is not None:
        text = text[: word.start()]
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if not (found := _IN_NUMBERS.fullmatch(text)):
        return None
    first, _, second, third = found.groups()
    if third is None:
        third, order = str(LEAP_YEAR), order.replace("y", "") + "y"
    parts = dict(zip("ymd" if len(first) == 4 else order, (first, second, third), strict=True))
    with suppress(ValueError):
        return datetime.strptime(
            "{y}-{m}-{d}".format(**parts), "%y-%m-%d" if len(parts["y"]) == 2 else "%Y-%m-%d"
        ).date()
    return None


def _with_month_name(text: str, year_first: bool) -> date | None:
    # Among mere numbers, dateutil would choose the month anew for each date.
    if (
        _IN_NUMBERS.fullmatch(text)
        or len(text) > 60
        or not any(map(_WORDS.month, re.findall("[A-Za-z]+", text)))
    ):
        return None
    with suppress(ValueError, OverflowError):
        # dateutil fills in what is missing, which two different defaults bring to light.
        first, second = (
            parser.parse(text, default=default, yearfirst=year_first and len(re.findall(r"\d+", text)) > 1)
            for default in (datetime(LEAP_YEAR, 1, 1, 1), datetime(LEAP_YEAR, 3, 3, 3))
        )
        has_clock = first.hour == second.hour and first.hour > 0  # which would be lost here
        return first.date() if first.date() == second.date() and not has_clock else None
    return None


def _readings(text: str) -> set[date]:
    found = {_with_month_name(text, year_first=False), *(_in_numbers(text, order) for order in DATE_ORDERS)}
    return {day for day in found if day is not None}


def differ(text: str, other: str) -> bool:
    """Whether both are dates, and no way of reading them gives the same day and month."""
    first, second = ({(day.month, day.day) for day in _readings(one)} for one in (text, other))
    return bool(first and second and first.isdisjoint(second))


def with_year(text: str, year: str) -> str:
    """A date that has a year keeps it."""
    if not any(day.year == LEAP_YEAR for day in _readings(text)):
        return text
    return text.rstrip(".") + next((mark for mark in "./-" if mark in text), " ") + year


def days_to_their_years(written: Floats) -> Floats:
    """How far each day must move. Dates without a year begin after their longest break, so January may
    follow December."""
    days = np.unique(written[~np.isnan(written)])
    if not len(days):
        return written
    breaks = np.diff(days, prepend=days[-1] - 366)
    dates = [EPOCH + timedelta(day) for day in days.tolist()]
    first = dates[breaks.argmax() if breaks.max() >= LEAST_BREAK_DAYS else 0]
    leap_day = date(LEAP_YEAR, 2, 29)
    year = LEAP_YEAR + (4 - (leap_day < first) if leap_day in dates else 1)  # it leaps only if it must
    moved = np.array([(one.replace(year=year + (one < first)) - one).days for one in dates])
    return np.interp(written, days, moved)
