"""Each day planned on its own: the paper's DAILY policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp.coordinator import coordinate
from decomp.parallel.limits import until_limit
from decomp.parallel.team import Team
from decomp.runtime.agreement import called_team, require_agreement
from decomp.runtime.job import Job, started_job
from decomp.runtime.ledger import Ledger
from decomp.runtime.options import Options
from decomp.runtime.result import RankUsage
from decomp.runtime.run import Run
from decomp.runtime.warm_up import all_kernels
from instances.instance import Instance
from instances.schedule import Schedule, checked_starts
from models.clock import GRACE_SECONDS, Clock
from models.heuristics.fixed_tour import fixed_schedule
from models.problem import TOLERANCE, Problem
from models.solvers import Backend

QUICK_ROUNDS = 30  # proves most days
ROUNDS_WITHOUT_TIME_LIMIT = 150  # a few days would take hours
# In the quick pass a day may take this many equal shares of the time left, since most need less than one.
QUICK_SHARES = 3


@dataclass(frozen=True)
class DayPlan:
    schedule: Schedule
    served: int
    bound: int
    ran_out_of_time: bool = True  # as has a day whose turn never came

    def is_within(self, gap: float) -> bool:
        return self.bound - self.served <= gap * self.bound


@dataclass(frozen=True, kw_only=True)
class DailyResult:
    """`schedules[s]` serves exactly `served[s]` parcels on day s, and none serves more than `bounds[s]`."""

    status: str
    objective: float
    bound: float
    served: tuple[int, ...]
    bounds: tuple[int, ...]
    schedules: tuple[Schedule, ...]
    seconds: float
    usage: tuple[RankUsage, ...]


def daily(
    instance: Instance,
    options: Options | None = None,
    *,
    starts: Sequence[Schedule] = (),
    comm: Any = None,
    **changes: Any,
) -> DailyResult:
    """The best schedule for each day alone. No day ends worse than under any schedule in `starts`.

    `time_limit` is for all days together, and `max_rounds` for each.
    """
    with called_team(comm) as team:
        options, starts = (options or Options()).changed(**changes), checked_starts(instance, starts)
        options = options.changed(method="auto")
        require_agreement(team, "daily", options, instance=instance, starts=starts)
        return _daily(instance, options, starts, team)


def _daily(instance: Instance, options: Options, starts: Sequence[Schedule], team: Team) -> DailyResult:
    with started_job(options, team, all_kernels(instance)) as job:
        plans = plan_days(
            Problem(instance, options.kernel_bytes), options, job.team, job.clock, job.backend, starts
        )
        served, bounds = tuple(plan.served for plan in plans), tuple(plan.bound for plan in plans)
        status = _status(job, options, plans)
        usage = job.usage()
        return DailyResult(
            status=status,
            objective=instance.expectation(served),
            bound=instance.expectation(bounds),
            served=served,
            bounds=bounds,
            schedules=tuple(plan.schedule for plan in plans),
            seconds=job.team.broadcast(job.clock.elapsed()),
            usage=usage,
        )


def _status(job: Job, options: Options, plans: list[DayPlan]) -> str:
    if all(plan.served == plan.bound for plan in plans):
        return "optimal"
    if all(plan.is_within(options.gap) for plan in plans):
        return "gap_limit"
    if limit := next(filter(None, job.team.allgather(job.clock.ended_by)), None):
        return limit.status
    if job.was_interrupted():
        return "interrupted"
    was_short_of_time = any(plan.ran_out_of_time and not plan.is_within(options.gap) for plan in plans)
    return "time_limit" if was_short_of_time else "iteration_limit"


def plan_days(
    problem: Problem,
    options: Options,
    team: Team,
    clock: Clock,
    backend: Backend,
    starts: Sequence[Schedule] = (),
    ledger: Ledger | None = None,
) -> list[DayPlan]:
    """Give every day a schedule at once, then a short search, and the days still open a long one.
    Days are dealt out anew for each pass, since only the one before shows which are hard."""
    run = Run(problem, options, team, Clock(), backend, ledger=ledger)
    candidates, bounds = (
        [run.schedule, *starts],
        np.array([len(day.parcels) for day in problem.instance.scenarios], float),
    )
    served = np.array([run.own_served(schedule) for schedule in candidates])
    with until_limit(Team(), clock):
        bounds[run.own_days] = problem.opening_bounds(run.own_demand, clock.with_grace(GRACE_SECONDS / 2))
        candidates.append(fixed_schedule(problem.instance))
        served = np.vstack([served, run.own_served(candidates[-1], clock)])
    firsts = zip(served.argmax(axis=0).tolist(), served.max(axis=0).tolist(), strict=True)
    own_plans = {
        day: DayPlan(candidates[best], count, int(bounds[day] + TOLERANCE))
        for day, (best, count) in zip(run.own_days.tolist(), firsts, strict=True)
    }
    plans = team.merge(own_plans)
    most_rounds = options.max_rounds or (ROUNDS_WITHOUT_TIME_LIMIT if options.time_limit is None else None)
    with until_limit(Team(), clock):
        problem.graph(clock)
    for rounds in dict.fromkeys([min(QUICK_ROUNDS, most_rounds or QUICK_ROUNDS), most_rounds]):
        own = [day for day, plan in enumerate(plans) if not plan.is_within(options.gap)][
            team.rank :: team.size
        ]
        improved = {day: replace(plans[day], ran_out_of_time=True) for day in own}
        for done, day in enumerate(own):
            if clock.expired():
                break
            share = Clock(
                min(1.0, (QUICK_SHARES if rounds == QUICK_ROUNDS else 1) / (len(own) - done))
                * clock.remaining(),
                clock,
            )
            alone = Run(
                problem.one_day(day),
                replace(options, method="auto", max_rounds=rounds),
                Team(),
                share,
                backend,
                ledger=ledger,
            )
            improved[day] = _improve(alone, improved[day], clock)
        for part in team.allgather(improved):
            for day, plan in part.items():
                plans[day] = plan
    return plans


def _improve(run: Run, plan: DayPlan, all_days: Clock) -> DayPlan:
    with until_limit(run.team, all_days):
        run.offer([plan.schedule], "start")
        run.tighten(plan.bound, "start")
        coordinate(run)
    if not math.isfinite(run.bound):
        return plan
    return DayPlan(run.schedule, round(run.objective), math.floor(run.bound + TOLERANCE), run.clock.expired())
