"""`microhub doctor` on a sound machine, and on ones with something to fix."""

import json
import os

from support import BIN, run


def examine(**settings):
    done = run("doctor", "--json", **settings)
    report = json.loads(done.stdout)
    assert done.returncode == (1 if report["problems"] else 0)
    return {finding["topic"]: finding for finding in report["findings"]}


def test_a_sound_install_is_ready():
    done = run("doctor", env={"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"})
    assert done.returncode == 0, done.stdout
    for expected in ("MPICH", "starts 2 ranks as one team", "HiGHS", "licence", "cores", "ready to run"):
        assert expected in done.stdout


def test_more_ranks_than_cores_is_a_problem():
    found = examine(ranks=3)
    assert "one team of 3" in found["launcher"]["found"]
    assert found["cores"]["verdict"] == ("problem" if len(os.sched_getaffinity(0)) < 3 else "ok")


def test_a_missing_mpi_library_limits_runs_but_is_no_problem():
    found = examine(env={"MPI4PY_LIBMPI": "/nowhere/libmpi.so"})
    assert found["MPI"]["verdict"] == "note" and "[mpich]" in found["MPI"]["fix"]
    assert all(finding["verdict"] != "problem" for finding in found.values())


def test_a_foreign_launcher_a_lost_licence_and_no_cache_are_problems(tmp_path):
    launcher = tmp_path / "mpiexec"
    launcher.write_text('#!/bin/sh\nshift 2\n"$@" & "$@"\nwait\n')
    launcher.chmod(0o755)
    found = examine(
        env={
            "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
            "GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic"),
            "NUMBA_CACHE_DIR": str(launcher / "not a folder"),
        }
    )
    problems = {topic for topic, finding in found.items() if finding["verdict"] == "problem"}
    assert problems == {"launcher", "Gurobi", "kernel cache"}
    assert "separate copies" in found["launcher"]["found"]
    assert "gurobi.lic, which is no file" in found["Gurobi"]["fix"]
