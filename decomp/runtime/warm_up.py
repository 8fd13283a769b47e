"""Compile the kernels before any clock starts, one process at a time."""

import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial

import numpy as np
from filelock import FileLock, Timeout

from decomp.parallel.team import Team
from instances.generator import generate
from instances.schedule import Schedule
from models.clock import Clock
from models.compiling import cache_folder
from models.formulation.paths import best_mixture
from models.heuristics.fixed_tour import fixed_schedule
from models.problem import Problem
from models.relaxations.cut_sets import violated_cut_sets
from models.relaxations.endings import SAMPLED_DAYS, EndingBounds
from models.root_lp import RootLp
from models.second_stage.exact import SecondStage

LOCK_SECONDS = 300

_done: set[Callable[[], object]] = set()


def warm_up(team: Team, clock: Clock, *, searches: bool = True) -> None:
    """Compile all kernels or, without `searches`, only the second stage."""
    compile_once(team, clock, _first_calls() if searches else _first_calls()[:1])


def compile_once(team: Team, clock: Clock, calls: Sequence[Callable[[], object]]) -> None:
    """The root fills the cache and the others then read it. A stop signal skips all but the first call."""
    for roots_turn in (True, False):
        for call in calls if team.is_root == roots_turn else ():
            if call not in _done and (call is calls[0] or not clock.interrupted):
                with _cache_lock(clock) if roots_turn else ExitStack():
                    call()
                _done.add(call)
        team.barrier()


def _cache_lock(clock: Clock) -> ExitStack:
    """Keeps apart the jobs of one install that start at once. Where locks fail, the work goes on without."""
    stack, folder, patience = ExitStack(), cache_folder(), Clock(LOCK_SECONDS, clock)
    install = zlib.crc32(os.fsencode(__file__))
    with suppress(OSError, NotImplementedError):
        while folder is not None and not patience.expired():
            with suppress(Timeout):
                stack.enter_context(FileLock(folder / f"compiling-{install:x}.lock", timeout=0.2))
                break
    return stack


@cache
def _first_calls() -> list[Callable[[], object]]:
    return list(_calls_on(Problem(generate("instant", "uniform", 4, scenarios=1, hubs=2), 1e8), Clock()))


def _calls_on(problem: Problem, clock: Clock) -> Iterator[Callable[[], object]]:
    network, demand, random = problem.network, problem.demand, np.random.default_rng(0)
    schedule, flow, served = fixed_schedule(problem.instance), np.zeros(len(network)), np.zeros(1, np.int64)

    one = np.ones(1)

    def bound_an_ending(by_loading: bool) -> None:
        bounds = EndingBounds(network, demand.subset([0] * (2 * SAMPLED_DAYS + 1)))
        bounds.tighten([0], bounds.loosest(), 1.0, -1.0, by_loading, clock)

    def solve_root() -> None:
        root = RootLp(problem, with_crowds=False)
        root.improve()
        root.lp.cut_rides(root.iterate)

    def solve_dp() -> None:
        if graph := problem.graph(clock):
            graph.solve(demand.kinds, demand.weights)

    yield lambda: [SecondStage(problem.instance, own).served(demand) for own in (schedule, Schedule([[]]))]
    yield solve_dp
    yield partial(bound_an_ending, True)
    yield partial(bound_an_ending, False)
    yield partial(problem.local_search.anneal, schedule, demand.weights, 1, random, clock)
    yield partial(problem.local_search.connected, schedule, demand.weights)
    yield partial(
        problem.local_search.climb, schedule, served, demand, problem.crowd_relaxation, 1, random, clock
    )
    yield partial(
        violated_cut_sets, network.arcs, network.distance, demand.kinds[:0], flow[:0], flow, True, 0.0
    )
    yield solve_root
    yield partial(problem.heaviest_flow, flow)
    yield partial(best_mixture, np.zeros((1, 1), np.int64), one, one, flow, 1.0, 1)
