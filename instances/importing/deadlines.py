"""When each order is due, from a column that is written like that of the ready times."""

import numpy as np

from instances.importing.clocks import holds_clocks, split
from instances.importing.dates import SERIAL_OF_EPOCH, Dating, Times, days_near
from instances.importing.days import Service, day_begins
from instances.importing.options import DAY_SECONDS, ImportOptions
from instances.importing.order_rows import OrderRows
from instances.importing.tables import Table
from instances.importing.times import are_serial, are_timestamps, in_zone, read_as_written
from instances.instance import Floats, Ints

# A clock time that comes round again within so long after the ready time is meant for the next morning.
OVERNIGHT_SECONDS = DAY_SECONDS / 2


def read_allowed_seconds(table: Table, ready: Times, options: ImportOptions) -> Floats:
    """The seconds from each order's ready time to its deadline, or NaN if it has none."""
    given = table.given("deadline")
    if "deadline_date" in table.cells:
        table.fault(table.given("deadline_date") & ~given, "deadline_date", "has no time of day beside it")
    if not given.any():
        return np.full(len(table), np.nan)
    table = table.only(given)
    ready = _on_calendar(ready)
    due, dates, offsets = read_as_written(table, "deadline", options)
    due[~given] = np.nan
    if are_timestamps(due):
        is_dated = given
        if are_serial(due):
            due -= DAY_SECONDS * SERIAL_OF_EPOCH
        else:
            offsets[:] = 0  # Unix time is UTC
    elif (
        ready.dating is Dating.NUMBERS
        and "date" not in table.cells
        and not holds_clocks(table.cells["deadline"])
    ):
        is_dated = given  # both columns count on from the first day
    else:
        dates = _with_date_column(table, dates)
        is_dated = np.array(list(map(bool, dates)))
        days = _days(table.only(is_dated), dates, ready, options)
        # A time past 24:00 counts from the day on which the order's service begins.
        runs_on = ~is_dated & (due > DAY_SECONDS)
        due += DAY_SECONDS * np.where(runs_on, (ready.seconds - day_begins(options)) // DAY_SECONDS, days)
        is_dated |= runs_on
    table.fault(is_far := np.abs(due - ready.seconds) > 3e9, "deadline", "is too far from the ready time")
    due[is_far] = np.nan
    if options.utc:
        offsets[np.isnan(offsets)] = 0
    if options.zone is not None and not is_dated.all():
        # In another zone the date may differ, and summer time depends on it.
        local = _local(table, due, offsets, ready, options)
        due += np.where(is_dated, 0, DAY_SECONDS * np.round((ready.seconds - local) / DAY_SECONDS))
    due = _local(table, due, offsets, ready, options)
    allowed = np.where(is_dated, due - ready.seconds, _until_clock(ready.seconds, due))
    table.fault(allowed <= 0, "deadline", "is not after the time at which the order is ready")
    return np.where(allowed > 0, allowed, np.nan)


def _on_calendar(ready: Times) -> Times:
    """Without --time-zone, timestamps keep their days' numbers. A deadline's date needs them as dates."""
    if ready.dating is not Dating.NUMBERS or not are_timestamps(ready.seconds):
        return ready
    if are_serial(ready.seconds):
        return Times(ready.seconds - DAY_SECONDS * SERIAL_OF_EPOCH, Dating.CALENDAR, ready.offsets)
    return Times(ready.seconds, Dating.CALENDAR, np.zeros(len(ready.seconds)))


def _with_date_column(table: Table, dates: list[str]) -> list[str]:
    if "deadline_date" not in table.cells:
        return dates
    cells = table.cells["deadline_date"]
    date_in = {cell: split(cell).date for cell in set(cells)}
    rows = zip(dates, cells, table.given("deadline_date").tolist(), strict=True)
    return [date_in[cell] if is_given and not own else own for own, cell, is_given in rows]


def _days(dated: Table, dates: list[str], ready: Times, options: ImportOptions) -> Floats:
    """The day of each deadline's date, and for one without a date the day on which the order is ready."""
    ready_days = ready.seconds // DAY_SECONDS
    if not any(dates):
        return ready_days
    days = days_near(dates, ready_days, ready.dating, options.date_order)
    cause = "has no valid date such as 2026-03-14"
    if ready.dating in (Dating.NONE, Dating.NUMBERS):
        cause = f"has a date, but the ready times have {ready.dating.value}; give --column date=HEADER"
    dated.fault(np.isnan(days), "deadline_date" if "deadline_date" in dated.cells else "deadline", cause)
    return np.where(list(map(bool, dates)), days, ready_days)


def _local(table: Table, due: Floats, offsets: Floats, ready: Times, options: ImportOptions) -> Floats:
    """On the clock of the ready times."""
    if options.zone is not None:
        return in_zone(table, due.copy(), offsets, ready.dating, options)
    cause = "is taken as written, though only one of it and the ready time names its zone; give --time-zone"
    table.warn(np.isnan(offsets) != np.isnan(ready.offsets), "deadline", cause)
    return due + np.nan_to_num(ready.offsets - offsets)


def _until_clock(ready: Floats, due: Floats) -> Floats:
    """The seconds until a time of day, which are not positive if it has passed. 00:00 is the day's end."""
    clock = due % DAY_SECONDS
    ahead = np.where(clock == 0, DAY_SECONDS, clock) - ready % DAY_SECONDS
    return np.where(ahead + DAY_SECONDS <= OVERNIGHT_SECONDS, ahead + DAY_SECONDS, ahead)


def joined_allowed_seconds(allowed: Floats, seconds: Floats, firsts: Ints) -> Floats:
    """Rows that are one parcel are due at the earliest of their deadlines."""
    due = seconds + allowed
    np.fmin.at(due, firsts, due.copy())
    return due - seconds


def deadline_steps(
    orders: OrderRows,
    due: Floats,
    promised: Floats,
    releases: Floats,
    service: Service,
    options: ImportOptions,
) -> Ints:
    """`due` counts from the midnight before the order's service. Where it is NaN, `promised` holds."""
    steps = np.where(np.isnan(due), promised, service.step_until(due))
    cause = "due less than a whole step after they are ready"
    orders.leave_out(steps <= releases, cause, "; see --step-minutes")
    if "deadline" in orders.tables[0].cells:
        is_later_day = due > DAY_SECONDS + day_begins(options)
        cause = (
            "is on a later day; such an order counts as due when the service ends on the day that it is ready"
        )
        orders.warn(is_later_day, "deadline", cause)
        is_after = (service.step_until(due) > service.steps) & ~is_later_day
        orders.note_rows(is_after, "are due after the service, and so at its end")
        orders.note_rows(np.isnan(due), "have no deadline, and get the promise")
    return np.fmin(steps, service.steps).astype(np.int64)
