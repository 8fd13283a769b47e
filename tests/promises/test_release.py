"""What a release offered keeps working.

Release 876fcea wrote the samples named v1, release dc64c26 those named v2, and release f68a349 those in the
folder of that name. Never renew them.
"""

import json
import shutil

import numpy as np
import pytest
from api_support import attributes, command_flags, signatures
from support import SAMPLES, case, run, run_json

from decomp import apply_conditions, evaluate, generate, read_instance, read_run, read_schedule, solve
from decomp.tools.cluster.request import read_request
from decomp.tools.study.daily_file import read_daily


def released(name, release="v1"):
    return json.loads((SAMPLES / f"{release}-{name}.json").read_text())


RELEASES = ("v1", "v2")
CHECKPOINTS = released("checkpoints/expected")
V2_CHECKPOINTS = released("checkpoints/expected", "v2")
V2_FILES = SAMPLES / "v2-files"
CHOICES = released("choices", "v2")
SOLVE_CHOICES = [
    *({name: value} for name in ("method", "solver") for value in CHOICES[name]),
    *({name: [value]} for name in ("without", "kernels") for value in CHOICES[name]),
    *({"method": "benders", "cuts": [value]} for value in CHOICES["cuts"]),
    *({"method": "ph", "consensus": [value]} for value in CHOICES["consensus"]),
    *({"method": "ph", "penalty_rule": value} for value in CHOICES["penalty_rule"]),
]


def saved_instance(saved):
    if "case" in saved:
        return case(saved["case"]).load()
    return read_instance(SAMPLES / "v2-checkpoints" / saved["instance"])


def assert_is_true(result, instance, optimum):
    assert result.objective == pytest.approx(evaluate(instance, result.schedule).objective)
    assert result.objective <= optimum + 1e-6
    assert result.bound is None or result.bound >= optimum - 1e-6


def test_a_program_on_the_whole_public_api_runs(tmp_path):
    done = run(SAMPLES / "v1_program.py", tmp_path, program="python")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == 7.75
    assert all(name in (SAMPLES / "v1_program.py").read_text() for name in released("signatures"))


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_parameter_keeps_its_place_and_default_and_new_ones_are_optional(release):
    current = signatures()
    for name, parameters in released("signatures", release).items():
        in_place = [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[name][: len(in_place)] == in_place, name
        kinds = [parameter[:2] for parameter in current[name]]
        for parameter in parameters:
            may_gain_a_default = parameter[2] == "required"
            assert parameter[:2] in kinds if may_gain_a_default else parameter in current[name], name
        assert all(parameter in parameters or parameter[2] != "required" for parameter in current[name]), name


def test_every_released_attribute_stays():
    current = attributes()
    for kind, names in released("attributes", "v2").items():
        assert set(names) <= set(current[kind]), kind


@pytest.mark.parametrize("options", SOLVE_CHOICES, ids=str)
def test_every_released_value_of_an_option_gives_a_true_result(options):
    saved = V2_CHECKPOINTS["textbook-ph"]
    instance = saved_instance(saved)
    assert_is_true(solve(instance, max_rounds=2, **options), instance, saved["optimum"])


def test_every_released_design_demand_and_policy_stays():
    for design in CHOICES["design"]:
        for demand in CHOICES["demand"]:
            assert len(generate(design, demand, 5, scenarios=2).scenarios) == 2
    instance = saved_instance(V2_CHECKPOINTS["textbook-ph"])
    best = solve(instance)
    for policy in CHOICES["dynamic"]:
        assert 0 < evaluate(instance, best.schedule, dynamic=policy).objective <= best.objective


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_stays_and_no_other_is_required(release):
    current = command_flags()
    for command, flags in released("flags", release).items():
        for spelling, flag in flags.items():
            assert current[command][spelling]["takes_value"] == flag["takes_value"], (command, spelling)
        required = [spelling for spelling, flag in current[command].items() if flag["required"]]
        assert all(flags[spelling]["required"] for spelling in required), command


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_saved_in_mid_search_resumes_and_ends_at_the_optimum(name, tmp_path):
    saved, path = CHECKPOINTS[name], shutil.copy(SAMPLES / "v1-checkpoints" / f"{name}.h5", tmp_path)
    known = case(saved["case"])
    settings = saved["options"] | {"solver": "highs", "checkpoint": path}
    kept = solve(known.load(), time_limit=0, **settings)
    assert (kept.objective, kept.bound, kept.rounds) == (saved["objective"], saved["bound"], saved["rounds"])
    assert kept.schedule.as_lists() == saved["tours"]
    # With local search off, only the saved nodes, endings or multipliers can lead to the optimum.
    settings.pop("cuts", None)
    last = solve(known.load(), **settings)
    assert last.status == "optimal" and last.objective == pytest.approx(known.lower)


@pytest.mark.slow
@pytest.mark.parametrize("name", V2_CHECKPOINTS)
def test_a_checkpoint_of_version_2_resumes_with_its_schedule_and_bound_and_ends_true(name, tmp_path):
    saved = V2_CHECKPOINTS[name]
    instance = saved_instance(saved)
    path = shutil.copy(SAMPLES / "v2-checkpoints" / f"{name}.h5", tmp_path)
    settings = saved["options"] | {"solver": "highs", "checkpoint": path}

    kept = solve(instance, time_limit=0, **settings)
    assert (kept.objective, kept.bound, kept.rounds) == (saved["objective"], saved["bound"], saved["rounds"])
    assert kept.schedule.as_lists() == saved["tours"]

    may_never_close = settings.get("method") in ("ph", "textbook-ph")
    last = solve(instance, max_rounds=3 if may_never_close else None, **settings)
    assert last.rounds > saved["rounds"]
    assert last.objective >= saved["objective"] and last.bound <= saved["bound"]
    assert may_never_close or last.status == "optimal"
    assert_is_true(last, instance, saved["optimum"])


def test_an_imported_instance_and_its_run_open_whole_and_without_a_warning(caplog):
    document = json.loads((V2_FILES / "imported.json").read_text())
    printed = json.loads((V2_FILES / "solved.json").read_text())
    run_file = read_run(V2_FILES / "run.h5")
    copies = [read_instance(V2_FILES / name) for name in ("imported.json", "imported.h5")]
    for instance in (*copies, run_file.instance):
        for key in document.keys() - {"format", "version", "scenarios"}:
            assert json.loads(json.dumps(getattr(instance, key))) == document[key], key
        days = [day.parcels.tolist() for day in instance.scenarios]
        assert days == [day["parcels"] for day in document["scenarios"]]
    for name in ("solved.json", "run.h5"):
        assert read_schedule(V2_FILES / name, run_file.instance).as_lists() == printed["tours"]
    for name in ("status", "objective", "bound", "rounds", "seconds", "critical_seconds", "bound_by"):
        assert getattr(run_file.result, name) == printed[name], name
    assert run_file.result.work.seconds == printed["work"]["seconds"]
    assert not caplog.records


@pytest.mark.parametrize("command", ["solve", "evaluate", "daily"])
def test_every_released_field_of_the_json_output_stays(command):
    known = case("small-07")
    files = [V2_FILES / "imported.json", V2_FILES / "run.h5"] if command == "evaluate" else [known.path]
    assert set(released("fields", "v2")[command]) <= set(run_json(command, *files))


def test_a_submission_file_opens_whole():
    request = read_request(V2_FILES / "submission.json")
    assert str(request.site) == "/home/user/cluster_jobs/site.sh"
    assert (request.ranks, request.options) == (4, ("--time=30", "--mem", "8G"))


def test_a_finished_study_stays_finished_and_gets_its_report(tmp_path):
    folder = shutil.copytree(SAMPLES / "v1-study", tmp_path / "study")
    cells = run_json("study", folder / "study.toml", "--output", folder, "--list")["cells"]
    assert [cell["state"] for cell in cells] == ["done"] * 7
    done = run("report", folder / "study.toml", "--output", folder)
    assert done.returncode == 0, done.stderr
    assert "Strong scaling" in (folder / "report" / "index.html").read_text()


WORKING_DAY = SAMPLES / "f68a349"


def test_a_working_day_opens_whole_in_each_of_its_files(caplog):
    document = json.loads((WORKING_DAY / "day.json").read_text())
    run_file = read_run(WORKING_DAY / "run.h5")
    town = read_instance(WORKING_DAY / "town.json")
    copies = [read_instance(WORKING_DAY / name) for name in ("day.json", "day.h5")]
    for instance in (*copies, run_file.instance, apply_conditions(town, WORKING_DAY / "conditions.toml")):
        header = json.loads(json.dumps(instance.header()))
        assert header == {key: document[key] for key in document.keys() - {"format", "version", "scenarios"}}
        for day, stored in zip(instance.scenarios, document["scenarios"], strict=True):
            assert all(np.array_equal(getattr(day, key), stored[key]) for key in stored)
    printed = json.loads((WORKING_DAY / "solved.json").read_text())
    assert (run_file.result.objective, run_file.result.bound) == (printed["objective"], printed["bound"])
    for name in ("solved.json", "run.h5", "timetable.csv"):
        schedule = read_schedule(WORKING_DAY / name, run_file.instance)
        assert evaluate(run_file.instance, schedule).objective == pytest.approx(printed["objective"])
    assert not caplog.records


def test_the_checkpoint_of_a_working_day_resumes(tmp_path):
    printed = json.loads((WORKING_DAY / "solved.json").read_text())
    path = shutil.copy(WORKING_DAY / "checkpoint.h5", tmp_path)
    kept = solve(read_instance(WORKING_DAY / "day.json"), time_limit=0, checkpoint=path)
    assert (kept.objective, kept.bound) == pytest.approx((printed["objective"], printed["bound"]))


def test_the_study_of_a_working_day_stays_finished(tmp_path):
    folder = shutil.copytree(WORKING_DAY, tmp_path / "study")
    cells = run_json("study", folder / "study.toml", "--output", folder, "--list")["cells"]
    assert [cell["state"] for cell in cells] == ["done"] * 2
    (daily,) = folder.glob("cells/*daily*")
    assert len(read_daily(daily).result.served) == 2


def test_a_map_keeps_the_properties_that_it_had(tmp_path):
    done = run(
        "export",
        "geojson",
        WORKING_DAY / "day.json",
        WORKING_DAY / "run.h5",
        "--output",
        tmp_path / "map.geojson",
    )
    assert done.returncode == 0, done.stderr
    old, new = (json.loads((folder / "map.geojson").read_text()) for folder in (WORKING_DAY, tmp_path))
    for before, now in zip(old["features"], new["features"], strict=True):
        assert (
            before["geometry"] == now["geometry"]
            and before["properties"].items() <= now["properties"].items()
        )
