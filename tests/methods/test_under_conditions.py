"""Every method takes the conditions of a working day, and claims nothing false under them."""

import json
from dataclasses import replace
from itertools import pairwise
from random import Random

import brute_force
import pytest
from brute_force import long_tiny_instances, tiny_instances
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cases, run_warm, two_hubs
from tiny_conditions import CONDITIONS, with_condition, with_conditions
from true_claims import assert_proven, assert_true, assert_true_bounds, blind

from decomp import (
    Break,
    InputError,
    Scenario,
    VehicleGroup,
    check_plan,
    daily,
    evaluate,
    solve,
    write_instance,
)
from decomp.runtime.methods import METHODS
from models.clock import Clock
from models.features import Feature
from models.formulation.joint_model import ExtensiveForm
from models.from_instance import compiled
from models.solvers import Backend

REFERENCES = cases("conditions")
SOLVERS = ("highs", "gurobi")
EXACT_METHODS = ("auto", "benders", "extensive", "compact")
WITHOUT_HEURISTICS = {
    "exact nodes": {"method": "benders", "kernels": []},
    "blocks": {"method": "benders", "kernels": ["first-order"], "blocks": 3},
}

for_each_reference = pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference.name)
tiny_working_days = with_conditions(tiny_instances())


def assert_agrees(reference, result):
    instance = reference.load()
    assert_true_bounds(result, reference.lower)
    assert result.objective <= reference.upper + 1e-6
    assert result.objective == pytest.approx(evaluate(instance, result.schedule).objective, abs=1e-8)
    assert result.status != "optimal" or result.objective >= reference.lower - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "benders"])
@for_each_reference
def test_the_reference_cases_are_proven(reference, method):
    result = solve(reference.load(), method=method, solver="highs")
    assert result.status == "optimal"
    assert_agrees(reference, result)


@pytest.mark.slow
@for_each_reference
def test_the_extensive_form_has_the_optimum_of_the_reference_cases(reference):
    """In this process, as the method starts one of its own for each case."""
    instance = reference.load()
    form = ExtensiveForm(compiled(instance))
    solution = Backend().load(form.program()).solve_mip(Clock())
    assert solution.bound == pytest.approx(reference.upper, abs=1e-6)
    assert evaluate(instance, form.schedule(solution.values)).objective == pytest.approx(reference.lower)


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name in METHODS if name not in EXACT_METHODS])
def test_no_other_method_makes_a_false_claim_on_the_reference_cases(method):
    stride = {"fixed": 1, "textbook-benders": 2}.get(method, 13)
    for reference in REFERENCES[::stride]:
        try:
            result = solve(reference.load(), method=method, solver="highs", max_rounds=2)
        except InputError as refusal:
            assert method == "fixed" and "no meaning" in str(refusal)
        else:
            assert_agrees(reference, result)


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=14)
@given(tiny_working_days)
def test_mixed_conditions_are_proven_without_heuristics(solver, instance):
    optimum = brute_force.optimum(instance)
    for options in WITHOUT_HEURISTICS.values():
        assert_proven(instance, solve(instance, solver=solver, **options), optimum)


@pytest.mark.slow
@settings(max_examples=10)
@given(with_conditions(long_tiny_instances()))
def test_no_bound_of_a_blind_run_cuts_off_the_optimum(instance):
    optimum = brute_force.optimum(instance)
    for options in WITHOUT_HEURISTICS.values():
        with blind(optimum):
            assert_true_bounds(solve(instance, solver="highs", max_rounds=15, **options), optimum)


@settings(max_examples=6)
@given(tiny_working_days)
def test_the_other_methods_are_true_under_mixed_conditions(instance):
    optimum = brute_force.optimum(instance)
    for method in ("auto", "textbook-benders"):
        assert_proven(instance, solve(instance, method=method, solver="highs"), optimum)
    for method in ("ph", "textbook-ph"):
        assert_true(instance, solve(instance, method=method, solver="highs", max_rounds=3), optimum)


@pytest.mark.parametrize("method", ["ph", "textbook-ph"])
def test_hedging_counts_a_cost_once_although_probabilities_sum_to_a_little_more_than_1(method):
    days = [Scenario([(1, 2, 0)], chance, values=[1000]) for chance in (0.5, 0.5000009)]
    instance = two_hubs(*days, fleet=[VehicleGroup(count=1, capacity=1, cost=900)])
    optimum = brute_force.optimum(instance)
    with blind(optimum):
        assert_true_bounds(solve(instance, method=method, solver="highs", max_rounds=3), optimum)


def test_the_extensive_method_finds_a_gain_of_less_than_a_half():
    """Given a start that serves nothing, HiGHS would call that optimal. The second parcel is too late."""
    instance = two_hubs(Scenario([(1, 1, 0), (1, 2, 12)], values=[0.3, 1]), horizon_steps=13)
    assert_proven(instance, solve(instance, method="extensive", solver="highs"), 0.3)


@pytest.fixture(scope="module")
def everything():
    """An instance with all conditions at once that still has parcels to serve, and its optimum."""
    random = Random(0)
    days = [[(*random.sample((1, 2), 2), random.randrange(6)) for _ in range(10)] for _ in range(3)]
    instance = two_hubs(*days, horizon_steps=11, promise_steps=5, vehicle_capacity=2)
    for condition in CONDITIONS:
        instance = with_condition(instance, condition, random)
    fleet = [
        VehicleGroup(1, 1, shift=(0, 8), rest=Break(1, (3, 4)), cost=0.2),
        VehicleGroup(1, 2, shift=(2, 11), rest=Break(2, (4, 6)), step_cost=0.03),
    ]
    instance = replace(instance, fleet=fleet)
    assert compiled(instance).features == set(Feature)
    optimum = brute_force.optimum(instance)
    assert optimum > 1
    return instance, optimum


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_extensive_method_takes_all_conditions_at_once(solver, everything):
    instance, optimum = everything
    assert_proven(instance, solve(instance, method="extensive", solver=solver), optimum)


@pytest.mark.slow
@pytest.mark.parametrize("options", [*WITHOUT_HEURISTICS.values(), {"method": "ph"}], ids=str)
def test_a_checkpoint_resumes_with_a_true_bound(options, everything, tmp_path):
    instance, optimum = everything
    path = tmp_path / "saved.h5"
    with blind(optimum):
        results = [
            solve(instance, solver="highs", max_rounds=rounds, checkpoint=path, **options)
            for rounds in (2, 3)
        ]
    assert results[1].rounds > results[0].rounds
    assert results[0].bound >= results[1].bound >= optimum - 1e-6
    resumed = solve(instance, solver="highs", checkpoint=path, **options | {"method": "benders"})
    assert resumed.rounds > results[1].rounds
    assert_proven(instance, resumed, optimum)


SOLVE_IN_EACH_WAY = """
import json, sys
from mpi4py import MPI
from decomp import read_instance, solve

instance = read_instance(sys.argv[1])
results = [solve(instance, solver="highs", comm=MPI.COMM_WORLD, **own) for own in json.loads(sys.argv[2])]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([(result.status, result.objective) for result in results]))
"""


def test_two_ranks_prove_the_optimum(everything, tmp_path):
    instance, optimum = everything
    write_instance(instance, tmp_path / "day.json")
    ways = [{}, *WITHOUT_HEURISTICS.values()]
    done = run_warm("-c", SOLVE_IN_EACH_WAY, tmp_path / "day.json", json.dumps(ways), ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [["optimal", pytest.approx(optimum)]] * len(ways)


def assert_daily_is_exact(instance):
    found = daily(instance, solver="highs", max_rounds=10**6)
    days = [instance.with_days([day]) for day in instance.scenarios]
    optima = pytest.approx(list(map(brute_force.optimum, days)), abs=1e-6)
    assert list(found.objectives) == optima
    assert list(found.bounds) == optima
    assert list(map(brute_force.value, days, found.schedules)) == optima


@settings(max_examples=6)
@given(tiny_working_days)
def test_daily_finds_each_day_s_optimum(instance):
    assert_daily_is_exact(instance)


def checked_evaluation(instance, schedule, dynamic):
    found = evaluate(instance, schedule, dynamic=dynamic, itineraries=True, solver="highs")
    for number, (day, plan) in enumerate(zip(instance.scenarios, found.itineraries, strict=True)):
        assert check_plan(instance, schedule, number, plan) == found.served[number]
        is_served = [stops is not None for stops in plan]
        assert found.values[number] == pytest.approx(instance.values_of(day) @ is_served)
    assert found.cost == pytest.approx(brute_force.cost(instance, schedule))
    return found


def places_along(stops):
    """In the form of `brute_force.ways_of`, until the deadline."""
    for (tail, departure), (head, arrival) in pairwise(stops):
        if tail == head:
            yield from ((tail, step) for step in range(departure, arrival))
        else:
            yield tail, departure, head, arrival


def assert_myopic_refuses_only_what_cannot_fit(instance, schedule, day, plan):
    """An accepted order has a place in `plan`. For a refused one, try every way on for those before it."""
    rides = set(schedule.rides())
    parcels = day.parcels.tolist()
    deadlines = instance.deadlines_of(day).tolist()
    accepted = []
    for number in sorted(range(len(parcels)), key=lambda number: parcels[number][2]):
        if plan[number] is not None:
            accepted.append(number)
            continue
        now = parcels[number][2]
        choices = [brute_force.ways_of(instance, rides, parcels[number], deadlines[number])]
        for earlier in accepted:
            begun = tuple(place for place in places_along(plan[earlier]) if place[1] < now)
            ways = brute_force.ways_of(instance, rides, parcels[earlier], deadlines[earlier])
            choices.append([way for way in ways if way[: len(begun)] == begun])
        assert not brute_force.all_fit(instance, schedule, choices)


def assert_evaluations_are_right(instance, schedule):
    best = brute_force.value(instance, schedule)
    assert evaluate(instance, schedule, solver="highs").objective == pytest.approx(best)
    assert checked_evaluation(instance, schedule, None).objective == pytest.approx(best)
    assert checked_evaluation(instance, schedule, "anticipatory").objective <= best + 1e-9
    myopic = checked_evaluation(instance, schedule, "myopic")
    for day, plan in zip(instance.scenarios, myopic.itineraries, strict=True):
        assert_myopic_refuses_only_what_cannot_fit(instance, schedule, day, plan)


@settings(max_examples=40)
@given(with_conditions(tiny_instances(most_parcels=9)), st.randoms(use_true_random=True))
def test_evaluations_keep_the_rules_and_serve_what_they_can(instance, random):
    schedules = brute_force.all_schedules(instance)
    busy = max(random.choices(schedules, k=5), key=lambda schedule: brute_force.connected(instance, schedule))
    assert_evaluations_are_right(instance, busy)


def test_daily_and_evaluate_take_all_conditions_at_once(everything):
    instance, _ = everything
    assert_daily_is_exact(instance)
    assert_evaluations_are_right(instance, solve(instance, solver="highs").schedule)
