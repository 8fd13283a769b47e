"""A timetable and other days keep to their hubs and their clock, however an instance numbers those."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from brute_force import optimum, tiny_instances, with_conditions
from hypothesis import given
from hypothesis import strategies as st
from import_support import imported, saved
from support import SAMPLES, run, run_json, two_hubs

from decomp import (
    InputError,
    Scenario,
    Schedule,
    evaluate,
    generate,
    read_instance,
    read_schedule,
    solve,
    write_instance,
    write_run,
)
from decomp.tools.study.sources import FromFiles
from instances.matching import Site, matched_days, matched_schedule
from instances.projection import to_earth, to_plane

TOWN = replace(generate("town", "clustered", 30, hubs=4, scenarios=2), node_names=[*"dABCE"])
PAIR = two_hubs(
    [[1, 2, 1]],
    promise_steps=1,
    node_names=["depot", "South", "North"],
    start_time="09:00",
    coordinates=[(1, 1), (0, 0), (0, 3)],
)
TOUR = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)]])


def renumbered(instance, order):
    """Node n of the result is node order[n] of the instance."""
    numbers = np.argsort(order)
    days = [
        Scenario(np.column_stack([numbers[day.parcels[:, :2]], day.parcels[:, 2]]))
        for day in instance.scenarios
    ]
    extras = {
        name: own and [own[node] for node in order]
        for name in ("node_names", "coordinates")
        for own in [getattr(instance, name)]
    }
    return replace(instance, travel_steps=instance.travel[np.ix_(order, order)], scenarios=days, **extras)


@given(st.permutations([1, 2, 3, 4]), st.sampled_from([{}, {"node_names": None}, {"coordinates": None}]))
def test_any_numbering_gives_the_same_service_and_days(hubs, lacking):
    town = replace(TOWN, **lacking)
    other, result = renumbered(town, [0, *hubs]), solve(town, method="fixed")
    assert evaluate(other, matched_schedule(result.schedule, Site.of(town), other)).served == result.served
    assert matched_days(other, town, "days") == town


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"node_names": ["depot", "South", "West"]},
            "'North' is not among the instance's hubs, whose 'West' is 0.00 km",
        ),
        ({"coordinates": [(1, 1), (0.1, 0), (0, 3)]}, "'South' is not among .* whose 'South' is 0.10 km"),
        ({"node_names": ["depot", "North", "South"]}, "whose 'South' is 3.00 km"),
        ({"start_time": "09:10"}, "begins at 09:00, and it does not fit into the instance's 09:10-10:10"),
        ({"start_time": "08:55"}, "steps of 10 minutes from 09:00"),
        ({"step_minutes": 5}, "are not the instance's, of 5"),
    ],
)
def test_other_hubs_and_hours_are_refused(tmp_path, changes, message):
    write_run(tmp_path / "run.h5", PAIR, replace(solve(PAIR, method="fixed"), schedule=TOUR))
    with pytest.raises(InputError, match=f"run.h5: .*{message}.*--network"):
        read_schedule(tmp_path / "run.h5", replace(PAIR, **changes))
    with pytest.raises(InputError, match=r"training: .*--network"):
        evaluate(replace(PAIR, **changes), TOUR, dynamic="anticipatory", training=PAIR)


def test_a_timetable_keeps_its_clock_times_and_a_placed_hub_may_get_a_name():
    placed = replace(PAIR, node_names=["depot", "hub 2", "hub 1"], start_time="09:20")
    assert matched_schedule(TOUR, Site.of(placed), PAIR).tours == (((0, 2), (1, 3), (2, 4), (0, 5)),)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-200, 200), st.floats(-200, 200))
def test_the_projection_goes_both_ways(latitude, longitude, east, north):
    point, centre = np.array([[east, north]]), (latitude, longitude)
    assert to_plane(to_earth(point, centre), centre) == pytest.approx(point, abs=1e-6)


def test_a_further_hub_moves_the_plane_but_not_the_timetable(tmp_path):
    hubs, orders = "hub,lat,lon\nDepot,50,8\nNord,50.02,8\nSüd,49.98,8.01\n", "time,from,to\n9:30,Nord,Süd\n"
    first = imported(tmp_path, orders, hubs).instance
    second = imported(
        tmp_path, orders, hubs.replace("Nord,", "Ost,50.05,8.1\nWest,50.06,8.2\nNord,")
    ).instance
    assert first.projection_centre != second.projection_centre
    assert matched_schedule(TOUR, Site.of(first), second).tours == (((0, 0), (3, 1), (4, 2), (0, 3)),)


def test_every_command_and_a_study_match_the_hubs(tmp_path):
    paths = [tmp_path / name for name in ("a.json", "b.h5", "run.h5", "printed.json", "t.csv")]
    first, second, run_file, printed, sheet = paths
    write_instance(PAIR, first)
    write_instance(renumbered(PAIR, [0, 2, 1]), second)
    printed.write_text(json.dumps(run_json("solve", first, "--output", run_file)))
    for schedule in (run_file, printed):
        assert run_json("evaluate", second, schedule)["objective"] == 1
    assert run_json("solve", second, "--start", run_file, "--time-limit=0")["objective"] == 1
    assert run("export", "timetable", second, run_file, "--output", sheet).returncode == 0
    assert sheet.read_text().index("South") < sheet.read_text().index("North")
    assert FromFiles(first, second).test(PAIR) == PAIR


@pytest.mark.parametrize("ending", ["json", "h5"])
def test_a_later_import_takes_the_network_or_the_saved_hubs(tmp_path, ending):
    header = "time,shop_lat,shop_lon,customer_lat,customer_lon\n"
    saved(tmp_path, "feb.csv", header + "2026-02-02 09:10,50,8,50.03,8.04\n")
    saved(tmp_path, "mar.csv", header + "2026-03-02 09:20,50.029,8.041,50.001,8\n")

    def instance(*words):
        run_json("import", *words, "--output", f"{len(words)}.{ending}", cwd=tmp_path)
        return read_instance(tmp_path / f"{len(words)}.{ending}")

    first = instance("feb.csv", "--hubs=2", "--hubs-output=hubs.csv", "--promise-minutes=50", "--speed=9")
    later = instance("mar.csv", "--network", f"5.{ending}")
    assert later == replace(first, name="3", scenarios=[Scenario([[2, 1, 2]])])
    assert (tmp_path / "hubs.csv").read_bytes() == (SAMPLES / "hubs.csv").read_bytes()
    again = instance(
        "mar.csv", "--hubs=hubs.csv", "--hours=9-10", "--promise-minutes=50", "--speed=9", "--seed=0"
    )
    assert matched_days(again, first, "again").scenarios == later.scenarios


def test_a_released_run_gives_its_network_but_no_place_on_the_earth(tmp_path):
    shutil.copy(SAMPLES / "run-v1.h5", tmp_path)
    saved(tmp_path, "o.csv", "time,shop_lat,shop_lon,customer_lat,customer_lon\n8:10,50,8,50.03,8.04\n")
    words = ("import", "o.csv", "--network", "run-v1.h5", "--output", "a.json")
    assert "does not say where on the earth" in run(*words, cwd=tmp_path).stderr
    assert "it settles --speed" in run(*words, "--speed=9", cwd=tmp_path).stderr


def test_renumbering_moves_every_condition_with_its_hub():
    instance = read_instance(SAMPLES / "instance-v2.json")
    swapped = instance.renumbered(np.array([0, 2, 1]))
    assert swapped.node_names == ("Yard", "Süd", "Nord")
    assert swapped.hub_capacity == (2, 4)
    assert swapped.hub_hours == ((2, 9), (0, 12))
    assert swapped.travel_at(6)[0].tolist() == [0, 3, 2]
    assert swapped.travel_costs[0] == (0, 0.2, 0.1)
    assert swapped.ride_costs == ((1, 4, 2, None), (2, 1, 1, 0.125))
    assert swapped.scenarios[0] == Scenario([[2, 1, 0], [1, 2, 3]], 0.5, [4, 20], [2.5, 0])


@given(with_conditions(tiny_instances(vehicles=(1,))))
def test_days_under_conditions_are_matched_from_any_numbering(instance):
    instance = replace(instance, node_names=[*"dABC"][: instance.hubs + 1])
    other = instance.renumbered(np.array([0, *range(2, instance.hubs + 1), 1]))
    assert optimum(other) == pytest.approx(optimum(instance))
    assert matched_days(other, instance, "days") == instance
