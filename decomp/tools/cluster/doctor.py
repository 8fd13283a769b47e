"""What this machine offers a run, and what to fix."""

import os
import platform
import shutil
import socket
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from importlib import metadata

from decomp.parallel import library
from decomp.parallel.launcher import find_mpiexec
from decomp.parallel.library import GET_MPI
from decomp.parallel.resources import granted_threads, usable_cores
from decomp.parallel.team import Team
from decomp.solving import solve
from decomp.tools.cluster.slurm import Site
from decomp.tools.cluster.trial import FailedLaunch, launched_report
from instances.generator import generate
from models.compiling import cache_faults, cache_folder
from models.solvers.backend import licence_file, open_licence
from models.solvers.interface import WAY_OUT, NoLicence

OK, NOTE, PROBLEM = "ok", "note", "problem"


@dataclass(frozen=True)
class Finding:
    """A "problem" makes a solve fail. A "note" limits what can be run, or wastes time."""

    topic: str
    verdict: str
    found: str
    fix: str = ""


def examine_launch(site: Site, solver: str) -> tuple[list[Finding], int]:
    """For a process that no launcher started: the findings of ranks that it launches, and their number."""
    try:
        launched = launched_report(site, ["doctor", "--json", f"--solver={solver}", "--as-launched"])
    except FailedLaunch as failure:
        fix = library.remedy() if library.name() else GET_MPI
        return examine(Team(), solver, Finding("launcher", PROBLEM, str(failure), fix)), 1
    if launched is None:
        found = f"{find_mpiexec()} has no library" if find_mpiexec() else "no mpiexec"
        return examine(Team(), solver, Finding("launcher", NOTE, found, GET_MPI)), 1
    launcher, report = launched
    finding = Finding("launcher", OK, f"{launcher} starts {report['ranks']} ranks as one team")
    typed = shutil.which("mpiexec")
    if launcher == find_mpiexec() and typed and not os.path.samefile(typed, launcher):
        finding = replace(finding, verdict=NOTE, fix=f"the mpiexec in PATH is another one, {typed}")
    findings = [finding if found["topic"] == "launcher" else Finding(**found) for found in report["findings"]]
    return findings, report["ranks"]


def examine(team: Team, solver: str, launcher: Finding | None = None) -> list[Finding]:
    """A collective call."""
    places = team.allgather((socket.gethostname(), granted_threads(team)[0], usable_cores()))
    kernel_cache = _kernel_cache()  # before the solve mends it
    found = [
        _small_solve(team),
        Finding("MPI", OK, name)
        if (name := library.name())
        else Finding("MPI", NOTE, "no library loads, so runs use one process", GET_MPI),
        launcher or Finding("launcher", OK, f"this launch made one team of {team.size} rank(s)"),
        _slurm(),
        Finding("HiGHS", OK, metadata.version("highspy")),
        _gurobi(team, solver),
        _cores(places),
        kernel_cache,
    ]
    # Of each topic, the worst finding of any rank.
    return [
        max(findings, key=lambda finding: (OK, NOTE, PROBLEM).index(finding.verdict))
        for findings in zip(*team.allgather(found), strict=True)
    ]


def _small_solve(team: Team) -> Finding:
    version = f"{metadata.version('microhub')} on Python {platform.python_version()}"
    try:
        solve(generate("instant", "uniform", 4, scenarios=team.size), method="fixed", comm=team)
    except Exception as error:
        return Finding("microhub", PROBLEM, version, f"a small solve fails: {error!r}")
    return Finding("microhub", OK, version)


def _slurm() -> Finding:
    sbatch = shutil.which("sbatch")
    if sbatch is None:
        return Finding("SLURM", NOTE, "no sbatch, which only microhub submit and the batch scripts need")
    if "SLURM_JOB_ID" in os.environ:
        return Finding("SLURM", OK, f"{sbatch}, in job {os.environ['SLURM_JOB_ID']}")
    return Finding(
        "SLURM", NOTE, f"{sbatch}, not tried", "to try a launch across nodes: salloc -N2 microhub doctor"
    )


def _gurobi(team: Team, solver: str) -> Finding:
    """As in a solve: for "auto" the root tries a licence that is set up; for "gurobi" all ranks do."""
    version, needs_it = metadata.version("gurobipy"), solver == "gurobi"
    failure = None
    with ExitStack() as held:
        if needs_it or (solver == "auto" and team.is_root and licence_file()):
            try:
                held.enter_context(closing(open_licence(full=licence_file() is not None)))
            except NoLicence as error:
                failure = f"{version}, licence {licence_file() or 'of gurobipy'}. {error}"
        team.barrier()  # so that too few tokens show
    if failure:
        fix = WAY_OUT if needs_it else "--solver auto takes HiGHS, and --solver gurobi fails"
        return Finding("Gurobi", PROBLEM if needs_it else NOTE, failure, fix)
    if licence_file():
        return Finding(
            "Gurobi", OK, f"{version}, licence {licence_file()}{', not tried' * (solver == 'highs')}"
        )
    found = f"{version}, licence: size-limited; --solver auto takes highs"
    return Finding("Gurobi", NOTE, found, "to use Gurobi, point GRB_LICENSE_FILE at a full licence")


def _cores(places: list[tuple[str, int, frozenset[int]]]) -> Finding:
    """`places` has each rank's host, threads and usable cores."""
    ranks = Counter(host for host, _, _ in places)
    cores = Counter(host for host, _ in {(host, core) for host, _, own in places for core in own})
    threads = "/".join(map(str, sorted({count for _, count, _ in places})))
    found = f"{cores.total()} on {len(ranks)} host(s) for {len(places)} rank(s), {threads} thread(s) each"
    for host in ranks - cores:
        fix = f"{host} has {ranks[host]} ranks on {cores[host]} core(s); start fewer, or ask for more cores"
        return Finding("cores", NOTE, found, fix)
    return Finding("cores", OK, found)


def _kernel_cache() -> Finding:
    if faults := cache_faults():
        found = f"{len(faults)} damaged or unwritable, such as {faults[0]}"
        return Finding("kernel cache", NOTE, found, f"runs compile these again; or delete {cache_folder()}")
    if folder := cache_folder():
        return Finding("kernel cache", OK, str(folder))
    found = "no writable folder, so every run compiles anew"
    return Finding("kernel cache", NOTE, found, "point NUMBA_CACHE_DIR at a folder that you can write")
