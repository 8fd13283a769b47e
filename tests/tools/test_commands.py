"""The command, as a user or a script runs it."""

import json
import os
import pty
import re
import subprocess

import pytest
import typer
from support import SAMPLES, case, command, run, run_json

import decomp
from decomp.tools.cli.main import make_app

INSTANCE = SAMPLES / "instance-v1.json"


def test_generate_solve_evaluate(tmp_path):
    instance, run_file, printed = tmp_path / "instance.h5", tmp_path / "run.h5", tmp_path / "printed.json"
    settings = ("--design", "instant", "--demand", "clustered", "--parcels", 30, "--scenarios", 4)
    assert run("generate", *settings, "--output", instance).returncode == 0
    flags = ("--method", "benders", "--solver", "highs", "--output", run_file)
    result = run_json("solve", instance, *flags, ranks=2, env={})
    assert [result[name] for name in ("status", "gap", "method", "solver", "ranks")] == [
        "optimal",
        0,
        "benders",
        "highs",
        2,
    ]
    printed.write_text(json.dumps(result))
    for schedule in (run_file, printed):
        assert run_json("evaluate", instance, schedule)["objective"] == result["objective"] == result["bound"]


def test_people_get_progress_lines_and_a_timetable():
    done = run("solve", INSTANCE)
    assert (
        done.stderr.split()[:5] == ["round", "seconds", "objective", "bound", "gap"]
        and "\x1b" not in done.stderr
    )
    assert (
        "[b]Nord" in done.stdout
        and re.search(r"08:[0-5]0", done.stdout)
        and "optimal: serves 0.7500 of 0.75" in done.stdout
    )


def test_a_terminal_gets_a_live_table():
    reader, writer = pty.openpty()
    done = subprocess.run(
        command("solve", INSTANCE, "--json"),
        stdout=subprocess.PIPE,
        stderr=writer,
        env=os.environ | {"TERM": "xterm"},
    )
    drawn = os.read(reader, 10**5).decode()
    os.close(reader), os.close(writer)
    assert "\x1b[" in drawn and "objective" in drawn and json.loads(done.stdout)["status"] == "optimal"


def test_compare_sets_methods_beside_the_extensive_form():
    results = run_json("compare", case("small-03").path, "--methods", "benders,fixed", ranks=2)["results"]
    assert [result["method"] for result in results] == ["benders", "fixed", "extensive"]
    assert results[0]["objective"] == results[2]["objective"] and results[1]["bound"] is None
    assert all(result["peak_memory_mb"] > 0 for result in results)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"gap": 0.2}, "gap_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"max_rounds": 1}, "iteration_limit"),
        ({"method": "fixed"}, "heuristic"),
    ],
)
def test_statuses(options, status):
    reference = case("instant-10hubs-2vehicles-80")
    result = decomp.solve(reference.load(), **options)
    assert (
        result.status == status
        and result.objective == decomp.evaluate(reference.load(), result.schedule).objective
    )
    assert result.bound is None or result.gap == (result.bound - result.objective) / result.bound > 0


@pytest.mark.parametrize("ranks", [1, 2])
def test_bad_input_exits_2_with_one_message_and_overwrites_nothing(tmp_path, ranks):
    bad, output = tmp_path / "bad.json", tmp_path / "run.h5"
    bad.write_text(INSTANCE.read_text().replace("[1,2,0]", "[1,9,0]"))
    output.write_text("earlier")
    done = run("solve", bad, "--output", output, "--json", ranks=ranks)
    assert (done.returncode, done.stdout, output.read_text()) == (2, "", "earlier")
    assert (
        done.stderr
        == f"microhub: {bad}: scenarios[0].parcels[0]: destination 9 is an unknown hub; the hubs are 1..2\n"
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("solve", INSTANCE, "--method", "bender"), "did you mean 'benders'"),
        (("solve", INSTANCE, "--gap", "5"), "gap: must be a number from 0 to 1"),
        (("solve", INSTANCE, "--output", "no/such/run.h5"), "does not exist"),
        (("solve", SAMPLES / "instance-v1.h5", "--output", SAMPLES / "instance-v1.h5"), "needs that file"),
        (("evaluate", INSTANCE, "missing.json"), "missing.json: cannot read"),
    ],
)
def test_bad_arguments(words, message):
    done = run(*words)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr


def test_every_command_has_an_example_and_help_loads_nothing_heavy():
    commands = typer.main.get_command(make_app()).commands
    assert all(f"microhub {name}" in found.epilog for name, found in commands.items())
    imported = run("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imported and not any(f" {name}\n" in imported for name in ("numpy", "numba", "h5py"))


def test_the_public_api_is_whole():
    assert all(getattr(decomp, name).__name__ == name for name in decomp.__all__)
