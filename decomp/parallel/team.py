"""The processes that work on one job. All run the same code and meet in the same collective calls."""

import heapq
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from instances.errors import InputError
from instances.instance import Floats

Value = TypeVar("Value")

GET_MPI = 'load your MPI module, or install with the extra: pip install ".[mpich]"'

_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


class Team:
    """A team of one. `MpiTeam` overrides the collective calls."""

    rank, size = 0, 1

    def __init__(self) -> None:
        self.waiting_seconds = self.communication_seconds = 0.0

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def share(self, value: Value) -> list[Value]:
        """Every rank's value, in rank order, on every rank."""
        return [value]

    def collect(self, value: Value) -> list[Value]:
        """Every rank's value on the root, and an empty list on the others."""
        return [value]

    def announce(self, value: Any) -> Any:
        """The root's value on every rank."""
        return value

    def total(self, values: Floats) -> Floats:
        """The sum over the ranks, the same to the last bit on each."""
        return values

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank inside this block is raised on all of them."""
        yield

    @contextmanager
    def split(self, is_member: bool) -> Iterator["Team | None"]:
        """A team of the ranks that are members, and None on the others. A collective call."""
        yield self if is_member else None

    def on_root(self, action: Callable[[], Value]) -> Value:
        """Let the root act, and give every rank its result or its exception."""
        with self.together():
            return self.announce(action() if self.is_root else None)

    def own_share(self, costs: Sequence[float] | Floats) -> list[int]:
        """This rank's items, when each in turn, dearest first, goes to the least loaded rank."""
        loads, own = [(0.0, 0, rank) for rank in range(self.size)], []
        for item in sorted(range(len(costs)), key=lambda item: -costs[item]):
            load, count, rank = loads[0]
            heapq.heapreplace(loads, (load + costs[item], count + 1, rank))
            if rank == self.rank:
                own.append(item)
        return sorted(own)

    def merge(self, own: dict[int, Value]) -> list[Value]:
        """The values that the ranks hold for their own items, in item order, on every rank."""
        merged = {item: value for part in self.share(own) for item, value in part.items()}
        return [merged[item] for item in sorted(merged)]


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
