"""What the cells of a column of times say: a date, a time of day and a UTC offset, or a bare number."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from instances.arrays import Floats, Ints, Mask
from instances.clock_times import DAY, HOUR, PLACEHOLDER_DATE, clock_seconds, span_of
from instances.errors import InputError
from instances.importing.date_columns import Dates, read_days
from instances.importing.dates import SERIAL_DAYS, SERIAL_OF_EPOCH, Dating
from instances.importing.options import SECONDS_PER_UNIT, ImportOptions
from instances.tables.numbers import read_numbers
from instances.tables.table import Table, distinct

DATE_ROLES = {"time": "date", "deadline": "deadline_date"}
LEAST_UNIX_SECONDS = 6e8  # in 1989
LATEST_SECONDS = 2e11  # in the year 8307
MOST_SERIAL_DAYS = 3660  # from the first order to the last; a wider range is rather of the seconds of a day
CELLS_JUDGED = 100
# 02.03 is a date if a time follows it, and 09.15.00 is a time if it follows a date.
_CLOCK_STARTS = re.compile(
    r"(?:^|[\sT])\d\d?(?::|h\d|\.\d\d(?![.\d]|,? +\d)|\s*[AaPp]\.? ?[Mm]\b)|(?<=\d) \d\d?\.\d\d\.\d\d\b"
)
_OFFSET = re.compile(r"\s*(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
_WINDOW_OR_OFFSET = re.compile(r"\s*\d\d?(?::\d\d ?| ?[AaPp][Mm])-\d\d(?::\d\d)?\s*")
_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d+)?(e[+-]?\d+)?\s*", re.IGNORECASE)


class Written(NamedTuple):
    """Each row's `seconds` count from the midnight of its day, which is NaN if the row names none.
    `offsets` is NaN where a cell names no zone."""

    seconds: Floats
    days: Floats
    dating: Dating
    offsets: Floats


def read_written(table: Table, role: str, rows: Mask, options: ImportOptions) -> Written:
    """Only the `rows` need a time. Of a window, a deadline is the end, and any other time is the start."""
    first = table.cells[role][np.flatnonzero(rows)[:CELLS_JUDGED]].tolist()
    are_numbers = 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in first) > len(first)
    if are_numbers and options.time_unit != "clock":
        written = _read_numbers(table, role, rows, options)
        if written.dating is not Dating.NONE:
            return written
        seconds, offsets = written.seconds, written.offsets
        dates = Dates([""], np.zeros(len(table), np.int64))
    else:
        seconds, dates, offsets = _read_clocks(table, role, rows)
    date_role = DATE_ROLES.get(role, "")
    beside, clocks, positions = _split(table, date_role) if date_role in table.cells else (None, [], None)
    days, dating = read_days(table, rows & table.sound(), (role, dates), (date_role, beside), options)
    in_utc = np.array([_seconds_in_utc(text) for text in clocks])
    if in_utc.any() and not options.utc and np.isnan(offsets).all() and not dates.given().any():
        days = _local_days(table, date_role, days, in_utc[positions], options.zone)
    return Written(seconds, days, dating, offsets)


def _seconds_in_utc(text: str) -> float:
    """0 for a time in no zone or in another. A midnight in UTC is how many programs write a plain date."""
    seconds, _, offset = _clock_and_offset(text, has_offsets=True)
    return seconds if offset == 0 and seconds > 0 else 0


def _local_days(table: Table, role: str, days: Floats, seconds: Floats, zone: ZoneInfo | None) -> Floats:
    """Of dates that are written as moments in UTC, such as the town's midnight."""
    rows = (seconds > 0) & (days >= 1) & (days * DAY < LATEST_SECONDS)
    if zone is None and rows.any():
        raise InputError(
            f"{table.quoted(int(rows.argmax()), role)} is in UTC, whose date need not be the town's; "
            "name the town's zone, as in --time-zone Europe/Berlin"
        )
    if zone is not None:
        days[rows] = on_local_clock(DAY * days[rows] + seconds[rows], zone) // DAY
    return days


def on_local_clock(utc: Floats, zone: ZoneInfo) -> Floats:
    """Both are in seconds since 1970."""
    quarters, inverse = np.unique(utc // 900, return_inverse=True)  # clocks change only on a quarter hour
    offsets = (
        datetime.fromtimestamp(900 * own, zone).utcoffset() or timedelta() for own in quarters.tolist()
    )
    return utc + np.array([offset.total_seconds() for offset in offsets])[inverse]


def _read_clocks(table: Table, role: str, rows: Mask) -> tuple[Floats, Dates, Floats]:
    dates, texts, positions = _split(table, role)
    has_offsets = _are_offsets([text for text in texts if _WINDOW_OR_OFFSET.fullmatch(text)])
    starts, ends, offsets = np.array([_clock_and_offset(text, has_offsets) for text in texts])[positions].T
    seconds = np.where(rows, ends if role == "deadline" else starts, np.nan)
    table.fault(np.isnan(seconds) & rows, role, "has no clock time such as 14:30 or 2:30 PM")
    is_unreadable = np.isnan(seconds) & np.array(list(map(bool, texts)))[positions]
    if role != "deadline" and len(table) > 1 and not np.nan_to_num(seconds).any() and not is_unreadable.any():
        raise InputError(
            f"{table.quoted(0, role)} has no time of day, nor has any order; give --column time=HEADER"
        )
    if table.grid.form == "workbook" and {"", "1900-01-01"} <= set(dates.texts):
        # Among its plain times, this is how a workbook holds those from 24:00 on.
        seconds += DAY * (dates.positions == dates.texts.index("1900-01-01"))
    real = ["" if PLACEHOLDER_DATE.fullmatch(text) else text for text in dates.texts]
    own = Dates(real, dates.positions)
    if (own.given() & rows).any():  # among real dates, such a midnight stands for a missing time
        table.fault(dates.given() & ~own.given() & (seconds == 0), role, "is too far from the present")
    return seconds, own, offsets


def _split(table: Table, role: str) -> tuple[Dates, list[str], Ints]:
    """What stands before each cell's time of day; the different times of day; and each row's among those.

    A million cells have only thousands of different beginnings up to their first colon, and of endings.
    """
    heads, colons, tails = np.strings.partition(table.cells[role], np.array(":", "T"))
    head_texts, head_of = distinct(np.strings.add(heads, colons).tolist())
    tail_texts, tail_of = distinct(tails.tolist())
    head_texts = [unicodedata.normalize("NFKC", text) for text in head_texts]
    earliest = int(role in DATE_ROLES.values())  # a column of dates has a date in front
    starts = (_CLOCK_STARTS.search(text, earliest) for text in head_texts)
    cuts = [found.start() if found else len(text) for found, text in zip(starts, head_texts, strict=True)]
    dates, date_of = distinct(
        [text[:cut].strip().strip("',") for text, cut in zip(head_texts, cuts, strict=True)]
    )
    hours, hour_of = distinct([text[cut:] for text, cut in zip(head_texts, cuts, strict=True)])
    pairs, clock_of = np.unique(hour_of[head_of] * len(tail_texts) + tail_of, return_inverse=True)
    clocks = [hours[pair // len(tail_texts)] + tail_texts[pair % len(tail_texts)] for pair in pairs.tolist()]
    return Dates(dates, date_of[head_of]), clocks, clock_of


def _are_offsets(texts: list[str]) -> bool:
    """Whether times such as 10:00-05:00 end in a zone's offsets, of which it has two. Then some would be
    windows of over 12 hours, or nights that begin at an odd minute or are written as 18:00 -05:00."""
    halves = [list(map(clock_seconds, text.split("-"))) for text in texts]
    return len({end for _, end in halves}) <= 2 and any(
        start > end and (start - end < DAY / 2 or start % 300 or " -" in text)
        for (start, end), text in zip(halves, texts, strict=True)
    )


def _clock_and_offset(text: str, has_offsets: bool) -> tuple[float, float, float]:
    """The start and end of a window such as 09:00-11:00, or one time twice; and the UTC offset."""
    clock, offset = text.strip().removeprefix("T"), np.nan
    if (found := _OFFSET.search(clock)) and (has_offsets or not _WINDOW_OR_OFFSET.fullmatch(text)):
        seconds = int(f"{found[1] or ''}1") * (HOUR * int(found[2] or 0) + 60 * int(found[3] or 0))
        if -12 * HOUR <= seconds <= 14 * HOUR:
            clock, offset = clock[: found.start()], seconds
    start = end = clock_seconds(f"0{clock}" if clock.startswith("0.") else clock)  # 0.30 is no fraction here
    if np.isnan(start):
        with suppress(InputError):
            start, end = span_of(clock, equal_ends=0)
    return start, end, offset


def _read_numbers(table: Table, role: str, rows: Mask, options: ImportOptions) -> Written:
    numbers = read_numbers(table, role, options.decimal, rows=rows, small=options.time_unit in (None, "days"))
    known = numbers[rows & table.sound()] if (rows & table.sound()).any() else np.zeros(1)
    is_serial = int(np.median(known)) in SERIAL_DAYS
    is_like_days = np.ptp(known) <= MOST_SERIAL_DAYS if is_serial else known.max() < 1
    unit = options.time_unit or ("days" if is_like_days and (known % 1).any() else None)
    if unit is None:
        raise InputError(
            f"{table.quoted(int(np.argmax(rows)), role)} is a bare number; say what it counts with "
            f"--time-unit {'|'.join(SECONDS_PER_UNIT)}, give --time-unit clock if 9.30 is half past nine, "
            f"or name another column with --column {role}=HEADER"
        )
    # A day's fraction with four decimals can mean only a whole minute.
    grain = 60 if unit == "days" and (known.round(4) == known).all() else 1
    seconds = grain * np.round(numbers * SECONDS_PER_UNIT[unit] / grain)
    day_0, no_offsets = np.zeros(len(table)), np.full(len(table), np.nan)
    if unit == "days" and is_serial:
        return Written(seconds, day_0 - SERIAL_OF_EPOCH, Dating.CALENDAR, no_offsets)
    if np.median(known) * SECONDS_PER_UNIT[unit] >= LEAST_UNIX_SECONDS:
        return Written(seconds, day_0, Dating.CALENDAR, np.zeros(len(table)))  # Unix time is UTC
    if (seconds > DAY).any() and "date" not in table.cells:  # they count on from the first day
        return Written(seconds, day_0, Dating.NUMBERS, no_offsets)
    return Written(seconds, no_offsets, Dating.NONE, no_offsets)
