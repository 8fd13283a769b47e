"""What a long run keeps stays within budgets. Here those are cut, so that a short run meets them."""

import gc
import mmap
import pickle
import platform
import tracemalloc
import weakref
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from run_support import count_crowds, run_of, tuned

from decomp import generate, solve
from decomp.benders.columns import Columns, Point
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.exact_master import ExactMaster
from decomp.benders.trees.tree import Tree
from decomp.benders.trees.whole_day import WholeDay
from decomp.benders.tuning import TUNING
from decomp.coordinator import Coordinator
from decomp.runtime.checkpoint import Checkpoint
from decomp.search import tour_search
from models.clock import Clock
from models.from_instance import compiled
from models.relaxations.root_lp import RootLp
from models.solvers import Backend

CROWDED = generate("instant", "uniform", 14, scenarios=3, hubs=6, seed=0, hub_capacity=2, vehicle_capacity=1)


@pytest.fixture
def no_room_for_endings():
    with tuned("decomp.search.tour_search", least_endings=2, memory_share=0):
        yield


def test_a_spent_tour_search_frees_its_endings_and_benders_ends_the_proof(
    no_room_for_endings,
):
    left_at_the_end = []
    step = tour_search.TourSearch.step

    def watched(search):
        if (work := step(search)) is None:
            left_at_the_end.append(len(search._open))
        return work

    with patch.object(tour_search.TourSearch, "step", watched):
        result = solve(CROWDED, kernels=["reach"], solver="highs")
    assert left_at_the_end == [0]
    assert (result.status, result.bound_by) == ("optimal", "benders")
    assert result.objective == solve(CROWDED, method="benders", solver="highs").objective


def test_a_freed_search_still_covers_its_endings_after_a_resume(no_room_for_endings, tmp_path):
    path, optimum = tmp_path / "a.h5", solve(CROWDED, solver="highs").objective
    options = {"kernels": ["reach"], "without": ["benders", "hedging", "local-search"], "checkpoint": path}
    first = solve(CROWDED, solver="highs", **options)
    saved = Checkpoint.read(path, CROWDED).parts["tour search"]
    assert not len(saved["lengths"])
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
    network, random = compiled(CROWDED).network, np.random.default_rng(0)
    schedules = [network.rounded(random.random(len(network))) for _ in range(5)] * 2
    roomy, forgetful = (run_of(CROWDED).best for _ in range(2))
    values = roomy.offer(schedules, "test")
    with patch("decomp.runtime.best.MOST_REMEMBERED", 2):
        assert forgetful.offer(schedules, "test") == values
    assert len(forgetful._objectives) <= 2 < len(roomy._objectives)


def test_a_crowded_master_retires_cuts_that_are_tight_but_hold_nothing_back():
    columns = Columns(compiled(CROWDED))
    master = ExactMaster(columns, Backend())
    first = master.solve(Clock())
    unused = np.flatnonzero(first.values[: columns.connected] == 0)[:1]
    master.add(columns.rows([(unused, np.ones(1), 0.0)] * 3 * columns.count))
    for _ in range(TUNING.rounds_to_retire):
        solution = master.solve(Clock())
        master.retire_slack_cuts(Point(columns, solution.values), solution.bound)
    assert len(master.cuts()) <= 1
    assert master.solve(Clock()).bound == pytest.approx(first.bound)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is known to keep freed memory")
def test_freed_memory_goes_back_to_the_system_between_rounds():
    def resident_mb():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20

    run = run_of(CROWDED)
    arrays = [np.ones(2**13) for _ in range(1600)]  # 100 MB, in pieces that come from the heap
    arrays[:] = arrays[::20]  # so that no free end of the heap goes back by itself
    before = resident_mb()
    with patch("decomp.runtime.progress.RELEASE_SECONDS", 0):
        run.end_round("test")
    assert resident_mb() < before - 50


@pytest.mark.skipif(platform.system() != "Linux", reason="only Linux starts the peak afresh for each run")
@pytest.mark.parametrize(("held_mb", "runs"), [(100, 1), (10, 12)])
def test_what_runs_leave_in_reference_cycles_is_freed_without_waiting_for_python(held_mb, runs):
    held = []
    work_through = Coordinator.work_through

    def holding(coordinator, plan):
        coordinator.cycle = coordinator
        coordinator.bulk = np.frombuffer(mmap.mmap(-1, held_mb * 2**20))
        coordinator.bulk[:] = 1
        held.append(weakref.ref(coordinator))
        work_through(coordinator, plan)

    gc.disable()
    try:
        with patch.object(Coordinator, "work_through", holding):
            for _ in range(runs):
                solve(CROWDED, solver="highs", max_rounds=2)
        assert held[0]() is None
    finally:
        gc.enable()


@pytest.mark.slow
@pytest.mark.parametrize("has_close_bound", [True, False])
def test_the_root_turns_exact_at_once_if_the_run_s_bound_leaves_only_a_loss_to_capacities(has_close_bound):
    tight = generate("instant", "uniform", 40, scenarios=3, hubs=6, seed=0, vehicle_capacity=2)
    best = solve(tight, solver="highs")
    run = run_of(tight)
    count_crowds(run)
    run.best.offer([best.schedule], "test")
    if has_close_bound:
        run.best.tighten(best.objective + 0.5, "test")
    columns, root = Columns(run.problem), RootLp(run.problem, True, run.clock)
    whole_day = WholeDay(run, columns, BranchingSets(columns, run.clock), root, "test", {})
    for _ in range(2):  # the first gives the root a bound
        whole_day.step()
    assert bool(whole_day.forest.own_nodes(0)) != has_close_bound
    assert whole_day.is_open


def test_an_ending_from_another_rank_takes_no_more_than_its_budget_counts():
    long_day = generate("same-day", "uniform", 20, scenarios=3, seed=0)
    run = run_of(long_day)
    search = tour_search.TourSearch(run, {})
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
