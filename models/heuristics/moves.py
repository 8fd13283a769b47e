"""The random moves of local search.

A move changes a stretch of a route, and then rejoins the old route on time, so that the rest of the day
stays as it is and need not be valued again. A move may break a rule: its price then rejects it.
"""

from typing import NamedTuple

import numpy as np

from instances.arrays import Ints
from models.compiling import inner_kernel
from models.heuristics.routes import (
    BREAK_EARLIEST,
    BREAK_LATEST,
    BREAK_STEPS,
    TUNING,
    UNDER_WAY,
    Map,
    around,
    arrive,
    below,
    drive,
    follow,
    last_stop,
    least_time,
    near,
    next_stop,
    on_duty,
    rejoin,
    seen_by,
    stands_for_break,
    travel_time,
)

# The kinds of move, which are drawn with equal chances. DUTY is drawn only where driving has a cost, and
# REST only where vehicles have breaks.
BRIDGE, SHIFT, REVERSAL, RING, COPY, SWAP, DUTY, REST = range(8)


class Scratch(NamedTuple):
    hubs: Ints  # a draft: the hubs to visit
    route: Ints


@inner_kernel
def _draft(roads: Map, move: int, routes: Ints, step: int, hubs: Ints) -> int:
    """Write the hubs to visit after the vehicle's stop at `step`, and return their number."""
    old = routes[roads.vehicle]
    horizon = len(old) - 1
    hub = old[step]
    is_long = below(2 if move >= RING else TUNING.long_move_odds) == 0  # half of all new stretches are
    stops = horizon if is_long else 2 + below(1 + below(TUNING.most_short_stops))
    if move == BRIDGE:  # none: the bridge is the move
        return 0
    if move == SHIFT:  # add or leave out a few stops, and drive the next ones so much later or sooner
        skipped = below(3)
        added = below(3) if skipped else 1
        for position in range(added):
            hub = hubs[position] = near(roads, step, hub)
        return added + _copy_stops(roads, old, step, skipped, stops, 0, hubs[added:])
    if move == REVERSAL:  # a stretch the other way round
        count = _copy_stops(roads, old, step, 0, stops, 0, hubs)
        for position in range(count // 2):
            hubs[position], hubs[count - 1 - position] = hubs[count - 1 - position], hubs[position]
        return count
    if move == RING:  # round the ring
        stride = (1 if below(3) else 1 + below(1 + len(roads.ring) // 4)) * (2 * below(2) - 1)
        hub = hub if hub and below(3) else around(roads, near(roads, step, hub), -stride)
        for position in range(stops):
            hub = hubs[position] = around(roads, hub, stride)
        return stops
    # As some vehicle drives at some time, possibly turned along the ring.
    source = routes[below(len(routes))]
    turn = below(len(roads.ring)) * (below(3) == 0)
    return _copy_stops(roads, source, below(horizon), 0, stops, turn, hubs)


@inner_kernel
def _copy_stops(roads: Map, source: Ints, step: int, skipped: int, stops: int, turn: int, hubs: Ints) -> int:
    """Draft the stops of `source` after `step`. Returns their number."""
    count = 0
    for position in range(skipped + stops):
        step = next_stop(source, step + 1)
        if step == len(source) - 1:
            break
        if position >= skipped:
            hubs[count] = around(roads, source[step], turn) if turn else source[step]
            count += 1
    return count


@inner_kernel
def _redraw(roads: Map, route: Ints, old: Ints, start: int, hubs: Ints, latest: int) -> int:
    """From the stop at `start`, visit the hubs and rejoin `old`. Returns that step, or -1."""
    step = earliest = follow(roads, route, start, hubs, old[latest], latest)
    for _ in range(2 + below(1 + below(4)) if step == start else below(2)):
        earliest = next_stop(old, min(earliest + 1, latest))
    return rejoin(roads, route, step, old, earliest, latest)


@inner_kernel
def _swap_tails(roads: Map, routes: Ints, trial: Ints, step: int, last: int) -> tuple[int, int]:
    one = below(len(routes))
    other = (one + 1 + below(len(routes) - 1)) % len(routes)
    first = end = step
    for own, theirs in ((one, other), (other, one)):
        start = last_stop(routes[own], step)
        old = routes[theirs]
        joined = rejoin(seen_by(roads, own), trial[own], start, old, step + 1, next_stop(old, last))
        first = min(first, start)
        end = -1 if min(end, joined) < 0 else max(end, joined)
        for later in range(max(joined, step), len(old)):
            trial[own, later] = old[later]
    return first, end


@inner_kernel
def _turn_fleet(fleet_roads: Map, routes: Ints, trial: Ints, hubs: Ints) -> bool:
    """Turn or mirror all routes along the ring. Where the city is nearly symmetric, that keeps their
    connections, which no move of one vehicle does."""
    horizon = routes.shape[1] - 1
    turn, mirrored = below(len(fleet_roads.ring)), below(2)
    for vehicle in range(len(routes)):
        roads = seen_by(fleet_roads, vehicle)
        old = routes[vehicle]
        route = trial[vehicle]
        count = 0
        for hub in old:
            if hub > 0:
                hubs[count] = around(roads, hub, turn - 2 * mirrored * roads.ring_position[hub])
                count += 1
        # The vehicles still meet only if they keep their times, although the depot is now nearer or further.
        skipped = 0
        step = next_stop(old, 1)
        while skipped < count and travel_time(roads, 0, 0, hubs[skipped]) > step:
            skipped += 1
            step = next_stop(old, step + 1)
        if skipped < count and step + least_time(roads, step, hubs[skipped], 0) <= horizon:
            arrive(roads, route, 0, hubs[skipped], step)
        else:
            step = 0
        step = follow(roads, route, step, hubs[skipped + 1 : count], 0, horizon)
        if rejoin(roads, route, step, old, horizon, horizon) < 0:
            return False
    return True


@inner_kernel
def _change_duty(roads: Map, route: Ints) -> bool:
    """Drop a few rides at one end of the route, and add a few. Or leave the vehicle at the depot."""
    horizon = len(route) - 1
    start, end = on_duty(route)
    if start >= end or below(TUNING.long_move_odds) == 0:
        return arrive(roads, route, 0, 0, horizon)
    dropped, added = below(4), below(3)
    if below(2):
        for _ in range(dropped):
            end = max(start, last_stop(route, end - 1))
        for _ in range(added):
            hub = near(roads, end, route[end])
            if end + travel_time(roads, end, route[end], hub) < horizon:
                end = drive(roads, route, end, hub)
        return arrive(roads, route, end, 0, horizon)
    for _ in range(dropped):
        start = min(end, next_stop(route, start + 1))
    for _ in range(added):
        hub = near(roads, start, route[start])
        departure = start - travel_time(roads, start, hub, route[start])
        if departure > 0 and departure + travel_time(roads, departure, hub, route[start]) == start:
            route[departure] = hub
            drive(roads, route, departure, route[start])
            start = departure
    return arrive(roads, route, 0, route[start], start)


@inner_kernel
def _skip_break(roads: Map, route: Ints, old: Ints, hubs: Ints) -> bool:
    """Drive the rest of the day without waiting in the hours of the break, which can then go elsewhere."""
    horizon = len(old) - 1
    rest = roads.breaks[roads.vehicle]
    start = step = last_stop(old, rest[BREAK_EARLIEST])
    count = 0
    while next_stop(old, step + 1) < horizon:
        arrival = next_stop(old, step + 1)
        if old[arrival] != old[step] or arrival > rest[BREAK_LATEST] + rest[BREAK_STEPS]:
            hubs[count] = old[arrival]
            count += 1
        step = arrival
    return arrive(roads, route, follow(roads, route, start, hubs[:count], 0, horizon), 0, horizon)


@inner_kernel
def _lacks_break(roads: Map, route: Ints) -> bool:
    rest = roads.breaks[roads.vehicle]
    if not rest[BREAK_STEPS]:
        return False
    start, end = on_duty(route)
    is_at_work = start < end and start < rest[BREAK_EARLIEST] + rest[BREAK_STEPS] and end > rest[BREAK_LATEST]
    return is_at_work and not stands_for_break(route, rest, start, end)


@inner_kernel
def _insert_break(roads: Map, route: Ints, scratch: Scratch) -> bool:
    """Wait at a stop in the hours of the break, and drive the next stops so much later."""
    horizon = len(route) - 1
    rest = roads.breaks[roads.vehicle]
    old = scratch.route
    for step in range(len(route)):
        old[step] = route[step]
    start = last_stop(old, rest[BREAK_EARLIEST] + below(rest[BREAK_LATEST] - rest[BREAK_EARLIEST] + 1))
    resumed = max(start, rest[BREAK_EARLIEST]) + rest[BREAK_STEPS]
    if start == 0 or resumed >= horizon:
        return False
    route[start : resumed + 1] = old[start]
    stops = horizon if below(2) else below(TUNING.most_short_stops)
    count = _copy_stops(roads, old, start, 0, stops, 0, scratch.hubs)
    return _redraw(roads, route, old, resumed, scratch.hubs[:count], horizon) >= 0


@inner_kernel
def _changed_steps(route: Ints, old: Ints, start: int, end: int) -> tuple[int, int]:
    """Between which two common stops the routes differ, if they do so only from `start` to `end`."""
    first, last = start, end
    while first <= end and route[first] == old[first]:
        first += 1
    if first > end:
        return start, start
    while route[last] == old[last]:
        last -= 1
    return last_stop(old, first - 1), next_stop(old, last + 1)


@inner_kernel
def mutate(
    fleet_roads: Map, routes: Ints, trial: Ints, scratch: Scratch, steps: tuple[int, int], last_kind: int
) -> tuple[int, int, int]:
    """Make one move, up to `last_kind`, in `trial`, which equals `routes`, at about the given range of steps.

    Returns (start, end, touched). The fleet's arcs change only from `start` to `end`, and `trial` only from
    `start` to before `touched`. A move that failed, or changed nothing, has `end` <= `start`.
    """
    first, last = steps
    horizon = routes.shape[1] - 1
    move = below(last_kind + 1)
    step = first + below(last - first)
    if last - first == horizon and below(TUNING.turn_odds) == 0:
        return 0, horizon * _turn_fleet(fleet_roads, routes, trial, scratch.hubs), horizon + 1
    if move == SWAP and len(routes) > 1:
        start, end = _swap_tails(fleet_roads, routes, trial, step, last)
        return start, end, horizon + 1

    roads = seen_by(fleet_roads, below(len(routes)))
    old = routes[roads.vehicle]
    route = trial[roads.vehicle]
    start = 0
    end = horizon
    if move < DUTY:
        start = last_stop(old, first if move != BRIDGE and below(TUNING.long_move_odds) == 0 else step)
        latest = next_stop(old, last)
        drafted = _draft(roads, move, routes, start, scratch.hubs)
        end = _redraw(roads, route, old, start, scratch.hubs[:drafted], latest)
        if end < 0:
            return start, start, latest + 1
    elif not (_change_duty(roads, route) if move == DUTY else _skip_break(roads, route, old, scratch.hubs)):
        return 0, 0, horizon + 1
    if _lacks_break(roads, route):
        start = 0
        end = horizon
        if not _insert_break(roads, route, scratch):
            return 0, 0, horizon + 1
    start, end = _changed_steps(route, old, start, end)
    return start, end, end


def scratch_for(horizon: int) -> Scratch:
    return Scratch(
        np.empty(2 * (horizon + TUNING.most_short_stops), np.int64), np.full(horizon + 1, UNDER_WAY)
    )
