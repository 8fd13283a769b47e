"""Keeping an earlier timetable, and starting from one that was made for another fleet or other hubs."""

import json
from dataclasses import replace

import brute_force
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run, run_json, two_hubs
from tiny_conditions import with_conditions

from decomp import InputError, Schedule, evaluate, read_run, solve, write_instance, write_run
from decomp.parallel.team import Team
from decomp.runtime.methods import METHODS
from decomp.tools.cli.solve_flags import SolveFlags
from instances.keeping import Keep
from instances.matching import Site, matched_schedule
from models.from_instance import compiled

# The earlier ride serves one parcel. A ride one step later would serve three.
TOWN = two_hubs([[1, 2, 1], [1, 2, 2], [1, 2, 2], [1, 2, 2]], promise_steps=1)
EARLIER = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)]])


def new_rides(schedule, earlier):
    known = [ride[:3] for ride in earlier.rides()]
    return sum(ride[:3] not in known for ride in schedule.rides())


@settings(max_examples=12)
@given(with_conditions(brute_force.tiny_instances(vehicles=(1, 1))), st.data())
def test_the_optimum_is_that_of_all_schedules_less_their_changes(instance, data):
    schedules = list(brute_force.all_schedules(instance))
    earlier = data.draw(st.sampled_from(schedules))
    best = max(brute_force.value(instance, own) - 0.25 * new_rides(own, earlier) for own in schedules)
    result = solve(instance, keep=earlier, change_cost=0.25)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best)
    assert result.changes.new == new_rides(result.schedule, earlier)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_pays_for_its_changes(method):
    result = solve(TOWN, method=method, keep=EARLIER, change_cost=2.5, max_rounds=3, validation=TOWN)
    cost = 2.5 * new_rides(result.schedule, EARLIER)
    assert result.cost == result.changes.cost == cost
    assert result.objective == evaluate(TOWN, result.schedule).objective - cost
    assert method == "fixed" or (result.objective, result.changes.kept) == (1, 1)


def test_a_change_that_earns_more_than_it_costs_is_made():
    result = solve(TOWN, keep=EARLIER, change_cost=0.5)
    assert (result.value, result.objective, result.bound) == (3, 2.5, 2.5)
    assert (result.changes.kept, result.changes.dropped, result.changes.new) == (0, 1, 1)


def test_a_timetable_that_can_no_longer_be_driven_is_still_one_to_keep():
    late_shift = replace(TOWN, fleet=[{"count": 1, "capacity": 9, "shift": [1, 6]}])
    assert solve(late_shift, keep=EARLIER, change_cost=0.5).objective == 2.5


def test_a_checkpoint_belongs_to_its_earlier_timetable_and_change_cost(tmp_path):
    path = tmp_path / "saved.h5"
    for _ in range(2):
        assert solve(TOWN, keep=EARLIER, change_cost=0.5, checkpoint=path).objective == 2.5
    for other in ({}, {"keep": EARLIER, "change_cost": 1}, {"keep": Schedule([()]), "change_cost": 0.5}):
        with pytest.raises(InputError, match="another change cost"):
            solve(TOWN, checkpoint=path, **other)


def test_a_plug_in_sees_the_change_costs_as_ride_costs_and_no_other_run_lists_them(monkeypatch):
    ruled = replace(TOWN, ride_costs=[(1, 1, 2, 0.25), (2, 0, 1, None), (2, 3, 1, 1.0), (1, 6, 2, 1.0)])
    seen = []
    solve(ruled, method=lambda context: seen.append(context.instance), keep=EARLIER, change_cost=0.5)
    rides = [(1, 1, 2), (2, 0, 1), (2, 3, 1), (1, 2, 2)]
    assert [seen[0].ride_cost(*ride) for ride in rides] == [0.25, None, 1.5, 0.5]
    assert replace(seen[0]).fingerprint == seen[0].fingerprint  # so its rows are in the checked form
    ours, theirs = compiled(ruled, Keep(EARLIER, 0.5)).network, compiled(seen[0]).network
    assert np.array_equal(ours.arcs, theirs.arcs) and np.array_equal(ours.costs, theirs.costs)
    # At the largest sizes, that list takes longer than a short time limit.
    monkeypatch.delattr(Keep, "priced_into")
    assert solve(ruled, keep=EARLIER, change_cost=0.5).objective == 2.5


def test_a_checkpoint_with_the_hash_of_earlier_releases_resumes_and_is_saved_again(tmp_path, caplog):
    settings = {"keep": EARLIER, "change_cost": 0.5, "checkpoint": tmp_path / "saved.h5"}
    solve(TOWN, **settings)
    rides = [(tail, step, 3 - tail, 0.5) for tail in (1, 2) for step in range(6) if (tail, step) != (1, 1)]
    with h5py.File(tmp_path / "saved.h5", "r+") as file:
        file.attrs["instance_hash"] = np.bytes_(replace(TOWN, ride_costs=rides).fingerprint)
    assert solve(TOWN, time_limit=0, **settings).objective == 2.5
    assert not caplog.records


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keep": EARLIER}, "keep: needs change_cost"),
        ({"change_cost": 1}, "change_cost: needs keep"),
        ({"keep": EARLIER, "change_cost": -1}, "change_cost"),
        ({"keep": EARLIER, "change_cost": float("nan")}, "change_cost"),
        ({"keep": "run.h5", "change_cost": 1}, "keep: must be of type Schedule"),
        ({"keep": Schedule([[(0, 0), (7, 1)]]), "change_cost": 1}, r"keep: tours\[0\]\[1\]: node 7"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(TOWN, **arguments)


def test_a_tour_of_a_smaller_fleet_goes_to_a_vehicle_that_can_drive_it():
    fleet = [{"count": 1, "capacity": 9, "shift": [3, 6]}, {"count": 1, "capacity": 9}]
    result = solve(replace(TOWN, fleet=fleet), starts=[EARLIER], time_limit=0)
    assert result.schedule.tours == ((), *EARLIER.tours)
    with pytest.raises(InputError, match="before its shift starts"):
        solve(replace(TOWN, fleet=[fleet[0] | {"count": 2}]), starts=[EARLIER])


def test_only_a_hub_that_no_vehicle_visits_may_have_gone():
    names = ["depot", "Mill", "Quay"]
    before = Site(["depot", "Gone", "Quay", "Mill"], None, None, None, 10)
    tour = Schedule([[(0, 0), (3, 1), (2, 2), (0, 3)]])
    assert matched_schedule(tour, before, replace(TOWN, node_names=names)) == EARLIER
    with pytest.raises(InputError, match="its hub 'Gone' is not among"):
        matched_schedule(EARLIER, before, replace(TOWN, node_names=names))


def test_the_command_keeps_a_timetable_of_fewer_vehicles_and_more_hubs(tmp_path):
    write_instance(replace(TOWN, vehicles=2, node_names=["depot", "Mill", "Quay"]), tmp_path / "town.json")
    earlier = {
        "tours": [[[0, 0], [2, 1], [3, 2], [0, 3]]],
        "made_for": {"node_names": ["depot", "Gone", "Mill", "Quay"]},
    }
    (tmp_path / "may.json").write_text(json.dumps(earlier))
    flags = ("--keep=may.json", "--change-cost=0.5", "--start=may.json")
    done = run("solve", "town.json", *flags, "--output=run.h5", cwd=tmp_path)
    assert "objective 3.5000 a day (value 4.0000 less cost 0.5000)" in done.stdout, done.stderr
    assert "keeps 1 of the earlier timetable's 1 rides, and has 1 new one(s)" in done.stdout
    saved = read_run(tmp_path / "run.h5")
    assert saved.instance.ride_costs is None
    assert (saved.result.value, saved.result.cost, saved.result.changes.earlier) == (4, 0.5, EARLIER)
    assert saved.result.summary()["changes"] == {
        "kept": 1,
        "dropped": 0,
        "new": 1,
        "change_cost": 0.5,
        "cost": 0.5,
    }
    assert run_json("evaluate", "town.json", "run.h5", cwd=tmp_path)["objective"] == 4


def test_a_sheet_and_a_run_file_are_kept_under_new_conditions(tmp_path):
    write_run(tmp_path / "may.h5", TOWN, replace(solve(TOWN, method="fixed"), schedule=EARLIER))
    rows = ["vehicle,stop,arrives,departs", "1,depot,,00:00", "1,hub 1,00:10,00:10", "1,hub 2,,", "1,depot,,"]
    (tmp_path / "may.csv").write_text("\n".join(rows))
    late_shift = replace(TOWN, fleet=[{"count": 2, "capacity": 9, "shift": [1, 6]}])
    slower = replace(TOWN, travel_steps=TOWN.travel * 2)
    for name, instance in (("may.csv", late_shift), ("may.h5", late_shift), ("may.h5", slower)):
        earlier = SolveFlags(keep=tmp_path / name).read_files(Team(), instance)["keep"]
        assert earlier.tours[0] == EARLIER.tours[0]
        with pytest.raises(InputError, match=name):
            SolveFlags(start=tmp_path / name).read_files(Team(), instance)
    for name in ("may.csv", "may.h5"):
        starts = SolveFlags(start=tmp_path / name).read_files(Team(), replace(TOWN, vehicles=2))["starts"]
        assert starts == [Schedule([*EARLIER.tours, ()])]
