"""The conditions file: clock times and plain units become the keys of version 2."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from import_support import at_times, imported
from support import ROOT, two_hubs
from typer.testing import CliRunner

from decomp import Break, InputError, VehicleGroup, apply_conditions, generate, read_instance, write_instance
from decomp.tools.cli.main import make_app

EXAMPLE = ROOT / "examples" / "conditions.toml"
TOWN = generate("town", "clustered", 5, scenarios=2)
# The day lasts from 08:00 to 12:00, in steps of 10 minutes.
MORNING = two_hubs(
    [(1, 2, 0)],
    travel_steps=[[0, 1, 3], [1, 0, 10], [3, 10, 0]],
    horizon_steps=24,
    start_time="08:00",
    node_names=["Yard", "Nord", "Süd"],
    coordinates=[(0, 0), (3, 0), (0, 4)],
)


def vehicle(**keys):
    return {"fleet": [{"count": 1, "capacity": 5} | keys]}


def ride(**keys):
    return {"from": "Nord", "to": "Süd"} | keys


def test_the_example_gives_every_condition_of_the_setting():
    instance = apply_conditions(TOWN, EXAMPLE)
    assert instance.fleet == (
        VehicleGroup(1, 20, (0, 48), Break(3, (18, 30)), 2, 0.2),
        VehicleGroup(2, 30, (24, 72), Break(3, (42, 54)), 2, 0.2),
    )
    assert instance.hub_capacity == (40, 12, 20, 20, 20)
    assert instance.hub_hours[:2] == ((0, 72), (6, 60))
    assert [period.from_step for period in instance.travel_periods] == [48, 60]
    assert [row[1] for row in instance.ride_costs if row[3] is None] == list(range(18, 36))
    assert instance.ride_cost(3, 0, 1) == instance.ride_cost(1, 71, 3) == 0.5
    assert instance.collection_steps == 3 and instance.travel_costs and instance.start_time == "08:00"
    assert instance.scenarios == TOWN.scenarios


def test_a_mapping_does_what_its_file_does_and_a_second_time_changes_nothing():
    instance = apply_conditions(TOWN, EXAMPLE)
    assert apply_conditions(TOWN, tomllib.loads(EXAMPLE.read_text())) == instance
    assert apply_conditions(instance, EXAMPLE) == instance


def test_what_is_not_given_stays_and_what_is_given_is_replaced():
    instance = apply_conditions(TOWN, EXAMPLE)
    assert apply_conditions(instance, {"start_time": "8:00"}) == instance
    changed = apply_conditions(instance, {"rides": [], "hubs": {"HUB 2": {"capacity": 7}}})
    assert changed == replace(instance, ride_costs=None, hub_capacity=(40, 7, 20, 20, 20))


def test_what_allows_shrinks_and_what_takes_time_grows():
    conditions = vehicle(shift="08:05-11:55", **{"break": {"minutes": 21, "start": "09:01 - 13:00"}})
    conditions |= {"hubs": {"süd": {"hours": "6:00-10:09"}}, "collection_minutes": 1}
    instance = apply_conditions(MORNING, conditions)
    assert instance.fleet == (VehicleGroup(1, 5, (1, 23), Break(3, (7, 20))),)
    assert instance.hub_hours == ((0, 24), (0, 12))
    assert instance.collection_steps == 1


def test_rush_hours_grow_and_the_larger_factor_holds():
    factors = {"08:15-08:45": 1.1, "08:30-08:40": 2}
    rush_hours = [{"hours": hours, "factor": factor} for hours, factor in factors.items()]
    instance = apply_conditions(MORNING, {"rush_hours": rush_hours})
    assert [instance.travel_at(step)[1, 2] for step in range(6)] == [10, 11, 11, 20, 11, 10]
    assert instance.travel_at(1)[0].tolist() == [0, 2, 4]
    assert instance.travel_at(23).tolist() == MORNING.travel.tolist()


def test_costs_on_one_ride_add_up_and_a_ban_overrules_them():
    rides = [
        ride(hours="08:00-08:30", cost=1),
        ride(hours="08:15-08:16", cost=2, both_ways=True),
        ride(hours="08:20-08:30", forbidden=True),
    ]
    instance = apply_conditions(MORNING, {"rides": rides, "cost_per_km": 0.5})
    assert instance.ride_costs == ((1, 0, 2, 1), (1, 1, 2, 3), (1, 2, 2, None), (2, 1, 1, 2))
    assert instance.travel_costs == ((0, 1.5, 2), (1.5, 0, 2.5), (2, 2.5, 0))


@pytest.mark.parametrize(
    ("hours", "steps"),
    [
        ("23:00-25:00", (6, 18)),
        ("23:00-01:00", (6, 18)),
        ("11 PM to 1 AM", (6, 18)),
        ("00:30-01:00", (15, 18)),
        ("24:30-25:00", (15, 18)),
        ("08:00-23:00", (0, 6)),
        ("00:00-24:00", (0, 24)),
        ("06:00-06:00", (0, 24)),
    ],
)
def test_a_span_means_the_same_past_midnight_for_every_key_and_for_the_table_of_hubs(tmp_path, hours, steps):
    night = replace(MORNING, start_time="22:00")
    conditions = vehicle(shift=hours) | {"hubs": {"Nord": {"hours": hours}}}
    conditions |= {
        "rush_hours": [{"hours": hours, "factor": 2}],
        "rides": [ride(hours=hours, forbidden=True)],
    }
    instance = apply_conditions(night, conditions)
    assert instance.vehicle_types[0].shift == tuple(instance.opening_hours[1]) == steps
    assert [step for step in range(24) if instance.travel_at(step)[1, 2] == 20] == list(range(*steps))
    assert [row[1] for row in instance.ride_costs] == list(range(*steps))
    hubs = f"hub,x,y,open\nNord,0,1,{hours}\nSüd,0,2,\n"
    found = imported(tmp_path, at_times("23:00"), hubs, hours="22:00-02:00", columns={"hubs.hours": "open"})
    assert tuple(found.instance.opening_hours[1]) == steps


@pytest.mark.parametrize(("start", "steps"), [("08:00-13:00", (12, 21)), ("10:30-10:30", (15, 15))])
def test_a_break_lies_within_its_shift(start, steps):
    conditions = vehicle(shift="10:00-12:00", **{"break": {"minutes": 30, "start": start}})
    assert apply_conditions(MORNING, conditions).fleet[0].rest == Break(3, steps)


def test_numpy_s_numbers_are_taken():
    conditions = {"fleet": [{"count": np.int64(2), "capacity": np.int32(5), "cost": np.float32(0.5)}]}
    assert apply_conditions(MORNING, conditions).fleet == (VehicleGroup(2, 5, cost=0.5),)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"version": 2}, "version: 2 is newer"),
        ({"cost_per_kilometre": 1}, "'cost_per_kilometre' is unknown; did you mean 'cost_per_km'"),
        ({"cost_per_km": float("nan")}, "cost_per_km: .*finite"),
        ({"start_time": "8 am"}, "start_time: must be a clock time"),
        ({"fleet": []}, "fleet: number of vehicles"),
        ({"fleet": [3]}, r"fleet\[0\]: must be a table"),
        (vehicle(step_cost=1), r"fleet\[0\]: .*'step_cost' is unknown"),
        (vehicle(cost_per_hour=-1), r"fleet\[0\].cost_per_hour: .*greater than or equal to 0"),
        (vehicle(shift=[0, 12]), r"fleet\[0\].shift: must be two clock times"),
        (vehicle(shift="9:00-5:00"), "shift: leaves open which half"),
        (vehicle(shift="13:00-17:00"), "shift: holds no step of the day 08:00-12:00"),
        (vehicle(**{"break": {"minutes": 30, "start": "09:01-09:09"}}), "break.start: holds no step"),
        (vehicle(**{"break": {"minutes": 30, "start": "11:40-12:00"}}), "fits into the shift 08:00-12:00"),
        ({"rush_hours": [{"hours": "09:00-10:00", "factor": 0.3}]}, r"rush_hours\[0\].factor"),
        (
            {"rush_hours": [{"hours": "17:00-18:00", "factor": 2}]},
            "outside the day 08:00-12:00, and so has no effect",
        ),
        ({"rides": [ride(hours="06:00-08:00", cost=1)]}, r"rides\[0\].hours: lies outside the day"),
        ({"start_time": "05:00"}, "start_time: the instance's day begins at 08:00"),
        ({"hubs": {"Nord": {"hours": "11:00-09:00"}}}, "holds twice .* 08:00-09:00 and 11:00-12:00"),
        (
            vehicle(shift="10:00-12:00", **{"break": {"minutes": 30, "start": "08:00-09:50"}}),
            "break.start: .*fits into the shift 10:00-12:00",
        ),
        ({"hubs": {"Nrod": {"capacity": 1}}}, "hubs: 'Nrod' is unknown; did you mean 'Nord'"),
        ({"hubs": {"Nord": {}, "nord": {}}}, "are the same hub"),
        ({"rides": [ride()]}, r"rides\[0\]: give either a cost or forbidden"),
        ({"rides": [ride(to="Yard", cost=1)]}, r"rides\[0\].to: 'Yard' is unknown"),
        ({"rides": [ride(to="nord", cost=1)]}, "two different hubs"),
    ],
)
def test_bad_conditions_name_the_key_and_the_cause(conditions, message):
    with pytest.raises(InputError, match=f"^conditions: .*{message}"):
        apply_conditions(MORNING, conditions)


@pytest.mark.parametrize(
    ("changes", "conditions", "message"),
    [
        ({"coordinates": None}, {"cost_per_km": 1}, "the instance has no coordinates"),
        ({"start_time": None}, vehicle(shift="08:00-09:00"), "the instance has no clock"),
        ({"node_names": ["Yard", "A", "A"]}, {"hubs": {"A": {}}}, "2 hubs of the instance are named 'A'"),
    ],
)
def test_conditions_that_the_instance_cannot_take(changes, conditions, message):
    with pytest.raises(InputError, match=message):
        apply_conditions(replace(MORNING, **changes), conditions)


@pytest.mark.parametrize(
    ("text", "message"),
    [("version = 1", "format: expected 'microhub-conditions'"), ("[[fleet", "broken TOML")],
)
def test_broken_files(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: {message}"):
        apply_conditions(MORNING, tmp_path / "bad.toml")


def test_both_commands_write_the_instance_under_the_conditions(tmp_path):
    write_instance(TOWN, tmp_path / "town.json")
    town = ["--design", "town", "--demand", "clustered", "--parcels", 5, "--scenarios", 2]
    for words in (["conditions", tmp_path / "town.json"], ["generate", *town, "--conditions"]):
        output = tmp_path / f"{words[0]}.h5"
        done = CliRunner().invoke(make_app(), list(map(str, [*words, EXAMPLE, "--output", output])))
        assert done.exit_code == 0, done.output
        assert read_instance(output) == apply_conditions(TOWN, EXAMPLE)
