"""Simulated annealing on the weight of the parcels that a fleet connects, transfers included."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.instance import Floats, Ints
from models.compiling import kernel, vector_kernel
from models.heuristics.routes import RoadNetwork, copy_route, mutate, same_route

LATE = 2**30


class ReachObjective(NamedTuple):
    """What a schedule earns, and room to work it out."""

    weights: NDArray[np.float32]  # [release, origin * nodes + destination]
    has_releases: NDArray[np.bool_]
    promise: int
    prices: Floats  # [departure, tail, head]
    arrival: NDArray[np.int32]  # [step, hub * nodes + destination]: the earliest from there
    leaving: Ints  # [step, vehicle]: tail * nodes + head of the ride that leaves then, or 0


@vector_kernel
def reach_value(roads: RoadNetwork, objective: ReachObjective, routes: Ints) -> float:
    """Earliest arrivals between all hubs, in one sweep from the end of the day back to its start."""
    travel, horizon, nodes = roads.travel[0], roads.horizon, objective.prices.shape[1]
    value = 0.0
    objective.leaving[:, :] = 0
    for vehicle in range(len(routes)):
        hub = step = position = 0
        while position == 0 or hub:
            following = routes[vehicle, position]
            value += objective.prices[step, hub, following]
            if hub and following and hub != following:
                objective.leaving[step, vehicle] = hub * nodes + following
            hub, step, position = following, step + travel[hub, following], position + 1
    objective.arrival[horizon, :] = LATE
    for step in range(horizon - 1, -1, -1):
        now, later = objective.arrival[step], objective.arrival[step + 1]
        for pair in range(len(now)):
            now[pair] = later[pair]
        for vehicle in range(len(routes)):
            if objective.leaving[step, vehicle]:
                tail, head = divmod(objective.leaving[step, vehicle], nodes)
                end = step + travel[tail, head]
                here, there = now[tail * nodes :], objective.arrival[end][head * nodes :]
                for destination in range(nodes):
                    here[destination] = min(here[destination], there[destination])
                here[head] = min(here[head], end)
        if objective.has_releases[step]:
            weights, deadline, reached = (
                objective.weights[step],
                np.int32(step + objective.promise),
                np.float32(0),
            )
            for pair in range(len(now)):
                reached += weights[pair] * np.float32(now[pair] <= deadline)
            value += float(reached)
    return value


@kernel
def anneal(
    roads: RoadNetwork,
    objective: ReachObjective,
    routes: Ints,
    best: Ints,
    scratch: Ints,
    temperatures: Floats,
    seed: int,
) -> float:
    """One move per temperature. Updates `routes` and `best` in place, and returns the best's value."""
    np.random.seed(seed)
    best_value, value = reach_value(roads, objective, best), reach_value(roads, objective, routes)
    for temperature in temperatures:
        vehicle = mutate(roads, routes, scratch)
        if same_route(routes[vehicle], scratch[0]):
            continue
        tried = reach_value(roads, objective, routes)
        if tried < value + temperature * np.log(np.random.random()):
            copy_route(scratch[0], routes[vehicle])
            continue
        value = tried
        if value > best_value:
            best_value = value
            for each in range(len(routes)):
                copy_route(routes[each], best[each])
    return best_value
