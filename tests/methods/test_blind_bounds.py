"""Bounds hold when no heuristic can hide a false one: a run believes in a schedule just short of the
optimum, so it prunes all that it may, and only a tour search's own leaves can bring a better one."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import brute_force
import numpy as np
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings

from decomp import Options, Scenario, generate, solve
from decomp.hedging import subproblems
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.run import Run
from decomp.search.tour_search import TourSearch
from models.clock import Clock
from models.problem import Problem
from models.solvers import Backend

TOUR_SEARCH = {"method": "auto", "kernels": ["reach", "crowds", "endings"]}
WAYS = {
    "exact nodes": ({"method": "benders", "kernels": []}, {}),
    "one tree": ({"method": "benders", "kernels": ["first-order"], "blocks": 1}, {}),
    "blocks": ({"method": "benders", "kernels": ["first-order"], "blocks": 2}, {}),
    "a tree short of memory": (
        {"method": "benders", "kernels": ["first-order"], "blocks": 1},
        {"decomp.benders.forest.MOST_NODES": 3},
    ),
    "a network too large for all its rows and cuts": (
        {"method": "benders", "kernels": ["first-order"], "blocks": 2},
        {
            "models.formulation.network.MOST_SPANNED_STEPS": 1,
            "models.relaxations.window_lp.MOST_CUT_ENTRIES": 100,
            "decomp.benders.whole_day.MOST_EXACT_COLUMNS": 0,
        },
    ),
    "tour search": (TOUR_SEARCH, {}),
    "tour search short of memory": (
        TOUR_SEARCH,
        {"decomp.search.tour_search.LEAST_ENDINGS": 1, "decomp.search.tour_search.BYTES_PER_BUDGET_MB": 0},
    ),
    "hedging": ({"method": "ph", "kernels": ["reach", "crowds"]}, {}),
    "hedging in forced bundles": (
        {"method": "ph", "kernels": ["reach", "crowds"]},
        {"decomp.hedging.subproblems.MOST_BUNDLES": 2},
    ),
}


@contextmanager
def blind(instance, optimum, constants):
    believed, offer = optimum - (Problem(instance).granularity or 1e-3), Run.offer

    def only_leaves(run, schedules, source, clock=None):
        run.objective = max(run.objective, believed)
        if source in ("tour search", "morning search"):
            return offer(run, schedules, source, clock)
        return [believed for _ in schedules]

    with ExitStack() as stack:
        stack.enter_context(patch.object(Run, "offer", only_leaves))
        stack.enter_context(patch.object(TourSearch, "_offer_completions", lambda *_: None))
        for name, value in constants.items():
            stack.enter_context(patch(name, value))
        yield


@pytest.fixture(scope="module", params=range(4))
def known(request):
    """Small, yet with trees that branch. Unequal probabilities leave no bound to be rounded to safety."""
    seed, capacity = request.param, (2, 20)[request.param % 2]
    drawn = generate("instant", "uniform", 14, scenarios=3, hubs=6, seed=seed, hub_capacity=capacity)
    chances = (0.71234567, 0.2, 0.08765433) if seed < 3 else [None] * 3
    days = [Scenario(day.parcels, chance) for day, chance in zip(drawn.scenarios, chances, strict=True)]
    instance = replace(drawn, scenarios=days, vehicle_capacity=capacity)
    result = solve(instance, solver="highs")
    assert result.status == "optimal"
    return instance, result.objective


@pytest.mark.parametrize("way", WAYS)
def test_no_bound_falls_below_the_optimum_across_checkpoints(way, known, tmp_path):
    (instance, optimum), (options, constants) = known, WAYS[way]
    with blind(instance, optimum, constants):
        for rounds in (3, 3, 6, 6, 12):
            result = solve(
                instance, solver="highs", max_rounds=rounds, checkpoint=tmp_path / "a.h5", **options
            )
            assert result.bound >= optimum - 1e-6
            if result.objective >= optimum - 1e-6:
                break
    assert result.bound < result.trace[0].bound


def test_hedging_s_multipliers_have_expectation_zero(known, tmp_path):
    instance, path = known[0], tmp_path / "saved.h5"
    with blind(*known, {}):
        solve(instance, method="ph", kernels=["reach"], max_rounds=4, checkpoint=path)
    multipliers = Checkpoint.read(path, instance).parts["hedging"]["multipliers"]
    assert np.abs(multipliers).max() > 1e-3 and np.abs(instance.probabilities @ multipliers).max() < 1e-9


@settings(max_examples=15)
@given(tiny_instances(vehicles=(1,)))
def test_a_mip_subproblem_that_stops_early_still_bounds_all_schedules(instance):
    run = Run(Problem(instance), Options(kernels=[]), Team(), Clock(), Backend())
    network = run.problem.network
    prices = np.random.default_rng(0).normal(0, 0.3, len(network))
    best = max(
        brute_force.value(instance, schedule) + prices @ network.flow(schedule)
        for schedule in brute_force.all_schedules(instance)
    )
    subproblem = subproblems.ByMip(True, run, run.problem.demand)
    subproblem.solve(-prices, run.schedule)  # its solution is the next solve's poor start
    with patch.object(subproblems, "MIP_GAP", 1e9):
        assert subproblem.solve(prices, run.schedule).bound >= best - 1e-6
