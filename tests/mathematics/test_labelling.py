"""The labelling that knows capacities, held against other methods' optima and against a list of all tours."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import brute_force
import numpy as np
import pytest
from diagram_support import BOUNDS_ONLY, BOUNDS_ONLY_FLAGS, generators, potentials_at_any_prices, rounding
from hypothesis import given, settings
from hypothesis import strategies as st
from run_support import run_of, tuned
from support import run_json, two_hubs
from tiny_conditions import with_conditions
from true_claims import assert_true_bounds, blind

from decomp import Schedule, generate, solve, write_instance
from decomp.diagrams.capacities import CapacityBound
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from models.clock import Clock
from models.diagrams.completion import CompletionBounds
from models.diagrams.labelling import Labelling
from models.diagrams.stretches import Stretch, raise_hidden_losses
from models.from_instance import compiled
from models.relaxations.root_lp import RootLp
from models.second_stage.exact import SecondStage

_short_days = brute_force.tiny_instances(vehicles=(1, 1))
instances = st.one_of(_short_days, with_conditions(_short_days), brute_force.long_tiny_instances()).filter(
    lambda instance: instance.vehicles == 1
)
PLENTY = 10**6
TIGHT_TOWN = generate(
    "town", "clustered", 60, hubs=6, promise_minutes=60, horizon_minutes=360, hub_capacity=4, seed=3
)


def loader_of(problem):
    return lambda demand, schedule: SecondStage(problem, schedule).served(demand)


def labelled(problem, random, splits, cutoff, most_losses, most_labels):
    """The bound, by how much rounding may have raised it, and the best tour. The prices are random, and so is
    the width of the diagram that gives the completion bounds."""
    potentials, pinned = potentials_at_any_prices(problem, random)
    completion = CompletionBounds(potentials, cutoff - pinned)
    most_width = PLENTY if most_labels == PLENTY else random.choice([2, 10, 1000])
    list(completion.fill(random.choice([1, 10, 1000]), most_width, Team(), Clock()))
    make_stretch = partial(Stretch, problem, loader_of(problem))
    own = Labelling(completion, splits, make_stretch, cutoff - pinned, most_losses, most_labels)
    list(own.run(Team(), Clock()))
    tour = None if own.best_path is None else problem.network.schedule_along([own.best_path])
    return pinned + own.bound, rounding(potentials, problem), tour


def any_splits(horizon, random):
    return np.unique([0, horizon, *random.integers(0, horizon, random.integers(0, 4))])


def optimum_of(instance):
    result = solve(instance, method="compact", solver="highs")
    assert result.status == "optimal"
    return result.objective


@pytest.mark.slow
@settings(max_examples=40)
@given(instances, generators)
def test_it_is_a_bound_however_little_it_tracks_and_exact_if_it_tracks_all_of_the_day(instance, random):
    problem = compiled(instance)
    horizon = instance.horizon_steps
    optimum = optimum_of(instance)
    for most_losses, most_labels in ((1, 3), (1, PLENTY), (5, 50)):
        cutoff = optimum - random.choice([1e-3, 1, 100])
        bound, *_ = labelled(problem, random, any_splits(horizon, random), cutoff, most_losses, most_labels)
        assert bound >= optimum - 1e-7
    bound, rounded, tour = labelled(problem, random, np.array([0, horizon]), optimum - 1e-3, PLENTY, PLENTY)
    assert optimum - 1e-7 <= bound <= optimum + rounded
    assert brute_force.value(instance, tour) == pytest.approx(optimum, abs=rounded)


@pytest.mark.slow
@settings(max_examples=25)
@given(instances.filter(lambda instance: instance.horizon_steps <= 9), generators)
def test_it_charges_each_tour_the_losses_of_its_own_stretches(instance, random):
    problem = compiled(instance)
    network = problem.network
    splits = any_splits(instance.horizon_steps, random)
    stretches = [Stretch(problem, loader_of(problem), *ends) for ends in pairwise(splits)]
    tours = {network.schedule(network.flow(own)) for own in brute_force.all_schedules(instance)}

    def charged(tour):
        losses = sum(stretch.loss(tour) for stretch in stretches)
        return brute_force.connected(instance, tour) - brute_force.cost(instance, tour) - losses

    bound, rounded, _ = labelled(problem, random, splits, -1000, PLENTY, PLENTY)
    assert -1e-7 <= bound - max(map(charged, tours)) <= rounded


def test_many_small_losses_are_found_although_each_split_hides_only_one():
    """Each of 30 pairs of parcels has two steps for a vehicle with room for one."""
    pairs = [(1, 2, 1 + 2 * pair) for pair in range(30)] * 2
    run = run_of(two_hubs(pairs, horizon_steps=62, promise_steps=2, vehicle_capacity=1))
    run.best.offer([Schedule.at_depot(1)], "start")
    run.aids.root_lp = RootLp(run.problem, with_crowds=False)
    run.aids.root_lp.improve()
    with tuned("decomp.diagrams.capacities", first_losses=10):
        own = CapacityBound(run, width=1000, bound=60, most_losses=0)
        while own.bound > 59 and own.step():
            pass
    assert 30 <= own.bound <= 59


def test_a_split_hides_the_loss_of_the_parcels_that_it_cuts_through():
    """Three parcels are released at step 1 and due at step 3. The vehicle takes one of them."""
    instance = two_hubs([(1, 2, 1)] * 3, promise_steps=2, vehicle_capacity=1)
    problem = compiled(instance)
    tour = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)]])
    hidden = np.zeros(instance.horizon_steps + 1)
    list(raise_hidden_losses(hidden, problem, loader_of(problem), tour, Team(), Clock()))
    assert hidden.tolist() == [0, 0, 2, 0, 0, 0, 0]


@cache
def tight_optimum():
    result = solve(TIGHT_TOWN, solver="highs", without=["benders"])
    assert result.status == "optimal"
    with_room = solve(replace(TIGHT_TOWN, hub_capacity=99), solver="highs", without=["benders"])
    assert with_room.objective > result.objective + 0.1
    return result.objective


@pytest.mark.slow
def test_it_resumes_on_other_ranks_and_proves_what_the_tour_search_proves(tmp_path):
    path = tmp_path / "saved.h5"
    optimum = tight_optimum()
    with blind(optimum):
        for rounds in range(4, 20):
            path.unlink(missing_ok=True)
            result = solve(TIGHT_TOWN, max_rounds=rounds, checkpoint=path, **BOUNDS_ONLY)
            assert_true_bounds(result, optimum)
            if Checkpoint.read(path, TIGHT_TOWN).parts.get("diagram", {}).get("losses", [0])[0]:
                break
    assert result.bound > optimum + 0.1
    write_instance(TIGHT_TOWN, tmp_path / "town.json")
    result = run_json("solve", tmp_path / "town.json", *BOUNDS_ONLY_FLAGS, "--checkpoint", path, ranks=3)
    assert (result["status"], result["bound_by"]) == ("optimal", "diagram")
    assert result["objective"] == pytest.approx(optimum)
