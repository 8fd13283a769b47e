"""Bounds hold when no heuristic can hide a false one: a run believes in a schedule just short of the
optimum, so it prunes all that it may, and only a tour search's own leaves can bring a better one."""

from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import count
from unittest.mock import patch

import brute_force
import numpy as np
import pytest
from brute_force import long_tiny_instances, tiny_instances
from hypothesis import assume, given, settings
from run_support import count_crowds, run_of, tuned

from decomp import Scenario, generate, solve
from decomp.benders.columns import Columns, Point
from decomp.benders.cuts.structural import CutSetCuts
from decomp.benders.trees.block_prices import BlockPrices
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.exact_master import ExactMaster
from decomp.benders.trees.forest import Forest
from decomp.benders.trees.partition import Partition
from decomp.benders.trees.tree import Node
from decomp.hedging import subproblems
from decomp.runtime.best import Best
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.state import joined
from decomp.search import tour_search
from decomp.search.tour_search import TourSearch
from models.clock import Clock, Stopped
from models.formulation.joint_model import ExtensiveForm
from models.from_instance import compiled
from models.relaxations.root_lp import RootLp
from models.solvers import Backend

ONE_VEHICLE = (0, 1, 2, 3)  # seeds
FLEETS = (4, 5)
TOUR_SEARCH = {"method": "auto", "kernels": ["reach", "crowds", "endings"]}
WAYS = {
    "exact nodes": ({"method": "benders", "kernels": []}, {}),
    "one tree": ({"method": "benders", "kernels": ["first-order"], "blocks": 1}, {}),
    "blocks": ({"method": "benders", "kernels": ["first-order"], "blocks": 2}, {}),
    "a tree short of memory": (
        {"method": "benders", "kernels": ["first-order"], "blocks": 1},
        {"decomp.benders.trees.forest.MOST_NODES": 3},
    ),
    "exact nodes short of memory": (
        {"method": "benders", "kernels": []},
        {"decomp.benders.trees.forest.MOST_NODES": 2, "decomp.benders.trees.forest.KEPT_SHARE": 0.5},
    ),
    "a network too large for all its rows and cuts": (
        {"method": "benders", "kernels": ["first-order"], "blocks": 2},
        {
            "models.formulation.network.MOST_SPANNED_STEPS": 1,
            "models.relaxations.window_lp.MOST_CUT_ENTRIES": 200,
            "decomp.benders.trees.whole_day.MOST_EXACT_COLUMNS": 0,
        },
    ),
    "textbook-benders": ({"method": "textbook-benders"}, {}),
    "tour search": (TOUR_SEARCH, {}),
    "tour search short of memory": (
        {"method": "auto", "kernels": ["reach"]},
        {"decomp.search.tour_search.TUNING": replace(tour_search.TUNING, least_endings=1, memory_share=0)},
    ),
    "hedging": ({"method": "ph", "kernels": ["reach", "crowds"]}, {}),
    "hedging in forced bundles": (
        {"method": "ph", "kernels": ["reach", "crowds"]},
        {"decomp.hedging.subproblems.MOST_BUNDLES": 2},
    ),
}


@contextmanager
def blind(instance, optimum, constants):
    believed, offer = optimum - (compiled(instance).granularity or 1e-3), Best.offer

    def only_leaves(best, schedules, source, clock=None):
        best.objective = max(best.objective, believed)
        if source == "tour search":
            return offer(best, schedules, source, clock)
        return [believed for _ in schedules]

    with ExitStack() as stack:
        stack.enter_context(patch.object(Best, "offer", only_leaves))
        stack.enter_context(patch.object(TourSearch, "_offer_completions", lambda *_: None))
        for name, value in constants.items():
            stack.enter_context(patch(name, value))
        yield


def extensive_optimum(instance):
    """The paper's own model shares no network, bound or heuristic with the methods that are tested here."""
    solution = Backend().load(ExtensiveForm(compiled(instance)).program()).solve_mip(Clock())
    assert solution.finished
    return solution.bound


@cache
def drawn_case(seed):
    """Small, yet with trees that branch. Unequal probabilities leave no bound to be rounded to safety."""
    capacity = (2, 20)[seed % 2]
    vehicles = 1 if seed in ONE_VEHICLE else 2
    drawn = generate("instant", "uniform", 14, scenarios=3, hubs=6, seed=seed, vehicles=vehicles)
    chances = [None] * 3 if seed == 3 else (0.71234567, 0.2, 0.08765433)
    days = [Scenario(day.parcels, chance) for day, chance in zip(drawn.scenarios, chances, strict=True)]
    instance = replace(drawn, scenarios=days, vehicle_capacity=capacity, hub_capacity=capacity)
    return instance, extensive_optimum(instance)


@pytest.fixture(params=[*ONE_VEHICLE, *FLEETS])
def known(request):
    return drawn_case(request.param)


def with_seeds(ways):
    """Each way with the cases that it applies to. The reach DP takes no fleet."""
    return [
        (way, seed)
        for way in ways
        for seed in (*ONE_VEHICLE, *FLEETS)
        if seed in ONE_VEHICLE or "reach" not in WAYS[way][0].get("kernels", ())
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("way", "known"), with_seeds(WAYS), indirect=["known"])
def test_no_bound_falls_below_the_optimum_across_checkpoints(way, known, tmp_path):
    (instance, optimum), (options, constants) = known, WAYS[way]
    with blind(instance, optimum, constants):
        for rounds in (1, 1, 1, 3, 6, 6, 12):
            result = solve(
                instance, solver="highs", max_rounds=rounds, checkpoint=tmp_path / "a.h5", **options
            )
            assert result.bound >= optimum - 1e-6
            if result.objective >= optimum - 1e-6:
                break
    assert result.bound < result.trace[0].bound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("way", "known"),
    with_seeds(["exact nodes", "textbook-benders", "blocks", "tour search", "hedging"]),
    indirect=["known"],
)
def test_a_run_may_be_stopped_at_any_look_at_the_clock(way, known, tmp_path):
    (instance, optimum), (options, constants), remaining = known, WAYS[way], Clock.remaining
    looks = []

    def counting_down(clock):
        if clock._limit != 1e6:
            return remaining(clock)
        return 1e6 * next(looks, 0)

    with blind(instance, optimum, constants), patch.object(Clock, "remaining", counting_down):
        # The tour search first builds its graph, with a look for each node in time.
        for_the_graph = 150 * ("reach" in options.get("kernels", ()))
        for allowed in np.random.default_rng(0).integers(3, 60, 10) + for_the_graph:
            looks = iter([1] * allowed)
            result = solve(instance, solver="highs", time_limit=1e6, checkpoint=tmp_path / "a.h5", **options)
            assert result.bound >= optimum - 1e-6
            if result.objective >= optimum - 1e-6:
                break


@pytest.mark.slow
@pytest.mark.parametrize("least_endings", [2, 1000])
@settings(max_examples=10)
@given(tiny_instances(vehicles=(1,)))
def test_every_tour_is_listed_or_covered_although_endings_are_dropped_and_saved_in_mid_step(
    least_endings, instance
):
    run = run_of(instance)
    network = run.problem.network
    examine = TourSearch._examine_taken
    count_crowds(run)
    schedules = {network.schedule(network.flow(own)) for own in brute_force.all_schedules(instance)}
    unlisted = {schedule: brute_force.value(instance, schedule) for schedule in schedules}
    run.best.objective = -1.0
    calls = count(1)
    saved = {}

    def strike_off(search, paths):
        unlisted.pop(network.schedule_along(paths), None)

    def every_other_time(search):
        if next(calls) % 2:
            raise Stopped
        return examine(search)

    changes = {
        "_offer": strike_off,
        "_offer_completions": lambda *_: None,
        "_examine_taken": every_other_time,
    }
    little_room = tuned("decomp.search.tour_search", least_endings=least_endings, memory_share=0)
    with patch.multiple(TourSearch, **changes), little_room:
        for _ in range(150):
            search = TourSearch(run, saved)
            with suppress(Stopped):
                search.step()
            saved = joined(search.state())
            assert run.best.bound >= max(unlisted.values(), default=-1) - 1e-6


def test_nodes_that_give_way_stay_covered():
    forest = Forest(None, 1, lambda block: None)
    forest.plant(0, [Node(float(bound), {bound: 0.0}) for bound in range(10)], 9.0)
    forest.trim(1.0, 0.5)
    assert [(node.bound, node.limits) for node in forest.trees[0].open[:2]] == [(4, {}), (5, {5: 0})]


@pytest.mark.slow
def test_an_arc_is_fixed_only_if_no_flow_over_it_can_beat_the_cutoff(known):
    run = run_of(known[0])
    columns = Columns(run.problem)
    master, sets = ExactMaster(columns, run.backend), BranchingSets(columns)
    cut_set_cuts = CutSetCuts(run.problem)
    for _ in range(8):
        master.add(cut_set_cuts(run, columns, Point(columns, master.solve(run.clock).values)))
    root = master.solve(run.clock)
    cutoff = root.bound - 0.3
    with patch.object(master.model, "set_bounds") as fix:
        master.fix_by_reduced_cost(root, lambda bound: bound > cutoff)
    assert len(fix.call_args.args[0]) > 0
    for arc in fix.call_args.args[0].tolist():
        master.set_limits({2 * (sets.first_column + arc) + 1: -1.0}, sets)
        assert master.solve(run.clock).bound <= cutoff + 1e-6


@settings(max_examples=10)
@given(long_tiny_instances())
def test_a_partition_is_restored_with_its_bound_when_blocks_have_closed(instance):
    run = run_of(instance)
    root, sets = RootLp(run.problem, with_crowds=True), BranchingSets(Columns(run.problem))
    assume(len(root.kinds))
    root.improve()
    prices = BlockPrices.shared_out(run.problem, root, 3, run.clock)
    partition = Partition(run, sets, root, prices, {})
    for _ in range(40):
        if partition.is_open:
            partition.step()
    assert Partition(run, sets, root, prices, joined(partition.state())).bound == partition.bound


@pytest.mark.parametrize("known", ONE_VEHICLE, indirect=True)
def test_hedging_s_multipliers_have_expectation_zero(known, tmp_path):
    instance, path = known[0], tmp_path / "saved.h5"
    with blind(*known, {}):
        solve(instance, method="ph", kernels=["reach"], max_rounds=4, checkpoint=path)
    multipliers = Checkpoint.read(path, instance).parts["hedging"]["multipliers"]
    assert np.abs(multipliers).max() > 1e-3 and np.abs(instance.probabilities @ multipliers).max() < 1e-9


@pytest.mark.slow
@settings(max_examples=15)
@given(tiny_instances(vehicles=(1,)))
def test_a_mip_subproblem_that_stops_early_still_bounds_all_schedules(instance):
    run = run_of(instance, kernels=[], subproblem_gap=1)
    network = run.problem.network
    prices = np.random.default_rng(0).normal(0, 0.3, len(network))
    best = max(
        brute_force.value(instance, schedule) + prices @ network.flow(schedule)
        for schedule in brute_force.all_schedules(instance)
    )
    subproblem = subproblems.ByMip(run, run.problem.demand)
    subproblem.solve(-prices, run.best.schedule)  # its solution is the next solve's poor start
    assert subproblem.solve(prices, run.best.schedule).bound >= best - 1e-6
