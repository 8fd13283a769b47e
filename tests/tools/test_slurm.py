"""The shipped batch scripts, `submit` and `status` on a real SLURM."""

import json
import os
import shutil

import pytest
from process_support import HARD, assert_is_true_result, wait_until
from slurm_support import one_machine_slurm, why_no_slurm
from support import ROOT, case

from decomp import read_run
from decomp.runtime.checkpoint import Checkpoint

AWKWARD = """it's a "name" $(touch oops) `touch oops`; 100%j *"""
EASY = case("small-07")
STUDY = """
format = "microhub-study"
version = 1
name = "tiny"

[[experiments]]
name = "tiny"
{}
instances = {{ design = "instant", demand = "uniform", parcels = 20, scenarios = 4, test_days = 0 }}
"""


@pytest.fixture(scope="module")
def cluster():
    if reason := why_no_slurm():
        (pytest.fail if os.environ.get("MICROHUB_REQUIRE_SLURM") else pytest.skip)(reason)
    with one_machine_slurm() as started:
        yield started


@pytest.fixture
def slurm(cluster):
    yield cluster
    cluster.cancel_all()
    assert not (ROOT / "oops").exists()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / AWKWARD).mkdir()
    return tmp_path / AWKWARD


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def start_hard_solve(slurm, folder, *words):
    log = folder.parent / "log"
    options = ("--method=ph", "--checkpoint-seconds=0")
    job = slurm.sbatch(log, "cluster_jobs/solve.sbatch", HARD.path, folder, *options, *words)
    wait_until((folder / "checkpoint.h5").exists)
    return job


def test_two_ranks_under_srun_use_the_threads_granted(slurm, tmp_path):
    words = ("microhub", "solve", EASY.path, "--json", "--output", tmp_path / "run.h5")
    result = json.loads(slurm.run("srun", "--mpi=pmi2", "-n2", *words).stdout)
    assert (result["status"], result["ranks"]) == ("optimal", 2)
    assert result["objective"] == pytest.approx(EASY.lower)
    assert [rank.threads for rank in read_run(tmp_path / "run.h5").result.usage] == [1, 1]


def test_srun_without_its_mpi_plugin_is_refused_with_the_remedy(slurm):
    done = slurm.run("srun", "--mpi=none", "-n2", "microhub", "solve", EASY.path, "--json", check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "2 separate copies" in done.stderr and "--mpi=pmi2" in done.stderr


def test_a_warned_job_saves_is_requeued_and_finishes(slurm, folder):
    job = start_hard_solve(slurm, folder, "--max-rounds=8")
    slurm.run("scancel", "--batch", "--signal=USR1", job)
    wait_until((folder / "result.json").exists)
    first = result_in(folder)
    slurm.hurry(job)
    slurm.wait_for_empty_queue()
    second = result_in(folder)
    assert (slurm.field(job, "State"), slurm.field(job, "RestartCnt")) == ("COMPLETED", "1")
    assert (first["status"], second["status"]) == ("interrupted", "iteration_limit")
    assert (second["ranks"], second["rounds"]) == (2, first["rounds"] + 8)
    assert second["objective"] >= first["objective"] and second["bound"] <= first["bound"]
    assert_is_true_result(second)
    assert sorted(path.name for path in folder.iterdir()) == ["checkpoint.h5", "result.json", "run.h5"]


def test_a_cancelled_job_saves_and_stays_cancelled(slurm, folder):
    job = start_hard_solve(slurm, folder)
    slurm.run("scancel", job)
    slurm.wait_for_empty_queue()
    assert slurm.field(job, "State") == "CANCELLED"
    result = read_run(folder / "run.h5").result
    assert result.status == "interrupted"
    assert Checkpoint.read(folder / "checkpoint.h5", HARD.load()).rounds == result.rounds


def test_the_extensive_form_runs_on_one_node(slurm, folder):
    script = "cluster_jobs/extensive.sbatch"
    job = slurm.sbatch(folder.parent / "log", "--cpus-per-task=2", script, EASY.path, folder)
    slurm.wait_for_empty_queue()
    assert slurm.field(job, "State") == "COMPLETED"
    result = read_run(folder / "run.h5").result
    assert (result.method, result.status) == ("extensive", "optimal")
    assert result.objective == pytest.approx(EASY.lower)
    assert result.usage[0].threads == min(2, len(os.sched_getaffinity(0)))


def test_a_study_goes_from_submit_to_its_report(slurm, folder):
    jobs = shutil.copytree(ROOT / "cluster_jobs", folder / "jobs")
    study = folder / "study.toml"
    study.write_text(STUDY.format('method = ["auto", "fixed"]'))

    def microhub(command, *words):
        shared = (study, "--site", jobs / "site.sh", "--output", folder)
        return slurm.run("microhub", command, *shared, *words, cwd=folder.parent).stdout

    def states(*words):
        return [cell["state"] for cell in json.loads(microhub("status", "--json", *words))["cells"]]

    # A partition that is down keeps the jobs waiting, and shows that site.sh is read.
    settings = (jobs / "site.sh").read_text()
    (jobs / "site.sh").write_text(f"{settings}\nexport SBATCH_PARTITION=closed\n")
    array = microhub("submit").split()[1].rstrip(":")
    assert "nothing to submit" in microhub("submit")
    slurm.run("scancel", f"{array}_0")
    assert states() == ["missing", "queued"]

    (jobs / "site.sh").write_text(settings)
    assert "cell(s) 0\n" in microhub("status", "--resubmit", "--ranks=1")
    slurm.run("scontrol", "update", "PartitionName=closed", "State=UP")
    slurm.wait_for_empty_queue()
    cells = json.loads(microhub("status", "--json"))["cells"]
    assert [cell["state"] for cell in cells] == ["done", "done"]
    assert all(cell["log"] for cell in cells)
    runs = [read_run(path) for path in (folder / "cells").iterdir()]
    assert {run.result.method: run.result.ranks for run in runs} == {"auto": 1, "fixed": 2}
    report = folder / "report" / "index.html"
    assert report.exists(), (folder / "logs" / "report.log").read_text()
    assert all(report.stat().st_mtime >= path.stat().st_mtime for path in (folder / "cells").iterdir())
    assert not (folder.parent / "oops").exists()


def test_a_scaling_study_runs_each_cell_on_its_own_ranks(slurm, folder):
    study, log = folder / "scaling.toml", folder.parent / "log"
    study.write_text(STUDY.format('method = "ph"\nranks = [1, 2, 64]\noptions = { max_rounds = 2 }'))
    job = slurm.sbatch(log, "--ntasks=2", "cluster_jobs/scaling.sbatch", study, folder)
    slurm.wait_for_empty_queue()
    assert slurm.field(job, "State") == "COMPLETED", log.read_text()
    assert sorted(read_run(path).result.ranks for path in (folder / "cells").iterdir()) == [1, 2]
    assert "it needs 64 ranks" in log.read_text()
    assert (folder / "report" / "index.html").exists()
