"""A result says what made it, and a study does not mix code unasked."""

import shutil

import pytest
from study_support import finished, states, study_file, table
from support import ROOT, SAMPLES, case, run

from decomp import InputError, Schedule, read_run, solve, write_run
from decomp.runtime import source_hash as hashing
from decomp.tools.report.page import write_report
from decomp.tools.study import measuring
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellFiles


@pytest.fixture
def edit_source(monkeypatch):
    def edit(name):
        monkeypatch.setattr(hashing, "hash_of_modules", lambda _: name)
        hashing.source_hash.cache_clear()

    yield edit
    hashing.source_hash.cache_clear()


def fixed_tours(folder, *seeds, top=""):
    path = study_file(folder, f"method = 'fixed'\noptions.seed = {list(seeds)}")
    path.write_text(f"{top}\n{path.read_text()}")
    return path


def test_a_run_file_has_its_starts_also_after_resuming_and_the_hash_of_the_source(tmp_path):
    known = case("small-07")
    instance = known.load()
    starts = (Schedule(known.tours), Schedule.at_depot(instance.vehicles))
    for given in (starts, starts, ()):
        result = solve(instance, starts=given, time_limit=0, checkpoint=tmp_path / "saved.h5")
        write_run(tmp_path / "run.h5", instance, result)
        saved = read_run(tmp_path / "run.h5")
        assert saved.result.starts == starts
    assert saved.environment["versions"]["microhub_source"] == hashing.hash_of_modules(ROOT)


def test_the_hash_follows_the_modules_and_nothing_else(tmp_path):
    for package in hashing.OWN_PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "models" / ".#clock.py").symlink_to("nowhere")
    assert hashing.hash_of_modules(tmp_path) == hashing.hash_of_modules(ROOT)
    with open(tmp_path / "models" / "clock.py", "a") as file:
        file.write("GRACE_SECONDS = 2\n")
    assert hashing.hash_of_modules(tmp_path) != hashing.hash_of_modules(ROOT)


def test_a_study_adds_to_cells_of_other_code_only_if_asked_and_its_report_says_so(tmp_path, edit_source):
    edit_source("before")
    finished(fixed_tours(tmp_path, 0))
    edit_source("after")
    finished(fixed_tours(tmp_path, 0))  # there is nothing to add
    with pytest.raises(InputError, match=r"source before, and now after.*--output.*mix_code = true"):
        finished(fixed_tours(tmp_path, 0, 1))
    assert len(list((tmp_path / "out" / "cells").glob("*.h5"))) == 1
    study = finished(fixed_tours(tmp_path, 0, 1, top="mix_code = true"))
    assert "Cells from different code" in write_report(study).read_text()
    assert [row["microhub_source"] for row in table(study, "cells")] == ["before", "after"]


def test_a_cell_does_not_resume_from_other_code(tmp_path, edit_source):
    path = study_file(tmp_path)
    study = read_study(path, tmp_path / "out")
    files = CellFiles(study.folder, study.cells[0])
    files.prepare()
    solve(files.cell.source.training(1), time_limit=0, checkpoint=files.checkpoint)
    edit_source("after")
    with pytest.raises(InputError, match=r"checkpoints.*was made by other code"):
        finished(path)


def test_a_cell_is_not_stored_if_other_code_has_come_first_meanwhile(tmp_path, monkeypatch):
    def solve_while_another_job_ends(*arguments, **keywords):
        shutil.copytree(SAMPLES / "f68a349" / "cells", tmp_path / "out" / "cells", dirs_exist_ok=True)
        return solve(*arguments, **keywords)

    monkeypatch.setattr(measuring, "solve", solve_while_another_job_ends)
    (found,) = states(finished(fixed_tours(tmp_path, 0), status=1))
    assert "was made by other code" in found.error


def test_the_folder_of_a_release_takes_no_new_cell(tmp_path):
    folder = shutil.copytree(SAMPLES / "f68a349", tmp_path / "old")
    done = run("study", fixed_tours(tmp_path, 0, 1), "--output", folder, "--cell=1")
    assert done.returncode == 2 and "source unknown" in done.stderr, done.stderr
