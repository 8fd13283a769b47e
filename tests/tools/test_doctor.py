"""`microhub doctor` fails when a solve would, and only then. test_slurm.py has it in an allocation."""

import json
import os
import shutil

from slurm_support import open_mpi_in, require_slurm_and_open_mpi
from support import BIN, run

from models.compiling import cache_folder
from models.second_stage.loading import make_workspace


def examine(*words, **settings):
    done = run("doctor", "--json", *words, **settings)
    report = json.loads(done.stdout)
    assert done.returncode == (1 if report["problems"] else 0)
    return {finding["topic"]: finding for finding in report["findings"]}


def problems(found):
    return {topic for topic, finding in found.items() if finding["verdict"] == "problem"}


def copying_launcher(folder):
    (folder / "mpiexec").write_text('#!/bin/sh\nshift 2\n"$@" & "$@"\nwait\n')
    (folder / "mpiexec").chmod(0o755)
    return {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def test_a_sound_install_is_ready_and_a_foreign_mpiexec_in_path_is_named(tmp_path):
    done = run("doctor", env=copying_launcher(tmp_path))
    assert done.returncode == 0, done.stdout
    for expected in ("MPICH", f"{BIN}/mpiexec starts", f"another one, {tmp_path}", "licence", "ready to run"):
        assert expected in done.stdout


def test_a_sound_open_mpi_is_ready(tmp_path):
    require_slurm_and_open_mpi()
    found = examine(env=open_mpi_in(tmp_path))
    assert "Open MPI" in found["MPI"]["found"] and not problems(found), found["launcher"]["found"]
    assert "ranks as one team" in found["launcher"]["found"]


def test_what_only_wastes_time_is_a_note(tmp_path):
    found = examine(ranks=3, env={"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")})
    assert "one team of 3" in found["launcher"]["found"] and not problems(found)
    assert found["cores"]["verdict"] == ("note" if len(os.sched_getaffinity(0)) < 3 else "ok")
    assert "auto takes HiGHS" in found["Gurobi"]["fix"]


def test_neither_mpi_nor_a_kernel_cache_is_needed():
    """Compiling without a cache is left to test_kernel_cache.py, which takes a smaller kernel."""
    neither = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so", "NUMBA_CACHE_DIR": "/dev/null/folder"}
    found = examine(env=neither | {"NUMBA_DISABLE_JIT": "1"})
    assert "[mpich]" in found["MPI"]["fix"] and "NUMBA_CACHE_DIR" in found["kernel cache"]["fix"]
    assert not problems(found)


def test_a_launcher_of_copies_and_a_lost_licence_that_is_asked_for_are_problems(tmp_path):
    library = {"MPI4PY_LIBMPI": str(BIN.with_name("lib") / "libmpi.so.12")}
    licence = {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    found = examine("--solver=gurobi", env=copying_launcher(tmp_path) | library | licence)
    assert problems(found) == {"launcher", "Gurobi"}
    assert "separate copies" in found["launcher"]["found"] and "gurobi.lic" in found["Gurobi"]["found"]


def test_a_damaged_kernel_cache_is_a_note_and_mends_itself(tmp_path):
    shutil.copytree(cache_folder(), tmp_path / "microhub")
    # Files are named by the kernel's line. Those of an earlier version are never read, and so never mended.
    line = make_workspace.py_func.__code__.co_firstlineno
    for path in tmp_path.rglob(f"*make_workspace-{line}.*.nbi"):
        path.write_bytes(b"")
    found = examine("--as-launched", env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert "make_workspace" in found["kernel cache"]["found"] and not problems(found)
    assert examine("--as-launched", env={"NUMBA_CACHE_DIR": str(tmp_path)})["kernel cache"]["verdict"] == "ok"
