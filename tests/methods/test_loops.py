"""The method `loops`, against what a loop is and against a list of all loops."""

from dataclasses import replace
from itertools import cycle, pairwise, permutations

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import case, cases, run, run_json, two_hubs
from tiny_conditions import with_conditions

from decomp import InputError, Schedule, evaluate, generate, read_run, solve, write_instance, write_run
from decomp.tools.cli.solve_flags import SolveFlags
from decomp.tools.report.run_plots import run_figure
from instances.loops import Loop
from models.clock import Clock
from models.from_instance import compiled
from models.heuristics.loops.search import LoopSearch, loop_schedules

PLAIN = generate("fast", "clustered", 40, scenarios=4, hubs=4, vehicles=2)
WITH_BREAKS = replace(
    PLAIN, fleet=[{"count": 2, "capacity": 20, "shift": [2, 36], "break": {"steps": 3, "start": [14, 18]}}]
)
RUSH_HOUR = [
    {"from_step": 12, "travel_steps": PLAIN.travel + 1},
    {"from_step": 18, "travel_steps": PLAIN.travel},
]
BOTH_WAYS = [[1, 2, step] for step in range(16)] + [[2, 1, step] for step in range(16)]


def loops_of(instance, **options):
    return solve(instance, method="loops", **{"max_rounds": 2} | options)


def hubs_of(schedule, vehicle):
    return [node for node, _, _ in schedule.stays(vehicle)[1:-1]]


def assert_keeps_its_minutes(schedule, vehicle, loop):
    minutes = {(node, leaves % loop.steps) for node, _, leaves in schedule.stays(vehicle)[1:-2]}
    assert len(minutes) <= len(loop.hubs)


@pytest.mark.parametrize("period", [None, 120])
@pytest.mark.parametrize("instance", [PLAIN, WITH_BREAKS, replace(WITH_BREAKS, travel_periods=RUSH_HOUR)])
def test_each_vehicle_repeats_its_loop_and_a_period_fixes_the_minutes(instance, period):
    result = loops_of(instance, period_minutes=period)
    assert (result.status, result.bound) == ("heuristic", None)
    assert result.objective == evaluate(instance, result.schedule).objective > 15
    for vehicle, loop in enumerate(result.loops):
        hubs = hubs_of(result.schedule, vehicle)
        assert len(hubs) > len(loop.hubs)
        assert all(hub == due for hub, due in zip(hubs, cycle(loop.hubs)))
        if period:
            assert 12 % loop.steps == 0
            assert_keeps_its_minutes(result.schedule, vehicle, loop)


def all_loops_without_waits(instance):
    """Each order of different hubs, from each step on and for as long as the depot stays in reach."""
    travel = instance.travel_steps
    hubs = range(1, instance.hubs + 1)
    for order in (order for size in hubs[1:] for order in permutations(hubs, size)):
        legs = list(pairwise((*order, order[0])))
        if 2 * sum(travel[tail][head] for tail, head in legs) > instance.horizon_steps:
            continue
        for start in range(4):
            tour = [(0, start), (order[0], start + travel[0][order[0]])]
            for tail, head in cycle(legs):
                if tour[-1][1] + travel[tail][head] + travel[head][0] > instance.horizon_steps:
                    break
                tour.append((head, tour[-1][1] + travel[tail][head]))
            yield Schedule([[*tour, (0, tour[-1][1] + travel[tour[-1][0]][0])]])


@pytest.mark.parametrize("seed", range(3))
def test_no_loop_from_a_list_of_all_is_better(seed):
    instance = generate("fast", "clustered", 25, scenarios=2, hubs=4, seed=seed)
    best = max(brute_force.connected(instance, loop) for loop in all_loops_without_waits(instance))
    assert loops_of(instance, max_rounds=4).objective >= best - 1e-9


@settings(max_examples=30)
@given(with_conditions(brute_force.tiny_instances()), st.sampled_from([0, 2, 4]))
def test_any_loops_can_be_driven_and_have_their_cost_and_their_estimate(instance, period):
    problem = compiled(instance)
    search = LoopSearch(problem, problem.demand.weights, period)
    random = np.random.default_rng(0)
    fleet = search.at_depot(random)
    for _ in range(10):
        fleet = search.climb(search.anneal(fleet, 100, random, Clock()), problem.demand, 2, random, Clock())
        schedule = search.schedule(fleet)
        schedule.require_feasible(instance)
        assert fleet.costs.sum() == pytest.approx(brute_force.cost(instance, schedule))
    assert search.estimate(fleet) >= brute_force.value(instance, schedule) - 1e-4


def test_the_reference_cases_get_true_objectives():
    for reference in cases("conditions")[::3]:
        instance = reference.load()
        result = loops_of(instance, max_rounds=1)
        assert 0 <= result.objective <= reference.upper + 1e-6
        assert result.objective == pytest.approx(evaluate(instance, result.schedule).objective)
        assert [loop is not None for loop in result.loops] == list(map(bool, result.schedule.tours))


def test_a_vehicle_that_earns_less_than_it_costs_stays_at_the_depot():
    fleet = [{"count": 1, "capacity": 9, "cost": 40}, {"count": 1, "capacity": 9, "cost": 20}]
    result = loops_of(two_hubs(BOTH_WAYS, horizon_steps=20, fleet=fleet))
    assert result.loops[0] is None
    assert result.objective == 32 - 20


def test_a_step_cost_shortens_the_day():
    parcels = [[1, 2, 8], [2, 1, 9], [1, 2, 10]]
    fleet = [{"count": 1, "capacity": 9, "step_cost": 0.1}]
    result = loops_of(two_hubs(parcels, horizon_steps=20, promise_steps=1, fleet=fleet))
    assert result.schedule.tours == (((0, 7), (1, 8), (2, 9), (1, 10), (2, 11), (0, 12)),)


def test_a_loop_passes_over_a_closed_hub():
    parcels = BOTH_WAYS + [[2, 3, step] for step in range(6)] * 3
    hours = [[0, 20], [0, 20], [0, 9]]
    instance = two_hubs(
        parcels, travel_steps=[[1] * 4] * 4, horizon_steps=20, hub_hours=hours, hub_capacity=99
    )
    result = loops_of(instance)
    assert set(result.loops[0].hubs) == {1, 2, 3}
    assert result.objective == len(parcels)


def test_where_capacities_bind_climbing_beats_the_estimate():
    instance = generate("fast", "clustered", 60, scenarios=2, vehicles=2, hub_capacity=5, vehicle_capacity=4)
    problem = compiled(instance)
    (annealed,) = loop_schedules(
        problem, problem.demand.weights, 1, 30_000, np.random.default_rng(0), Clock()
    )
    assert loops_of(instance, max_rounds=6).objective > evaluate(instance, annealed).objective


@pytest.mark.parametrize("period", [None, 120])
@pytest.mark.parametrize("instance", [PLAIN, WITH_BREAKS])
def test_earlier_loops_are_recognised_and_kept(instance, period):
    earlier = loops_of(instance, period_minutes=period)
    later = instance.with_days(generate("fast", "uniform", 40, scenarios=4, hubs=4, seed=1).scenarios)
    result = loops_of(
        later, period_minutes=period, keep=earlier.schedule, change_cost=9, max_rounds=1, seed=1
    )
    assert result.changes.new == 0
    assert result.objective >= evaluate(later, earlier.schedule).objective


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period_minutes": 45}, "multiple of the instance's step of 10 minutes"),
        ({"period_minutes": 20}, "the shortest loop takes 40 minutes"),
        ({"period_minutes": 600}, "longer than the day of 360 minutes"),
        ({"period_minutes": 0}, "period_minutes: must be a number"),
    ],
)
def test_a_period_that_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        loops_of(PLAIN, **options)


def test_a_period_is_never_ignored_in_silence(caplog):
    solve(PLAIN, method="fixed", period_minutes=60)
    assert "has no effect on the method fixed" in caplog.text
    with pytest.raises(InputError, match="works with --method loops"):
        SolveFlags(period_minutes=60).options()


def test_a_study_sets_loops_beside_other_methods(tmp_path):
    (tmp_path / "study.toml").write_text(
        """format = "microhub-study"
        version = 1
        [[experiments]]
        instances = { design = "fast", demand = "uniform", parcels = 20, scenarios = 2, test_days = 2 }
        method = ["fixed", "loops"]
        options = { period_minutes = 120, max_rounds = 1 }
        """
    )
    done = run("study", "study.toml", "--output=results", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (path,) = tmp_path.glob("results/cells/*-loops-*.h5")
    assert 12 % read_run(path).result.loops[0].steps == 0


def test_it_ends_by_itself_and_without_time_it_stays_at_the_depot():
    assert solve(case("small-07").load(), method="loops").status == "heuristic"
    assert solve(two_hubs([[1, 1, 0]], travel_steps=[[0, 1], [1, 0]]), method="loops").loops == (None,)
    result = solve(PLAIN, method="loops", time_limit=0)
    assert (result.status, result.schedule) == ("time_limit", Schedule.at_depot(2))


def test_the_run_file_the_summary_and_the_figure_have_the_loops(tmp_path):
    fleet = [{"count": 2, "capacity": 9, "cost": 3}]
    instance = two_hubs(
        BOTH_WAYS, horizon_steps=20, promise_steps=2, fleet=fleet, node_names=["depot", "Mill", "Quay"]
    )
    write_instance(instance, tmp_path / "town.json")
    done = run("solve", "town.json", "--method=loops", "--max-rounds=1", "--output=run.h5", cwd=tmp_path)
    result = read_run(tmp_path / "run.h5").result
    (loop,) = filter(None, result.loops)
    assert loop in (Loop((1, 2), 2), Loop((2, 1), 2))
    assert (
        f"a loop of 20 minutes: {' > '.join(map(instance.node_name, (*loop.hubs, loop.hubs[0])))}"
        in done.stdout
    )
    assert "stays at the depot" in done.stdout
    legend = run_figure(instance, result).legends[0]
    assert any("20 minutes: " in text.get_text() for text in legend.get_texts())
    write_run(tmp_path / "copy.h5", instance, result)
    assert read_run(tmp_path / "copy.h5").result == result


def test_two_ranks_agree_on_loops(tmp_path):
    write_instance(WITH_BREAKS, tmp_path / "town.json")
    flags = ("--method=loops", "--period-minutes=120", "--max-rounds=2")
    found = run_json("solve", tmp_path / "town.json", *flags, ranks=2)
    schedule = Schedule(found["tours"])
    assert (found["status"], found["ranks"]) == ("heuristic", 2)
    assert found["objective"] == evaluate(WITH_BREAKS, schedule).objective
    for vehicle, loop in enumerate(found["loops"]):
        assert hubs_of(schedule, vehicle)[: len(loop["hubs"])] == loop["hubs"]
        assert_keeps_its_minutes(schedule, vehicle, Loop(**loop))


def test_loops_are_valued_without_a_solver_on_large_days_with_own_values_and_deadlines():
    plain = generate("fast", "clustered", 1_500, scenarios=2, hubs=20, vehicles=5)
    random = np.random.default_rng(0)
    days = [
        replace(
            day,
            deadlines=day.parcels[:, 2] + random.integers(6, 19, 1_500),
            values=random.lognormal(2, 0.5, 1_500).round(2),
        )
        for day in plain.scenarios
    ]
    result = solve(replace(plain, scenarios=days), method="loops", max_rounds=1, solver="highs")
    assert all(result.schedule.tours)
    assert result.work.scenario_lps == 0
