"""Each day planned on its own: the paper's DAILY policy, and its DECOMPOSITION heuristic."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp.coordinator import coordinate
from decomp.job import started_job
from decomp.options import Options
from decomp.parallel.team import Team
from decomp.result import RankUsage
from decomp.run import Run
from instances import limits
from instances.instance import Instance, Scenario
from instances.schedule import Schedule
from models.clock import Clock, Stopped
from models.fixed_tour import fixed_schedule
from models.problem import Problem
from models.solvers import Backend

QUICK_ROUNDS = 30
ROUNDS_WITHOUT_TIME_LIMIT = 150
VALIDATION_DAYS = 100


@dataclass(frozen=True)
class DayPlan:
    schedule: Schedule
    served: int
    bound: int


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
    options = (options or Options()).changed(**changes)
    with started_job(options, comm) as job:
        plans = plan_days(
            Problem(instance, options.kernel_bytes), options, job.team, job.clock, job.backend, starts
        )
        served, bounds = tuple(plan.served for plan in plans), tuple(plan.bound for plan in plans)
        limit = "iteration_limit" if options.time_limit is None else "time_limit"
        status = "optimal" if served == bounds else "interrupted" if job.was_interrupted() else limit
        usage = job.usage()
        return DailyResult(
            status=status,
            objective=instance.expectation(served),
            bound=instance.expectation(bounds),
            served=served,
            bounds=bounds,
            schedules=tuple(plan.schedule for plan in plans),
            seconds=job.team.announce(job.clock.elapsed()),
            usage=usage,
        )


def plan_days(
    problem: Problem,
    options: Options,
    team: Team,
    clock: Clock,
    backend: Backend,
    starts: Sequence[Schedule] = (),
) -> list[DayPlan]:
    """Give every day a schedule at once, then a short search, and the days still open a long one.
    Days are dealt out anew for each pass, since only the one before shows which are hard."""
    run = Run(problem, options, team, Clock(), backend)
    candidates, bounds = [run.schedule, *starts], problem.opening_bounds()
    for schedule in candidates:
        schedule.require_feasible(problem.instance)
    served = np.array([run.own_served(schedule) for schedule in candidates])
    with suppress(Stopped):
        candidates.append(fixed_schedule(problem.instance))
        served = np.vstack([served, run.own_served(candidates[-1], clock)])
    plans = team.merge(
        {
            day: DayPlan(
                candidates[served[:, index].argmax()], int(served[:, index].max()), int(bounds[day] + 1e-6)
            )
            for index, day in enumerate(run.own_days)
        }
    )
    most_rounds = options.max_rounds or (ROUNDS_WITHOUT_TIME_LIMIT if options.time_limit is None else None)
    with suppress(Stopped):
        problem.graph(clock)
    for rounds in dict.fromkeys([min(QUICK_ROUNDS, most_rounds or QUICK_ROUNDS), most_rounds]):
        own = [day for day, plan in enumerate(plans) if plan.served < (1 - options.gap) * plan.bound][
            team.rank :: team.size
        ]
        improved = {}
        for done, day in enumerate(own):
            if clock.expired():
                break
            # A day may take a few fair shares of the time left, since most need less than one.
            share = Clock(
                min(1.0, (3 if rounds == QUICK_ROUNDS else 1) / (len(own) - done)) * clock.remaining(), clock
            )
            alone = Run(
                problem.one_day(day),
                replace(options, method="auto", max_rounds=rounds),
                Team(),
                share,
                backend,
            )
            improved[day] = _improve(alone, plans[day])
        for part in team.share(improved):
            for day, plan in part.items():
                plans[day] = plan
    return plans


def _improve(run: Run, plan: DayPlan) -> DayPlan:
    with suppress(Stopped):
        run.offer([plan.schedule], "start")
        run.tighten(plan.bound, "start")
        coordinate(run)
    if not math.isfinite(run.bound):
        return plan
    return DayPlan(run.schedule, round(run.objective), math.floor(run.bound + 1e-6))


def best_scenario(run: Run, validation: Instance | None) -> Schedule:
    """Of the scenarios' own best schedules, the one that does best on the validation days."""
    instance, options = run.problem.instance, run.options
    validation = validation or resampled_days(instance, VALIDATION_DAYS, options.seed)
    instance.require_same_setting(validation, "validation")
    planning = Clock(0.8 * run.clock.remaining(), run.clock)
    plans = plan_days(run.problem, options, run.team, planning, run.backend)
    # The rest of the time is for evaluating the choice on the instance's own days.
    judge = Run(
        Problem(validation), options, run.team, Clock(0.75 * run.clock.remaining(), run.clock), run.backend
    )
    with suppress(Stopped), run.team.together():
        judge.offer([plan.schedule for plan in plans], "best scenario")
    return judge.schedule if judge.trace else plans[0].schedule


def resampled_days(instance: Instance, days: int, seed: int) -> Instance:
    """New days, each as large as a random scenario, of orders drawn from all scenarios."""
    random, sizes = (
        np.random.default_rng([seed, 7]),
        np.array([len(day.parcels) for day in instance.scenarios]),
    )
    pool, chances = (
        np.vstack([day.parcels for day in instance.scenarios]),
        np.repeat(instance.probabilities, sizes),
    )
    if not chances.any():
        return instance
    days = min(days, max(1, limits.PARCELS // sizes.max()))
    drawn = random.choice(sizes, days, p=instance.probabilities / instance.probabilities.sum())
    orders = pool[random.choice(len(pool), drawn.sum(), p=chances / chances.sum())]
    return instance.with_days([Scenario(day) for day in np.split(orders, drawn.cumsum()[:-1])])
