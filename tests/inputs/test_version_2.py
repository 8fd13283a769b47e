"""The keys of version 2: their files, their checks and their part in the fingerprint."""

import json
import pickle
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from brute_force import CONDITIONS, tiny_instances, with_condition, with_conditions
from hypothesis import given
from hypothesis import strategies as st
from support import SAMPLES, two_hubs

from decomp import (
    InputError,
    Instance,
    Scenario,
    Schedule,
    read_instance,
    read_run,
    solve,
    write_instance,
    write_run,
)
from instances.fleet import Break, VehicleType

DOCUMENT = json.loads((SAMPLES / "instance-v2.json").read_text())
OLD_DOCUMENT = json.loads((SAMPLES / "instance-v1.json").read_text())
SAMPLE = read_instance(SAMPLES / "instance-v2.json")
PLAIN = two_hubs([(1, 2, 1), (2, 1, 2)], promise_steps=2)
TRAVEL = DOCUMENT["travel_steps"]


def read_document(folder, document):
    (folder / "a.json").write_text(json.dumps(document))
    return read_instance(folder / "a.json")


def test_the_samples_open_whole():
    assert read_instance(SAMPLES / "instance-v2.h5") == SAMPLE
    assert SAMPLE.fingerprint == "dfc113a09226fb29c0cd99d124d702c5861f42b02510dd06557a57f6913a909f"
    large = VehicleType(3, (0, 10), Break(2, (3, 5)), 0.5, 0.05)
    assert SAMPLE.vehicle_types == (large, large, VehicleType(1, (0, 12)))
    assert SAMPLE.vehicles == 3
    assert SAMPLE.hub_capacities.tolist() == [0, 4, 2]
    assert SAMPLE.opening_hours.tolist() == [[0, 12], [0, 12], [2, 9]]
    assert [SAMPLE.travel_at(step)[0, 1] for step in (5, 6)] == [1, 2]
    assert [SAMPLE.deadlines_of(day).tolist() for day in SAMPLE.scenarios] == [[4, 12], [10], [7]]
    assert [SAMPLE.values_of(day).tolist() for day in SAMPLE.scenarios] == [[2.5, 0], [1], [3]]
    assert SAMPLE.expected_value == 2.25
    new_keys = DOCUMENT.keys() - OLD_DOCUMENT.keys() - {"name", "node_names", "start_time"}
    assert SAMPLE.conditions == new_keys | {"hub_capacity", "deadlines", "values"}


def test_version_1_keeps_its_fingerprint():
    with h5py.File(SAMPLES / "run-v1.h5") as file:
        released = file.attrs["instance_hash"].decode()
    assert read_instance(SAMPLES / "instance-v1.json").fingerprint == released


@given(instance=with_conditions(tiny_instances()))
def test_instances_survive_files_and_copies(tmp_path, instance):
    copies = [replace(instance), pickle.loads(pickle.dumps(instance))]
    copies.append(Instance(**instance.header(), scenarios=instance.scenarios))
    for name in ("a.json", "a.h5"):
        write_instance(instance, tmp_path / name)
        copies.append(read_instance(tmp_path / name))
    assert all(copy == instance and copy.fingerprint == instance.fingerprint for copy in copies)


@pytest.mark.parametrize("instance", [PLAIN, SAMPLE])
def test_a_run_file_holds_the_instance_and_has_the_newest_version(tmp_path, instance):
    at_the_depot = Schedule([[]] * instance.vehicles)
    write_run(tmp_path / "run.h5", instance, replace(solve(PLAIN, method="fixed"), schedule=at_the_depot))
    assert read_run(tmp_path / "run.h5").instance == instance
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["version"] == 2


@given(tiny_instances(), st.randoms(use_true_random=True))
def test_every_condition_changes_the_fingerprint_and_all_but_the_days_change_the_setting(instance, random):
    others = {key: with_condition(instance, key, random) for key in CONDITIONS}
    assert len({other.fingerprint for other in (instance, *others.values())}) == len(CONDITIONS) + 1
    for key, other in others.items():
        if key in ("deadlines", "values"):
            instance.require_same_setting(other, "days")
        else:
            with pytest.raises(InputError, match="differs from that of the instance"):
                instance.require_same_setting(other, "days")


@pytest.mark.parametrize("column", ["deadlines", "values"])
def test_one_entry_of_a_column_changes_the_fingerprint(column):
    days = (Scenario(PLAIN.scenarios[0].parcels, **{column: [5, last]}) for last in (5, 6))
    assert len({PLAIN.with_days([day]).fingerprint for day in days}) == 2


def test_spelling_out_the_defaults_adds_no_condition():
    spelt_out = replace(
        PLAIN,
        fleet=[{"count": 1, "capacity": 9, "shift": [0, 99], "cost": 0}, {"count": 0, "capacity": 1}],
        hub_capacity=[9, 9],
        hub_hours=[[0, 6], [0, 7]],
        travel_periods=[{"from_step": 2, "travel_steps": PLAIN.travel_steps}],
        travel_costs=np.eye(3),
        ride_costs=[[1, 1, 2, 0]],
        scenarios=[Scenario(PLAIN.scenarios[0].parcels, deadlines=[3, 4], values=[1, 1])],
    )
    assert spelt_out == PLAIN and spelt_out.fingerprint == PLAIN.fingerprint and not spelt_out.conditions


def test_other_days_keep_their_deadlines_and_values():
    first = SAMPLE.with_days(SAMPLE.scenarios[:1])
    assert first == replace(SAMPLE, scenarios=[Scenario([[1, 2, 0], [2, 1, 3]], None, [4, 20], [2.5, 0])])
    assert first.expected_value == 2.5
    assert not first.scenarios[0].deadlines.flags.writeable and not first.scenarios[0].values.flags.writeable
    assert "values" not in SAMPLE.with_days(SAMPLE.scenarios[1:2]).conditions


def test_a_new_fleet_overrules_the_old_numbers_but_a_new_number_is_not_ignored():
    assert replace(SAMPLE, fleet=[{"count": 5, "capacity": 7}]).header()["vehicles"] == 5
    for name in ("vehicles", "vehicle_capacity"):
        with pytest.raises(InputError, match=f"^{name}: fleet takes its place"):
            replace(SAMPLE, **{name: 8})


def test_a_rule_holds_whichever_version_the_file_names(tmp_path):
    assert read_document(tmp_path, DOCUMENT | {"version": 1}) == SAMPLE


@pytest.mark.parametrize("version", [1, 2])
def test_an_unknown_key_may_be_a_rule_and_is_refused_in_every_version_and_format(tmp_path, version):
    with pytest.raises(InputError, match="cvar_alpha: unknown key"):
        read_document(tmp_path, OLD_DOCUMENT | {"version": version, "cvar_alpha": 0.9})
    path = shutil.copy(SAMPLES / f"instance-v{version}.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["weights"] = [1, 2]
    with pytest.raises(InputError, match="weights: unknown key"):
        read_instance(path)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("values", [1.0], "values: needs 3 entries"),
        ("values", [1, np.nan, 1], r"scenarios\[0\].values\[1\]: must be a number from 0"),
        ("values", None, "values: missing"),
        ("has_deadlines", [True], "has_deadlines: 1 entries for 3 scenarios"),
        ("fleet", [1, 2], "fleet: must be one string of JSON"),
    ],
)
def test_bad_datasets(tmp_path, name, data, message):
    path = shutil.copy(SAMPLES / "instance-v2.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        del file[name]
        if data is not None:
            file[name] = data
    with pytest.raises(InputError, match=message):
        read_instance(path)


def vehicle(**keys):
    return {"fleet": [{"count": 1, "capacity": 1} | keys]}


def day(**keys):
    return {"scenarios": [{"parcels": [[1, 2, 3]]} | keys]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cvar_alpha": 0.9}, "cvar_alpha: unknown key"),
        (day(value=[1]), r"scenarios\[0\].value: unknown key; did you mean 'values'"),
        (vehicle(shifts=[0, 1]), r"fleet\[0\]: 'shifts' is unknown; did you mean 'shift'"),
        (vehicle(**{"break": {"steps": 1, "start": [0, 1], "paid": 1}}), r"\.break: 'paid' is unknown"),
        ({"fleet": None}, "vehicles: missing"),
        ({"vehicles": 2}, "vehicles: fleet takes its place"),
        ({"fleet": []}, "fleet: number of vehicles: must be at least 1"),
        ({"fleet": {"count": 1, "capacity": 1}}, "fleet: must be a list"),
        ({"fleet": [{"count": 1}]}, r"fleet\[0\].capacity: missing"),
        ({"fleet": [{"count": 60, "capacity": size} for size in (1, 2)]}, "120 is past the limit of 100"),
        (vehicle(shift=[5, 4]), r"fleet\[0\].shift: ends at step 4, before"),
        (vehicle(shift=[480, 960]), "shift: begins at step 480, after the horizon"),
        (vehicle(cost=-1), r"fleet\[0\].cost: must be a number from 0 to 1,000,000"),
        (vehicle(step_cost=True), "step_cost: must be a number"),
        (vehicle(**{"break": {"steps": 3, "start": [2, 10]}}), r"\.break: .* ends after the horizon"),
        ({"hub_capacity": [0, 4, 2]}, "hub_capacity: needs 2 entries"),
        ({"hub_capacity": [4, 2.5]}, r"hub_capacity\[1\]: must be a whole number"),
        ({"hub_hours": [[0, 1], [3]]}, r"hub_hours\[1\]: must be two steps"),
        (
            {"travel_periods": [{"from_step": 3, "travel_steps": TRAVEL}] * 2},
            r"\[1\].from_step: .*order of time",
        ),
        ({"travel_periods": [{"from_step": 3, "travel_steps": TRAVEL[1:]}]}, "travel_steps: needs 3 rows"),
        ({"travel_periods": [{"from_step": 3, "travel_steps": [[0] * 3] * 3}]}, "at least 1 step"),
        ({"travel_costs": [[0, 1, float("inf")]] * 3}, r"travel_costs\[0\]\[2\]: must be a number from 0"),
        ({"travel_costs": [[0, 1, None]] * 3}, r"travel_costs: every row must be 3 numbers.*row 0 is"),
        ({"ride_costs": [[0, 1, 2, 1]]}, r"ride_costs\[0\]: tail 0 is an unknown hub"),
        ({"ride_costs": [[1, 1, 1, 1]]}, "two different hubs"),
        ({"ride_costs": [[1, 13, 2, 1]]}, "departure: step 13 is outside"),
        ({"ride_costs": [[1, 1, 2, 1], [1, 1, 2, None]]}, r"ride_costs\[1\]: .* given twice"),
        ({"collection_steps": -1}, "collection_steps: must be at least 0"),
        (day(deadlines=[3]), r"scenarios\[0\].deadlines\[0\]: step 3 is not later than the release"),
        (day(deadlines=[4, 5]), "deadlines: needs 1 entries"),
        (day(values=[2e6]), r"scenarios\[0\].values\[0\]: must be a number from 0 to 1,000,000"),
        (day(values=["2"]), r"values\[0\]: .*number"),
    ],
)
def test_bad_input_names_the_key_and_the_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        read_document(tmp_path, DOCUMENT | changes)


def test_each_type_of_vehicle_counts_towards_the_limit_of_arcs():
    large = {"travel_steps": np.ones((101, 101), int), "horizon_steps": 150}
    assert two_hubs([], fleet=[{"count": 9, "capacity": 1, "cost": 1}], **large).vehicles == 9
    with pytest.raises(InputError, match="types of vehicle: 3,000,000 is past the limit"):
        two_hubs([], fleet=[{"count": 1, "capacity": size} for size in (1, 2)], **large)
