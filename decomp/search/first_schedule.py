"""A decent schedule at once, ahead of all set-up that takes longer."""

import math

from decomp.runtime.run import Run
from instances.schedule import Schedule
from models import shortcuts
from models.heuristics.fixed_tour import fixed_schedule
from models.heuristics.local_search import SINGLE_PRECISION_ERROR

MOVES_PER_STEP = 100  # of the day, for each vehicle: enough for a route to take shape
MOST_MOVES = 10_000


def offer_first_schedule(run: Run) -> None:
    """A brief anneal on every rank, and the FIXED tour if it may be better. A collective call.

    Nothing slow lies ahead where the reach DP is ready, as it is for all but the first of `daily`'s days."""
    problem = run.problem
    searches = run.uses("local-search") and run.uses("annealing") and not run.aids.has_reach_graph
    if searches:
        run.compile("annealing")
        with run.ledger.timing("local search"):
            found = run.team.best(*_brief_anneal(run))[1]
        run.best.offer([found], "start")
    if problem.allows(shortcuts.FIXED_TOUR):
        fixed = fixed_schedule(problem.roads)
        # The first rank's figure, since a sum in single precision may differ between processors.
        most = run.team.broadcast(_connected(run, fixed)) if searches else math.inf
        if most + SINGLE_PRECISION_ERROR > run.best.objective:
            run.best.offer([fixed], "start")


def _brief_anneal(run: Run) -> tuple[float, Schedule]:
    network = run.problem.network
    run.ledger.pieces |= {"local-search", "annealing"}
    moves = min(MOST_MOVES, MOVES_PER_STEP * network.horizon * network.vehicles)
    start = Schedule.at_depot(network.vehicles)
    found = run.aids.local_search.anneal(start, run.problem.demand.weights, moves, run.random(), run.clock)
    return _connected(run, found), found


def _connected(run: Run, schedule: Schedule) -> float:
    return run.aids.local_search.estimate(schedule, run.problem.demand.weights)
