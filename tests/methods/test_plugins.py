import runpy

import pytest
from support import ROOT, case, run, two_hubs

from decomp import Cut, InputError, Scenario, Schedule, generate, solve
from decomp.parallel.team import Team

EXAMPLE = ROOT / "examples" / "plugins.py"
PLUGINS = runpy.run_path(str(EXAMPLE))


def test_the_worked_example_runs_on_two_ranks():
    optimum = solve(generate("instant", "uniform", 20, scenarios=5, hubs=3)).objective
    done = run(EXAMPLE, program="python", ranks=2)
    assert f"benders: optimal, objective {optimum:.2f}" in done.stdout, done.stderr


def test_the_example_s_cut_holds_for_a_deadline_beyond_the_promise():
    instance = two_hubs(Scenario([[1, 2, 0]], deadlines=[5]), promise_steps=1)
    result = solve(instance, method="benders", cuts=[PLUGINS["pickups"], "integer"], kernels=[])
    assert result.status == "optimal" and result.objective == 1


def test_plug_ins_take_effect():
    instance, penalties = case("instant-uniform-40").load(), []

    def doubling(penalty, residuals):
        penalties.append(penalty)
        return 2 * penalty

    own = {"consensus": [PLUGINS["majority"]], "penalty_rule": doubling, "penalty": 0.5, "kernels": ["reach"]}
    hedged = solve(instance, method="ph", max_rounds=3, **own)
    assert penalties == [0.5, 1, 2] and "consensus majority" in {event.source for event in hedged.trace}
    assert hedged.options["consensus"] == ["majority"]
    without, with_cuts = (
        solve(instance, method="benders", cuts=cuts, kernels=[], max_rounds=3)
        for cuts in ([], [PLUGINS["pickups"]])
    )
    assert hedged.objective <= with_cuts.bound < without.bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"method": "ph", "consensus": [lambda opinions: [Schedule([[(1, 0)]])]]},
            "consensus rule <lambda>: tours",
        ),
        ({"method": "ph", "penalty_rule": lambda penalty, residuals: 0}, "must be above 0"),
        (
            {"method": "benders", "cuts": [lambda point: [Cut(lost={99: 1}, limit=0)]]},
            r"lost\[99\] does not exist",
        ),
        ({"time_limt": 3}, "did you mean 'time_limit'"),
    ],
)
def test_faulty_plug_ins_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(case("instant-uniform-40").load(), **options)


@pytest.mark.parametrize("rule", ["heaviest", "nearest", "union"])
def test_each_consensus_rule_beats_the_fixed_tour(rule):
    result = solve(
        case("instant-clustered-40").load(), method="ph", consensus=[rule], kernels=["reach"], max_rounds=5
    )
    assert [event.source for event in result.trace if event.improved == "objective"][
        -1
    ] == f"consensus {rule}"


def test_work_is_balanced_by_cost():
    team, shares = Team(), []
    for team.rank, team.size in ((0, 2), (1, 2)):
        shares.append(team.own_share([1, 1, 1, 1, 4]))
    assert shares == [[4], [0, 1, 2, 3]]
