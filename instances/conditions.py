"""Puts a conditions file on an instance.

A time between two steps is rounded to the safe side, so that a schedule keeps the rules as they were written:
what allows something shrinks, and what hinders or takes time grows.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from instances import limits
from instances.arrays import Floats
from instances.conditions_file import (
    BreakTable,
    Conditions,
    FleetTable,
    Hours,
    HubTable,
    RideTable,
    RushHourTable,
    clock_minutes,
    conditions_of,
    place_of,
)
from instances.errors import InputError, located, require_choice, require_kind
from instances.fleet import Break, VehicleGroup
from instances.instance import Instance
from instances.names import name_key
from instances.network import RideCost, TravelPeriod
from instances.storage import PathLike
from instances.towns import kilometres
from instances.true_times import travel_steps_of

DAY_MINUTES = 24 * 60
ROUNDING_ERROR = 1e-9  # 10 x 1.1 is a little more than 11 in floating point


class OutsideTheDay(InputError):
    """Hours that a longer day could hold."""


def apply_conditions(instance: Instance, conditions: PathLike | Mapping[str, Any]) -> Instance:
    """The instance under the conditions of a TOML file, or of a mapping with the same keys.

    What the conditions give replaces what the instance had, and all else stays.
    """
    require_kind("instance", instance, Instance)
    given = conditions_of(conditions)
    with located(place_of(conditions)):
        return under_conditions(instance, given)


def under_conditions(instance: Instance, conditions: Conditions) -> Instance:
    if instance.start_time is None and conditions.start_time is not None:
        instance = replace(instance, start_time=conditions.start_time)
    changes = _hub_changes(instance, conditions.hubs)
    if conditions.fleet is not None:
        groups = enumerate(conditions.fleet)
        changes["fleet"] = [_vehicle_group(instance, f"fleet[{index}]", group) for index, group in groups]
    if conditions.rush_hours is not None:
        changes["travel_periods"] = _travel_periods(instance, conditions.rush_hours)
    if conditions.cost_per_km is not None:
        changes["travel_costs"] = _travel_costs(instance, conditions.cost_per_km)
    if conditions.rides is not None:
        changes["ride_costs"] = _ride_costs(instance, conditions.rides)
    if conditions.collection_minutes is not None:
        changes["collection_steps"] = _round_up(conditions.collection_minutes / instance.step_minutes)
    return replace(instance, **changes)


def _vehicle_group(instance: Instance, place: str, table: FleetTable) -> VehicleGroup:
    return VehicleGroup(
        count=table.count,
        capacity=table.capacity,
        shift=_steps_within(instance, f"{place}.shift", table.shift) if table.shift else None,
        rest=_break(instance, f"{place}.break", table.rest) if table.rest else None,
        cost=table.cost,
        step_cost=table.cost_per_hour * instance.step_minutes / 60,
    )


def _break(instance: Instance, place: str, table: BreakTable) -> Break:
    steps = max(1, _round_up(table.minutes / instance.step_minutes))
    earliest, latest = _steps_within(instance, f"{place}.start", table.start)
    latest = min(latest, instance.horizon_steps - steps)
    if latest < earliest:
        raise OutsideTheDay(f"{place}: a break of {table.minutes:g} minutes would end after {_day(instance)}")
    return Break(steps, (earliest, latest))


def _hub_changes(instance: Instance, tables: Mapping[str, HubTable]) -> dict[str, Any]:
    capacities = instance.hub_capacities.tolist()
    hours = instance.opening_hours.tolist()
    spellings: dict[int, str] = {}
    for name, table in tables.items():
        hub = _hub_named(instance, "hubs", name)
        if spellings.setdefault(hub, name) != name:
            raise InputError(f"hubs: {spellings[hub]!r} and {name!r} are the same hub")
        if table.capacity is not None:
            capacities[hub] = table.capacity
        if table.hours is not None:
            hours[hub] = _steps_within(instance, f"hubs.{name}.hours", table.hours)
    return {"hub_capacity": capacities[1:], "hub_hours": hours[1:]}


def _travel_periods(instance: Instance, tables: Sequence[RushHourTable]) -> list[TravelPeriod]:
    """Where rush hours overlap, the largest factor holds."""
    factors = np.ones(instance.horizon_steps)
    for index, table in enumerate(tables):
        steps = _steps_touched(instance, f"rush_hours[{index}].hours", table.hours)
        factors[steps] = np.maximum(factors[steps], table.factor)
    periods = []
    for step in np.flatnonzero(np.diff(factors, prepend=1)).tolist():
        slowed = travel_steps_of(instance.true_travel_minutes * factors[step], instance.step_minutes)
        periods.append(TravelPeriod(step, np.minimum(slowed, limits.NUMBER).astype(int).tolist()))
    return periods


def _travel_costs(instance: Instance, cost_per_km: float) -> Floats | None:
    if not cost_per_km:
        return None
    if instance.coordinates is None:
        raise InputError("cost_per_km: needs distances, but the instance has no coordinates")
    points = np.array(instance.coordinates)
    # Rounding keeps the fingerprint the same on machines whose square roots differ in the last digit.
    return (cost_per_km * kilometres(points, points)).round(9)


def _ride_costs(instance: Instance, tables: Sequence[RideTable]) -> list[RideCost]:
    """Costs on one ride add up, and a ban overrules them."""
    costs: dict[tuple[int, int, int], float] = {}
    for index, table in enumerate(tables):
        place = f"rides[{index}]"
        ends = (
            _hub_named(instance, f"{place}.from", table.tail),
            _hub_named(instance, f"{place}.to", table.head),
        )
        if ends[0] == ends[1]:
            raise InputError(f"{place}: a ride joins two different hubs, but both ends are {table.tail!r}")
        steps = range(instance.horizon_steps)
        if table.hours is not None:
            steps = _steps_touched(instance, f"{place}.hours", table.hours)
        cost = math.inf if table.cost is None else table.cost
        for tail, head in (ends, ends[::-1]) if table.both_ways else (ends,):
            for step in steps:
                costs[tail, step, head] = costs.get((tail, step, head), 0) + cost
    return [(*ride, None if cost == math.inf else cost) for ride, cost in costs.items()]


def _hub_named(instance: Instance, place: str, name: str) -> int:
    names = {hub: instance.node_name(hub) for hub in range(1, instance.hubs + 1)}
    exact = [hub for hub in names if names[hub] == name]
    found = exact or [hub for hub in names if name_key(names[hub]) == name_key(name)]
    if not found:
        require_choice(place, name, names.values())
    if len(found) > 1:
        raise InputError(f"{place}: {len(found)} hubs of the instance are named {name!r}")
    return found[0]


def _steps_within(instance: Instance, place: str, hours: Hours) -> tuple[int, int]:
    """The first and the last step of the day that lie within the hours."""
    begins, ends = _in_steps(instance, place, hours)
    first = max(0, _round_up(begins))
    last = min(instance.horizon_steps, _round_down(ends))
    if last < first:
        apart = f"{instance.step_minutes:g} minutes apart"
        raise OutsideTheDay(f"{place}: holds no step of {_day(instance)}, whose steps are {apart}")
    return first, last


def _steps_touched(instance: Instance, place: str, hours: Hours) -> range:
    """The steps of the day of which any part lies in the hours. There may be none."""
    if hours.first == hours.last:
        raise InputError(f"{place}: must end after it begins")
    begins, ends = _in_steps(instance, place, hours)
    return range(max(0, _round_down(begins)), min(instance.horizon_steps, _round_up(ends)))


def _in_steps(instance: Instance, place: str, hours: Hours) -> tuple[float, float]:
    if instance.start_time is None:
        raise InputError(
            f'{place}: the instance has no clock; say when its day begins, as in start_time = "08:00"'
        )
    start = clock_minutes(instance.start_time)
    end = start + instance.horizon_steps * instance.step_minutes
    if hours.last <= start and hours.first + DAY_MINUTES < end:
        raise InputError(f'{place}: lies before {_day(instance)}; write 2 a.m. on the next day as "26:00"')
    return (hours.first - start) / instance.step_minutes, (hours.last - start) / instance.step_minutes


def _day(instance: Instance) -> str:
    return f"the day {instance.clock_time(0)}-{instance.clock_time(instance.horizon_steps)}"


def _round_up(steps: float) -> int:
    return math.ceil(steps - ROUNDING_ERROR)


def _round_down(steps: float) -> int:
    return math.floor(steps + ROUNDING_ERROR)
