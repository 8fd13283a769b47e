"""What the local SLURM cannot show: several clusters, large arrays, and versions from 23.02.

The mocks follow sbatch(1) and squeue(1).
"""

import json
import os
import subprocess

import pytest
from process_support import holding
from study_support import study_file

from decomp import InputError
from decomp.tools.cluster import campaign as campaigns
from decomp.tools.cluster.campaign import Campaign
from decomp.tools.cluster.request import Request
from decomp.tools.cluster.slurm import SHIPPED_JOBS
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellFiles

# Each cluster's queue is a file. Of several clusters, sbatch takes the one with the shortest queue.
SBATCH = r"""
clusters=${SBATCH_CLUSTERS:-$SLURM_CLUSTERS} task=N/A previous=''
for word; do
    [[ $previous == -M ]] && clusters=$word
    [[ $word == --clusters=* ]] && clusters=${word#*=}
    [[ $word =~ ^--array=([0-9]+) ]] && task=${BASH_REMATCH[1]}
    [[ $word == --job-name=* ]] && name=${word#*=}
    [[ $word == --dependency=* ]] && awaited=${word#*:}
    [[ $word == --test-only ]] && exit
    previous=$word
done
cd "$QUEUES"
names=${clusters:-home}
cluster=$(ls -Sr ${names//,/ } | head -1)
for job in ${awaited//:/ }; do grep -q "^$job|" "$cluster" || exit 1; done
job=$(($(cat home east west | wc -l) + 1))
echo "$job|$task|PENDING|Priority|$name" >>"$cluster"
echo "$job${clusters:+;$cluster}"
"""
SQUEUE = r"""
cluster=$SLURM_CLUSTERS
for word; do [[ $word == --clusters=* ]] && cluster=${word#*=}; done
[[ $cluster ]] && echo "CLUSTER: $cluster"
[[ $SQUEUE_QOS ]] || cat "$QUEUES/${cluster:-home}"
"""


@pytest.fixture
def mock(tmp_path, monkeypatch):
    def install(**programs):
        for name, code in programs.items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{code}\n")
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("QUEUES", str(tmp_path))
    for cluster in ("home", "east", "west"):
        (tmp_path / cluster).touch()
    install(sbatch=SBATCH, squeue=SQUEUE)
    return install


@pytest.fixture
def campaign(tmp_path, mock):
    study = study_file(tmp_path, "ranks = [1, 2]")

    def make(*options, remembers=False):
        request = Request(SHIPPED_JOBS / "site.sh", None, options)
        return Campaign(study, tmp_path / "out", request, remembers=remembers)

    return make


@pytest.mark.parametrize(
    ("options", "at_first", "later"),
    [
        (["--clusters=east"], {}, {}),
        (["-M", "east,west"], {}, {}),
        ([], {"SBATCH_CLUSTERS": "west"}, {}),
        ([], {}, {"SLURM_CLUSTERS": "east"}),
        ([], {}, {"SQUEUE_QOS": "other"}),
    ],
    ids=str,
)
def test_nothing_is_queued_twice_wherever_it_went(campaign, monkeypatch, options, at_first, later):
    with monkeypatch.context() as first_shell:
        for name, value in at_first.items():
            first_shell.setenv(name, value)
        assert len(list(campaign(*options).submit(False))) == 3
    for name, value in later.items():
        monkeypatch.setenv(name, value)
    for remembers in (True, False):
        again = campaign(remembers=remembers)
        assert [cell.state for cell in again.cells] == ["queued", "queued"]
        assert not list(again.submit(False))


def test_a_submission_of_the_first_release_names_its_cluster_in_the_options(campaign, tmp_path):
    list(campaign("-M", "east").submit(False))
    record = json.loads((tmp_path / "out" / "submission.json").read_text())
    assert record.pop("clusters") == ["east"]
    (tmp_path / "out" / "submission.json").write_text(json.dumps(record))
    assert not list(campaign(remembers=True).submit(False))


def test_a_report_waits_only_for_jobs_of_its_own_cluster(campaign, tmp_path):
    list(campaign("--clusters=east").submit(False))
    (tmp_path / "east").write_text("9|0|RUNNING|None|0\n")
    array, report = campaign("--clusters=west", remembers=True).submit(False)
    assert f"--dependency=afterany:{array.job}" in report.words
    assert [cell.state for cell in campaign().cells] == ["running", "queued"]


@pytest.mark.parametrize("where", [(), ("--clusters=east",)])
def test_a_limit_holds_for_all_arrays_together_and_for_a_resubmission(where, campaign, tmp_path):
    def awaited(job):
        return [word.partition(":")[2] for word in job.words if word.startswith("--dependency")]

    queue = tmp_path / ("east" if where else "home")
    assert list(map(awaited, campaign("--array=%2", *where).submit(False))) == [[], [], ["1:2"]]
    queue.write_text("")
    assert list(map(awaited, campaign("--array=%1", *where).submit(False))) == [[], ["1"], ["1:2"]]
    queue.write_text("9|1|RUNNING|None|\n")
    array, _ = campaign(remembers=True).submit(False)
    assert "--array=0%1" in array.words and awaited(array) == ["9"]


def test_tasks_of_one_number_in_two_arrays_are_told_apart(campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(campaigns, "ARRAY_SIZE", 1)
    list(campaign().submit(False))
    _, *later_jobs = (tmp_path / "home").read_text().splitlines()
    (tmp_path / "home").write_text("\n".join(later_jobs))
    assert [(cell.state, cell.job) for cell in campaign().cells] == [("missing", None), ("queued", "2_0")]


@pytest.mark.parametrize(
    ("state", "shown"),
    [("EXPEDITING", "queued"), ("REQUEUE_FED", "queued"), ("STAGE_OUT", "running"), ("TIMEOUT", "missing")],
)
def test_only_a_job_that_has_started_is_running(state, shown, campaign, tmp_path):
    (tmp_path / "home").write_text(f"9|0|{state}|None|\n")
    assert campaign().cells[0].state == shown


def test_a_submission_sees_what_another_has_queued_meanwhile(campaign):
    slower = campaign()
    assert [cell.state for cell in slower.cells] == ["missing", "missing"]
    list(campaign().submit(False))
    assert not list(slower.submit(False))


def test_a_cell_that_runs_outside_the_queue_is_not_submitted(campaign, tmp_path):
    files = CellFiles(tmp_path / "out", read_study(tmp_path / "study.toml").cells[0])
    files.prepare()
    with holding(files.run):
        assert [one.what for one in campaign().submit(False)] == ["cell(s) 1", "the report"]


def test_an_sbatch_that_queues_nothing_is_reported(campaign):
    with pytest.raises(InputError, match="sbatch: named no job"):
        list(campaign("--test-only").submit(False))


def test_srun_gets_one_number_of_cpus_per_task(mock, tmp_path):
    """From 23.11, it fails if SLURM_TRES_PER_TASK of an outer job contradicts SLURM_CPUS_PER_TASK."""
    mock(scontrol="echo JobId=7 CPUs/Task=1", srun='echo "$SLURM_CPUS_PER_TASK ${SLURM_TRES_PER_TASK-none}"')
    outer_job = {"SLURM_CPUS_PER_TASK": "4", "SLURM_TRES_PER_TASK": "cpu=4"}
    variables = os.environ | outer_job | {"SLURM_JOB_ID": "7", "MICROHUB_JOBS": str(SHIPPED_JOBS)}
    script = 'source "$MICROHUB_JOBS/job.sh" && launch 1'
    assert subprocess.check_output(["bash", "-c", script], env=variables, text=True) == "1 none\n"


@pytest.mark.parametrize(
    ("launcher", "status"), [('exec >"${SRUN_OUTPUT:-/dev/stdout}"', 0), ("exec >log", 2)]
)
def test_a_solve_succeeds_only_with_its_result(launcher, status, mock, tmp_path):
    """From 23.02, srun reads SRUN_OUTPUT and SRUN_ERROR."""
    solve = """echo '{"status": "optimal"}'; echo progress >"$SRUN_ERROR" """
    mock(scontrol="echo JobId=7", srun=f"{launcher}; {solve}")
    variables = os.environ | {"SLURM_JOB_ID": "7", "MICROHUB_JOBS": str(SHIPPED_JOBS), "SRUN_OUTPUT": "mine"}
    done = subprocess.run(
        ["bash", SHIPPED_JOBS / "solve.sbatch", "in.json", "."], env=variables, cwd=tmp_path
    )
    assert done.returncode == status and (tmp_path / "result.json").exists() == (status == 0)
    assert (tmp_path / "mine").read_text() == "progress\n"
