"""Each method's own state, for the listener, the history and the terminal."""

from dataclasses import replace

import numpy as np
import pytest
from support import SAMPLES, case

from decomp import Event, read_run, solve, write_run
from decomp.tools.cli import display

HEDGING = {"penalty", "disagreement", "movement", "lagrangian", "mean_rides"}
BENDERS = {"root_bound", "open_nodes", "cuts"}
SMALL = case("small-07")
OPEN = case("instant-uniform-40")
RUNS = [
    (OPEN, {"method": "ph"}, HEDGING),
    (SMALL, {"method": "textbook-ph"}, HEDGING),
    (OPEN, {"method": "benders", "without": ["local-search"]}, BENDERS),
    (SMALL, {"method": "textbook-benders"}, BENDERS),
]


def timeless(events):
    return [replace(event, seconds=0, critical_seconds=0) for event in events]


@pytest.mark.parametrize(("known", "options", "names"), RUNS, ids=[own["method"] for _, own, _ in RUNS])
def test_the_state_is_heard_and_stored_and_watching_changes_nothing(known, options, names, tmp_path):
    heard = []

    def meddling(event):
        heard.append(dict(event.state))
        event.state.clear()

    unwatched = solve(known.load(), max_rounds=3, **options)
    watched = solve(known.load(), max_rounds=3, listener=meddling, **options)
    assert timeless(watched.trace + watched.history) == timeless(unwatched.trace + unwatched.history)
    last = watched.history[-1].state
    assert set(last) == names and last in heard
    if names == BENDERS:
        assert last["cuts"] == sum(watched.work.cuts.values())
        assert last["root_bound"] >= known.lower - 1e-6
    write_run(tmp_path / "run.h5", known.load(), watched)
    assert read_run(tmp_path / "run.h5").result == watched


def test_hedgings_figures_follow_their_formulas():
    seen = []
    rule = [lambda opinions: seen.append(opinions) or []]
    result = solve(SMALL.load(), method="textbook-ph", consensus=rule, max_rounds=2)
    earlier, last = seen
    event = result.history[-1]
    assert event.state["movement"] == pytest.approx(np.linalg.norm(last.mean_flow - earlier.mean_flow))
    # One vehicle is on an arc or not, so its variance there follows from its mean.
    variance = last.mean_flow @ (1 - last.mean_flow)
    assert SMALL.load().vehicles > 1 or event.state["disagreement"] ** 2 == pytest.approx(variance)
    shares = {}
    for schedule, probability in zip(last.schedules, last.probabilities, strict=True):
        for ride in schedule.rides():
            shares[tuple(ride)] = shares.get(tuple(ride), 0) + probability
    assert {ride[:4]: ride[4] for ride in event.mean_schedule} == pytest.approx(shares)


def test_a_long_history_is_thinned_and_goes_on_after_a_checkpoint(tmp_path):
    def counting(context):
        for count in range(10**6):
            yield {"count": count, "unknown": np.inf}

    settings = {"method": counting, "checkpoint": tmp_path / "saved.h5"}
    first = solve(SMALL.load(), max_rounds=3000, **settings)
    assert 200 < len(first.history) < 400 and first.history[-1].state == {"count": 2999}
    assert solve(SMALL.load(), max_rounds=1, **settings).history[:-1] == first.history


def test_a_released_run_file_has_no_state():
    result = read_run(SAMPLES / "v2-files" / "run.h5").result
    assert (result.history, result.trace[-1].state, result.bound_is_outside) == ((), {}, False)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_terminal_shows_the_state_and_marks_an_outside_bound(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(display.Console, "is_terminal", is_terminal)
    state = {"penalty": 0.25, "[bold]": 2.0}
    with display.progress(is_root=True) as listener:
        listener(Event(1, 0.5, 1.0, 2.0, "hedging", "", bound_is_outside=True, state=state))
    printed = capsys.readouterr().err
    assert "penalty 0.25, [bold] 2" in printed and "2.0000 (outside)" in printed
