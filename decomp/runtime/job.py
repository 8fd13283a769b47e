"""What every job starts with: its team, solver, compiled kernels and clock."""

import math
import socket
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from decomp.parallel.resources import granted_threads, own_peak_memory, peak_memory_mb
from decomp.parallel.signals import stop_signals
from decomp.parallel.team import Team
from decomp.runtime.calls import Host, clocks_paused, current_host, hosted_by
from decomp.runtime.options import Options
from decomp.runtime.plug_in_code import PlugIn
from decomp.runtime.result import RankUsage
from decomp.runtime.source_hash import source_hash
from decomp.runtime.warm_up import warm_up
from decomp.runtime.watchdog import watchdog
from instances.errors import located, warn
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

    @contextmanager
    def hosting(self, options: Options) -> Iterator[None]:
        """Inside, this job's limits and signals also hold for a user's code, and for the calls it makes."""
        host = Host(self.clock, self.backend.threads, bool(options.plug_ins))
        with hosted_by(host), watchdog(host.overtime) if host.has_plug_ins else nullcontext():
            yield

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

    def warn_of_the_unused(self, options: Options) -> None:
        """For what applies to the method, but never had its turn. A collective call."""
        plug_ins = [own for own in options.plug_ins if isinstance(own, PlugIn)]
        solver_flags = [name for name in ("solver_options", "solver_log") if getattr(options, name)]
        if not plug_ins and not solver_flags:
            return
        counts = np.array([self.backend.models_loaded, *(own.calls for own in plug_ins)], float)
        models, *calls = self.team.allreduce(counts)
        if not self.team.is_root:
            return
        for plug_in, count in zip(plug_ins, calls, strict=True):
            if not count:
                warn(f"{plug_in.__name__}: was never called, as the run ended before its turn came")
        if solver_flags and not models and not options.record.takes_all_cores:  # else a helper solves
            warn(f"{' and '.join(solver_flags)}: had no effect, as this run gave the solver no model")

    def was_interrupted(self) -> bool:
        """Whether any rank got a stop signal. A collective call."""
        return any(self.team.allgather(self.clock.interrupted))


@contextmanager
def started_job(
    options: Options, team: Team, kernels: Sequence[str], *, may_use_overtime: bool = False
) -> Iterator[Job]:
    """Inside, a signal stops the clock, and an exception on one rank is raised on all.
    A job that another one hosts stops with that one, or else at the end of its overtime."""
    backend = Backend(seed=options.seed, shows_log=options.solver_log)
    if team.is_root:
        source_hash()  # now, as the files may be edited during a long run
    host = current_host()
    within = None if host is None else host.overtime if may_use_overtime else host.clock
    with stop_signals(within) as signals, team.together(), closing(backend):
        shared, alone, ranks_per_core = granted_threads(team)
        if host is not None:  # the host's other ranks are at work too
            shared, alone = min(shared, host.threads), min(alone, host.threads)
        backend.threads = options.threads or (alone if options.record.takes_all_cores else shared)
        with clocks_paused():
            warm_up(team, signals, kernels)
        _choose_solver(backend, options, team)
        if settings := tuple(dict(options.solver_options).items()):
            with located("solver_options"):
                backend.settings = team.on_root(lambda: backend.checked(settings))
        limit = math.inf if options.time_limit is None else options.time_limit
        with (
            own_peak_memory() if host is None else nullcontext(),
            # Else each rank's NumPy takes all cores, and a dot product waits milliseconds for them.
            threadpool_limits(1, "blas") if team.size > 1 else nullcontext(),
        ):
            yield Job(
                team,
                backend,
                Clock(min(limit, signals.remaining()) if host else limit, signals),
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
