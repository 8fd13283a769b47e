"""What keeps large instances within their time and memory changes no number."""

import threading
import time

import numpy as np
import pytest
from support import case

from decomp import Schedule, evaluate, generate, solve, solving
from decomp.benders.columns import Columns
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.hedging import subproblems
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from models.clock import Clock, Stopped
from models.formulation import network
from models.from_instance import compiled
from models.relaxations.root_lp import RootLp
from models.solvers.aside import run_aside
from models.work import WorkModel

TOWN = generate("town", "clustered", 60, hubs=6, vehicles=2, scenarios=5, hub_capacity=2, step_minutes=5)


def test_work_that_is_sliced_between_looks_at_the_clock_gives_the_same(monkeypatch):
    def bounds():
        root = RootLp(compiled(TOWN), with_crowds=True)
        return [(root.improve(), root.bound) for _ in range(3)]

    whole = bounds()
    monkeypatch.setattr(WorkModel, "batch", lambda *_: 1)
    assert bounds() == whole


def test_a_round_of_the_root_lp_can_be_stopped():
    root = RootLp(compiled(TOWN), False, clock := Clock())
    clock.interrupt()
    with pytest.raises(Stopped):
        root.improve()


def test_rows_grow_with_the_arcs_and_not_with_their_length_and_sets_keep_their_numbers(monkeypatch):
    whole = BranchingSets(Columns(compiled(TOWN)))
    members = [whole.members(number).tolist() for number in range(0, whole.first_column, 7)]
    monkeypatch.setattr(network, "MOST_SPANNED_STEPS", 1)
    thinned = BranchingSets(Columns(compiled(TOWN)))
    assert thinned.network.under_way.nnz < 2 * len(thinned.network) < whole.network.under_way.nnz
    assert [thinned.members(number).tolist() for number in range(0, whole.first_column, 7)] == members


def test_bundles_grow_to_fit_and_keep_their_size_on_resuming(monkeypatch, tmp_path):
    known, path = case("instant-uniform-40"), tmp_path / "saved.h5"
    for most in (4, 100):
        monkeypatch.setattr(subproblems, "MOST_BUNDLES", most)
        assert solve(known.load(), method="ph", max_rounds=1, checkpoint=path).bound >= known.lower - 1e-6
        assert len(Checkpoint.read(path, known.load()).parts["hedging"]["flows"]) == 4


def test_a_heuristic_with_no_time_to_value_its_schedule_says_so(monkeypatch):
    assert solve(TOWN, method="fixed", time_limit=60).status == "heuristic"
    monkeypatch.setattr(solving, "GRACE_SECONDS", -np.inf)
    result = solve(TOWN, method="fixed", time_limit=0)
    assert (result.status, result.schedule) == ("time_limit", Schedule.at_depot(2))
    assert result.objective == evaluate(TOWN, result.schedule).objective


def test_a_deaf_solver_is_left_behind_and_the_next_solve_waits_for_it():
    may_end, order = threading.Event(), []
    assert run_aside(lambda: (may_end.wait(), order.append("deaf")), Clock(0)) is None
    threading.Timer(0.2, may_end.set).start()
    assert run_aside(lambda: order.append("next") or 7, Clock()) == 7
    assert order == ["deaf", "next"]
    with pytest.raises(ZeroDivisionError):
        run_aside(lambda: 1 / 0, Clock())


def test_processor_time_in_a_solvers_thread_counts_in_the_critical_path():
    def work():
        while time.thread_time() < 0.1:
            pass

    team = Team()
    run_aside(work, Clock())
    assert team.critical_seconds >= 0.1
