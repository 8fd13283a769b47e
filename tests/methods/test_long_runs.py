"""What a long run keeps stays within budgets. Here those are cut, so that a short run meets them."""

import gc
import mmap
import pickle
import platform
import tracemalloc
import weakref
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from decomp import Options, generate, solve
from decomp.benders.columns import Columns, Point
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.exact_master import ROUNDS_TO_RETIRE, ExactMaster
from decomp.benders.trees.tree import Tree
from decomp.benders.trees.whole_day import WholeDay
from decomp.coordinator import Task, coordinate
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.run import Run
from decomp.search import tour_search
from models.clock import Clock, Stopped
from models.formulation.problem import Problem
from models.relaxations.root_lp import RootLp
from models.solvers import Backend

CROWDED = generate("instant", "uniform", 14, scenarios=3, hubs=6, seed=0, hub_capacity=2, vehicle_capacity=1)


@pytest.fixture
def no_room_for_endings():
    with patch.multiple(tour_search, LEAST_ENDINGS=2, BYTES_PER_BUDGET_MB=0):
        yield


def test_a_tour_search_that_can_prove_no_more_is_freed_and_benders_ends_the_proof(no_room_for_endings):
    options = Options(kernels=["reach"], solver="highs")
    run, retired, retire = Run(Problem(CROWDED, 1e8), options, Team(), Clock(), Backend()), [], Run.retire

    def watched(run, part):
        retired.append(weakref.ref(part))
        retire(run, part)

    with patch.object(Run, "retire", watched), suppress(Stopped):
        coordinate(run)
    gc.collect()
    assert [part() for part in retired] == [None]
    assert run.bound == run.objective == solve(CROWDED, method="benders", solver="highs").objective


def test_a_freed_search_still_covers_its_endings_after_a_resume(no_room_for_endings, tmp_path):
    path, optimum = tmp_path / "a.h5", solve(CROWDED, solver="highs").objective
    options = {"kernels": ["reach"], "without": ["benders", "hedging", "local-search"], "checkpoint": path}
    first = solve(CROWDED, solver="highs", **options)
    saved = Checkpoint.read(path, CROWDED).parts["tour search"]
    assert not len(saved["states"])
    assert solve(CROWDED, solver="highs", **options).bound == first.bound > optimum
    assert saved["dropped"][0] == pytest.approx(first.bound)


def test_the_exact_tree_keeps_to_its_budget():
    sizes, best = [], Tree.best

    def counted(tree, count):
        sizes.append(len(tree.open))
        return best(tree, count)

    roomy = generate("instant", "uniform", 30, scenarios=5, hubs=6, vehicles=2, seed=0)
    options = {"method": "benders", "kernels": [], "solver": "highs", "max_rounds": 60}
    with patch.object(Tree, "best", counted):
        solve(roomy, **options)
        unlimited, sizes[:] = max(sizes), []
        with patch.multiple("decomp.benders.trees.forest", MOST_NODES=1, KEPT_SHARE=0.1):
            solve(roomy, **options)
    assert max(sizes) == 1 < unlimited


def test_values_are_right_although_few_are_remembered():
    network, random = Problem(CROWDED).network, np.random.default_rng(0)
    schedules = [Problem(CROWDED).heaviest_flow(random.random(len(network))) for _ in range(5)] * 2
    runs = [Run(Problem(CROWDED), Options(), Team(), Clock(), Backend()) for _ in range(2)]
    values = runs[0].offer(schedules, "test")
    with patch("decomp.runtime.run.MOST_REMEMBERED", 2):
        assert runs[1].offer(schedules, "test") == values
    assert len(runs[1]._evaluated) <= 2 < len(runs[0]._evaluated)


def test_a_task_that_was_held_back_gets_its_whole_share_later():
    task, steps = Task("late", lambda _: None, share=2.0, held_back_until=15.0), []
    for _ in range(4):
        task.charge(1.0, ranks=1)
        steps.append(task.virtual_time)
    assert steps == [10.0, 20.0, 20.5, 21.0]


def test_a_crowded_master_retires_cuts_that_are_tight_but_hold_nothing_back():
    columns = Columns(Problem(CROWDED))
    master = ExactMaster(columns, Backend())
    first = master.solve(Clock())
    unused = np.flatnonzero(first.values[: columns.connected] == 0)[:1]
    master.add(columns.rows([(unused, np.ones(1), 0.0)] * 3 * columns.count))
    for _ in range(ROUNDS_TO_RETIRE):
        solution = master.solve(Clock())
        master.retire_slack_cuts(Point(columns, solution.values), solution.bound)
    assert len(master.cuts()) <= 1
    assert master.solve(Clock()).bound == pytest.approx(first.bound)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is known to keep freed memory")
def test_freed_memory_goes_back_to_the_system_between_rounds():
    def resident_mb():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20

    run = Run(Problem(CROWDED), Options(), Team(), Clock(), Backend())
    arrays = [np.ones(2**13) for _ in range(1600)]  # 100 MB, in pieces that come from the heap
    arrays[:] = arrays[::20]  # so that no free end of the heap goes back by itself
    before = resident_mb()
    with patch("decomp.runtime.run.RELEASE_SECONDS", 0):
        run.end_round("test")
    assert resident_mb() < before - 50


@pytest.mark.skipif(platform.system() != "Linux", reason="only Linux starts the peak afresh for each run")
@pytest.mark.parametrize(("held_mb", "runs"), [(100, 1), (10, 12)])
def test_what_runs_leave_in_reference_cycles_is_freed_without_waiting_for_python(held_mb, runs):
    held = []

    def holding(run):
        run.cycle, run.bulk = run, np.frombuffer(mmap.mmap(-1, held_mb * 2**20))
        run.bulk[:] = 1
        held.append(weakref.ref(run))
        coordinate(run)

    gc.disable()
    try:
        with patch("decomp.solving.coordinate", holding):
            for _ in range(runs):
                solve(CROWDED, solver="highs", max_rounds=2)
        assert held[0]() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("has_graph", [True, False])
def test_the_root_turns_exact_at_once_if_a_tour_search_has_left_only_a_loss_to_capacities(has_graph):
    tight = generate("instant", "uniform", 40, scenarios=3, hubs=6, seed=0, vehicle_capacity=2)
    best = solve(tight, solver="highs")
    run = Run(Problem(tight, 1e8 * has_graph), Options(), Team(), Clock(), Backend())
    run.reach_graph()
    run.offer([best.schedule], "test")
    run.tighten(best.objective + 0.5, "test")
    columns, root = Columns(run.problem), RootLp(run.problem, True, run.clock)
    whole_day = WholeDay(run, columns, BranchingSets(columns, run.clock), root, "test", {})
    for _ in range(2):  # the first gives the root a bound
        whole_day.step()
    assert bool(whole_day.forest.own_nodes(0)) != has_graph
    assert whole_day.is_open


def test_an_ending_from_another_rank_takes_no_more_than_its_budget_counts():
    long_day = generate("same-day", "uniform", 20, scenarios=3, seed=0)
    run = Run(Problem(long_day, 1e8), Options(), Team(), Clock(), Backend())
    search = tour_search.TourSearch(run, run.reach_graph())
    ending = search._open[0]
    while len(ending.arcs) < 20:
        ending = search._extend(ending)[0]
    message = pickle.dumps(replace(ending, limits=None))  # limits are counted apart
    tracemalloc.start()
    try:
        arrived = [pickle.loads(message) for _ in range(1000)]
        taken = tracemalloc.get_traced_memory()[0] / len(arrived)
    finally:
        tracemalloc.stop()
    assert arrived[0] == ending
    assert taken <= tour_search.ENDING_BYTES
