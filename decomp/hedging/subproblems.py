"""A bundle's subproblem: the schedule that is best for its own days, given a price on each arc."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from decomp.runtime.run import Run
from instances.instance import Floats
from instances.schedule import Schedule
from models.formulation.demand import Demand
from models.formulation.joint_model import commodity_variables, compact_program
from models.relaxations.crowds import Crowds
from models.relaxations.reach import ReachGraph
from models.second_stage.exact import SecondStage

# Each bundle is solved in every round, so a solve must take well under a second.
MOST_MIP_COLUMNS, MIP_NODES, MIP_GAP = 3_000, 50, 1e-4
ANNEALING_MOVES, ANNEALING_TEMPERATURES = (
    4_000,
    (0.125, 0.01),
)  # prices change slowly, so the last answer is a good start
SECONDS_PER_DP, SECONDS_PER_TRANSITION, SECONDS_PER_MOVE = 5e-4, 4e-9, 4e-6  # nominal


@dataclass(frozen=True)
class Answer:
    """`value` is what the subproblem takes the schedule to serve. `bound` is proven: no schedule's
    parcels served plus prices exceed it."""

    schedule: Schedule
    flow: Floats
    value: float
    bound: float


class Subproblem(Protocol):
    seconds: float  # nominal, for one solve

    def solve(self, prices: Floats, start: Schedule) -> Answer: ...

    def value(self, schedule: Schedule) -> float: ...


class _Relaxed:
    """Values a schedule by the crowd relaxation: an upper bound on what it serves."""

    def __init__(self, run: Run, demand: Demand) -> None:
        self._run, self._network, self._kinds = run, run.problem.network, demand.kinds
        crowds = Crowds.among(self._network, demand, run.problem.servable * run.uses("crowds"))
        weights, self._constant = crowds.relaxation()
        self._own_kinds = np.flatnonzero(weights)
        self._own_weights = weights[self._own_kinds]

    def _weights(self) -> Floats:
        return np.bincount(self._own_kinds, self._own_weights, len(self._kinds)).astype(float)

    def value(self, schedule: Schedule) -> float:
        return self._constant + self._run.problem.local_search.connected(schedule, self._weights())


class ByReachDp(_Relaxed):
    def __init__(self, graph: ReachGraph, run: Run, demand: Demand) -> None:
        super().__init__(run, demand)
        self._graph, self.seconds = graph, SECONDS_PER_DP + SECONDS_PER_TRANSITION * len(graph.targets)

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        table = self._graph.solve(self._kinds[self._own_kinds], self._own_weights, prices)
        path, best = table.best_path(), self._constant + table.best
        flow = np.bincount(path, minlength=len(prices)).astype(float)
        return Answer(Schedule([self._network.tour(path)]), flow, best - prices[path].sum(), best)


class ByAnnealing(_Relaxed):
    """For subproblems too large for the MIP. It proves nothing."""

    seconds = ANNEALING_MOVES * SECONDS_PER_MOVE

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        run = self._run
        random = np.random.default_rng([run.options.seed, run.rounds])
        found = run.problem.local_search.anneal(
            start,
            self._weights(),
            ANNEALING_MOVES,
            random,
            run.clock,
            temperatures=ANNEALING_TEMPERATURES,
            prices=prices,
        )
        return Answer(found, self._network.flow(found), self.value(found), math.inf)


class ByMip:
    """The bundle's own MIP, with true capacities, started from its last solution."""

    seconds = 0.3  # nominal, for a MIP near the size limit

    def __init__(self, run: Run, demand: Demand) -> None:
        self._run, self._demand, self._network = run, demand, run.problem.network
        self._model = run.backend.load(compact_program(self._network, demand))
        self._last: Floats | None = None

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        self._model.set_objective(np.arange(len(prices)), prices)
        solution = self._model.solve_mip(self._run.clock, start=self._last, gap=MIP_GAP, nodes=MIP_NODES)
        self._run.clock.check()
        self._last = self._last if solution.values is None else solution.values
        flow = self._network.flow(start) if self._last is None else self._last[: len(prices)].round()
        schedule = self._network.schedule(flow)
        return Answer(schedule, flow, self.value(schedule), solution.bound)

    def value(self, schedule: Schedule) -> float:
        run = self._run
        served = SecondStage(run.problem.instance, schedule, run.backend, run.clock).served(self._demand)
        return float(self._demand.probabilities @ served)


def choose_subproblem(run: Run, may_use_mip: bool) -> Callable[[Run, Demand], Subproblem]:
    """The reach DP where it applies, else the MIP where it is small, else annealing."""
    if graph := run.reach_graph():
        return partial(ByReachDp, graph)
    demand = run.problem.demand
    largest = demand.day(int(np.diff(demand.starts).argmax()))
    is_small = (
        commodity_variables(run.problem.instance, largest) * run.options.bundle_size <= MOST_MIP_COLUMNS
    )
    return ByMip if may_use_mip and (is_small or not run.uses("annealing")) else ByAnnealing


def proves_bounds(run: Run) -> bool:
    return choose_subproblem(run, may_use_mip=True) is not ByAnnealing
