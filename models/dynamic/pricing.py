"""What places are worth on sampled days: the duals of second-stage LPs whose parcels differ in worth."""

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import kernel
from models.formulation.demand import ORIGIN, RELEASE
from models.second_stage.events import ALL_WAITS, list_events
from models.second_stage.loading import make_workspace, optimise, start_empty
from models.second_stage.timetable import Timetable, cheapest_ways


@kernel
def place_prices(table: Timetable, capacity: Floats, rows: Ints, worth: Floats, starts: Ints) -> Floats:
    """`[day, place]`: the dual prices when each parcel of `rows[i]` earns `worth[i]`. They are
    estimates, since the simplex stops after a fixed effort."""
    shared = len(capacity)
    work = make_workspace(table.rules, len(table.rides), starts)
    prices = np.zeros((len(starts) - 1, shared))
    work.capacity[:] = 0
    for index in range(len(prices)):
        day = rows[starts[index] : starts[index + 1]]
        for row in range(len(day)):
            work.worth[row] = worth[starts[index] + row]
        list_events(table, day, ALL_WAITS, work.events)  # as the capacities differ from step to step
        start_empty(table, day, work)
        for place in range(shared):  # these capacities need not be whole
            work.basis.room[place] += capacity[place]
        optimise(table, day, np.inf, work)
        for place in range(shared):
            prices[index, place] = max(0.0, work.basis.price[place])
    return prices


@kernel
def way_costs(table: Timetable, order: Ints, prices: Floats) -> Floats:
    """What the cheapest way of the row `order[0]` costs at each day's prices; infinite if it has none."""
    spots = (table.rules.horizon + 1) * table.rules.nodes
    costs = np.empty(len(prices))
    cost = np.empty(spots)
    choice = np.empty(spots, np.int64)
    for index in range(len(prices)):
        cheapest_ways(table, order, 0, prices[index], cost, choice)
        costs[index] = cost[order[0, RELEASE] * table.rules.nodes + order[0, ORIGIN]]
    return costs
