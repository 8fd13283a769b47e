"""When each order is ready: its date and its time put together, in the local zone."""

import re
import shlex
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from instances.errors import InputError
from instances.importing.clocks import HOUR, clock_seconds, holds_clocks, read_clocks, split
from instances.importing.dates import (
    SERIAL_DAYS,
    SERIAL_OF_EPOCH,
    Dating,
    Times,
    fitting_option,
    is_placeholder,
    possible_days,
    read_days,
)
from instances.importing.options import DAY_SECONDS, SECONDS_PER_UNIT, ImportOptions
from instances.importing.suggestions import missing_columns, time_guesses
from instances.importing.tables import Table
from instances.instance import Floats

WINTER_AND_SUMMER = [datetime(2026, month, 15).timestamp() for month in (1, 7)]
LEAST_UNIX_SECONDS = 6e8  # in 1989
NEAR_DAYS = 3  # an order's other dates are within so many days of its time
ROWS_COMPARED = 2000
MANY_TIMES = 20  # a pattern in so many different times is no chance


def read_times(table: Table, options: ImportOptions) -> Times:
    if "time" not in table.cells and "date" not in table.cells:
        raise missing_columns(table, "a column with the time of each order", time_guesses(table))
    role = "time" if "time" in table.cells else "date"
    seconds, dates, offsets = read_as_written(table, role, options)
    _doubt_clock(table, role, seconds)
    is_timestamp = are_timestamps(seconds)
    if is_timestamp:
        dating = Dating.NUMBERS
    else:
        seconds, dating = _with_days(table, role, seconds, dates, options)
    table.fault(is_far := (seconds < -3e9) | (seconds > 2e11), role, "is too far from the present")
    seconds[is_far] = np.nan
    is_serial = dating is Dating.NUMBERS and are_serial(seconds)
    is_unix = is_timestamp and not is_serial
    if options.zone is None:
        if is_unix:
            table.note("the numbers look like Unix time, which is UTC; --time-zone converts it")
        if not np.isnan(offsets).all():
            table.note("times are taken as written, without their UTC offsets; --time-zone converts them")
        return Times(seconds, dating, offsets)
    if is_serial:
        seconds -= DAY_SECONDS * SERIAL_OF_EPOCH
    if is_serial or is_unix:
        dating = Dating.CALENDAR
    if options.utc or is_unix:
        offsets[np.isnan(offsets)] = 0
    return Times(in_zone(table, seconds, offsets, dating, options), dating, offsets)


def read_as_written(table: Table, role: str, options: ImportOptions) -> tuple[Floats, list[str], Floats]:
    """Each row's seconds, the date in its cell, and its UTC offset or NaN."""
    # Beside deadlines, --time-unit may be meant for only one of the two columns.
    if options.time_unit is None or ("deadline" in table.cells and holds_clocks(table.cells[role])):
        seconds, dates, offsets = read_clocks(table, role)
        _drop_placeholders(table, role, seconds, dates)
        return seconds, dates, offsets
    numbers = table.numbers(role, options.decimal)
    _doubt_unit(table, role, numbers, options.time_unit)
    seconds = np.round(numbers * SECONDS_PER_UNIT[options.time_unit])
    return seconds, [""] * len(table), np.full(len(table), np.nan)


def are_timestamps(seconds: Floats) -> bool:
    """Whether these are Unix time, or a spreadsheet's serial numbers."""
    return _median(seconds) >= LEAST_UNIX_SECONDS


def are_serial(seconds: Floats) -> bool:
    return int(_median(seconds) // DAY_SECONDS) in SERIAL_DAYS


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known[:: 1 + len(known) // ROWS_COMPARED])) if len(known) else 0.0


def _with_days(
    table: Table, role: str, seconds: Floats, dates: list[str], options: ImportOptions
) -> tuple[Floats, Dating]:
    """`dates` are those in the times' own cells, and the column of dates fills in for the empty ones."""
    date_role = role
    if role == "time" and "date" in table.cells and not all(dates):
        date_role = "date"
        dates = _filled_in(table, seconds, dates)
    if date_role != role or any(dates):
        days, dating = read_days(table, date_role, dates, options.date_order)
        return seconds + DAY_SECONDS * days, dating
    if (seconds > DAY_SECONDS).any():
        return seconds, Dating.NUMBERS
    option = fitting_option(
        table, "date", "^dat|day|^tag$|fecha", lambda cell: possible_days(split(cell).date)
    )
    table.note(f"there are no dates, so the file is one day; if it has them, give {option}")
    return seconds, Dating.NONE


def _filled_in(table: Table, seconds: Floats, dates: list[str]) -> list[str]:
    cells = table.cells["date"]
    parts = {cell: split(cell) for cell in set(cells)}
    if any(clock_seconds(own.clock) > 0 for own in parts.values()):
        clocks = np.array([clock_seconds(parts[cell].clock) for cell in cells])
        differs = (clocks > 0) & (np.abs(clocks - seconds) >= 60) & np.array([not own for own in dates])
        cause = f"has a clock time that is not used; check that {table.headers['time']} is a time on that day"
        table.warn(differs, "date", cause)
    table.fault((seconds < 0) | (seconds >= 2 * DAY_SECONDS), "time", "is no time on the day of its date")
    table.warn(seconds > DAY_SECONDS, "time", "is past 24:00, and so counts for the day after its date")
    return [own or parts[cell].date for own, cell in zip(dates, cells, strict=True)]


def _drop_placeholders(table: Table, role: str, seconds: Floats, dates: list[str]) -> None:
    """Programs give a mere time of day some date, such as 1900-01-01 or that of the export."""
    distinct = set(dates)
    placeholders = set(filter(is_placeholder, distinct))
    if role != "date" and "date" in table.cells:
        if any(distinct - placeholders) and _is_overruled(table, role, dates):
            placeholders = distinct - {""}
    elif len(distinct - {""}) > 1 or any("2000" in date for date in placeholders):
        return  # the only dates that the file has, which may be real
    if not placeholders:
        return
    table.note(f"the date {min(placeholders)} in the column {table.headers[role]} is taken for a placeholder")
    if table.grid.sheet is not None and "" in distinct and "1900-01-01" in distinct:
        # Among its plain times, this is how a workbook holds those from 24:00 on.
        seconds += DAY_SECONDS * np.array([date == "1900-01-01" for date in dates])
    dates[:] = ["" if date in placeholders else date for date in dates]


def _is_overruled(table: Table, role: str, dates: list[str]) -> bool:
    """Whether the times' own date gives way to the column of dates: if it is the same in all rows, and far
    from most of that column's. Any other disagreement is noted."""
    rows = [row for row in range(0, len(table), 1 + len(table) // ROWS_COMPARED) if dates[row]]
    days_of = cache(possible_days)
    rows = [row for row in rows if days_of(dates[row]) and not is_placeholder(dates[row])]
    others = [split(table.cells["date"][row]).date for row in rows]
    gaps = np.array(
        [
            min((abs(own - day) for own in days_of(dates[row]) for day in days_of(other)), default=np.nan)
            for row, other in zip(rows, others, strict=True)
        ]
    )
    # Days by number or without a year give no gap, but several of them cannot all be the one date.
    has_several_days = np.isnan(gaps).all() and len({one for one in others if re.search(r"\d", one)}) > 1
    is_far = has_several_days or _median(gaps) > NEAR_DAYS
    time_header = table.headers[role]
    date_header = table.headers["date"]
    if is_far and len(set(dates) - {""}) == 1 and not date_header.startswith("--fixed"):
        option = shlex.quote(f"{'date' if role == 'time' else 'deadline_date'}={time_header}")
        table.note(f"the days are those of the column {date_header}; --column {option} overrides that")
        return True
    if role == "time" and len(differing := np.flatnonzero(gaps > 0)):
        table.note(
            f"where {time_header} and {date_header} disagree on the day, as on line "
            f"{table.lines[rows[differing[0]]]}, the date in {time_header} is used"
        )
    return False


def _doubt_unit(table: Table, role: str, numbers: Floats, unit: str) -> None:
    """930 and 9.30 may stand for 09:30. Then their last two digits never reach 60."""
    if unit not in ("minutes", "hours") or _median(numbers) >= 2400:
        return
    digits = np.unique(numbers[~np.isnan(numbers)] * (100 if unit == "hours" else 1)).round(6)
    is_varied = len(digits) >= MANY_TIMES and np.ptp(digits) > 100 and (digits % 50).any()  # not half hours
    if is_varied and (digits % 100 < 60).all():
        cause = f"may be a clock time without its colon, but is read as a number of {unit}"
        table.warn(~np.isnan(numbers), role, cause)


def _doubt_clock(table: Table, role: str, seconds: Floats) -> None:
    """Warn of times of day that no business has."""
    clocks = seconds[~np.isnan(seconds)] % DAY_SECONDS
    by_hour = np.bincount((clocks[clocks > 0] // HOUR).astype(int), minlength=24)
    is_known = ~np.isnan(seconds)
    if len(clocks) >= MANY_TIMES and not by_hour[1:].any():
        table.warn(is_known, role, "is in the hour after midnight, like every order; check --time-unit")
    elif by_hour.any() and not by_hour[[22, 23, 0, 1, 2]].any() and (clocks == 0).any():
        cause = "is at midnight, far from all other orders; it may be a date without its time"
        table.warn(seconds % DAY_SECONDS == 0, role, cause)
    halves = [
        header
        for header, values in table.unused.items()
        if all(re.fullmatch(r"[ap]\.?m\.?", value, re.IGNORECASE) for value in values)
    ]
    wraps_at_noon = by_hour[1:4].any() and by_hour[10:13].any() and not by_hour[0] and not by_hour[1:13].all()
    if not by_hour[13:].any() and (halves or wraps_at_noon):
        cause = "".join(f"; join the column {header} to it" for header in halves[:1])
        is_early = (seconds % DAY_SECONDS >= HOUR) & (seconds % DAY_SECONDS < 12 * HOUR)
        table.warn(is_early, role, f"may lack its AM or PM, as no order is ready after 12:59{cause}")


def in_zone(table: Table, seconds: Floats, offsets: Floats, dating: Dating, options: ImportOptions) -> Floats:
    """Times without an offset are local already."""
    rows, known = np.flatnonzero(~np.isnan(seconds + offsets)), int((~np.isnan(seconds)).sum())
    if len(rows) < known:
        table.note(
            f"--time-zone converted {f'only {len(rows):,} of {known:,} times' if len(rows) else 'nothing'}: "
            "a time without a UTC offset is taken as local; if those are UTC, add --utc"
        )
    utc = seconds[rows] - offsets[rows]
    # Clocks change only on a quarter of an hour.
    quarters, inverse = np.unique(utc // 900, return_inverse=True)
    moments = (900 * quarters).tolist() if dating is Dating.CALENDAR else WINTER_AND_SUMMER
    zones = (datetime.fromtimestamp(moment, options.zone).utcoffset() for moment in moments)
    shifts = np.array([(shift or timedelta()).total_seconds() for shift in zones])
    if len(rows) and dating is not Dating.CALENDAR and np.ptp(shifts):
        remedy = {Dating.NONE: "date=DATE", Dating.NUMBERS: "month=MONTH --fixed year=YEAR"}
        raise InputError(
            f"{table.grid.place}: --time-zone: summer time depends on the date, but the file has "
            f"{dating.value}; give --fixed {remedy.get(dating, 'year=YEAR')}, or leave out --time-zone"
        )
    seconds[rows] = utc + shifts[inverse * (dating is Dating.CALENDAR)]
    return seconds
