"""A false bound is an error, never a proof; and no solver overlooks a rare day."""

import brute_force
import numpy as np
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings
from run_support import run_of
from support import ROOT, case, run_warm

from decomp import Cut, InputError, Instance, Scenario, Schedule, solve
from instances.errors import Contradiction
from models.formulation import connections
from models.formulation.demand import COUNT
from models.from_instance import compiled, demand_of
from models.second_stage.exact import SecondStage

KNOWN = case("instant-uniform-40")


@pytest.mark.parametrize("schedule_first", [True, False])
def test_a_bound_below_a_schedule_is_loud_whichever_comes_first(schedule_first):
    state = run_of(KNOWN.load())
    state.best.offer([state.best.schedule], "start")
    steps = [
        lambda: state.best.tighten(KNOWN.lower - 1, "a test"),
        lambda: state.best.offer([Schedule(KNOWN.tours)], ""),
    ]
    steps.pop(schedule_first)()
    with pytest.raises(Contradiction, match=r"bound 14.8\d* from a test is below 15.8"):
        steps.pop()()


def test_the_command_reports_a_contradiction_once_and_no_result():
    program = ROOT / "tests" / "helpers" / "fault_program.py"
    done = run_warm(program, "false_bound", "solve", KNOWN.path, "--method=ph", "--json", ranks=2)
    assert (done.returncode, done.stdout, done.stderr.count("microhub: contradiction")) == (1, "", 1)


@pytest.mark.parametrize("is_known_at_once", [True, False])
def test_a_user_s_cut_that_removes_the_best_schedule_is_named(is_known_at_once):
    instance = KNOWN.load()
    weights = demand_of(instance).weights

    def too_deep(point):
        yield Cut(connected=dict(enumerate(weights)), limit=KNOWN.lower - 0.01)

    starts = [Schedule(KNOWN.tours)] * is_known_at_once
    with pytest.raises(InputError, match=r"too_deep: contradiction: a cut removes the best known schedule"):
        solve(instance, method="benders", cuts=["cut-set", too_deep], kernels=["annealing"], starts=starts)


@given(tiny_instances())
def test_the_point_that_cuts_are_held_against_connects_what_brute_force_does(instance):
    demand = demand_of(instance)
    for schedule in brute_force.all_schedules(instance)[::37][:5]:
        arrivals = connections.earliest_arrivals(schedule, instance.hubs + 1, instance.horizon_steps)
        connects = connections.connects(arrivals, demand.kinds)
        counts = demand.per_day(demand.rows[:, COUNT] * connects[demand.row_kind])
        assert instance.expectation(counts) == pytest.approx(brute_force.connected(instance, schedule))


@pytest.mark.slow
@pytest.mark.parametrize("chance", [9e-8, 2e-8])
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("method", ["extensive", "benders", "ph"])
def test_a_rare_day_counts(method, solver, chance):
    parcels = 90 if method == "extensive" else 2000  # the bundled licence has room for no more
    instance = Instance(
        travel_steps=1 - np.eye(4, dtype=int),
        horizon_steps=5,
        promise_steps=2,
        vehicles=1,
        vehicle_capacity=parcels,
        hub_capacity=parcels,
        scenarios=[Scenario([[1, 2, 0]], 1 - chance), Scenario([[2, 3, 2]] * parcels, chance)],
    )
    result = solve(instance, method=method, solver=solver, kernels=[], bundle_size=2)
    assert result.status == "optimal" and result.objective == pytest.approx(
        1 + chance * (parcels - 1), abs=1e-6
    )


@settings(max_examples=100)
@given(tiny_instances(most_parcels=14))
def test_a_fleet_that_stays_home_is_valued_as_by_brute_force(instance):
    home = Schedule.at_depot(instance.vehicles)
    problem = compiled(instance)
    served = SecondStage(problem, home).served(problem.demand).parcels
    assert served.tolist() == [
        brute_force.most_served(instance, home, day.parcels) for day in instance.scenarios
    ]
