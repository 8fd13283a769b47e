"""The dynamic second stage: by hand, against brute force, and through the command."""

import json
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support import case, cases, run, run_json, two_hubs

from decomp import InputError, Instance, Scenario, Schedule, evaluate, generate, write_instance
from instances.checker import check_plan

POLICIES = ("myopic", "anticipatory")
SHUTTLE = Schedule([[(0, 0), (1, 1), (2, 2), (1, 3), (2, 4), (0, 5)]])


def played(instance, schedule, policy, training=None):
    """Each day's itineraries, once the plain checker has passed them."""
    found = evaluate(instance, schedule, dynamic=policy, training=training, itineraries=True, solver="highs")
    for day, plan in enumerate(found.itineraries):
        assert check_plan(instance, schedule, day, plan) == found.served[day]
    return found.itineraries


def accepted(plan):
    return [stops is not None for stops in plan]


def moves(stops):
    """An itinerary as rides and waits of one step."""
    for (tail, departure), (head, arrival) in pairwise(stops):
        if tail == head:
            yield from ((tail, step, tail, step + 1) for step in range(departure, arrival))
        else:
            yield tail, departure, head, arrival


def test_orders_arrive_by_release_and_then_in_file_order():
    instance = two_hubs([[1, 2, 1], [1, 2, 0], [1, 2, 0]], hub_capacity=1)
    assert accepted(played(instance, SHUTTLE, "myopic")[0]) == [False, True, False]


# The blocker holds hub 1's only place in steps 0 to 2, and hub 2's in step 4.
ONE_RIDE = Schedule([[(0, 0), (1, 1), (1, 3), (2, 4), (0, 5)]])
BLOCKER, BLOCKED = [1, 2, 0], [[1, 1, 1], [2, 2, 4]]


def blocking(*days):
    return two_hubs(*days, hub_capacity=1, promise_steps=5)


def test_myopic_accepts_an_order_that_blocks_two_and_never_drops_it():
    instance = blocking([BLOCKER, *BLOCKED])
    assert played(instance, ONE_RIDE, "myopic")[0] == (((1, 0), (1, 3), (2, 4), (2, 5)), None, None)
    assert evaluate(instance, ONE_RIDE).served == (2,)


@pytest.mark.parametrize(
    ("history", "decisions"), [(BLOCKED, [False, True, True]), ([], [True, False, False])]
)
def test_anticipatory_refuses_the_blocker_only_if_it_has_seen_what_follows(history, decisions):
    day = [BLOCKER, *BLOCKED]
    assert accepted(played(blocking(day), ONE_RIDE, "anticipatory", blocking(history))[0]) == decisions
    assert accepted(played(blocking(day, history), ONE_RIDE, "anticipatory")[0]) == decisions


@pytest.mark.parametrize(("chance", "takes_blocker"), [(0.0, True), (0.1, True), (0.9, False)])
def test_training_days_count_by_their_probability(chance, takes_blocker):
    instance = blocking([BLOCKER])
    training = replace(instance, scenarios=[Scenario(BLOCKED, chance), Scenario([], 1 - chance)])
    assert accepted(played(instance, ONE_RIDE, "anticipatory", training)[0]) == [takes_blocker]


def test_a_movement_not_yet_begun_is_planned_anew():
    """One seat a ride. The first order plans on the ride at step 1, the only one that suits the second."""
    schedule = Schedule([[(0, 0), (1, 1), (2, 2), (3, 3), (1, 4), (2, 5), (0, 6)]])
    travel = 1 - np.eye(4, dtype=int)
    for day in ([[1, 2, 0], [1, 3, 1]], [[1, 3, 0], [1, 2, 1]]):
        instance = two_hubs(day, travel_steps=travel, vehicle_capacity=1)
        assert accepted(played(instance, schedule, "myopic")[0]) == [True, True]


def test_anticipatory_keeps_a_parcel_away_from_a_hub_that_will_be_needed():
    """Delivered at step 2, the first parcel would fill hub 2 just when the second is handed in there."""
    schedule = Schedule([[(0, 0), (1, 1), (2, 2), (2, 4), (1, 5), (2, 6), (1, 7), (0, 8)]])
    settings = {"horizon_steps": 8, "promise_steps": 8, "hub_capacity": 1}
    there, back, stays = [1, 2, 0], [2, 1, 3], [1, 1, 3]
    for later in (back, stays):
        instance = two_hubs([there, later], **settings)
        assert accepted(played(instance, schedule, "anticipatory", instance)[0]) == [True, True]
    # Myopic must move the first parcel alike on both days, and so loses one of the later orders.
    both = two_hubs([there, back], [there, stays], **settings)
    assert sorted(evaluate(both, schedule, dynamic="myopic").served) == [1, 2]


def tiny_case(seed):
    random = np.random.default_rng(seed)
    hubs, horizon, vehicles = int(random.integers(2, 4)), int(random.integers(7, 11)), 1 + seed % 2
    travel = random.choice([1, 1, 2], (hubs + 1, hubs + 1)) * (1 - np.eye(hubs + 1, dtype=int))
    tours = []
    for _ in range(vehicles):
        tour = [(0, 0)]
        for hub in random.integers(1, hubs + 1, 3 * horizon):
            step = tour[-1][1] + max(1, travel[tour[-1][0], hub])
            if step + travel[hub, 0] <= horizon:
                tour.append((hub, step))
        tours.append([*tour, (0, tour[-1][1] + travel[tour[-1][0], 0])])
    days = [random.integers([1, 1, 0], [hubs + 1, hubs + 1, horizon - 2], (8, 3)) for _ in range(3)]
    instance = Instance(
        travel_steps=travel,
        horizon_steps=horizon,
        promise_steps=int(random.integers(3, horizon + 1)),
        vehicles=vehicles,
        vehicle_capacity=int(random.integers(1, 3)),
        hub_capacity=int(random.integers(1, 4)),
        scenarios=[Scenario(day) for day in days],
    )
    return instance, Schedule(tours)


def all_ways(instance, schedule, parcel, begun):
    """Every way of a parcel that starts with the moves `begun`."""
    origin, destination, release = parcel
    hub, step = begun[-1][2:] if begun else (origin, release)
    deadline = min(release + instance.promise_steps, instance.horizon_steps)
    if step >= deadline:
        return [begun] if (hub, step) == (destination, deadline) else []
    rides = {ride for ride in schedule.rides() if ride[:2] == (hub, step) and origin != destination}
    onward = [(hub, step, hub, step + 1), *rides]
    return [way for move in onward for way in all_ways(instance, schedule, parcel, [*begun, move])]


def can_all_go(instance, schedule, choices):
    """Brute force: whether some way for each parcel keeps within the capacities."""
    vehicles, load = Counter(schedule.rides()), Counter()

    def room(move):
        return (
            vehicles[move] * instance.vehicle_capacity if move in vehicles else instance.hub_capacity
        ) - load[move]

    def place(remaining):
        if not remaining:
            return True
        fitting = ([way for way in ways if all(room(move) > 0 for move in way)] for ways in remaining)
        first, *others = sorted(fitting, key=len)
        for way in first:
            load.update(way)
            if place(others):
                return True
            load.subtract(way)
        return False

    return place(choices)


def assert_accepts_exactly_the_feasible(instance, schedule):
    for scenario, plan in zip(instance.scenarios, played(instance, schedule, "myopic"), strict=True):
        parcels, taken = scenario.parcels.tolist(), []
        for new in sorted(range(len(parcels)), key=lambda index: parcels[index][2]):
            now = parcels[new][2]
            choices = [
                all_ways(
                    instance, schedule, parcels[old], [move for move in moves(plan[old]) if move[1] < now]
                )
                for old in taken
            ]
            choices.append(all_ways(instance, schedule, parcels[new], []))
            assert (plan[new] is not None) == can_all_go(instance, schedule, choices)
            if plan[new] is not None:
                taken.append(new)


def test_myopic_accepts_exactly_what_brute_force_finds_feasible():
    for seed in range(150):
        assert_accepts_exactly_the_feasible(*tiny_case(seed))


def test_acceptance_stays_exact_when_the_solver_has_to_decide(monkeypatch):
    def proves_nothing(*arguments):
        *_, found, _ = arguments
        found.bounds[0] = 1e6
        return 0

    monkeypatch.setattr("models.second_stage.exact.load_days", proves_nothing)
    monkeypatch.setattr("models.second_stage.exact.LoadingTree.search", lambda *_: False)
    for seed in range(20):
        assert_accepts_exactly_the_feasible(*tiny_case(seed))


@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_beats_the_reference_static_second_stage(policy):
    for reference in cases("small", "fractional"):
        plans = played(reference.load(), Schedule(reference.tours), policy)
        assert all(sum(accepted(plan)) <= most for plan, most in zip(plans, reference.served, strict=True))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("changes", [{"hub_capacity": 0}, {"vehicle_capacity": 0}, {"hub_capacity": 10**6}])
def test_extreme_capacities_empty_days_and_idle_fleets(policy, changes):
    instance = two_hubs([[1, 2, 1], [2, 2, 0]], [], [[1, 1, 5]], **changes)
    for schedule in (SHUTTLE, Schedule.at_depot(1)):
        assert evaluate(instance, schedule, dynamic=policy).served == evaluate(instance, schedule).served


def crowded_days(days):
    instance = generate("same-day", "clustered", 40, scenarios=days, hub_capacity=6, vehicle_capacity=4)
    return instance, Schedule(case("same-day-clustered-80").tours)


@pytest.mark.parametrize("policy", POLICIES)
def test_changing_later_orders_changes_no_earlier_decision(policy):
    """Day 0 is cut after each order in turn and gets another future, of another length."""
    instance, schedule = crowded_days(4)
    first, *others = instance.scenarios
    parcels = first.parcels[np.argsort(first.parcels[:, 2], kind="stable")]
    original = played(instance.with_days([Scenario(parcels), *others]), schedule, policy)[0]
    random = np.random.default_rng(0)
    for known in range(2, len(parcels), 5):
        now = parcels[known - 1, 2]
        future = random.integers([1, 1, now], [6, 6, 48], (random.integers(0, 30), 3))
        changed = instance.with_days([Scenario(np.vstack([parcels[:known], future])), *others])
        plan = played(changed, schedule, policy)[0]
        assert accepted(plan[:known]) == accepted(original[:known])
        for before, after in zip(original[:known], plan, strict=False):
            begun = [[move for move in moves(stops or ()) if move[1] < now] for stops in (before, after)]
            assert begun[0] == begun[1]


def test_with_no_day_to_learn_from_anticipatory_is_myopic():
    instance, schedule = crowded_days(1)
    assert played(instance, schedule, "anticipatory") == played(instance, schedule, "myopic")


@pytest.mark.slow
@pytest.mark.parametrize("demand", ["uniform", "clustered"])
def test_anticipatory_wins_back_half_of_the_myopic_loss_on_same_day(demand):
    schedule = Schedule(case(f"same-day-{demand}-80").tours)
    instance = generate("same-day", demand, 80, scenarios=60, seed=1)
    static, myopic, anticipatory = (
        evaluate(instance, schedule, dynamic=policy).objective for policy in (None, *POLICIES)
    )
    assert static >= anticipatory >= (static + myopic) / 2 > myopic


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dynamic": "myopia"}, "did you mean 'myopic'"),
        ({"training": two_hubs([])}, "only the anticipatory policy"),
        ({"dynamic": "anticipatory", "training": two_hubs([], hub_capacity=1)}, "training: hub_capacity"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        evaluate(two_hubs([]), SHUTTLE, **options)


def test_the_command_gives_the_same_on_two_ranks_and_names_a_wrong_training_file(tmp_path):
    instance, schedule = crowded_days(5)
    training = instance.with_days(instance.scenarios[:2])
    instance = instance.with_days(instance.scenarios[2:])
    days, history, wrong, tours = (tmp_path / name for name in ("a.json", "b.h5", "c.json", "tours.json"))
    for content, path in ((instance, days), (training, history), (replace(training, vehicles=2), wrong)):
        write_instance(content, path)
    tours.write_text(json.dumps({"tours": schedule.as_lists()}))
    words = ("evaluate", days, tours, "--dynamic", "anticipatory", "--itineraries")
    for flags, learned in (((), None), (("--training", history), training)):
        expected = json.loads(json.dumps(played(instance, schedule, "anticipatory", learned)))
        assert run_json(*words, *flags, ranks=2)["itineraries"] == expected
    refused = run(*words, "--training", wrong)
    assert refused.returncode == 2
    assert "c.json: vehicles" in refused.stderr
