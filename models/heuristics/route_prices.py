"""What routes earn from prices on the network's arcs. A route that breaks a rule earns minus infinity."""

from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel
from models.formulation.network import Network
from models.formulation.paths import longest_from, longest_to
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.vehicle_arcs import AFTER, BEFORE, LAYERS
from models.heuristics.routes import Map, next_stop, on_duty, stands_for_break


class RoutePrices(NamedTuple):
    """The best way to a route's first ride, and from its last, may take in the break. So these two tables
    are by layer. If all prices are 0 and no move can break a rule, the tables are empty."""

    vehicle_type: Ints
    staying: Floats  # by type
    moves: Floats  # [type, departure, tail, head]
    to_first_ride: Floats  # [step, type, layer, hub]
    from_last_ride: Floats


def no_prices(network: Network) -> RoutePrices:
    nothing = np.zeros((0, 0, 0, 0))
    return RoutePrices(network.vehicle_type, np.zeros(0), nothing, nothing, nothing)


def route_prices(network: Network, prices: Floats) -> RoutePrices:
    arcs = network.arcs
    types = len(network.types)
    moves = np.full((types, network.horizon, network.nodes, network.nodes), -np.inf)
    rides = np.flatnonzero(network.is_ride)
    where = (network.arc_type[rides], arcs[rides, DEPARTURE], arcs[rides, TAIL], arcs[rides, HEAD])
    np.maximum.at(moves, where, prices[rides])

    # A break's price is spread over its steps.
    stands = np.flatnonzero((arcs[:, TAIL] == arcs[:, HEAD]) & (arcs[:, TAIL] > 0))
    durations = arcs[stands, ARRIVAL] - arcs[stands, DEPARTURE]
    for delay in range(durations.max(initial=0)):
        own = stands[durations > delay]
        where = (network.arc_type[own], arcs[own, DEPARTURE] + delay, arcs[own, TAIL], arcs[own, TAIL])
        np.maximum.at(moves, where, prices[own] / durations[durations > delay])

    others = ~network.is_ride
    graph = (network.tails[others], network.heads[others], network.vertices)
    shape = (network.horizon + 1, types, LAYERS, network.nodes)
    return RoutePrices(
        vehicle_type=network.vehicle_type,
        staying=prices[:types].copy(),
        moves=moves,
        to_first_ride=longest_from(*graph, network.sources, prices[others]).reshape(shape).copy(),
        from_last_ride=longest_to(*graph, network.sinks, prices[others]).reshape(shape).copy(),
    )


@inner_kernel
def _route_price(prices: RoutePrices, own_type: int, rest: Ints, route: Ints) -> float:
    start, end = on_duty(route)
    if start >= end:
        return prices.staying[own_type]
    between = 0.0
    step = start
    while step < end:
        arrival = next_stop(route, step + 1)
        between += prices.moves[own_type, step, route[step], route[arrival]]
        step = arrival
    before = prices.to_first_ride[start, own_type, :, route[start]]
    after = prices.from_last_ride[end, own_type, :, route[end]]
    outside = max(before[BEFORE] + after[BEFORE], before[AFTER] + after[AFTER])
    if stands_for_break(route, rest, start, end):
        outside = max(outside, before[BEFORE] + after[AFTER])
    return between + outside


@inner_kernel
def fleet_price(roads: Map, prices: RoutePrices, routes: Ints) -> float:
    total = 0.0
    if len(prices.staying):
        for vehicle in range(len(routes)):
            total += _route_price(
                prices, prices.vehicle_type[vehicle], roads.breaks[vehicle], routes[vehicle]
            )
    return total
