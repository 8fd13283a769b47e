"""What every job starts with: its team, solver, compiled kernels and clock."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from decomp.parallel.resources import granted_threads, own_peak_memory, peak_memory_mb
from decomp.parallel.signals import stop_signals
from decomp.parallel.team import Team
from decomp.runtime.options import Options
from decomp.runtime.result import RankUsage
from decomp.runtime.warm_up import warm_up
from models.clock import Clock
from models.solvers import Backend, licence_file


@dataclass(frozen=True)
class Job:
    team: Team
    backend: Backend
    clock: Clock
    waited_before: float
    communicated_before: float
    path_before: float
    ranks_per_core: float
    collectives_before: int
    sent_before: int

    def usage(self, helper_memory_mb: float = 0.0) -> tuple[RankUsage, ...]:
        """Every rank's times since the clock started. A collective call."""
        team = self.team
        team.barrier()
        waiting = team.waiting_seconds - self.waited_before
        communication = team.communication_seconds - self.communicated_before
        times = (self.clock.elapsed() - waiting - communication, communication, waiting)
        memory = peak_memory_mb() + helper_memory_mb
        # A helper process works while the ranks wait, so their processor time says nothing then.
        path = None if helper_memory_mb else team.critical_seconds - self.path_before
        own = RankUsage(
            *times,
            peak_memory_mb=memory,
            threads=self.backend.threads,
            host=socket.gethostname(),
            critical_seconds=path,
            ranks_per_core=self.ranks_per_core,
            collectives=team.collectives - self.collectives_before,
            sent_bytes=team.sent_bytes - self.sent_before,
        )
        return tuple(team.allgather(own))

    def was_interrupted(self) -> bool:
        """Whether any rank got a stop signal. A collective call."""
        return any(self.team.allgather(self.clock.interrupted))


@contextmanager
def started_job(options: Options, team: Team, kernels: Sequence[str]) -> Iterator[Job]:
    """Inside, a signal stops the clock, and an exception on one rank is raised on all."""
    with stop_signals() as signals, team.together(), closing(Backend(seed=options.seed)) as backend:
        shared, alone, ranks_per_core = granted_threads(team)
        backend.threads = options.threads or (alone if options.record.takes_all_cores else shared)
        warm_up(team, signals, kernels)
        _choose_solver(backend, options, team)
        with own_peak_memory():
            yield Job(
                team,
                backend,
                Clock(options.time_limit, signals),
                team.waiting_seconds,
                team.communication_seconds,
                team.critical_seconds,
                ranks_per_core,
                team.collectives,
                team.sent_bytes,
            )


def _choose_solver(backend: Backend, options: Options, team: Team) -> None:
    """For "auto", the root tries the licence, if there is one. Valuing one schedule is not worth a token."""

    def tried() -> str:
        if licence_file() and options.record.needs_solver:
            backend.name = "gurobi"
            backend.licence()
        return backend.name

    backend.is_optional = options.solver == "auto"
    backend.name = team.on_root(tried) if backend.is_optional else options.solver
