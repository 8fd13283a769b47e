"""What places are worth on sampled days: the duals of second-stage LPs whose parcels differ in worth."""

import numpy as np

from instances.instance import Floats, Ints
from models.demand import COUNT, DEADLINE, ORIGIN, RELEASE
from models.kernels.basis import Basis, make_basis, pivot
from models.kernels.compiling import inner_kernel, kernel
from models.kernels.timetable import Timetable, cheapest_ways, commodity_end, follow_way

MOST_BASIS_ROWS = 2_000
MOST_SWEEPS = 20
SMALLEST_GAIN = 1e-3
FULL_PLACE_TOLL = 1e-7  # among equally priced ways, prefer one with room


@inner_kernel
def _offer_ways(
    table: Timetable,
    day: Ints,
    worth: Floats,
    basis: Basis,
    size: int,
    toll: Floats,
    cost: Floats,
    choice: Ints,
) -> tuple[int, int]:
    """Bring in each row's cheapest way if it pays. Returns the basis's size and the number of pivots."""
    shared, entering, pivots, first = len(toll), len(basis.amounts), 0, 0
    way = basis.ways[entering]
    while first < len(day):
        end = commodity_end(day, first)
        for place in range(shared):
            toll[place] = basis.price[place] + FULL_PLACE_TOLL * (basis.room[place] < 0.5)
        cheapest_ways(table, day, first, toll, cost, choice)
        for row in range(first, end):
            entry = day[row, RELEASE] * table.rules.nodes + day[row, ORIGIN]
            if worth[row] - basis.price[shared + row] - cost[entry] <= SMALLEST_GAIN:
                continue
            length = follow_way(table, entry, day[row, DEADLINE], choice, way)
            way[length], basis.lengths[entering] = shared + row, length + 1
            gain = worth[row]
            for position in range(length + 1):
                gain -= basis.price[way[position]]
            if gain > SMALLEST_GAIN:
                size, amount = pivot(basis, size, -1, gain)
                pivots += amount >= 0
        first = end
    basis.lengths[entering] = 0
    for row in range(size):
        gain = -basis.price[basis.row_place[row]]
        if gain > SMALLEST_GAIN:
            size, amount = pivot(basis, size, row, gain)
            pivots += amount >= 0
    return size, pivots


@kernel
def place_prices(table: Timetable, capacity: Floats, rows: Ints, worth: Floats, starts: Ints) -> Floats:
    """`[day, place]`: the dual prices when each parcel of `rows[i]` earns `worth[i]`. They are
    estimates, since the simplex stops after a fixed number of sweeps."""
    shared, spots = len(capacity), (table.rules.horizon + 1) * table.rules.nodes
    prices = np.zeros((len(starts) - 1, shared))
    toll, cost, choice = np.empty(shared), np.empty(spots), np.empty(spots, np.int64)
    for index in range(len(prices)):
        day, earns = rows[starts[index] : starts[index + 1]], worth[starts[index] : starts[index + 1]]
        basis = make_basis(min(2 * len(day) + 64, MOST_BASIS_ROWS), shared + len(day), table.rules.horizon)
        for place in range(shared + len(day)):
            room = capacity[place] if place < shared else day[place - shared, COUNT]
            # A little extra room, different for each place, keeps the simplex from cycling.
            basis.room[place] = room + 1e-7 * (1 + place * 0.618033988749895 % 1)
            basis.price[place], basis.place_row[place] = 0.0, -1
        size = 0
        for _ in range(MOST_SWEEPS):
            size, pivots = _offer_ways(table, day, earns, basis, size, toll, cost, choice)
            if pivots == 0:
                break
        for place in range(shared):
            prices[index, place] = max(0.0, basis.price[place])
    return prices


@kernel
def way_costs(table: Timetable, order: Ints, prices: Floats) -> Floats:
    """What the cheapest way of the row `order[0]` costs at each day's prices; infinite if it has none."""
    spots = (table.rules.horizon + 1) * table.rules.nodes
    costs, cost, choice = np.empty(len(prices)), np.empty(spots), np.empty(spots, np.int64)
    for index in range(len(prices)):
        cheapest_ways(table, order, 0, prices[index], cost, choice)
        costs[index] = cost[order[0, RELEASE] * table.rules.nodes + order[0, ORIGIN]]
    return costs
