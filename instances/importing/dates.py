"""Each order's day, from a date, a date without its year, columns of year, month and day, or a number."""

import re
import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum
from functools import cache
from typing import NamedTuple

import numpy as np
from dateutil import parser

from instances.errors import InputError
from instances.importing.options import DATE_ORDERS, DAY_SECONDS
from instances.importing.suggestions import Unsettled, named
from instances.importing.tables import Table
from instances.instance import Floats

EPOCH = date(1970, 1, 1)
SERIAL_OF_EPOCH = 25_569  # a spreadsheet's number for that day
SERIAL_DAYS = range(32_874, 73_051)  # from 1990 to 2099
LEAP_YEAR = 2000  # stands in for a missing one, until all files are read
LEAST_BREAK_DAYS = 60  # between the last and the first of dates that run over New Year
YEAR_DAYS = 366
CELLS_TRIED = 1000
LEAST_READABLE = 0.95
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_NUMBER = re.compile(r"\s*(\d{1,5})(\.0)?\s*")
_TWO_NUMBERS = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\.?")
_DAY_AND_NAME = re.compile(r"(?=.*[A-Za-z]{3})\D*\d{1,2}\D*")
_NAME_AMID_NUMBERS = re.compile(r"(\D*)(\d\d\W*[A-Za-z]{3,}\W*\d\d?)")
_THREE_NUMBERS = re.compile(r"(\d{1,4})[./-] ?(\d{1,2})[./-] ?(\d{1,4})\.?")
_PLACEHOLDER_YEAR = re.compile(r"(?<!\d)(0001|1899|1900|1904|1970|2000)(?!\d)")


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


class Times(NamedTuple):
    """Each row's local time in seconds from day 0, and the UTC offset that it came with, or NaN."""

    seconds: Floats
    dating: Dating
    offsets: Floats


def read_days(table: Table, role: str, dates: list[str], order: str | None) -> tuple[Floats, Dating]:
    """`dates` has each row's date as written in the column of `role`."""
    dates = _with_months(table, dates)
    if order == "ymd":
        dates = list(map(cache(_with_century), dates))
    distinct = list(dict.fromkeys(dates))
    known = _day_numbers(distinct)
    serials = {text: number - SERIAL_OF_EPOCH for text, number in known.items() if number in SERIAL_DAYS}
    if 2 * len(serials) > sum(map(bool, distinct)):
        dating = Dating.CALENDAR
        known = serials
        table.note(f"the numbers in the column {table.headers[role]} are read as a spreadsheet's dates")
    elif 2 * len(known) > sum(map(bool, distinct)):
        dating = Dating.NUMBERS
        if max(known.values()) <= 31:
            option = fitting_option(table, "month", "^mon|^mes$|^mois$", _month)
            table.note(f"days go by their numbers; if these are days of several months, give {option}")
        if _recurs(table, dates, "year"):
            raise InputError(
                f"{table.place(0, 'year')}: several years need a month; give --column month=HEADER"
            )
    else:
        dating, yearless = Dating.CALENDAR, {text for text in distinct if _with_year(text, LEAP_YEAR) != text}
        if yearless and "year" in table.cells:
            dates = list(map(cache(_with_year), dates, _years(table)))
        elif 2 * len(yearless) > sum(map(bool, distinct)):
            whole = {text: _with_year(text, LEAP_YEAR) for text in yearless}
            dating, dates = Dating.YEARLESS, [whole.get(text, "") for text in dates]
        known = _calendar_days(table, role, dates, "mdy" if yearless and order == "ymd" else order)
        _doubt_mixed_spellings(table, role, dates, known)
    days = np.array([known.get(text, np.nan) for text in dates], float)
    table.fault(np.isnan(days), role, "has no valid date such as 2026-03-14")
    return days, dating


def days_near(dates: list[str], near: Floats, dating: Dating, order: str | None) -> Floats:
    """The days of dates that follow the known days `near`, or NaN. Those settle what a date leaves open:
    its year, and the order of its day and month."""
    if order == "ymd":
        dates = list(map(cache(_with_century), dates))
    pairs = list(zip(dates, np.nan_to_num(near).astype(int).tolist(), strict=True))
    distinct = list(dict.fromkeys(pairs))
    known = np.array([day for _, day in distinct])
    readings = [
        np.array([_day_near(text, day, dating, one) for text, day in distinct])
        for one in ([order] if order else DATE_ORDERS)
    ]
    nearest = min(readings, key=lambda days: np.fmin(np.abs(days - known), YEAR_DAYS).sum())
    day_of = dict(zip(distinct, nearest.tolist(), strict=True))
    return np.array([day_of[pair] for pair in pairs])


def _day_near(text: str, near: int, dating: Dating, order: str) -> float:
    if found := _DAY_NUMBER.fullmatch(text):
        number = int(found[1])
        if dating is Dating.NUMBERS:
            return number
        return number - SERIAL_OF_EPOCH if number in SERIAL_DAYS else np.nan
    if dating not in (Dating.CALENDAR, Dating.YEARLESS):
        return np.nan
    whole = _with_year(text, LEAP_YEAR)
    written = _date(whole, "mdy" if whole != text and order == "ymd" else order)
    if written is None:
        return np.nan
    if whole == text and dating is Dating.CALENDAR:
        return (written - EPOCH).days
    year = (EPOCH + timedelta(near)).year
    days = []
    for candidate in (year - 1, year, year + 1):
        with suppress(ValueError):  # 29 February
            days.append((written.replace(year=candidate) - EPOCH).days)
    return min(days, key=lambda day: abs(day - near), default=np.nan)


def is_placeholder(text: str) -> bool:
    """Whether this is the day from which some program counts, such as 1899-12-30 or 1970-01-01."""
    rest, has_year = _PLACEHOLDER_YEAR.subn("", text, count=1)
    rest = re.sub(r"(?i)dec[a-z]*", " 12 ", re.sub(r"(?i)jan[a-z]*", " 1 ", rest))
    numbers = sorted(map(int, re.findall(r"\d+", rest)))
    return bool(has_year) and numbers in ([[12, 30], [12, 31]] if "1899" in text else [[0, 1], [1, 1]])


def possible_days(text: str) -> set[int]:
    """The days that a whole date may stand for."""
    return {day for order in DATE_ORDERS for day in _read_dates([text], order).values()}


def fitting_option(table: Table, role: str, words: str, read: Callable[[str], object]) -> str:
    """`--column` with the first unused column of such a name, nearly all of whose values can be read."""
    for header in named(table, words):
        if role == "month" and header in named(table, "^day"):  # such as "day of month"
            continue
        if any(map(read, table.unused[header][:10])):
            cells = table.read_unused([header])[header]
            tried = cells[:: 1 + len(cells) // CELLS_TRIED]
            if np.mean(list(map(bool, map(cache(read), tried)))) >= LEAST_READABLE:
                return f"--column {shlex.quote(f'{role}={header}')}"
    return f"--column {role}=HEADER"


def _doubt_mixed_spellings(table: Table, role: str, dates: list[str], known: dict[str, int]) -> None:
    """A spreadsheet set to another country converts the dates up to the 12th, with day and month swapped,
    and leaves the later ones as text."""
    early = {text for text, day in known.items() if (EPOCH + timedelta(day)).day <= 12}
    late = known.keys() - early
    is_spelt_apart = late and {*map(_spelling, late)}.isdisjoint(map(_spelling, early))
    if is_spelt_apart and len({(EPOCH + timedelta(known[text])).month for text in early}) > 2:
        cause = "is spelt unlike the dates after the 12th; a spreadsheet may have swapped its day and month"
        table.warn(np.array([text in early for text in dates]), role, cause)


def _spelling(text: str) -> str:
    """Such as "N/N/Y" for 3/14/2026."""
    return re.sub(r"\d\d?", "N", re.sub(r"\d{4}", "Y", re.sub(r"[^\W\d]+", "a", text)))


def on_one_calendar(tables: list[Table], times: list[Times], day_begins: float) -> tuple[Floats, Dating]:
    """The times of all files in a row. A file without dates covers the 24 hours from `day_begins`."""
    dating = times[0].dating
    owners: dict[float, Table] = {}
    for table, (seconds, own, _) in zip(tables, times, strict=True):
        if own is not dating:
            raise InputError(
                f"{table.grid.place}: has {own.value}, but {tables[0].grid.place} has {dating.value}"
            )
        days = np.unique(seconds[table.sound()] // DAY_SECONDS).tolist() if own is Dating.NUMBERS else []
        for day in days:
            if day <= 366 and owners.setdefault(day, table) is not table:
                raise InputError(
                    f"{table.grid.place}: day {day:.0f} is also in {owners[day].grid.place}, and may be "
                    "another day there; add a column with the month, or join the files if it is the same"
                )
    parts = [own.seconds for own in times]
    if dating is Dating.NONE:
        nights = [own + DAY_SECONDS * ((own >= 0) & (own < day_begins)) for own in parts]
        # 24:00 is the end of its own file's day, and must not be the start of the next file's.
        last = day_begins + DAY_SECONDS - 0.01
        parts = [np.minimum(own, last) + number * DAY_SECONDS for number, own in enumerate(nights)]
    seconds = np.concatenate(parts)
    return _in_their_years(seconds) if dating is Dating.YEARLESS else seconds, dating


def _in_their_years(seconds: Floats) -> Floats:
    """The dates begin after their longest break, so January may follow December. A year leaps if it must."""
    rows = np.flatnonzero(~np.isnan(seconds))
    days, inverse = np.unique(seconds[rows] // DAY_SECONDS, return_inverse=True)
    if not len(days):
        return seconds
    breaks, dates = np.diff(days, prepend=days[-1] - 366), [EPOCH + timedelta(day) for day in days.tolist()]
    first = dates[breaks.argmax() if breaks.max() >= LEAST_BREAK_DAYS else 0]
    leap_day = date(LEAP_YEAR, 2, 29)
    year = LEAP_YEAR + (4 - (leap_day < first) if leap_day in dates else 1)
    moved = np.array([(one.replace(year=year + (one < first)) - one).days for one in dates])
    seconds[rows] += DAY_SECONDS * moved[inverse]
    return seconds


def _day_numbers(texts: Iterable[str]) -> dict[str, int]:
    return {text: int(found[1]) for text in texts if (found := _DAY_NUMBER.fullmatch(text))}


def _recurs(table: Table, dates: list[str], role: str) -> bool:
    """Whether a day's number comes in several months or years, which a running number never does."""
    return role in table.cells and len(set(zip(dates, table.cells[role], strict=True))) > len(set(dates))


def _with_months(table: Table, dates: list[str]) -> list[str]:
    """A day's number and a column of months make a date such as "5 jan"."""
    if "month" not in table.cells or not (numbers := _day_numbers(set(dates))):
        return dates
    if max(numbers.values()) > 31 and not _recurs(table, dates, "month"):
        return dates
    months = list(map(cache(_month), table.cells["month"]))
    table.fault(np.array([not month for month in months]), "month", "is no month such as 3 or March")
    whole = cache(lambda text, month: f"{numbers[text]} {month}" if text in numbers else text)
    return list(map(whole, dates, months))


def _month(cell: str) -> str:
    found = re.fullmatch(r"(?:(\d{4})[./-])?(0?[1-9]|1[0-2])(?:\.0)?", text := cell.strip().lower())
    if found:
        return f"{MONTHS[int(found[2]) - 1]} {found[1] or ''}".strip()
    return f"{text[:3]} {''.join(re.findall(r'[0-9]{4}', text))}".strip() if text[:3] in MONTHS else ""


def _years(table: Table) -> list[int]:
    numbers = {cell: _DAY_NUMBER.fullmatch(cell) for cell in set(table.cells["year"])}
    known = {cell: int(found[1]) + 2000 * (len(found[1]) == 2) for cell, found in numbers.items() if found}
    years = np.array([known.get(cell, 0) for cell in table.cells["year"]])
    table.fault((years < 1900) | (years > 2999), "year", "is no year such as 2026")
    return years.tolist()


def _with_year(text: str, year: int) -> str:
    if found := _TWO_NUMBERS.fullmatch(text):
        return found[2].join([found[1], found[3], str(year)])
    return f"{text} {year}" if _DAY_AND_NAME.fullmatch(text) else text


def _with_century(text: str) -> str:
    """For dates that begin with their year: 26-Mar-10 becomes 2026-Mar-10."""
    found = _NAME_AMID_NUMBERS.fullmatch(text)
    return f"{found[1]}20{found[2]}" if found else text


def _calendar_days(table: Table, role: str, dates: list[str], order: str | None) -> dict[str, int]:
    """Of the orders of day, month and year, the one that makes most dates valid. A tie is ambiguous,
    but for dates with dots, which are day first."""
    distinct = list(dict.fromkeys(dates))
    readings = {one: _read_dates(distinct, one) for one in ([order] if order else DATE_ORDERS)}
    most = max(map(len, readings.values()))
    (best, days), *rivals = ((one, days) for one, days in readings.items() if len(days) == most)
    for rival, other in rivals:
        for text in distinct:
            if days.get(text) == other.get(text):
                continue
            if best != "dmy" or not re.search(r"\d\. ?\d+\.", text):
                row = dates.index(text)
                raise Unsettled(
                    f"{table.place(row, role)}: the dates, such as {table.cells[role][row].strip()!r}, can "
                    f"be read in two ways; give --date-order {best} or --date-order {rival}",
                    [{"date_order": best}],
                )
            table.note("dates with dots are read day first; --date-order overrides that")
    if order is None and any(map(_NAME_AMID_NUMBERS.fullmatch, distinct)):
        table.note("dates such as 10-Mar-26 are read with the year last; --date-order ymd overrides that")
    if order is None and not rivals:
        table.note(f"dates are read as {best}, which fits them best; --date-order overrides that")
    return days


def _read_dates(texts: Iterable[str], order: str) -> dict[str, int]:
    days = ((text, _date(text, order)) for text in texts)
    return {text: (day - EPOCH).days for text, day in days if day is not None}


def _date(text: str, order: str) -> date | None:
    with suppress(ValueError, OverflowError):
        if found := _THREE_NUMBERS.search(text):
            if text[found.end() :] or any(map(str.isdigit, text[: found.start()])):
                return None
            parts = dict(zip("ymd" if len(found[1]) == 4 else order, found.groups(), strict=True))
            year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
            return date(year, int(parts["m"]), int(parts["d"])) if year >= 1900 else None
        if re.search(r"[A-Za-z]{3}|^\d{8}$", text):
            # dateutil fills in what is missing, which two different defaults bring to light.
            first, second = (
                parser.parse(text, default=default, yearfirst=False, ignoretz=True)
                for default in (datetime(2000, 1, 1, 1), datetime(2004, 3, 3, 3))
            )
            has_clock = first.hour == second.hour and first.hour > 0  # which would be lost here
            return first.date() if first.date() == second.date() and not has_clock else None
    return None
