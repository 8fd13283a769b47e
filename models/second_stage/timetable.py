"""A schedule as parcels see it, and their cheapest ways through it.

A place is something that a parcel occupies: `step * nodes + hub` for waiting one step at a hub,
and `horizon * nodes + ride` for a seat on a ride.
"""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, SEATS, TAIL
from models.formulation.problem import Problem


class Rules(NamedTuple):
    """What the kernels need of a problem. The schedule may be known only from the step `opens` on: a parcel
    released before then enters at any hub for which release + lead[origin, hub] <= opens."""

    nodes: int
    horizon: int
    hub_capacity: Ints  # by node
    collection_steps: int
    value_step: float
    opens: int
    lead: Ints


def rules_of(problem: Problem) -> Rules:
    places = problem.places
    return Rules(
        nodes=places.nodes,
        horizon=places.horizon,
        hub_capacity=places.hub_capacity,
        collection_steps=places.collection_steps,
        value_step=problem.value_step,
        opens=0,
        lead=np.zeros((places.nodes, places.nodes), np.int64),
    )


class Timetable(NamedTuple):
    """The rides that leave at step t are `rides[leaving[t]:leaving[t + 1]]`."""

    rules: Rules
    rides: Ints
    leaving: Ints


@kernel
def make_timetable(rules: Rules, moves: Ints) -> Timetable:
    """Sort the vehicles' rides by departure, and add up the seats of those that are driven together."""
    rides = np.empty((len(moves), SEATS + 1), np.int64)
    leaving = np.zeros(rules.horizon + 1, np.int64)
    count = 0
    for step in range(rules.horizon):
        for move in range(len(moves)):
            if moves[move, DEPARTURE] != step:
                continue
            ride = leaving[step]
            while ride < count and (
                rides[ride, TAIL] != moves[move, TAIL] or rides[ride, HEAD] != moves[move, HEAD]
            ):
                ride += 1
            if ride == count:
                for column in range(SEATS):
                    rides[ride, column] = moves[move, column]
                rides[ride, SEATS] = 0
                count += 1
            rides[ride, SEATS] += moves[move, SEATS]
        leaving[step + 1] = count
    return Timetable(rules, rides[:count], leaving)


@inner_kernel
def collected(rules: Rules, deadline: int) -> int:
    """When a served parcel gives up its place at its destination."""
    return min(deadline + rules.collection_steps, rules.horizon)


@inner_kernel
def commodity_end(day: Ints, first: int) -> int:
    """The row after the last that shares its destination and deadline with row `first`."""
    end = first + 1
    while (
        end < len(day)
        and day[end, DEADLINE] == day[first, DEADLINE]
        and day[end, DESTINATION] == day[first, DESTINATION]
        and day[end, PINNED] == day[first, PINNED]
    ):
        end += 1
    return end


@inner_kernel
def known_from(rules: Rules, day: Ints, row: int) -> int:
    """The step from which the row's way is known. A pinned parcel's is, whatever the schedule."""
    return int(day[row, RELEASE] if day[row, PINNED] else max(day[row, RELEASE], rules.opens))


@inner_kernel
def is_due_unseen(rules: Rules, day: Ints, row: int) -> bool:
    """Whether the row's parcels are due before anything of their way is known."""
    return bool(day[row, RELEASE] < day[row, DEADLINE] <= known_from(rules, day, row))


@inner_kernel
def cheapest_ways(table: Timetable, day: Ints, first: int, toll: Floats, cost: Floats, choice: Ints) -> None:
    """For the commodity that starts at row `first`: each hub and step's least `cost` of being at
    the destination from the deadline until it is collected, and the place to take next."""
    nodes = table.rules.nodes
    rides = table.rides
    destination, deadline = day[first, DESTINATION], day[first, DEADLINE]
    for hub in range(nodes):
        cost[deadline * nodes + hub] = np.inf
    cost[deadline * nodes + destination] = 0.0
    for step in range(deadline, collected(table.rules, deadline)):
        cost[deadline * nodes + destination] += toll[step * nodes + destination]
    for step in range(deadline - 1, known_from(table.rules, day, first) - 1, -1):
        for here in range(step * nodes + 1, (step + 1) * nodes):
            cost[here] = toll[here] + cost[here + nodes]
            choice[here] = here
        if day[first, PINNED]:
            continue
        for ride in range(table.leaving[step], table.leaving[step + 1]):
            if rides[ride, ARRIVAL] <= deadline:
                here = step * nodes + rides[ride, TAIL]
                seat = table.rules.horizon * nodes + ride
                riding = toll[seat] + cost[rides[ride, ARRIVAL] * nodes + rides[ride, HEAD]]
                if riding < cost[here]:
                    cost[here] = riding
                    choice[here] = seat


@inner_kernel
def cheapest_entry(rules: Rules, day: Ints, row: int, cost: Floats) -> int:
    """Where and when the parcels of a row enter, as `step * nodes + hub`."""
    origin, release = day[row, ORIGIN], day[row, RELEASE]
    if release == known_from(rules, day, row):
        return release * rules.nodes + origin
    best = rules.opens * rules.nodes + origin
    for hub in range(1, rules.nodes):
        here = rules.opens * rules.nodes + hub
        if release + rules.lead[origin, hub] <= rules.opens and cost[here] < cost[best]:
            best = here
    return best


@inner_kernel
def follow_way(table: Timetable, here: int, deadline: int, choice: Ints, way: Ints) -> int:
    """Write the places on the way from `here` into `way`, and return their number."""
    nodes = table.rules.nodes
    length = 0
    while here < deadline * nodes:
        way[length] = choice[here]
        ride = choice[here] - table.rules.horizon * nodes
        here = here + nodes if ride < 0 else table.rides[ride, ARRIVAL] * nodes + table.rides[ride, HEAD]
        length += 1
    while here < collected(table.rules, deadline) * nodes:
        way[length] = here
        here += nodes
        length += 1
    return length
