"""The hours of the service, and the day on which each order is served."""

import math
from datetime import date

import numpy as np

from instances import limits
from instances.arrays import Floats, Ints, Mask
from instances.clock_times import DAY, HOUR, ServiceDay, Span
from instances.errors import InputError, require_whole
from instances.importing.dates import EPOCH, LEAP_YEAR, SERIAL_DAYS, SERIAL_OF_EPOCH, Dating
from instances.importing.options import ImportOptions
from instances.importing.order_rows import OrderRows
from instances.importing.times import Times


def service_of(times: Times, orders: OrderRows, options: ImportOptions) -> ServiceDay:
    """--hours, or else the full hours from the first order of any day until the last is due. A deadline
    counts if it is on the same day."""
    span = options.service_hours
    if span is None:
        ready, due = times.ready[orders.sound()], times.due[orders.sound()]
        clock = ready % DAY
        own = clock + due - ready
        last = np.where(own <= DAY, own, clock + 60 * options.promise_minutes).max()
        span = Span(clock.min() // HOUR * HOUR, min(DAY, HOUR * math.ceil(last / HOUR)))
    steps = options.whole_steps((span.end - span.start) / 60)
    require_whole("--hours and --step-minutes: steps in a day", steps, 1, limits.HORIZON_STEPS)
    return ServiceDay(int(span.start), options.step_minutes, steps)


def service_days(times: Times, orders: OrderRows, service: ServiceDay, options: ImportOptions) -> Floats:
    """An order that is ready outside the service waits for the next one, if it is not due before that."""
    days = (times.ready - options.day_begins) // DAY
    due = np.where(np.isnan(times.due), times.ready + 60 * options.promise_minutes, times.due)
    is_late = times.ready - DAY * days > service.seconds_at(service.steps - 1) + 1e-6
    is_in_time = ~is_late & (due - DAY * days > service.start)
    # The next day that has orders of its own, or else the one in whose service the order is due.
    worked = np.append(np.unique(days[is_in_time & orders.sound()]), np.inf)
    following = worked[np.searchsorted(worked, np.nan_to_num(days), side="right")]
    due_day = np.ceil((due - service.start) / DAY) - 1
    has_service = (following <= due_day) | (due - DAY * due_day <= service.seconds_at(service.steps))
    following = np.fmin(following, due_day)
    waits = is_late & has_service & (following > days) & (times.dating is not Dating.NONE)
    orders.leave_out(is_late & ~waits, "ready after the last step of the service begins", "; see --hours")
    orders.leave_out(~is_late & ~is_in_time, "due before the service starts", "; see --hours")
    days = np.where(waits, following, days)
    orders.note_rows(
        times.ready - DAY * days < service.start, "are ready before the service, and wait for it"
    )
    return days


def keep_dates(orders: OrderRows, days: Floats, dating: Dating, spans: str | None) -> Floats:
    """Leaves out the days that are in none of the `spans` of --dates, and makes them NaN."""
    if spans is None:
        return days
    known = np.unique(days[~np.isnan(days)]).astype(int)
    labels = [dating.label(day) for day in known.tolist()]
    keys = np.array([_day_key(label, dating) for label in labels])
    outside = np.all([_outside(keys, dating, span) for span in spans.split(",")], axis=0)
    rows = np.isin(days, known[outside])
    orders.leave_out(rows, "outside --dates", f"; the days are {' to '.join(labels[:1] + labels[-1:])}")
    return np.where(rows, np.nan, days)


def _outside(keys: Ints, dating: Dating, span: str) -> Mask:
    texts = [text.strip() for text in span.split("..")]
    first = _day_key(texts[0], dating) if texts[0] else -np.inf
    last = _day_key(texts[-1], dating) if texts[-1] else np.inf
    if len(texts) > 2 or not any(texts):
        raise InputError(f"--dates: must be FIRST..LAST, either of which may be left out, not {span!r}")
    if first <= last:
        return (keys < first) | (keys > last)
    if dating is not Dating.YEARLESS:
        raise InputError(f"--dates: {span!r} ends before it begins")
    return (keys < first) & (keys > last)  # over New Year


def _day_key(text: str, dating: Dating) -> int:
    """A number that rises with the day, from its label."""
    try:
        number = text.removeprefix("day ")
        if dating in (Dating.NUMBERS, Dating.NONE):
            return int(number)
        if dating is Dating.CALENDAR and number.isdecimal() and int(number) in SERIAL_DAYS:
            return EPOCH.toordinal() + int(number) - SERIAL_OF_EPOCH
        return date.fromisoformat(f"{LEAP_YEAR}-{text}" if dating is Dating.YEARLESS else text).toordinal()
    except ValueError:
        example = {Dating.CALENDAR: "2026-03-14", Dating.YEARLESS: "03-14"}.get(dating, "14")
        raise InputError(
            f"--dates: the orders have {dating.value}, so write {example}, not {text!r}"
        ) from None
