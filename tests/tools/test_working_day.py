"""The commands, sheets and pictures tell the truth about a working day that is worked out by hand."""

import csv
import json
from dataclasses import replace
from itertools import pairwise

import pytest
from support import SAMPLES, cases, two_hubs
from typer.testing import CliRunner

from decomp import Scenario, Schedule, daily, evaluate, read_run, solve, write_instance
from decomp.tools.cli.main import make_app
from decomp.tools.duties import duties
from decomp.tools.explanation import Explainer
from decomp.tools.export.departures import departure_rows
from decomp.tools.report.run_plots import run_figure
from decomp.tools.report.service_figure import service_figure
from decomp.tools.study.daily_file import read_daily, write_daily

# The small bike takes the two dearer of three parcels, and the van costs more than all are worth.
DAY = two_hubs(
    Scenario([[1, 2, 0]] * 3, deadlines=[5, 6, 6], values=[4, 2.5, 0.25]),
    fleet=[
        {"count": 1, "capacity": 2, "break": {"steps": 2, "start": [1, 2]}, "shift": [0, 5], "cost": 1.5},
        {"count": 1, "capacity": 9, "cost": 10},
    ],
    horizon_steps=8,
    promise_steps=2,
    hub_capacity=[4, 2],
    hub_hours=[[0, 3], [4, 8]],
    collection_steps=1,
    start_time="09:00",
)
TOUR = [(0, 0), (1, 1), (1, 3), (2, 4), (0, 5)]
BIKE_ALONE = Schedule([TOUR, []])
BOTH = Schedule([TOUR, TOUR])
DUTY_LINES = "vehicle 1 takes its break 09:10-09:30 at hub 1\nvehicle 2 stays at the depot\n"
ACHIEVED = "objective 5.0000 a day (value 6.5000 less cost 1.5000)"
SERVED = "serves 2.0000 of 3 parcels a day (66.67%)"


@pytest.fixture
def microhub(tmp_path, monkeypatch):
    """Runs a command in this process, beside day.json, bike.json and both.json. Returns what it prints."""
    monkeypatch.chdir(tmp_path)
    write_instance(DAY, "day.json")
    for name, schedule in (("bike", BIKE_ALONE), ("both", BOTH)):
        (tmp_path / f"{name}.json").write_text(json.dumps({"tours": schedule.as_lists()}))

    def printed(line):
        done = CliRunner().invoke(make_app(), line, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout) if "--json" in line else done.stdout

    return printed


def sheet(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("line", ["solve day.json", "evaluate day.json bike.json", "daily day.json"])
def test_a_command_gives_value_cost_and_parcels_apart(microhub, line):
    found = microhub(f"{line} --json")
    assert [found[name] for name in ("objective", "value", "cost", "served")] == [5, 6.5, 1.5, [2]]
    printed = microhub(line)
    assert ACHIEVED in printed and SERVED in printed
    if line.startswith("daily"):
        assert found["objectives"] == found["bounds"] == [5] and "1 of 1 days proven" in printed
    else:
        assert DUTY_LINES in printed
        rest = {"at": "hub 1", "from": "09:10", "until": "09:30"}
        assert found["duties"] == [{"from": "09:00", "until": "09:50", "break": rest}, None]


def test_compare_has_columns_for_value_cost_and_parcels(microhub):
    _, head, _, first, *_ = microhub("compare day.json --methods auto").splitlines()
    row = dict(zip(head.split(), first.split(), strict=True))
    assert [float(row[name]) for name in ("objective", "value", "cost", "parcels")] == [5, 6.5, 1.5, 2]


def test_a_schedule_that_loses_money_still_has_its_parcels_counted(microhub):
    found = microhub("evaluate day.json both.json --json")
    assert (found["objective"], found["service_rate"]) == (-5, pytest.approx(2 / 3))
    assert found["refused"] == {"too_far": 0, "no_connection": 0, "no_room": 1}


def test_a_hub_is_full_by_its_own_capacity_and_until_the_parcels_are_collected(microhub):
    found = microhub("evaluate day.json bike.json --json")
    assert found["full_hubs"] == [{"hubs": ["hub 2"], "from": "09:40", "until": "10:00", "chance": 1}]


def test_a_parcel_is_too_far_if_all_rides_that_it_needs_are_forbidden():
    instance = two_hubs(
        [[1, 2, 0], [2, 1, 0]], promise_steps=3, ride_costs=[[1, 1, 2, None], [1, 2, 2, None]]
    )
    refused = Explainer(instance, Schedule.at_depot(1)).refused(0)
    assert refused == {"too_far": 1, "no_connection": 1, "no_room": 0}


def test_the_sheets_have_breaks_idle_vehicles_deadlines_and_values(microhub):
    microhub("export timetable day.json bike.json --output stops.csv")
    assert [row["note"] for row in sheet("stops.csv")] == [
        "",
        "break 09:10-09:30",
        "",
        "",
        "stays at the depot",
    ]
    microhub("export loading day.json bike.json --output loading.csv")
    assert [(row["due"], row["value"], row["status"]) for row in sheet("loading.csv")] == [
        ("09:50", "4.0", "carried"),
        ("10:00", "2.5", "carried"),
        ("10:00", "0.25", "refused"),
    ]


def test_a_board_shows_arrivals_past_the_promise_only_where_parcels_have_their_own_deadlines():
    slow = replace(DAY, travel_steps=[[0, 1, 1], [1, 0, 3], [1, 3, 0]], fleet=[{"count": 1, "capacity": 1}])
    schedule = Schedule([[(0, 0), (1, 1), (2, 4), (0, 5)]])
    assert departure_rows(slow, schedule, [1])[0][-1] == "09:40"
    assert departure_rows(slow.with_days([Scenario([])]), schedule, [1])[0][-1] == ""


def test_in_every_case_the_break_shown_is_one_that_the_rules_allow():
    shown = 0
    for known in cases("conditions"):
        instance = known.load()
        schedule = Schedule(known.tours)
        for vehicle, tour, duty in zip(
            instance.vehicle_types, known.tours, duties(instance, schedule), strict=True
        ):
            if duty and vehicle.rest:
                rest = duty.rest
                assert (
                    vehicle.rest.start[0]
                    <= rest.start
                    == rest.end - vehicle.rest.steps
                    <= vehicle.rest.start[1]
                )
                moves = [(one[1], other[1]) for one, other in pairwise(tour) if one[0] != other[0]]
                assert all(arrival <= rest.start or rest.end <= departure for departure, arrival in moves)
                shown += 1
    assert shown > 5


def test_the_picture_of_a_run_has_the_objectives_parts_the_break_and_the_closed_hours():
    figure = run_figure(DAY, solve(DAY))
    assert "objective 5.00 = value 6.50 - cost 1.50" in figure.get_suptitle()
    assert "serves 2.00 of 3 parcels" in figure.get_suptitle()
    _, progress, timetable = figure.axes
    assert progress.get_ylabel() == "value less cost a day"
    assert timetable.collections[0].get_segments()[0].tolist() == [[1, 1], [3, 1]]
    assert [(bar.get_x(), bar.get_width()) for bar in timetable.patches] == [(3, 5), (0, 4)]
    assert "vehicle 2 (at the depot)" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_picture_of_the_loads_has_each_hubs_and_each_vehicles_own_places():
    loads = Explainer(DAY, BOTH).loads(DAY, evaluate(DAY, BOTH, itineraries=True).itineraries)
    _, hubs, _, vehicles, *_ = service_figure(DAY, BOTH, loads).axes
    assert hubs.collections[0].get_array().tolist() == [[50] * 3 + [0] * 5, [0] * 4 + [100, 100, 50, 0]]
    assert [line.get_data().values.max() for line in vehicles.patches] == pytest.approx([4 / 11, 18 / 11])


def test_a_daily_file_keeps_objectives_and_cost(tmp_path):
    found = daily(DAY)
    write_daily(tmp_path / "daily.h5", DAY, found, {})
    assert read_daily(tmp_path / "daily.h5").result == found


def test_the_samples_of_version_2_open():
    run = read_run(SAMPLES / "run-v2.h5")
    plans = read_daily(SAMPLES / "daily-run-v2.h5")
    assert run.instance == plans.instance == DAY
    for result in (run.result, plans.result):
        assert (result.objective, result.value, result.cost, result.served) == (5, 6.5, 1.5, (2,))
    assert plans.result.objectives == (5,)
