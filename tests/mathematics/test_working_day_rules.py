"""Rules 11-19 of docs/model.md in the schedule's check, the plan's check and the enumeration."""

from itertools import product
from random import Random

import brute_force
import pytest
from brute_force import CONDITIONS, tiny_instances, with_condition, with_conditions
from hypothesis import given
from hypothesis import strategies as st
from support import cases, two_hubs

from decomp import InputError, Scenario, Schedule, check_plan

# Rides from North at step 1 to South, and from South at step 4 to North.
TOUR = [(0, 0), (1, 1), (2, 2), (2, 4), (1, 5), (0, 6)]
SHUTTLE = Schedule([TOUR])
SLOW = [[0, 3, 3], [3, 0, 3], [3, 3, 0]]


def town(*days, **changes):
    return two_hubs(*days or [[]], node_names=["Yard", "North", "South"], start_time="08:00", **changes)


def one_vehicle(**keys):
    return town(fleet=[{"count": 1, "capacity": 9} | keys])


def is_feasible(instance, schedule):
    try:
        schedule.require_feasible(instance)
    except InputError:
        return False
    return True


def test_the_objective_is_the_value_served_less_the_cost():
    day = Scenario([(1, 2, 0), (1, 2, 0), (2, 1, 5)], values=[2.5, 4, 100])
    instance = town(day, [], fleet=[{"count": 1, "capacity": 1, "cost": 3}])
    assert instance.expected_value == 53.25
    assert brute_force.value(instance, SHUTTLE) == 4 / 2 - 3
    assert brute_force.optimum(instance) == (4 + 2.5) / 2 - 3  # by going twice


def test_an_own_deadline_replaces_the_promise_and_is_cut_at_the_horizon():
    instance = town(Scenario([(1, 2, 0), (2, 1, 0)], deadlines=[2, 99]), promise_steps=1)
    plan = [[(1, 0), (1, 1), (2, 2)], [(2, 0), (2, 4), (1, 5), (1, 6)]]
    assert check_plan(instance, SHUTTLE, 0, plan) == 2 == brute_force.value(instance, SHUTTLE)
    with pytest.raises(InputError, match="parcel 1: must end at hub 1 at step 6"):
        check_plan(instance, SHUTTLE, 0, [None, plan[1][:-1]])


def test_each_hub_has_its_own_capacity():
    instance = town([(1, 1, 0), (1, 1, 0), (2, 2, 0), (2, 2, 0)], hub_capacity=[2, 1])
    north, south = [(1, 0), (1, 6)], [(2, 0), (2, 6)]
    assert check_plan(instance, SHUTTLE, 0, [north, north, south, None]) == 3
    assert brute_force.optimum(instance) == 3
    with pytest.raises(InputError, match="2 parcels overfill hub 2"):
        check_plan(instance, SHUTTLE, 0, [north, north, south, south])


@pytest.mark.parametrize(("tours", "places"), [([TOUR, []], 1), ([[], TOUR], 2), ([TOUR, TOUR], 3)])
def test_a_ride_has_the_places_of_all_vehicles_that_drive_it(tours, places):
    fleet = [{"count": 1, "capacity": 1}, {"count": 1, "capacity": 2}]
    instance = town([(1, 2, 1)] * 4, promise_steps=1, fleet=fleet)
    plan = [[(1, 1), (2, 2)]] * places + [None] * (4 - places)
    assert (
        check_plan(instance, Schedule(tours), 0, plan)
        == places
        == brute_force.value(instance, Schedule(tours))
    )
    with pytest.raises(InputError, match=f"{places + 1} parcels overfill the ride"):
        check_plan(instance, Schedule(tours), 0, [*plan[:-1], plan[0]])


def test_late_collection_keeps_the_place_past_the_deadline():
    day = [(1, 2, 1), (2, 2, 4)]
    plan = [[(1, 1), (2, 2)], [(2, 4), (2, 5)]]
    in_time, too_late = (town(day, promise_steps=1, hub_capacity=1, collection_steps=late) for late in (2, 3))
    assert check_plan(in_time, SHUTTLE, 0, plan) == 2 == brute_force.value(in_time, SHUTTLE)
    assert brute_force.value(too_late, SHUTTLE) == 1
    with pytest.raises(InputError, match="2 parcels overfill hub 2 at step 4"):
        check_plan(too_late, SHUTTLE, 0, plan)


def test_late_collection_ends_with_the_day():
    instance = two_hubs([(1, 1, 0), (1, 1, 5)], promise_steps=1, hub_capacity=2, collection_steps=10**9)
    assert check_plan(instance, SHUTTLE, 0, [[(1, 0), (1, 1)], [(1, 5), (1, 6)]]) == 2


def test_hub_hours_include_both_ends_and_do_not_bind_parcels():
    instance = town([(1, 2, 0)], hub_hours=[(1, 5), (2, 4)])
    assert check_plan(instance, SHUTTLE, 0, [[(1, 0), (1, 1), (2, 2), (2, 6)]]) == 1


def test_a_move_takes_the_time_of_its_departure_so_leaving_later_may_arrive_sooner():
    periods = [{"from_step": 1, "travel_steps": SLOW}, {"from_step": 2, "travel_steps": town().travel_steps}]
    instance = town(travel_periods=periods)
    assert [instance.travel_at(step)[1, 2] for step in range(3)] == [1, 3, 1]
    assert is_feasible(instance, Schedule([[(0, 0), (1, 1), (2, 4), (0, 5)]]))
    assert is_feasible(instance, Schedule([[(0, 0), (1, 1), (1, 2), (2, 3), (0, 4)]]))


def test_waiting_at_the_depot_is_not_time_on_duty():
    instance = one_vehicle(shift=(2, 4), cost=10, step_cost=1)
    schedule = Schedule([[(0, 0), (0, 2), (1, 3), (0, 4), (0, 6)]])
    assert is_feasible(instance, schedule)
    assert schedule.cost(instance) == 12
    assert Schedule([[(0, 0), (0, 6)]]).cost(instance) == 0


@pytest.mark.parametrize(
    ("tour", "steps", "start", "fits"),
    [
        (TOUR, 2, (2, 2), True),
        (TOUR, 1, (3, 5), True),
        (TOUR, 2, (3, 4), False),
        (TOUR, 3, (0, 3), False),
        ([(0, 0), (1, 1), (1, 2), (1, 3), (0, 4)], 2, (0, 3), True),  # two waits in a row are one stand
        ([(0, 0), (1, 1), (1, 2), (2, 3), (2, 4), (0, 5)], 2, (0, 4), False),  # those at two hubs are not
        ([(0, 3), (1, 4), (0, 5)], 2, (1, 2), True),  # before leaving
        ([(0, 2), (1, 3), (0, 4)], 2, (1, 3), False),
        ([(0, 2), (1, 3), (0, 4)], 2, (1, 4), True),  # after coming back
        ([], 6, (0, 0), True),
    ],
)
def test_a_break_is_one_stand_that_begins_in_its_range(tour, steps, start, fits):
    instance = one_vehicle(**{"break": {"steps": steps, "start": start}})
    assert is_feasible(instance, Schedule([tour])) == fits


def test_every_cost_counts_for_each_vehicle():
    instance = town(
        fleet=[{"count": 3, "capacity": 9, "cost": 1000, "step_cost": 100}],
        travel_costs=[[7, 1, 0], [2, 7, 4], [0, 8, 7]],
        ride_costs=[(1, 1, 2, 0.5), (2, 3, 1, 0.25)],
    )
    assert Schedule([TOUR, [], TOUR]).cost(instance) == 2 * (1000 + 600 + 1 + 4 + 8 + 2 + 0.5)


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (
            town(hub_hours=[(2, 6), (0, 6)]),
            r"\[1\]: .*open only from 08:20 to 09:00 \(vehicle 1 at North, 08:10",
        ),
        (
            town(hub_hours=[(0, 6), (0, 3)]),
            r"\[3\]: .*open only from 08:00 to 08:30 \(vehicle 1 at South, 08:40",
        ),
        (
            town(travel_periods=[{"from_step": 4, "travel_steps": SLOW}]),
            r"\[4\]: .*takes 3 steps, not 1, on leaving South at 08:40 \(vehicle 1 at North, 08:50",
        ),
        (one_vehicle(shift=(1, 6)), r"\[0\]: .*before its shift starts at 08:10 \(vehicle 1 at Yard, 08:00"),
        (one_vehicle(shift=(0, 5)), r"\[5\]: .*after its shift ends at 08:50 \(vehicle 1 at Yard, 09:00"),
        (
            one_vehicle(**{"break": {"steps": 3, "start": (1, 3)}}),
            r"\[3\]: .*break of 30 minutes, which must start from 08:10 to 08:30 \(vehicle 1 at South, 08:40",
        ),
        (town(ride_costs=[(2, 4, 1, None)]), r"\[3\]: the ride to North is forbidden.*1 at South, 08:40"),
    ],
    ids=["opening", "closing", "travel", "shift's start", "shift's end", "break", "forbidden ride"],
)
def test_a_broken_rule_is_named_with_vehicle_hub_and_clock_time(instance, message):
    with pytest.raises(InputError, match=rf"^tours\[0\]{message}"):
        SHUTTLE.require_feasible(instance)
    with pytest.raises(InputError, match=message):
        check_plan(instance, SHUTTLE, 0, [])


def itinerary(way, parcel, deadline):
    """A way's places begin with a hub and a step, and run on past the deadline until collection."""
    return [*(place[:2] for place in way if place[1] < deadline), (parcel[1], deadline)]


@pytest.mark.parametrize("case", cases("conditions"), ids=lambda case: case.name)
def test_reference_schedules_are_feasible_and_have_their_values(case):
    instance = case.load()
    schedule = Schedule(case.tours)
    served = []
    for index, day in enumerate(instance.scenarios):
        worth, ways = brute_force.best_plan(instance, schedule, day)
        orders = zip(ways, day.parcels.tolist(), instance.deadlines_of(day).tolist(), strict=True)
        plan = [way and itinerary(way, parcel, deadline) for way, parcel, deadline in orders]
        assert check_plan(instance, schedule, index, plan) == sum(map(bool, ways))
        served.append(worth)
    assert instance.expectation(served) - schedule.cost(instance) == pytest.approx(case.lower)
    assert brute_force.value(instance, schedule) == pytest.approx(case.lower)


def every_walk(instance):
    """All tours with the right travel times, whatever other rule they break."""
    walks = [((0, step),) for step in range(instance.horizon_steps)]
    for walk in walks:
        node, step = walk[-1]
        for head in range(0 if node else 1, instance.hubs + 1):
            arrival = step + (1 if head == node else int(instance.travel_at(step)[node, head]))
            if arrival <= instance.horizon_steps and head:
                walks.append((*walk, (head, arrival)))
            elif arrival <= instance.horizon_steps:
                yield (*walk, (head, arrival))


@given(with_conditions(tiny_instances(vehicles=(2,))))
def test_the_enumeration_has_the_cheapest_of_the_tours_that_the_check_accepts(instance):
    def cheapest(tours):
        costs = {}
        for schedule in (Schedule([(), tour]) for tour in tours):
            if is_feasible(instance, schedule):
                rides = tuple(schedule.rides())
                costs[rides] = min(costs.get(rides, float("inf")), schedule.cost(instance))
        return costs

    tours = brute_force.all_tours(instance, instance.vehicle_types[1])
    assert len(cheapest(tours)) == len(tours)
    assert cheapest(tours) == pytest.approx(cheapest([(), *every_walk(instance)]))


@given(tiny_instances(), st.randoms(use_true_random=True))
def test_each_drawn_condition_is_in_use(instance, random):
    for key in CONDITIONS:
        assert len(with_condition(instance, key, random).conditions) == 1, key


@pytest.mark.parametrize("key", CONDITIONS)
def test_each_drawn_condition_can_change_the_optimum(key):
    day = [(*ends, release) for ends, release in product([(1, 2), (2, 1), (1, 1)], [0, 1, 2, 3])]
    instance = two_hubs(day, promise_steps=2, vehicle_capacity=1, hub_capacity=1)
    optima = (brute_force.optimum(with_condition(instance, key, Random(seed))) for seed in range(20))
    assert any(optimum != brute_force.optimum(instance) for optimum in optima)
