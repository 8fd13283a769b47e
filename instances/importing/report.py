"""What an import says of itself: what it read, left out and assumed, and what cannot be meant."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from instances.arrays import Ints, Mask
from instances.importing.options import ImportOptions
from instances.instance import Instance, Scenario
from instances.tables.table import Table
from instances.true_times import rounded_up

NEARLY_EMPTY = 0.1  # of a usual day's orders
LEAST_CARRIED = 0.5  # of the orders that need a vehicle
LEAST_WIDTH_KM = 0.5
DAYS_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class Report:
    """`orders` is `kept` plus the lines in `left_out`, which `files` has for each file. `empty_days` had
    orders, but none that was kept. `too_far` and `too_soon` count the kept orders that no timetable can
    serve. `speed` and `stop_minutes` are None if the travel times were given. With --no-strict, rounding
    lets `late_orders` be due later than promised. `notes` are about the conditions."""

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
    walk_km: float
    too_far: int
    too_soon: int
    speed: float | None
    stop_minutes: float | None
    late_orders: int
    most_minutes_late: float
    notes: list[str]
    warnings: list[str]


def described(table: Table) -> dict[str, Any]:
    return {
        "file": table.grid.place,
        "form": table.grid.form,
        "rows": len(table),
        "columns": {role: header for role, header in table.headers.items() if not role.startswith("--where")},
        "notes": table.notes,
    }


def counts_of(setting: Instance, orders: Scenario) -> dict[str, Any]:
    """The report's figures on what rounding and long ways do to these orders."""
    assert orders.ready_seconds is not None and orders.deadlines is not None
    step_seconds = 60 * setting.step_minutes
    is_moving = orders.parcels[:, 0] != orders.parcels[:, 1]
    is_too_far = np.zeros(len(is_moving), bool) if orders.too_far is None else orders.too_far > 0
    has_a_chance = orders.deadlines > 1
    minutes_late = (step_seconds * orders.deadlines - setting.rounding.due_seconds(orders)) / 60
    late = minutes_late[(minutes_late > 1e-6) & has_a_chance & (not setting.strict)]
    return {
        "same_hub": int((~is_moving).sum()),
        "too_far": int(is_too_far.sum()),
        "too_soon": int((is_moving & ~has_a_chance & ~is_too_far).sum()),
        "late_orders": len(late),
        "most_minutes_late": float(rounded_up(10 * late.max(initial=0)) / 10),
    }


def warnings_of(
    setting: Instance, orders: Scenario, days: list[str], sizes: Ints, options: ImportOptions
) -> Iterator[str]:
    """`orders` are those of all `days`, which have these `sizes`."""
    if setting.coordinates and setting.hubs > 1 and options.travel_times is None:
        width = np.ptp(setting.coordinates[1:], axis=0).max()
        if width < LEAST_WIDTH_KM:
            yield f"all hubs lie within {1000 * width:.3g} m; check the unit of the positions"
    is_moving = orders.parcels[:, 0] != orders.parcels[:, 1]
    carried = int((_can_be_carried(setting, orders) & is_moving).sum())
    if not is_moving.any():
        yield "no vehicle has anything to carry, as every order starts and ends at one hub"
    elif carried < LEAST_CARRIED * is_moving.sum():
        yield (
            f"no vehicle can carry {is_moving.sum() - carried:,} of the {is_moving.sum():,} orders between "
            "hubs in time, even alone; check the travel times, the promise, the hours, the shifts "
            "and --walk-km"
        )
    for role, column in (("deadline", "allowed_seconds"), ("value", "values")):
        earlier = options.network.scenarios if options.network else ()
        if getattr(orders, column) is None and any(getattr(day, column) is not None for day in earlier):
            yield f"the orders of --network have {role}s, but these have none; give --column {role}=HEADER"
    usual = int(np.median(np.repeat(sizes, sizes)))  # that of the middle order, which strays cannot move
    if len(thin := np.flatnonzero(sizes <= NEARLY_EMPTY * usual)):
        listed = ", ".join(f"{days[day]} ({sizes[day]})" for day in thin[:DAYS_SHOWN])
        yield (
            f"{len(thin):,} day(s) are nearly empty beside the usual {usual:,} orders, but weigh as much as "
            f"any day: {listed}{', ...' * (len(thin) > DAYS_SHOWN)}; --dates chooses the days"
        )


def _can_be_carried(setting: Instance, orders: Scenario) -> Mask:
    """If a vehicle had only this parcel to carry. Breaks, rush hours and bans are left aside."""
    periods = [period.travel_steps for period in setting.travel_periods or ()]
    ways = shortest_path(np.min([setting.travel_steps, *periods], axis=0))
    opens, closes = setting.opening_hours.T
    origins, destinations, releases = orders.parcels.T
    ready = np.maximum(releases, opens[origins])
    due = np.minimum(setting.deadlines_of(orders), closes[destinations])
    carried = np.zeros(len(releases), bool)
    for start, end in {vehicle.shift for vehicle in setting.vehicle_types if vehicle.capacity}:
        departures = np.maximum(ready, start + ways[0, origins])
        arrivals = np.maximum(departures + ways[origins, destinations], opens[destinations])
        is_home_in_time = arrivals + ways[destinations, 0] <= end
        carried |= (departures <= closes[origins]) & (arrivals <= due) & is_home_in_time
    return carried
