"""`solve`: one entry for all methods."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from decomp import outside
from decomp.coordinator import Coordinator
from decomp.parallel.limits import until_limit
from decomp.parallel.team import Team
from decomp.policies import Given, Proposal
from decomp.runtime.agreement import require_agreement
from decomp.runtime.calls import called_team
from decomp.runtime.checkpoint import claimed_checkpoint
from decomp.runtime.job import Job, started_job
from decomp.runtime.methods import METHODS
from decomp.runtime.options import Options
from decomp.runtime.result import Event, Result
from decomp.runtime.run import Run
from decomp.runtime.saving import Saver, resume
from decomp.runtime.unused import without_unused
from instances.errors import InputError, warn
from instances.instance import Instance
from instances.keeping import checked_keep
from instances.matching import matched_days
from instances.planned_on import planned, planned_on, seen_by
from instances.schedule import Schedule
from instances.seen_days import Marks, marks_of
from instances.starts import checked_starts, drivable
from instances.storage import PathLike
from models.clock import GRACE_SECONDS, Clock
from models.from_instance import compiled

ROUNDS_WITHOUT_LIMITS = 300  # for methods that may never close their gap


def solve(
    instance: Instance,
    options: Options | None = None,
    *,
    starts: Sequence[Schedule] = (),
    keep: Schedule | None = None,
    change_cost: float | None = None,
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

    With `keep`, each ride that this earlier timetable lacks costs `change_cost`. The result's objective,
    bound and cost include that.
    """
    with called_team(comm) as team:
        options = (options or Options()).changed(**changes)
        with solved(
            instance, options, starts, validation, checkpoint, listener, team, keep, change_cost
        ) as result:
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
    keep: Schedule | None = None,
    change_cost: float | None = None,
) -> Iterator[Result]:
    """Yields the result ahead of the checkpoint's bulky part, for which a job may have no time left."""
    starts = checked_starts(instance, starts)
    kept = checked_keep(instance, keep, change_cost)
    given: dict[str, Any] = {"instance": instance, "starts": starts, "validation": validation}
    given |= {"keep": keep, "change_cost": kept and kept.change_cost}
    require_agreement(team, "solve", options, **given, checkpoint=checkpoint is not None)
    method = options.record
    if not method.resumes and (checkpoint is not None or starts):
        able = ", ".join(name for name, other in METHODS.items() if other.resumes)
        raise InputError(f"{'starts' if starts else 'checkpoint'}: works with {able}, not with {method.name}")
    options, validation = in_effect(options, validation, team)
    if checkpoint is None and options.checkpoint_seconds != Options.checkpoint_seconds and team.is_root:
        warn("checkpoint_seconds: has no effect without a checkpoint")
    options = _with_an_end(options.with_loaded_plug_ins())
    if validation is not None:
        validation = matched_days(validation, instance, "validation")
    with (
        started_job(options, team, method.kernels) as job,
        claimed_checkpoint(team, checkpoint, instance, kept) as saved,
    ):
        earlier_starts = saved.starts if saved else ()
        all_starts = _distinct((*earlier_starts, *starts))
        seen = _days_seen(instance, validation, [*all_starts, keep]) if method.sees_days else frozenset()
        if keep is not None and not method.is_heuristic:
            starts = (*starts, drivable(keep, instance))
        problem = compiled(instance, kept)
        method.call("check", problem, options)
        run = Run.of(
            instance, problem, options, job.team, job.clock, job.backend, keep=kept, listener=listener
        )
        coordinator = Coordinator(run, saved.parts if saved else {})
        saver = Saver(run, instance, kept, all_starts, checkpoint, coordinator.pieces)
        run.progress.after_round.append(saver.save_if_due)
        with job.hosting(options):
            if saved is not None:
                resume(run, saved)
            proposal = _offer_policy(run, Given(instance, validation, kept)) if method.is_heuristic else None
            if proposal is None:
                # A run ends with an exact value however early it is stopped, so no limit applies to these.
                run.best.offer([run.best.schedule, *starts], "start", Clock())
            try:
                with until_limit(job.team, job.clock):
                    coordinator.work_through([*outside.parts(run), *(method.call("plan", run) or [])])
            finally:
                saver.save_best()
        job.warn_of_the_unused(options)
        result = _result(run, job, proposal)
        result = replace(result, schedule=planned(result.schedule, seen), starts=all_starts)
        if kept is not None:
            result = replace(result, changes=kept.changes(result.schedule))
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


def in_effect(options: Options, validation: Instance | None, team: Team) -> tuple[Options, Instance | None]:
    """What the method reads of these. The root warns of the rest."""
    method = options.record
    options, notices = without_unused(options)
    if validation is not None and not method.takes_validation:
        notices.append(f"validation: has no effect on the method {method.name}, only on best-scenario")
        validation = None
    if team.is_root:
        for notice in notices:
            warn(notice)
    return options, validation


def _distinct(schedules: Sequence[Schedule]) -> tuple[Schedule, ...]:
    """A job that is requeued gives its starts again."""
    return tuple({(own, planned_on(own)): own for own in schedules}.values())


def _days_seen(instance: Instance, validation: Instance | None, earlier: Sequence[Schedule | None]) -> Marks:
    own = marks_of(instance) | seen_by(*earlier)
    return own if validation is None else own | marks_of(validation)


def _with_an_end(options: Options) -> Options:
    method = options.record
    may_never_end = method.may_never_end or method.proving_part in options.without
    if may_never_end and (options.time_limit, options.stall_seconds, options.max_rounds) == (None,) * 3:
        return options.changed(max_rounds=ROUNDS_WITHOUT_LIMITS)
    return options


def _offer_policy(run: Run, given: Given) -> Proposal | None:
    """Returns None if there was no time to value a heuristic's schedule."""
    method = run.options.record
    proposal = None
    with until_limit(run.team, run.clock):
        proposal = method.call("policy", run, given)
        run.best.offer([proposal.schedule], method.name, run.clock.with_grace(GRACE_SECONDS))
    return proposal if math.isfinite(run.best.objective) else None


def _status(run: Run, job: Job, has_policy: bool) -> str:
    """A collective call."""
    was_interrupted = job.was_interrupted()
    is_out_of_time = any(job.team.allgather(job.clock.expired()))
    if run.is_closed:
        return "optimal" if run.best.least_bound == run.best.objective else "gap_limit"
    if job.clock.ended_by is not None:
        return job.clock.ended_by.status
    if was_interrupted:
        return "interrupted"
    if has_policy:
        return "heuristic"
    return "time_limit" if is_out_of_time else "iteration_limit"


def _result(run: Run, job: Job, proposal: Proposal | None) -> Result:
    status = _status(run, job, has_policy=proposal is not None)
    work = run.ledger.work(job.team)
    usage = job.usage(run.ledger.helper_memory_mb)
    result = Result(
        status=status,
        objective=run.best.objective,
        bound=None if run.options.record.is_heuristic else float(run.best.standing.bound),
        bound_is_outside=run.best.standing.bound_is_outside,
        schedule=run.best.schedule,
        served=tuple(run.best.served.parcels.tolist()),
        cost=run.best.cost,
        seconds=job.clock.elapsed(),
        rounds=run.progress.rounds,
        method=run.options.record.name,
        solver=job.backend.name,
        options=run.options.described(),
        trace=tuple(run.progress.trace),
        history=run.progress.history,
        usage=usage,
        work=work,
        loops=proposal.loops if proposal else None,
    )
    return job.team.broadcast(result)
