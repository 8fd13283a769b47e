"""A loading list can be driven, is the promptest of the best loadings, and agrees with the other sheets."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import brute_force
import pytest
from support import cases, two_hubs

from decomp import (
    InputError,
    Scenario,
    Schedule,
    check_plan,
    departure_sheet,
    evaluate,
    generate,
    loading_sheet,
    timetable_sheet,
)
from decomp.tools.export import loading_list


def records(sheet):
    return [dict(zip(sheet.columns, row, strict=True)) for row in sheet.rows]


def random_schedule(instance, draw):
    tours = []
    for _ in range(instance.vehicles):
        tour = [(0, 0)]
        while True:
            node, step = tour[-1]
            head = draw.randint(1, instance.hubs)
            step += instance.travel[node, head] or 1
            if step + instance.travel[head, 0] > instance.horizon_steps:
                break
            tour.append((head, step))
        tours.append([*tour, (0, tour[-1][1] + instance.travel[tour[-1][0], 0])])
    return Schedule(tours)


def crowded_day(seed):
    """Three hubs with little room, and vehicles that often meet or drive together."""
    draw = random.Random(seed)
    parcels = [(draw.randint(1, 3), draw.randint(1, 3), draw.randrange(4)) for _ in range(5)]
    day = Scenario(
        parcels,
        deadlines=[release + draw.randint(3, 5) for *_, release in parcels] if seed % 2 else None,
        values=[draw.choice((0, 1, 1, 2, 0.3)) for _ in parcels] if seed % 3 == 0 else None,
    )
    instance = two_hubs(
        day,
        travel_steps=[[int(tail != head) for head in range(4)] for tail in range(4)],
        horizon_steps=8,
        promise_steps=5,
        fleet=[{"count": 1, "capacity": draw.randint(1, 2)} for _ in range(draw.choice((1, 2, 2, 3)))],
        hub_capacity=[draw.randint(1, 3) for _ in range(3)],
        collection_steps=draw.choice((0, 0, 1)),
    )
    return instance, random_schedule(instance, draw)


def replayed(instance, schedule, day, sheet):
    """Check a list against all rules. Returns its parcels, their total time and their changes."""
    steps = {instance.clock_time(step): step for step in range(instance.horizon_steps + 1)}
    nodes = {instance.node_name(node): node for node in range(instance.hubs + 1)}
    plan = [None] * len(instance.scenarios[day].parcels)
    rows_of = defaultdict(list)
    for row in records(sheet):
        if row["status"] != "refused":
            rows_of[row["parcel"]].append(row)
    seats = Counter()
    duration = changes = 0
    for parcel, rows in rows_of.items():
        stops = [(nodes[rows[0]["origin"]], steps[rows[0]["ready"]])]
        legs = sorted((row for row in rows if row["status"] == "carried"), key=lambda row: row["load time"])
        for leg in legs:
            first, last = steps[leg["load time"]], steps[leg["unload time"]]
            ridden = [stop for stop in schedule.tours[leg["vehicle"] - 1] if first <= stop[1] <= last]
            assert ridden[0] == (nodes[leg["load at"]], first) and ridden[-1] == (
                nodes[leg["unload at"]],
                last,
            )
            stops += ridden
            seats.update((leg["vehicle"] - 1, step) for step in range(first, last))
        duration += stops[-1][1] - stops[0][1]
        changes += max(0, len(legs) - 1)
        plan[parcel] = list(dict.fromkeys([*stops, (nodes[rows[0]["destination"]], steps[rows[0]["due"]])]))
    check_plan(instance, schedule, day, plan)
    assert all(load <= instance.vehicle_types[vehicle].capacity for (vehicle, _), load in seats.items())
    return sorted(rows_of), duration, changes


def every_way(instance, schedule, parcel, deadline):
    """Each as its duration, its changes and the places that it takes. A seat is one vehicle's."""
    by_vehicle = [list(Schedule([tour]).rides()) for tour in schedule.tours]
    for way in brute_force.ways_of(instance, set(schedule.rides()), parcel, deadline):
        rides = [place for place in way if len(place) == 4]
        seatings = [[]]
        for ride in rides:
            seats = [("seat", one, own.index(ride)) for one, own in enumerate(by_vehicle) if ride in own]
            seatings = [[*before, seat] for before in seatings for seat in seats]
        for seating in seatings:
            changes = sum(after != ("seat", before[1], before[2] + 1) for before, after in pairwise(seating))
            waits = [place for place in way if len(place) == 2]
            yield rides[-1][3] - parcel[2] if rides else 0, changes, [*waits, *seating]


def least_effort(instance, schedule, count, value, among=None):
    """The least (duration, changes) of all loadings of so many parcels with so much value."""
    (day,) = instance.scenarios
    orders = zip(day.parcels.tolist(), instance.deadlines_of(day).tolist(), strict=True)
    ways = [sorted(every_way(instance, schedule, *order), key=lambda way: way[:2]) for order in orders]
    taken = Counter()
    best = (math.inf, math.inf)

    def has_room(place):
        room = (
            instance.vehicle_types[place[1]].capacity
            if len(place) == 3
            else instance.hub_capacities[place[0]]
        )
        return taken[place] < room

    def place_from(number, left, worth, effort):
        nonlocal best
        if effort >= best or left > len(ways) - number:
            return
        if not left:
            best = effort if worth >= value - 1e-9 else best
            return
        for duration, changes, places in ways[number] if among is None or number in among else ():
            if all(map(has_room, places)):
                taken.update(places)
                more = (effort[0] + duration, effort[1] + changes)
                place_from(number + 1, left - 1, worth + instance.values_of(day)[number], more)
                taken.subtract(places)
        place_from(number + 1, left, worth, effort)

    place_from(0, count, 0.0, (0, 0))
    return best


@pytest.mark.parametrize("dynamic", [None, "myopic"])
def test_no_loading_that_serves_as_much_is_quicker_or_has_fewer_changes(dynamic, caplog):
    all_changes = 0
    for seed in range(40 if dynamic else 150):
        instance, schedule = crowded_day(seed)
        found = evaluate(instance, schedule, dynamic=dynamic, itineraries=True)
        sheet = loading_sheet(instance, schedule, dynamic=dynamic)
        served, duration, changes = replayed(instance, schedule, 0, sheet)
        assert len(served) == found.served[0]
        assert instance.values_of(instance.scenarios[0])[served].sum() == pytest.approx(found.value)
        accepted = [number for number, stops in enumerate(found.itineraries[0]) if stops] if dynamic else None
        assert accepted in (None, served)
        assert (duration, changes) == least_effort(instance, schedule, len(served), found.value, accepted), (
            seed
        )
        all_changes += changes
    assert all_changes > 3 and not caplog.records


def test_the_lists_of_the_reference_cases_can_be_driven():
    for known in cases("small", "conditions", "fractional"):
        instance = known.load()
        schedule = Schedule(known.tours)
        served, *_ = replayed(instance, schedule, 0, loading_sheet(instance, schedule))
        assert len(served) == evaluate(instance, schedule).served[0]


def test_a_solver_that_runs_out_of_time_leaves_a_list_that_can_be_driven(monkeypatch, caplog):
    monkeypatch.setattr(loading_list, "MOST_SOLVER_SECONDS", 0)
    instance = generate("fast", "clustered", 80, scenarios=1, vehicles=2, hub_capacity=4)
    schedule = random_schedule(instance, random.Random(0))
    served, *_ = replayed(instance, schedule, 0, loading_sheet(instance, schedule))
    assert len(served) == evaluate(instance, schedule).served[0]
    assert "not proven" in caplog.text


def test_with_room_every_parcel_arrives_as_the_board_says_and_the_riders_know_its_changes():
    instance = generate(
        "fast", "uniform", 150, scenarios=1, vehicles=3, hub_capacity=150, vehicle_capacity=150
    )
    schedule = random_schedule(instance, random.Random(1))
    board = records(departure_sheet(instance, schedule))
    stops = records(timetable_sheet(instance, schedule))
    meetings = 0
    for row in records(loading_sheet(instance, schedule)):
        if row["status"] != "carried":
            continue
        if "to vehicle" not in row["changes"]:
            usable = (own for own in board if own["hub"] == row["origin"] and own["departs"] >= row["ready"])
            assert row["unload time"] == min(
                filter(None, (own[f"at {row['destination']}"] for own in usable))
            )
            continue
        (stop,) = (
            own for own in stops if (own["vehicle"], own["arrives"]) == (row["vehicle"], row["unload time"])
        )
        assert row["changes"][-1] in stop["changes"].partition("to vehicle")[2]
        if row["meets"].endswith(row["unload time"]):
            assert row["meets"].split(" / ")[-1] in stop["meets"]
            meetings += 1
    assert meetings


RELAY = two_hubs(
    Scenario([[1, 3, 0]], date="2026-03-13"),
    Scenario([[1, 3, 0], [3, 3, 1], [3, 1, 0]], date="2026-03-14", order_ids=["A-1", "A-2", "A-3"]),
    travel_steps=[[int(tail != head) for head in range(4)] for tail in range(4)],
    node_names=["Yard", "West", "Centre", "East"],
    vehicles=2,
    start_time="09:00",
)
HAND_OVER = Schedule([[(0, 0), (1, 1), (2, 2), (0, 3)], [(0, 1), (2, 2), (3, 3), (0, 4)]])


def test_all_three_sheets_mark_a_meeting():
    assert [row[4:] for row in timetable_sheet(RELAY, HAND_OVER).rows if any(row[4:])] == [
        ("to vehicle 2", "vehicle 2 at 09:20"),
        ("from vehicle 1", "vehicle 1 at 09:20"),
    ]
    (departure,) = departure_sheet(RELAY, HAND_OVER, "west").rows
    assert departure[4:7] == ("", "09:20", "09:30")
    assert departure[7:] == ("for East: to vehicle 2 at Centre 09:20", "vehicles 1 and 2 at Centre 09:20")
    sheet = loading_sheet(RELAY, HAND_OVER, "2026-03-14")
    assert sheet.columns[11:] == ("order", "date", "changes", "meets")
    assert [(row[5], *row[11:]) for row in sheet.rows] == [
        ("carried", "A-1", "2026-03-14", "to vehicle 2", "vehicle 2 at 09:20"),
        ("carried", "A-1", "2026-03-14", "from vehicle 1", "vehicle 1 at 09:20"),
        ("stays", "A-2", "2026-03-14", "", ""),
        ("refused", "A-3", "2026-03-14", "", ""),
    ]


def test_a_change_with_time_to_spare_is_no_meeting():
    later = Schedule([HAND_OVER.tours[0], [(0, 2), (2, 3), (3, 4), (0, 5)]])
    assert [row[4:] for row in timetable_sheet(RELAY, later).rows if any(row[4:])] == [
        ("to vehicle 2", ""),
        ("from vehicle 1", ""),
    ]


def test_a_day_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="the dates are from 2026-03-13 to 2026-03-14"):
        loading_sheet(RELAY, HAND_OVER, "2026-03-15")
    with pytest.raises(InputError, match="day: 2 is past the limit of 1"):
        loading_sheet(RELAY, HAND_OVER, 2)


def test_the_anticipatory_policy_accepts_the_same_orders_as_in_evaluate():
    instance = generate("fast", "clustered", 40, scenarios=3, vehicles=2, hub_capacity=3)
    days = [
        replace(day, probability=chance)
        for day, chance in zip(instance.scenarios, (0.1, 0.2, 0.7), strict=True)
    ]
    instance = replace(instance, scenarios=days)
    schedule = random_schedule(instance, random.Random(2))
    for day, plan in enumerate(
        evaluate(instance, schedule, dynamic="anticipatory", itineraries=True).itineraries
    ):
        served, *_ = replayed(
            instance, schedule, day, loading_sheet(instance, schedule, day, dynamic="anticipatory")
        )
        assert served == [number for number, stops in enumerate(plan) if stops]
