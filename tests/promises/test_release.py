"""What a release offered keeps working. Release 0.1.0 wrote the samples named v1: never renew them."""

import json
import shutil

import pytest
from api_support import command_flags, signatures
from support import SAMPLES, case, run, run_json

from decomp import solve

CHECKPOINTS = json.loads((SAMPLES / "v1-checkpoints" / "expected.json").read_text())


def released(name):
    return json.loads((SAMPLES / f"v1-{name}.json").read_text())


def test_a_program_on_the_whole_public_api_runs(tmp_path):
    done = run(SAMPLES / "v1_program.py", tmp_path, program="python")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == 7.75
    assert all(name in (SAMPLES / "v1_program.py").read_text() for name in released("signatures"))


def test_every_released_parameter_keeps_its_place_and_default_and_new_ones_are_optional():
    current = signatures()
    for name, parameters in released("signatures").items():
        in_place = [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[name][: len(in_place)] == in_place, name
        assert all(parameter in current[name] for parameter in parameters), name
        assert all(parameter in parameters or parameter[2] != "required" for parameter in current[name]), name


def test_every_released_flag_stays_and_no_other_is_required():
    current = command_flags()
    for command, flags in released("flags").items():
        for spelling, flag in flags.items():
            assert current[command][spelling]["takes_value"] == flag["takes_value"], (command, spelling)
        required = [spelling for spelling, flag in current[command].items() if flag["required"]]
        assert all(flags[spelling]["required"] for spelling in required), command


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


def test_a_finished_study_stays_finished_and_gets_its_report(tmp_path):
    folder = shutil.copytree(SAMPLES / "v1-study", tmp_path / "study")
    cells = run_json("study", folder / "study.toml", "--output", folder, "--list")["cells"]
    assert [cell["state"] for cell in cells] == ["done"] * 7
    done = run("report", folder / "study.toml", "--output", folder)
    assert done.returncode == 0, done.stderr
    assert "Strong scaling" in (folder / "report" / "index.html").read_text()
