"""The built-in consensus rules. An average of tours is not a tour; each rule makes one of it.

All ranks call a rule, each with the schedules of its own bundles, and all get the same proposal.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from decomp.diagrams import beam, prices
from decomp.runtime.run import Run
from instances.arrays import Floats
from instances.schedule import Schedule
from models import shortcuts

UNION_MOVES = 10_000  # the union has few arcs, so a short anneal will do


def _flows(run: Run, schedules: list[Schedule]) -> Iterator[tuple[Schedule, Floats]]:
    for schedule in dict.fromkeys(schedules):
        run.clock.check()
        yield schedule, run.problem.network.flow(schedule)


def heaviest(run: Run, own: list[Schedule], mean_flow: Floats) -> Schedule:
    """The heaviest flow through the averaged arcs."""
    return run.problem.network.rounded(mean_flow)


def nearest(run: Run, own: list[Schedule], mean_flow: Floats) -> Schedule:
    """The scenario tour with the least expected squared distance to all others: that nearest the mean."""
    nearness = {schedule: -float(np.square(flow - mean_flow).sum()) for schedule, flow in _flows(run, own)}
    best = max(nearness, key=nearness.__getitem__, default=run.best.schedule)
    return run.team.best(nearness.get(best, -math.inf), best)[1]


def union(run: Run, own: list[Schedule], mean_flow: Floats) -> Schedule:
    """The schedule that connects most within the union of the scenario tours' arcs: exactly, by the
    reach DP, or else as well as a beam search finds it. Until there are prices for that, the ranks anneal.

    A fleet's tours fit together only in few ways. So the beam also gets the arcs of the bundles' mixtures,
    and those of the best schedule."""
    problem = run.problem
    search = run.aids.local_search
    weights = run.aids.guiding_weights
    used = run.team.allreduce(sum((flow for _, flow in _flows(run, own)), 0 * mean_flow))
    barrier = np.where(used, 0.0, -1 - weights.sum())
    if graph := run.aids.reach_graph():
        return problem.network.schedule_along(
            [graph.solve(problem.demand.kinds, weights, barrier).best_path()]
        )
    if beam.applies(run) and prices.has_prices(run, beam.TUNING.root_rounds) and prices.has_room(run):
        return beam.best_within(run, used + mean_flow + problem.network.flow(run.best.schedule) > 0)
    if not problem.allows(shortcuts.ANNEALING):
        return nearest(run, own, mean_flow)
    start = own[0] if own else run.best.schedule
    found = search.anneal(start, weights, UNION_MOVES, run.random(), run.clock, prices=barrier)
    value = search.estimate(found, weights) + float(barrier @ problem.network.flow(found))
    return run.team.best(value, found)[1]


CONSENSUS_RULES: dict[str, Callable[[Run, list[Schedule], Floats], Schedule]] = {
    rule.__name__: rule for rule in (heaviest, nearest, union)
}
