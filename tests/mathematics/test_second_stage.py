from unittest.mock import patch

import brute_force
import pytest
from brute_force import tiny_instances
from hypothesis import given
from hypothesis import strategies as st
from support import case, cases, two_hubs

from decomp import InputError, Schedule, check_plan, evaluate
from models.from_instance import compiled
from models.second_stage.exact import SecondStage
from models.solvers import Backend


@pytest.mark.parametrize("reference", cases(), ids=lambda reference: reference.name)
def test_reference_cases(reference):
    instance, schedule = reference.load(), Schedule(reference.tours)
    assert list(evaluate(instance, schedule, solver="highs").served) == reference.served
    plans = evaluate(instance, schedule, itineraries=True, solver="highs").itineraries
    assert [check_plan(instance, schedule, day, plan) for day, plan in enumerate(plans)] == reference.served


@given(tiny_instances(most_parcels=9), st.randoms(use_true_random=True), st.sampled_from([0, 4]))
def test_kernel_and_solver_agree_with_brute_force(instance, random, tries):
    schedule = random.choice(brute_force.all_schedules(instance))
    expected = [brute_force.most_served(instance, schedule, day.parcels) for day in instance.scenarios]
    with patch("models.second_stage.exact.TRIES", tries):
        assert list(evaluate(instance, schedule, solver="highs").served) == expected
        plans = evaluate(instance, schedule, itineraries=True, solver="highs").itineraries
    assert [check_plan(instance, schedule, day, plan) for day, plan in enumerate(plans)] == expected


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("name", "needed"), [("fractional-1", "mip"), ("small-03", "lp")])
def test_without_the_kernel_the_lp_and_then_the_mip_settle_a_day(solver, name, needed):
    reference = case(name)
    problem = compiled(reference.load())
    second_stage = SecondStage(problem, Schedule(reference.tours), Backend(solver))
    with patch("models.second_stage.exact.TRIES", 0):
        assert second_stage.served(problem.demand).parcels.tolist() == reference.served
    assert second_stage.settled_by[needed] > 0


GOOD = [(1, 0), (1, 1), (2, 2), (2, 6)]


@pytest.mark.parametrize(
    ("changes", "plan", "cause"),
    [
        ({}, [GOOD], "1 itineraries for 3 parcels"),
        ({}, [GOOD[1:], None, None], "must start at hub 1 at step 0"),
        ({}, [GOOD[:-1], None, None], "must end at hub 2 at step 6"),
        ({}, [[(1, 0), (1, 2), (2, 3), (2, 6)], None, None], "no vehicle goes from hub 1 at step 2"),
        ({}, [[(1, 0), (1, 3), *GOOD[1:]], None, None], "does not move on in time"),
        ({}, [None, None, [(1, 0), (1, 1), (2, 2), (1, 3), (1, 6)]], "must not move"),
        ({"vehicle_capacity": 1}, [GOOD, GOOD, None], "overfill the ride from hub 1 at step 1"),
        ({"hub_capacity": 1}, [GOOD, GOOD, None], "overfill hub 1 at step 0"),
    ],
)
def test_checker_names_the_broken_rule(changes, plan, cause):
    instance = two_hubs([(1, 2, 0), (1, 2, 0), (1, 1, 0)], **changes)
    with pytest.raises(InputError, match=cause):
        check_plan(instance, Schedule([[(0, 0), (1, 1), (2, 2), (1, 3), (0, 4)]]), 0, plan)
