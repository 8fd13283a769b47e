import json
import signal
import subprocess
import time

import pytest
from study_support import TINY, finished, states, study_file
from support import command, run, run_json

from decomp import InputError, evaluate, generate, solve, write_instance
from decomp.parallel.resources import usable_cores
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from decomp.tools.study.definition import read_study
from decomp.tools.study.progress import Progress
from decomp.tools.study.runner import run_study
from decomp.tools.study.status import CellFiles, list_cells

needs_two_cores = pytest.mark.skipif(
    len(usable_cores()) < 2, reason="a study launches 2 ranks only on 2 cores"
)


def stamps(study):
    return {path.name: path.stat().st_mtime_ns for path in (study.folder / "cells").iterdir()}


def test_a_second_call_skips_what_is_done_and_redoes_what_changed(tmp_path):
    before = stamps(finished(study_file(tmp_path, "options = { seed = [1, 2] }")))
    assert len(before) == 2
    assert stamps(finished(tmp_path / "study.toml")) == before
    changed = study_file(tmp_path, "options = { seed = [2, 3] }")
    assert [cell["state"] for cell in list_cells(changed, tmp_path / "out")["cells"]] == ["done", "missing"]
    after = stamps(finished(changed))
    assert len(after) == 3
    assert before.items() <= after.items()


def test_a_damaged_run_file_is_shown_and_redone(tmp_path):
    study = finished(study_file(tmp_path))
    path = CellFiles(study.folder, study.cells[0]).run
    path.write_bytes(path.read_bytes()[:900])
    assert "damaged" in states(study)[0].error
    assert states(finished(study.path))[0].state == "done"


def test_under_mpiexec_a_cell_takes_just_its_ranks_and_a_failed_one_lets_the_rest_go_on(tmp_path):
    (tmp_path / "a.json").write_text("{")
    write_instance(generate("instant", "uniform", 12, scenarios=3), tmp_path / "b.json")
    second = "[[experiments]]\ninstances = { files = 'b.json' }\nranks = [1, 2, 4, 3]"
    path = study_file(tmp_path, second, "files = 'a.json'")
    folder = tmp_path / "results" / "trial"
    done = run("study", path, "--json", ranks=3, cwd=tmp_path)
    assert done.returncode == 1
    assert json.loads(done.stdout) == list_cells(path, folder) | {"folder": "results/trial"}
    assert "FAILED" in done.stderr
    assert "remaining" in done.stderr
    broken, *found = states(read_study(path, folder))
    assert "a.json: line 1, column 2: broken JSON" in broken.error
    assert "needs 4 ranks and has 3" in found.pop(2).error
    assert [state.run.result.ranks for state in found] == [1, 2, 3]
    assert len({state.run.result.objective for state in found}) == 1


def test_listing_runs_nothing_and_a_cell_runs_alone(tmp_path):
    path = study_file(tmp_path, "method = ['auto', 'fixed']")
    listing = run_json("study", path, "--list", cwd=tmp_path)
    name = "runs / instant-uniform-12 / FIXED"
    assert listing["cells"][1] == {"index": 1, "name": name, "ranks": None, "state": "missing", "error": None}
    assert not (tmp_path / "results").exists()
    study = read_study(path, tmp_path / "out")
    assert run_study(study, Team(), 1) == 0
    assert [found.state for found in states(study)] == ["missing", "done"]
    with pytest.raises(InputError, match="--cell: 2 is past the limit of 1"):
        run_study(study, Team(), 2)


def test_files_are_judged_on_their_test_file_which_must_not_repeat_a_day(tmp_path):
    (tmp_path / "days").mkdir()
    training, fresh = (generate("instant", "uniform", 20, scenarios=3, sample=sample) for sample in (0, 1))
    for name, days in (("a", fresh), ("b", training)):
        write_instance(training, tmp_path / f"{name}.h5")
        write_instance(days, tmp_path / "days" / f"{name}.json")
    path = study_file(tmp_path, instances="files = '*.h5', test_file = 'days/{name}.json'")
    good, bad = states(finished(path, status=1))
    assert tuple(good.run.notes["served"]) == evaluate(fresh, good.run.result.schedule).served
    assert "b.h5: has the orders of scenarios[0]" in bad.error


@needs_two_cores
def test_a_study_run_alone_launches_the_ranks_of_a_cell(tmp_path):
    instances = TINY.replace("scenarios = 3", "scenarios_per_rank = 3")
    one, two = (found.run for found in states(finished(study_file(tmp_path, "ranks = [1, 2]", instances))))
    assert (one.result.ranks, two.result.ranks) == (1, 2)
    assert (len(one.instance.scenarios), len(two.instance.scenarios)) == (3, 6)


def test_more_ranks_than_cores_are_refused_with_the_remedy(tmp_path):
    (found,) = states(finished(study_file(tmp_path, "ranks = 100000"), status=1))
    assert "mpiexec -n 100000" in found.error


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_two_cores)])
def test_a_signal_leaves_the_cell_missing_with_a_checkpoint(tmp_path, ranks):
    body = f"method = 'ph'\nranks = {ranks}\noptions = {{ time_limit = 200, checkpoint_seconds = 0 }}"
    instances = "design = 'instant', demand = 'uniform', parcels = 80, hubs = 10, vehicles = 3, scenarios = 4"
    study = read_study(study_file(tmp_path, body, instances), tmp_path / "out")
    files, deadline = CellFiles(study.folder, study.cells[0]), time.monotonic() + 200
    with subprocess.Popen(command("study", study.path, "--output", study.folder)) as process:
        while not files.checkpoint.exists() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 75
    assert files.state().state == "missing"
    assert Checkpoint.read(files.checkpoint, study.cells[0].source.training(ranks)).rounds > 0


def test_a_cell_resumes_with_what_is_left_of_its_limits(tmp_path):
    study = read_study(
        study_file(tmp_path, "options = { time_limit = 50, max_rounds = 9 }"), tmp_path / "out"
    )
    files, instance = CellFiles(study.folder, study.cells[0]), study.cells[0].source.training(1)
    files.prepare()
    best = solve(instance)
    Checkpoint(best.schedule, 12.0, 4, 20.0, (), {}).write(files.checkpoint, instance, ())
    resumed = states(finished(study.path))[0].run
    assert (resumed.result.options["time_limit"], resumed.result.options["max_rounds"]) == (30, 5)
    assert (resumed.result.objective, resumed.notes["earlier_seconds"]) == (best.objective, 20)
    assert not files.checkpoint.exists()


def test_the_time_remaining_goes_by_method(tmp_path):
    cells = read_study(study_file(tmp_path, "method = ['auto', 'fixed']", TINY + ", seed = [1, 2, 3]")).cells
    progress = Progress(cells, len(cells))
    progress.ended(cells[0], 10.0, None)
    progress.ended(cells[1], 1.0, None)
    progress.ended(cells[3], 3.0, None)
    assert progress.remaining_seconds() == 2 * 10 + 2
