"""What a launcher has told this process, and the team that follows from it."""

import logging
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from decomp.parallel import library
from decomp.parallel.signals import is_pool_worker
from decomp.parallel.team import Team
from instances.errors import InputError

# The variables with a process's rank and with the number of ranks, or at least of those on its node.
# An mpiexec comes before srun, through which it may have reached the nodes.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_ID", "MPI_LOCALNRANKS"),
    ("PALS_RANKID", "PALS_LOCAL_SIZE"),
    ("ALPS_APP_PE", ""),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("PMIX_RANK", ""),
    ("PMI_RANK", ""),
)
_WHOLE_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_FORKED_FLAG = 0x40  # PF_FORKNOEXEC
_LAUNCHERS = ("hydra", "mpiexec", "mpirun", "orte", "prte", "slurmstepd", "pals")


@dataclass(frozen=True)
class Launch:
    """There are at least `ranks` ranks, and no more if `is_counted`. A launch `is_direct` if no script
    stands between the launcher and this process, and `is_inherited` if it was meant for another one."""

    rank: int
    ranks: int
    is_counted: bool
    is_direct: bool
    is_inherited: bool


def current_launch() -> Launch | None:
    for rank_name, size_name in _VARIABLES:
        rank, size = (os.environ.get(name, "") for name in (rank_name, size_name))
        is_counted = size_name in _WHOLE_SIZES
        if size.isdigit() if is_counted else rank.isdigit():
            number, between = int(rank) if rank.isdigit() else 0, list(_processes_between(rank_name))
            ranks = max(number + 1, int(size) if size.isdigit() else 1)
            return Launch(number, ranks, is_counted, not between, _is_inherited(between))
    return None


def _processes_between(rank_name: str) -> Iterator[Path]:
    """The ancestors that were started as this same rank, as far as Linux's /proc shows them."""
    process, entry = Path(f"/proc/{os.getppid()}"), os.fsencode(f"{rank_name}={os.environ.get(rank_name)}")
    with suppress(OSError):
        while entry in (process / "environ").read_bytes().split(b"\0") and not _is_launcher(process):
            yield process
            process = Path("/proc", (process / "stat").read_bytes().rpartition(b")")[2].split()[1].decode())


def _is_launcher(process: Path) -> bool:
    return (process / "comm").read_text(errors="replace").startswith(_LAUNCHERS)


def _is_inherited(between: list[Path]) -> bool:
    """A rank can start MPI only once, and only over the socket that its launcher gave it."""
    with suppress(OSError):
        if any(b"/libmpi" in (process / "maps").read_bytes() for process in between):
            return True
        if "SLURM_PTY_PORT" in os.environ and not _is_launcher(Path(f"/proc/{os.getppid()}")):
            words = (between[-1] / "cmdline").read_bytes().split(b"\0")[1:-1] if between else []
            is_prompt = all(word.startswith(b"-") for word in words)
            if is_prompt or not any(name.startswith(("PMI_", "PMIX_RANK")) for name in os.environ):
                return True
    try:
        return bool(between) and not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (KeyError, ValueError):
        return False
    except OSError:
        return True


def _is_forked() -> bool:
    with suppress(OSError):
        return bool(int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]) & _FORKED_FLAG)
    return False


def find_team(comm: Any = None) -> Team:
    """The team of `comm`, or else of all that the launcher started. Alone, MPI is never loaded."""
    if isinstance(comm, Team):
        return comm
    has_started = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    if has_started and sys.modules["mpi4py.MPI"].Is_finalized():
        if comm is not None:
            raise InputError("comm: MPI has been finalized, and cannot be started again")
        return Team()
    if comm is None and (is_pool_worker() or (has_started and _is_forked())):
        return Team()  # the launch, and MPI's connections, are the parent's
    launch = None if comm is not None else current_launch()
    if launch is not None and launch.is_inherited and not has_started:
        _note_alone(launch.ranks)
        return Team()
    if comm is None and not has_started and (launch is None or (launch.is_counted and launch.ranks == 1)):
        return Team()
    if launch is not None and not library.start(launch.ranks):
        return Team()
    from decomp.parallel.mpi import MpiTeam

    team = MpiTeam(comm)
    return team if team.size > 1 else Team()


@cache
def _note_alone(ranks: int) -> None:
    if ranks > 1:
        logging.getLogger("microhub").warning(
            "microhub: note: this runs alone, as one of %d ranks started it and not the launcher", ranks
        )
