"""The decision diagrams, held against a list of all schedules."""

import math
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from diagram_support import BOUNDS_ONLY, BOUNDS_ONLY_FLAGS, generators, potentials_at_any_prices, rounding
from hypothesis import given, settings
from hypothesis import strategies as st
from run_support import tuned
from scipy.sparse import csr_array
from support import run_json, two_hubs
from tiny_conditions import with_conditions

from decomp import Scenario, generate, read_run, solve, write_instance
from decomp.parallel.team import Team
from models.clock import Clock
from models.diagrams import relaxed
from models.diagrams.merging import merger_of
from models.diagrams.potentials import MOST_SPAN, Potentials, potential_bytes
from models.diagrams.relaxed import Relaxed
from models.diagrams.restricted import Restricted
from models.diagrams.states import LEAST, Children, States
from models.from_instance import compiled

_short_days = brute_force.tiny_instances()
instances = st.one_of(_short_days, with_conditions(_short_days), brute_force.long_tiny_instances())

ROOMY = {"hub_capacity": 100, "vehicle_capacity": 100}
TOWN = generate(
    "town", "clustered", 80, hubs=6, vehicles=2, promise_minutes=60, horizon_minutes=300, seed=3, **ROOMY
)


def connected_less_cost(instance, schedule):
    return brute_force.connected(instance, schedule) - brute_force.cost(instance, schedule)


def most_connected(instance):
    return max(connected_less_cost(instance, own) for own in brute_force.all_schedules(instance))


def finished(own):
    while not own.is_done:
        own.advance(Clock())
    return own


@settings(max_examples=60)
@given(instances, generators)
def test_a_relaxed_diagram_is_a_bound_at_any_prices_width_and_cutoff(instance, random):
    potentials, pinned = potentials_at_any_prices(compiled(instance), random)
    best = most_connected(instance) - pinned
    for _ in range(4):
        cutoff = best - random.choice([1e-6, 1, 100])
        own = Relaxed(potentials, random.choice([1, 5, 50]), random.choice([1, 8, 1000]), cutoff, Team())
        while not own.is_done:
            own.advance(Clock())
            assert own.bound >= best - 1e-9


@settings(max_examples=60)
@given(instances, generators)
def test_wide_diagrams_are_exact(instance, random):
    problem = compiled(instance)
    potentials, pinned = potentials_at_any_prices(problem, random)
    best = pytest.approx(most_connected(instance) - pinned, abs=rounding(potentials, problem))
    with tuned(relaxed.__name__, first_depth=1e6):
        wide = finished(Relaxed(potentials, 1e5, 10**6, -1e3, Team()))
    beam = finished(Restricted(potentials, 10**5))
    assert wide.is_exact
    assert wide.bound == best and beam.value == best
    assert connected_less_cost(instance, beam.schedule()) - pinned == best


@settings(max_examples=40)
@given(instances, generators)
def test_a_narrow_beam_keeps_to_its_arcs_and_knows_what_its_schedule_connects(instance, random):
    problem = compiled(instance)
    schedules = brute_force.all_schedules(instance)
    drawn = [schedules[number] for number in random.integers(0, len(schedules), 3)]
    allowed = sum(map(problem.network.flow, drawn)) > 0
    potentials, pinned = potentials_at_any_prices(problem, random, allowed)
    beam = finished(Restricted(potentials, int(random.choice([1, 3, 10]))))
    schedule = beam.schedule()
    schedule.require_feasible(instance)
    value = connected_less_cost(instance, schedule) - pinned
    assert value >= beam.value - rounding(potentials, problem)
    rides = problem.network.arcs[allowed & problem.network.is_ride].tolist()
    driven = problem.network.arcs[(problem.network.flow(schedule) > 0) & problem.network.is_ride].tolist()
    assert all(ride in rides for ride in driven)


def test_more_origins_than_lanes_and_three_vehicles_agree_with_the_extensive_form():
    instance = generate(
        "town", "uniform", 12, hubs=17, vehicles=3, horizon_minutes=90, scenarios=2, seed=1, **ROOMY
    )
    optimum = solve(instance, method="compact", solver="highs")
    assert optimum.status == "optimal" and optimum.objective > 0
    potentials, pinned = potentials_at_any_prices(compiled(instance), np.random.default_rng(0))
    beam = finished(Restricted(potentials, 2000))
    assert pinned + beam.value == pytest.approx(brute_force.connected(instance, beam.schedule()))
    narrow = finished(Relaxed(potentials, 2000, 10**5, 0, Team()))
    assert pinned + beam.value - 1e-9 <= optimum.objective <= pinned + narrow.bound + 1e-9


@pytest.mark.parametrize("span", [MOST_SPAN, MOST_SPAN + 1])
def test_the_longest_span_fits_a_state_and_a_longer_one_is_refused(span):
    travel = [[0, 1, 1], [1, 0, span], [1, span, 0]]
    instance = two_hubs([(1, 2, 3), (2, 1, 200)], travel_steps=travel, horizon_steps=250, promise_steps=span)
    problem = compiled(instance)
    assert math.isfinite(potential_bytes(problem.network, problem.demand.kinds)) == (span == MOST_SPAN)
    if span == MOST_SPAN:
        potentials, _ = potentials_at_any_prices(problem, np.random.default_rng(0))
        assert finished(Restricted(potentials, 1000)).value == pytest.approx(1)
        assert finished(Relaxed(potentials, 1000, 10**4, 0, Team())).bound >= 1 - 1e-9


def test_children_merge_exactly_if_their_parents_agree_within_the_memory():
    random = np.random.default_rng(0)
    count, memory = 5_000, 2
    zeros = np.zeros(count, np.int32)
    children = Children(np.arange(count, dtype=np.int32), zeros, zeros, random.random(count))
    for origin in range(10):
        parents = States(
            np.full((count, 2), 5, np.int32), np.full((count, 2, 128), 9, np.int8), np.zeros(count)
        )
        ages = parents.ages[:, LEAST, origin:120:10] = random.integers(0, 9, (count, 12))
        merger = merger_of(parents, children, np.full(count, memory, np.int8))
        _, firsts, classes = np.unique(ages.clip(max=memory), axis=0, return_index=True, return_inverse=True)
        assert len(merger.leaders) == len(firsts) < count
        assert (merger.states == merger.states[firsts[classes]]).all()
        assert (children.bounds <= children.bounds[merger.leaders[merger.states]]).all()


@pytest.mark.parametrize("first_release", [0, 14])
def test_states_that_tie_stay_within_the_width(first_release):
    """Eight hubs are one step apart, and a few parcels leave nearly all tours equally good."""
    travel = 1 - np.eye(9, dtype=int)
    parcels = [(1, 2, first_release), (3, 4, 15)]
    problem = compiled(two_hubs(parcels, travel_steps=travel.tolist(), horizon_steps=30, promise_steps=10))
    no_prices = csr_array((len(parcels), len(problem.network)))
    potentials = Potentials(problem.network, problem.demand.kinds, problem.demand.weights, no_prices)
    width, counts = 1000, []
    own = Relaxed(potentials, width, 10**6, 0, Team(), lambda nodes, *_: counts.append(len(nodes)))
    assert finished(own).bound == pytest.approx(2)
    assert width / 10 < max(counts) <= width


@pytest.mark.parametrize("values", [[2, 3, 7], [1.25, 0.35, 9.99]])
def test_values_with_a_common_unit_are_not_rounded(values):
    day = Scenario([(1, 2, 1), (2, 1, 2), (1, 2, 2)], values=values)
    instance = replace(
        two_hubs([], horizon_steps=7, promise_steps=3), scenarios=[day, Scenario([]), Scenario([])]
    )
    potentials, _ = potentials_at_any_prices(compiled(instance), np.random.default_rng(0))
    assert finished(Restricted(potentials, 100)).value == pytest.approx(sum(values) / 3, abs=1e-9)


def test_a_tiny_weight_beside_a_huge_one_is_rounded_up():
    day = Scenario([(1, 2, 1)] * 100 + [(2, 1, 1)], values=[1e6] * 100 + [5e-6])
    instance = replace(two_hubs([], horizon_steps=6, promise_steps=3), scenarios=[day])
    potentials, _ = potentials_at_any_prices(compiled(instance), np.random.default_rng(0))
    assert finished(Relaxed(potentials, 100, 1000, 0, Team())).bound >= 1e8 + 4e-6


def test_one_very_costly_move_does_not_blind_the_beam():
    def value(cost):
        costs = np.zeros((7, 7))
        costs[1, 4] = cost
        problem = compiled(replace(TOWN, travel_costs=costs.tolist()))
        potentials, _ = potentials_at_any_prices(problem, np.random.default_rng(0))
        return finished(Restricted(potentials, 100)).value

    assert value(1e6) == pytest.approx(value(1e3))


@pytest.mark.slow
def test_a_checkpoint_whose_root_lp_ended_without_the_diagram_gets_it(tmp_path):
    options = {"solver": "highs", "checkpoint": tmp_path / "saved.h5", "max_rounds": 3}
    first = solve(TOWN, without=["local-search", "diagram"], **options)
    assert first.status == "iteration_limit"
    assert "diagram" in solve(TOWN, without=["local-search"], **options).work.pieces


@pytest.mark.slow
def test_the_diagram_resumes_on_other_ranks_and_proves_what_the_trees_prove(tmp_path):
    optimum = solve(TOWN, solver="highs", without=["diagram", "beam"])
    assert optimum.status == "optimal"
    path = tmp_path / "saved.h5"
    first = solve(TOWN, solver="highs", without=["local-search", "blocks"], max_rounds=3, checkpoint=path)
    assert "diagram" in first.work.pieces and first.bound >= optimum.objective - 1e-9
    write_instance(TOWN, tmp_path / "town.json")
    flags = "--solver=highs", "--without=blocks", "--checkpoint", path
    result = run_json("solve", tmp_path / "town.json", *flags, ranks=2)
    assert (result["status"], result["bound_by"]) == ("optimal", "diagram")
    assert result["objective"] == pytest.approx(optimum.objective)


@pytest.mark.slow
def test_one_vehicle_resumes_on_other_ranks_and_proves_what_the_reach_dp_proves(tmp_path):
    town = generate(
        "town", "clustered", 60, hubs=7, promise_minutes=80, horizon_minutes=360, hub_capacity=60, seed=3
    )
    optimum = solve(town, solver="highs", kernels=["reach"], without=["benders"])
    assert optimum.status == "optimal"
    assert "diagram" not in solve(town, max_rounds=6, without=["trails"], **BOUNDS_ONLY).work.pieces
    path = tmp_path / "saved.h5"
    first = solve(town, max_rounds=3, checkpoint=path, **BOUNDS_ONLY)
    assert "diagram" in first.work.pieces and first.bound >= optimum.objective
    write_instance(town, tmp_path / "town.json")
    result = run_json("solve", tmp_path / "town.json", *BOUNDS_ONLY_FLAGS, "--checkpoint", path, ranks=2)
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(optimum.objective)


@pytest.mark.slow
def test_beams_that_pass_through_different_steps_keep_their_ranks_together(tmp_path):
    """With short steps, a narrow beam has no state in some of them."""
    minutes = {"promise_minutes": 60, "horizon_minutes": 240, "step_minutes": 1}
    town = generate("town", "clustered", 60, hubs=5, vehicles=2, seed=1, scenarios=4, **minutes)
    write_instance(town, tmp_path / "town.json")
    flags = "--solver=highs", "--max-rounds=30", "--without=diagram", "--output", tmp_path / "run.h5"
    run_json("solve", tmp_path / "town.json", *flags, ranks=2)
    assert "beam" in read_run(tmp_path / "run.h5").result.work.pieces


@pytest.mark.slow
def test_hedging_earns_the_optimum_from_its_consensus():
    optimum = solve(TOWN, solver="highs")
    result = solve(TOWN, method="ph", solver="highs", without=["local-search"], max_rounds=20)
    assert "beam" in result.work.pieces
    assert result.objective == pytest.approx(optimum.objective)
