"""When each order is ready and due, on the local clock."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats
from instances.clock_times import DAY, HOUR
from instances.errors import InputError
from instances.importing.dates import Dating, days_to_their_years
from instances.importing.options import ImportOptions
from instances.importing.time_cells import (
    LATEST_SECONDS,
    LEAST_UNIX_SECONDS,
    Written,
    on_local_clock,
    read_written,
)
from instances.tables.table import Table

WINTER_AND_SUMMER = np.array([datetime(2026, month, 15).timestamp() for month in (1, 7)])
# A deadline's clock time that comes round again within so long is meant for the next morning.
OVERNIGHT_SECONDS = DAY / 2
_FAR_SECONDS = (-3e9, LATEST_SECONDS)
_WHOLE_DATE = re.compile(
    r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)\w*\W+)?(?:\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d\d"
    r"|\d\d?\W+[A-Za-z]{3,9}\W+\d\d|[A-Za-z]{3,9}\W+\d\d?, 20\d\d\b)|20\d\d(?:0[1-9]|1[0-2])[0-3]\d$"
)


class Times(NamedTuple):
    """In seconds from day 0. `due` is NaN for an order without a deadline. `offsets` has a row for each of
    the two, with the UTC offsets that are left because no --time-zone is given. So has `days`, with the
    dates as written, from which a time past midnight counts on."""

    ready: Floats
    due: Floats
    dating: Dating
    offsets: Floats
    days: Floats


def read_times(tables: list[Table], options: ImportOptions) -> Times:
    """Those of all files in a row. A file without dates is one day."""
    times = [_read_file(table, options) for table in tables]
    places = {
        own.dating: table.grid.place for table, own in zip(tables, times, strict=True) if table.sound().any()
    }
    if len(places) > 1:
        raise InputError(", but ".join(f"{places[own]}: has {own.value}" for own in reversed(places)))
    dating = next(iter(places), Dating.NONE)
    if dating is Dating.NUMBERS:
        _require_other_days(tables, times)
    if dating is Dating.NONE:
        times = [_on_day(own, day, options.day_begins) for day, own in enumerate(times)]
    both = np.hstack([[own.ready, own.due] for own in times])
    days = np.hstack([own.days for own in times])
    if dating is Dating.YEARLESS:
        both += DAY * days_to_their_years(np.where(np.isnan(both), np.nan, days))
    joined = Times(both[0], both[1], dating, np.hstack([own.offsets for own in times]), days)
    _require_local_clock(tables, joined)
    return joined


def _read_file(table: Table, options: ImportOptions) -> Times:
    if "time" not in table.cells and "date" not in table.cells:
        raise table.lacks("a column with the time of each order", "--column time=HEADER")
    if not table.sound().any():  # --where has left out the whole file
        unknown = np.full((2, len(table)), np.nan)
        return Times(unknown[0], unknown[1], Dating.NONE, unknown, unknown)
    role = "time" if "time" in table.cells else "date"
    written = read_written(table, role, table.sound(), options)
    if written.dating is Dating.NONE:
        _require_no_unused_dates(table)
    elif role == "time" and "date" in table.cells and np.nanmedian(written.seconds) < LEAST_UNIX_SECONDS:
        is_off = (written.seconds < 0) | (written.seconds >= 2 * DAY)
        table.fault(is_off, role, "is no time on the day of its date")
    _require_no_unused_halves(table, written.seconds)
    ready = _local(table, role, written._replace(days=np.nan_to_num(written.days)), options)
    due, due_offsets, due_days = _read_deadlines(table, ready, written.dating, options)
    offsets = np.where(table.sound() & (options.zone is None), [written.offsets, due_offsets], np.nan)
    ready, due = np.where(table.sound(), [ready, due], np.nan)
    days = np.array([written.days, np.where(np.isnan(due_days), written.days, due_days)])
    return Times(ready, due, written.dating, offsets, days)


def _require_no_unused_dates(table: Table) -> None:
    for header in (header for header, values in table.unused.items() if _WHOLE_DATE.match(values[0])):
        cells = table.read_columns([header])[header].tolist()
        if len({found[0] for found in map(_WHOLE_DATE.match, cells) if found}) > 1:
            raise InputError(
                f"{table.grid.place}: the times have no dates, but the column {header} has several; give "
                f"--column date={header}, or --fixed date=DATE if the file is one day"
            )
    table.note("there are no dates, so the file is one day; if it has them, give --column date=HEADER")


def _require_no_unused_halves(table: Table, seconds: Floats) -> None:
    for header, values in table.unused.items():
        is_half = all(re.fullmatch(r"[ap]\.?m\.?", value, re.IGNORECASE) for value in values)
        if is_half and any(value[0] in "pP" for value in values) and not (seconds % DAY >= 13 * HOUR).any():
            raise InputError(
                f"{table.grid.place}: the column {header} has AM and PM; join it to that of the times"
            )


def _read_deadlines(table: Table, ready: Floats, dating: Dating, options: ImportOptions) -> Floats:
    """The times, their UTC offsets and their dates. One without a date is the next such after `ready`."""
    given = table.given("deadline")
    if "deadline_date" in table.cells:
        table.fault(table.given("deadline_date") & ~given, "deadline_date", "has no time of day beside it")
    if not (given := given & table.sound()).any():
        return np.full((3, len(table)), np.nan)
    written = read_written(table, "deadline", given, options)
    is_dated = ~np.isnan(written.days) & (written.dating is not Dating.NUMBERS or dating is not Dating.NONE)
    cause = f"has {written.dating.value}, but the ready times have {dating.value}"
    table.fault(given & is_dated & (written.dating is not dating), "deadline", cause)
    # A time past 24:00 counts from the day on which the order's service begins.
    runs_on = ~is_dated & (written.seconds > DAY)
    days = np.select([is_dated, runs_on], [written.days, (ready - options.day_begins) // DAY], ready // DAY)
    due = _local(table, "deadline", written._replace(days=days, dating=dating), options)
    ahead = DAY - (-due % DAY) - ready % DAY  # 00:00 is the day's end
    ahead = np.where(ahead + DAY <= OVERNIGHT_SECONDS, ahead + DAY, ahead)
    due = np.where(is_dated | runs_on, due, ready + ahead)
    is_over_new_year = (dating is Dating.YEARLESS) & (due < ready - 180 * DAY)
    cause = "is not after the time at which the order is ready"
    table.fault((due <= ready) & ~is_over_new_year, "deadline", cause)
    return np.where(given, [due, written.offsets, written.days], np.nan)


def _local(table: Table, role: str, written: Written, options: ImportOptions) -> Floats:
    """In the zone of --time-zone. A time without an offset is local already, unless --utc is given."""
    seconds, dating, offsets = written.seconds + DAY * written.days, written.dating, written.offsets
    earliest = DAY if dating is Dating.CALENDAR else _FAR_SECONDS[0]  # a 0 among dates stands for none
    is_far = (seconds < earliest) | (seconds > _FAR_SECONDS[1])
    table.fault(is_far, role, "is too far from the present")
    seconds[is_far] = np.nan
    if options.zone is None:
        return seconds
    offsets = np.nan_to_num(offsets) if options.utc else offsets
    rows = ~np.isnan(seconds + offsets)
    if (~rows & ~np.isnan(seconds)).any():
        table.note("a time without a UTC offset is taken as local; if it is UTC, add --utc")
    utc = seconds[rows] - offsets[rows]
    if dating is Dating.CALENDAR:
        seconds[rows] = on_local_clock(utc, options.zone)
    elif np.ptp(shifts := on_local_clock(WINTER_AND_SUMMER, options.zone) - WINTER_AND_SUMMER) and rows.any():
        remedy = {Dating.NONE: "date=DATE", Dating.NUMBERS: "month=MONTH --fixed year=YEAR"}
        raise InputError(
            f"{table.grid.place}: --time-zone: summer time depends on the date, but the file has "
            f"{dating.value}; give --fixed {remedy.get(dating, 'year=YEAR')}"
        )
    else:
        seconds[rows] = utc + shifts[0]
    return seconds


def _require_local_clock(tables: list[Table], times: Times) -> None:
    """An offset shows the local clock if it is not UTC's, and changes only as summer time does."""
    is_named = ~np.isnan(times.offsets)
    if not is_named.any():
        return
    offsets = times.offsets[is_named]
    days = np.broadcast_to(times.ready // DAY, is_named.shape)[is_named]
    is_mixed = np.ptp(offsets) > HOUR or len(np.unique(days + 1j * offsets)) > len(np.unique(days))
    if is_mixed or not offsets.all():
        place = ", ".join(table.grid.place for table in tables)
        cause = "have different UTC offsets" if is_mixed else "are in UTC, which need not be the town's clock"
        raise InputError(f"{place}: the times {cause}; name the town's zone, as in --time-zone Europe/Berlin")


def _require_other_days(tables: list[Table], times: list[Times]) -> None:
    owners: dict[float, Table] = {}
    for table, own in zip(tables, times, strict=True):
        for day in np.unique(own.ready[table.sound()] // DAY).tolist():
            if day <= 366 and owners.setdefault(day, table) is not table:
                raise InputError(
                    f"{table.grid.place}: day {day:.0f} is also in {owners[day].grid.place}, and may be "
                    "another day there; add a column with the month, or join the files if it is the same"
                )


def _on_day(times: Times, day: int, day_begins: float) -> Times:
    """A file without dates covers the 24 hours from `day_begins`, and its 24:00 is not the next file's."""
    ready = times.ready + DAY * ((times.ready >= 0) & (times.ready < day_begins))
    moved = np.minimum(ready, day_begins + DAY - 1) + day * DAY - times.ready
    return times._replace(ready=times.ready + moved, due=times.due + moved)
