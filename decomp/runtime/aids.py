"""What several parts derive from the problem, and so is made only once."""

from copy import copy
from functools import partial

import numpy as np

from decomp.parallel.team import Team
from instances.arrays import Floats
from models import shortcuts
from models.clock import Clock, Stopped
from models.formulation.demand import Demand
from models.formulation.problem import Problem
from models.heuristics.local_search import LocalSearch
from models.relaxations.crowds import Crowds, Relaxation
from models.relaxations.reach import ReachGraph
from models.relaxations.root_lp import RootLp

CROWD_WEIGHT = 0.2  # see `guiding_weights`


class Aids:
    """`relaxation` holds from the start, and is tighter once the crowds are counted."""

    def __init__(self, problem: Problem, graph_bytes: float, team: Team, clock: Clock) -> None:
        self._problem = problem
        self._build_graph = partial(_reach_graph, problem, graph_bytes, team, clock)
        self._graphs: list[ReachGraph | None] = []  # empty until it has been tried
        self.local_search = LocalSearch(problem)
        self.relaxation = Relaxation(problem.demand.weights, 0.0)
        self.root_lp: RootLp | None = None  # once a part works on it; the diagrams read its prices

    def for_day(self, day: Problem) -> "Aids":
        """For a problem from `Problem.one_day`, which shares the local search and the graph."""
        aids = copy(self)
        aids._problem = day
        aids.relaxation = Relaxation(day.demand.weights, 0.0)
        aids.root_lp = None
        return aids

    def reach_graph(self) -> ReachGraph | None:
        """The reach DP's graph, if it applies and fits. The first call builds it, on all ranks together."""
        if not self._graphs:
            self._graphs.append(self._build_graph())
        return self._graphs[0]

    @property
    def has_reach_graph(self) -> bool:
        """Whether one has been built."""
        return any(graph is not None for graph in self._graphs)

    def count_crowds(self, team: Team, own_demand: Demand, clock: Clock) -> None:
        """A relaxation is a sum over the days, so each rank adds its own. A collective call."""
        weights, constant = own_crowds(self._problem, own_demand, clock).relaxation()
        sums = team.allreduce(np.r_[weights, constant])
        self.relaxation = Relaxation(sums[:-1], float(sums[-1]))

    @property
    def guiding_weights(self) -> Floats:
        """For heuristics: a crowd's parcels earn little, but a tour must still want to reach them."""
        return CROWD_WEIGHT * self._problem.demand.weights + (1 - CROWD_WEIGHT) * self.relaxation.weights


def _reach_graph(problem: Problem, budget_bytes: float, team: Team, clock: Clock) -> ReachGraph | None:
    """Running out of memory is like passing the budget: the run goes on without the DP."""
    try:
        with team.together():
            return ReachGraph.build(problem, budget_bytes, clock, team.map)
    except MemoryError:
        return None


def own_crowds(problem: Problem, demand: Demand, clock: Clock) -> Crowds:
    """The crowds of all parcels that could be served, or none if there is no time to find them."""
    try:
        if problem.allows(shortcuts.CROWD_BOUND):
            return Crowds.among(problem, demand, problem.servable, clock)
    except Stopped:
        pass
    return Crowds.none(demand)
