"""Simulated annealing on the value that a fleet connects, plus the prices of its arcs."""

from typing import NamedTuple

import numpy as np

from instances.arrays import Ints
from models.compiling import kernel
from models.heuristics.connected_value import Connections, connected_value, keep_trial, try_routes
from models.heuristics.moves import Scratch, mutate
from models.heuristics.route_prices import RoutePrices, fleet_price
from models.heuristics.routes import Map, copy_steps


class Landscape(NamedTuple):
    """What a search moves in. The kinds of move up to `last_move` are drawn."""

    roads: Map
    connections: Connections
    prices: RoutePrices
    last_move: int
    scratch: Scratch


@kernel
def priced_value(landscape: Landscape, routes: Ints) -> float:
    """These routes become the present ones."""
    return connected_value(landscape.connections, routes) + fleet_price(
        landscape.roads, landscape.prices, routes
    )


@kernel
def anneal(
    landscape: Landscape,
    routes: Ints,
    best: Ints,
    steps: tuple[int, int],
    temperature: float,
    recovery: float,
    moves: int,
    seed: int,
) -> None:
    """Make moves within the `steps`, at one temperature. Updates `routes` and `best` in place.
    `recovery` is the most that a half-valued trial which is behind is taken to make up for."""
    np.random.seed(seed)
    roads, connections, prices, last_move, scratch = landscape
    best_value = priced_value(landscape, best)
    value = priced_value(landscape, routes)
    price = fleet_price(roads, prices, routes)
    trial = routes.copy()
    for _ in range(moves):
        start, end, touched = mutate(roads, routes, trial, scratch, steps, last_move)
        least_gain = temperature * np.log(np.random.random())
        gain = repricing = fleet_price(roads, prices, trial) - price if start < end else -np.inf
        if gain > -np.inf:
            gain += try_routes(connections, trial, start, end, recovery - least_gain + max(0.0, repricing))
        if gain < least_gain:
            copy_steps(routes, trial, start, touched)
            continue
        copy_steps(trial, routes, start, touched)
        keep_trial(connections, start, end)
        value += gain
        price += repricing
        if value > best_value:
            best_value = value
            copy_steps(routes, best, 0, routes.shape[1])
