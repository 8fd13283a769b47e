"""Each day planned on its own: the paper's DAILY policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp import plans
from decomp.coordinator import Coordinator
from decomp.parallel.limits import until_limit
from decomp.parallel.team import Team
from decomp.runtime.agreement import require_agreement
from decomp.runtime.aids import Aids, own_crowds
from decomp.runtime.calls import called_team
from decomp.runtime.job import Job, started_job
from decomp.runtime.ledger import Ledger
from decomp.runtime.methods import DAILY, METHODS
from decomp.runtime.options import Options
from decomp.runtime.result import RankUsage
from decomp.runtime.run import Run
from decomp.runtime.unused import without_unused
from instances.errors import warn
from instances.instance import Instance
from instances.keeping import Keep
from instances.planned_on import planned, seen_by
from instances.schedule import Schedule
from instances.seen_days import marks_of
from instances.starts import checked_starts
from models import shortcuts
from models.clock import GRACE_SECONDS, Clock
from models.formulation.problem import TOLERANCE, Problem
from models.from_instance import compiled
from models.heuristics.fixed_tour import fixed_schedule
from models.solvers import Backend

ROUNDS_WITHOUT_TIME_LIMIT = 150  # a few days would take hours


@dataclass(frozen=True)
class Tuning:
    quick_rounds: int = 30  # proves most days
    # In the quick pass a day may take this many equal shares of the time left, since most need less than one.
    quick_shares: int = 3


TUNING = Tuning()


@dataclass(frozen=True)
class DayPlan:
    schedule: Schedule
    served: int
    objective: float
    bound: float
    ran_out_of_time: bool = True  # as has a day whose turn never came

    def is_within(self, gap: float) -> bool:
        return self.bound - self.objective <= gap * self.bound


@dataclass(frozen=True, kw_only=True)
class DailyResult:
    """On day s, `schedules[s]` serves `served[s]` parcels and has exactly the objective `objectives[s]`.
    No schedule has more than `bounds[s]`. `cost` is the expected cost of the schedules."""

    status: str
    objective: float
    bound: float
    served: tuple[int, ...]
    bounds: tuple[float, ...]
    schedules: tuple[Schedule, ...]
    seconds: float
    usage: tuple[RankUsage, ...]
    objectives: tuple[float, ...] = ()
    cost: float = 0.0
    bound_is_outside: bool = False  # the bounds may rest on a user's cut family

    def __post_init__(self) -> None:
        if not self.objectives:  # as without values and costs
            object.__setattr__(self, "objectives", self.served)

    @property
    def value(self) -> float:
        return self.objective + self.cost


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
        options = (options or Options()).changed(**changes)
        starts = checked_starts(instance, starts)
        require_agreement(team, "daily", options, instance=instance, starts=starts)
        method = options.record.name
        options, notices = without_unused(options.changed(method="auto"), DAILY)
        if method != "auto":
            notices.append(f"method: {method} has no effect on daily, which plans each day with auto")
        if team.is_root:
            for notice in notices:
                warn(notice)
        return _daily(instance, options.with_loaded_plug_ins(), starts, team)


def _daily(instance: Instance, options: Options, starts: Sequence[Schedule], team: Team) -> DailyResult:
    # Ranks that each plan days of their own cannot stop their clocks together to compile.
    with started_job(options, team, METHODS["best-scenario"].kernels) as job, job.hosting(options):
        seen = marks_of(instance) | seen_by(*starts)
        days = plan_days(instance, compiled(instance), options, job.team, job.clock, job.backend, starts)
        objectives = tuple(_whole_if_possible(day.objective) for day in days)
        bounds = tuple(_whole_if_possible(day.bound) for day in days)
        status = _status(job, options, days)
        job.warn_of_the_unused(options)
        usage = job.usage()
        with_days = {schedule: planned(schedule, seen) for schedule in {day.schedule for day in days}}
        return DailyResult(
            status=status,
            objective=instance.expectation(objectives),
            bound=instance.expectation(bounds),
            served=tuple(day.served for day in days),
            objectives=objectives,
            bounds=bounds,
            cost=instance.expectation([day.schedule.cost(instance) for day in days]),
            schedules=tuple(with_days[day.schedule] for day in days),
            seconds=job.team.broadcast(job.clock.elapsed()),
            usage=usage,
            bound_is_outside=options.has_outside_cuts,
        )


def _whole_if_possible(number: float) -> float:
    return int(number) if float(number).is_integer() else float(number)


def _status(job: Job, options: Options, days: list[DayPlan]) -> str:
    if all(day.is_within(0.0) for day in days):
        return "optimal"
    if all(day.is_within(options.gap) for day in days):
        return "gap_limit"
    if limit := next(filter(None, job.team.allgather(job.clock.ended_by)), None):
        return limit.status
    if job.was_interrupted():
        return "interrupted"
    was_short_of_time = any(day.ran_out_of_time and not day.is_within(options.gap) for day in days)
    return "time_limit" if was_short_of_time else "iteration_limit"


def plan_days(
    instance: Instance,
    problem: Problem,
    options: Options,
    team: Team,
    clock: Clock,
    backend: Backend,
    starts: Sequence[Schedule] = (),
    ledger: Ledger | None = None,
    keep: Keep | None = None,
) -> list[DayPlan]:
    """Give every day a schedule at once, then a short search, and the days still open a long one.
    Days are dealt out anew for each pass, since only the one before shows which are hard."""
    options = options.changed(method="auto")
    days = _first_plans(
        Run.of(instance, problem, options, team, Clock(), backend, keep=keep, ledger=ledger), starts, clock
    )
    most_rounds = options.max_rounds or (ROUNDS_WITHOUT_TIME_LIMIT if options.time_limit is None else None)
    aids = Aids(problem, options.kernel_bytes, Team(), clock)
    with until_limit(Team(), clock):
        aids.reach_graph()
    for rounds in dict.fromkeys([min(TUNING.quick_rounds, most_rounds or TUNING.quick_rounds), most_rounds]):
        still_open = [day for day, plan in enumerate(days) if not plan.is_within(options.gap)]
        own = still_open[team.rank :: team.size]
        shares = TUNING.quick_shares if rounds == TUNING.quick_rounds else 1
        improved = {day: replace(days[day], ran_out_of_time=True) for day in own}
        for done, day in enumerate(own):
            if clock.expired():
                break
            alone = problem.one_day(day)
            run = Run.of(
                instance.with_days([instance.scenarios[day]]),
                alone,
                options.changed(max_rounds=rounds),
                Team(),
                Clock(min(1.0, shares / (len(own) - done)) * clock.remaining(), clock),
                backend,
                keep=keep,
                ledger=ledger,
                aids=aids.for_day(alone),
            )
            improved[day] = _improve(run, improved[day], clock)
        for part in team.allgather(improved):
            for day, plan in part.items():
                days[day] = plan
    return days


def _first_plans(run: Run, starts: Sequence[Schedule], clock: Clock) -> list[DayPlan]:
    """For each day, the best of staying at the depot, the `starts` and the FIXED tour. A collective call."""
    problem, evaluator = run.problem, run.evaluator
    served = {schedule: evaluator.own_served(schedule) for schedule in (run.best.schedule, *starts)}
    bounds = evaluator.own_demand.per_day(evaluator.own_demand.row_values)
    with until_limit(Team(), clock):
        crowds = own_crowds(problem, evaluator.own_demand, clock.with_grace(GRACE_SECONDS / 2))
        bounds = crowds.day_bounds(problem.servable)
        if problem.allows(shortcuts.FIXED_TOUR):
            tour = fixed_schedule(problem.roads)
            served[tour] = evaluator.own_served(tour, clock)
    schedules = list(served)
    objectives = np.array([served[schedule].values - evaluator.cost(schedule) for schedule in schedules])
    own_plans = {}
    for index, day in enumerate(evaluator.own_days.tolist()):
        schedule = schedules[objectives[:, index].argmax()]
        objective = float(objectives[:, index].max())
        bound = float(bounds[index]) if bounds[index] > objective + TOLERANCE else objective
        own_plans[day] = DayPlan(schedule, int(served[schedule].parcels[index]), objective, bound)
    return run.team.merge(own_plans)


def _improve(run: Run, plan: DayPlan, all_days: Clock) -> DayPlan:
    best = run.best
    with until_limit(run.team, all_days):
        best.offer([plan.schedule], "start")
        best.tighten(plan.bound, "start")
        Coordinator(run).work_through(plans.auto(run))
    if not math.isfinite(best.bound):
        return plan
    return DayPlan(
        best.schedule, int(best.served.parcels[0]), best.objective, best.least_bound, run.clock.expired()
    )
