"""When real Gurobi environments are opened and closed, and what a user hears if none opens."""

import json
import socket
import threading

import gurobipy
import pytest
from support import case, run, run_warm

from decomp import InputError, solve
from models.solvers import gurobi

NEEDS_LPS = case("fractional-1")
BENDERS = ("solve", NEEDS_LPS.path, "--method=benders", "--kernels=none", "--json")
COUNT_ENVIRONMENTS = """
import json, sys
import gurobipy
from mpi4py import MPI
from decomp import read_instance, solve

calls, found = [], {}

class Counted(gurobipy.Env):
    def start(self):
        calls.append("start")
        return super().start()

    def dispose(self):
        if calls[-1:] == ["start"]:  # some versions dispose again when the object goes
            calls.append("dispose")
        return super().dispose()

gurobipy.Env = Counted
named = [("gurobi", method) for method in ("fixed", "extensive", "benders")]
for solver, method in [("auto", "benders"), *named]:
    solve(read_instance(sys.argv[1]), solver=solver, method=method, kernels=[], comm=MPI.COMM_WORLD)
    found[f"{solver} {method}"], calls[:] = MPI.COMM_WORLD.gather(calls), []
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def test_only_a_rank_that_solves_opens_an_environment_and_it_closes_it():
    done = run_warm("-c", COUNT_ENVIRONMENTS, case("small-07").path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "auto benders": [[], []],
        "gurobi fixed": [[], []],
        "gurobi extensive": [[], []],  # its own process has the one
        "gurobi benders": [["start", "dispose"]] * 2,
    }


def test_closing_a_licence_frees_the_models_that_would_keep_its_token():
    licence = gurobi.Licence()
    model = licence.new_model()
    assert model.Params.CSQueueTimeout == model.Params.ServerTimeout == gurobi.WAIT_SECONDS
    licence.close()
    with pytest.raises(gurobipy.GurobiError, match="freed"):
        model.optimize()


def gurobi_s_message():
    with pytest.raises(gurobipy.GurobiError) as refusal:
        gurobipy.Env(params={"OutputFlag": 0})
    return str(refusal.value)


def test_a_bad_licence_gives_gurobi_s_own_message_and_auto_says_that_it_falls_back(tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("TYPE=NODE\nVERSION=99\nEXPIRATION=2001-01-01\nKEY=NONE\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    message = gurobi_s_message()
    for words in (BENDERS, ("solve", NEEDS_LPS.path, "--method=extensive")):
        done = run(*words, "--solver=gurobi", ranks=2)
        assert (done.returncode, done.stderr.count(message)) == (2, 1) and "Traceback" not in done.stderr
    done = run(*BENDERS, ranks=2)
    assert json.loads(done.stdout)["solver"] == "highs"
    assert done.stderr.count("takes HiGHS, although") == done.stderr.count(message) == 1


def test_a_token_server_that_never_answers_ends_the_run_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(gurobi, "WAIT_SECONDS", 1)
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    instance, saved = NEEDS_LPS.load(), tmp_path / "saved.h5"
    earlier_threads = set(threading.enumerate())
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / "gurobi.lic").write_text(f"TOKENSERVER=127.0.0.1\nPORT={server.getsockname()[1]}\n")
        with pytest.raises(InputError, match=r"no usable licence.*--solver highs"):
            solve(instance, method="benders", kernels=[], solver="gurobi", checkpoint=saved)
    # The closed port wakes Gurobi, which crashes if the process is ending just then.
    for thread in set(threading.enumerate()) - earlier_threads:
        thread.join(60)
    assert solve(instance, solver="highs", time_limit=0, checkpoint=saved).trace[-1].objective >= 0
