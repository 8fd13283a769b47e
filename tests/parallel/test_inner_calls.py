"""What a plug-in calls, and how it may go wrong. Nothing may hang, and the run keeps its result."""

import json
import multiprocessing
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from process_support import HARD, assert_is_true_result
from support import case, run

from decomp import Schedule, Stop, daily, evaluate, read_run, solve, validate
from decomp.runtime import calls

SMALL = case("small-07")
KNOWN = Schedule(SMALL.tours)

PLUG_INS = """
import dataclasses, signal, sys, time
from concurrent.futures import ThreadPoolExecutor
from mpi4py import MPI
import decomp
from decomp.parallel import mpi

mpi.LAST_WAIT_SECONDS = 0.2
world = MPI.COMM_WORLD

def alone(context):
    def plan(day):
        one = dataclasses.replace(context.instance.scenarios[day], probability=None)
        result = decomp.solve(dataclasses.replace(context.instance, scenarios=[one]))
        assert result.ranks == 1
        return result.schedule
    context.offer(context.map(plan, range(2)))
    with ThreadPoolExecutor() as pool:
        context.offer(context.map(lambda day: pool.submit(plan, day).result(), [0]))
    together = decomp.solve(context.instance, comm=world)
    assert together.ranks == 2
    context.offer([together.schedule])

def signalled(context):
    tell = lambda event: event.round and signal.raise_signal(signal.SIGTERM)
    context.offer(context.map(lambda _: decomp.solve(context.instance, listener=tell).schedule, [0]))

def leaves(context):
    context.offer([decomp.solve(context.instance).schedule])
    context.map(lambda item: item and sys.exit(3), range(2))

def all_ranks_in_map(context):
    context.map(lambda _: decomp.solve(context.instance, comm=world), [0])

def all_ranks_in_a_rule(penalty, residuals):
    decomp.solve(decomp.generate("instant", "uniform", 4), comm=world)

def other_communicator(context):
    other = world.Dup()
    context.map(lambda _: decomp.solve(context.instance, comm=other), [0])

def own_deadlock(context):
    if world.rank:
        world.recv()
    signal.raise_signal(signal.SIGTERM)
"""


@pytest.fixture(autouse=True)
def brief_overtime(monkeypatch):
    monkeypatch.setattr(calls, "GRACE_SECONDS", 0.1)


@pytest.fixture
def on_two_ranks(tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_INS)
    return lambda known, *words: run(
        "solve", known.path, "--json", *words, ranks=2, cwd=tmp_path, timeout=120
    )


def test_an_inner_call_runs_on_its_own_rank_unless_it_names_a_communicator(on_two_ranks):
    done = on_two_ranks(SMALL, "--method=mine:alone")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["objective"] == pytest.approx(SMALL.lower)


def test_a_signal_ends_the_inner_run_and_the_outer_one_keeps_its_schedule(on_two_ranks):
    result = json.loads(on_two_ranks(HARD, "--method=mine:signalled").stdout)
    assert (result["status"], result["schedule_by"]) == ("interrupted", "mine:signalled")
    assert_is_true_result(result)


def test_an_exit_on_one_rank_costs_neither_the_result_nor_the_run_file(on_two_ranks, tmp_path):
    done = on_two_ranks(SMALL, "--method=mine:leaves", "--output=run.h5")
    assert done.returncode == 0 and "mine:leaves raised SystemExit(3)" in done.stderr, done.stderr
    result = read_run(tmp_path / "run.h5").result
    assert (result.status, result.objective) == ("interrupted", pytest.approx(SMALL.lower))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method=mine:all_ranks_in_map"], "they are at: allgather in microhub; the start of a call"),
        (["--method=ph", "--penalty-rule=mine:all_ranks_in_a_rule"], "must take the same steps"),
        (["--method=mine:other_communicator", "--time-limit=1"], "rank 0 has waited in vain"),
        (["--method=mine:own_deadlock"], "rank 0 has waited in vain"),
    ],
)
def test_ranks_that_go_different_ways_end_with_an_error(on_two_ranks, flags, message):
    done = on_two_ranks(case("instant-uniform-40"), *flags)
    assert done.returncode != 0 and message in done.stderr, done.stderr


def status_of_solve(instance):
    return solve(instance).status


def in_a_thread(instance):
    with ThreadPoolExecutor() as pool:
        return pool.submit(status_of_solve, instance).result()


def in_a_fork(instance):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(status_of_solve, [instance])


@pytest.mark.parametrize("call", [status_of_solve, in_a_thread, in_a_fork, lambda days: daily(days).status])
def test_an_inner_call_without_a_limit_has_that_of_the_run(call, monkeypatch):
    monkeypatch.setattr(calls, "GRACE_SECONDS", 60)
    statuses = []
    result = solve(
        HARD.load(), method=lambda context: statuses.append(call(context.instance)), time_limit=0.3
    )
    assert [result.status, *statuses] == ["time_limit"] * 2


def test_a_forked_worker_that_outlives_its_run_is_free_of_that_limit():
    pools = []

    def method(context):
        pools.append(multiprocessing.get_context("fork").Pool(1))
        time.sleep(600)

    solve(SMALL.load(), method=method, time_limit=0.2)
    with pools[0] as pool:
        assert pool.apply(status_of_solve, [SMALL.load()]) == "optimal"


def stubborn(_):
    while True:
        with suppress(Exception):
            time.sleep(600)


def for_ever(call):
    def work(instance):
        while True:
            call(instance)

    return work


@pytest.mark.parametrize(
    "work",
    [
        stubborn,
        for_ever(solve),
        for_ever(lambda instance: evaluate(instance, KNOWN)),
        for_ever(lambda instance: validate(instance, folds=2)),
    ],
)
def test_a_method_that_heeds_no_limit_is_ended_and_its_best_is_kept(work):
    def method(context):
        context.offer([KNOWN])
        work(context.instance)

    result = solve(SMALL.load(), method=method, time_limit=0.2)
    assert (result.status, result.schedule) == ("time_limit", KNOWN)


def test_a_signal_ends_a_method_in_the_middle_of_its_own_work():
    result = solve(SMALL.load(), method=lambda _: stubborn(signal.raise_signal(signal.SIGUSR1)))
    assert result.status == "interrupted"


def exits(*_):
    sys.exit()


def exits_later(*_):
    yield from exits()


def stops(*_):
    raise Stop


@pytest.mark.parametrize(
    "options",
    [
        {"method": exits_later},
        {"method": stops},
        {"parts": [exits]},
        {"method": "ph", "penalty_rule": exits},
        {"method": "ph", "consensus": [exits_later]},
        {"method": "textbook-benders", "cuts": [exits_later, "capacity", "integer"]},
    ],
)
def test_any_kind_of_plug_in_may_exit(options, caplog):
    known = case("instant-uniform-40")
    result = solve(known.load(), starts=[Schedule(known.tours)], **options)
    assert (result.status, result.objective) == ("interrupted", pytest.approx(known.lower))
    assert "the run ends early" in caplog.text
