"""Compiling or loading the kernels that a run needs, in groups that the ranks share out."""

import logging
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.sparse import csr_array

from decomp.parallel.memory import set_aside
from decomp.parallel.team import Team
from decomp.runtime.cache_lock import turn_to_compile
from instances.generator import generate
from instances.instance import Instance, Scenario
from instances.schedule import Schedule
from models.clock import Clock
from models.compiling import on_first_compiling
from models.diagrams.potentials import Potentials
from models.diagrams.relaxed import Relaxed
from models.formulation.paths import best_mixture
from models.formulation.problem import Problem
from models.from_instance import compiled, orders_of
from models.heuristics.fixed_tour import fixed_schedule
from models.heuristics.local_search import LocalSearch
from models.heuristics.loops.search import LoopSearch
from models.relaxations.crowds import Relaxation
from models.relaxations.cut_sets import CutSets
from models.relaxations.endings import SAMPLED_DAYS, EndingBounds
from models.relaxations.reach import ReachGraph
from models.relaxations.root_lp import RootLp
from models.second_stage.branching import LoadingTree
from models.second_stage.exact import SecondStage
from models.second_stage.loading import Loadings, load_days, make_workspace

LOADING_MB = 32  # LLVM ends the process if it runs out of memory, so this much must be free beforehand
TOUR = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)]])

_done: set[str] = set()


def warm_up(team: Team, clock: Clock, groups: Sequence[str]) -> None:
    """Each rank puts its share into the cache, and then reads the others'. A collective call.
    A stop signal skips all but the loader, which any result needs."""
    missing = team.broadcast([name for name in groups if name not in _done])
    for index in team.own_share([GROUPS[name][0] for name in missing]):
        _call(missing[index], clock)
    team.barrier()
    for name in groups:
        _call(name, clock)
    team.barrier()


class _NotInCache(BaseException):
    """No Exception, as Numba would take one for a fault of the kernel."""


def _refuse_to_compile() -> None:
    raise _NotInCache


def _call(name: str, clock: Clock) -> None:
    if name not in _done and (name == "loader" or not clock.interrupted):
        seconds, call = GROUPS[name]
        message = f"compiling kernels, once for all runs: {name} (about {seconds:g} s)"
        announce = partial(logging.getLogger("microhub").info, message)
        set_aside(LOADING_MB).close()
        try:
            with on_first_compiling(_refuse_to_compile):  # loading needs no lock
                call(_sample())
        except _NotInCache:
            with turn_to_compile(name, clock), on_first_compiling(announce):
                call(_sample())
        _done.add(name)


@cache
def _sample() -> Problem:
    instance = Instance(
        travel_steps=[[0, 1, 1], [1, 0, 1], [1, 1, 0]],
        horizon_steps=6,
        promise_steps=3,
        vehicles=1,
        vehicle_capacity=1,
        hub_capacity=1,
        scenarios=[Scenario([[1, 2, 0], [1, 2, 0], [2, 1, 1]])],
    )
    return compiled(instance)


def _load(problem: Problem) -> None:
    for schedule in (TOUR, Schedule.at_depot(1)):
        SecondStage(problem, schedule).served(problem.demand)
    table, day = SecondStage(problem, TOUR).table, problem.demand.day(0)
    work = make_workspace(table.rules, len(table.rides), problem.demand.starts)
    load_days(table, day.rows, day.values, problem.demand.starts, Loadings.of(1), work)
    LoadingTree(table, day, work, Clock()).search(np.inf)
    problem.network.flow(TOUR)


def _solve_dp(problem: Problem) -> None:
    if graph := ReachGraph.build(problem, 1e8, Clock()):
        graph.solve(problem.demand.kinds, problem.demand.weights)


def _bound_an_ending(problem: Problem, days: int = 1) -> None:
    bounds = EndingBounds(problem, problem.demand.subset([0] * days))
    bounds.tighten([0], bounds.loosest(), 1.0, -1.0, days == 1, Clock())


def _anneal(problem: Problem) -> None:
    search = LocalSearch(problem)
    weights = problem.demand.weights
    search.anneal(TOUR, weights, 1, np.random.default_rng(0), Clock(), prices=problem.network.costs)
    search.estimate(TOUR, weights)


def _climb(problem: Problem) -> None:
    screen = Relaxation(problem.demand.weights, 0.0)
    random = np.random.default_rng(0)
    LocalSearch(problem).climb(TOUR, np.zeros(1), problem.demand, screen, 1, random, Clock())


def _search_loops(problem: Problem) -> None:
    search = LoopSearch(problem, problem.demand.weights)
    random = np.random.default_rng(0)
    fleet = search.like(TOUR, random)
    fleet = search.anneal(fleet, 1000, random, Clock())
    search.estimate(fleet)
    search.climb(fleet, problem.demand, 1, random, Clock())
    search.loops(fleet)


def _cut(problem: Problem) -> None:
    CutSets(problem).violated(problem.demand.kinds[:0], np.zeros(0), np.zeros(len(problem.network)))


def _solve_root(problem: Problem) -> None:
    root = RootLp(problem, with_crowds=False)
    root.improve()
    root.lp.cut_rides(root.iterate)


def _build_diagram(problem: Problem) -> None:
    kinds, weights = problem.demand.kinds, problem.demand.weights
    no_prices = csr_array((len(kinds), len(problem.network)))
    potentials = Potentials(problem.network, kinds, weights, no_prices)
    Relaxed(potentials, 1, 10, 0.0, Team()).advance(Clock())


def _mix(problem: Problem) -> None:
    flow = np.zeros(len(problem.network))
    one = np.ones(1)
    best_mixture(np.zeros((1, 1), np.int64), one, one, flow, 1.0, 1)


def _play(_: Problem) -> None:
    """On a day that is crowded enough for places to be priced."""
    from models.dynamic.policies import play_days  # which only `evaluate` needs

    instance = generate("same-day", "uniform", 12, scenarios=2, hubs=2, hub_capacity=1)
    problem = compiled(instance)
    second_stage = SecondStage(problem, fixed_schedule(problem.roads))
    days = [(0, orders_of(instance, instance.scenarios[:1]))]
    list(play_days(problem, second_stage, days, "anticipatory", None, Clock()))


# For each group: about how many seconds it takes to compile, and a call of all its kernels.
GROUPS: dict[str, tuple[float, Callable[[Problem], None]]] = {
    "loader": (12, _load),
    "reach": (2, _solve_dp),
    "endings": (3, _bound_an_ending),
    "annealing": (6, _anneal),
    "climbing": (3, _climb),
    "loops": (12, _search_loops),
    "cut-set": (1, _cut),
    "first-order": (8, _solve_root),
    "diagram": (6, _build_diagram),
    "mixing": (1, _mix),
    "shared prices": (2, partial(_bound_an_ending, days=2 * SAMPLED_DAYS + 1)),
    "dynamic": (4, _play),
}
