"""The second stage of one day, compiled: a feasible loading, and an upper bound to hold it against.

Parcels are loaded one by one, and push earlier ones onto other ways where a place is full (column
generation). Each row of the day's table counts as one more place, whose capacity is its parcels.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, PINNED, RELEASE
from models.formulation.places import SEATS
from models.second_stage.basis import Basis, forget_column, make_basis, pivot
from models.second_stage.events import (
    NO_WAITS,
    PEAKS,
    PLACE,
    Events,
    cheapest_start,
    list_events,
    list_way,
    make_events,
    price_ways,
)
from models.second_stage.timetable import Rules, Timetable, collected, commodity_end, is_due_unseen

SMALLEST_GAIN = 1e-4  # a reduced cost below this is not worth a pivot
FULL_PLACE_TOLL = 1e-7  # among equally priced ways, prefer one with room


class Tuning(NamedTuple):
    most_basis_rows: int = 2_000  # the dense inverse then takes 32 MB
    most_sweeps: int = 80  # ends the rare day that cycles
    most_updates: int = 10**8  # entries of the inverse, on one day; past this, a sparse LP solver is quicker
    most_tried_rows: int = 10_000  # in all tries of one day, so that the kernel returns soon


TUNING = Tuning()


class Workspace(NamedTuple):
    """After `load_day`, `loads[c]` parcels take the way of the basis's column c. `worth` is the value
    of a parcel of each row: 1 until `set_worth` is called."""

    basis: Basis
    events: Events
    loads: Ints
    capacity: Ints
    toll: Floats
    cost: Floats
    choice: Ints
    at_closing: Ints  # by hub: the parcels that are there in the last step
    least_at_closing: Floats  # and the least value among them
    worth: Floats


@kernel
def make_workspace(rules: Rules, most_rides: int, starts: Ints) -> Workspace:
    most_rows = 0
    for day in range(len(starts) - 1):
        most_rows = max(most_rows, starts[day + 1] - starts[day])
    rows = min(2 * most_rows + 64, TUNING.most_basis_rows)
    spots = (rules.horizon + 1) * rules.nodes
    places = spots + most_rides + most_rows
    return Workspace(
        make_basis(rows, places, rules.horizon),
        make_events(rules, most_rides),
        np.zeros(rows, np.int64),
        np.empty(places, np.int64),
        np.empty(places),
        np.empty(spots),
        np.empty(spots, np.int64),
        np.empty(rules.nodes, np.int64),
        np.empty(rules.nodes),
        np.ones(most_rows),
    )


@inner_kernel
def shared_places(table: Timetable) -> int:
    return table.rules.horizon * table.rules.nodes + len(table.rides)


@inner_kernel
def set_worth(values: Floats, work: Workspace) -> None:
    for row in range(len(values)):
        work.worth[row] = values[row]


@inner_kernel
def reachable_value(table: Timetable, day: Ints, work: Workspace) -> tuple[float, float]:
    """The value of the parcels that have a way at all, and a first bound on the value served.

    No ride ends at the horizon, so all parcels collected then wait out the last step at their destination.
    """
    rules = table.rules
    list_events(table, day, NO_WAITS, work.events)
    work.toll[rules.horizon * rules.nodes : shared_places(table)] = 0.0
    work.at_closing[:] = 0
    work.least_at_closing[:] = np.inf
    reachable = 0.0
    first = 0
    while first < len(day):
        end = commodity_end(day, first)
        hub = day[first, DESTINATION]
        if not is_due_unseen(rules, day, first):
            price_ways(rules, day, first, work.toll, work.events)
            for row in range(first, end):
                if cheapest_start(rules, day, row, work.events)[1] == 0:
                    reachable += day[row, COUNT] * work.worth[row]
                    if day[row, RELEASE] < collected(rules, day[row, DEADLINE]) == rules.horizon:
                        work.at_closing[hub] += day[row, COUNT]
                        work.least_at_closing[hub] = min(work.least_at_closing[hub], work.worth[row])
        first = end
    bound = reachable
    for hub in range(rules.nodes):
        if work.at_closing[hub] > rules.hub_capacity[hub]:
            bound -= (work.at_closing[hub] - rules.hub_capacity[hub]) * work.least_at_closing[hub]
    return reachable, bound


@inner_kernel
def set_capacities(table: Timetable, work: Workspace) -> None:
    nodes = table.rules.nodes
    waits = shared_places(table) - len(table.rides)
    for first in range(0, waits, nodes):
        for hub in range(nodes):
            work.capacity[first + hub] = table.rules.hub_capacity[hub]
    for ride in range(len(table.rides)):
        work.capacity[waits + ride] = table.rides[ride, SEATS]


@inner_kernel
def start_empty(table: Timetable, day: Ints, seed: int, work: Workspace) -> None:
    """Begin a day with nothing loaded. `work.capacity` must hold that of the hubs and rides."""
    basis = work.basis
    shared = shared_places(table)
    for row in range(len(day)):
        work.capacity[shared + row] = day[row, COUNT]
    noise = seed
    for place in range(shared + len(day)):
        # A little extra room, different for each place, keeps the simplex from cycling.
        noise = (noise * 1103515245 + 12345) % 2**31
        basis.room[place] = work.capacity[place] + 1e-6 * (1 + noise / 2**31)
        basis.price[place] = 0.0
        basis.place_row[place] = -1
    for column in range(len(work.loads)):
        forget_column(basis, column)
        work.loads[column] = 0


@inner_kernel
def _update_tolls(table: Timetable, day: Ints, first: int, work: Workspace) -> None:
    """Set the tolls of the places that the commodity at row `first` can use."""
    basis, events = work.basis, work.events
    end = events.first_at[collected(table.rules, day[first, DEADLINE])]
    for event in range(events.first_at[day[first, RELEASE]], end):
        place = events.table[event, PLACE]
        work.toll[place] = basis.price[place] + FULL_PLACE_TOLL * (basis.room[place] < 0.5)


@inner_kernel
def sweep(table: Timetable, day: Ints, size: int, work: Workspace) -> tuple[int, float, int]:
    """Offer every row its cheapest way through the events listed. Returns the basis's size, the value gained
    and the pivots."""
    basis = work.basis
    shared = shared_places(table)
    entering = len(work.loads)
    gained = 0.0
    pivots = 0
    first = 0
    way = basis.ways[entering]
    while first < len(day):
        end = commodity_end(day, first)
        deadline = day[first, DEADLINE]
        wanting = False
        for row in range(first, end):
            wanting = wanting or basis.price[shared + row] < work.worth[row] - SMALLEST_GAIN
        if wanting and not is_due_unseen(table.rules, day, first):
            _update_tolls(table, day, first, work)
            staying = price_ways(table.rules, day, first, work.toll, work.events)
            for row in range(first, end):
                start, cost = cheapest_start(table.rules, day, row, work.events)
                if cost + staying + basis.price[shared + row] >= work.worth[row] - SMALLEST_GAIN:
                    continue
                length = list_way(table.rules, work.events, start, deadline, way)
                way[length] = shared + row
                basis.lengths[entering] = length + 1
                gain = work.worth[row]
                for position in range(length + 1):
                    gain -= basis.price[way[position]]
                if gain > SMALLEST_GAIN:
                    size, amount = pivot(basis, size, -1, gain)
                    if amount < 0:
                        return size, gained, 0
                    gained = gained + gain * amount
                    pivots = pivots + 1
        first = end
    basis.lengths[entering] = 0
    for row in range(size):
        gain = -basis.price[basis.row_place[row]]
        if gain > SMALLEST_GAIN:
            size, amount = pivot(basis, size, row, gain)
            if amount < 0:
                return size, gained, 0
            gained = gained + gain * amount
            pivots = pivots + 1
    return size, gained, pivots


@inner_kernel
def _priced_bound(table: Timetable, day: Ints, work: Workspace) -> float:
    """The Lagrangian bound with the capacities relaxed, valid for any prices >= 0: price times capacity
    for each place, plus for each parcel its value less the price of its cheapest way, if that is positive."""
    rules = table.rules
    bound = 0.0
    first = 0
    for place in range(shared_places(table)):
        work.toll[place] = work.basis.price[place] if work.basis.price[place] > 1e-9 else 0.0
        bound += work.toll[place] * work.capacity[place]
    while first < len(day):
        end = commodity_end(day, first)
        if not is_due_unseen(rules, day, first):
            staying = price_ways(rules, day, first, work.toll, work.events)
            for row in range(first, end):
                way_price = staying + cheapest_start(rules, day, row, work.events)[1]
                bound += day[row, COUNT] * max(0.0, work.worth[row] - way_price)
        first = end
    if rules.value_step:
        return float(np.floor((bound + 1e-6 + 1e-12 * bound) / rules.value_step)) * rules.value_step
    return bound


@inner_kernel
def _round_to_loads(shared: int, size: int, work: Workspace) -> float:
    """Load whole parcels, the LP's whole parts first, within the exact capacities. Uses them up."""
    basis = work.basis
    loaded = 0.0
    for allowance in (0.01, 0.5, 0.99):
        for column in range(size):
            length = basis.lengths[column]
            extra = int(basis.amounts[column] + allowance) - work.loads[column]
            if length == 0 or extra <= 0:
                continue
            for position in range(length):
                extra = min(extra, work.capacity[basis.ways[column, position]])
            for position in range(length):
                work.capacity[basis.ways[column, position]] -= extra
            work.loads[column] += extra
            loaded += extra * work.worth[basis.ways[column, length - 1] - shared]
    return loaded


@inner_kernel
def load_day(table: Timetable, day: Ints, ceiling: float, seed: int, work: Workspace) -> tuple[float, float]:
    """Returns (loaded, bound) with loaded <= the best value <= bound <= `ceiling`, which must be a bound
    already. Parcels that are due before their way is known are left out."""
    list_events(table, day, PEAKS, work.events)
    set_capacities(table, work)
    start_empty(table, day, seed, work)
    size = 0
    packed = 0.0
    updates = 0
    enough = ceiling - 0.01 * table.rules.value_step
    for _ in range(TUNING.most_sweeps):
        size, gained, pivots = sweep(table, day, size, work)
        packed += gained
        for column in range(size):  # as if all the sweep's pivots had been as dense as its last
            updates += pivots * size * (abs(work.basis.direction[column]) > 1e-9)
        if pivots == 0 or packed > enough or updates > TUNING.most_updates:
            break
    bound = ceiling if packed > enough else min(ceiling, _priced_bound(table, day, work))
    return _round_to_loads(shared_places(table), size, work), bound


@kernel
def load_without_rides(rules: Rules, rows: Ints, starts: Ints) -> Ints:
    """The most served on each day if no vehicle moves, and all parcels have one promise and one value.
    Only pinned parcels can be served, and at each hub they leave in the order in which they come. So it is
    best to take each that finds room."""
    served, taken = np.zeros(len(starts) - 1, np.int64), np.zeros(len(rows), np.int32)
    for day in range(len(served)):
        oldest = starts[day]
        stored = 0
        for row in range(starts[day], starts[day + 1]):
            hub = rows[row, DESTINATION]
            while oldest < row and (
                rows[oldest, DESTINATION] != hub
                or collected(rules, rows[oldest, DEADLINE]) <= rows[row, RELEASE]
                or not rows[oldest, PINNED]
            ):
                stored -= taken[oldest]
                oldest += 1
            taken[row] = rows[row, PINNED] * min(rows[row, COUNT], rules.hub_capacity[hub] - stored)
            stored += taken[row]
            served[day] += taken[row]
    return served


class Loadings(NamedTuple):
    """By day. `is_best` says whether a bound proves that no loading has a higher value."""

    values: Floats
    parcels: Ints
    bounds: Floats
    is_best: NDArray[np.bool_]


@kernel
def load_days(
    table: Timetable, rows: Ints, values: Floats, starts: Ints, tries: int, work: Workspace
) -> Loadings:
    """`load_day` for each day. Another try takes other ties, where the LP's vertex was fractional."""
    days = len(starts) - 1
    found = Loadings(np.zeros(days), np.zeros(days, np.int64), np.zeros(days), np.zeros(days, np.bool_))
    for index in range(days):
        day = rows[starts[index] : starts[index + 1]]
        set_worth(values[starts[index] : starts[index + 1]], work)
        bound = reachable_value(table, day, work)[1]
        for seed in range(tries):
            found.values[index], bound = load_day(table, day, bound, seed, work)
            found.is_best[index] = found.values[index] >= bound - 1e-9 - 1e-14 * bound
            if found.is_best[index] or (seed + 2) * len(day) > TUNING.most_tried_rows:
                break
        found.bounds[index] = bound
        for load in work.loads:
            found.parcels[index] += load
    return found
