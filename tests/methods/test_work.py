"""Switching parts off, stopping early, and what a run says of who did the work."""

import time
from unittest.mock import patch

import pytest
from support import SAMPLES, case, run, run_json

from decomp import InputError, Options, Stop, generate, read_run, solve, write_run
from decomp.runtime import choices
from models.solvers.highs import HighsModel

TOWN = generate("town", "clustered", 80, hubs=6, vehicles=2, scenarios=4, promise_minutes=60, hub_capacity=4)
HARD = generate("fast", "clustered", 250, vehicles=2)


def parts_of(result):
    return set(result.work.seconds) | set(result.work.cuts) | {event.source for event in result.trace}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("switch", "name", "options"),
    [
        ("local-search", "local search", {"method": "auto"}),
        ("local-search", "local search", {"method": "ph", "max_rounds": 3}),
        ("benders", "benders", {"method": "auto"}),
        ("blocks", "blocks", {"method": "benders", "kernels": ["first-order"], "blocks": 3}),
        ("cut-set", "cut-set", {"method": "benders"}),
    ],
)
def test_a_part_that_is_switched_off_takes_no_time_and_finds_nothing(switch, name, options):
    on, off = (solve(TOWN, **{"max_rounds": 8} | options, without=own) for own in ([], [switch]))
    assert name in parts_of(on) - parts_of(off)
    assert on.objective <= off.bound and off.objective <= on.bound


# For each switch, a case and options under which its piece gets a turn. Hedging has its own test.
BY_CUTS = {"method": "benders", "kernels": []}
GIVES_A_TURN = {
    "local-search": ("small-10", {"without": ["tour-search"]}),
    "tour-search": ("instant-uniform-40", {}),
    "benders": ("small-10", {"without": ["tour-search"]}),
    "blocks": ("instant-5hubs-2vehicles-80", {"method": "benders", "kernels": ["first-order"], "blocks": 2}),
    "cut-set": ("small-10", BY_CUTS),
    "crowd": ("small-10", BY_CUTS),
    "capacity": ("small-10", BY_CUTS),
    "integer": ("fractional-3", BY_CUTS | {"cuts": ["cut-set", "integer"], "max_rounds": 30}),
    "reach": ("instant-uniform-40", {}),
    "crowds": ("small-10", {}),
    "endings": ("same-day-uniform-120", {"max_rounds": 2}),
    "annealing": ("small-10", {"without": ["tour-search"]}),
    "climbing": ("small-10", {"without": ["tour-search"]}),
    "first-order": ("instant-5hubs-2vehicles-80", {"method": "benders"}),
    "diagram": ("instant-10hubs-2vehicles-80", {"without": ["local-search"], "max_rounds": 25}),
    "beam": ("instant-10hubs-2vehicles-80", {"max_rounds": 40}),
    "trails": ("fast-10hubs-1vehicles-80", {"method": "benders", "kernels": ["first-order"]}),
}


@pytest.mark.parametrize("switch", [switch for switch in choices.SWITCHES if switch != "hedging"])
def test_a_piece_runs_if_it_is_on_and_not_if_it_is_off_and_both_runs_are_true(switch):
    name, options = GIVES_A_TURN[switch]
    known = case(name)
    options = Options(solver="highs", max_rounds=15).changed(**options)
    on = solve(known.load(), options)
    off = solve(known.load(), options, without=[*options.without, switch])
    assert switch in on.work.pieces
    assert switch not in off.work.pieces
    for result in (on, off):
        assert result.objective <= known.upper + 1e-6 and result.bound >= known.lower - 1e-6


@pytest.mark.parametrize("switch", choices.RETIRED_SWITCHES)
def test_a_retired_switch_changes_nothing(switch):
    on, off = (solve(TOWN, max_rounds=3, without=own) for own in ([], [switch]))
    assert (on.schedule, on.bound, on.work.pieces) == (off.schedule, off.bound, off.work.pieces)


@pytest.mark.parametrize("switch", choices.SWITCHES)
def test_auto_stays_true_without_any_one_piece(switch):
    known = case("small-07")
    result = solve(known.load(), without=[switch])
    assert result.objective <= known.lower + 1e-9 <= result.bound + 1e-6
    assert not {switch, switch.replace("-", " ")} & parts_of(result)
    assert result.status == "optimal" or switch in ("benders", "integer")


def test_hedging_runs_in_ph_alone_which_cannot_do_without_it():
    assert "hedging" in solve(TOWN, method="ph", max_rounds=2, kernels=["annealing"]).work.pieces
    others = [name for name in choices.PARTS if name != "hedging"]
    assert "hedging" not in solve(TOWN, without=others, max_rounds=2).work.pieces
    with pytest.raises(InputError, match="what the method ph consists of"):
        solve(TOWN, method="ph", without=["hedging"])


def test_auto_without_any_part_ends_at_once():
    result = solve(TOWN, without=choices.PARTS)
    assert (result.status, result.rounds) == ("iteration_limit", 0)


def test_the_counts_are_those_of_the_solvers_own_calls():
    with patch.object(HighsModel, "solve_lp", autospec=True, side_effect=HighsModel.solve_lp) as lps:
        result = solve(case("fractional-3").load(), method="textbook-benders", solver="highs")
    assert result.work.scenario_lps == lps.call_count - result.rounds > 0
    assert 1 <= result.work.nodes <= result.rounds and result.work.cuts["capacity"] > 0
    assert sum(result.work.seconds.values()) == pytest.approx(result.seconds, abs=0.05)


def test_the_work_is_kept_in_a_run_file_and_an_older_file_names_its_finders(tmp_path):
    instance = case("instant-uniform-40").load()
    result = solve(instance)
    write_run(tmp_path / "run.h5", instance, result)
    assert read_run(tmp_path / "run.h5").result == result
    assert result.bound_by == "tour search" and result.work.scenario_lps == 0
    older = read_run(SAMPLES / "run-v1.h5").result
    assert older.work is None and older.summary()["schedule_by"] in {event.source for event in older.trace}


def test_compare_shows_the_work():
    done = run("compare", case("fractional-3").path, "--methods=textbook-benders", "--without=integer")
    assert all(
        row in done.stdout for row in ("bound by", "scenario LPs", "capacity cuts", "seconds in extensive")
    )


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_a_stall_ends_a_run_that_has_no_other_limit(method, tmp_path):
    known = case("fast-clustered-120")
    words = (
        "--method",
        method,
        "--without=tour-search",
        "--stall-seconds=0.5",
        "--output",
        tmp_path / "run.h5",
    )
    assert run_json("solve", known.path, *words, ranks=2)["status"] == "time_limit"
    result = read_run(tmp_path / "run.h5").result
    assert result.seconds >= result.trace[-1].seconds + 0.4 and result.bound >= known.lower


def test_progress_puts_off_a_stall():
    def slow(event):
        time.sleep(0.3 * bool(event.improved))

    result = solve(case("instant-uniform-120").load(), stall_seconds=1.0, listener=slow)
    assert result.status == "optimal" and result.seconds > 1.0


def test_a_listener_stops_the_run_which_keeps_its_checkpoint(tmp_path):
    def stop_after_two(event):
        if event.round == 2:
            raise Stop
        return True  # as many a lambda does by accident

    result = solve(HARD, listener=stop_after_two, checkpoint=tmp_path / "saved.h5")
    assert (result.status, result.rounds) == ("interrupted", 2)
    resumed = solve(HARD, max_rounds=1, time_limit=0, checkpoint=tmp_path / "saved.h5")
    assert (resumed.objective, resumed.schedule_by) == (result.objective, result.schedule_by)
