"""The heuristic policies: `loops`, and the paper's FIXED and DECOMPOSITION, which is `best-scenario` here."""

import math
from typing import NamedTuple

import numpy as np

from decomp.parallel.limits import until_limit
from decomp.runtime.options import Options
from decomp.runtime.run import Run
from decomp.search.loops import ParallelLoopSearch
from decomp.single_days import plan_days
from instances.errors import InputError
from instances.instance import Instance
from instances.keeping import Keep
from instances.loops import Loop
from instances.resampling import resampled_instance
from instances.schedule import Schedule
from models import shortcuts
from models.clock import GRACE_SECONDS, Clock, Stopped
from models.formulation.problem import Problem
from models.formulation.roads import NEVER
from models.from_instance import compiled
from models.heuristics.fixed_tour import fixed_schedule

VALIDATION_DAYS = 100  # as in the paper
STAGE_SHARE = 0.8  # of the time left, for planning and then for choosing; the rest is for valuing the choice


class Given(NamedTuple):
    """What a policy may use beside its run. The `validation` days have the instance's setting."""

    instance: Instance
    validation: Instance | None
    keep: Keep | None


class Proposal(NamedTuple):
    schedule: Schedule
    loops: tuple[Loop | None, ...] | None = None


def require_fixed_tour(problem: Problem, options: Options) -> None:
    if not problem.allows(shortcuts.FIXED_TOUR):
        names = " or ".join(sorted(own.described for own in problem.features - shortcuts.FIXED_TOUR.supports))
        raise InputError(
            f"{options.method}: the paper's FIXED tour has no meaning with {names}; use --method auto"
        )


def fixed(run: Run, given: Given) -> Proposal:
    return Proposal(fixed_schedule(run.problem.roads))


def loops(run: Run, given: Given) -> Proposal:
    earlier = given.keep.earlier if given.keep else None
    search = ParallelLoopSearch(run, _period_steps(run, given.instance.step_minutes), earlier)
    search.search()
    if not math.isfinite(run.best.objective):
        raise Stopped
    return Proposal(run.best.schedule, search.loops)


def _period_steps(run: Run, step_minutes: float) -> int:
    """0 for no period."""
    minutes = run.options.period_minutes
    if minutes is None:
        return 0
    steps = round(minutes / step_minutes)
    if not math.isclose(steps * step_minutes, minutes):
        raise InputError(
            f"period_minutes: must be a multiple of the instance's step of {step_minutes:g} minutes, "
            f"not {minutes:g}"
        )
    roads = run.problem.roads
    between_hubs = ~np.eye(roads.nodes - 1, dtype=bool)
    if steps > roads.horizon:
        day = roads.horizon * step_minutes
        raise InputError(f"period_minutes: {minutes:g} is longer than the day of {day:g} minutes")
    # A loop of two hubs need not be the shortest, as travel times may be asymmetric.
    round_trips = (roads.distance + roads.distance.T)[1:, 1:][between_hubs]
    if len(round_trips) and steps < round_trips.min() < NEVER:
        shortest = round_trips.min() * step_minutes
        raise InputError(
            f"period_minutes: the shortest loop takes {shortest:g} minutes, more than {minutes:g}"
        )
    return steps


def best_scenario(run: Run, given: Given) -> Proposal:
    """Of the scenarios' own best schedules, the best on other days."""
    instance = given.instance
    run.clock.with_grace(GRACE_SECONDS / 2).check()
    validation = given.validation or resampled_instance(instance, VALIDATION_DAYS, run.options.seed)
    run.clock.with_grace(GRACE_SECONDS / 2).check()
    planning = Clock(STAGE_SHARE * run.clock.remaining(), run.clock)
    plans = plan_days(
        instance,
        run.problem,
        run.options,
        run.team,
        planning,
        run.backend,
        ledger=run.ledger,
        keep=given.keep,
    )
    clock = Clock(STAGE_SHARE * run.clock.remaining(), run.clock)
    judge = None
    with until_limit(run.team, clock):
        clock.check()
        options = run.options.changed(stall_seconds=None)
        problem = compiled(validation, given.keep)
        judge = Run.of(
            validation, problem, options, run.team, clock, run.backend, keep=given.keep, ledger=run.ledger
        )
        judge.best.offer(dict.fromkeys(plan.schedule for plan in plans), "best scenario")
    return Proposal(judge.best.schedule if judge is not None and judge.progress.trace else plans[0].schedule)
