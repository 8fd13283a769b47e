"""A bundle's subproblem: the schedule that is best for its own days, given a price on each arc."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from decomp.hedging.scenario_mip import ScenarioMip
from decomp.runtime.run import Run
from instances.arrays import Floats
from instances.schedule import Schedule
from models import shortcuts
from models.formulation.demand import Demand
from models.formulation.joint_model import subproblem_variables
from models.heuristics import local_search
from models.relaxations.crowds import Crowds
from models.relaxations.reach import ReachGraph
from models.work import WORK

KEPT_SCHEDULES = 40  # by a bundle; unused ones beyond these only slow the mixing
MOST_BUNDLES = 10_000  # on each rank
MOST_BUNDLE_BYTES = 500_000_000


@dataclass(frozen=True)
class Tuning:
    """Each bundle is solved in every round, so a solve must take well under a second."""

    most_mip_columns: int = 3_000
    most_mip_arcs: int = 10_000
    mip_nodes: int = 50
    # Prices change slowly, so the last answer is a good start, and a short reheating will do.
    moves: int = 4_000


TUNING = Tuning()


@dataclass(frozen=True)
class Answer:
    """`value` is what the subproblem takes the schedule's objective to be. `bound` is proven: no schedule's
    objective plus prices exceeds it."""

    schedule: Schedule
    flow: Floats
    value: float
    bound: float


class Subproblem(Protocol):
    seconds: float  # nominal, for one solve

    def solve(self, prices: Floats, start: Schedule) -> Answer: ...

    def value(self, schedule: Schedule) -> float: ...


class _Relaxed:
    """Estimates a schedule's objective by the crowd relaxation."""

    def __init__(self, run: Run, demand: Demand) -> None:
        self._run = run
        self._network = run.problem.network
        self._kinds = demand.kinds
        crowds = Crowds.none(demand)
        if run.uses(shortcuts.CROWD_BOUND.name):
            crowds = Crowds.among(run.problem, demand, run.problem.servable, run.clock)
        weights, self._constant = crowds.relaxation()
        self._own_kinds = np.flatnonzero(weights)
        self._own_weights = weights[self._own_kinds]

    def _weights(self) -> Floats:
        return np.bincount(self._own_kinds, self._own_weights, len(self._kinds)).astype(float)

    def value(self, schedule: Schedule) -> float:
        return self._constant + self._run.aids.local_search.estimate(schedule, self._weights())


class ByReachDp(_Relaxed):
    def __init__(self, graph: ReachGraph, run: Run, demand: Demand) -> None:
        super().__init__(run, demand)
        run.ledger.pieces.add("reach")
        self._graph = graph
        self.seconds = (WORK.call + WORK.arc * len(graph.targets)) / 3

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        table = self._graph.solve(self._kinds[self._own_kinds], self._own_weights, prices)
        self._run.ledger.counts["scenario_dps"] += 1
        path = table.best_path()
        flow = np.bincount(path, minlength=len(prices)).astype(float)
        best = self._constant + table.best
        return Answer(self._network.schedule_along([path]), flow, best - prices[path].sum(), best)


class ByAnnealing(_Relaxed):
    """For subproblems too large for the MIP. It proves nothing."""

    seconds = 2 * TUNING.moves * WORK.move  # with the making of its tables

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        run = self._run
        run.ledger.pieces.add("annealing")
        # The same numbers for every bundle, so that bundles that agree go on agreeing.
        random = np.random.default_rng([run.options.seed, run.progress.rounds])
        found = run.aids.local_search.anneal(
            start,
            self._weights(),
            TUNING.moves,
            random,
            run.clock,
            temperature=local_search.TUNING.reheating,
            prices=prices,
        )
        return Answer(found, self._network.flow(found), self.value(found), math.inf)


class ByMip:
    """The bundle's own MIP, cut short after a few nodes."""

    seconds = WORK.mip

    def __init__(self, run: Run, demand: Demand) -> None:
        self._run = run
        self._demand = demand
        self._mip = ScenarioMip(run, demand)

    def solve(self, prices: Floats, start: Schedule) -> Answer:
        network = self._run.problem.network
        flow, _, bound = self._mip.solve(prices, self._run.clock, nodes=TUNING.mip_nodes)
        flow = network.flow(start) if flow is None else flow
        schedule = network.schedule(flow)
        return Answer(schedule, flow, self._served(schedule) - float(network.costs @ flow), bound)

    def value(self, schedule: Schedule) -> float:
        return self._served(schedule) - self._run.evaluator.cost(schedule)

    def _served(self, schedule: Schedule) -> float:
        return float(
            self._demand.probabilities @ self._run.evaluator.served_on(self._demand, schedule).values
        )


def bundle_size(run: Run) -> int:
    """That of the options, or as much more as keeps a rank's bundles within bounds."""
    network = run.problem.network
    bundle_bytes = 8 * (3 * len(network) + KEPT_SCHEDULES * network.vehicles * network.horizon)
    most = run.team.size * max(1, min(MOST_BUNDLES, MOST_BUNDLE_BYTES // bundle_bytes))
    return max(run.options.bundle_size, math.ceil(np.count_nonzero(run.problem.demand.probabilities) / most))


def choose_subproblem(run: Run, size: int) -> Callable[[Run, Demand], Subproblem]:
    """For bundles of this size: the reach DP where it applies, else a MIP that is small, else annealing."""
    if graph := run.aids.reach_graph():
        return partial(ByReachDp, graph)
    problem = run.problem
    columns = subproblem_variables(problem, size)
    is_small = columns <= TUNING.most_mip_columns and len(problem.network) <= TUNING.most_mip_arcs
    return ByAnnealing if run.uses("annealing") and not is_small else ByMip


def proves_bounds(run: Run) -> bool:
    return choose_subproblem(run, bundle_size(run)) is not ByAnnealing
