"""The second stage of one day, compiled: a feasible loading, and an upper bound to hold it against.

Parcels are loaded one by one, and push earlier ones onto other ways, or out, where a place is full (column
generation). `branching` takes over where the rounded LP misses the bound.
"""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inlined_kernel, inner_kernel, kernel
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, PINNED, RELEASE
from models.formulation.places import SEATS
from models.second_stage.basis import NONE, REFUSAL, Basis, key_of, make_basis, pivot, profit, reprice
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

SMALLEST_GAIN = 1e-6  # a reduced cost below this is not worth a pivot
FULL_PLACE_TOLL = 1e-9  # among equally priced ways, prefer one with room
OPTIMAL, ENOUGH, PAUSED, STUCK = range(4)  # why `optimise` has returned


class Tuning(NamedTuple):
    most_tight_places: int = 2_000  # the dense inverse then takes 32 MB
    most_effort: int = 10**8  # of `optimise`, so that it returns within about a tenth of a second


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
    free: Ints  # by place, beside the loads
    refused: Ints  # by row, likewise
    next_row: Ints  # one entry: where `optimise` goes on


@kernel
def make_workspace(rules: Rules, most_rides: int, starts: Ints) -> Workspace:
    most_rows = 0
    for day in range(len(starts) - 1):
        most_rows = max(most_rows, starts[day + 1] - starts[day])
    spots = (rules.horizon + 1) * rules.nodes
    places = spots + most_rides
    basis = make_basis(min(2 * most_rows + 64, TUNING.most_tight_places), most_rows, places, rules.horizon)
    return Workspace(
        basis,
        make_events(rules, most_rides),
        np.zeros(len(basis.amounts), np.int64),
        np.empty(places, np.int64),
        np.empty(places),
        np.empty(spots),
        np.empty(spots, np.int64),
        np.empty(rules.nodes, np.int64),
        np.empty(rules.nodes),
        np.ones(most_rows),
        np.empty(places, np.int64),
        np.empty(most_rows, np.int64),
        np.zeros(1, np.int64),
    )


@inlined_kernel
def shared_places(table: Timetable) -> int:
    return table.rules.horizon * table.rules.nodes + len(table.rides)


@inlined_kernel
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


@inlined_kernel
def set_capacities(table: Timetable, work: Workspace) -> None:
    nodes = table.rules.nodes
    waits = shared_places(table) - len(table.rides)
    for first in range(0, waits, nodes):
        for hub in range(nodes):
            work.capacity[first + hub] = table.rules.hub_capacity[hub]
    for ride in range(len(table.rides)):
        work.capacity[waits + ride] = table.rides[ride, SEATS]


@inlined_kernel
def start_empty(table: Timetable, day: Ints, work: Workspace) -> None:
    """Begin a day with all parcels refused. `work.capacity` must hold that of the hubs and rides."""
    basis = work.basis
    basis.size[0] = work.next_row[0] = 0
    noise = 0
    for place in range(shared_places(table)):
        # A little extra room, different for each place, keeps the simplex from cycling.
        noise = (noise * 1103515245 + 12345) % 2**31
        basis.room[place] = work.capacity[place] + 1e-6 * (1 + noise / 2**31)
        basis.price[place] = 0.0
        basis.line[place] = NONE
    for row in range(len(day)):
        key = key_of(basis, row)
        basis.lengths[key] = REFUSAL
        basis.rows[key] = row
        basis.values[key] = 0.0
        basis.amounts[key] = day[row, COUNT]


@inlined_kernel
def _update_tolls(table: Timetable, day: Ints, first: int, work: Workspace) -> None:
    """Set the tolls of the places that the commodity at row `first` can use."""
    basis, events = work.basis, work.events
    end = events.first_at[collected(table.rules, day[first, DEADLINE])]
    for event in range(events.first_at[day[first, RELEASE]], end):
        place = events.table[event, PLACE]
        work.toll[place] = basis.price[place] + FULL_PLACE_TOLL * (basis.room[place] < 0.5)


@inlined_kernel
def _offer_ways(table: Timetable, day: Ints, first: int, end: int, work: Workspace) -> tuple[float, int]:
    """Offer each row of a commodity its cheapest way, or its refusal if that way costs more than it earns.
    Returns the value gained and the pivots, which are -1 if the basis is full."""
    rules, basis = table.rules, work.basis
    entering = len(basis.inverse)
    gained = staying = 0.0
    pivots = 0
    is_priced = False
    for row in range(first, end):
        worth = work.worth[row]
        row_price = profit(basis, key_of(basis, row))
        if max(worth, 0.0) - row_price <= SMALLEST_GAIN:
            continue
        if not is_priced:
            _update_tolls(table, day, first, work)
            staying = price_ways(rules, day, first, work.toll, work.events)
            is_priced = True
        start, cost = cheapest_start(rules, day, row, work.events)
        if max(worth - cost - staying, 0.0) - row_price <= SMALLEST_GAIN:
            continue
        basis.rows[entering] = row
        basis.lengths[entering], basis.values[entering] = REFUSAL, 0.0
        if worth > cost + staying:
            length = list_way(rules, work.events, start, day[row, DEADLINE], basis.ways[entering])
            basis.lengths[entering], basis.values[entering] = length, worth
        gain = profit(basis, entering) - row_price  # earlier pivots may have changed the tolls
        if gain > SMALLEST_GAIN:
            amount = pivot(basis, NONE, gain)
            if amount < 0:
                return gained, -1
            gained += gain * amount
            pivots += 1
    return gained, pivots


@inlined_kernel
def _free_places(basis: Basis) -> tuple[float, int]:
    """Leave room on the places whose price is negative. Returns the value gained and the pivots."""
    gained = 0.0
    pivots = 0
    for line in range(basis.size[0] - 1, -1, -1):
        gain = -basis.price[basis.tight[line]]
        if gain > SMALLEST_GAIN:
            gained += gain * max(0.0, pivot(basis, line, gain))
            pivots += 1
    return gained, pivots


@inlined_kernel
def optimise(table: Timetable, day: Ints, enough: float, work: Workspace) -> int:
    """Go round the commodities with the events listed, until a whole round brings no pivot or `enough` value
    is gained. After PAUSED, another call goes on."""
    basis = work.basis
    gained = 0.0
    effort = quiet_rows = 0
    pivots = 1  # the values may have changed since the last call
    while quiet_rows < len(day):
        if pivots:
            gain, pivots = _free_places(basis)
            gained += gain
        if gained > enough:
            return ENOUGH
        if effort > TUNING.most_effort:
            return PAUSED
        first = work.next_row[0]
        end = commodity_end(day, first)
        work.next_row[0] = end % len(day)
        if not is_due_unseen(table.rules, day, first):
            gain, offered = _offer_ways(table, day, first, end, work)
            if offered < 0:
                return STUCK
            gained += gain
            pivots += offered
        quiet_rows = 0 if pivots else quiet_rows + end - first
        events = work.events.first_at[day[first, DEADLINE]] - work.events.first_at[day[first, RELEASE]]
        effort += 3 * events + pivots * (1_000 + basis.size[0] ** 2 // 4)
    return OPTIMAL


@inlined_kernel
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
    return bound


@inlined_kernel
def _round_down(rules: Rules, bound: float) -> float:
    """The highest value of a loading that `bound` allows."""
    if rules.value_step:
        return float(np.floor((bound + 1e-6 + 1e-12 * bound) / rules.value_step)) * rules.value_step
    return bound


@inlined_kernel
def _round_to_loads(table: Timetable, day: Ints, work: Workspace) -> float:
    """Load whole parcels, the LP's whole parts first, within the exact capacities. Returns their worth."""
    basis = work.basis
    size = basis.size[0]
    room = work.free
    for place in range(shared_places(table)):
        room[place] = work.capacity[place]
    for row in range(len(day)):
        work.refused[row] = day[row, COUNT]
    work.loads[:] = 0
    loaded = 0.0
    for allowance in (0.01, 0.5, 0.99):
        for index in range(size + len(day)):
            column = index if index < size else key_of(basis, index - size)
            row, length = basis.rows[column], basis.lengths[column]
            extra = min(int(basis.amounts[column] + allowance) - work.loads[column], work.refused[row])
            if length == REFUSAL or extra <= 0:
                continue
            for position in range(length):
                extra = min(extra, room[basis.ways[column, position]])
            for position in range(length):
                room[basis.ways[column, position]] -= extra
            work.refused[row] -= extra
            work.loads[column] += extra
            loaded += extra * work.worth[row]
    return loaded


@inner_kernel
def start_day(table: Timetable, day: Ints, work: Workspace) -> None:
    """`start_empty` with the timetable's own capacities."""
    list_events(table, day, PEAKS, work.events)
    set_capacities(table, work)
    start_empty(table, day, work)


@inner_kernel
def load_day(
    table: Timetable, day: Ints, ceiling: float, added: float, work: Workspace
) -> tuple[float, float, int]:
    """Go on from the workspace's basis. Returns the worth loaded, a bound and the status of `optimise`.

    The bound is on the worth of any loading less `added`, and is at most `ceiling`, which must be such a
    bound already. Parcels that are due before their way is known are left out."""
    reprice(work.basis)
    status = optimise(table, day, ceiling - 0.01 * table.rules.value_step, work)
    bound = ceiling
    if status != ENOUGH:
        reprice(work.basis)  # to shed the rounding errors of many pivots
        bound = min(ceiling, _round_down(table.rules, _priced_bound(table, day, work) - added))
    return _round_to_loads(table, day, work), bound, status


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


@inner_kernel
def meets(value: float, bound: float) -> bool:
    return value >= bound - 1e-9 - 1e-14 * bound


class Loadings(NamedTuple):
    """By day: the value and the parcels of a loading, and a bound on the value of any."""

    values: Floats
    parcels: Ints
    bounds: Floats

    @classmethod
    def of(cls, days: int) -> "Loadings":
        return cls(np.zeros(days), np.zeros(days, np.int64), np.zeros(days))


@kernel
def load_days(
    table: Timetable, rows: Ints, values: Floats, starts: Ints, found: Loadings, work: Workspace
) -> int:
    """`load_day` for each day, until a loading misses its bound. Returns that day, whose LP is still in the
    workspace, or else the number of days."""
    for index in range(len(starts) - 1):
        day = rows[starts[index] : starts[index + 1]]
        set_worth(values[starts[index] : starts[index + 1]], work)
        ceiling = reachable_value(table, day, work)[1]
        start_day(table, day, work)
        loaded, bound, _ = load_day(table, day, ceiling, 0.0, work)
        found.values[index], found.bounds[index] = loaded, bound
        found.parcels[index] = 0
        for load in work.loads:
            found.parcels[index] += load
        if not meets(loaded, bound):
            return index
    return len(starts) - 1
