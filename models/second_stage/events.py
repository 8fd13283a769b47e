"""A day's timetable as a short list of events, and the parcels' cheapest ways through it.

An event is a ride, or a step of waiting at a hub in which its load may peak. A load rises only when
parcels are released or arrive, and falls only when they leave or are collected. So it peaks after the last
rise before a fall, and a hub that has room in all such steps has room in every step. On a long day with
many hubs, they are a small part of all places.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inlined_kernel, inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE
from models.formulation.places import ARRIVAL, HEAD, TAIL
from models.second_stage.timetable import Rules, Timetable, collected, known_from

NO_WAITS, PEAKS, ALL_WAITS = range(3)  # which steps of waiting become events
RISE, FALL = 1, 2  # bits
# The columns of `Events.table`. A parcel that takes the event's place is next at the hub TARGET, from the
# step END on, where TAKEN is its next event. One that lets a ride go has the event PASSED next.
PLACE, HUB, TARGET, END, TAKEN, PASSED = range(6)


class Events(NamedTuple):
    """In order of time, up to the end of the table. A hub's rides come before its wait in the same step."""

    table: Ints
    first_at: Ints  # by step: the first event from then on
    next_at: Ints  # likewise by `step * nodes + hub`
    changes: NDArray[np.uint8]  # of a hub's load at the start of a step, by the same index
    is_falling: NDArray[np.bool_]  # by hub, while the events are listed
    cost: Floats  # by event, of the cheapest way on for one commodity
    is_taken: NDArray[np.bool_]


@kernel
def make_events(rules: Rules, most_rides: int) -> Events:
    spots = (rules.horizon + 1) * rules.nodes
    return Events(
        np.empty((spots + most_rides, PASSED + 1), np.int64),
        np.empty(rules.horizon + 1, np.int64),
        np.empty(spots, np.int64),
        np.empty(spots, np.uint8),
        np.empty(rules.nodes, np.bool_),
        np.empty(spots + most_rides),
        np.empty(spots + most_rides, np.bool_),
    )


@inlined_kernel
def _mark_changes(table: Timetable, day: Ints, changes: NDArray[np.uint8]) -> None:
    rules = table.rules
    changes[:] = 0
    for hub in range(rules.nodes):  # where the way before is unknown, a parcel may turn up anywhere
        changes[rules.opens * rules.nodes + hub] = RISE
    for row in range(len(day)):
        changes[day[row, RELEASE] * rules.nodes + day[row, ORIGIN]] |= RISE
        changes[collected(rules, day[row, DEADLINE]) * rules.nodes + day[row, DESTINATION]] |= FALL
    for step in range(rules.horizon):
        for ride in range(table.leaving[step], table.leaving[step + 1]):
            changes[step * rules.nodes + table.rides[ride, TAIL]] |= FALL
            changes[table.rides[ride, ARRIVAL] * rules.nodes + table.rides[ride, HEAD]] |= RISE


@inlined_kernel
def _put_first(events: Events, event: int, step: int, hub: int, target: int, end: int) -> None:
    nodes = len(events.is_falling)
    row = events.table[event]
    row[HUB] = hub
    row[TARGET] = target
    row[END] = end
    row[TAKEN] = events.next_at[end * nodes + target]
    row[PASSED] = events.next_at[step * nodes + hub]
    events.next_at[step * nodes + hub] = event


@inner_kernel
def list_events(table: Timetable, day: Ints, waits: int, events: Events) -> None:
    nodes, horizon = table.rules.nodes, table.rules.horizon
    if waits == PEAKS:
        _mark_changes(table, day, events.changes)
    event = events.first_at[horizon] = len(events.table)
    events.next_at[horizon * nodes :] = event
    events.is_falling[:] = False
    for step in range(horizon - 1, -1, -1):
        for hub in range(1, nodes):
            here = step * nodes + hub
            events.next_at[here] = events.next_at[here + nodes]
            is_listed = waits == ALL_WAITS
            if waits == PEAKS:
                is_falling = events.is_falling[hub] or events.changes[here + nodes] & FALL > 0
                is_listed = is_falling and events.changes[here] & RISE > 0
                events.is_falling[hub] = is_falling and not is_listed
            if is_listed:
                event -= 1
                events.table[event, PLACE] = here
                _put_first(events, event, step, hub, hub, step + 1)
        for ride in range(table.leaving[step], table.leaving[step + 1]):
            own = table.rides[ride]
            event -= 1
            events.table[event, PLACE] = horizon * nodes + ride
            _put_first(events, event, step, own[TAIL], own[HEAD], own[ARRIVAL])
        events.first_at[step] = event


@inlined_kernel
def _staying_cost(rules: Rules, events: Events, commodity: Ints, toll: Floats) -> float:
    """Of the places at the destination, from the deadline until the parcels are collected."""
    cost = 0.0
    event = events.next_at[commodity[DEADLINE] * rules.nodes + commodity[DESTINATION]]
    while event < events.first_at[collected(rules, commodity[DEADLINE])]:
        if events.table[event, TARGET] == commodity[DESTINATION]:
            cost += toll[events.table[event, PLACE]]
        event = events.table[event, PASSED]
    return cost


@inlined_kernel
def _cost_from(events: Events, event: int, end: int, is_at_destination: bool) -> float:
    if event < end:
        return events.cost[event]
    return 0.0 if is_at_destination else np.inf


@inlined_kernel
def price_ways(rules: Rules, day: Ints, first: int, toll: Floats, events: Events) -> float:
    """For the commodity that starts at row `first`: from each event, the least cost of being at the
    destination at the deadline. Returns what it costs to stay there until the parcels are collected."""
    destination, deadline = day[first, DESTINATION], day[first, DEADLINE]
    latest_ride_end = -1 if day[first, PINNED] else deadline
    end = events.first_at[deadline]
    table = events.table
    for event in range(end - 1, events.first_at[known_from(rules, day, first)] - 1, -1):
        target = table[event, TARGET]
        taking = toll[table[event, PLACE]] + _cost_from(
            events, table[event, TAKEN], end, target == destination
        )
        passing = np.inf
        if target != table[event, HUB]:
            passing = _cost_from(events, table[event, PASSED], end, table[event, HUB] == destination)
            taking = taking if table[event, END] <= latest_ride_end else np.inf
        events.is_taken[event] = taking < passing
        events.cost[event] = min(taking, passing)
    return _staying_cost(rules, events, day[first], toll)


@inlined_kernel
def cheapest_start(rules: Rules, day: Ints, row: int, events: Events) -> tuple[int, float]:
    """After `price_ways`: the first event of a row's parcels, and their cost from there to the deadline."""
    origin, release = day[row, ORIGIN], day[row, RELEASE]
    step = known_from(rules, day, row)
    end = events.first_at[day[row, DEADLINE]]
    best = events.next_at[step * rules.nodes + origin]
    least = _cost_from(events, best, end, origin == day[row, DESTINATION])
    for hub in range(1, rules.nodes if release < step else 1):
        event = events.next_at[step * rules.nodes + hub]
        cost = _cost_from(events, event, end, hub == day[row, DESTINATION])
        if release + rules.lead[origin, hub] <= step and cost < least:
            best, least = event, cost
    return best, least


@inlined_kernel
def list_way(rules: Rules, events: Events, event: int, deadline: int, way: Ints) -> int:
    """Write the places of the cheapest way from an event into `way`, and return their number."""
    length = 0
    while event < events.first_at[collected(rules, deadline)]:
        is_wait = events.table[event, HUB] == events.table[event, TARGET]
        if is_wait or (event < events.first_at[deadline] and events.is_taken[event]):
            way[length] = events.table[event, PLACE]
            length += 1
            event = events.table[event, TAKEN]
        else:
            event = events.table[event, PASSED]
    return length
