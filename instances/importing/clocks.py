"""The date, clock time and UTC offset in a column's cells, as people write them."""

import re
import unicodedata
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from instances.errors import InputError
from instances.importing.options import DAY_SECONDS, SECONDS_PER_UNIT
from instances.importing.suggestions import MissingColumns, Unsettled, time_guesses
from instances.importing.tables import Table
from instances.instance import Floats

HOUR = 3600
CELLS_JUDGED = 100
OFFSET_HOURS = (-12, 14)  # of the world's zones
_CLOCK = re.compile(
    r"(?:^|[\s,]+|(?<=\d)T)(\d{1,2}(?::\d\d(?::\d\d(?:[.,]\d+)?)?|h\d\d|(?=\s*[ap]\.?m))"
    r"(?:\s*(?:[ap]\.?m\.?|Uhr|h))?)\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_UNTIL = re.compile(r"\s*(?:-|\sto|\sbis)$")
_HALF_OF_DAY = re.compile(r"([ap])\.?m", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[+-]?\d+([.,]\d+)?(e[+-]?\d+)?\s*", re.IGNORECASE)
_READY_NOTE = "times such as 14:00-16:00 are read as windows, and an order is ready when its window opens"
_DUE_NOTE = "deadlines such as 14:00-16:00 are read as windows, and an order is due when its window closes"


class Parts(NamedTuple):
    """Of a cell; each may be empty. A window such as 14:00 - 16:00 lasts from `clock` until `end`."""

    date: str
    clock: str
    offset: str
    end: str = ""


def split(cell: str) -> Parts:
    if not cell.isascii():
        cell = re.sub("(?<=:\\d\\d)\\s*[\N{EN DASH}\N{EM DASH}]", " - ", unicodedata.normalize("NFKC", cell))
    text = cell.strip()
    found = _CLOCK.search(text) if len(text) < 100 else None
    if found is None:
        return Parts(text, "", "")
    date = text[: found.start()]
    if date.endswith(("-", "to", "bis")) and (start := _CLOCK.search(_UNTIL.sub("", date))):
        if _HALF_OF_DAY.search(found[1]) and not _HALF_OF_DAY.search(start[1]):
            return Parts(text, "", "")  # 11:00 - 1:00 PM does not say in which half it starts
        return Parts(date[: start.start()], start[1], start[2] or found[2] or "", end=found[1])
    return Parts(date, found[1], found[2] or "")


def read_clocks(table: Table, role: str) -> tuple[Floats, list[str], Floats]:
    """Each row's seconds from midnight, its date as written, and its UTC offset or NaN.

    Of a window, a deadline is the end, and any other time is the start.
    """
    is_deadline = role == "deadline"
    window_note = _DUE_NOTE if is_deadline else _READY_NOTE
    seconds = np.empty(len(table))
    offsets = np.full(len(table), np.nan)
    dates: list[str] = []
    shared: dict[str, str] = {}
    # Most cells are a date and a clock time that have both come before, which spares their parsing.
    known_dates: dict[str, str] = {}
    known_clocks: dict[str, float] = {}
    for row, cell in enumerate(table.cells[role]):
        head, _, tail = cell.rpartition(" ")
        known_date = known_dates.get(head)
        known_clock = known_clocks.get(tail)
        if known_date is not None and known_clock is not None:
            dates.append(known_date)
            seconds[row] = known_clock
            continue
        date, clock, offset, end = split(cell)
        dates.append(shared.setdefault(date, date) if clock else "")
        seconds[row] = clock_seconds(clock)
        offsets[row] = _offset_seconds(offset)
        if end:
            table.note(window_note)
            if is_deadline:
                seconds[row] += (clock_seconds(end) - seconds[row]) % DAY_SECONDS
        elif clock == tail != "" and not offset and len(known_clocks) <= DAY_SECONDS:
            known_dates[head] = dates[-1]
            known_clocks[tail] = float(seconds[row])
    _require_clocks(table, role, seconds)
    is_impossible = (offsets < HOUR * OFFSET_HOURS[0]) | (offsets > HOUR * OFFSET_HOURS[1])
    if _are_windows(
        table.cells[role], seconds, offsets, may_pass_midnight=bool(is_impossible.any()) or not any(shared)
    ):
        table.note(window_note)
        if is_deadline:
            seconds += np.where(offsets <= 0, (-offsets - seconds) % DAY_SECONDS, 0)
        is_impossible &= (offsets > 0) | (is_deadline & (offsets < -DAY_SECONDS))
        offsets[offsets <= 0] = np.nan
    table.fault(is_impossible, role, "ends in a UTC offset that no time zone has")
    return seconds, dates, offsets


def holds_clocks(cells: list[str]) -> bool:
    """Whether a column has clock times rather than bare numbers."""
    first_with_digits = list(islice((cell for cell in cells if re.search(r"\d", cell)), CELLS_JUDGED))
    return 2 * sum(bool(split(cell).clock) for cell in first_with_digits) > len(first_with_digits)


def _require_clocks(table: Table, role: str, seconds: Floats) -> None:
    if np.isnan(seconds).all():
        for row, cell in enumerate(table.cells[role]):
            if _NUMBER.fullmatch(cell):
                raise Unsettled(
                    f"{table.place(row, role)}: {cell.strip()!r} is a bare number; say what it counts with "
                    f"--time-unit {'|'.join(SECONDS_PER_UNIT)} (days for a spreadsheet's serial numbers)",
                    ({"time_unit": unit} for unit in SECONDS_PER_UNIT),
                )
    is_all_midnight = len(table) > 1 and not np.nan_to_num(seconds).any() and not np.isnan(seconds).all()
    if role == "date" and (is_all_midnight or np.isnan(seconds).all()):
        message = f"{table.place(0, role)}: has no clock time, like all other rows; give --column time=HEADER"
        raise MissingColumns(message, table, time_guesses(table))
    if is_all_midnight and role == "time":
        raise InputError(f"{table.place(0, role)}: no order has a time of day; give --column time=HEADER")
    table.fault(np.isnan(seconds), role, "has no clock time such as 14:30 or 2:30 PM")


def _are_windows(cells: list[str], seconds: Floats, offsets: Floats, may_pass_midnight: bool) -> bool:
    """Whether the negative offsets are rather the ends of windows, as in 09:00-11:00. All must fit that."""
    rows = np.flatnonzero((offsets < 0) & ~np.isnan(seconds))
    lengths = -offsets[rows] - seconds[rows]
    is_overnight = may_pass_midnight & (lengths <= -DAY_SECONDS / 2)
    if not len(rows) or not ((lengths > 0) | is_overnight).all():
        return False
    # Programs write seconds or a T before an offset, and people write neither in a window.
    is_typed = not any(re.search(r"\dT\d|:\d\d:", cells[row]) for row in rows.tolist())
    return is_typed or bool((offsets[rows] < HOUR * OFFSET_HOURS[0]).any())


@lru_cache(maxsize=2**17)
def clock_seconds(clock: str) -> float:
    if not clock:
        return np.nan
    numbers = [*map(float, re.findall(r"\d+(?:\.\d+)?", clock.replace(",", "."))), 0, 0]
    hours, minutes, seconds = numbers[:3]
    if half := _HALF_OF_DAY.search(clock):
        hours = hours % 12 + 12 * (half[1] in "pP") if hours <= 12 else np.nan
    total = round(seconds, 1) + 60 * minutes + HOUR * hours
    return total if minutes < 60 and seconds < 61 and total <= DAY_SECONDS else np.nan


@lru_cache(maxsize=256)
def _offset_seconds(offset: str) -> float:
    if not offset or offset.isalpha():
        return 0.0 if offset else np.nan
    digits = offset[1:].replace(":", "")
    return int(f"{offset[0]}1") * (HOUR * int(digits[:2]) + 60 * int(digits[2:] or 0))
