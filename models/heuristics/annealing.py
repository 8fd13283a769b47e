"""Simulated annealing on the weight of the parcels that a fleet connects, transfers included."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.instance import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.heuristics.routes import MOST_SHORT_DRAFT, RoadNetwork, copy_steps, mutate, next_stop
from models.lanes import LANES, load, smaller, splat, store, total, unless_above

LATE = 1e9


class ReachObjective(NamedTuple):
    """What a schedule earns, and the tables from which that is worked out. There are two of each:
    `side[step]` is the one of the present routes, and a trial writes to the other."""

    weights: NDArray[np.float32]  # [release, origin - 1, destination - 1], padded to whole lanes
    has_releases: NDArray[np.bool_]
    promise: int
    recovery: float  # the most that a trial which is behind is taken to make up for
    prices: Floats  # [departure, tail, head]
    arrival: NDArray[np.float32]  # [side, step, hub - 1, destination - 1]: the earliest from there
    earned: Floats  # [side, step]: by the kinds released and the arcs that leave then
    side: Ints


@inner_kernel
def try_routes(objective: ReachObjective, routes: Ints, start: int, end: int, hopeless: float) -> float:
    """The gain over the present routes, which differ only between the two steps. Earliest arrivals
    are swept back from `end` until one promise before `start`: earlier parcels are due by then.
    The sweep gives up, with -inf, if it has lost more than `hopeless` on the way."""
    arrival, side, gain = objective.arrival, objective.side, 0.0
    steps, hubs, width = arrival.shape[1:]
    size = hubs * width
    for step in range(end - 1, max(0, start - objective.promise) - 1, -1):
        own, earned = 1 - side[step], 0.0
        now, later = (
            (own * steps + step) * size,
            ((side[step + 1] ^ (step + 1 < end)) * steps + step + 1) * size,
        )
        for at in range(0, size, LANES):
            store(arrival, now + at, load(arrival, later + at))
        for route in routes:
            if route[step] < 0:
                continue
            reached = next_stop(route, step + 1)
            tail, head = route[step], route[reached]
            earned += objective.prices[step, tail, head]
            if tail and head and tail != head:
                here = now + (tail - 1) * width
                there = ((side[reached] ^ (reached < end)) * steps + reached) * size + (head - 1) * width
                for at in range(0, width, LANES):
                    store(arrival, here + at, smaller(load(arrival, here + at), load(arrival, there + at)))
                arrival[own, step, tail - 1, head - 1] = min(arrival[own, step, tail - 1, head - 1], reached)
        if objective.has_releases[step]:
            deadline, in_time = splat(step + objective.promise), splat(0.0)
            for at in range(0, size, LANES):
                in_time = in_time + unless_above(
                    load(arrival, now + at), deadline, load(objective.weights, step * size + at)
                )
            earned += total(in_time)
        objective.earned[own, step] = earned
        gain += earned - objective.earned[side[step], step]
        if gain < -hopeless:
            return -np.inf
    return gain


@inner_kernel
def keep_trial(objective: ReachObjective, start: int, end: int) -> None:
    for step in range(max(0, start - objective.promise), end):
        objective.side[step] ^= 1


@kernel
def reach_value(objective: ReachObjective, routes: Ints) -> float:
    """The value of these routes, which become the present ones."""
    horizon = routes.shape[1] - 1
    objective.earned[:], objective.arrival[:, horizon] = 0.0, LATE
    value = try_routes(objective, routes, 0, horizon, np.inf)
    keep_trial(objective, 0, horizon)
    return value


@kernel
def anneal(
    roads: RoadNetwork,
    objective: ReachObjective,
    routes: Ints,
    best: Ints,
    steps: tuple[int, int],
    temperature: float,
    moves: int,
    seed: int,
) -> None:
    """Make moves within the `steps`, at one temperature. Updates `routes` and `best` in place."""
    np.random.seed(seed)
    best_value, value = reach_value(objective, best), reach_value(objective, routes)
    trial, hubs = routes.copy(), np.empty(routes.shape[1] + MOST_SHORT_DRAFT, np.int64)
    for _ in range(moves):
        start, end, touched = mutate(roads, routes, trial, hubs, steps[0], steps[1])
        least_gain = temperature * np.log(np.random.random())
        gain = (
            try_routes(objective, trial, start, end, objective.recovery - least_gain)
            if start < end
            else -np.inf
        )
        if gain < least_gain:
            copy_steps(routes, trial, start, touched)
            continue
        copy_steps(trial, routes, start, touched)
        keep_trial(objective, start, end)
        value += gain
        if value > best_value:
            best_value = value
            copy_steps(routes, best, 0, routes.shape[1])
