"""Routes for local search, and the random moves between them.

`routes[vehicle, step]` is the node at which the vehicle is in that step, or UNDER_WAY. It is at the
depot at step 0 and at the horizon only. A move changes a stretch, and then rejoins the old route on
time, so that the rest of the day stays as it is and need not be valued again.
"""

from typing import NamedTuple

import numpy as np

from instances.instance import Ints
from models.compiling import inner_kernel

UNDER_WAY = -1
MOST_SHORT_STOPS, MOST_SHORT_DRAFT = 14, 20  # a longer stretch seldom fits; the draft adds a few stops
# One draw in so many waits, as good routes seldom do. Only moves that reach the start or the end of the day
# can change a route's phase, so some edits and many new stretches go that far.
WAIT_ODDS, MORNING_ODDS, LONG_ODDS, NEW_ROUTE_ODDS = 24, 6, 8, 2
DETOUR_TRIES = 6  # in a row, before a bridge fills its spare time with waiting
# A move is a number below TURN. Each kind has those below its own, down to the kind before.
BRIDGE, SHIFT, REVERSAL, RING, COPY, SWAP, TURN = 25, 55, 63, 78, 90, 98, 100


class RoadNetwork(NamedTuple):
    travel: Ints  # [tail, head], with 1 for waiting
    least: Ints  # [tail, head]: the quickest way, by other hubs if need be
    next_hop: Ints
    nearest: Ints  # [node]: the other hubs by travel time
    ring: Ints  # a short round trip through all hubs
    ring_position: Ints


@inner_kernel
def _below(limit: int) -> int:
    return int(np.random.random() * limit)


@inner_kernel
def next_stop(route: Ints, step: int) -> int:
    """The first step from this one on at which the vehicle is at a node."""
    while route[step] == UNDER_WAY:
        step += 1
    return step


@inner_kernel
def _last_stop(route: Ints, step: int) -> int:
    while route[step] == UNDER_WAY:
        step -= 1
    return step


@inner_kernel
def copy_steps(source: Ints, target: Ints, first: int, end: int) -> None:
    for vehicle in range(len(source)):
        for step in range(first, end):
            target[vehicle, step] = source[vehicle, step]


@inner_kernel
def _near(roads: RoadNetwork, hub: int) -> int:
    """A random hub, mostly one close to `hub`, and at times `hub` itself."""
    hubs = len(roads.ring)
    if hub == 0:
        return 1 + _below(hubs)
    if hubs == 1 or _below(WAIT_ODDS) == 0:
        return hub
    one, other = roads.nearest[hub, _below(1 + _below(hubs - 1))], roads.nearest[hub, _below(hubs - 1)]
    return one if roads.travel[hub, one] < roads.travel[hub, other] else other


@inner_kernel
def _around(roads: RoadNetwork, hub: int, stride: int) -> int:
    return roads.ring[(roads.ring_position[hub] + stride) % len(roads.ring)]


@inner_kernel
def _drive(roads: RoadNetwork, route: Ints, step: int, target: int) -> int:
    """Go on from the stop at `step`, or wait there for one step. Returns the arrival."""
    while True:
        hub = route[step]
        following = roads.next_hop[hub, target]
        arrival = step + roads.travel[hub, following]
        for between in range(step + 1, arrival):
            route[between] = UNDER_WAY
        route[arrival], step = following, arrival
        if following == target:
            return step


@inner_kernel
def _rejoin(roads: RoadNetwork, route: Ints, step: int, old: Ints, earliest: int, latest: int) -> int:
    """Bridge from the stop at `step` to the first stop of `old` from `earliest` on that is in reach, by
    random hubs. Returns that stop's step, or -1 if no bridge was found up to the stop at `latest`."""
    end = next_stop(old, min(max(earliest, step), latest))
    while step + roads.least[route[step], old[end]] > end:
        if end == latest:
            return -1
        end = next_stop(old, end + 1)
    goal, failures = old[end], 0
    while step < end and failures < DETOUR_TRIES:
        hub = _near(roads, route[step])
        failures += 1
        if step + roads.travel[route[step], hub] + roads.least[hub, goal] <= end and (
            hub != route[step] or _below(2)
        ):
            step, failures = _drive(roads, route, step, hub), 0
    if route[step] == goal == 0:
        route[step + 1 : end], route[end] = UNDER_WAY, 0
        return end
    if route[step] != goal:
        spare = end - step - roads.travel[route[step], goal]
        if spare < 0:
            return -1
        for _ in range(spare if goal == 0 or (route[step] and _below(2)) else 0):
            step = _drive(roads, route, step, route[step])
        step = _drive(roads, route, step, goal)
    route[step : end + 1] = goal
    return end


@inner_kernel
def _draft(roads: RoadNetwork, move: int, routes: Ints, old: Ints, step: int, hubs: Ints) -> int:
    """Write the hubs to visit after the stop at `step`, and return their number."""
    horizon, hub, count = len(old) - 1, old[step], 0
    stops = (
        horizon
        if _below(NEW_ROUTE_ODDS if move >= REVERSAL else LONG_ODDS) == 0
        else 2 + _below(1 + _below(MOST_SHORT_STOPS))
    )
    if move < BRIDGE:  # none: the bridge is the move
        return 0
    if RING > move >= REVERSAL:  # round the ring
        stride = (1 if _below(3) else 1 + _below(1 + len(roads.ring) // 4)) * (2 * _below(2) - 1)
        hub = hub if hub and _below(3) else _around(roads, _near(roads, hub), -stride)
        for position in range(stops):
            hub = hubs[position] = _around(roads, hub, stride)
        return stops
    source, turn, skipped = old, 0, 0
    if move < SHIFT:  # add or leave out a few stops, and drive the next ones so much later or sooner
        skipped = _below(3)
        for _ in range(_below(3) if skipped else 1):
            hub = hubs[count] = _near(roads, hub)
            count += 1
    elif move >= RING:  # as some vehicle drives at some time, possibly turned along the ring
        source, step, turn = (
            routes[_below(len(routes))],
            _below(horizon),
            _below(len(roads.ring)) * (_below(3) == 0),
        )
    for position in range(skipped + stops):
        step = next_stop(source, step + 1)
        if step == horizon:
            break
        if position >= skipped:
            hubs[count] = _around(roads, source[step], turn) if turn else source[step]
            count += 1
    for position in range(count // 2 if REVERSAL > move >= SHIFT else 0):  # a stretch the other way round
        hubs[position], hubs[count - 1 - position] = hubs[count - 1 - position], hubs[position]
    return count


@inner_kernel
def _swap_tails(roads: RoadNetwork, routes: Ints, trial: Ints, step: int, last: int) -> tuple[int, int]:
    one = _below(len(routes))
    other, first, end = (one + 1 + _below(len(routes) - 1)) % len(routes), step, step
    for own, theirs in ((one, other), (other, one)):
        start, old = _last_stop(routes[own], step), routes[theirs]
        joined = _rejoin(roads, trial[own], start, old, step + 1, next_stop(old, last))
        first, end = min(first, start), -1 if min(end, joined) < 0 else max(end, joined)
        for later in range(max(joined, step), len(old)):
            trial[own, later] = old[later]
    return first, end


@inner_kernel
def _follow(roads: RoadNetwork, route: Ints, step: int, hubs: Ints, goal: int, latest: int) -> int:
    """Visit the hubs for as long as the goal stays in reach. Returns the last stop's step."""
    for hub in hubs:
        if step + roads.travel[route[step], hub] + roads.least[hub, goal] > latest:
            break
        step = _drive(roads, route, step, hub)
    return step


@inner_kernel
def _turn_fleet(roads: RoadNetwork, routes: Ints, trial: Ints, hubs: Ints) -> bool:
    """Turn or mirror all routes along the ring. Where the city is nearly symmetric, that keeps their
    connections, which no move of one vehicle does."""
    horizon, turn, mirrored = routes.shape[1] - 1, _below(len(roads.ring)), _below(2)
    for vehicle in range(len(routes)):
        old, count = routes[vehicle], 0
        for hub in old:
            if hub > 0:
                hubs[count] = _around(roads, hub, turn - 2 * mirrored * roads.ring_position[hub])
                count += 1
        # The vehicles still meet only if they keep their times, although the depot is now nearer or further.
        skipped, step = 0, next_stop(old, 1)
        while skipped < count and roads.travel[0, hubs[skipped]] > step:
            skipped, step = skipped + 1, next_stop(old, step + 1)
        on_time = skipped < count and step + roads.least[hubs[skipped], 0] <= horizon
        arrival = _follow(roads, trial[vehicle], 0, hubs[skipped : skipped + on_time], 0, horizon)
        while 0 < arrival < step:
            arrival = _drive(roads, trial[vehicle], arrival, hubs[skipped])
        step = _follow(roads, trial[vehicle], arrival, hubs[skipped + 1 : count], 0, horizon)
        if _rejoin(roads, trial[vehicle], step, old, horizon, horizon) < 0:
            return False
    return True


@inner_kernel
def mutate(
    roads: RoadNetwork, routes: Ints, trial: Ints, hubs: Ints, first: int, last: int
) -> tuple[int, int, int]:
    """Make one move in `trial`, which equals `routes`, at about the steps from `first` to before `last`.

    Returns (start, end, touched). The fleet's arcs change only from `start` to `end`, and `trial` only
    from `start` to before `touched`. A move that failed, or changed nothing, has `end` <= `start`.
    """
    move, step, horizon = _below(TURN), first + _below(last - first), routes.shape[1] - 1
    if move >= SWAP and last - first == horizon:
        return 0, horizon * _turn_fleet(roads, routes, trial, hubs), horizon + 1
    if move >= COPY and len(routes) > 1:
        start, end = _swap_tails(roads, routes, trial, step, last)
        return start, end, horizon + 1
    vehicle, step = _below(len(routes)), first if move >= BRIDGE and _below(MORNING_ODDS) == 0 else step
    old, route = routes[vehicle], trial[vehicle]
    start, latest = _last_stop(old, step), next_stop(old, last)
    drafted = _draft(roads, move, routes, old, start, hubs)
    step = earliest = _follow(roads, route, start, hubs[:drafted], old[latest], latest)
    for _ in range(2 + _below(1 + _below(4)) if step == start else _below(2)):
        earliest = next_stop(old, min(earliest + 1, latest))
    end, changed = _rejoin(roads, route, step, old, earliest, latest), start
    while changed < end and route[changed] == old[changed]:
        changed += 1
    return start, end if changed < end else start, latest + 1 if end < 0 else end
