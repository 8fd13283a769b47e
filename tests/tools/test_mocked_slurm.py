"""What the local SLURM cannot show: several clusters, and the checks of versions from 23.11.

The mocks follow sbatch(1) and squeue(1).
"""

import json
import os
import subprocess

import pytest
from process_support import holding
from study_support import study_file

from decomp import InputError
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
    [[ $word == --array=* ]] && task=${word#*=}
    [[ $word == --dependency=* ]] && awaited=${word#*:}
    [[ $word == --test-only ]] && exit
    previous=$word
done
cd "$QUEUES"
names=${clusters:-home}
cluster=$(ls -Sr ${names//,/ } | head -1)
for job in ${awaited//:/ }; do grep -q "^$job|" "$cluster" || exit 1; done
job=$(($(cat home east west | wc -l) + 1))
echo "$job|$task|PENDING|Priority|0" >>"$cluster"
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
