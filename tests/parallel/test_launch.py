"""Who takes itself for a rank, and what happens when MPI cannot start."""

import json
import os
import socket
import subprocess
import sys

import pytest
from slurm_support import open_mpi_in, require_slurm_and_open_mpi
from support import BIN, SAMPLES, case, run

from decomp.parallel.launch import current_launch

EASY = case("small-07")
FIXED = (str(BIN / "microhub"), "solve", str(EASY.path), "--method=fixed", "--json")
STARTS_A_COMMAND = """
import os, shlex, subprocess, sys
from mpi4py import MPI

os.system(shlex.join(sys.argv[1:])) if MPI.COMM_WORLD.rank else subprocess.run(sys.argv[1:])
"""


def ranks_reported(*words, env=None):
    settings = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL, "timeout": 300}
    done = subprocess.run(list(map(str, words)), env=os.environ | (env or {}), **settings)
    assert done.returncode == 0, done.stderr
    return [json.loads(line)["ranks"] for line in done.stdout.replace("}{", "}\n{").split("\n") if line]


def test_a_command_that_a_rank_starts_runs_alone():
    assert ranks_reported(BIN / "mpiexec", "-n", 2, sys.executable, "-c", STARTS_A_COMMAND, *FIXED) == [1, 1]


def test_a_command_that_a_rank_of_open_mpi_starts_runs_alone(tmp_path):
    require_slurm_and_open_mpi()
    words = ("mpiexec.openmpi", "-n", 2, sys.executable, "-c", STARTS_A_COMMAND, *FIXED)
    assert ranks_reported(*words, env=open_mpi_in(tmp_path)) == [1, 1]


def test_a_script_between_launcher_and_command_and_hydra_s_ports_still_make_one_team():
    script = ("sh", "-c", '"$@"; exit', "sh")
    assert ranks_reported(BIN / "mpiexec", "-n", 2, *script, *FIXED) == [2]
    assert ranks_reported(BIN / "mpiexec", "-pmi-port", "-n", 2, *FIXED) == [2]


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_PROCID": "0"}, None),  # a batch script
        ({"PALS_RANKID": "2"}, (2, 3, False)),
        ({"PMI_ID": "0", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, (0, 1, False)),
        ({"PMI_RANK": "3", "PMI_SIZE": "8", "SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}, (3, 8, True)),
    ],
)
def test_the_innermost_launcher_counts(variables, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    launch = current_launch()
    assert (launch and (launch.rank, launch.ranks, launch.is_counted)) == expected


def test_commands_that_need_no_ranks_start_no_mpi_and_work_once(tmp_path):
    commands = [
        ("generate", "--design=instant", "--demand=uniform", "--parcels=4", "--output", tmp_path / "a.json"),
        (
            "export",
            "loading",
            SAMPLES / "instance-v1.json",
            SAMPLES / "run-v1.h5",
            "--output",
            tmp_path / "a.csv",
        ),
        ("study", SAMPLES / "study-v1.toml", "--list", "--json"),
        ("cluster-jobs", tmp_path / "jobs"),
    ]
    for words in commands:
        done = run(*words, ranks=2, env={"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}, cwd=tmp_path)
        assert (done.returncode, len(done.stdout.splitlines())) == (0, 1), done.stderr


@pytest.mark.parametrize(("listens", "cause"), [(True, "has not started in 2 s"), (False, "failed to start")])
def test_a_launcher_that_is_silent_or_gone_ends_the_rank_with_the_remedy(listens, cause):
    with socket.socket() as launcher:
        launcher.bind(("127.0.0.1", 0))
        if listens:
            launcher.listen()
        told = {"PMI_PORT": f"127.0.0.1:{launcher.getsockname()[1]}", "PMI_ID": "1"}
        done = run(*FIXED[1:], env=told | {"MICROHUB_LAUNCH_SECONDS": "2"})
    assert done.returncode != 0 and "objective" not in done.stdout
    assert f"launch: MPI {cause}" in done.stderr and "--mpi=pmi2" in done.stderr


EVERY_CALL = """
import numpy as np
from decomp.parallel import mpi
from decomp.parallel.launch import find_team

team = find_team()
values = [np.arange(1 + 50_000 * (rank == 1)) + rank for rank in range(team.size)]
own = values[team.rank]
for mpi.LARGE_BYTES in (10**9, 10**4):
    np.testing.assert_equal(team.allgather(own), values)
    np.testing.assert_equal(team.gather(own), values if team.is_root else [])
    np.testing.assert_equal(team.broadcast(values[1] if team.is_root else None), values[1])
    np.testing.assert_equal(team.best(team.rank == 1, own), (1, values[1]))
    np.testing.assert_equal(team.pass_on(own, 1), values[team.rank - 1])
    np.testing.assert_equal(team.deal(values), [own] * team.size)
    np.testing.assert_equal(team.combine(own, np.append), np.concatenate(values))
"""


def test_large_messages_take_another_way_to_the_same_result():
    """benchmarks/cluster.py sends ones that are really past 2 GiB."""
    done = run("-c", EVERY_CALL, ranks=3, program="python")
    assert done.returncode == 0, done.stderr
