"""What this machine offers a run, and what to fix."""

import os
import platform
import shutil
import socket
import subprocess
import sys
import sysconfig
from collections import Counter
from dataclasses import dataclass
from importlib import metadata

from decomp.parallel.launch import GET_MPI, launched_ranks
from decomp.parallel.resources import granted_threads, usable_cores
from decomp.parallel.team import Team
from models.compiling import cache_folder
from models.solvers import choose_solver

TRIAL_SECONDS = 60
OK, NOTE, PROBLEM = "ok", "note", "problem"


@dataclass(frozen=True)
class Finding:
    """A "note" limits what can be run. A "problem" makes runs fail or waste time."""

    topic: str
    verdict: str
    found: str
    fix: str = ""


def examine(team: Team) -> list[Finding]:
    """A collective call."""
    places = team.allgather((socket.gethostname(), granted_threads(team)[0], usable_cores()))
    library = _mpi_library()
    found = [
        Finding("microhub", OK, f"{metadata.version('microhub')} on Python {platform.python_version()}"),
        Finding("MPI", OK, library)
        if library
        else Finding("MPI", NOTE, "no library loads, so runs use one process", GET_MPI),
        _launcher(team, library),
        _slurm(library),
        Finding("HiGHS", OK, metadata.version("highspy")),
        _gurobi(),
        _cores(places),
        _kernel_cache(),
    ]
    # Of each topic, the root's finding, unless another rank has a problem.
    return [
        next((finding for finding in findings if finding.verdict == PROBLEM), findings[0])
        for findings in zip(*team.allgather(found), strict=True)
    ]


def _mpi_library() -> str | None:
    try:
        from decomp.parallel.mpi import library_name
    except (ImportError, RuntimeError):
        return None
    return library_name()


def _launcher(team: Team, library: str | None) -> Finding:
    if team.size > 1 or "SLURM_STEP_ID" in os.environ or launched_ranks(unknown=0):
        return Finding("launcher", OK, f"this launch made one team of {team.size} rank(s)")
    mpiexec = shutil.which("mpiexec") or shutil.which("mpiexec", path=sysconfig.get_path("scripts"))
    if mpiexec is None or library is None:
        return Finding("launcher", NOTE, f"{mpiexec} has no library" if mpiexec else "no mpiexec", GET_MPI)
    if "SLURM_JOB_ID" in os.environ:
        return Finding("launcher", NOTE, f"{mpiexec}, not tried", "run microhub doctor under your launcher")
    failure = _try_two_ranks(mpiexec)
    if failure is None:
        return Finding("launcher", OK, f"{mpiexec} starts 2 ranks as one team")
    fix = f"put the mpiexec of {library} first in PATH"
    return Finding("launcher", PROBLEM, f"{mpiexec} does not start 2 ranks as one team: {failure}", fix)


def _try_two_ranks(mpiexec: str) -> str | None:
    """What went wrong, if anything."""
    program = "from decomp.parallel.launch import find_team; print('team of', find_team().size)"
    try:
        done = subprocess.run(
            [mpiexec, "-n", "2", sys.executable, "-P", "-c", program],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=TRIAL_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return getattr(error, "strerror", f"no answer in {TRIAL_SECONDS} s")
    if done.returncode == 0 and "team of" in done.stdout:
        return None if "team of 2" in done.stdout else "it starts separate copies"
    lines = [line for line in done.stdout.splitlines() if line.strip("-= ")]
    return lines[-1] if lines else f"status {done.returncode}"


def _slurm(library: str | None) -> Finding:
    sbatch = shutil.which("sbatch")
    if sbatch is None:
        return Finding("SLURM", NOTE, "no sbatch, which only microhub submit and the batch scripts need")
    job = f", in job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    plugin = "pmix" if library and "Open MPI" in library else "pmi2"
    return Finding(
        "SLURM", OK, f"{sbatch}{job}" + (f"; this MPI takes srun --mpi={plugin}" if library else "")
    )


def _gurobi() -> Finding:
    from models.solvers import gurobi

    licence, named = gurobi.licence(), os.environ.get("GRB_LICENSE_FILE")
    found = f"{metadata.version('gurobipy')}, licence: {licence}; --solver auto takes {choose_solver('auto')}"
    if licence == "full":
        return Finding("Gurobi", OK, found)
    if named:
        cause = "is no full licence for this machine" if os.path.isfile(named) else "is no file"
        return Finding("Gurobi", PROBLEM, found, f"GRB_LICENSE_FILE names {named}, which {cause}")
    return Finding("Gurobi", NOTE, found, "to use Gurobi, point GRB_LICENSE_FILE at a full licence")


def _cores(places: list[tuple[str, int, frozenset[int]]]) -> Finding:
    """`places` has each rank's host, threads and usable cores."""
    ranks = Counter(host for host, _, _ in places)
    cores = Counter(host for host, _ in {(host, core) for host, _, own in places for core in own})
    threads = "/".join(map(str, sorted({count for _, count, _ in places})))
    found = f"{cores.total()} on {len(ranks)} host(s) for {len(places)} rank(s), {threads} thread(s) each"
    for host in ranks - cores:
        fix = f"{host} has {ranks[host]} ranks on {cores[host]} core(s); start fewer, or ask for more cores"
        return Finding("cores", PROBLEM, found, fix)
    return Finding("cores", OK, found)


def _kernel_cache() -> Finding:
    if folder := cache_folder():
        return Finding("kernel cache", OK, str(folder))
    found = "no writable folder, so every run compiles anew"
    return Finding("kernel cache", PROBLEM, found, "point NUMBA_CACHE_DIR at a folder that you can write")
