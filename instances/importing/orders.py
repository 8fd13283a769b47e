"""`import_orders`: a file of orders becomes an instance, with one scenario a day."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from instances import limits
from instances.errors import InputError, located, require_choice, require_whole
from instances.importing.days import Service, resampled
from instances.importing.ends import SHOP_SPELLINGS, read_ends
from instances.importing.hubs import HUB_SPELLINGS, Nodes, place_hubs, read_nodes
from instances.importing.options import ImportOptions
from instances.importing.positions import City, position_spellings
from instances.importing.tables import Table, read_table
from instances.importing.times import EPOCH, read_times
from instances.instance import Instance, Ints, Scenario
from instances.storage import PathLike

ORDER_SPELLINGS = {
    "time": ["time", "ready", "ready time", "release", "release time", "order time", "timestamp", "datetime"],
    "date": ["date", "day", "order date"],
    "origin": ["origin", "origin hub", "from", "from hub", "pickup hub"],
    "destination": ["destination", "destination hub", "to", "to hub", "delivery hub"],
    "shop": ["shop", "store", "restaurant"],
    **position_spellings("shop_", "shop", "pickup", "origin"),
    **position_spellings("customer_", "customer", "delivery", "dropoff", "destination"),
}
ROLES = [
    *ORDER_SPELLINGS,
    *(f"hubs.{role}" for role in HUB_SPELLINGS),
    *(f"shops.{role}" for role in SHOP_SPELLINGS),
]


@dataclass(frozen=True, kw_only=True)
class Report:
    """What was read and what was left out. `orders` is `kept` plus the lines in `left_out`."""

    files: list[dict[str, Any]]
    orders: int
    kept: int
    left_out: dict[str, list[int]]
    bad_rows: list[str]
    days: list[str]
    test_days: list[str]
    same_hub: int
    farthest_km: float


@dataclass(frozen=True)
class Imported:
    instance: Instance
    test: Instance | None
    report: Report


def import_orders(path: PathLike, options: ImportOptions) -> Imported:
    for role in options.columns:
        require_choice("--column", role, ROLES)
    city = City(options)
    nodes, tables = (None, []) if isinstance(options.hubs, int) else read_nodes(options, city)
    orders = read_table(path, ORDER_SPELLINGS, options)
    seconds, is_calendar = read_times(orders, options)
    ends, shop_tables = read_ends(orders, nodes, options, city)
    if not orders.sound().any():
        orders.refuse_faults()
    if not options.skip_bad_rows:
        orders.refuse_faults("mend these rows, or leave them out with --skip-bad-rows")
    # In the order of arrival, on which the dynamic policies rely.
    rows = np.flatnonzero(orders.sound())
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    service = Service.of(seconds[rows], options)
    dates, releases = service.place(seconds[rows])
    days, row_days = np.unique(dates, return_inverse=True)
    if options.test_days >= len(days):
        raise InputError(f"{path}: --test-days: {options.test_days} leaves none of the {len(days)} day(s)")
    require_whole(f"{path}: number of days", len(days), 1, limits.SCENARIOS)
    training, lines = len(days) - options.test_days, np.array(orders.lines)
    left_out = {
        "bad rows": lines[~orders.sound()],
        "ready before the service starts": lines[rows[releases < 0]],
        "ready after the last step of the service begins": lines[rows[releases >= service.steps]],
    }
    kept = (releases >= 0) & (releases < service.steps)
    rows, row_days, releases = rows[kept], row_days[kept], releases[kept]
    if not (row_days < training).any():
        raise InputError(f"{path}: --hours: no order to optimise on is ready within the service hours")
    if nodes is None:
        assert isinstance(options.hubs, int)
        points = [end.points[rows[row_days < training]] for end in ends if end.points is not None]
        nodes = place_hubs(np.vstack(points), options.hubs, options, city)
    (origins, from_shop), (destinations, to_customer) = (end.at_hubs(rows, nodes) for end in ends)
    parcels = np.column_stack([origins, destinations, releases])
    per_day = np.split(parcels, np.searchsorted(row_days, np.arange(1, len(days))))
    with located(path):
        instance, test = _instances(options.name or Path(path).stem, nodes, service, per_day, options)
    labels = _day_labels(days, is_calendar)
    report = Report(
        files=[_described(table) for table in (orders, *shop_tables, *tables)],
        orders=len(orders),
        kept=len(rows),
        left_out={cause: sorted(found.tolist()) for cause, found in left_out.items() if len(found)},
        bad_rows=orders.listed_faults(),
        days=labels[:training],
        test_days=labels[training:],
        same_hub=int((origins == destinations).sum()),
        farthest_km=round(max(from_shop, to_customer), 3),
    )
    return Imported(instance, test, report)


def _instances(
    name: str, nodes: Nodes, service: Service, days: list[Ints], options: ImportOptions
) -> tuple[Instance, Instance | None]:
    split = len(days) - options.test_days
    training = resampled(days[:split], options.resample, options.seed) if options.resample else days[:split]
    instance = Instance(
        name=name,
        step_minutes=options.step_minutes,
        travel_steps=nodes.travel_steps(options).tolist(),
        horizon_steps=service.steps,
        promise_steps=options.whole_steps(options.promise_minutes),
        vehicles=options.vehicles,
        vehicle_capacity=options.vehicle_capacity,
        hub_capacity=options.hub_capacity,
        scenarios=list(map(Scenario, training)),
        node_names=nodes.names,
        coordinates=None if nodes.points is None else (nodes.points.round(6) + 0.0).tolist(),
        start_time=service.start_time,
    )
    if not options.test_days:
        return instance, None
    return instance, replace(instance, name=f"{name}-test", scenarios=list(map(Scenario, days[split:])))


def _day_labels(days: Ints, is_calendar: bool) -> list[str]:
    return [str(EPOCH + timedelta(day)) if is_calendar else f"day {day}" for day in days.tolist()]


def _described(table: Table) -> dict[str, Any]:
    return {
        "file": table.grid.place,
        "form": table.grid.form,
        "rows": len(table),
        "columns": table.headers,
        "notes": table.notes,
    }
