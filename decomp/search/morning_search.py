"""The tour search from the start of the day, for instances whose capacities bind in the morning."""

from dataclasses import replace

from decomp.runtime.run import Run
from decomp.search.tour_search import TourSearch
from instances.errors import InputError
from instances.instance import Scenario
from models.formulation.demand import Demand
from models.formulation.mirror import mirrored
from models.problem import Problem
from models.second_stage.exact import SecondStage

JUDGED_DAYS = 50  # enough to tell in which half of the day the loss is
MOST_ROWS = 1_000_000  # more would take seconds to mirror, in which no limit holds


def morning_search(run: Run) -> TourSearch | None:
    """An ending shows only the losses within it. So the tour search runs on the mirrored instance as
    well, if the best schedule loses more in the first half of the day than in the second."""
    instance = run.problem.instance
    if instance.promise_steps >= instance.horizon_steps or not run.uses("endings"):
        return None
    if len(run.problem.demand.rows) > MOST_ROWS:
        return None
    if not run.team.on_root(lambda: _loss(run, True) > _loss(run, False) + run.problem.granularity):
        return None
    try:
        problem = Problem(mirrored(instance), run.options.kernel_bytes)
    except InputError:  # the extra steps pass the limits of an instance
        return None
    graph = problem.graph(run.clock, run.team.map)
    return None if graph is None else TourSearch(run, graph, mirror=problem)


def _loss(run: Run, in_the_morning: bool) -> float:
    """What the parcels of one half of the day would lose among themselves."""
    instance = run.problem.instance
    noon = (instance.horizon_steps - instance.promise_steps) / 2
    days = [
        day.parcels[(day.parcels[:, 2] < noon) == in_the_morning] for day in instance.scenarios[:JUDGED_DAYS]
    ]
    half = instance.with_days(list(map(Scenario, days)))
    roomy = replace(half, hub_capacity=max(map(len, days)), vehicle_capacity=max(map(len, days)))
    served = [
        SecondStage(own, run.schedule, clock=run.clock).loaded(Demand.of(half)) for own in (roomy, half)
    ]
    return float((served[0] - served[1]).mean())
