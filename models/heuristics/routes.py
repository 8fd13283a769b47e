"""Routes for local search, and the random moves between them.

A route is a vehicle's hubs in order, with a hub repeated for each step of waiting, and then a 0. It
reaches its first hub as early as it can, and leaves its last as late as it can.
"""

from typing import NamedTuple

import numpy as np

from instances.instance import Ints
from models.compiling import inner_kernel


class RoadNetwork(NamedTuple):
    """Arrays with a first index hold the way forwards in time at 0, and backwards at 1."""

    horizon: int
    travel: Ints  # [direction, tail, head], with 1 for waiting
    next_hop: Ints  # [direction, tail, head]
    last: Ints  # [direction, hub]: the latest step from which the depot can still be reached
    nearest: Ints  # [direction, hub]: the other hubs by travel time
    ring: Ints  # a short round trip through all hubs
    ring_position: Ints


@inner_kernel
def route_length(route: Ints) -> int:
    length = 0
    while route[length]:
        length += 1
    return length


@inner_kernel
def copy_route(source: Ints, target: Ints) -> None:
    for position in range(route_length(source) + 1):
        target[position] = source[position]


@inner_kernel
def _reverse(route: Ints, first: int, end: int) -> None:
    for offset in range((end - first) // 2):
        route[first + offset], route[end - 1 - offset] = route[end - 1 - offset], route[first + offset]


@inner_kernel
def _below(limit: int) -> int:
    return int(np.random.random() * limit)


@inner_kernel
def _near(roads: RoadNetwork, direction: int, hub: int) -> int:
    """A random hub, mostly one close to `hub`, and at times `hub` itself."""
    hubs = len(roads.ring)
    if hub == 0:
        return 1 + _below(hubs)
    if hubs == 1 or _below(8) == 0:
        return hub
    return roads.nearest[direction, hub, _below(1 + _below(hubs - 1))]


@inner_kernel
def _around(roads: RoadNetwork, hub: int, stride: int) -> int:
    return roads.ring[(roads.ring_position[hub] + stride) % len(roads.ring)]


@inner_kernel
def _redraft(roads: RoadNetwork, direction: int, route: Ints, other: Ints, draft: Ints) -> int:
    """Write the route with one stretch changed into `draft`, and return its length."""
    travel, length, move = roads.travel[direction], route_length(route), _below(10)
    cut = _below(length + 1) if _below(3) else max(0, length - _below(8))
    for position in range(cut):
        draft[position] = route[position]
    size, resume, hub = cut, min(length, cut + _below(4)), route[cut - 1] if cut else 0
    if move < 3:  # change, insert or delete a few stops
        for _ in range(_below(3)):
            hub = draft[size] = _near(roads, direction, hub)
            size += 1
    elif move < 5 and 0 < cut < resume < length:  # another way between two stops, in the same time
        spare = 0
        for position in range(cut, resume + 1):
            spare += travel[route[position - 1], route[position]]
        for _ in range(12):
            following = _near(roads, direction, hub)
            if travel[hub, following] + travel[following, route[resume]] <= spare:
                spare -= travel[hub, following]
                hub = draft[size] = following
                size += 1
        for _ in range(min(spare - travel[hub, route[resume]], roads.horizon)):
            draft[size] = hub
            size += 1
    elif move < 6:  # drive a stretch the other way round
        resume = min(length, cut + 2 + _below(1 + _below(length + 1)))
        for position in range(resume - 1, cut - 1, -1):
            draft[size] = route[position]
            size += 1
    elif move < 9:  # go round the ring, for a while or for the rest of the day
        stride = (1 if _below(3) else 1 + _below(1 + len(roads.ring) // 4)) * (2 * _below(2) - 1)
        stops = roads.horizon if _below(2) else 1 + _below(len(roads.ring) + 1)
        resume = min(length, cut + stops + _below(3) - 1)
        if hub == 0 or _below(3) == 0:
            hub = _around(roads, _near(roads, direction, hub), -stride)
        for _ in range(stops):
            hub = draft[size] = _around(roads, hub, stride)
            size += 1
    else:  # go on as some vehicle does from some stop, possibly turned along the ring
        other_length, turn = route_length(other), _below(len(roads.ring)) * _below(2)
        resume = length
        for position in range(_below(other_length), other_length):
            draft[size] = _around(roads, other[other_length - 1 - position if direction else position], turn)
            size += 1
    for position in range(resume, length):
        draft[size] = route[position]
        size += 1
    return size


@inner_kernel
def _fit(roads: RoadNetwork, direction: int, draft: Ints, size: int, route: Ints) -> int:
    """Drive the draft for as long as the day allows, then use up the time left. Returns the length."""
    travel, last = roads.travel[direction], roads.last[direction]
    hub = step = length = 0
    for position in range(size + 8):
        target = draft[position] if position < size else _near(roads, direction, hub)
        if size <= position < size + 4:  # as the route went on from here the time before
            for earlier in range(length - 1):
                if route[earlier] == hub and route[earlier + 1] != hub:
                    target = route[earlier + 1]
        if step + travel[hub, target] > last[target]:
            size = min(size, position)
            continue
        while True:
            following = roads.next_hop[direction, hub, target]
            step += travel[hub, following]
            hub = route[length] = following
            length += 1
            if hub == target:
                break
    while length and step + travel[hub, 0] > roads.horizon:
        length -= 1
        before = route[length - 1] if length else 0
        hub, step = before, step - travel[before, hub]
    while length and step + travel[hub, 0] < roads.horizon:
        route[length] = hub
        length, step = length + 1, step + 1
    route[length] = 0
    return length


@inner_kernel
def mutate(roads: RoadNetwork, routes: Ints, scratch: Ints) -> int:
    """Change one vehicle's route at random, and return that vehicle. Its old route is in scratch[0].

    Half of the moves keep the end of the day in place and push the morning, by working backwards.
    """
    vehicle, direction = _below(len(routes)), _below(2)
    old, source, draft, route = scratch[0], scratch[1], scratch[2], routes[vehicle]
    copy_route(route, old)
    copy_route(route, source)
    length = route_length(source)
    if direction:
        _reverse(source, 0, length)
    while length > 1 and source[length - 1] == source[length - 2]:
        length -= 1
    source[length] = 0
    size = _redraft(roads, direction, source, routes[_below(len(routes))], draft)
    length = _fit(roads, direction, draft, size, route)
    if direction:
        _reverse(route, 0, length)
    return vehicle


@inner_kernel
def same_route(route: Ints, other: Ints) -> bool:
    position = 0
    while route[position] and route[position] == other[position]:
        position += 1
    return bool(route[position] == other[position])
