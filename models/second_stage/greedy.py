"""A quick, feasible loading of one day, by which local search ranks schedules. No parcel is ever moved
to make room, so tolls steer each one away from the places that are filling up.

A cheaper estimate from storage alone does not serve: the search finds the schedules that it overrates."""

from typing import NamedTuple

import numpy as np

from instances.arrays import Ints
from models.compiling import inner_kernel
from models.formulation.demand import COUNT, DEADLINE, PINNED, Demand
from models.second_stage.loading import Workspace, set_capacities, shared_places
from models.second_stage.timetable import Timetable, cheapest_entry, cheapest_ways, commodity_end, follow_way


class Tuning(NamedTuple):
    # An empty place at a hub costs 1; a ride takes a few steps, and all transfers need it.
    seat_toll: float = 3.0
    steepness: float = 3.0  # a place's toll grows by e to this power as it fills


TUNING = Tuning()


def greedy_order(demand: Demand) -> Ints:
    """The numbers of each day's rows, the last due first, as those have least choice.
    Commodities stay together."""
    return np.lexsort((-demand.rows[:, PINNED], -demand.rows[:, DEADLINE], demand.row_day))


@inner_kernel
def load_greedily(table: Timetable, day: Ints, work: Workspace) -> float:
    """The value loaded, if each row in turn takes its cheapest ways that have room."""
    rules = table.rules
    room = work.capacity
    toll = work.toll
    way = work.basis.ways[0]
    waits = rules.horizon * rules.nodes
    loaded = 0.0
    first = 0
    set_capacities(table, work)
    sizes = work.basis.room  # free, as no simplex runs here
    for place in range(shared_places(table)):
        sizes[place] = room[place]
        toll[place] = (1.0 if place < waits else TUNING.seat_toll) if room[place] else np.inf
    while first < len(day):
        end = commodity_end(day, first)
        cheapest_ways(table, day, first, toll, work.cost, work.choice)
        for row in range(first, end):
            left = day[row, COUNT]
            entry = cheapest_entry(rules, day, row, work.cost)
            while left and work.cost[entry] < np.inf:
                length = follow_way(table, entry, day[row, DEADLINE], work.choice, way)
                taken = left
                for position in range(length):
                    taken = min(taken, room[way[position]])
                if taken:
                    size = 0.0
                    growth = 1.0
                    for position in range(length):
                        place = way[position]
                        room[place] -= taken
                        if sizes[place] != size:  # most places on a way are alike
                            size = sizes[place]
                            growth = np.exp(TUNING.steepness * taken / size)
                        toll[place] *= growth if room[place] else np.inf
                left -= taken
                loaded += taken * work.worth[row]
                if left:
                    cheapest_ways(table, day, first, toll, work.cost, work.choice)
        first = end
    return loaded
