"""The shipped batch scripts, `submit`, `status` and `doctor` on a real SLURM of three nodes."""

import json
import os
import shutil

import pytest
from process_support import HARD, assert_is_true_result, wait_until
from slurm_support import NODES, require_slurm_and_open_mpi, site_for, three_node_slurm
from support import ROOT, case

from decomp import read_run
from decomp.runtime.checkpoint import Checkpoint

AWKWARD = """it's a "name" $(touch oops) `touch oops`; 100%j *"""
# A user's defaults, each of which would hide a job or keep sbatch from returning.
MISLEADING = "SQUEUE_PARTITION=other SQUEUE_ACCOUNT=other SQUEUE_LICENSES=other SBATCH_WAIT=1"
EASY = case("small-07")
both_libraries = pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
STUDY = """
format = "microhub-study"
version = 1
name = "tiny"

[[experiments]]
name = "tiny"
{}
instances = {{ design = "instant", demand = "uniform", parcels = 20, scenarios = 4, test_days = 0 }}
"""
LATE_RANK = """
import pathlib, time
from mpi4py import MPI

if MPI.COMM_WORLD.rank == 0:
    time.sleep(1)
    pathlib.Path("arrived").touch()
MPI.Finalize()
print(pathlib.Path("arrived").exists())
"""


@pytest.fixture(scope="module")
def cluster():
    require_slurm_and_open_mpi()
    with three_node_slurm() as started:
        yield started


@pytest.fixture
def slurm(cluster):
    yield cluster
    cluster.cancel_all()
    assert not (cluster.home / "oops").exists()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / AWKWARD).mkdir()
    return tmp_path / AWKWARD


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def hosts(run_file):
    return [rank.host for rank in read_run(run_file).result.usage]


def start_hard_solve(slurm, folder, library="MPICH"):
    site_for(library, folder.parent)
    options = ("--method=ph", "--checkpoint-seconds=0")
    script = ("cluster_jobs/solve.sbatch", HARD.path, folder, *options)
    sbatch = ("env", "SQUEUE_PARTITION=closed", "SLURM_LABELIO=1", "sbatch", "--parsable")
    job = slurm.run(*sbatch, "--nodes=3", "--ntasks=3", *script, cwd=folder.parent).stdout.strip()
    wait_until((folder / "checkpoint.h5").exists)
    return job


@pytest.mark.parametrize(
    ("library", "memory"),
    [("MPICH", "--mem=3G"), ("Open MPI", "--mem-per-cpu=1G")],
    ids=["MPICH", "Open MPI"],
)
def test_a_solve_gets_the_ranks_asked_for_even_from_inside_another_job(library, memory, slurm, tmp_path):
    site_for(library, tmp_path)
    other = "SLURM_MEM_PER_CPU=100" if memory == "--mem=3G" else "SLURM_MEM_PER_NODE=100"
    inherited = ("env", other, "SLURM_NTASKS=1", "SLURM_CPUS_PER_TASK=2", "PMI_SIZE=1", "PMI_RANK=0")
    inherited += ("SLURM_EXPORT_ENV=NONE", "SLURM_STDOUTMODE=step.log")
    asked = ("--nodes=3", "--ntasks-per-node=2", memory, "--output=log")
    slurm.run(*inherited, "sbatch", *asked, "cluster_jobs/solve.sbatch", EASY.path, ".", cwd=tmp_path)
    slurm.wait_for_empty_queue()
    assert (tmp_path / "result.json").exists(), (tmp_path / "log").read_text()
    assert (tmp_path / "step.log").exists()
    result = read_run(tmp_path / "run.h5").result
    assert result_in(tmp_path)["status"] == "optimal" and result.objective == pytest.approx(EASY.lower)
    assert [(rank.host, rank.threads) for rank in result.usage] == [(node, 1) for node in sorted(NODES * 2)]


@pytest.mark.parametrize(
    ("plugin", "library", "remedy"),
    [("none", "", "--mpi=pmi2"), ("pmi2", "MPI4PY_LIBMPI=libmpi.so.40", "--mpi=pmix")],
    ids=["MPICH", "Open MPI"],
)
def test_a_launch_that_cannot_work_names_the_remedy_and_leaves_no_result(
    plugin, library, remedy, slurm, tmp_path
):
    site = site_for("MPICH", tmp_path)
    launcher = f"LAUNCHER=(sh -c 'echo noise; exec \"$@\"' sh env {library} srun --mpi={plugin})"
    site.write_text(f"{site.read_text()}\n{launcher}\n")
    script = ("cluster_jobs/solve.sbatch", EASY.path, "out")
    job = slurm.run(
        "sbatch", "--parsable", "-N2", "-n2", "--output=log", *script, cwd=tmp_path
    ).stdout.strip()
    slurm.wait_for_empty_queue()
    log = (tmp_path / "log").read_text()
    assert slurm.field(job, "State") == "FAILED" and not list((tmp_path / "out").iterdir())
    assert "2 separate copies" in log and f"needs srun {remedy}" in log and "noise" in log


def test_doctor_launches_across_the_nodes_of_its_allocation_as_the_scripts_do(slurm, tmp_path):
    def findings(*words):
        done = slurm.run(
            "salloc", "-N3", "-n3", *words, "microhub", "doctor", "--json", cwd=tmp_path, check=False
        )
        report = json.loads(done.stdout)
        assert done.returncode == min(1, report["problems"])
        return {finding["topic"]: finding for finding in report["findings"]}

    site = site_for("Open MPI", tmp_path)
    found = findings()
    assert "Open MPI" in found["MPI"]["found"] and "on 3 host(s)" in found["cores"]["found"]
    assert found["launcher"]["verdict"] == "ok" and "--mpi=pmix" in found["launcher"]["found"]
    site.write_text(site.read_text().replace("srun --mpi=pmix", "srun --mpi=none"))
    found = findings()["launcher"]
    assert found["verdict"] == "problem" and "separate copies" in found["found"]


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_a_command_typed_into_a_shell_from_srun_runs_alone(plugin, slurm, tmp_path):
    typed = f"microhub solve {EASY.path} --method=fixed --json >result.json; exit"
    terminal = ("script", "-qec", f"srun --mpi={plugin} -n2 --pty bash --norc", "/dev/null")
    slurm.run("sh", "-c", 'echo "$1" | (shift; "$@")', "sh", typed, *terminal, cwd=tmp_path)
    assert result_in(tmp_path)["ranks"] == 1


@both_libraries
def test_a_warned_job_saves_is_requeued_and_finishes(library, slurm, folder):
    job = start_hard_solve(slurm, folder, library=library)
    slurm.run("scancel", "--batch", "--signal=USR1", job)
    wait_until((folder / "result.json").exists)
    first = result_in(folder)
    # Only the second attempt gets a limit, so that the first cannot end before its warning.
    site = folder.parent / "cluster_jobs" / "site.sh"
    site.write_text(f'{site.read_text()}\nset -- "$@" --max-rounds=2\n')
    slurm.hurry(job)
    slurm.wait_for_empty_queue()
    second = result_in(folder)
    assert (slurm.field(job, "State"), slurm.field(job, "RestartCnt")) == ("COMPLETED", "1")
    assert (first["status"], second["status"]) == ("interrupted", "iteration_limit")
    assert (second["ranks"], second["rounds"]) == (3, first["rounds"] + 2)
    assert hosts(folder / "run.h5") == list(NODES)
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


def test_pmix_waits_for_a_late_node(slurm, tmp_path):
    """If it does not, a message can reach a rank that is still in MPI_Init, and Open MPI crashes.
    MPI_Finalize has the same fence, and there a rank can be made late."""
    site_for("Open MPI", tmp_path)
    (tmp_path / "late.py").write_text(LATE_RANK)
    (tmp_path / "job").write_text(
        "#!/bin/bash\nsource cluster_jobs/job.sh\n"
        'MPI4PY_LIBMPI=libmpi.so.40 "${LAUNCHER[@]}" python late.py\n'
    )
    slurm.run("sbatch", "--nodes=3", "--ntasks=3", "--output=log", "job", cwd=tmp_path)
    slurm.wait_for_empty_queue()
    assert (tmp_path / "log").read_text().split() == ["True"] * 3


@pytest.mark.parametrize(("fence", "remedy"), [("mixed", "FENCE=ring"), ("ring", "reach each other")])
def test_a_failed_start_under_the_right_launcher_does_not_blame_it(fence, remedy, slurm):
    settings = (f"SLURM_PMIX_FENCE={fence}", "MICROHUB_LAUNCH_SECONDS=2")
    launcher = ("srun", "--mpi=pmix", "--nodes=2", "--kill-on-bad-exit=1")
    rank = ("sh", "-c", '[ "$SLURM_PROCID" = 1 ] && exec sleep 60; exec microhub solve "$0"', EASY.path)
    done = slurm.run("env", *settings, *launcher, *rank, check=False)
    assert done.returncode != 0 and remedy in done.stderr and "--mpi=" not in done.stderr


def test_the_extensive_form_runs_on_one_node(slurm, folder):
    script = "cluster_jobs/extensive.sbatch"
    (folder.parent / "private.json").touch(0o600)
    (folder / "result.json").symlink_to("../private.json")
    job = slurm.sbatch(
        folder.parent / "log", "--cpus-per-task=2", "--mem-per-cpu=1G", script, EASY.path, folder
    )
    slurm.wait_for_empty_queue()
    assert slurm.field(job, "State") == "COMPLETED"
    result = read_run(folder / "run.h5").result
    assert (result.method, result.status) == ("extensive", "optimal")
    assert result.objective == pytest.approx(EASY.lower)
    assert (folder / "result.json").is_symlink() and result_in(folder)["status"] == "optimal"
    assert (folder / "result.json").stat().st_mode & 0o777 == 0o600
    assert result.usage[0].threads == min(2, len(os.sched_getaffinity(0)))


@both_libraries
def test_a_study_goes_from_submit_to_its_report(library, slurm, folder):
    jobs = site_for(library, folder).parent
    study = folder / "study.toml"
    study.write_text(
        STUDY.format('method = ["auto", "lagrangian:subgradient"]\noptions = { max_rounds = 3 }')
    )
    shutil.copy(ROOT / "examples" / "lagrangian.py", folder)

    def microhub(command, *words):
        shared = (study, "--output", folder)
        return slurm.run("microhub", command, *shared, *words, cwd=folder.parent).stdout

    def states(*words):
        return [cell["state"] for cell in json.loads(microhub("status", "--json", *words))["cells"]]

    # A partition that is down keeps the jobs waiting, and shows that site.sh is read.
    settings = (jobs / "site.sh").read_text()
    (jobs / "site.sh").write_text(f"{settings}\nexport SBATCH_PARTITION=closed {MISLEADING}\n")
    slurm.run("scontrol", "update", "PartitionName=closed", "State=DOWN")
    request = ("--site", jobs / "site.sh", "--", "--nodes=3", "--ntasks-per-node=1", "--mem=1G")
    array = microhub("submit", *request).split()[1].rstrip(":")
    assert "nothing to submit" in microhub("submit", *request)
    slurm.run("scancel", f"{array}_0")
    assert states() == ["missing", "queued"]

    (jobs / "site.sh").write_text(settings)
    assert "cell(s) 0\n" in microhub("status", "--resubmit")
    slurm.run("scontrol", "update", "PartitionName=closed", "State=UP")
    slurm.wait_for_empty_queue()
    cells = json.loads(microhub("status", "--json"))["cells"]
    assert [cell["state"] for cell in cells] == ["done", "done"]
    assert all(cell["log"] for cell in cells)
    assert [hosts(path) for path in (folder / "cells").iterdir()] == [list(NODES)] * 2
    report = folder / "report" / "index.html"
    assert report.exists(), (folder / "logs" / "report.log").read_text()
    assert "lagrangian:subgradient (outside bound)" in report.read_text()
    assert all(report.stat().st_mtime >= path.stat().st_mtime for path in (folder / "cells").iterdir())
    assert not (folder.parent / "oops").exists()


def test_a_study_s_jobs_get_the_user_s_memory_comment_output_and_limit(slurm, tmp_path):
    site = site_for("MPICH", tmp_path)
    cell = "if [[ $SLURM_JOB_ID ]]; then echo start; sleep 1; echo end; exit; fi"
    site.write_text(f"{site.read_text()}\nexport SBATCH_MEM_PER_NODE=300M SBATCH_OUTPUT=mine.log\n{cell}\n")
    (tmp_path / "study.toml").write_text(STUDY.format('method = ["fixed", "loops"]\nranks = [1, 2]'))
    submit = ("microhub", "submit", "study.toml", "--max-running=1", "--", "--comment=a grant", "--wait")
    printed = slurm.run(*submit, cwd=tmp_path).stdout
    jobs = ",".join(line.split()[1].rstrip(":") for line in printed.splitlines())
    listed = slurm.run("squeue", "-h", "--array", "--states=all", f"--jobs={jobs}", "--format=%m|%k").stdout
    assert listed.splitlines() == ["300M|a grant"] * 5
    assert (tmp_path / "mine.log").read_text().split() == ["start", "end"] * 5


def test_only_the_user_s_own_placement_of_ranks_reaches_srun(slurm, tmp_path):
    site_for("MPICH", tmp_path)
    (tmp_path / "job").write_text(
        '#!/bin/bash\nsource cluster_jobs/job.sh\necho "$SLURM_DISTRIBUTION,$SLURM_CPU_BIND"\n'
    )
    sbatch = ("env", "SLURM_CPU_BIND=none", "sbatch", "--mem=100M")
    slurm.run(*sbatch, "--distribution=cyclic", "--output=own", "job", cwd=tmp_path)
    slurm.run("srun", "--distribution=cyclic", *sbatch, "--output=inherited", "job", cwd=tmp_path)
    slurm.wait_for_empty_queue()
    assert [(tmp_path / log).read_text() for log in ("own", "inherited")] == ["cyclic,none\n", ",\n"]


def test_a_scaling_study_runs_each_cell_on_its_own_ranks(slurm, folder):
    study, log = folder / "scaling.toml", folder.parent / "log"
    study.write_text(STUDY.format('method = "ph"\nranks = [1, 2, 64]\noptions = { max_rounds = 2 }'))
    job = slurm.sbatch(log, "--nodes=3", "cluster_jobs/scaling.sbatch", study, folder)
    slurm.wait_for_empty_queue()
    assert slurm.field(job, "State") == "COMPLETED", log.read_text()
    # Which node a step gets depends on how soon SLURM frees the last one's.
    used = [hosts(path) for path in (folder / "cells").iterdir()]
    assert sorted((len(ranks), len(set(ranks))) for ranks in used) == [(1, 1), (2, 1)]
    assert "it needs 64 ranks, and this job has 6" in log.read_text()
    assert (folder / "report" / "index.html").exists()


def test_a_cell_that_slurm_holds_after_a_special_exit_is_not_missing(slurm, folder):
    study = folder / "study.toml"
    study.write_text(STUDY.format('method = "fixed"'))
    shared = (study, "--output", folder)
    site = site_for("MPICH", folder)
    site.write_text(f"{site.read_text()}\nif [[ $SLURM_JOB_ID ]]; then exec sleep 300; fi\n")
    array = slurm.run("microhub", "submit", *shared, "--site", site).stdout.split()[1].rstrip(":")
    wait_until(lambda: slurm.field(array, "State") == "RUNNING", pause=0.2)
    slurm.run("scontrol", "requeuehold", "State=SpecialExit", f"{array}_0")
    wait_until(lambda: slurm.field(array, "State") == "SPECIAL_EXIT", pause=0.2)
    (cell,) = json.loads(slurm.run("microhub", "status", *shared, "--json").stdout)["cells"]
    assert cell["state"] == "queued" and "scontrol release" in cell["note"]
