"""Ways for the parcels of a day under way: fit in one more, and move the others to cheaper places."""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, ORIGIN, RELEASE
from models.formulation.places import ARRIVAL, HEAD
from models.second_stage.timetable import Timetable, cheapest_ways, collected

MOST_SWEEPS = 8
SMALLEST_SAVING = 1e-12  # less is rounding noise, on which plans could cycle


class Plan(NamedTuple):
    """Parcel p takes the place `places[p, t]` during step t. Its row of `parcels` has the columns of a
    day's table, and starts where and when it is next at a hub: only the way from there on may change.

    Taking a place that has `room` for k more costs `fees[place, k]`, or the last column if k is past it.
    """

    parcels: Ints
    places: Ints
    room: Ints
    fees: Floats
    toll: Floats
    cost: Floats
    choice: Ints


@inner_kernel
def _set_toll(plan: Plan, place: int) -> None:
    plan.toll[place] = plan.fees[place, min(plan.room[place], plan.fees.shape[1] - 1)]


@inner_kernel
def _change_room(table: Timetable, plan: Plan, parcel: int, change: int) -> float:
    """Take (-1) or give back (+1) the places ahead of a parcel. Returns their tolls afterwards."""
    tolls = 0.0
    last = -1
    for step in range(plan.parcels[parcel, RELEASE], collected(table.rules, plan.parcels[parcel, DEADLINE])):
        place = plan.places[parcel, step]
        if place != last:
            plan.room[place] += change
            _set_toll(plan, place)
            tolls = tolls + plan.toll[place]
            last = place
    return tolls


@inner_kernel
def _find_way(table: Timetable, plan: Plan, parcel: int, limit: float) -> float:
    """Write down the parcel's cheapest way if it costs less than `limit`. Returns its cost."""
    nodes = table.rules.nodes
    step = plan.parcels[parcel, RELEASE]
    hub = plan.parcels[parcel, ORIGIN]
    cheapest_ways(table, plan.parcels, parcel, plan.toll, plan.cost, plan.choice)
    cost = plan.cost[step * nodes + hub]
    while cost < limit and step < plan.parcels[parcel, DEADLINE]:
        place = plan.choice[step * nodes + hub]
        end = step + 1
        ride = place - table.rules.horizon * nodes
        if ride >= 0:
            hub, end = table.rides[ride, HEAD], table.rides[ride, ARRIVAL]
        while step < end:
            plan.places[parcel, step] = place
            step += 1
    while cost < limit and step < collected(table.rules, plan.parcels[parcel, DEADLINE]):
        plan.places[parcel, step] = step * nodes + hub
        step += 1
    return cost


@kernel
def fit_in(table: Timetable, plan: Plan, parcel: int) -> bool:
    """Give a parcel its cheapest way through the room that is left, if there is one."""
    for place in range(len(plan.room)):
        _set_toll(plan, place)
    if _find_way(table, plan, parcel, np.inf) == np.inf:
        return False
    _change_room(table, plan, parcel, -1)
    return True


@kernel
def improve(table: Timetable, plan: Plan, parcels: Ints) -> None:
    """Move each parcel in turn to its cheapest way, until none gains. The plan stays feasible."""
    for place in range(len(plan.room)):
        _set_toll(plan, place)
    for _ in range(MOST_SWEEPS):
        moved = False
        for parcel in parcels:
            limit = _change_room(table, plan, parcel, 1) - SMALLEST_SAVING
            moved |= _find_way(table, plan, parcel, limit) < limit
            _change_room(table, plan, parcel, -1)
        if not moved:
            break


@kernel
def advance(table: Timetable, plan: Plan, parcels: Ints, now: int) -> None:
    """Carry out the movements that begin before the step `now`."""
    for parcel in parcels:
        row = plan.parcels[parcel]
        while row[RELEASE] < min(now, row[DEADLINE]):
            ride = plan.places[parcel, row[RELEASE]] - table.rules.horizon * table.rules.nodes
            if ride < 0:
                row[RELEASE] += 1
            else:
                row[ORIGIN], row[RELEASE] = table.rides[ride, HEAD], table.rides[ride, ARRIVAL]
