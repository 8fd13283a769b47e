"""`import_orders`: files of orders become an instance, with one scenario a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from instances import limits
from instances.errors import InputError, located, require_choice, require_whole
from instances.importing import sense
from instances.importing.cities import name_cities
from instances.importing.dates import Dating, on_one_calendar
from instances.importing.days import Service, day_begins
from instances.importing.deadlines import deadline_steps, joined_allowed_seconds, read_allowed_seconds
from instances.importing.ends import HUB_ROLES, SHOP_SPELLINGS, EndReader, at_hubs
from instances.importing.headers import read_tables
from instances.importing.hubs import HUB_SPELLINGS, place_hubs, read_nodes
from instances.importing.lateness import lateness, promised_steps
from instances.importing.options import DAY_SECONDS, ImportOptions
from instances.importing.order_rows import OPTIONAL_ROLES, OrderRows
from instances.importing.positions import City, position_spellings
from instances.importing.repeats import Repeats, offer_order_ids
from instances.importing.setting import setting_of
from instances.importing.suggestions import MissingColumns, end_name_guesses, missing_columns, offer_columns
from instances.importing.tables import Table, refuse
from instances.importing.times import read_times
from instances.importing.travel import TRAVEL_SPELLINGS
from instances.importing.trials import MOST_BAD_ROWS, proposal
from instances.importing.values import joined_values, read_values
from instances.instance import Floats, Instance, Ints, Scenario
from instances.resampling import resampled
from instances.storage import PathLike

ORDER_SPELLINGS = {
    "time": ["time", "ready", "ready time", "release", "release time", "order time", "timestamp", "datetime"],
    "date": ["date", "day", "order date"],
    "month": ["month"],
    "year": ["year"],
    "origin": ["origin", "origin hub", "from", "from hub", "pickup hub"],
    "destination": ["destination", "destination hub", "to", "to hub", "delivery hub"],
    "shop": ["shop", "store", "restaurant"],
    "customer": [],
    "order": [],
    **{role: [] for role in OPTIONAL_ROLES},
    **position_spellings("shop_", "shop", "pickup", "origin"),
    **position_spellings("customer_", "customer", "delivery", "dropoff", "destination"),
}
_OTHER_TABLES = {"hubs": HUB_SPELLINGS, "shops": SHOP_SPELLINGS, "travel": TRAVEL_SPELLINGS}
ROLES = [*ORDER_SPELLINGS, *(f"{table}.{role}" for table, roles in _OTHER_TABLES.items() for role in roles)]


@dataclass(frozen=True, kw_only=True)
class Report:
    """What was read and what was left out. `orders` is `kept` plus the lines in `left_out`, which `files`
    has for each file. `empty_days` had orders, but none that was kept. `notes` are about the conditions, and
    `warnings` tell what is probably not meant. Rounding lets `late_orders` be due later than promised."""

    files: list[dict[str, Any]]
    orders: int
    kept: int
    left_out: dict[str, list[int]]
    bad_rows: list[str]
    days: list[str]
    test_days: list[str]
    empty_days: list[str]
    same_hub: int
    farthest_km: float
    late_orders: int
    most_minutes_late: float
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Imported:
    """`test` has the days that were held out, if any."""

    instance: Instance
    test: Instance | None
    report: Report


def import_orders(paths: Sequence[PathLike], options: ImportOptions) -> Imported:
    options = replace(options, opened={})
    try:
        return _import(paths, options)
    except MissingColumns as error:
        at_fault = [path for path in paths if error.table.grid.place.startswith(str(path))]
        tried = list(dict.fromkeys([paths[0], *at_fault, paths[-1]]))
        raise InputError(f"{error}{proposal(error, options, partial(_is_sound, tried))}") from None


def _is_sound(paths: Sequence[PathLike], trial: ImportOptions) -> bool:
    report = _import(paths, trial).report
    return len(report.bad_rows) <= MOST_BAD_ROWS * report.orders and not report.warnings


def _import(paths: Sequence[PathLike], options: ImportOptions) -> Imported:
    city = City(options)
    nodes, node_tables = read_nodes(options, city)
    orders = _read_orders(paths, options)
    times = [read_times(table, options) for table in orders.tables]
    allowed = np.concatenate(
        [read_allowed_seconds(table, own, options) for table, own in zip(orders.tables, times, strict=True)]
    )
    seconds, dating = on_one_calendar(orders.tables, times, day_begins(options))
    days = (seconds - day_begins(options)) // DAY_SECONDS
    if options.dates is not None:
        days[orders.outside_dates(days, dating, options.dates)] = np.nan
    reader = EndReader(nodes, city, orders.tables[0])
    hubs, points = _read_ends(orders, reader, city)
    values = np.concatenate([read_values(table, options) for table in orders.tables])
    if not orders.sound().any():
        refuse(orders.faults())
    if not options.skip_bad_rows:
        refuse(orders.faults(), "mend these rows, or leave them out with --skip-bad-rows")
    firsts = Repeats(orders, seconds, days, np.column_stack([*hubs, *points]), dating).settle()
    if firsts is not None:
        allowed = joined_allowed_seconds(allowed, seconds, firsts)
        values = joined_values(orders, values, firsts)
    sound = orders.sound()
    service = Service.of(seconds[sound], allowed[sound], options)
    releases = service.releases(seconds, days)
    hint = "; see --hours"
    orders.leave_out(releases < 0, "ready before the service starts", hint)
    orders.leave_out(releases >= service.steps, "ready after the last step of the service begins", hint)
    columns: dict[str, Ints | Floats] = {}
    ready = seconds - days * DAY_SECONDS
    promised = promised_steps(ready, releases, service, options)
    if "deadline" in orders.tables[0].cells or options.strict:
        columns["deadlines"] = deadline_steps(orders, ready + allowed, promised, releases, service, options)
    if "value" in orders.tables[0].cells:
        orders.note_rows(np.isnan(values), "have no value, and are worth 1")
        columns["values"] = np.nan_to_num(values, nan=1)
    # In the order of arrival, on which the dynamic policies rely.
    rows = np.flatnonzero(orders.sound())
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    is_training = days <= _last_training_day(days[rows], options, orders.place)
    if nodes is None:
        assert isinstance(options.hubs, int)
        nodes = place_hubs(points[:, rows[is_training[rows]]].reshape(-1, 2), options.hubs, options, city)
    (origins, from_shop), (destinations, to_customer) = (
        at_hubs(hubs[end, rows], points[end, rows], nodes) for end in (0, 1)
    )
    parcels = np.column_stack([origins, destinations, releases[rows].astype(np.int64)])
    if options.skip_same_hub:
        orders.leave_out(np.isin(np.arange(len(days)), rows[origins == destinations]), "from a hub to itself")
        parcels, rows = parcels[origins != destinations], rows[origins != destinations]
    kept_days, starts, sizes = np.unique(days[rows], return_index=True, return_counts=True)
    split = int(is_training[rows[starts]].sum())
    if not split or (options.test_days and split == len(starts)):
        raise InputError(
            f"{orders.place}: --skip-same-hub: leaves no order to optimise on, or none to test on"
        )
    setting, notes = setting_of(options.name or Path(paths[0]).stem, nodes, service, city, orders.place)
    kept: dict[str, Any] = {"parcels": parcels} | {name: column[rows] for name, column in columns.items()}
    labels, empty = (
        [dating.label(day) for day in own.astype(int).tolist()]
        for own in (kept_days, np.setdiff1d(days[~np.isnan(days)], kept_days))
    )
    dates = labels if dating in (Dating.CALENDAR, Dating.YEARLESS) else [None] * len(labels)
    with located(orders.place):
        instance, test = _with_days(setting, kept, orders.ids(rows), starts, dates, split, options)
    tables = [*orders.tables, *reader.tables, *node_tables]
    warnings = [
        *sense.of_positions(nodes, np.concatenate([from_shop, to_customer]), city),
        *sense.of_rides(setting, Scenario(**kept), nodes, options),
        *sense.of_worth(instance, options),
    ]
    if options.trial_rows is None:  # a trial judges the columns, and its days are cut off
        warnings += [warning for table in tables for warning in table.warnings]
        warnings += sense.of_days(kept_days.astype(int), sizes, dating)
    files = list(map(_described, tables))
    left_out: dict[str, list[int]] = {}
    for table, file in zip(orders.tables, files, strict=False):
        file["left_out"] = _left_out_lines(table)
        left_out |= {cause: left_out.get(cause, []) + lines for cause, lines in file["left_out"].items()}
    by_promise = rows[np.isnan(allowed[rows])]  # an order's own deadline is rounded down
    late = lateness(ready[by_promise], promised[by_promise], service, options)
    report = Report(
        files=files,
        orders=len(days),
        kept=len(rows),
        left_out=left_out,
        bad_rows=orders.faults(),
        days=labels[:split],
        test_days=labels[split:],
        empty_days=empty,
        same_hub=int((parcels[:, 0] == parcels[:, 1]).sum()),
        farthest_km=round(float(max(from_shop.max(), to_customer.max())), 3),
        late_orders=late.orders,
        most_minutes_late=late.most_minutes,
        notes=notes,
        warnings=warnings,
    )
    return Imported(instance, test, report)


def _read_orders(paths: Sequence[PathLike], options: ImportOptions) -> OrderRows:
    for role in options.columns:
        require_choice("--column", role, ROLES)
    for role in options.fixed:
        require_choice("--fixed", role, ORDER_SPELLINGS)
    named = {*options.columns, *options.fixed}
    if "deadline_date" in named and "deadline" not in named:
        raise InputError("--column deadline_date: also give the time of day, as --column deadline=HEADER")
    resolved = [Path(path).resolve() for path in paths]
    for number, path in enumerate(paths):
        if resolved[number] in resolved[:number]:
            raise InputError(f"{path}: is given twice, so its orders would count twice")
    orders = OrderRows([table for path in paths for table in read_tables(path, ORDER_SPELLINGS, options)])
    for table in orders.tables:
        offer_columns(table, {"deadline": "^due$|^deadline$", "value": "^value$"})
        offer_order_ids(table)
    orders.join_continued_rows()
    orders.keep_where(options)
    return orders


def _read_ends(orders: OrderRows, reader: EndReader, city: City) -> tuple[Ints, Floats]:
    """The hubs and points of `End`, by start or end and by row."""
    ends = [[reader.read(table, owner) for owner in HUB_ROLES] for table in orders.tables]
    if city.options.shops is not None and not reader.tables:
        guesses = end_name_guesses(orders.tables[0], "shop", is_start=True)
        raise missing_columns(orders.tables[0], "a column with the shop of each order", guesses)
    hubs = np.hstack([[end.hubs for end in own] for own in ends])
    points = np.hstack([[end.points for end in own] for own in ends])
    if (circle := city.options.circle) is not None:
        if city.middle is None:
            raise InputError("--within: neither the orders nor the hubs have positions")
        distances = np.linalg.norm(points - city.project(np.array([circle[:2]])), axis=2)
        orders.leave_out((distances > circle[2]).any(axis=0), "outside --within")
    name_cities(orders, points[0], points[1], city)
    for table, own in zip(orders.tables, ends, strict=True):
        for end in own:
            city.fault_far(table, end.roles, end.points)
    return hubs, points


def _last_training_day(row_days: Floats, options: ImportOptions, place: str) -> float:
    days = np.unique(row_days)
    if options.test_days >= len(days):
        raise InputError(f"{place}: --test-days: {options.test_days} leaves none of the {len(days)} day(s)")
    require_whole(f"{place}: number of days", len(days), 1, limits.SCENARIOS)
    return days[-1 - options.test_days]


def _with_days(
    setting: Instance,
    kept: dict[str, Any],
    ids: list[str] | None,
    starts: Ints,
    dates: Sequence[str | None],
    split: int,
    options: ImportOptions,
) -> tuple[Instance, Instance | None]:
    """`kept` has the arguments of `Scenario` for all orders, and a day begins at each of the `starts`."""

    def scenario(rows: Ints, **labels: Any) -> Scenario:
        return Scenario(**{name: column[rows] for name, column in kept.items()}, **labels)

    days = np.split(np.arange(len(kept["parcels"])), starts[1:])
    real_days = [
        scenario(rows, date=date, order_ids=ids and ids[rows[0] : rows[-1] + 1])
        for rows, date in zip(days, dates, strict=True)
    ]
    training = real_days[:split]
    if options.resample:  # a drawn day never took place, so it has no labels
        training = resampled(training, options.resample, options.seed)
    test = real_days[split:]
    return (
        replace(setting, scenarios=training),
        replace(setting, name=f"{setting.name}-test", scenarios=test) if test else None,
    )


def _left_out_lines(table: Table) -> dict[str, list[int]]:
    causes = {"bad rows": sorted(table.faults)} | {
        cause: own.tolist() for cause, own in table.left_out.items()
    }
    return {cause: [table.lines[row] for row in rows] for cause, rows in causes.items() if rows}


def _described(table: Table) -> dict[str, Any]:
    return {
        "file": table.grid.place,
        "form": table.grid.form,
        "rows": len(table),
        "columns": {role: header for role, header in table.headers.items() if not role.startswith("--where")},
        "notes": table.notes,
    }
