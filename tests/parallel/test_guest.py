"""The library inside other people's programs, and the command with nobody listening."""

import json
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from support import case, command, run

from decomp import Schedule, daily, evaluate, read_run, solve
from decomp.runtime.checkpoint import Checkpoint

KNOWN = case("small-07")
BY_MIP = {"method": "ph", "kernels": [], "max_rounds": 1, "solver": "highs"}
PREAMBLE = f"""
import json, multiprocessing, os, signal, sys
from decomp import *
instance, by_mip = read_instance({str(KNOWN.path)!r}), {BY_MIP!r}
"""


def output_of(program, *words, **settings):
    done = run("-c", PREAMBLE + program, *words, program="python", timeout=120, **settings)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_calls_from_several_threads_at_once_give_what_they_give_alone():
    instance = KNOWN.load()
    calls = [
        *(
            lambda threads=threads: solve(instance, threads=threads, **BY_MIP).bound
            for threads in (1, 2, 10**9)
        ),
        lambda: solve(instance, method="benders", solver="gurobi", kernels=[]).objective,
        lambda: solve(instance, method="extensive").objective,
        lambda: daily(instance).served,
        lambda: evaluate(instance, Schedule(KNOWN.tours)).served,
    ]
    with ThreadPoolExecutor(len(calls)) as pool:
        assert list(pool.map(lambda call: call(), calls)) == [call() for call in calls]


def test_the_user_s_own_highs_keeps_any_thread_count_before_and_after():
    for theirs, ours in ((2, 1), (1, 2), (3, 2)):
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", theirs)
        own.maximize(own.addIntegral(ub=3.5))
        assert own.getObjectiveValue() == 3
        assert solve(KNOWN.load(), threads=ours, **BY_MIP).rounds == 1


IN_FORKS = """
import highspy
def bound(_=None):
    result = solve(instance, threads=2, **by_mip)
    return result.bound, result.ranks
def in_a_pool():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map(bound, [0])[0]
first, after_ours = bound(), in_a_pool()
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.maximize(own.addIntegral(ub=3.5))
after_theirs = in_a_pool()
if (child := os.fork()) == 0:
    os._exit(bound()[1])
found = [first, after_ours, after_theirs, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])]
if os.environ.get("PMI_RANK", "0") == "0":
    print(json.dumps(found))
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_fork_solves_alone_after_its_parent_has(ranks):
    (bound, team), *forks, bare = output_of(IN_FORKS, ranks=ranks)
    assert team == ranks and forks == [[pytest.approx(bound), 1]] * 2 and bare == 1


TOLD_TO_END = """
def work():
    tell = lambda event: event.round and os.kill(os.getpid(), signal.SIGTERM)
    hard = generate("instant", "uniform", 100, hubs=15, vehicles=3, scenarios=5)
    return solve(hard, listener=tell, checkpoint=f"{sys.argv[1]}/{os.getpid()}.h5").status
worker = multiprocessing.get_context("fork").Process(target=work)
worker.start()
worker.join()
print(json.dumps([worker.exitcode, os.path.exists(f"{sys.argv[1]}/{worker.pid}.h5"), work()]))
"""


def test_a_worker_that_is_told_to_end_saves_and_ends_while_a_main_process_gets_its_result(tmp_path):
    assert output_of(TOLD_TO_END, tmp_path) == [-15, True, "interrupted"]


DISAGREEING = """
from mpi4py import MPI
rank, found = MPI.COMM_WORLD.rank, []
other = generate("instant", "uniform", 5, seed=rank)
tours = Schedule([[(0, 0), (0, 1)] * rank])
def rule(opinions):
    found.append(evaluate(instance, opinions.schedules[0]).objective > 0)
    return []
for call in (
    lambda: solve(other),
    lambda: daily(other),
    lambda: evaluate(other, Schedule([[]])),
    lambda: evaluate(instance, tours),
    lambda: solve(instance, starts=[tours]),
    lambda: solve(instance, method=["auto", "fixed"][rank]),
    lambda: solve(instance, gap=[0, 7][rank]),
    lambda: solve(instance, time_limit=[None, 9][rank]),
    lambda: [solve, daily][rank](instance),
    lambda: solve(instance, time_limit=60 + rank / 10, threads=1 + rank),
    lambda: solve(other, comm=MPI.COMM_SELF),
):
    try:
        found.append(call().status)
    except InputError as error:
        found.append(str(error).partition(":")[0])
agreed = MPI.COMM_WORLD.allgather(list(found))
solve(instance, method="ph", max_rounds=1, consensus=[rule])
if rank == 0:
    print(json.dumps([*agreed, found[-1]]))
"""


def test_ranks_that_disagree_all_hear_in_what_and_a_plug_in_s_own_call_runs_alone():
    names = ["instance"] * 3 + ["schedule", "starts", "method", "gap", "time_limit", "call"] + ["optimal"] * 2
    assert output_of(DISAGREEING, ranks=2) == [names, names, True]


def test_a_folder_of_data_may_share_a_package_s_name_and_a_module_that_does_is_named(tmp_path):
    (tmp_path / "instances").mkdir()
    assert output_of("print(instance.hubs)", cwd=tmp_path) == KNOWN.load().hubs
    (tmp_path / "models.py").touch()
    last = run("-c", PREAMBLE, program="python", cwd=tmp_path).stderr.splitlines()[-1]
    assert "models.py hides" in last and "rename it" in last


@pytest.mark.parametrize(
    ("ending", "status"), [("2>&1 | true", 0), (">/dev/full", 1), ("2>/dev/full", 0), (">&- 2>&-", 0)]
)
def test_files_are_written_although_nobody_can_read_the_text(ending, status, tmp_path):
    words = shlex.join(command("solve", KNOWN.path, "--output=run.h5", "--checkpoint=saved.h5"))
    done = subprocess.run(
        ["bash", "-c", f"set -o pipefail; {words} {ending}"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == status and (b"standard output: cannot write" in done.stderr) == bool(status)
    result = read_run(tmp_path / "run.h5").result
    assert Checkpoint.read(tmp_path / "saved.h5", KNOWN.load()).bound == result.bound == result.objective


COUNTING_THREADS = """
from mpi4py import MPI
from threadpoolctl import threadpool_info, threadpool_limits

def most_threads():
    return max(own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas")

during = set()
with threadpool_limits(2, "blas"):
    solve(instance, solver="highs", listener=lambda _: during.add(most_threads()))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps([sorted(during), most_threads()]))
"""


def test_on_several_ranks_numpy_has_one_thread_during_a_solve_and_its_own_afterwards():
    assert output_of(COUNTING_THREADS, ranks=2) == [[1], 2]
