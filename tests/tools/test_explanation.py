"""What `evaluate` and the departure boards say of a timetable is true."""

import re
from dataclasses import replace
from itertools import product

import brute_force
import pytest
from brute_force import tiny_instances
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from support import SAMPLES, run, run_json, two_hubs

from decomp import Scenario, Schedule, evaluate, generate, solve, write_instance, write_run
from decomp.tools import explanation
from decomp.tools.explanation import Explainer, served_without_vehicles, traced_days
from decomp.tools.export.departures import departure_rows

SHUTTLE = Schedule([[(0, 0), (1, 1), (1, 2), (2, 3), (0, 4)]])
# Three want the one ride of two seats, one has no ride back, one is too late for any, and one stays.
BUSY = two_hubs(
    [[1, 2, 1]] * 3 + [[2, 1, 1], [1, 2, 5], [1, 1, 0]],
    [],
    vehicle_capacity=2,
    hub_capacity=3,
    promise_steps=3,
    start_time="09:00",
)


@settings(max_examples=15)
@given(tiny_instances(vehicles=(1,)), st.integers(0, 10**6))
def test_the_causes_are_those_that_brute_force_finds_for_each_parcel_alone(instance, number):
    schedules = list(brute_force.all_schedules(instance))
    schedule, roomy = (
        schedules[number % len(schedules)],
        replace(instance, vehicle_capacity=9, hub_capacity=9),
    )

    def share(some):
        alone = [
            [roomy.with_days([Scenario([parcel])]) for parcel in day.parcels] for day in instance.scenarios
        ]
        served = [sum(any(brute_force.value(one, own) for own in some) for one in day) for day in alone]
        return instance.expectation(served)

    found, explainer = evaluate(instance, schedule, itineraries=True), Explainer(instance, schedule)
    possible, connected = share(schedules), share([schedule])
    causes = [instance.expected_parcels - possible, possible - connected, connected - found.objective]
    assert list(explainer.refused(found.objective).values()) == pytest.approx(causes, abs=1e-8)
    outcomes = explainer.loads(instance, found.itineraries).parcels.sum(axis=(1, 2))
    served, *out_of_reach, unconnected, crowded = outcomes
    assert [served, sum(out_of_reach), unconnected, crowded] == pytest.approx(
        [found.objective, *causes], abs=1e-8
    )
    assert served_without_vehicles(instance) == pytest.approx(
        brute_force.value(instance, Schedule.at_depot(1))
    )


def test_evaluate_explains_in_words_as_json_and_in_a_figure(tmp_path):
    write_instance(BUSY, tmp_path / "a.json")
    write_run(tmp_path / "run.h5", BUSY, replace(solve(BUSY, method="fixed"), schedule=SHUTTLE))
    found = run_json("evaluate", "a.json", "run.h5", cwd=tmp_path, ranks=2)
    assert (found["objective"], found["served_without_vehicles"]) == (1.5, 0.5) and "itineraries" not in found
    assert found["refused"] == {"too_far": 0.5, "no_connection": 0.5, "no_room": 0.5}
    assert found["full_hubs"] == [{"hubs": ["hub 1"], "from": "09:10", "until": "09:20", "chance": 0.5}]
    printed = run("evaluate", "a.json", "run.h5", "--figure", "a.png", cwd=tmp_path).stdout
    assert "0.50 a day would be served with no vehicle moving" in printed
    assert "full rides:\n  hub 1 to hub 2, 09:20-09:30, on 50% of the days" in printed
    assert imread(tmp_path / "a.png").std() > 0.01


def test_many_days_are_traced_by_their_chances(monkeypatch):
    monkeypatch.setattr(explanation, "MOST_TRACED_PARCELS", 4)
    days = [Scenario([[1, 2, step]], chance) for step, chance in enumerate([0, 0.75, 0, 0.25, 0])]
    traced = traced_days(replace(BUSY, scenarios=days)).scenarios
    assert [(day.parcels[0, 2], day.probability) for day in traced] == [(1, 0.75), (3, 0.25)]


def test_a_board_has_the_last_departure_for_each_arrival():
    instance = generate("fast", "uniform", 30, scenarios=2, vehicles=2, hubs=4)
    schedule = solve(instance, max_rounds=2).schedule
    rows, hubs = departure_rows(instance, schedule, [1, 2, 3, 4]), range(1, 5)
    steps = {instance.clock_time(step): step for step in range(instance.horizon_steps + 1)}
    for origin, destination in product(hubs, hubs):
        if origin != destination:
            own = (row for row in rows if row[0] == f"hub {origin}" and row[3 + destination])
            ways = [(steps[row[1]], steps[row[3 + destination]]) for row in own]
            releases = range(instance.horizon_steps)
            alone = instance.with_days([Scenario([[origin, destination, step]]) for step in releases])
            by_board = [
                any(step <= leaves and end <= instance.deadline(step) for leaves, end in ways)
                for step in releases
            ]
            assert list(evaluate(alone, schedule).served) == by_board


def test_the_boards_are_written_as_in_the_sample(tmp_path):
    words = (
        "export",
        "departures",
        SAMPLES / "instance-v1.json",
        SAMPLES / "run-v1.h5",
        "--output",
        tmp_path / "a.csv",
    )
    assert run(*words).returncode == 0
    assert (tmp_path / "a.csv").read_bytes() == (SAMPLES / "departures.csv").read_bytes()
    assert "--hub: 'West' is unknown" in run(*words, "--hub", "West").stderr


def test_a_long_timetable_is_printed_in_a_few_lines_and_whole_if_no_file_has_it(tmp_path):
    write_instance(generate("same-day", "uniform", 10, scenarios=1, vehicles=3), tmp_path / "a.json")
    words = ("solve", tmp_path / "a.json", "--method=fixed")
    assert len(run(*words, "--output", tmp_path / "run.h5").stdout.splitlines()) <= 12
    assert re.search(r"vehicle 3 leaves \S+ depot, \S+ hub", run(*words).stdout)
