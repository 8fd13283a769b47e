"""`solve`: one entry for all methods."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from decomp.coordinator import Coordinator
from decomp.parallel.limits import until_limit
from decomp.parallel.team import Team
from decomp.runtime.agreement import called_team, require_agreement
from decomp.runtime.checkpoint import claimed_checkpoint
from decomp.runtime.job import Job, started_job
from decomp.runtime.methods import METHODS
from decomp.runtime.options import Options
from decomp.runtime.result import Event, Result
from decomp.runtime.run import Run
from decomp.runtime.saving import Saver, resume
from instances.errors import InputError
from instances.instance import Instance
from instances.schedule import Schedule, checked_starts
from instances.storage import PathLike
from models.clock import GRACE_SECONDS, Clock
from models.from_instance import compiled

ROUNDS_WITHOUT_LIMITS = 300  # for methods that may never close their gap


def solve(
    instance: Instance,
    options: Options | None = None,
    *,
    starts: Sequence[Schedule] = (),
    validation: Instance | None = None,
    checkpoint: PathLike | None = None,
    listener: Callable[[Event], None] | None = None,
    comm: Any = None,
    **changes: Any,
) -> Result:
    """Find the schedule with the highest expected value of the parcels served, less its cost.

    Keywords such as `method="benders"` change the `options`. Under MPI every rank calls this and gets
    the same result; `comm` is an mpi4py communicator other than the world. `listener` hears each event
    on the root, and may raise `Stop`. `starts` are schedules to beat, and `validation` holds the days on
    which `best-scenario` chooses. A run resumes from `checkpoint` if that file exists.
    """
    with called_team(comm) as team:
        options = (options or Options()).changed(**changes)
        with solved(instance, options, starts, validation, checkpoint, listener, team) as result:
            return result


@contextmanager
def solved(
    instance: Instance,
    options: Options,
    starts: Sequence[Schedule],
    validation: Instance | None,
    checkpoint: PathLike | None,
    listener: Callable[[Event], None] | None,
    team: Team,
) -> Iterator[Result]:
    """Yields the result ahead of the checkpoint's bulky part, for which a job may have no time left."""
    starts = checked_starts(instance, starts)
    given = {"instance": instance, "starts": starts, "validation": validation}
    require_agreement(team, "solve", options, **given, checkpoint=checkpoint is not None)
    method = options.record
    if not method.resumes and (checkpoint is not None or starts):
        able = ", ".join(name for name, other in METHODS.items() if other.resumes)
        raise InputError(f"{'starts' if starts else 'checkpoint'}: works with {able}, not with {method.name}")
    options = _with_an_end(options)
    with (
        claimed_checkpoint(team, checkpoint, instance) as saved,
        started_job(options, team, method.kernels) as job,
    ):
        problem = compiled(instance)
        method.call("check", problem, options)
        run = Run.of(instance, problem, options, job.team, job.clock, job.backend, listener=listener)
        coordinator = Coordinator(run, saved.parts if saved else {})
        saver = Saver(run, instance, checkpoint, coordinator.pieces)
        run.progress.after_round.append(saver.save_if_due)
        if saved is not None:
            resume(run, saved)
        has_policy = method.is_heuristic and _offer_policy(run, instance, validation)
        if not has_policy:
            # A run ends with an exact value however early it is stopped, so no limit applies to these.
            run.best.offer([run.best.schedule, *starts], "start", Clock())
        try:
            with until_limit(job.team, job.clock):
                coordinator.work_through(method.call("plan", run) or [])
        finally:
            saver.save_best()
        result = _result(run, job, has_policy)
        try:
            yield result
        finally:
            if job.clock.ended_by is None:  # else the parts may be half changed
                with until_limit(job.team, Clock()):
                    saver.save()
            # The parts hold much memory, which the job's end is to free.
            run.progress.after_round.clear()
            run.best.schedule_checks.clear()
            del run, problem, coordinator, saver


def _with_an_end(options: Options) -> Options:
    method = options.record
    may_never_end = method.may_never_end or method.proving_part in options.without
    if may_never_end and (options.time_limit, options.stall_seconds, options.max_rounds) == (None,) * 3:
        return options.changed(max_rounds=ROUNDS_WITHOUT_LIMITS)
    return options


def _offer_policy(run: Run, instance: Instance, validation: Instance | None) -> bool:
    """Returns whether there was time to value a heuristic's schedule."""
    method = run.options.record
    with until_limit(run.team, run.clock):
        schedule = method.call("policy", run, instance, validation)
        run.best.offer([schedule], method.name, run.clock.with_grace(GRACE_SECONDS))
    return math.isfinite(run.best.objective)


def _status(run: Run, job: Job, has_policy: bool) -> str:
    """A collective call."""
    was_interrupted = job.was_interrupted()
    is_out_of_time = any(job.team.allgather(job.clock.expired()))
    if run.is_closed:
        return "optimal" if run.best.bound == run.best.objective else "gap_limit"
    if job.clock.ended_by is not None:
        return job.clock.ended_by.status
    if was_interrupted:
        return "interrupted"
    if has_policy:
        return "heuristic"
    return "time_limit" if is_out_of_time else "iteration_limit"


def _result(run: Run, job: Job, has_policy: bool) -> Result:
    status = _status(run, job, has_policy)
    work = run.ledger.work(job.team)
    usage = job.usage(run.ledger.helper_memory_mb)
    result = Result(
        status=status,
        objective=run.best.objective,
        bound=None if run.options.record.is_heuristic else float(run.best.bound),
        schedule=run.best.schedule,
        served=tuple(run.best.served.parcels.tolist()),
        cost=run.best.cost,
        seconds=job.clock.elapsed(),
        rounds=run.progress.rounds,
        method=run.options.method,
        solver=job.backend.name,
        options=run.options.described(),
        trace=tuple(run.progress.trace),
        usage=usage,
        work=work,
    )
    return job.team.broadcast(result)
