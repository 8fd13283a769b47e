"""`import_orders`: files of orders become an instance, with one scenario a day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from instances import limits
from instances.arrays import Floats, Ints
from instances.clock_times import DAY
from instances.errors import InputError, located, require_whole
from instances.importing.dates import Dating
from instances.importing.days import keep_dates, service_days, service_of
from instances.importing.ends import at_hubs, read_ends
from instances.importing.hubs import place_hubs, read_nodes
from instances.importing.options import ImportOptions
from instances.importing.order_rows import read_order_rows
from instances.importing.positions import City
from instances.importing.repeats import Repeats
from instances.importing.report import Report, counts_of, described, warnings_of
from instances.importing.setting import setting_of
from instances.importing.times import read_times
from instances.instance import Instance, Scenario
from instances.resampling import resampled
from instances.scenario import COLUMNS
from instances.storage import collector_paused
from instances.tables.grids import Grid, Source
from instances.tables.numbers import read_numbers
from instances.tables.table import Table, refuse_faults

_CURRENCY = re.compile(r"[$£¥€₹]|\b(?:EUR|USD|GBP|CHF|SEK|NOK|DKK|PLN|CZK|CAD|AUD|kr|zł)\b")


@dataclass(frozen=True)
class Imported:
    """`test` has the days that were held out, if any."""

    instance: Instance
    test: Instance | None
    report: Report


@collector_paused()
def import_orders(sources: Sequence[Source], options: ImportOptions) -> Imported:
    city = City(options)
    nodes, node_tables = read_nodes(options, city)
    orders = read_order_rows(sources, options)
    times = read_times(orders.tables, options)
    if options.service_hours is None:  # the days that are left out must have no say in the hours
        keep_dates(orders, times.ready // DAY, times.dating, options.dates)
    if not orders.sound().any():
        refuse_faults(orders.tables)
    service = service_of(times, orders, options)
    days = keep_dates(orders, service_days(times, orders, service, options), times.dating, options.dates)
    may_shrink = orders.has("order") or len(orders.tables) > 1 or options.within or options.skip_same_hub
    if not may_shrink:  # then the limit need not wait until the ends are read
        _require_day_sizes(days[orders.sound()], orders.place)
    hubs, points, place_tables = read_ends(orders, nodes, city)
    values = np.concatenate([_read_values(table, options) for table in orders.tables])
    if not options.skip_bad_rows or not orders.sound().any():
        refuse_faults(orders.tables, "mend these rows, or leave them out with --skip-bad-rows")
    due, values = Repeats(
        orders, times, np.vstack([hubs, *points.transpose(0, 2, 1)]).T, values, options
    ).settle()

    # In the order of arrival, on which the dynamic policies rely.
    rows = np.flatnonzero(orders.sound())
    rows = rows[np.argsort(times.ready[rows], kind="stable")]
    last_training_day = _last_training_day(days[rows], options, orders.place)
    if nodes is None:
        nodes = place_hubs(points[:, rows[days[rows] <= last_training_day]].reshape(-1, 2), options, city)
    ends, walks = at_hubs(orders, rows, hubs[:, rows], points[:, rows], nodes, options.walk_km)
    if options.skip_same_hub:
        is_moving = ends[0] != ends[1]
        orders.leave_out(np.isin(np.arange(len(days)), rows[~is_moving]), "from a hub to itself")
        rows, ends, walks = rows[is_moving], ends[:, is_moving], walks[is_moving]
    kept_days, sizes = np.unique(days[rows], return_counts=True)
    split = int((kept_days <= last_training_day).sum())
    if not split or (options.test_days and split == len(sizes)):
        raise InputError(
            f"{orders.place}: --skip-same-hub: leaves no order to optimise on, or none to test on"
        )

    name = options.name or (sources[0].place if isinstance(sources[0], Grid) else Path(sources[0]).stem)
    setting, notes = setting_of(name, nodes, service, city, orders.place)
    orders.note_rows(np.isnan(due) & orders.has("deadline"), "have no deadline, and get the promise")
    orders.note_rows(np.isnan(values) & orders.has("value"), "have no value, and are worth 1")
    is_after = due - DAY * days > service.seconds_at(service.steps)
    orders.note_rows(is_after, "are due after the service, and so at its end")
    labels = [times.dating.label(day) for day in kept_days.astype(int).tolist()]
    with located(orders.place):
        kept = Scenario(
            np.column_stack([*ends, np.zeros_like(rows)]),
            values=np.nan_to_num(values[rows], nan=1) if orders.has("value") else None,
            ready_seconds=(times.ready[rows] - DAY * days[rows] - service.start).astype(np.int64),
            allowed_seconds=np.nan_to_num(due - times.ready)[rows].astype(np.int64)
            if orders.has("deadline")
            else None,
            too_far=(walks > options.walk_km).astype(np.int64) if walks.max() > options.walk_km else None,
        )
        kept = setting.rounding.applied_to(kept)
        has_dates = times.dating in (Dating.CALENDAR, Dating.YEARLESS)
        real_days = _by_day(
            kept, sizes, labels if has_dates else None, orders.ids(rows) if orders.has("order") else None
        )
        training, test = real_days[:split], real_days[split:]
        if options.resample:
            training = resampled(training, options.resample, options.seed)
        instance = replace(setting, scenarios=training)
        test_instance = replace(setting, name=f"{name}-test", scenarios=test) if test else None

    files = [described(table) | {"left_out": table.left_out()} for table in orders.tables]
    left_out: dict[str, list[int]] = {}
    for file in files:
        for cause, lines in file["left_out"].items():
            left_out.setdefault(cause, []).extend(lines)
    empty_days = np.setdiff1d(days[~np.isnan(days)], kept_days).astype(int).tolist()
    report = Report(
        files=files + list(map(described, [*place_tables, *node_tables])),
        orders=len(days),
        kept=len(rows),
        left_out=left_out,
        bad_rows=[fault for table in orders.tables for fault in table.faults()],
        days=labels[:split],
        test_days=labels[split:],
        empty_days=list(map(times.dating.label, empty_days)),
        notes=notes,
        warnings=list(warnings_of(setting, kept, labels, sizes, options)),
        speed=None if nodes.minutes is not None else options.speed_kmh,
        stop_minutes=None if nodes.minutes is not None else options.stop_minutes or 0,
        farthest_km=round(float(walks.max()), 3),
        walk_km=options.walk_km,
        **counts_of(setting, kept),
    )
    return Imported(instance, test_instance, report)


def _read_values(table: Table, options: ImportOptions) -> Floats:
    """Each row's value, or NaN if it has none."""
    given = table.given("value")
    if not given.any():
        return np.full(len(table), np.nan)
    currencies = table.each("value", lambda cell: "".join(_CURRENCY.findall(cell)[:1]), object)
    named = np.flatnonzero((currencies != "") & table.sound())
    for row in named[currencies[named] != currencies[named[:1]]][:1]:
        both = f"{currencies[named[0]]} and {currencies[row]}"
        raise InputError(f"{table.place(row, 'value')}: has values in {both}; write them all in one unit")
    table.cells["value"] = table.each("value", lambda cell: _CURRENCY.sub("", cell).strip() or cell, "T")
    values = read_numbers(table, "value", options.decimal, rows=given)
    table.fault(
        (values < 0) | (values > limits.AMOUNT), "value", f"is not a value from 0 to {limits.AMOUNT:,}"
    )
    return values


def _require_day_sizes(row_days: Floats, place: str) -> None:
    sizes = np.unique(row_days, return_counts=True)[1]
    require_whole(f"{place}: number of days", len(sizes), 0, limits.SCENARIOS)
    require_whole(f"{place}: number of parcels in a day", sizes.max(initial=0), 0, limits.PARCELS_PER_DAY)


def _last_training_day(row_days: Floats, options: ImportOptions, place: str) -> float:
    days = np.unique(row_days)
    if options.test_days >= len(days):
        raise InputError(f"{place}: --test-days: {options.test_days} leaves none of the {len(days)} day(s)")
    return days[-1 - options.test_days]


def _by_day(orders: Scenario, sizes: Ints, dates: list[str] | None, ids: list[str] | None) -> list[Scenario]:
    """`orders` are those of all days, one day after the other."""
    given = {name: column for name in ("parcels", *COLUMNS) if (column := getattr(orders, name)) is not None}
    days = []
    for day, end in enumerate(np.cumsum(sizes).tolist()):
        rows = slice(end - sizes[day], end)
        columns: dict[str, Any] = {name: column[rows] for name, column in given.items()}
        days.append(Scenario(**columns, date=dates[day] if dates else None, order_ids=ids and ids[rows]))
    return days
