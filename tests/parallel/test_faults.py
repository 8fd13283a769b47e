"""Ranks that die or fail, writes that fail, and launches that are wrong. Nothing may hang."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from kernel_support import lend_kernels
from process_support import HARD, assert_is_true_result, family, is_alive, needs_proc, running, wait_until
from support import BIN, ROOT, case, command, run, run_json, run_warm

from decomp import read_run, solve, write_run
from decomp.runtime.checkpoint import Checkpoint

EASY = case("small-07")
HEDGE = ("solve", HARD.path, "--method=ph", "--json")
NO_MPI = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}
FAULT_PROGRAM = ROOT / "tests" / "helpers" / "fault_program.py"
FAULTS_THAT_START_MPI = ("full_disk", "death_in_a_write", "exception_while_rank_0_is_stuck")


def run_with(fault, *words):
    if fault in FAULTS_THAT_START_MPI:
        return run(FAULT_PROGRAM, fault, *words, ranks=2, program="python")
    return run_warm(FAULT_PROGRAM, fault, *words, ranks=2)


@pytest.fixture(scope="module")
def earlier_files(tmp_path_factory):
    folder, instance = tmp_path_factory.mktemp("earlier"), HARD.load()
    result = solve(instance, method="ph", solver="highs", max_rounds=1, checkpoint=folder / "checkpoint.h5")
    write_run(folder / "run.h5", instance, result)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def resuming(earlier_files, tmp_path):
    """The words of a run that goes on from good files in `tmp_path`."""
    for name, content in earlier_files.items():
        (tmp_path / name).write_bytes(content)
    return (*HEDGE, "--checkpoint", tmp_path / "checkpoint.h5", "--checkpoint-seconds=0")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@needs_proc
def test_a_killed_rank_ends_the_job_and_leaves_a_good_checkpoint(tmp_path):
    checkpoint = tmp_path / "checkpoint.h5"
    with running(command(*HEDGE, "--checkpoint", checkpoint, "--checkpoint-seconds=0", ranks=2)) as job:
        job.wait_for(checkpoint.exists)
        processes = family(job.process.pid)
        os.kill(processes[-1], signal.SIGKILL)
        assert job.wait() != 0
        wait_until(lambda: not any(map(is_alive, processes)))
    assert Checkpoint.read(checkpoint, HARD.load()).rounds >= 1


def test_death_during_a_checkpoint_leaves_the_one_before(resuming, earlier_files, tmp_path):
    assert run_with("death_in_a_write", *resuming).returncode != 0
    (half_written,) = (name for name in contents(tmp_path).keys() - earlier_files if ".lock" not in name)
    assert ".partial" in half_written and (tmp_path / half_written).stat().st_size > 0
    assert contents(tmp_path).items() > earlier_files.items()
    assert solve(HARD.load(), method="ph", time_limit=0, checkpoint=tmp_path / "checkpoint.h5").rounds == 1


@pytest.mark.parametrize("has_earlier_files", [False, True])
def test_a_kill_during_the_last_checkpoint_costs_neither_schedule_nor_bound(
    has_earlier_files, resuming, tmp_path
):
    saved, output = tmp_path / "checkpoint.h5", tmp_path / "run.h5"
    if not has_earlier_files:
        saved.unlink()
    words = (*resuming, "--checkpoint-seconds=1e6", "--max-rounds=3", "--output", output)
    assert run_with("killed_while_saving_the_parts", *words).returncode != 0
    result, kept = read_run(output).result, solve(HARD.load(), method="ph", time_limit=0, checkpoint=saved)
    assert result.rounds == kept.rounds == 3 + has_earlier_files
    assert (kept.schedule, kept.bound) == (result.schedule, result.bound)
    assert not list(tmp_path.glob("*.best"))


def test_failing_writes_lose_neither_the_result_nor_earlier_files(resuming, earlier_files, tmp_path):
    done = run_with("full_disk", *resuming, "--max-rounds=2", "--output", tmp_path / "run.h5")
    result = json.loads(done.stdout)
    assert (result["status"], result["rounds"]) == ("iteration_limit", 3)
    assert_is_true_result(result)
    assert f"warning: no new checkpoint: {tmp_path / 'checkpoint.h5'}: cannot write" in done.stderr
    assert done.returncode == 2 and f"{tmp_path / 'run.h5'}: cannot write" in done.stderr
    assert "Traceback" not in done.stderr
    assert contents(tmp_path) == earlier_files
    assert read_run(tmp_path / "run.h5").result.rounds == 1


@pytest.mark.parametrize("fault", ["exception_on_rank_1", "exception_while_rank_0_is_stuck"])
def test_an_exception_on_one_rank_ends_all(fault):
    done = run_with(fault, *HEDGE)
    assert done.returncode != 0 and "objective" not in done.stdout
    assert "ZeroDivisionError: only on one rank" in done.stderr


def test_a_signal_to_one_rank_stops_all():
    done = run_with("signal_to_rank_1", *HEDGE)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "interrupted")


def test_separate_copies_are_refused_before_they_write(tmp_path):
    done = run("solve", EASY.path, "--output", tmp_path / "run.h5", env={"OMPI_COMM_WORLD_SIZE": "4"})
    assert (done.returncode, done.stdout, contents(tmp_path)) == (2, "", {})
    assert "4 separate copies" in done.stderr and "Traceback" not in done.stderr


def test_without_an_mpi_library_one_process_works_and_two_are_refused():
    assert run_json("solve", EASY.path, env=NO_MPI)["objective"] == pytest.approx(EASY.lower)
    done = run("solve", EASY.path, ranks=2, env=NO_MPI)
    assert done.returncode == 2 and "no MPI library loads" in done.stderr and "Traceback" not in done.stderr


def test_eight_oversubscribed_ranks_find_the_optimum(tmp_path):
    known = case("instant-uniform-40")
    result = run_json("solve", known.path, "--method=benders", "--output", tmp_path / "run.h5", ranks=8)
    assert (result["status"], result["ranks"]) == ("optimal", 8)
    assert result["objective"] == pytest.approx(known.lower)
    usage = read_run(tmp_path / "run.h5").result.usage
    assert sum(rank.threads for rank in usage) <= max(8, os.cpu_count())


def test_jobs_that_start_at_once_compile_once_and_write_nothing_to_the_install(tmp_path):
    install, cache = tmp_path / "install", tmp_path / "cache"
    for package in ("decomp", "instances", "models"):
        shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    lend_kernels(install, cache)
    # Root can write to a read-only folder, so the test also looks for what was written.
    installed = set(install.rglob("*"))
    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    (tmp_path / "schedule.json").write_text(json.dumps({"tours": EASY.tours}))
    program = (
        f"import decomp.tools.cli.main as cli; assert cli.__file__.startswith({str(install)!r}); cli.main()"
    )
    words = [BIN / "mpiexec", "-n", "2", sys.executable, "-BP", "-c", program, "evaluate", EASY.path]
    words += [tmp_path / "schedule.json", "--json"]
    env = {"PYTHONPATH": str(install), "NUMBA_CACHE_DIR": str(cache), "NUMBA_DEBUG_CACHE": "1"}
    with running(words, env) as first, running(words, env) as second:
        assert (first.wait(), second.wait()) == (0, 0), first.stderr + second.stderr
        lines = (first.stdout + second.stdout).splitlines()
        assert (first.stderr + second.stderr).count("compiling kernels") == 1
    subprocess.run(["chmod", "-R", "u+w", install], check=True)
    saved = [Path(line.split("'")[1]) for line in lines if "data saved to" in line]
    assert saved and len(saved) == len(set(saved)) and all(cache in path.parents for path in saved)
    assert sum(f'"served": {EASY.served}' in line for line in lines) == 2
    assert set(install.rglob("*")) == installed
