"""Finding the team that a launcher started."""

import os
import sys
from typing import Any

from decomp.parallel.team import Team
from instances.errors import InputError

GET_MPI = 'load your MPI module, or install with the extra: pip install ".[mpich]"'

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_ranks(unknown: int = 1) -> int:
    """How many ranks the launcher says that it started. The innermost launcher counts."""
    sizes = (os.environ.get(name, "") for name in _LAUNCHER_SIZES)
    return next((int(size) for size in sizes if size.isdigit()), unknown)


def find_team(comm: Any = None) -> Team:
    """The team of `comm`, or else of all that the launcher started. Alone, MPI is never loaded."""
    if isinstance(comm, Team):
        return comm
    launched = launched_ranks()
    if comm is None and launched == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return Team()
    try:
        from decomp.parallel.mpi import MpiTeam
    except (ImportError, RuntimeError) as error:
        if launched == 1:
            return Team()
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"launch: {launched} ranks were started, but no MPI library loads ({cause}); {GET_MPI}"
        ) from None
    team = MpiTeam(comm)
    if comm is None and team.size == 1 and launched > 1:
        raise InputError(
            f"launch: {launched} separate copies were started, and each takes itself for rank 0 of 1; "
            "use srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI), or the mpiexec of the MPI library in use"
        )
    return team if team.size > 1 else Team()
