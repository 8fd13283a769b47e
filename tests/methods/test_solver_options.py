"""Options for HiGHS and Gurobi reach them, and none makes a result false."""

import json

import gurobipy
import highspy
import numpy as np
import pytest
from support import case, run

from decomp import InputError, Options, generate, solve
from models.clock import Clock, LimitReached
from models.formulation.joint_model import compact_program
from models.from_instance import compiled
from models.solvers import Backend
from models.solvers.gurobi import GurobiModel
from models.solvers.tuning import TOLERANCES, TUNABLE

SMALL = case("small-07")


def other_values(solver, name):
    """Far from the default."""
    if solver == "gurobi":
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            _, kind, _, least, most, _ = model.getParamInfo(name) or [None, str, *[None] * 4]
        return [] if kind is str or name == "SoftMemLimit" else [least, min(most, 64)]
    default = highspy.Highs().getOptionValue(name)[1]
    return ["on", "off", "ipm"] if isinstance(default, str) else [0, 1, 4]


@pytest.mark.parametrize("solver", TUNABLE)
def test_no_option_that_is_taken_changes_an_optimum(solver):
    known = case("small-01")
    problem = compiled(known.load())
    program = compact_program(problem, problem.demand)
    backend = Backend(solver, threads=2)
    tried = set()
    for name in TUNABLE[solver]:
        for value in [1e-9] if name in TOLERANCES[solver] else other_values(solver, name):
            try:
                backend.settings = backend.checked(((name, value),))
            except InputError:
                continue
            tried.add(name)
            solution = backend.load(program).solve_mip(Clock())
            reached = program.objective @ np.round(solution.values)
            assert [solution.bound, reached] == pytest.approx([known.lower] * 2, abs=1e-5), (name, value)
    backend.close()
    assert len(tried) > 0.8 * len(TUNABLE[solver])


@pytest.mark.parametrize(
    ("solver", "name", "value", "message"),
    [
        ("auto", "presolv", "off", "did you mean"),
        ("highs", "MIPFocus", 1, "needs --solver gurobi"),
        ("highs", "mip_rel_gap", 0.5, "use --gap"),
        ("highs", "objective_bound", 1, "could make a bound or an objective false"),
        ("highs", "solve_relaxation", True, "could make a bound"),
        ("highs", "mip_feasibility_tolerance", 0.4, "above its default"),
        ("highs", "presolve", "sometimes", "refuses the value"),
        ("highs", "mip_heuristic_effort", "much", "must be a number"),
        ("gurobi", "Cutoff", 1, "could make a bound"),
        ("gurobi", "intfeastol", "0.1", "IntFeasTol: above its default"),
        ("gurobi", "MIPFocus", 9, "from 0 to 3"),
        ("gurobi", "NodefileDir", "\udcff", "must be printable text"),
    ],
)
def test_refusals(solver, name, value, message):
    with pytest.raises(InputError, match=f"solver_options: .*{message}"):
        solve(SMALL.load(), solver=solver, solver_options={name: value})


@pytest.mark.parametrize(
    ("solver", "option", "sign"),
    [("highs", "presolve=off", "Presolve is switched off"), ("gurobi", "mipfocus=2", "MIPFocus  2")],
)
def test_the_log_shows_that_the_option_reached_the_solver(solver, option, sign):
    words = ("--method", "extensive", "--solver", solver, "--solver-option", option, "--solver-log")
    done = run("solve", case("small-01").path, *words, "--json")
    assert json.loads(done.stdout)["objective"] == pytest.approx(case("small-01").lower)
    assert sign in done.stderr


@pytest.mark.parametrize("solver", TUNABLE)
def test_the_log_keeps_off_standard_output_and_changes_nothing(solver, capfd):
    settings = {"method": "textbook-benders", "solver": solver, "max_rounds": 3}
    quiet = solve(SMALL.load(), **settings)
    assert not capfd.readouterr().err
    logged = solve(SMALL.load(), solver_log=True, **settings)
    printed = capfd.readouterr()
    assert printed.err and not printed.out
    assert (logged.bound, logged.work.cuts) == (quiet.bound, quiet.work.cuts)


def test_options_that_reach_no_model_get_a_warning_and_are_recorded(caplog):
    result = solve(SMALL.load(), method="fixed", solver_options={"presolve": "off"})
    assert "gave the solver no model" in caplog.text
    assert Options(**result.options) == Options(method="fixed", solver_options={"presolve": "off"})


@pytest.fixture
def gurobi_env(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "gurobi.env").write_text


def small_program():
    problem = compiled(case("small-10").load())
    return compact_program(problem, problem.demand)


def test_concurrent_searches_give_way_to_lazy_constraints(gurobi_env, caplog):
    sizes = {"hubs": 4, "scenarios": 3, "vehicles": 2, "vehicle_capacity": 2, "hub_capacity": 4}
    instance = generate("instant", "uniform", 30, seed=2, **sizes)
    gurobi_env("ConcurrentMIP 2")
    result = solve(instance, solver="gurobi", threads=2)
    assert result.status == "optimal" and caplog.text.count("Benders' tree has lazy constraints") == 1


def test_options_that_gurobi_refuses_only_as_it_solves_end_the_run_in_order(monkeypatch):
    monkeypatch.setattr(GurobiModel, "_concurrent_searches", lambda *_, **__: 64)
    licence = Backend("gurobi").licence()
    model = GurobiModel(licence, small_program(), 2, 0, (("ConcurrentMIP", 64),))
    with pytest.raises(LimitReached, match=r"thread count .* check --solver-option"):
        model.solve_mip(Clock())


@pytest.mark.parametrize(
    "setting", ["ObjScale inf", "StartNumber 2", "ConcurrentMIP 64", "Threads 7", "Cuts 9", "Cut 1"]
)
def test_a_line_of_gurobi_env_that_cannot_hold_is_named_and_does_no_harm(setting, gurobi_env, caplog):
    gurobi_env(f"# mine\nPresolve=1  # some\n{setting}\n")
    program = small_program()
    solution = Backend("gurobi", threads=2).load(program).solve_mip(Clock(), start=program.lower)
    assert solution.bound == pytest.approx(case("small-10").lower)
    (message,) = caplog.messages
    assert f" {setting.split()[0]}" in message


def test_the_method_and_the_log_file_of_gurobi_env_hold(gurobi_env, tmp_path, capfd):
    gurobi_env("Method 2\nLogFile mine.log\n")
    backend = Backend("gurobi")
    backend.load(small_program()).solve_mip(Clock())
    backend.close()
    assert "Root barrier log" in (tmp_path / "mine.log").read_text() and not any(capfd.readouterr())


@pytest.mark.parametrize(
    "line", ["LogFile no/such.log", "ResultFile \udcff.sol", f"SolFiles {'a/' * 300}"], ids=len
)
def test_a_path_in_gurobi_env_that_gurobi_cannot_take_is_refused(line, gurobi_env):
    gurobi_env(f"Method 2\n{line}\n", errors="surrogateescape")
    with pytest.raises(InputError, match=rf"gurobi\.env: line 2: {line.split()[0]}: "):
        Backend("gurobi").licence()
