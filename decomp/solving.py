"""`solve`: one entry for all methods."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from decomp.baselines.best_scenario import best_scenario
from decomp.baselines.extensive import solve_extensive
from decomp.coordinator import coordinate
from decomp.parallel.limits import until_limit
from decomp.parallel.team import Team
from decomp.runtime.agreement import called_team, require_agreement
from decomp.runtime.checkpoint import claimed_checkpoint
from decomp.runtime.choices import DECOMPOSITIONS, HEURISTICS, TEXTBOOK_METHODS
from decomp.runtime.job import Job, started_job
from decomp.runtime.options import Options
from decomp.runtime.result import Event, Result
from decomp.runtime.run import Run
from decomp.runtime.warm_up import first_kernels
from decomp.single_days import plan_days
from instances.errors import InputError
from instances.instance import Instance
from instances.schedule import Schedule, checked_starts
from instances.storage import PathLike
from models.clock import GRACE_SECONDS, Clock, Stopped
from models.formulation.joint_model import MOST_SUBPROBLEM_VARIABLES, ExtensiveForm, subproblem_variables
from models.heuristics.fixed_tour import fixed_schedule
from models.problem import Problem
from models.relaxations.crowds import Crowds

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
    """Find the schedule that serves most parcels in expectation.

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
    if options.method not in DECOMPOSITIONS and (checkpoint is not None or starts):
        name = "starts" if starts else "checkpoint"
        raise InputError(f"{name}: works with {', '.join(DECOMPOSITIONS)}, not with {options.method}")
    if options.method == "extensive":
        ExtensiveForm(instance)  # refuses a model past the size limit before any work
    may_never_end = options.method in ("ph", "textbook-ph") or (
        options.method == "auto" and not options.uses("benders")
    )
    if may_never_end and (options.time_limit, options.stall_seconds, options.max_rounds) == (None,) * 3:
        options = options.changed(max_rounds=ROUNDS_WITHOUT_LIMITS)
    with (
        claimed_checkpoint(team, checkpoint, instance) as saved,
        started_job(options, team, first_kernels(instance, options)) as job,
    ):
        run = Run(
            Problem(instance, options.kernel_bytes),
            options,
            job.team,
            job.clock,
            job.backend,
            listener,
            checkpoint,
            job.path_before,
        )
        if options.method in TEXTBOOK_METHODS:
            _require_small_subproblems(run)
        if saved is not None:
            run.resume(saved)
        has_policy = options.method in HEURISTICS and _offer_policy(run, validation)
        if not has_policy:
            # A run ends with an exact value however early it is stopped, so no limit applies to these.
            run.offer([run.schedule, *starts], "start", Clock())
        try:
            with until_limit(job.team, job.clock):
                _search(run)
        finally:
            run.save_best()
        result = _result(run, job, has_policy)
        try:
            yield result
        finally:
            if job.clock.ended_by is None:  # else the parts may be half changed
                with until_limit(job.team, Clock()):
                    run.save()
            run.parts.clear()  # they point back at the run, and hold much memory
            run.schedule_checks.clear()
            del run  # so that the job's end can free the rest


def _require_small_subproblems(run: Run) -> None:
    problem, options = run.problem, run.options
    days = min(options.bundle_size, problem.demand.days) if options.method == "textbook-ph" else 1
    variables = problem.network.vehicles * len(problem.network) + subproblem_variables(
        problem.instance, problem.demand, days
    )
    if variables > MOST_SUBPROBLEM_VARIABLES:
        raise InputError(
            f"{options.method}: a subproblem of about {variables:,} variables is past the limit of "
            f"{MOST_SUBPROBLEM_VARIABLES:,}; use --method {options.method.removeprefix('textbook-')}"
        )


def _offer_policy(run: Run, validation: Instance | None) -> bool:
    """Returns whether there was time to value a heuristic's schedule."""
    with until_limit(run.team, run.clock):
        if run.options.method == "fixed":
            schedule = fixed_schedule(run.problem.instance)
        else:
            schedule = best_scenario(run, validation, partial(_daily_schedules, run))
        run.offer([schedule], run.options.method, run.clock.with_grace(GRACE_SECONDS))
    return math.isfinite(run.objective)


def _daily_schedules(run: Run, clock: Clock) -> list[Schedule]:
    plans = plan_days(run.problem, run.options, run.team, clock, run.backend, ledger=run.ledger)
    return [plan.schedule for plan in plans]


def _search(run: Run) -> None:
    options = run.options
    if options.method == "extensive":
        run.tighten(run.problem.instance.expected_parcels, "start")
        run.check_limits()
        with run.ledger.timing("extensive"):
            solve_extensive(run)
    elif options.method in TEXTBOOK_METHODS:
        run.has_loader = False
        run.tighten(run.problem.demand.weights @ run.problem.servable, "start")
        coordinate(run)
    elif options.method in DECOMPOSITIONS:
        _open_bound(run)
        run.offer([fixed_schedule(run.problem.instance)], "start")
        coordinate(run)


def _open_bound(run: Run) -> None:
    """The first bound and the crowd relaxation are sums over the days, so each rank adds its own."""
    problem, own = run.problem, run.own_demand
    try:
        crowds = Crowds.among(problem.network, own, problem.servable, run.clock.with_grace(GRACE_SECONDS / 2))
    except Stopped:
        crowds = Crowds(own, np.zeros(len(own.rows), bool), np.zeros(own.days))
    weights, constant = crowds.relaxation()
    bound = constant + weights @ problem.servable if run.uses("crowds") else own.weights @ problem.servable
    sums = run.team.allreduce(np.r_[weights, constant, bound])
    problem.crowd_relaxation = sums[:-2], float(sums[-2])
    run.tighten(float(sums[-1]), "start")


def _result(run: Run, job: Job, has_policy: bool) -> Result:
    interrupted, out_of_time = job.was_interrupted(), any(job.team.allgather(job.clock.expired()))
    work = run.ledger.work(job.team)
    usage, is_heuristic = job.usage(run.helper_memory_mb), run.options.method in HEURISTICS
    if run.is_closed:
        status = "optimal" if run.bound == run.objective else "gap_limit"
    elif job.clock.ended_by is not None:
        status = job.clock.ended_by.status
    elif interrupted or has_policy:
        status = "interrupted" if interrupted else "heuristic"
    else:
        status = "time_limit" if out_of_time else "iteration_limit"
    result = Result(
        status=status,
        objective=run.objective,
        bound=None if is_heuristic else float(run.bound),
        schedule=run.schedule,
        served=tuple(run.served.tolist()),
        seconds=job.clock.elapsed(),
        rounds=run.rounds,
        method=run.options.method,
        solver=job.backend.name,
        options=run.options.described(),
        trace=tuple(run.trace),
        usage=usage,
        work=work,
    )
    return job.team.broadcast(result)
