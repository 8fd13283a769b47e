"""The readings of docs/model.md, each on a case that can be checked by hand."""

import pytest
from support import case, two_hubs

from decomp import InputError, Instance, Scenario, Schedule, check_plan, evaluate, solve
from models.clock import Clock
from models.formulation.day_flows import DayFlows
from models.formulation.places import SEATS
from models.from_instance import compiled
from models.solvers import Backend

# Rides from hub 1 at step 1 to hub 2, and from hub 2 at step 4 to hub 1.
SHUTTLE = Schedule([[(0, 0), (1, 1), (2, 2), (2, 4), (1, 5), (0, 6)]])
STAR = [[0, 1, 1, 1], [1, 0, 1, 1], [1, 1, 0, 1], [1, 1, 1, 0]]


def served(instance, schedule=SHUTTLE):
    found = evaluate(instance, schedule, itineraries=True, solver="highs")
    assert check_plan(instance, schedule, 0, found.itineraries[0]) == found.served[0]
    return found.served[0]


def test_a_way_round_may_be_faster_than_the_direct_one():
    travel = [[0, 1, 9, 9], [9, 0, 1, 9], [9, 9, 0, 1], [1, 9, 9, 0]]
    result = solve(two_hubs([(1, 3, 0)], travel_steps=travel, horizon_steps=4), solver="highs")
    assert result.schedule == Schedule([[(0, 0), (1, 1), (2, 2), (3, 3), (0, 4)]])


def test_a_vehicle_leaves_the_depot_at_most_once():
    assert served(two_hubs([(1, 2, 0)]), Schedule([[]])) == 0
    with pytest.raises(InputError, match=r"tours\[0\]\[3\]: a vehicle may leave the depot only once"):
        evaluate(two_hubs([]), Schedule([[(0, 0), (1, 1), (0, 2), (2, 3), (0, 4)]]))


def test_the_deadline_is_the_promise_cut_at_the_horizon():
    assert served(two_hubs([(2, 1, 3)], promise_steps=2)) == 1
    assert served(two_hubs([(2, 1, 2)], promise_steps=2)) == 0
    assert served(two_hubs([(2, 1, 2)], promise_steps=99)) == 1


def test_a_parcel_keeps_its_place_until_its_deadline():
    day = [(1, 2, 1), (2, 2, 3)]
    assert served(two_hubs(day, hub_capacity=1)) == 1
    assert served(two_hubs(day, hub_capacity=1, promise_steps=2)) == 2


def test_only_a_waiting_vehicles_load_counts_against_the_hub():
    instance = two_hubs([(1, 3, 1), (2, 2, 0)], travel_steps=STAR, hub_capacity=1)
    assert served(instance, Schedule([[(0, 0), (1, 1), (2, 2), (3, 3), (0, 4)]])) == 2
    assert served(instance, Schedule([[(0, 0), (1, 1), (2, 2), (2, 3), (3, 4), (0, 5)]])) == 1


def test_a_parcel_at_its_destination_needs_a_place_and_never_moves():
    assert served(two_hubs([(1, 1, 0)]), Schedule([[]])) == 1
    # Riding to hub 2 and back would make room for the second parcel.
    assert served(two_hubs([(1, 1, 1), (1, 1, 0)], hub_capacity=1, promise_steps=5)) == 1


def test_a_parcel_released_at_step_0_waits_for_the_vehicle():
    instance = two_hubs([(1, 2, 0)])
    assert served(instance) == solve(instance, method="extensive", solver="highs").objective == 1


def test_parcels_change_vehicles():
    relay = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)], [(0, 2), (2, 3), (3, 4), (0, 5)]])
    assert served(two_hubs([(1, 3, 0)], travel_steps=STAR, vehicles=2), relay) == 1


def test_a_parcel_rides_past_its_destination_to_leave_room_there():
    tour = Schedule([[(0, 0), (1, 1), (2, 2), (1, 3), (2, 4), (0, 5)]])
    instance = two_hubs([(1, 2, 1), (2, 2, 0), (1, 1, 0)], hub_capacity=1, promise_steps=3)
    assert served(instance, tour) == 3


def test_vehicles_on_one_ride_add_their_seats():
    day, both = [(1, 2, 0)] * 3, Schedule(SHUTTLE.tours * 2)
    assert served(two_hubs(day, vehicles=2, vehicle_capacity=1), both) == 2


@pytest.mark.parametrize("name", ["fractional-1", "fractional-2", "fractional-3"])
def test_the_second_stage_lp_can_be_fractional(name):
    reference = case(name)
    problem = compiled(reference.load())
    rides = problem.places.rides_of(Schedule(reference.tours))
    program = DayFlows(problem, rides, problem.demand.day(0)).second_stage(rides[:, SEATS].astype(float))
    assert Backend().load(program).solve_lp(Clock()).bound == pytest.approx(reference.second_stage_lp)


def test_objective_and_rate_are_expectations():
    days = [Scenario([(1, 2, 0), (1, 2, 3)], 0.25), Scenario([(2, 1, 0)], 0.75)]
    found = evaluate(Instance(**two_hubs([]).header(), scenarios=days), SHUTTLE, solver="highs")
    assert (found.served, found.objective, found.service_rate) == ((1, 1), 1.0, 0.8)
