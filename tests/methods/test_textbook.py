"""The textbook methods do their own work, on the scenarios' own subproblems."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings
from run_support import run_of
from support import case, cases, run_json

from decomp import InputError, generate, solve
from decomp.hedging.fixing import ArcFixing
from decomp.hedging.scenario_mip import ScenarioMip
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint

SMALL = generate("instant", "uniform", 12, scenarios=4, hubs=4, hub_capacity=2, vehicle_capacity=2)


@pytest.mark.parametrize("known", cases("fractional"), ids=lambda known: known.name)
def test_the_l_shaped_method_proves_optima_where_the_lp_is_not_tight(known):
    result = solve(known.load(), method="textbook-benders", solver="highs")
    assert result.status == "optimal" and result.objective == pytest.approx(known.lower)


@pytest.mark.parametrize(
    ("method", "part", "solves"),
    [("textbook-benders", "l-shaped", "scenario_lps"), ("textbook-ph", "textbook hedging", "scenario_mips")],
)
def test_no_other_part_helps_and_both_ranks_solve_scenarios(method, part, solves):
    known = case("instant-uniform-40")
    limit = ["--max-rounds=1", "--subproblem-gap=0.2"] if method == "textbook-ph" else []
    found = run_json("solve", known.path, "--method", method, *limit, ranks=2)
    work = found["work"]
    assert found["objective"] <= known.lower + 1e-9 <= found["bound"] + 1e-6
    assert set(work["seconds"]) == {"set-up", "evaluation", part} and found["bound_by"] == part
    assert set(work["cuts"]) <= {"capacity", "integer"} and work["scenario_dps"] == work["endings"] == 0
    assert work[solves] >= 15 and min(work["scenario_solves_by_rank"]) >= 7
    assert method == "textbook-ph" or (found["status"], found["schedule_by"]) == ("optimal", part)


@settings(max_examples=15)
@given(tiny_instances())
def test_hedging_s_first_bound_is_that_of_each_day_alone_with_true_capacities(instance):
    alone = [brute_force.optimum(instance.with_days([day])) for day in instance.scenarios]
    result = solve(instance, method="textbook-ph", max_rounds=1, subproblem_gap=0)
    assert result.bound == pytest.approx(instance.expectation(alone), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@settings(max_examples=10)
@given(tiny_instances(vehicles=(2, 3)))
def test_the_proximal_term_is_exact_for_a_fleet(solver, instance):
    run = run_of(instance, solver, subproblem_gap=0)
    network = run.problem.network
    mean = np.random.default_rng(0).uniform(0, instance.vehicles, len(network))

    def augmented(flow):
        return brute_force.value(instance, network.schedule(flow)) - 0.7 / 2 * np.square(flow - mean).sum()

    flows = {tuple(network.flow(schedule)) for schedule in brute_force.all_schedules(instance)}
    mip = ScenarioMip(run, run.problem.demand)
    mip.solve(-mean, run.clock)  # a poor start
    found, _, _ = mip.solve(-0.7 * (0.5 - mean), run.clock, curvature=0.7)
    assert augmented(found) >= max(augmented(np.array(flow)) for flow in flows) - 1e-6


@pytest.mark.slow
def test_hedging_converges_and_its_multipliers_lower_the_bound(tmp_path):
    optimum, path = solve(SMALL).objective, tmp_path / "saved.h5"
    first, last = (solve(SMALL, method="textbook-ph", max_rounds=most, checkpoint=path) for most in (1, 200))
    assert last.rounds < 200 and last.objective <= optimum <= last.bound < first.bound
    multipliers = Checkpoint.read(path, SMALL).parts["textbook hedging"]["multipliers"]
    assert np.abs(multipliers).max() > 1e-3 and np.abs(SMALL.probabilities @ multipliers).max() < 1e-9


def test_agreed_arcs_are_fixed_and_a_cycle_fixes_one_more():
    fixing = ArcFixing(4, rounds=3)

    def observe(number, *flows):
        return fixing.observe(Team(), np.array(flows, float), np.average(flows, 0, (0.6, 0.4)), number)

    for number in range(3):
        assert not observe(number, [1, 0, 2, 0], [1, 0, 0, 2])
    assert fixing.is_fixed.tolist() == [True, True, False, False]
    observe(3, [1, 0, 0, 2], [1, 0, 2, 0])
    observe(4, [1, 0, 2, 0], [1, 0, 0, 2])
    assert fixing.is_fixed.tolist() == [True, True, True, False] and fixing.vehicles[:3].tolist() == [1, 0, 2]
    assert observe(5, [1, 0, 2, 0], [1, 0, 2, 0])


@pytest.mark.slow
def test_the_l_shaped_method_resumes_its_tree_and_cuts(tmp_path):
    settings = {"method": "textbook-benders", "max_rounds": 3, "checkpoint": tmp_path / "saved.h5"}
    results = [solve(SMALL, **settings)]
    while results[-1].status != "optimal":
        results.append(solve(SMALL, **settings))
        assert len(results) < 100
    assert len(results) > 2 and results[-1].objective == solve(SMALL).objective


@pytest.mark.parametrize("method", ["textbook-benders", "textbook-ph"])
def test_huge_subproblems_are_refused(method):
    with pytest.raises(InputError, match="past the limit"):
        solve(replace(generate("fast", "uniform", 900, hubs=60, scenarios=1), vehicles=2), method=method)
