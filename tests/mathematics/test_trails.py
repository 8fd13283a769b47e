"""The sweeps of trails, held against a list of all tours."""

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from lone_vehicles import BOUNDS_ONLY, BOUNDS_ONLY_FLAGS, generators, instances, regrets_at_any_prices
from run_support import tuned
from scipy.sparse import csr_array
from support import run_json, two_hubs

from decomp import generate, solve, write_instance
from decomp.parallel.team import Team
from models.clock import Clock
from models.from_instance import compiled
from models.relaxations import sweep, trail_keys
from models.relaxations.regrets import Regrets, graph_of

TOWN = generate(
    "town", "clustered", 60, hubs=7, promise_minutes=80, horizon_minutes=360, hub_capacity=60, seed=3
)


def connected_less_cost(instance, schedule):
    return brute_force.connected(instance, schedule) - brute_force.cost(instance, schedule)


def most_connected(instance):
    return max(connected_less_cost(instance, own) for own in brute_force.all_schedules(instance))


@settings(max_examples=40)
@given(instances, generators)
def test_a_sweep_is_a_bound_at_any_prices_and_width_and_exact_if_it_merges_nothing(instance, random):
    problem = compiled(instance)
    regrets, pinned = regrets_at_any_prices(problem, random)
    best = most_connected(instance)
    for first_depth in (random.choice([0.01, 1, 5]), 1e12):
        with tuned(sweep.__name__, first_depth=first_depth):
            own = sweep.Sweep(regrets, random.choice([1, 10, 100]) if first_depth < 1e12 else 1e9, Team())
        while not own.is_done:
            own.advance(Clock())
            assert pinned + own.bound >= best - 1e-9
        tour = problem.network.schedule_along([own.best_path()])
        tour.require_feasible(instance)
    assert pinned + own.bound == pytest.approx(best, abs=1e-9)
    assert connected_less_cost(instance, tour) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("first_release", [0, 14])
def test_trails_that_tie_stay_within_the_width(first_release):
    """Eight hubs are one step apart, and two parcels leave nearly all tours equally good."""
    travel = 1 - np.eye(9, dtype=int)
    parcels = [(1, 2, first_release), (3, 4, 15)]
    problem = compiled(two_hubs(parcels, travel_steps=travel.tolist(), horizon_steps=30, promise_steps=10))
    no_prices = csr_array((len(parcels), len(problem.network)))
    regrets = Regrets(problem.network, problem.demand.kinds, problem.demand.weights, no_prices)
    width = 1000
    own = sweep.Sweep(regrets, width, Team(), keeps_all=True)
    for step in range(problem.places.horizon):
        own.advance(Clock())
        trails = sum(len(own.passed[vertex].keys) for vertex in regrets.graph.vertices_at(step))
        assert trails <= sweep.MOST_SWING * width
    assert own.bound == pytest.approx(2)


@given(generators)
def test_each_trail_finds_the_longest_known_one_with_which_it_ends(random):
    graph = graph_of(compiled(TOWN).network)
    arc_with_entry = {int(entry): arc for arc, entry in enumerate(graph.entry)}

    def drawn_trails():
        """By key: their entries, in the order in which they are driven."""
        trails = {0: ()}
        for length in random.integers(1, 6, 40):
            entries = tuple(random.integers(0, 3, length).tolist())
            key = 0
            for count, entry in enumerate(entries, 1):
                key = trail_keys.with_arc(graph, key, arc_with_entry[entry], count)
            trails[key] = entries
        return dict(sorted(trails.items()))

    known, asked = drawn_trails(), drawn_trails()
    places = trail_keys.longest_endings(graph, np.array(list(known)), np.array(list(asked)))
    for entries, place in zip(asked.values(), places, strict=True):
        endings = (entries[start:] for start in range(len(entries) + 1))
        assert list(known.values())[place] == next(own for own in endings if own in known.values())


@pytest.mark.slow
def test_sweeps_resume_on_other_ranks_and_prove_what_the_reach_dp_proves(tmp_path):
    optimum = solve(TOWN, solver="highs", kernels=["reach"], without=["benders"])
    assert optimum.status == "optimal"
    path = tmp_path / "saved.h5"
    first = solve(TOWN, max_rounds=4, checkpoint=path, **BOUNDS_ONLY)
    assert "trails" in first.work.pieces and first.bound >= optimum.objective
    write_instance(TOWN, tmp_path / "town.json")
    result = run_json("solve", tmp_path / "town.json", *BOUNDS_ONLY_FLAGS, "--checkpoint", path, ranks=2)
    assert (result["status"], result["bound_by"]) == ("optimal", "trails")
    assert result["objective"] == pytest.approx(optimum.objective)
