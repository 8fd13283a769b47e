from dataclasses import replace
from functools import partial
from itertools import islice
from unittest.mock import patch

import brute_force
import numpy as np
import pytest
from brute_force import tiny_instances
from hypothesis import given
from hypothesis import strategies as st
from support import case, cases, two_hubs

from decomp import InputError, Scenario, Schedule, check_plan, evaluate, generate
from models.clock import Clock
from models.from_instance import compiled
from models.heuristics.local_search import LocalSearch
from models.second_stage import branching
from models.second_stage.exact import SecondStage
from models.solvers import Backend


@pytest.mark.parametrize("reference", cases(), ids=lambda reference: reference.name)
def test_reference_cases(reference):
    instance, schedule = reference.load(), Schedule(reference.tours)
    assert list(evaluate(instance, schedule, solver="highs").served) == reference.served
    plans = evaluate(instance, schedule, itineraries=True, solver="highs").itineraries
    assert [check_plan(instance, schedule, day, plan) for day, plan in enumerate(plans)] == reference.served


@given(tiny_instances(most_parcels=9), st.randoms(use_true_random=True), st.booleans())
def test_kernel_and_solver_agree_with_brute_force(instance, random, uses_loader):
    schedule = random.choice(brute_force.all_schedules(instance))
    expected = [brute_force.most_served(instance, schedule, day.parcels) for day in instance.scenarios]
    with patch("decomp.evaluation.SecondStage", partial(SecondStage, uses_loader=uses_loader)):
        assert list(evaluate(instance, schedule, solver="highs").served) == expected
        plans = evaluate(instance, schedule, itineraries=True, solver="highs").itineraries
    assert [check_plan(instance, schedule, day, plan) for day, plan in enumerate(plans)] == expected


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("name", "needed"), [("fractional-1", "mip"), ("small-03", "lp")])
def test_without_the_kernel_the_lp_and_then_the_mip_settle_a_day(solver, name, needed):
    reference = case(name)
    problem = compiled(reference.load())
    second_stage = SecondStage(problem, Schedule(reference.tours), Backend(solver), uses_loader=False)
    assert second_stage.served(problem.demand).parcels.tolist() == reference.served
    assert second_stage.settled_by[needed] > 0


DRAWS_OF_VALUES = {
    "one": lambda random, count: np.ones(count),
    "whole": lambda random, count: random.integers(0, 4, count),
    "cents": lambda random, count: random.lognormal(2, 0.5, count).round(2),
    "any": lambda random, count: random.uniform(0.5, 3, count),
    "large": lambda random, count: random.integers(1, 10**6, count),
}


def crowded_days(values, parcels=120, days=100, hubs=6, vehicles=3, places=5):
    """With own deadlines, and a schedule that connects far more than fits."""
    fleet = {"hubs": hubs, "vehicles": vehicles, "hub_capacity": places, "vehicle_capacity": places}
    plain = generate("fast", "uniform", parcels, scenarios=days, **fleet)
    random = np.random.default_rng(0)
    scenarios = [
        Scenario(
            day.parcels,
            deadlines=day.parcels[:, 2] + random.integers(6, 19, parcels),
            values=DRAWS_OF_VALUES[values](random, parcels),
        )
        for day in plain.scenarios
    ]
    instance = replace(plain, scenarios=scenarios, collection_steps=1)
    problem = compiled(instance)
    idle = Schedule.at_depot(vehicles)
    return (
        instance,
        problem,
        LocalSearch(problem).anneal(idle, problem.demand.weights, 20_000, random, Clock()),
    )


def assert_checked_values(instance, schedule, values):
    plans = evaluate(instance, schedule, itineraries=True, solver="highs").itineraries
    for number, (day, plan) in enumerate(zip(instance.scenarios, plans, strict=True)):
        check_plan(instance, schedule, number, plan)
        served = [stops is not None for stops in plan]
        assert instance.values_of(day)[served].sum() == pytest.approx(values[number], rel=1e-12)


def days_with_branching(problem, schedule):
    for number in range(problem.demand.days):
        second_stage = SecondStage(problem, schedule)
        second_stage.served(problem.demand.subset([number]))
        if second_stage.settled_by["branching"]:
            yield number


@pytest.mark.parametrize("values", DRAWS_OF_VALUES)
def test_branching_finds_what_the_solver_finds(values):
    instance, problem, schedule = crowded_days(values)
    days = list(islice(days_with_branching(problem, schedule), 4))
    assert days
    demand = problem.demand.subset(days)
    by_solver = SecondStage(problem, schedule, Backend("highs"), uses_loader=False).served(demand).values
    assert SecondStage(problem, schedule).served(demand).values == pytest.approx(by_solver, rel=1e-12)
    assert_checked_values(
        replace(instance, scenarios=[instance.scenarios[day] for day in days]), schedule, by_solver
    )


def test_the_solver_takes_over_where_branching_gives_up(monkeypatch):
    _, problem, schedule = crowded_days("cents", days=20)
    expected = SecondStage(problem, schedule).served(problem.demand).values
    monkeypatch.setattr(branching, "TUNING", branching.Tuning(most_nodes=0))
    second_stage = SecondStage(problem, schedule, Backend("highs"))
    assert second_stage.served(problem.demand).values == pytest.approx(expected, rel=1e-12)
    assert (
        second_stage.settled_by["kernel"] < problem.demand.days and not second_stage.settled_by["branching"]
    )


def test_large_crowded_days_with_own_values_and_deadlines_need_no_solver():
    instance, problem, schedule = crowded_days("cents", parcels=1_500, days=3, hubs=20, vehicles=5, places=25)
    second_stage = SecondStage(problem, schedule)
    found = second_stage.served(problem.demand).values
    assert second_stage.settled_by["kernel"] + second_stage.settled_by["branching"] == 3
    assert_checked_values(instance, schedule, found)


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
