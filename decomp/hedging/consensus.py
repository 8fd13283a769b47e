"""The built-in consensus rules. An average of tours is not a tour; each rule makes one of it."""

from collections.abc import Callable

import numpy as np

from decomp.runtime.plugins import Opinions
from decomp.runtime.run import Run
from instances.schedule import Schedule

UNION_MOVES = 10_000  # the union has few arcs, so a short anneal will do


def heaviest(run: Run, opinions: Opinions) -> list[Schedule]:
    """The heaviest flow through the averaged arcs."""
    return [run.problem.heaviest_flow(opinions.mean_flow)]


def nearest(run: Run, opinions: Opinions) -> list[Schedule]:
    """The scenario tour with the least expected squared distance to all others: that nearest the mean."""
    flow = run.problem.network.flow
    distinct = dict.fromkeys(opinions.schedules)
    return [min(distinct, key=lambda schedule: float(np.square(flow(schedule) - opinions.mean_flow).sum()))]


def union(run: Run, opinions: Opinions) -> list[Schedule]:
    """The schedule that connects most within the union of the scenario tours' arcs: exactly, by the
    reach DP, or else as well as annealing finds it."""
    problem = run.problem
    used = sum(map(problem.network.flow, dict.fromkeys(opinions.schedules)))
    weights = problem.guiding_weights
    barrier = np.where(used, 0.0, -1 - weights.sum())
    if graph := problem.graph(run.clock):
        return [
            Schedule([problem.network.tour(graph.solve(problem.demand.kinds, weights, barrier).best_path())])
        ]
    start, random = opinions.schedules[0], np.random.default_rng([run.options.seed, run.rounds])
    return [problem.local_search.anneal(start, weights, UNION_MOVES, random, run.clock, prices=barrier)]


CONSENSUS_RULES: dict[str, Callable[[Run, Opinions], list[Schedule]]] = {
    rule.__name__: rule for rule in (heaviest, nearest, union)
}
