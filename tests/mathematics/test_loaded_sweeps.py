"""The sweeps that know capacities, held against other methods' optima and against a list of all tours."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from lone_vehicles import BOUNDS_ONLY, BOUNDS_ONLY_FLAGS, generators, instances, regrets_at_any_prices
from run_support import run_of, tuned
from support import run_json, two_hubs
from true_claims import assert_true_bounds, blind

from decomp import Schedule, generate, solve, write_instance
from decomp.benders.sweeps import Sweeps
from decomp.benders.trees.levels import SWEEPS, Levels
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from models.clock import Clock
from models.from_instance import compiled
from models.relaxations.loaded_sweep import LoadedSweep
from models.relaxations.lookahead import Lookahead
from models.relaxations.root_lp import RootLp
from models.relaxations.stretch_losses import Stretch, raise_hidden_losses
from models.second_stage.exact import SecondStage

PLENTY = 10**6
TIGHT_TOWN = generate(
    "town", "clustered", 60, hubs=6, promise_minutes=60, horizon_minutes=360, hub_capacity=4, seed=3
)


def loader_of(problem):
    return lambda demand, schedule: SecondStage(problem, schedule).served(demand)


def swept(problem, random, splits, cutoff, most_losses, most_labels):
    """The bound and the best tour, at any prices and with a lookahead of any width."""
    regrets, pinned = regrets_at_any_prices(problem, random)
    lookahead = Lookahead(regrets)
    list(lookahead.fill(random.choice([1, 10, 1000]), Team(), Clock()))
    make_stretch = partial(Stretch, problem, loader_of(problem))
    sweep = LoadedSweep(lookahead, splits, make_stretch, cutoff - pinned, most_losses, most_labels)
    list(sweep.run(Team(), Clock()))
    tour = None if sweep.best_path is None else problem.network.schedule_along([sweep.best_path])
    return pinned + sweep.bound, tour


def any_splits(horizon, random):
    return np.unique([0, horizon, *random.integers(0, horizon, random.integers(0, 4))])


def optimum_of(instance):
    result = solve(instance, method="compact", solver="highs")
    assert result.status == "optimal"
    return result.objective


@pytest.mark.slow
@settings(max_examples=25)
@given(instances, generators)
def test_it_is_a_bound_however_little_it_tracks_and_exact_if_it_tracks_all_of_the_day(instance, random):
    problem = compiled(instance)
    horizon = instance.horizon_steps
    optimum = optimum_of(instance)
    for most_losses, most_labels in ((1, 3), (1, PLENTY), (5, 50)):
        cutoff = optimum - random.choice([1e-3, 1, 100])
        bound, _ = swept(problem, random, any_splits(horizon, random), cutoff, most_losses, most_labels)
        assert bound >= optimum - 1e-7
    bound, tour = swept(problem, random, np.array([0, horizon]), optimum - 1e-3, PLENTY, PLENTY)
    assert bound == pytest.approx(optimum, abs=1e-7)
    assert brute_force.value(instance, tour) == pytest.approx(optimum, abs=1e-7)


@pytest.mark.slow
@settings(max_examples=15)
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

    bound, _ = swept(problem, random, splits, -1000, PLENTY, PLENTY)
    assert bound == pytest.approx(max(map(charged, tours)), abs=1e-7)


def test_many_small_losses_are_found_although_each_split_hides_only_one():
    """Each of 30 pairs of parcels has two steps for a vehicle with room for one."""
    pairs = [(1, 2, 1 + 2 * pair) for pair in range(30)] * 2
    run = run_of(two_hubs(pairs, horizon_steps=62, promise_steps=2, vehicle_capacity=1))
    root = RootLp(run.problem, with_crowds=False)
    root.improve()
    with tuned("decomp.benders.sweeps", first_losses=10):
        sweeps = Sweeps(run, root, {})
        while sweeps.is_open and sweeps.bound > 59:
            sweeps.step()
    assert 30 <= sweeps.bound <= 59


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
def test_they_resume_on_other_ranks_and_prove_what_the_tour_search_proves(tmp_path):
    path = tmp_path / "saved.h5"
    optimum = tight_optimum()
    with blind(optimum):
        for rounds in range(4, 20):
            path.unlink(missing_ok=True)
            result = solve(TIGHT_TOWN, max_rounds=rounds, checkpoint=path, **BOUNDS_ONLY)
            assert_true_bounds(result, optimum)
            if Checkpoint.read(path, TIGHT_TOWN).parts["benders"].get("trails_losses", [0])[0]:
                break
    assert result.bound > optimum + 0.1
    write_instance(TIGHT_TOWN, tmp_path / "town.json")
    result = run_json("solve", tmp_path / "town.json", *BOUNDS_ONLY_FLAGS, "--checkpoint", path, ranks=3)
    assert (result["status"], result["bound_by"]) == ("optimal", "trails")
    assert result["objective"] == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("sweeps_bound", "are_loaded", "share"), [(10, False, 0.87), (10, True, 0.5), (30, True, 0.13)]
)
def test_neither_sweeps_nor_trees_go_without_work(sweeps_bound, are_loaded, share):
    """The tree's bound falls from 29 towards 20, while that of the sweeps stands still."""
    levels = Levels([SWEEPS, 1], {})
    turns = []
    for turn in range(400):
        count = levels.next([SWEEPS, 1], are_loaded)
        levels.charge(count, 0.25, ranks=1)
        levels.record(count, sweeps_bound if count == SWEEPS else 20 + 9 / (1 + turn))
        turns.append(count)
    assert turns.count(SWEEPS) / len(turns) == pytest.approx(share, abs=0.02)
