"""Routes for local search, and the small steps from which its moves build them.

`routes[vehicle, step]` is the node at which the vehicle is in that step, or UNDER_WAY. It is at the depot
at step 0 and at the horizon only: it reaches its first hub as early as it may, and leaves its last one as
late. The waits before its first ride and after its last stand for time at the depot, if that is cheaper.
"""

from typing import NamedTuple

import numpy as np

from instances.arrays import Ints
from models.compiling import inner_kernel
from models.formulation.network import Network, Ride
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.roads import NEVER, hub_distances, short_ring

UNDER_WAY = -1
BREAK_STEPS, BREAK_EARLIEST, BREAK_LATEST = range(3)  # the columns of `Map.breaks`


class Tuning(NamedTuple):
    """Odds of n mean one draw in n."""

    wait_odds: int = 24  # of staying at a hub, as good routes seldom wait
    # Of starting in the morning, and of going on until the evening. Only such moves change a route's phase.
    long_move_odds: int = 6
    turn_odds: int = 50  # of turning the whole fleet, which is slow, and pays only in symmetric cities
    most_short_stops: int = 14  # in any other move, as a longer stretch seldom fits
    detour_tries: int = 6  # in a row, before a bridge fills its spare time with waiting


TUNING = Tuning()


class Map(NamedTuple):
    """The roads as one vehicle sees them. A period is a type of vehicle and a table of travel times."""

    vehicle: int
    periods: Ints  # [vehicle, step]
    travel: Ints  # [period, tail, head]. A way from or to the depot takes all the time outside the route
    least: Ints  # [period, tail, head]: the quickest way, by other hubs if need be
    breaks: Ints  # by vehicle, with 0 steps for none
    next_hop: Ints
    nearest: Ints  # [node]: the other hubs by travel time
    ring: Ints  # a short round trip through all hubs
    ring_position: Ints


def map_of(network: Network) -> Map:
    roads = network.roads
    numbers: dict[bytes, int] = {}
    table_at = np.array([numbers.setdefault(table.tobytes(), len(numbers)) for table in roads.travel])
    tables = roads.travel[np.unique(table_at, return_index=True)[1]]
    distances = np.array([hub_distances(table) for table in tables])
    by_type = [_with_depot(network, own, tables, distances) for own in range(len(network.types))]
    ring = short_ring(roads.least_travel)
    to_others = roads.least_travel + 2 * NEVER * np.eye(network.nodes, dtype=int)
    return Map(
        vehicle=0,
        periods=len(tables) * network.vehicle_type[:, None] + np.r_[table_at, table_at[-1]],
        travel=np.concatenate([travel for travel, _ in by_type]),
        least=np.concatenate([least for _, least in by_type]),
        breaks=np.array([own.rest or (0, 0, 0) for own in roads.vehicles]),
        next_hop=network.next_hop,
        nearest=1 + np.argsort(to_others[:, 1:], kind="stable"),
        ring=ring,
        ring_position=np.argsort(np.r_[0, ring]) - 1,
    )


def _with_depot(network: Network, own_type: int, tables: Ints, distances: Ints) -> tuple[Ints, Ints]:
    arcs = network.arcs[~network.is_ride & (network.arc_type == own_type)]
    leaving, returning = arcs[arcs[:, TAIL] == 0], arcs[arcs[:, HEAD] == 0]
    out, back = np.full((2, network.nodes), NEVER)
    np.minimum.at(out, leaving[:, HEAD], leaving[:, ARRIVAL])
    np.minimum.at(back, returning[:, TAIL], network.horizon - returning[:, DEPARTURE])
    travel = tables.copy()
    least = distances.copy()
    travel[:, 0, 1:] = out[1:]
    travel[:, 1:, 0] = back[1:]
    least[:, 0, 1:] = (out[1:, None] + distances[:, 1:, 1:]).min(axis=1)
    least[:, 1:, 0] = (distances[:, 1:, 1:] + back[1:]).min(axis=2)
    return travel, least


def route_of(roads: Map, vehicle: int, rides: list[Ride]) -> Ints:
    horizon = roads.periods.shape[1] - 1
    route = np.full(horizon + 1, UNDER_WAY)
    route[[0, horizon]] = 0
    if rides:
        travel = roads.travel[roads.periods[vehicle, 0]]
        step = travel[0, rides[0][TAIL]]
        for tail, departure, _, arrival in rides:
            route[step : departure + 1] = tail
            step = arrival
        last_hub = rides[-1][HEAD]
        route[step : horizon - travel[last_hub, 0] + 1] = last_hub
    return route


def rides_on(route: Ints) -> list[Ride]:
    steps = np.flatnonzero(route > 0)
    moves = np.column_stack([route[steps[:-1]], steps[:-1], route[steps[1:]], steps[1:]])
    return moves[moves[:, TAIL] != moves[:, HEAD]].tolist()


@inner_kernel
def seen_by(roads: Map, vehicle: int) -> Map:
    return Map(
        vehicle,
        roads.periods,
        roads.travel,
        roads.least,
        roads.breaks,
        roads.next_hop,
        roads.nearest,
        roads.ring,
        roads.ring_position,
    )


@inner_kernel
def travel_time(roads: Map, step: int, tail: int, head: int) -> int:
    return roads.travel[roads.periods[roads.vehicle, step], tail, head]


@inner_kernel
def least_time(roads: Map, step: int, tail: int, head: int) -> int:
    """An estimate, as the travel times may change on the way."""
    return roads.least[roads.periods[roads.vehicle, step], tail, head]


@inner_kernel
def below(limit: int) -> int:
    """A random whole number from 0 on."""
    return int(np.random.random() * limit)


@inner_kernel
def next_stop(route: Ints, step: int) -> int:
    """The first step from this one on at which the vehicle is at a node."""
    while route[step] == UNDER_WAY:
        step += 1
    return step


@inner_kernel
def last_stop(route: Ints, step: int) -> int:
    while route[step] == UNDER_WAY:
        step -= 1
    return step


@inner_kernel
def on_duty(route: Ints) -> tuple[int, int]:
    """When the first ride leaves and the last one arrives. Without rides, the first is not the earlier."""
    horizon = len(route) - 1
    start = next_stop(route, 1)
    end = last_stop(route, horizon - 1)
    while start < end and route[start + 1] == route[start]:
        start += 1
    while start < end and route[end - 1] == route[end]:
        end -= 1
    return start, end


@inner_kernel
def stands_for_break(route: Ints, rest: Ints, first: int, last: int) -> bool:
    """Whether the vehicle waits at a hub for a whole break, between these two steps."""
    waited = 0
    for step in range(max(first, rest[BREAK_EARLIEST]), min(last, rest[BREAK_LATEST] + rest[BREAK_STEPS])):
        waited = waited + 1 if 0 < route[step] == route[step + 1] else 0
        if waited == rest[BREAK_STEPS]:
            return True
    return False


@inner_kernel
def copy_steps(source: Ints, target: Ints, first: int, end: int) -> None:
    for vehicle in range(len(source)):
        for step in range(first, end):
            target[vehicle, step] = source[vehicle, step]


@inner_kernel
def near(roads: Map, step: int, hub: int) -> int:
    """A random hub, mostly one close to `hub`, and at times `hub` itself."""
    hubs = len(roads.ring)
    if hub == 0:
        return 1 + below(hubs)
    if hubs == 1 or below(TUNING.wait_odds) == 0:
        return hub
    one = roads.nearest[hub, below(1 + below(hubs - 1))]
    other = roads.nearest[hub, below(hubs - 1)]
    return one if travel_time(roads, step, hub, one) < travel_time(roads, step, hub, other) else other


@inner_kernel
def around(roads: Map, hub: int, stride: int) -> int:
    """The hub that lies so many places further along the ring."""
    return roads.ring[(roads.ring_position[hub] + stride) % len(roads.ring)]


@inner_kernel
def drive(roads: Map, route: Ints, step: int, target: int) -> int:
    """Go on from the stop at `step`, or wait there for one step. Returns the arrival, which the caller
    must know to be within the route."""
    while True:
        following = roads.next_hop[route[step], target]
        arrival = step + travel_time(roads, step, route[step], following)
        for between in range(step + 1, arrival):
            route[between] = UNDER_WAY
        route[arrival] = following
        step = arrival
        if following == target:
            return step


@inner_kernel
def _keeps_in_reach(roads: Map, step: int, here: int, hub: int, goal: int, latest: int) -> bool:
    arrival = step + travel_time(roads, step, here, hub)
    return arrival <= latest and arrival + least_time(roads, arrival, hub, goal) <= latest


@inner_kernel
def follow(roads: Map, route: Ints, step: int, hubs: Ints, goal: int, latest: int) -> int:
    """Visit the hubs for as long as the goal stays in reach, but pass over those that are closed.
    Returns the last stop's step."""
    for hub in hubs:
        if _keeps_in_reach(roads, step, route[step], hub, goal, latest):
            step = drive(roads, route, step, hub)
        elif travel_time(roads, step, route[step], hub) < NEVER:
            break
    return step


@inner_kernel
def rejoin(roads: Map, route: Ints, step: int, old: Ints, earliest: int, latest: int) -> int:
    """Bridge from the stop at `step` to the first stop of `old` from `earliest` on that is in reach, by
    random hubs. Returns that stop's step, or -1 if no bridge was found up to the stop at `latest`."""
    end = next_stop(old, min(max(earliest, step), latest))
    while step + least_time(roads, step, route[step], old[end]) > end:
        if end == latest:
            return -1
        end = next_stop(old, end + 1)
    goal = old[end]
    failures = 0
    while step < end and failures < TUNING.detour_tries:
        hub = near(roads, step, route[step])
        failures += 1
        if _keeps_in_reach(roads, step, route[step], hub, goal, end) and (hub != route[step] or below(2)):
            step = drive(roads, route, step, hub)
            failures = 0
    return end if arrive(roads, route, step, goal, end) else -1


@inner_kernel
def arrive(roads: Map, route: Ints, step: int, goal: int, end: int) -> bool:
    """Go straight from the stop at `step` to be at `goal` at step `end`, and wait at either end of the way.
    Returns whether that was possible."""
    here = route[step]
    if here == goal == 0:
        route[step + 1 : end] = UNDER_WAY
        route[end] = 0
        return True
    if here != goal:
        spare = end - step - travel_time(roads, step, here, goal)
        if spare > 0 and (goal == 0 or (here and below(2))):
            route[step : step + spare + 1] = here
            step += spare
        if step + travel_time(roads, step, here, goal) > end:
            return False
        step = drive(roads, route, step, goal)
    route[step : end + 1] = goal
    return True
