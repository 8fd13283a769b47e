"""SIGTERM, SIGUSR1 and Ctrl-C end a run with its best schedule. benchmarks/time_limits.py times that."""

import os
import signal
import subprocess
import sys
from signal import SIGINT, SIGTERM, SIGUSR1

import numpy as np
import pytest
from process_support import (
    HARD,
    assert_is_true_result,
    cpu_seconds,
    family,
    is_alive,
    needs_proc,
    running,
    wait_until,
)
from scipy.sparse import csr_array
from support import command

from decomp import Schedule, evaluate, read_run, solve
from decomp.parallel.signals import STOP_SIGNALS, stop_signals
from decomp.runtime.checkpoint import Checkpoint
from models.clock import Clock
from models.solvers import Backend, Program

pytestmark = needs_proc


def wait_for_work(job, pipe):
    """The instance comes through a pipe, so the test knows when the command has started up."""
    with running(["cp", HARD.path, pipe]) as writer:
        job.wait_for(lambda: writer.process.poll() == 0)
    rank = family(job.process.pid)[-1]
    before = cpu_seconds(rank)
    job.wait_for(lambda: cpu_seconds(rank) > before + 1)


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "instance.json")
    return tmp_path / "instance.json"


@pytest.mark.parametrize(
    ("method", "ranks", "number"),
    [
        ("auto", 1, SIGINT),
        ("auto", 2, SIGTERM),
        ("benders", 1, SIGUSR1),
        ("benders", 2, SIGINT),
        ("ph", 1, SIGTERM),
        ("ph", 2, SIGUSR1),
    ],
)
def test_a_signal_leaves_checkpoint_run_file_and_result(method, ranks, number, tmp_path):
    files = ("--checkpoint", tmp_path / "checkpoint.h5", "--output", tmp_path / "run.h5")
    with running(command("solve", HARD.path, "--method", method, *files, "--json", ranks=ranks)) as job:
        job.wait_for(lambda: job.stderr.count("(objective)") > 1)
        job.process.send_signal(number)
        result = job.result()
    assert (result["status"], result["ranks"]) == ("interrupted", ranks)
    assert_is_true_result(result)
    saved = Checkpoint.read(tmp_path / "checkpoint.h5", HARD.load())
    assert (saved.schedule.as_lists(), saved.bound) == (result["tours"], result["bound"])
    assert read_run(tmp_path / "run.h5").result.status == "interrupted"


@pytest.mark.parametrize(("ranks", "number"), [(1, SIGUSR1), (2, SIGTERM)])
def test_a_signal_ends_best_scenario(ranks, number, pipe):
    with running(command("solve", pipe, "--method=best-scenario", "--json", ranks=ranks)) as job:
        wait_for_work(job, pipe)
        job.process.send_signal(number)
        result = job.result()
    assert result["status"] == "interrupted"
    assert_is_true_result(result)


@pytest.mark.parametrize(("ranks", "number"), [(1, SIGINT), (2, SIGUSR1)])
def test_a_signal_ends_daily_with_a_schedule_for_every_day(ranks, number, pipe):
    with running(command("daily", pipe, "--json", ranks=ranks)) as job:
        wait_for_work(job, pipe)
        job.process.send_signal(number)
        result = job.result()
    assert result["status"] == "interrupted"
    instance = HARD.load()
    for day, tours, served in zip(instance.scenarios, result["tours"], result["served"], strict=True):
        assert evaluate(instance.with_days([day]), Schedule(tours)).objective == served


def extensive_worker(job, processes_before):
    job.wait_for(lambda: len(family(job.process.pid)) > processes_before and "start" in job.stderr)
    return family(job.process.pid)[-1]


@pytest.mark.parametrize(("ranks", "number"), [(1, SIGTERM), (2, SIGUSR1)])
def test_a_signal_ends_the_extensive_form_and_its_process(ranks, number):
    with running(command("solve", HARD.path, "--method=extensive", "--json", ranks=ranks)) as job:
        worker = extensive_worker(job, 1 if ranks == 1 else ranks + 2)
        job.wait_for(lambda: cpu_seconds(worker) > 1)
        job.process.send_signal(number)
        result = job.result()
    assert result["status"] == "interrupted" and not is_alive(worker)
    assert_is_true_result(result)


def test_the_extensive_form_s_process_does_not_outlive_a_killed_run():
    with running(command("solve", HARD.path, "--method=extensive")) as job:
        worker = extensive_worker(job, 1)
        job.wait_for(lambda: cpu_seconds(worker) > 1)
        job.process.kill()
        assert wait_until(lambda: not is_alive(worker))


def test_a_killed_extensive_form_ends_the_run_in_order_and_names_the_likely_cause():
    with running(command("solve", HARD.path, "--method=extensive", "--json")) as job:
        os.kill(extensive_worker(job, 1), signal.SIGKILL)
        result = job.result()
        assert result["status"] == "interrupted"
        assert_is_true_result(result)
        assert "out of memory" in job.stderr and "Traceback" not in job.stderr


def market_split(rows=6, columns=50):
    """A small MIP that branch-and-bound needs hours for (Cornuéjols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns)).astype(float)
    every = np.ones(columns)
    matrix, halves = csr_array(weights), weights.sum(axis=1) // 2
    return Program(every, 0 * every, every, every > 0, matrix, halves, np.ones(rows, bool))


@pytest.mark.parametrize("number", STOP_SIGNALS)
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_signal_ends_a_solver_call(solver, number):
    model = Backend(solver).load(market_split())
    # From another process, since a thread of this one might not get its turn during the call.
    sender = f"import os, time; time.sleep(0.3); os.kill({os.getpid()}, {int(number)})"
    with stop_signals() as signals, subprocess.Popen([sys.executable, "-Sc", sender]):
        clock = Clock(60, signals)
        solution = model.solve_mip(clock)
    assert signals.interrupted and not solution.finished
    assert clock.elapsed() < 60, "the time limit ended the call, not the signal"


def test_a_run_puts_the_caller_s_handlers_back():
    before = [signal.getsignal(number) for number in STOP_SIGNALS]
    solve(HARD.load(), method="fixed")
    assert [signal.getsignal(number) for number in STOP_SIGNALS] == before
