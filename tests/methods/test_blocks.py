"""The bound from blocks of the day, held against brute force. No heuristic runs, and most tests read the
bound before a schedule's value can raise it."""

import shutil

import brute_force
import numpy as np
import pytest
from brute_force import long_tiny_instances
from hypothesis import given, settings
from hypothesis import strategies as st
from run_support import run_of
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye_array, hstack
from support import SAMPLES, run_json

from decomp import generate, solve, write_instance
from decomp.benders.columns import Columns
from decomp.benders.trees import forest
from decomp.benders.trees.block_prices import BlockPrices
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.levels import block_counts
from decomp.benders.trees.partition import Partition
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.state import joined
from models.clock import Clock
from models.relaxations.cut_sets import CutSets
from models.relaxations.root_lp import RootLp

generators = st.integers(0, 2**32).map(np.random.default_rng)
BOUNDS_ONLY = {"method": "benders", "solver": "highs", "kernels": ["first-order"]}
TOWN = generate("town", "clustered", 100, hubs=7, vehicles=2, promise_minutes=80, horizon_minutes=360, seed=3)


def rooted(instance, rounds, with_crowds=False):
    run = run_of(instance)
    root = RootLp(run.problem, with_crowds)
    for _ in range(rounds):
        root.improve()
    return run, BranchingSets(Columns(run.problem)), root


def block_maxima(instance, run, root, prices):
    """By listing all schedules: each block's most connected weight less its prices."""
    network = run.problem.network
    maxima = np.full(len(prices.prices), -np.inf)
    _, destinations, _, releases, origins, _ = run.problem.demand.kinds[root.kinds].T
    arc_prices = np.zeros((len(maxima), len(network)))
    for block, own in enumerate(prices.prices):
        arc_prices[block, prices.block_lp(run.problem, root, block)[0].window.arcs] = own
    blocks = np.searchsorted(prices.edges, releases, "right") - 1
    orders = np.column_stack([origins, destinations, releases, instance.deadline(releases)]).tolist()
    for schedule in brute_force.all_schedules(instance):
        flow = network.flow(schedule)
        connected = brute_force.connects(network.schedule(flow).rides(), orders)
        values = np.bincount(blocks, root.lp.weights * connected, len(maxima)) - arc_prices @ flow
        maxima = np.maximum(maxima, values)
    return maxima


@pytest.mark.slow
@settings(max_examples=20)
@given(long_tiny_instances(), generators)
def test_every_block_is_bounded_at_any_prices_and_after_any_step(instance, random):
    run, sets, root = rooted(instance, random.integers(1, 12), with_crowds=True)
    if not len(root.kinds):
        return
    prices = BlockPrices.shared_out(run.problem, root, int(random.integers(2, 12)), Clock())
    for own in prices.prices:
        own += random.normal(0, random.choice([0, 0.3]), len(own))
    partition = Partition(run, sets, root, prices, {})
    maxima, optimum = block_maxima(instance, run, root, prices), brute_force.optimum(instance)
    for _ in range(40):
        assert (partition.block_bounds >= maxima - 1e-9).all() and partition.bound >= optimum - 1e-9
        partition.step()
        if random.random() < 0.1:
            partition.forest.trim(0.5, 0.5)
        if random.random() < 0.1:
            partition = Partition(run, sets, root, prices, joined(partition.state()))


@pytest.mark.slow
@settings(max_examples=20)
@given(long_tiny_instances(), st.integers(2, 12))
def test_benders_with_blocks_proves_the_optimum(instance, blocks):
    result, optimum = solve(instance, blocks=blocks, **BOUNDS_ONLY), brute_force.optimum(instance)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, abs=1e-6)
    assert all(event.bound is None or event.bound >= optimum - 1e-6 for event in result.trace)


@pytest.mark.slow
@given(long_tiny_instances(), generators)
def test_threshold_cuts_hold_for_all_schedules_and_show_all_that_one_misses(monkeypatch, instance, random):
    monkeypatch.setattr("models.relaxations.cut_sets.CREEP", 0.0)
    run, _, root = rooted(instance, 0)
    cut_sets = CutSets(run.problem)
    network, schedules, lp = run.problem.network, brute_force.all_schedules(instance), root.lp
    chosen = [
        network.schedule(network.flow(schedules[index])) for index in random.integers(len(schedules), size=4)
    ]
    parcels = run.problem.demand.kinds[root.kinds][:, [4, 1, 3]].tolist()
    connects = [
        np.array([bool(brute_force.ways_of(instance, set(own.rides()), parcel)) for parcel in parcels], bool)
        for own in chosen
    ]
    for flow in (network.flow(chosen[0]), np.mean([network.flow(own) for own in chosen], axis=0)):
        start = lp.first_iterate()
        start.values[: len(flow)] = flow
        lanes = lp.solve_alone(start, steps=0)
        lanes.prices[:] = 1
        cuts = lanes.iterate(0)
        for own, connected in zip(chosen, connects, strict=True):
            assert (lp.cut_rides(cuts) @ network.flow(own) >= connected[cuts.owners]).all()
        kinds = run.problem.demand.kinds[root.kinds]
        violated, _ = cut_sets.violated(kinds, np.ones(len(kinds)), flow)
        assert cuts.owners.tolist() == violated.tolist()


@pytest.mark.slow
def test_the_root_lp_comes_near_the_exact_optimum_on_its_cuts():
    run, _, root = rooted(TOWN, 60)
    (balance, supply), iterate, kinds = run.problem.network.flow_rows, root.iterate, len(root.kinds)
    cuts = hstack([-root.lp.cut_rides(iterate), eye_array(kinds, format="csr")[iterate.owners]])
    flows = hstack([balance, csr_array((len(supply), kinds))])
    objective, upper = (
        np.r_[np.zeros(balance.shape[1]), root.lp.weights],
        [(0, 2)] * balance.shape[1] + [(0, 1)] * kinds,
    )
    solution = linprog(-objective, cuts, np.zeros(cuts.shape[0]), flows, supply, upper, method="highs-ipm")
    exact = root.constant - solution.fun
    assert exact - 1e-6 <= root.history[-1] <= exact * 1.001


def test_an_arcs_earnings_are_the_prices_of_the_cuts_that_it_leaves():
    _, _, root = rooted(TOWN, 3)
    expected = root.iterate.cut_prices @ root.lp.cut_rides(root.iterate)
    assert expected.any()
    assert root.lp.arc_earnings(root.iterate) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_blocks_start_at_the_root_bound_and_their_gains_add_up():
    run, sets, root = rooted(TOWN, 30)
    partition = Partition(run, sets, root, BlockPrices.shared_out(run.problem, root, 4, Clock()), {})
    first = partition.block_bounds
    assert partition.bound == pytest.approx(root.history[-1], abs=1e-4)
    for _ in range(40):
        partition.step()
    gains = first - partition.block_bounds
    assert (gains > 0.01).sum() > 1 and partition.bound == pytest.approx(
        root.history[-1] - gains.sum(), abs=1e-4
    )


def test_blocks_resume_on_other_ranks_with_all_their_nodes(tmp_path):
    path, settings = tmp_path / "saved.h5", BOUNDS_ONLY | {"blocks": 4}
    write_instance(TOWN, tmp_path / "town.json")
    first = solve(TOWN, max_rounds=30, checkpoint=path, **settings)
    before = Checkpoint.read(path, TOWN).parts["benders"]
    flags = (
        "--method=benders",
        "--solver=highs",
        "--kernels=first-order",
        "--blocks=4",
        "--checkpoint",
        path,
    )
    second = run_json("solve", tmp_path / "town.json", *flags, "--max-rounds=8", ranks=3)
    after = Checkpoint.read(path, TOWN).parts["benders"]
    for block in range(4):
        earlier, later = (saved[f"partition4_block{block}_bounds"] for saved in (before, after))
        assert later.max() <= earlier.max() < np.inf
    assert (after["partition4_prices"] == before["partition4_prices"]).all()
    assert second["bound"] <= first.bound

    # The run's bound is rounded to what a schedule can be worth, so the blocks' own bounds show the gain.
    solve(TOWN, max_rounds=50, checkpoint=path, **settings)
    last = Checkpoint.read(path, TOWN).parts["benders"]
    names = [f"partition4_block{block}_bounds" for block in range(4)]
    assert sum(last[name].max() for name in names) < sum(after[name].max() for name in names)


@pytest.mark.slow
def test_nodes_beyond_the_memory_budget_cost_no_truth(monkeypatch):
    monkeypatch.setattr(forest, "MOST_NODES", 12)
    monkeypatch.setattr(forest, "MOST_ITERATE_BYTES", 20_000)
    best = solve(TOWN, solver="highs", max_rounds=8).objective
    assert solve(TOWN, blocks=1, max_rounds=40, **BOUNDS_ONLY).bound >= best


def test_long_days_start_with_blocks_and_short_ones_with_one_tree():
    assert block_counts(96, 12, None) == [8, 4, 2, 1] and block_counts(13, 6, None) == [1]
    assert (
        block_counts(13, 6, 2) == [2, 1]
        and block_counts(96, 12, 1) == [1]
        and block_counts(3, 6, 9) == [3, 1]
    )


def test_staying_at_the_depot_is_far_from_the_best_in_every_block():
    """Else a tree would find that whole solution in a few nodes, and its block could gain no more."""
    run, sets, root = rooted(TOWN, 30)
    prices = BlockPrices.shared_out(run.problem, root, 4, Clock())
    idle_values = [-TOWN.vehicles * own[0] for own in prices.prices]
    assert (idle_values < Partition(run, sets, root, prices, {}).block_bounds - 1).all()


def test_the_sample_checkpoint_with_blocks_resumes(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-v2.h5", tmp_path)
    saved = Checkpoint.read(path, TOWN)
    assert len(saved.parts["benders"]["partition4_block1_bounds"]) > 1
    assert solve(TOWN, blocks=4, max_rounds=30, checkpoint=path, **BOUNDS_ONLY).bound < saved.bound
