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
from models.solvers import Model

# Each bundle is solved in every round, so a solve must take well under a second.
MOST_MIP_COLUMNS, MOST_MIP_ARCS, MIP_NODES, MIP_GAP = 3_000, 10_000, 50, 1e-4
# On each rank. With more columns than these, a MIP is built anew for each solve.
MOST_BUNDLES, MOST_BUNDLE_BYTES, MOST_KEPT_COLUMNS = 10_000, 500_000_000, 300_000
KEPT_SCHEDULES = 40  # by a bundle; unused ones beyond these only slow the mixing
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
        crowds = Crowds.among(self._network, demand, run.problem.servable * run.uses("crowds"), run.clock)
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

    def __init__(self, keeps_model: bool, run: Run, demand: Demand) -> None:
        self._run, self._demand, self._network = run, demand, run.problem.network
        self._keeps_model = keeps_model
        self._model: Model | None = None
        self._last: Floats | None = None

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        model = self._model or self._run.backend.load(compact_program(self._network, self._demand))
        self._model = model if self._keeps_model else None
        model.set_objective(np.arange(len(prices)), prices)
        solution = model.solve_mip(self._run.clock, start=self._last, gap=MIP_GAP, nodes=MIP_NODES)
        self._run.clock.check()
        values = self._last if solution.values is None else solution.values
        self._last = values if self._keeps_model else None
        flow = self._network.flow(start) if values is None else values[: len(prices)].round()
        schedule = self._network.schedule(flow)
        return Answer(schedule, flow, self.value(schedule), solution.bound)

    def value(self, schedule: Schedule) -> float:
        run = self._run
        served = SecondStage(run.problem.instance, schedule, run.backend, run.clock).served(self._demand)
        return float(self._demand.probabilities @ served)


def bundle_size(run: Run) -> int:
    """That of the options, or as much more as keeps a rank's bundles within bounds."""
    network = run.problem.network
    bundle_bytes = 8 * (3 * len(network) + KEPT_SCHEDULES * network.vehicles * network.horizon)
    most = run.team.size * max(1, min(MOST_BUNDLES, MOST_BUNDLE_BYTES // bundle_bytes))
    return max(run.options.bundle_size, math.ceil(np.count_nonzero(run.problem.demand.probabilities) / most))


def choose_subproblem(run: Run, may_use_mip: bool, size: int) -> Callable[[Run, Demand], Subproblem]:
    """For bundles of this size: the reach DP where it applies, else a MIP that is small, else annealing."""
    if graph := run.reach_graph():
        return partial(ByReachDp, graph)
    demand, arcs = run.problem.demand, len(run.problem.network)
    columns = size * commodity_variables(
        run.problem.instance, demand.day(int(np.diff(demand.starts).argmax()))
    )
    is_small = columns <= MOST_MIP_COLUMNS and arcs <= MOST_MIP_ARCS
    if not may_use_mip or (run.uses("annealing") and not is_small):
        return ByAnnealing
    return partial(ByMip, demand.days / size * (columns + arcs) <= MOST_KEPT_COLUMNS * run.team.size)


def proves_bounds(run: Run) -> bool:
    return choose_subproblem(run, True, bundle_size(run)) is not ByAnnealing
