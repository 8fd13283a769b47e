import json
import shutil
from dataclasses import replace

import h5py
import pytest
from brute_force import tiny_instances
from hypothesis import given
from support import SAMPLES, case

from decomp import InputError, read_instance, read_run, read_schedule, solve, write_instance, write_run

DOCUMENT = json.loads((SAMPLES / "instance-v1.json").read_text())


@given(instance=tiny_instances())
def test_instances_survive_both_formats(tmp_path, instance):
    for name in ("instance.json", "instance.h5"):
        write_instance(instance, tmp_path / name)
        assert read_instance(tmp_path / name) == instance


def test_version_1_samples_open_whole():
    instance, run = read_instance(SAMPLES / "instance-v1.json"), read_run(SAMPLES / "run-v1.h5")
    assert (instance.node_names[2], instance.clock_time(3), instance.scenarios[0].probability) == (
        "Süd",
        "08:30",
        0.25,
    )
    assert read_instance(SAMPLES / "instance-v1.h5") == run.instance == instance
    assert (run.result.status, run.result.objective, run.result.served) == ("optimal", 0.75, (3, 0))
    assert read_schedule(SAMPLES / "run-v1.h5", instance) == run.result.schedule


@pytest.fixture(scope="module")
def checkpointed_case():
    instance = replace(case("instant-clustered-40").load(), hub_capacity=4)
    return instance, solve(instance).objective


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "benders", "ph"])
def test_the_version_1_checkpoint_resumes(tmp_path, checkpointed_case, method):
    """It holds the state of hedging, Benders and the tour search, and an open gap."""
    instance, optimum = checkpointed_case
    checkpoint = shutil.copy(SAMPLES / "checkpoint-v1.h5", tmp_path)
    result = solve(
        instance,
        method=method,
        solver="highs",
        checkpoint=checkpoint,
        max_rounds=None if method == "auto" else 5,
    )
    assert result.trace[0].source == "start" and "checkpoint" in {event.source for event in result.trace}
    assert result.objective <= optimum <= result.bound and (method != "auto" or result.status == "optimal")


@pytest.mark.parametrize("method", ["auto", "fixed"])
def test_a_run_file_holds_the_result_and_its_setting(tmp_path, method):
    instance = case("small-03").load()
    result = solve(instance, method=method, seed=3)
    write_run(tmp_path / "run.h5", instance, result)
    run = read_run(tmp_path / "run.h5")
    assert (run.instance, run.result) == (instance, result)
    assert run.environment["versions"]["highspy"] and run.environment["hardware"]["cores"]
    with h5py.File(tmp_path / "run.h5") as file:
        assert [file.attrs[name] for name in ("seed", "ranks", "instance_hash")] == [
            3,
            1,
            instance.fingerprint.encode(),
        ]


def test_whole_numbers_may_have_a_point(tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(json.loads(json.dumps(DOCUMENT), parse_int=float)))
    assert read_instance(tmp_path / "saved.json") == read_instance(SAMPLES / "instance-v1.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_in_other_encodings(tmp_path, encoding):
    (tmp_path / "saved.JSON").write_text(
        json.dumps(DOCUMENT | {"comment": "ours"}, ensure_ascii=False), encoding
    )
    assert read_instance(tmp_path / "saved.JSON") == read_instance(SAMPLES / "instance-v1.json")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 3}, "version: 3 is newer"),
        ({"format": "other"}, "format: expected 'microhub-instance'"),
        ({"travel_steps": [[0, 2, 3], [2, 0, 0], [3, 2, 0]]}, r"travel_steps\[1\]\[2\]: .* at least 1 step"),
        ({"travel_steps": [[0, 2, 3], [2, 0], [3, 2, 0]]}, "travel_steps: every row must be 3 whole numbers"),
        ({"vehicles": True}, "vehicles: .*integer"),
        ({"hub_capacity": -1}, "hub_capacity: must be at least 0"),
        ({"horizon_steps": 10**6}, "horizon_steps: 1,000,000 is past the limit"),
        ({"node_names": ["a"]}, "node_names: needs 3 entries"),
        ({"scenarios": []}, "scenarios: number of scenarios"),
        (
            {"scenarios": [{"parcels": [[1, 3, 0]]}]},
            r"scenarios\[0\].parcels\[0\]: destination 3 is an unknown hub",
        ),
        ({"scenarios": [{"parcels": [[0, 1, 0]]}]}, "origin 0 is an unknown hub"),
        ({"scenarios": [{"parcels": [[1, 2, 24]]}]}, "release step 24 is outside 0..23"),
        ({"scenarios": [{"parcels": [[1, 2, 0.5]]}]}, r"parcels\[0\]\[2\]: .*integer, not 0.5"),
        ({"scenarios": [{"parcels": [], "probability": 0.9}]}, "probabilities sum to 0.9"),
        ({"scenarios": [{"parcels": [], "probability": float("nan")}]}, "must be from 0 to 1"),
        (
            {"scenarios": [{"parcels": [], "probability": 1}, {"parcels": []}]},
            r"scenarios\[1\].probability: missing",
        ),
        ({"scenarios": [{"parcels": [], "probabilty": 1}]}, "did you mean 'probability'"),
    ],
)
def test_bad_instances_name_file_place_and_cause(tmp_path, changes, message):
    (tmp_path / "bad.json").write_text(json.dumps(DOCUMENT | changes))
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        read_instance(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", b'{"format":\n', "line 2, column 1: broken JSON"),
        ("a.json", b'{"name": "S\xfcd"}', "line 1: not UTF-8"),
        ("a.json", b'{"vehicles": 1, "vehicles": 2}', "vehicles: this key is given twice"),
        ("a.json", b"[]", "must be a JSON object"),
        ("a.h5", (SAMPLES / "instance-v1.h5").read_bytes()[:900], "damaged"),
        ("a.h5", (SAMPLES / "run-v1.h5").read_bytes(), "found 'microhub-run'"),
        ("a.txt", b"{}", "must end in .json or .h5"),
    ],
    ids=range(7),
)
def test_broken_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_instance(tmp_path / name)


@pytest.mark.parametrize(
    ("tours", "message"),
    [
        ([[], []], "2 tour.* for 1 vehicle"),
        ([[[1, 2], [0, 4]]], "must start at the depot"),
        ([[[0, 0], [1, 2]]], "must end at the depot"),
        ([[[0, 0], [1, 3], [0, 5]]], r"\[0\]\[1\]: travel from node 0 to 1 takes 2 steps, not 3"),
        ([[[0, 0], [1, 2], [1, 2], [0, 4]]], "waiting at node 1 must last"),
        ([[[0, 0], [7, 2], [0, 4]]], "node 7 is an unknown hub"),
        ([[[0, 21], [1, 23], [0, 25]]], "step 25 is outside the horizon"),
        ([[0, 1]], r"\[0\]\[0\]"),
    ],
)
def test_impossible_schedules(tmp_path, tours, message):
    (tmp_path / "bad.json").write_text(json.dumps({"tours": tours}))
    with pytest.raises(InputError, match=f"bad.json: tours.*{message}"):
        read_schedule(tmp_path / "bad.json", read_instance(SAMPLES / "instance-v1.json"))
