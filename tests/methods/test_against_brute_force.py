"""No method reports a bound below the optimum, or an objective that its schedule does not serve."""

from dataclasses import replace

import brute_force
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings
from run_support import count_crowds, run_of, tuned

from decomp import Scenario, daily, solve
from decomp.search.tour_search import TourSearch

SOLVERS = ("highs", "gurobi")
EXACT = {
    "auto": {},
    "auto without local search": {"kernels": ["reach", "crowds", "endings"]},
    "auto without kernels": {"kernels": []},
    "benders": {"method": "benders"},
    "benders without kernels": {"method": "benders", "kernels": []},
    "the classical cuts alone": {"method": "benders", "cuts": ["capacity", "integer"], "kernels": []},
    "textbook": {"method": "textbook-benders", "kernels": []},
}
INEXACT = {
    "frank-wolfe": {"method": "ph"},
    "plain": {"method": "ph", "frank_wolfe": False, "penalty_rule": "fixed"},
    "bundles by mip": {"method": "ph", "kernels": [], "bundle_size": 2},
    "textbook": {"method": "textbook-ph", "fixing_rounds": 2},
    "no exact family": {"method": "benders", "cuts": ["cut-set", "crowd"], "kernels": []},
    "best-scenario": {"method": "best-scenario"},
    "fixed": {"method": "fixed"},
}


def assert_true_numbers(instance, result, optimum):
    assert result.objective == pytest.approx(brute_force.value(instance, result.schedule), abs=1e-9)
    assert all(event.bound is None or event.bound >= optimum - 1e-6 for event in result.trace)
    assert result.bound is None or result.bound >= optimum - 1e-6
    assert result.status != "optimal" or result.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.slow
@given(tiny_instances(vehicles=(1, 1, 2, 3)))
def test_exact_methods_prove_the_optimum(instance):
    optimum = brute_force.optimum(instance)
    for name, options in EXACT.items():
        for solver in SOLVERS if "kernels" in options else SOLVERS[:1]:
            result = solve(instance, solver=solver, **options)
            assert result.status == "optimal", (name, solver)
            assert_true_numbers(instance, result, optimum)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=20)
@given(tiny_instances(vehicles=(1, 2, 3)))
def test_integer_cuts_alone_are_exact(solver, instance):
    """They come close to listing all schedules, so the day is cut short."""
    horizon = {1: 6, 2: 5, 3: 4}[instance.vehicles]
    days = [Scenario(day.parcels[day.parcels[:, 2] < horizon], day.probability) for day in instance.scenarios]
    instance = replace(instance, horizon_steps=horizon, scenarios=days)
    result = solve(instance, method="benders", solver=solver, cuts=["cut-set", "integer"], kernels=[])
    assert result.status == "optimal"
    assert_true_numbers(instance, result, brute_force.optimum(instance))


@pytest.mark.slow
@given(tiny_instances())
def test_approximate_nodes_prove_the_optimum(instance):
    with tuned("decomp.benders.columns", small_master=0):
        result = solve(instance, method="benders", solver="highs", kernels=["first-order"])
    assert result.status == "optimal"
    assert_true_numbers(instance, result, brute_force.optimum(instance))


@given(tiny_instances(vehicles=(1,)))
def test_the_tour_search_alone_proves_the_optimum(instance):
    run = run_of(instance)
    optimum = brute_force.optimum(instance)
    count_crowds(run)
    run.best.offer([run.best.schedule], "start")
    search = TourSearch(run, {})
    while search.step() is not None:
        assert run.best.bound >= optimum - 1e-6
    assert run.best.objective == run.best.bound == pytest.approx(optimum, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["extensive", "compact"])
@settings(max_examples=4)
@given(tiny_instances())
def test_extensive_form_proves_the_optimum(method, solver, instance):
    result = solve(instance, method=method, solver=solver)
    assert result.status == "optimal"
    assert_true_numbers(instance, result, brute_force.optimum(instance))


@pytest.mark.slow
@settings(max_examples=25)
@given(tiny_instances())
def test_inexact_methods_report_true_numbers(instance):
    optimum = brute_force.optimum(instance)
    for options in INEXACT.values():
        assert_true_numbers(instance, solve(instance, solver="highs", max_rounds=12, **options), optimum)


@settings(max_examples=15)
@given(tiny_instances())
def test_daily_finds_each_days_optimum(instance):
    found = daily(instance, solver="highs", max_rounds=10**6)
    optima = [brute_force.optimum(instance.with_days([day])) for day in instance.scenarios]
    assert list(found.served) == list(found.bounds) == optima


@pytest.mark.slow
@settings(max_examples=10)
@given(tiny_instances())
def test_no_capacity_at_all(instance):
    for empty in (replace(instance, hub_capacity=0), replace(instance, vehicle_capacity=0)):
        result = solve(empty, solver="highs")
        assert result.status == "optimal"
        assert_true_numbers(empty, result, brute_force.optimum(empty))
