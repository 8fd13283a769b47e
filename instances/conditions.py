"""Puts a conditions file on an instance.

A time between two steps is rounded to the safe side, so that a schedule keeps the rules as they were written:
what allows something shrinks, and what hinders or takes time grows.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from instances import limits
from instances.arrays import Floats
from instances.clock_times import OutsideTheDay, ServiceDay, clock_seconds
from instances.conditions_file import (
    BreakTable,
    Conditions,
    FleetTable,
    HubTable,
    RideTable,
    RushHourTable,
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
from instances.true_times import rounded_up, travel_steps_of


def apply_conditions(instance: Instance, conditions: PathLike | Mapping[str, Any]) -> Instance:
    """The instance under the conditions of a TOML file, or of a mapping with the same keys.

    What the conditions give replaces what the instance had, and all else stays.
    """
    require_kind("instance", instance, Instance)
    given = conditions_of(conditions)
    with located(place_of(conditions)):
        return under_conditions(instance, given)


def under_conditions(instance: Instance, conditions: Conditions) -> Instance:
    if conditions.start_time is not None:
        if instance.start_time and clock_seconds(instance.start_time) != clock_seconds(conditions.start_time):
            raise InputError(
                f"start_time: the instance's day begins at {instance.start_time}, and its orders count from "
                "then; leave the key out, or import the orders with other --hours"
            )
        instance = replace(instance, start_time=instance.start_time or conditions.start_time)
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
        changes["collection_steps"] = int(rounded_up(conditions.collection_minutes / instance.step_minutes))
    return replace(instance, **changes)


def _vehicle_group(instance: Instance, place: str, table: FleetTable) -> VehicleGroup:
    shift = (0, instance.horizon_steps)
    if table.shift is not None:
        with _clock_of(instance, f"{place}.shift") as day:
            shift = day.steps_within(table.shift)
    return VehicleGroup(
        count=table.count,
        capacity=table.capacity,
        shift=shift,
        rest=_break(instance, f"{place}.break", table.rest, shift) if table.rest else None,
        cost=table.cost,
        step_cost=table.cost_per_hour * instance.step_minutes / 60,
    )


def _break(instance: Instance, place: str, table: BreakTable, shift: tuple[int, int]) -> Break:
    """It lies within the shift, as one before or after the shift would give the rider no rest."""
    steps = max(1, int(rounded_up(table.minutes / instance.step_minutes)))
    with _clock_of(instance, f"{place}.start") as day:
        try:
            return Break(steps, day.steps_within(table.start, among=(shift[0], shift[1] - steps)))
        except OutsideTheDay:
            hours = "-".join(map(day.time_at, shift))
            cause = f"holds no step at which a break of {table.minutes:g} minutes fits into the shift {hours}"
            raise OutsideTheDay(cause) from None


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
            with _clock_of(instance, f"hubs.{name}.hours") as day:
                hours[hub] = day.steps_within(table.hours)
    return {"hub_capacity": capacities[1:], "hub_hours": hours[1:]}


def _travel_periods(instance: Instance, tables: Sequence[RushHourTable]) -> list[TravelPeriod]:
    """Where rush hours overlap, the largest factor holds."""
    factors = np.ones(instance.horizon_steps)
    for index, table in enumerate(tables):
        with _clock_of(instance, f"rush_hours[{index}].hours") as day:
            steps = day.steps_touched(table.hours)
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
    costs = np.zeros((instance.hubs + 1, instance.horizon_steps, instance.hubs + 1))
    for index, table in enumerate(tables):
        place = f"rides[{index}]"
        ends = (
            _hub_named(instance, f"{place}.from", table.tail),
            _hub_named(instance, f"{place}.to", table.head),
        )
        if ends[0] == ends[1]:
            raise InputError(f"{place}: a ride joins two different hubs, but both ends are {table.tail!r}")
        steps = np.ones(instance.horizon_steps, bool)
        if table.hours is not None:
            with _clock_of(instance, f"{place}.hours") as day:
                steps = day.steps_touched(table.hours)
        for tail, head in (ends, ends[::-1]) if table.both_ways else (ends,):
            costs[tail, steps, head] += np.inf if table.cost is None else table.cost
    rides = zip(np.argwhere(costs).tolist(), costs[costs > 0].tolist(), strict=True)
    return [(tail, step, head, None if cost == np.inf else cost) for (tail, step, head), cost in rides]


def _hub_named(instance: Instance, place: str, name: str) -> int:
    names = {hub: instance.node_name(hub) for hub in range(1, instance.hubs + 1)}
    exact = [hub for hub in names if names[hub] == name]
    found = exact or [hub for hub in names if name_key(names[hub]) == name_key(name)]
    if not found:
        require_choice(place, name, names.values())
    if len(found) > 1:
        raise InputError(f"{place}: {len(found)} hubs of the instance are named {name!r}")
    return found[0]


@contextmanager
def _clock_of(instance: Instance, place: str) -> Iterator[ServiceDay]:
    if instance.start_time is None:
        raise InputError(
            f'{place}: the instance has no clock; say when its day begins, as in start_time = "08:00"'
        )
    try:
        yield ServiceDay.of(instance)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
