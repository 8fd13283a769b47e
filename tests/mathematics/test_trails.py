"""The sweeps of trails, held against a list of all tours."""

import brute_force
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from run_support import tuned
from scipy.sparse import csr_array
from support import run_json
from tiny_conditions import with_conditions

from decomp import generate, solve, write_instance
from models.clock import Clock
from models.formulation.demand import PINNED
from models.from_instance import compiled
from models.relaxations import sweep
from models.relaxations.regrets import Regrets

generators = st.integers(0, 2**32).map(np.random.default_rng)
lone_vehicles = brute_force.tiny_instances(vehicles=(1, 1))
instances = st.one_of(lone_vehicles, with_conditions(lone_vehicles), brute_force.long_tiny_instances())
TOWN = generate(
    "town", "clustered", 60, hubs=7, promise_minutes=80, horizon_minutes=360, hub_capacity=60, seed=3
)
BOUNDS_ONLY = {"method": "benders", "solver": "highs", "kernels": ["first-order"]}


def regrets_at_any_prices(problem, random):
    """And the weight of the parcels that need no vehicle."""
    kinds, weights = problem.demand.kinds, problem.demand.weights
    moves = kinds[:, PINNED] == 0
    prices = random.normal(0, random.choice([0, 0.1, 1]), (moves.sum(), len(problem.network)))
    return Regrets(problem.network, kinds[moves], weights[moves], csr_array(prices)), weights[~moves].sum()


def connected_less_cost(instance, schedule):
    return brute_force.connected(instance, schedule) - brute_force.cost(instance, schedule)


def most_connected(instance):
    return max(connected_less_cost(instance, own) for own in brute_force.all_schedules(instance))


@settings(max_examples=40)
@given(instances, generators)
def test_a_sweep_is_a_bound_at_any_prices_and_width_and_exact_if_it_merges_nothing(instance, random):
    assume(instance.vehicles == 1)
    problem = compiled(instance)
    regrets, pinned = regrets_at_any_prices(problem, random)
    best = most_connected(instance)
    for first_depth in (random.choice([0.01, 1, 5]), 1e12):
        with tuned(sweep.__name__, first_depth=first_depth):
            own = sweep.Sweep(regrets, random.choice([1, 10, 100]) if first_depth < 1e12 else 1e9)
        while not own.is_done:
            own.advance(Clock(), shares=int(random.integers(1, 4)))
            assert pinned + own.bound >= best - 1e-9
        tour = problem.network.schedule_along([own.best_path()])
        tour.require_feasible(instance)
    assert pinned + own.bound == pytest.approx(best, abs=1e-9)
    assert connected_less_cost(instance, tour) == pytest.approx(best, abs=1e-9)


@pytest.mark.slow
def test_sweeps_resume_on_other_ranks_and_prove_what_the_reach_dp_proves(tmp_path):
    optimum = solve(TOWN, solver="highs", kernels=["reach"], without=["benders"])
    assert optimum.status == "optimal"
    path = tmp_path / "saved.h5"
    first = solve(TOWN, max_rounds=4, checkpoint=path, **BOUNDS_ONLY)
    assert "trails" in first.work.pieces and first.bound >= optimum.objective
    write_instance(TOWN, tmp_path / "town.json")
    flags = ("--method=benders", "--solver=highs", "--kernels=first-order", "--checkpoint", path)
    result = run_json("solve", tmp_path / "town.json", *flags, ranks=2)
    assert (result["status"], result["bound_by"]) == ("optimal", "trails")
    assert result["objective"] == pytest.approx(optimum.objective)
