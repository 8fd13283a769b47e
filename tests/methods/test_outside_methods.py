"""A user's own method or part, and the bounds that come from outside."""

import json
import runpy
import sys

import numpy as np
import pytest
from support import ROOT, case, run, run_json

from decomp import Cut, InputError, Schedule, Stop, daily, evaluate, read_run, solve, write_run

EXAMPLES = ROOT / "examples"
SUBGRADIENT = runpy.run_path(str(EXAMPLES / "lagrangian.py"))["subgradient"]
PICKUPS = runpy.run_path(str(EXAMPLES / "plugins.py"))["pickups"]
SMALL = case("small-07")
OPEN = case("instant-uniform-40")


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes `mine.py` into the working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield (tmp_path / "mine.py").write_text
    sys.modules.pop("mine", None)


def boast(context):
    context.report_bound(context.objective)
    yield


@pytest.mark.parametrize("name", ["small-01", "small-06", "small-08", "mixed-03"])
def test_the_example_brackets_the_optimum(name):
    known = case(name)
    result = solve(known.load(), method=SUBGRADIENT, max_rounds=4)
    assert result.objective == pytest.approx(evaluate(known.load(), result.schedule).objective)
    assert result.objective - 1e-6 <= known.lower <= result.bound + 1e-6


@pytest.mark.parametrize("name", ["small-06", "mixed-03"])
def test_scenario_solves_give_each_days_optimum(name):
    instance = case(name).load()
    found = {}

    def wait_and_see(context):
        for day in range(len(instance.scenarios)):
            exact = found[day] = context.solve_scenario(day)
            assert context.solve_scenario(day, relaxed=True).bound >= exact.bound - 1e-5
            assert np.array_equal(context.flow(context.rounded(exact.flow)), context.flow(exact.schedule))

    solve(instance, method=wait_and_see, subproblem_gap=0)
    assert [own.bound for own in found.values()] == pytest.approx(daily(instance).objectives, abs=1e-5)


def test_the_command_runs_the_example_on_two_ranks_as_python_does_on_one():
    words = ("solve", OPEN.path, "--method", "lagrangian:subgradient", "--max-rounds", 5)
    printed = run_json(*words, ranks=2, cwd=EXAMPLES)
    alone = solve(OPEN.load(), method=SUBGRADIENT, max_rounds=5)
    assert (printed["objective"], printed["bound"]) == pytest.approx((alone.objective, alone.bound))
    assert printed["bound_is_outside"] and printed["bound_by"] == printed["method"] == words[3]


def test_ranks_may_offer_their_own_schedules_but_not_go_their_own_ways(module, tmp_path):
    module(
        "from mpi4py import MPI\n"
        "from decomp import evaluate\n"
        "def apart(context):\n"
        "    own = context.solve_scenario(MPI.COMM_WORLD.rank).schedule\n"
        "    assert context.offer([own]) == [evaluate(context.instance, own).objective]\n"
        "    if MPI.COMM_WORLD.rank:\n"
        "        yield\n"
    )
    done = run("solve", SMALL.path, "--method", "mine:apart", ranks=2, cwd=tmp_path)
    assert done.returncode == 2 and "at: the end in mine:apart; yield in mine:apart" in done.stderr, (
        done.stderr
    )


def test_a_part_takes_turns_with_ours_and_its_schedule_counts():
    best = solve(OPEN.load()).schedule

    def oracle(context):
        while True:
            yield {"objective": context.offer([best])[0]}

    result = solve(OPEN.load(), parts=[oracle], without=["annealing", "climbing"])
    assert (result.status, result.bound_is_outside, result.schedule_by) == ("optimal", False, "oracle")


def test_limits_and_listeners_end_a_method_that_never_would():
    def endless(context):
        while True:
            yield

    def restless(context):
        while True:
            context.offer([context.schedule])

    def stop(event):
        if event.round == 7:
            raise Stop

    assert solve(SMALL.load(), method=endless).rounds == 300
    assert solve(SMALL.load(), method=restless, time_limit=0.02).status == "time_limit"
    assert solve(SMALL.load(), method=endless, listener=stop).status == "interrupted"


def test_an_outside_bound_is_marked_and_no_later_run_takes_it_for_its_own(tmp_path, caplog):
    instance = OPEN.load()
    saved = tmp_path / "saved.h5"
    false = solve(instance, method=boast, checkpoint=saved)
    assert false.bound < OPEN.lower and false.bound_is_outside and false.trace[-1].bound_is_outside
    write_run(tmp_path / "run.h5", instance, false)
    assert read_run(tmp_path / "run.h5").result == false

    again = solve(instance, method=boast, checkpoint=saved, time_limit=0)
    assert (again.bound, again.bound_is_outside) == (false.bound, True)
    ours = solve(instance, checkpoint=saved, time_limit=0)
    assert ours.bound >= OPEN.lower and not ours.bound_is_outside and ours.bound_by == "start"
    assert "outside bound is dropped" in caplog.text
    assert solve(instance, checkpoint=saved).objective == pytest.approx(OPEN.lower)


@pytest.mark.parametrize("method", ["benders", "textbook-benders"])
def test_a_tree_that_rests_on_a_false_cut_is_not_resumed_as_ours(method, tmp_path):
    def stay_at_home(point):
        tail, _, head, _ = point.arcs.T
        rides = np.flatnonzero((tail != head) & (tail * head > 0))
        yield Cut(flow=dict.fromkeys(rides.tolist(), 1.0), limit=0.0)

    instance = case("mixed-03" if method == "benders" else "small-07")
    settings = {"method": method, "checkpoint": tmp_path / "saved.h5"}
    if method == "benders":
        settings["without"] = ["local-search", "tour-search", "annealing", "climbing"]
    false = solve(instance.load(), cuts=[stay_at_home, "capacity", "integer"], **settings)
    assert false.bound_is_outside and false.bound < instance.lower
    ours = solve(instance.load(), **settings)
    assert not ours.bound_is_outside and ours.bound == pytest.approx(instance.lower)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda context: context.report_bound(-1), "outside bound -1 is below"),
        (lambda context: context.report_bound(float("nan")), "not nan"),
        (lambda context: context.offer([Schedule([[(1, 0)]])]), "<lambda>: offer: tours"),
        (lambda context: context.offer(context.schedule), "offer: must be a list"),
        (lambda context: context.map(context.report_bound, [99]), "inside map"),
        (lambda context: context.solve_scenario(0, [1.0]), "finite numbers, one an arc"),
        (lambda context: context.schedule, "hand schedules to context.offer"),
        (lambda context: iter([3]), "dict of numbers"),
        ("mine.py:f", "must be module:name"),
        ("absent_module:f", "there is no module absent_module"),
        ("mine:absent", "mine.py has no absent"),
        ("mine:NUMBER", "must be a function"),
    ],
)
def test_mistakes_are_named(method, message, module):
    module("NUMBER = 3")
    with pytest.raises(InputError, match=message):
        solve(SMALL.load(), method=method)


def test_rules_and_cuts_are_named_on_the_command_line():
    def printed(*words):
        done = run("solve", OPEN.path, "--max-rounds", 2, "--json", *words, cwd=EXAMPLES)
        assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
        return json.loads(done.stdout)

    rules = ("--consensus", "plugins:majority", "--penalty-rule", "plugins:slow_growth")
    assert not printed("--method", "ph", *rules)["bound_is_outside"]
    assert printed("--method", "benders", "--cuts", "plugins:pickups")["work"]["cuts"]["plugins:pickups"] > 0


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"method": "ph", "cuts": [PICKUPS]}, "cuts: pickups has no effect on the method ph, only on auto"),
        ({"method": "benders", "consensus": ["union"]}, "consensus: has no effect on the method benders"),
        ({"method": "ph", "fixing_rounds": 1}, "fixing_rounds: has no effect on the method ph with"),
        ({"method": "fixed", "gap": 0.1}, "gap: has no effect on the method fixed"),
        ({"method": "textbook-ph", "without": ["reach"]}, "without: reach has no effect"),
        ({"method": "textbook-benders", "parts": [boast]}, "parts: has no effect"),
        ({"cuts": [PICKUPS]}, "pickups: was never called"),
        ({"cuts": [PICKUPS], "blocks": 2}, "blocks: has no effect beside"),
        ({"checkpoint_seconds": 1}, "without a checkpoint"),
        ({"validation": SMALL.load()}, "validation: has no effect"),
    ],
)
def test_nothing_is_ignored_in_silence(options, warning, caplog):
    solve(SMALL.load(), time_limit=0, **options)
    assert warning in caplog.text


def test_the_textbook_methods_take_their_rules(caplog):
    instance = SMALL.load()
    opinions = []

    def penalties(**rules):
        result = solve(instance, method="textbook-ph", penalty=0.01, max_rounds=2, **rules)
        return [event.state["penalty"] for event in result.history]

    assert penalties() == [0.01] * 2
    assert penalties(penalty_rule="adaptive")[1] > 0.01
    consensus = [lambda given: opinions.append(given) or [], "union", "heaviest"]
    assert penalties(penalty_rule=lambda penalty, _: 2 * penalty, consensus=consensus) == [0.01, 0.02]
    assert len(opinions) == 2
    cut = solve(instance, method="textbook-benders", cuts=[PICKUPS, "capacity", "integer"])
    assert cut.work.cuts["pickups"] > 0 and cut.bound == cut.objective == pytest.approx(SMALL.lower)
    assert not caplog.records
