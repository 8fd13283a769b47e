"""Schedules from the master's fractional points."""

from decomp.benders.columns import Point
from decomp.runtime.run import Run
from instances.instance import Floats
from instances.schedule import Schedule
from models.heuristics.local_search import SINGLE_PRECISION_ERROR


def offer_rounded(run: Run, point: Point, source: str) -> None:
    """Evaluating is costly, so only a schedule that connects enough to be the best is offered."""
    schedule = run.problem.heaviest_flow(point.flow)
    if connected_weight(run, schedule, run.problem.demand.weights) > run.objective - SINGLE_PRECISION_ERROR:
        run.offer([schedule], source)


def connected_weight(run: Run, schedule: Schedule, weights: Floats) -> float:
    """The root's figure, since a sum in single precision may differ between processors."""
    return run.team.broadcast(run.problem.local_search.connected(schedule, weights))
