"""When each order is ready, from the many ways in which people write dates and times."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from instances.errors import InputError
from instances.importing.options import DATE_ORDERS, DAY_SECONDS, SECONDS_PER_UNIT, ImportOptions
from instances.importing.tables import Table, missing_columns
from instances.instance import Floats

EPOCH = date(1970, 1, 1)
_CLOCK = re.compile(
    r"(?:^|[\s,]+|(?<=\d)T)(\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?|h\d\d|(?=\s*[ap]\.?m))"
    r"(?:\s*(?:[ap]\.?m\.?|Uhr|h))?)\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})[./-] ?(\d{1,2})[./-] ?(\d{1,4})\.?")
_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d+)?(e[+-]?\d+)?\s*", re.IGNORECASE)


def read_times(table: Table, options: ImportOptions) -> tuple[Floats, bool]:
    """Each row's local time in seconds, NaN if it has a fault, and whether days are calendar dates.

    Calendar dates count from EPOCH.
    """
    if "time" not in table.cells and "date" not in table.cells:
        raise missing_columns(table, "a column with the time of each order", "time")
    role = "time" if "time" in table.cells else "date"
    date_role = "date" if "date" in table.cells else role
    if options.time_unit is not None:
        seconds = np.round(table.numbers(role, options.decimal) * SECONDS_PER_UNIT[options.time_unit])
        dates, offsets = [""] * len(table), np.full(len(table), np.nan)
        if options.zone is not None:
            offsets[:] = 0
    else:
        seconds, dates, offsets = _clock_times(table, role)
    if date_role != role and not all(dates):
        texts = {cell: _split(cell)[0] for cell in set(table.cells["date"])}
        dates = [own or texts[cell] for own, cell in zip(dates, table.cells["date"], strict=True)]
    elif any(dates):
        date_role = role
    is_calendar = False
    if any(dates) or date_role != role:
        days, is_calendar = _days(table, date_role, dates, options.date_order)
        seconds = seconds + DAY_SECONDS * days
    table.fault(np.abs(seconds) > 2e11, role, "is too far from the present")
    seconds[~table.sound()] = np.nan
    if options.zone is not None:
        return _in_zone(seconds, offsets, options.zone), is_calendar
    if not np.isnan(offsets).all():
        table.notes.append("times are taken as written, without their UTC offsets; --time-zone converts them")
    return seconds, is_calendar


def _split(cell: str) -> tuple[str, str, str]:
    """The date, clock time and UTC offset in a cell, each possibly empty."""
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip()
    found = _CLOCK.search(text) if len(text) < 100 else None
    return (text[: found.start()], found[1], found[2] or "") if found else (text, "", "")


def _clock_times(table: Table, role: str) -> tuple[Floats, list[str], Floats]:
    seconds, offsets = np.empty(len(table)), np.empty(len(table))
    dates: list[str] = []
    shared: dict[str, str] = {}
    for row, cell in enumerate(table.cells[role]):
        day, clock, offset = _split(cell)
        dates.append(shared.setdefault(day, day) if clock else "")
        seconds[row], offsets[row] = _clock_seconds(clock), _offset_seconds(offset)
    if np.isnan(seconds).all():
        for row, cell in enumerate(table.cells[role]):
            if _NUMBER.fullmatch(cell):
                raise InputError(
                    f"{table.place(row, role)}: {cell.strip()!r} is a bare number; say what it counts with "
                    f"--time-unit {'|'.join(SECONDS_PER_UNIT)} (days for a spreadsheet's serial numbers)"
                )
    elif len(table) > 1 and np.nanmax(seconds) == 0:
        raise InputError(f"{table.place(0, role)}: no order has a time of day; give --column time=HEADER")
    table.fault(np.isnan(seconds), role, "has no clock time such as 14:30 or 2:30 PM")
    return seconds, dates, offsets


@lru_cache(maxsize=2**17)
def _clock_seconds(clock: str) -> float:
    if not clock:
        return np.nan
    numbers = [*map(float, re.findall(r"\d+(?:\.\d+)?", clock.replace(",", "."))), 0, 0]
    hours, minutes, seconds = numbers[:3]
    if half := re.search(r"([ap])\.?m", clock.lower()):
        hours = hours % 12 + 12 * (half[1] == "p") if hours <= 12 else np.nan
    total = round(seconds, 1) + 60 * minutes + 3600 * hours
    return total if minutes < 60 and seconds < 61 and total <= DAY_SECONDS else np.nan


@lru_cache(maxsize=256)
def _offset_seconds(offset: str) -> float:
    if not offset or offset.isalpha():
        return 0.0 if offset else np.nan
    digits = offset[1:].replace(":", "")
    return int(f"{offset[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def _in_zone(seconds: Floats, offsets: Floats, zone: ZoneInfo) -> Floats:
    """Times without an offset are local already."""
    rows = np.flatnonzero(~np.isnan(seconds + offsets) & (seconds > 0))
    utc = seconds[rows] - offsets[rows]
    # Clocks change only on a quarter of an hour.
    quarters, inverse = np.unique(utc // 900, return_inverse=True)
    shifts = [datetime.fromtimestamp(900 * quarter, zone).utcoffset() for quarter in quarters.tolist()]
    seconds[rows] = utc + np.array([(shift or timedelta()).total_seconds() for shift in shifts])[inverse]
    return seconds


def _days(table: Table, role: str, dates: list[str], order: str | None) -> tuple[Floats, bool]:
    distinct = list(dict.fromkeys(dates))
    numbered = {text: int(found[1]) for text in distinct if (found := re.fullmatch(r"(\d{1,5})(\.0)?", text))}
    is_calendar = 2 * len(numbered) <= sum(map(bool, distinct))
    known = _calendar_days(table, role, dates, distinct, order) if is_calendar else numbered
    days = np.array([known.get(text, np.nan) for text in dates], float)
    table.fault(np.isnan(days), role, "has no valid date such as 2026-03-14")
    return days, is_calendar


def _calendar_days(
    table: Table, role: str, dates: list[str], distinct: list[str], order: str | None
) -> dict[str, int]:
    """Of the orders of day, month and year, the one that makes most dates valid. A tie is ambiguous."""
    readings = {one: _read_dates(distinct, one) for one in ([order] if order else DATE_ORDERS)}
    most = max(map(len, readings.values()))
    (best, days), *rivals = ((one, days) for one, days in readings.items() if len(days) == most)
    for rival, other in rivals:
        for text in distinct:
            if days.get(text) != other.get(text):
                raise InputError(
                    f"{table.place(dates.index(text), role)}: the dates, such as {text!r}, can be read in "
                    f"two ways; give --date-order {best} or --date-order {rival}"
                )
    if order is None and not rivals:
        table.notes.append(f"dates are read as {best}, which fits them best; --date-order overrides that")
    return days


def _read_dates(texts: Iterable[str], order: str) -> dict[str, int]:
    days = ((text, _date(text, order)) for text in texts)
    return {text: (day - EPOCH).days for text, day in days if day is not None}


def _date(text: str, order: str) -> date | None:
    try:
        if found := _THREE_NUMBERS.search(text):
            if text[found.end() :] or any(map(str.isdigit, text[: found.start()])):
                return None
            parts = dict(zip("ymd" if len(found[1]) == 4 else order, found.groups(), strict=True))
            year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
            return date(year, int(parts["m"]), int(parts["d"])) if year >= 1900 else None
        if not re.search(r"[A-Za-z]{3}|^\d{8}$", text):
            return None
        # dateutil fills in what is missing, which two different defaults bring to light.
        first, second = (
            parser.parse(text, default=default, yearfirst=False, ignoretz=True).date()
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        return first if first == second else None
    except (ValueError, OverflowError):
        return None
