"""The places that orders still to come will ask for."""

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE
from models.formulation.places import ARRIVAL, HEAD, TAIL
from models.second_stage.timetable import Timetable, cheapest_ways, collected, commodity_end, follow_way

WAITING_TOLL = 1e-6  # among ways with equally few rides, prefer one that waits at the destination


@inner_kernel
def _first_chance_to_leave(table: Timetable, kind: Ints, cost: Floats) -> int:
    """The first step at which a ride leaves the origin from whose end the destination is in reach."""
    for step in range(kind[RELEASE], kind[DEADLINE]):
        for index in range(table.leaving[step], table.leaving[step + 1]):
            ride = table.rides[index]
            in_time = ride[TAIL] == kind[ORIGIN] and ride[ARRIVAL] <= kind[DEADLINE]
            if in_time and cost[ride[ARRIVAL] * table.rules.nodes + ride[HEAD]] < np.inf:
                return step
    return kind[DEADLINE]


@inner_kernel
def _last_chance_to_arrive(table: Timetable, kind: Ints) -> int:
    last = 0
    for ride in table.rides:
        if ride[HEAD] == kind[DESTINATION] and ride[ARRIVAL] <= kind[DEADLINE]:
            last = max(last, ride[ARRIVAL])
    return last


@kernel
def expected_claims(table: Timetable, kinds: Ints, weights: Floats) -> Floats:
    """The expected number of orders that claim each place, if `weights[k]` of `kinds[k]` are expected.

    An order claims the hub places that it cannot avoid, at its origin until it can leave and at its
    destination after it must have arrived, and the seats on its way with the fewest rides.
    """
    nodes, horizon = table.rules.nodes, table.rules.horizon
    waits = horizon * nodes
    spots = (horizon + 1) * nodes
    claims = np.zeros(waits + len(table.rides))
    toll = np.ones(waits + len(table.rides))
    cost = np.empty(spots)
    choice = np.empty(spots, np.int64)
    way = np.empty(horizon, np.int64)
    first = 0
    while first < len(kinds):
        end = commodity_end(kinds, first)
        destination, deadline = kinds[first, DESTINATION], kinds[first, DEADLINE]
        for place in range(waits):
            toll[place] = 0.0 if place % nodes == destination else WAITING_TOLL
        cheapest_ways(table, kinds, first, toll, cost, choice)
        arrives = deadline if kinds[first, PINNED] else _last_chance_to_arrive(table, kinds[first])
        for row in range(first, end):
            origin, release = kinds[row, ORIGIN], kinds[row, RELEASE]
            if cost[release * nodes + origin] == np.inf:
                continue
            leaves = deadline if kinds[row, PINNED] else _first_chance_to_leave(table, kinds[row], cost)
            for step in range(release, leaves):
                claims[step * nodes + origin] += weights[row]
            for step in range(arrives, collected(table.rules, deadline)):
                claims[step * nodes + destination] += weights[row]
            for position in range(follow_way(table, release * nodes + origin, deadline, choice, way)):
                if way[position] >= waits:
                    claims[way[position]] += weights[row]
        first = end
    return claims
