"""Compiling or loading the kernels that a run needs, in groups that the ranks share out."""

import logging
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from decomp.parallel.memory import set_aside
from decomp.parallel.team import Team
from decomp.runtime.cache_lock import turn_to_compile
from decomp.runtime.options import Options
from instances.instance import Instance, Scenario
from instances.schedule import Schedule
from models.clock import Clock
from models.compiling import on_first_compiling
from models.formulation.paths import best_mixture
from models.problem import Problem
from models.relaxations.cut_sets import violated_cut_sets
from models.relaxations.endings import SAMPLED_DAYS, EndingBounds
from models.root_lp import RootLp
from models.second_stage.exact import SecondStage

LOADING_MB = 32  # LLVM ends the process if it runs out of memory, so this much must be free beforehand
TOUR = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)]])

_done: set[str] = set()


def first_kernels(instance: Instance, options: Options) -> list[str]:
    """What a method is sure to need. Its parts ask for the rest when their turn comes."""
    if options.method == "best-scenario":
        return all_kernels(instance)
    if options.method not in ("auto", "benders", "ph"):
        return ["loader"]
    has_dp = instance.vehicles == 1 and options.uses("reach")
    is_led_by_tours = has_dp and options.method == "auto" and options.uses("tour-search")
    return ["loader", *["reach"] * has_dp, *(["endings"] if is_led_by_tours else ["annealing", "climbing"])]


def all_kernels(instance: Instance) -> list[str]:
    """For ranks that each plan days of their own, and so cannot stop their clocks together."""
    for_tours = ["reach", "endings"] * (instance.vehicles == 1)
    return ["loader", "annealing", "climbing", "paths", "cut-set", "first-order", *for_tours]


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
    return Problem(instance, 1e8)


def _load(problem: Problem) -> None:
    for schedule in (TOUR, Schedule.at_depot(1)):
        SecondStage(problem.instance, schedule).served(problem.demand)


def _solve_dp(problem: Problem) -> None:
    if graph := problem.graph(Clock()):
        graph.solve(problem.demand.kinds, problem.demand.weights)


def _bound_an_ending(problem: Problem, days: int = 1) -> None:
    bounds = EndingBounds(problem.network, problem.demand.subset([0] * days))
    bounds.tighten([0], bounds.loosest(), 1.0, -1.0, days == 1, Clock())


def _anneal(problem: Problem) -> None:
    problem.local_search.anneal(TOUR, problem.demand.weights, 1, np.random.default_rng(0), Clock())
    problem.local_search.connected(TOUR, problem.demand.weights)


def _climb(problem: Problem) -> None:
    served, random = np.zeros(1, np.int64), np.random.default_rng(0)
    problem.local_search.climb(TOUR, served, problem.demand, problem.crowd_relaxation, 1, random, Clock())


def _cut(problem: Problem) -> None:
    network, flow = problem.network, np.zeros(len(problem.network))
    violated_cut_sets(network.arcs, network.distance, problem.demand.kinds[:0], flow[:0], flow, True, 0.0)


def _solve_root(problem: Problem) -> None:
    root = RootLp(problem, with_crowds=False)
    root.improve()
    root.lp.cut_rides(root.iterate)


def _mix(problem: Problem) -> None:
    flow, one = np.zeros(len(problem.network)), np.ones(1)
    problem.heaviest_flow(flow)
    best_mixture(np.zeros((1, 1), np.int64), one, one, flow, 1.0, 1)


def _play(problem: Problem) -> None:
    from models.dynamic.policies import compile_policies  # which only `evaluate` needs

    compile_policies()


# For each group: about how many seconds it takes to compile, and a call of all its kernels.
GROUPS: dict[str, tuple[float, Callable[[Problem], None]]] = {
    "loader": (9, _load),
    "reach": (2, _solve_dp),
    "endings": (3, _bound_an_ending),
    "annealing": (6, _anneal),
    "climbing": (3, _climb),
    "cut-set": (1, _cut),
    "first-order": (8, _solve_root),
    "paths": (1, _mix),
    "shared prices": (2, partial(_bound_an_ending, days=2 * SAMPLED_DAYS + 1)),
    "dynamic": (4, _play),
}
