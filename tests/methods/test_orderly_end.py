"""Whichever limit a run meets, it ends with a true result and says why."""

import errno
import json
import math
from dataclasses import replace
from pathlib import Path

import gurobipy
import highspy
import pytest
from gurobipy import GRB
from support import SAMPLES, case, run

from decomp import daily, evaluate, generate, read_run, solve
from decomp.coordinator import Coordinator
from decomp.parallel import memory
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.run import Run
from decomp.tools.study.definition import read_study
from decomp.tools.study.runner import FAILED, run_study
from decomp.tools.study.status import CellFiles
from models import clock
from models.clock import Clock, LimitReached
from models.formulation.joint_model import ExtensiveForm
from models.from_instance import compiled
from models.solvers import Backend, gurobi, licence_file

NEEDS_LPS = case("fractional-3")
NEEDS_A_TREE = case("small-10")
BY_BENDERS = {"method": "benders", "kernels": []}
SHORTAGES = [
    MemoryError(),
    MemoryError("std::bad_alloc"),
    RuntimeError("can't start new thread"),
    OSError(errno.ENOMEM, "Cannot allocate memory"),
    OSError("Can't synchronously write data (memory allocation failed for raw data chunk)"),
    ImportError("libhighs.so.1: failed to map segment from shared object"),
]
# The last rank is left a few MB from round 2 on, and then asks for more.
UNDER_ULIMIT = """
import resource
import numpy as np
from decomp.runtime.run import Run
from decomp.tools.cli.main import main

end_round, hoard = Run.end_round, []

def hoarding(run, source):
    end_round(run, source)
    if run.progress.rounds == 2 and run.team.rank == run.team.size - 1:
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 2**23, resource.RLIM_INFINITY))
        while True:
            hoard.append(np.empty(2**16, np.int8))

Run.end_round = hoarding
main()
"""


def assert_is_true(result, known=NEEDS_LPS):
    assert result.objective == pytest.approx(
        evaluate(known.load(), result.schedule, solver="highs").objective
    )
    assert result.bound >= known.lower - 1e-6


def fail_in_round(monkeypatch, number, error):
    end_round = Run.end_round

    def failing(run, source):
        end_round(run, source)
        if run.progress.rounds == number:
            raise error

    monkeypatch.setattr(Run, "end_round", failing)


@pytest.mark.parametrize("error", SHORTAGES, ids=repr)
def test_a_lack_of_memory_in_any_guise_ends_a_run_in_order(error, monkeypatch, caplog):
    fail_in_round(monkeypatch, 2, error)
    result = solve(NEEDS_LPS.load(), solver="highs", **BY_BENDERS)
    assert (result.status, result.rounds) == ("interrupted", 2) and "out of memory" in caplog.text
    assert_is_true(result)


def test_a_bug_is_no_limit(monkeypatch):
    fail_in_round(monkeypatch, 2, RuntimeError("a bug"))
    with pytest.raises(RuntimeError, match="a bug"):
        solve(NEEDS_LPS.load(), solver="highs", **BY_BENDERS)


def test_a_tree_that_may_be_half_changed_is_not_saved(tmp_path, monkeypatch):
    instance = NEEDS_LPS.load()
    settings = BY_BENDERS | {"solver": "highs", "checkpoint": tmp_path / "saved.h5"}
    fail_in_round(monkeypatch, 2, MemoryError())
    first = solve(instance, **settings)
    saved = Checkpoint.read(tmp_path / "saved.h5", instance)
    assert (saved.schedule, saved.bound, saved.parts) == (first.schedule, first.bound, {})
    last = solve(instance, **settings)
    assert last.status == "optimal" and last.objective == pytest.approx(NEEDS_LPS.lower)


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux to limit the address space")
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_rank_that_really_runs_out_leaves_a_printed_and_a_written_result(ranks, tmp_path):
    known = case("instant-uniform-40")
    words = ["solve", known.path, "--method=ph", "--json", "--output", tmp_path / "run.h5"]
    done = run("-c", UNDER_ULIMIT, *words, ranks=ranks, program="python")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert done.stderr.count("out of memory") == 1
    result = read_run(tmp_path / "run.h5").result
    assert json.loads(done.stdout)["objective"] == result.objective and result.status == "interrupted"
    assert_is_true(result, known)


@pytest.mark.parametrize(
    ("line", "folder", "limit_file", "kept"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_run_ends_before_its_control_group_is_full(line, folder, limit_file, kept, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(f"{line}\n")
    (group := tmp_path / folder).mkdir(parents=True)
    (group / limit_file).write_text("1000\n")
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "ALL_GROUPS", tmp_path)
    monkeypatch.setattr(clock, "WATCH_SECONDS", 0.0)
    for used, status in ((500, "optimal"), (990, "interrupted")):
        (group / "memory.stat").write_text(f"{kept} {used}\nfile {1000 - used}\n")
        result = solve(NEEDS_LPS.load(), solver="highs", **BY_BENDERS)
        assert result.status == status
        assert_is_true(result)


BINDING_DAYS = generate("fast", "clustered", 120, scenarios=2, hub_capacity=4)


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"gap": 0.9, "time_limit": 600}, "gap_limit"),
        ({"gap": 0.9}, "gap_limit"),
        ({"max_rounds": 1, "time_limit": 600}, "iteration_limit"),
        ({"max_rounds": 1, "time_limit": 0}, "time_limit"),
    ],
)
def test_daily_names_the_limit_that_ended_it(limits, status):
    assert daily(BINDING_DAYS, solver="highs", **limits).status == status


def test_daily_keeps_every_day_s_schedule_when_memory_runs_out(monkeypatch):
    fail_in_round(monkeypatch, 1, MemoryError())
    found = daily(BINDING_DAYS, solver="highs")
    assert found.status == "interrupted"
    for day, schedule in enumerate(found.schedules):
        assert evaluate(BINDING_DAYS, schedule).served[day] == found.served[day] > 0


def program_for(way):
    program = ExtensiveForm(compiled(case("small-07").load())).program()
    return replace(program, integer=program.integer & (way == "solve_mip"))


def solved_by_both_ways(backend):
    for way in ("solve_lp", "solve_mip"):
        try:
            yield getattr(backend.load(program_for(way)), way)(Clock())
        except LimitReached as limit:
            yield limit


@pytest.mark.parametrize("name", list(highspy.HighsModelStatus.__members__))
def test_every_status_of_highs_is_an_answer_or_a_limit(name, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.__members__[name])
    is_proof = name in ("kOptimal", "kInfeasible", "kUnboundedOrInfeasible")
    for outcome in solved_by_both_ways(Backend("highs")):
        assert getattr(outcome, "finished", False) == is_proof


@pytest.mark.parametrize(
    "name", [name for name in dir(GRB.Status) if name.isupper() and name != "INTERRUPTED"]
)
def test_every_status_of_gurobi_is_an_answer_or_a_limit(name, monkeypatch):
    monkeypatch.setattr(gurobipy, "Model", type("Mock", (gurobipy.Model,), {"Status": getattr(GRB, name)}))
    is_proof = name in ("OPTIMAL", "INFEASIBLE", "INF_OR_UNBD")
    for outcome in solved_by_both_ways(Backend("gurobi")):
        assert getattr(outcome, "finished", False) == is_proof


@pytest.fixture
def gurobi_env(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "gurobi.env").write_text


@pytest.mark.parametrize(
    ("setting", "status"),
    [
        ("SoftMemLimit 0.00001", "interrupted"),
        ("MemLimit 0.00001", "interrupted"),
        ("WorkLimit 0", "iteration_limit"),
        ("NodeLimit 0", "iteration_limit"),
        ("IterationLimit 0", "iteration_limit"),
        ("SolutionLimit 1", "iteration_limit"),
        ("TimeLimit 0", "time_limit"),
    ],
)
def test_a_limit_in_gurobi_env_ends_a_run_in_order_and_is_named(setting, status, gurobi_env, caplog):
    gurobi_env(setting)
    result = solve(NEEDS_A_TREE.load(), solver="gurobi", **BY_BENDERS)
    assert result.status == status and setting.split()[0] in caplog.text
    assert_is_true(result, NEEDS_A_TREE)


def test_a_search_hears_of_its_last_bound_and_solution_ahead_of_the_limit(gurobi_env):
    gurobi_env("SolutionLimit 1")
    heard = []
    model = Backend("gurobi").load(ExtensiveForm(compiled(NEEDS_LPS.load())).program())
    with pytest.raises(LimitReached, match="SolutionLimit"):
        model.solve_mip(Clock(), progress=lambda *news: heard.append(news))
    bound, values = heard[-1]
    assert bound >= NEEDS_LPS.lower - 1e-6 and values is not None
    assert model.solve_mip(Clock()).bound == pytest.approx(
        NEEDS_LPS.lower
    )  # as a subproblem, it has no limit


def test_a_limit_in_the_extensive_form_s_own_process_ends_the_run_in_order(gurobi_env, caplog):
    gurobi_env("SolutionLimit 1")
    result = solve(NEEDS_LPS.load(), method="extensive", solver="gurobi")
    assert result.status == "iteration_limit" and "SolutionLimit" in caplog.text
    assert_is_true(result)


@pytest.mark.parametrize(
    "setting",
    ["Cutoff 1000", "BestObjStop 0", "BestBdStop 1000", "MIPGap 10", "MIPGapAbs 99", "IntFeasTol 0.1"],
)
def test_a_setting_that_could_make_a_bound_false_is_ignored_with_a_warning(setting, gurobi_env, caplog):
    gurobi_env(setting)
    result = solve(NEEDS_A_TREE.load(), solver="gurobi", **BY_BENDERS)
    assert result.status == "optimal" and result.objective == pytest.approx(NEEDS_A_TREE.lower)
    assert f"ignoring {setting.split()[0]}," in caplog.text


def test_gurobi_env_cannot_write_into_the_json_output(gurobi_env, capfd):
    gurobi_env("OutputFlag 1\nLogToConsole 1\n")
    assert solve(NEEDS_LPS.load(), solver="gurobi", **BY_BENDERS).status == "optimal"
    assert not capfd.readouterr().out


def test_a_model_that_outgrows_the_bundled_licence_is_a_limit():
    if licence_file():
        pytest.skip("a full Gurobi licence takes any size")
    model = Backend("gurobi").load(program_for("solve_lp"))
    assert model.solve_lp(Clock()).finished
    model.add_columns(gurobi.BUNDLED_LICENCE_SIZE)
    with pytest.raises(LimitReached, match="too large for this Gurobi licence"):
        model.solve_lp(Clock())


def test_a_lack_of_memory_before_any_schedule_is_a_clear_error():
    program = "import decomp.solving as s, decomp.tools.cli.main as c; s.compiled = lambda *_: [0] * 2**60"
    done = run("-c", f"{program}; c.main()", "solve", NEEDS_LPS.path, program="python")
    assert done.returncode == 2 and done.stderr.startswith("microhub: out of memory")


def test_a_study_s_cell_fails_at_a_limit_and_asks_for_no_requeue(tmp_path, monkeypatch):
    monkeypatch.setattr(Coordinator, "work_through", lambda *_: [0] * 2**60)
    study = read_study(SAMPLES / "v1-study" / "study.toml", tmp_path)
    index = [cell.method for cell in study.cells].index("auto")
    assert run_study(study, Team(), index) == FAILED
    assert "lack of memory" in CellFiles(study.folder, study.cells[index]).state().error


@pytest.mark.parametrize(
    ("in_licence", "in_env", "expected", "patience"),
    [
        ("", "", (20, 20), 60),
        ("QUEUETIMEOUT=600", "", (20, 600), 640),
        ("# QUEUETIMEOUT=600\nSERVERTIMEOUT=77", "", (77, 20), 174),
        ("QUEUETIMEOUT=600", "CSQueueTimeout 5", (20, 5), 45),
        ("", "csqueuetimeout -1", (20, -1), math.inf),
    ],
)
def test_the_user_s_timeouts_hold(in_licence, in_env, expected, patience, gurobi_env, tmp_path, monkeypatch):
    bundled = next(Path(gurobipy.__file__).parent.rglob("gurobi.lic"))
    (tmp_path / "own.lic").write_text(f"{bundled.read_text()}\n{in_licence}\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "own.lic"))
    gurobi_env(in_env)
    start, waits = gurobi.Licence._start, []
    monkeypatch.setattr(gurobi.Licence, "_start", lambda own, wait: waits.append(wait) or start(own, wait))
    licence = gurobi.Licence()
    model = licence.new_model()
    assert (model.Params.ServerTimeout, model.Params.CSQueueTimeout) == expected and waits == [patience]
    licence.close()
