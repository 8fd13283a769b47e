"""How work is shared out: by `Turns`, among the coordinator's parts and among Benders' levels."""

import math
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from run_support import run_of
from support import case, two_hubs

from decomp import generate, solve
from decomp.benders.trees.levels import Levels
from decomp.benders.tuning import TUNING
from decomp.coordinator import TURNS, Coordinator, Task
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.state import joined
from decomp.runtime.turns import Share, Turns
from models.clock import Stopped

TOWN = generate("town", "clustered", 60, hubs=6, vehicles=2, promise_minutes=80, horizon_minutes=360, seed=3)


def takers(turns, shares, count, work=None, ranks=1):
    """Who gets each of the next turns. A turn is one second of work, unless `work` says otherwise."""
    names = []
    for _ in range(count):
        name = turns.next(shares)
        turns.charge(name, shares[name], (work or {}).get(name, 1.0), ranks)
        names.append(name)
    return names


def test_work_follows_the_weights_however_long_the_steps_are():
    shares = {"light": Share(), "heavy": Share(weight=3)}
    assert Counter(takers(Turns({}), shares, 40)) == {"light": 10, "heavy": 30}
    assert Counter(takers(Turns({}), shares, 40, work={"heavy": 3.0})) == {"light": 20, "heavy": 20}


def test_a_delayed_taker_starts_late_and_then_gets_its_share_and_no_more():
    shares = {"early": Share(), "late": Share(delay=3.5)}
    assert takers(Turns({}), shares, 8) == ["early"] * 4 + ["late", "early"] * 2


@pytest.mark.parametrize(
    ("ranks", "has_proven", "share"), [(1, False, 1 / 3), (2, False, 1 / 5), (2, True, 1)]
)
def test_a_weight_fades_with_the_work_of_all_ranks_until_the_bound_improves(ranks, has_proven, share):
    shares = {"steady": Share(), "fading": Share(patience=1.0)}
    turns = Turns({})
    turns.charge("fading", shares["fading"], 2.0, ranks, improved_bound=has_proven)
    turns.charge("steady", shares["steady"], 2.0, ranks)
    counts = Counter(takers(turns, shares, 600, work=dict.fromkeys(shares, 1e-5), ranks=ranks))
    assert counts["fading"] / counts["steady"] == pytest.approx(share, rel=0.02)


def test_a_better_schedule_restores_a_faded_weight():
    shares = {"steady": Share(), "fading": Share(patience=1.0)}
    turns = Turns({})
    for name, share in shares.items():
        turns.charge(name, share, 2.0, 1)
    turns.note_find("fading")
    counts = Counter(takers(Turns(turns.state()), shares, 600, work=dict.fromkeys(shares, 1e-5)))
    assert counts["fading"] / counts["steady"] == pytest.approx(1, rel=0.02)


def test_the_accounts_of_an_older_checkpoint_are_read():
    turns = Turns({"ahead": np.array([4.0, 2.0, 0.0]), "behind": np.array([1.0, 0.5, 1.0])})
    assert turns.work_of("ahead") == 4
    assert turns.next({"ahead": Share(), "behind": Share()}) == "behind"


def test_restored_turns_go_on_as_the_saved_ones_do():
    shares = {
        "proven": Share(patience=1.0),
        "fading": Share(weight=4, patience=2.0),
        "late": Share(delay=9.0),
    }
    turns = Turns({})
    turns.charge("proven", shares["proven"], 1.0, 1, improved_bound=True)
    takers(turns, shares, 7)
    following = takers(Turns(turns.state()), shares, 30)
    assert following == takers(turns, shares, 30)
    assert following != takers(Turns({}), shares, 30)


def coordinated(rounds, saved, shares):
    """The order in which parts that only count their work take turns, and what the coordinator saves."""
    order = []

    def task(name):
        part = SimpleNamespace(step=lambda: order.append(name) or 1.0, state=list)
        return Task(name, lambda _: part, shares[name])

    coordinator = Coordinator(run_of(case("small-07").load(), max_rounds=rounds), saved)
    with suppress(Stopped):
        coordinator.work_through([task(name) for name in shares])
    return order, dict(coordinator.pieces())


def test_a_coordinator_that_is_resumed_after_every_round_keeps_the_order_of_turns():
    shares = {"first": Share(), "second": Share(weight=2, delay=2.5, patience=3.0)}
    unbroken, _ = coordinated(12, {}, shares)
    resumed = []
    saved = {}
    for _ in range(12):
        order, saved = coordinated(1, saved, shares)
        resumed += order
    assert resumed == unbroken and set(unbroken) == set(shares)


def test_a_share_fades_unless_its_own_bound_is_below_the_first_whatever_others_prove():
    def turns_of_the_fading_part(own_bound):
        run = run_of(case("small-07").load(), max_rounds=40)
        run.best.tighten(3e6, "start")
        order = []
        prover = SimpleNamespace(step=lambda: run.best.tighten(1e6, "prover") or 1.0)
        fading = SimpleNamespace(step=lambda: order.append(run.best.tighten(own_bound, "fading")) or 1.0)
        tasks = [Task("prover", lambda _: prover), Task("fading", lambda _: fading, Share(patience=0.1))]
        with suppress(Stopped):
            Coordinator(run).work_through(tasks)
        return len(order)

    assert turns_of_the_fading_part(2e6) == 20 > 4 * turns_of_the_fading_part(3e6)


def test_auto_s_turns_survive_a_checkpoint_so_that_a_delayed_part_starts_in_short_runs(tmp_path):
    path = tmp_path / "saved.h5"
    works = []
    pieces = []
    while len(works) < 40 and not any("benders" in own for own in pieces):
        pieces.append(solve(TOWN, solver="highs", max_rounds=1, checkpoint=path).work.pieces)
        works.append(sum(account[0] for account in Checkpoint.read(path, TOWN).parts[TURNS].values()))
    assert "benders" not in pieces[0] and "benders" in pieces[-1]
    assert (np.diff(works) > 0).all()


def worked_levels(levels, bound_after, steps, open_counts=(4, 2, 1)):
    """Each step's level. `bound_after[count]` gives a level's bound from the steps that it has had."""
    counts = []
    for _ in range(steps):
        counts.append(count := levels.next(open_counts))
        levels.charge(count, TUNING.first_level_seconds / 4, 1)
        levels.record(count, bound_after[count](counts.count(count)))
    return counts


def falling(gain_per_doubling, least=0):
    return lambda steps: max(least, 1000 - gain_per_doubling * math.log2(steps))


def test_the_tour_search_does_not_starve_benders_on_a_tiny_crowded_day():
    """Capacities lose so much that the endings hardly prune, and Benders needs few nodes."""
    origins, destinations = (
        [2, 1, 1, 1, 2, 1, 3, 2, 1, 2, 3, 3, 3, 4, 2, 1],
        [1, 4, 4, 3, 2, 4, 1, 4, 1, 2, 2, 2, 2, 4, 1, 4],
    )
    releases = [7, 0, 2, 8, 8, 1, 2, 9, 2, 4, 3, 10, 3, 0, 2, 3]
    day = two_hubs(
        list(zip(origins, destinations, releases, strict=True)),
        travel_steps=(1 - np.eye(5, dtype=int)).tolist(),
        horizon_steps=14,
        promise_steps=7,
        vehicle_capacity=1,
        hub_capacity=2,
    )
    result = solve(day, solver="highs", max_rounds=40)
    assert (result.status, result.objective) == ("optimal", 10)


def test_the_shortest_blocks_lead_and_only_the_next_level_gets_a_small_share():
    counts = worked_levels(Levels([4, 2, 1], {}), {4: falling(2), 2: falling(1)}, 400)
    assert counts[:4] == [4] * 4 and 1 not in counts
    assert counts.count(2) / counts.count(4) == pytest.approx(TUNING.next_level_share, rel=0.1)


def test_longer_blocks_take_the_lead_once_the_short_ones_stop_gaining():
    bound_after = {4: falling(2, least=988), 2: falling(1.5), 1: falling(0.5)}
    counts = worked_levels(Levels([4, 2, 1], {}), bound_after, 600)
    early, late = counts[:60], counts[-200:]
    assert early.count(4) > 3 * early.count(2) > 0 and 1 not in early
    assert late.count(2) > 3 * late.count(1) > 0 and 4 not in late


def test_a_closed_level_gets_no_work():
    counts = worked_levels(Levels([4, 2, 1], {}), {2: falling(2), 1: falling(1)}, 40, open_counts=(2, 1))
    assert counts.count(2) > counts.count(1) > 0


def test_restored_levels_keep_their_leader_and_their_turns():
    bound_after = {4: lambda _: 1000, 2: lambda _: 990, 1: lambda _: 995}
    levels = Levels([4, 2, 1], {})
    worked_levels(levels, bound_after, 60)
    following = worked_levels(Levels([4, 2, 1], joined(levels.state())), bound_after, 30)
    assert following == worked_levels(levels, bound_after, 30) and 4 not in following


def test_benders_keeps_its_levels_work_in_a_checkpoint(tmp_path):
    path = tmp_path / "saved.h5"
    options = {"method": "benders", "solver": "highs", "kernels": ["first-order"], "blocks": 4}
    histories = []
    for rounds in (15, 2):
        solve(TOWN, max_rounds=rounds, checkpoint=path, **options)
        histories.append(Checkpoint.read(path, TOWN).parts["benders"]["history4"].tolist())
    earlier, later = histories
    assert 0 < len(earlier) < len(later) and later[: len(earlier)] == earlier
