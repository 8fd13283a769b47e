"""The same answers under the real mpiexec."""

import json

import pytest
from support import case, cases, run, run_json, run_warm

SOLVE_ALL = """
import json, sys
from mpi4py import MPI
from decomp import read_instance, solve

options, found = json.loads(sys.argv[1]), []
for path in sys.argv[2:]:
    result = solve(read_instance(path), comm=MPI.COMM_WORLD, **options)
    assert all(other == result for other in MPI.COMM_WORLD.allgather(result))
    trace = [(event.round, event.objective, event.bound, event.source) for event in result.trace]
    found.append(result.summary() | {"trace": trace})
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def solve_all(references, ranks, **options):
    paths = [reference.path for reference in references]
    done = run_warm("-c", SOLVE_ALL, json.dumps(options), *paths, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(("third", "ranks", "solver"), [(0, 2, "highs"), (1, 3, "highs"), (2, 2, "gurobi")])
def test_benders_proves_the_small_cases_also_with_more_ranks_than_scenarios(third, ranks, solver):
    """Each setting takes a third of the cases. test_reference_optima.py proves them all on one rank."""
    references = cases("small", "fractional")[third::3]
    assert any(len(reference.served) < ranks for reference in references)
    for result, reference in zip(
        solve_all(references, ranks, method="benders", solver=solver, kernels=[]), references, strict=True
    ):
        assert (result["status"], result["ranks"]) == ("optimal", ranks), reference.name
        assert result["objective"] == pytest.approx(reference.lower, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "benders", "ph"])
def test_a_run_repeats_for_the_same_seed_and_ranks(method):
    references = [case(name) for name in ("same-day-clustered-80", "instant-10hubs-2vehicles-80", "small-03")]
    results = solve_all(references * 2, 2, method=method, solver="highs", max_rounds=6, seed=5)
    for first, second in zip(results[:3], results[3:], strict=True):
        assert all(first[field] == second[field] for field in ("tours", "bound", "status", "trace"))


def test_evaluate_and_daily_do_not_depend_on_the_ranks(tmp_path):
    reference = case("instant-clustered-40")
    (tmp_path / "tours.json").write_text(json.dumps({"tours": reference.tours}))
    assert (
        run_json("evaluate", reference.path, tmp_path / "tours.json", ranks=3)["served"] == reference.served
    )
    alone, together = (run_json("daily", reference.path, ranks=ranks) for ranks in (1, 2))
    assert alone["served"] == together["served"] == together["bounds"]
    assert all(best >= fixed for best, fixed in zip(alone["served"], reference.served, strict=True))


STOP_THE_ROOT = """
import os, signal, sys
from decomp import generate, solve

def stop(event):
    if event.improved == "bound":
        os.kill(os.getpid(), signal.SIGTERM)

print(solve(generate("instant", "uniform", 40), method="ph", checkpoint=sys.argv[1], listener=stop).status)
"""


def test_a_stop_while_a_part_is_set_up_still_saves(tmp_path):
    done = run("-c", STOP_THE_ROOT, tmp_path / "saved.h5", ranks=2, program="python")
    assert done.stdout.count("interrupted") == 2 and (tmp_path / "saved.h5").exists(), done.stderr


TAKE_TURNS = """
import time
from decomp.parallel.launch import find_team

def work(seconds):
    start = time.thread_time()
    while time.thread_time() < start + seconds:
        pass

team = find_team()
team.barrier()
start = team.critical_seconds
for rank in range(team.size):
    work(0.1 * (rank == team.rank))
    team.barrier()
work(0.2)
team.barrier()
if team.is_root:
    print(team.critical_seconds - start)
"""


def test_the_critical_path_adds_turns_and_counts_joint_work_once():
    """It counts processor time, so a busy machine does not change it."""
    done = run_warm("-c", TAKE_TURNS, ranks=4)
    assert float(done.stdout) == pytest.approx(4 * 0.1 + 0.2, abs=0.05), done.stderr


def test_blocks_repeat_on_more_ranks_than_blocks_and_scenarios():
    references = [case("small-03"), case("instant-10hubs-2vehicles-80")]
    options = {
        "method": "benders",
        "solver": "highs",
        "kernels": ["first-order"],
        "blocks": 2,
        "max_rounds": 30,
    }
    results = solve_all(references * 2, 5, **options)
    for first, second, reference in zip(results, results[2:], references, strict=False):
        assert first["trace"] == second["trace"] and first["bound"] >= reference.lower - 1e-6


BESIDE_A_DEEPER_NODE = """
from decomp import generate, solve
from decomp.benders.trees.exact_nodes import ExactNodes
from decomp.benders.trees.tree import Node

step = ExactNodes.step

def step_with_an_idle_fleet_first(self, bound_elsewhere):
    for node in self.tree.best(1):
        if not node.limits:
            self.tree.replace([], [Node(node.bound, {2 * self._sets.first_column + 1: -2.0})])
    return step(self, bound_elsewhere)

for seed in range(5, 9):
    times = {"promise_minutes": 60, "horizon_minutes": 200}
    town = generate("town", "uniform", 12, scenarios=4, hubs=4, vehicles=2, seed=seed, **times)
    ExactNodes.step = step
    optimum = solve(town, solver="highs").objective
    ExactNodes.step = step_with_an_idle_fleet_first
    assert solve(town, method="benders", solver="gurobi", kernels=[]).bound >= optimum - 1e-6
"""


def test_gurobi_searches_the_whole_problem_when_the_root_rank_has_another_node():
    """Trimming for memory leaves a node without limits beside others."""
    done = run("-c", BESIDE_A_DEEPER_NODE, ranks=2, program="python")
    assert done.returncode == 0, done.stderr
