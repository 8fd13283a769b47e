"""The paper's two heuristic policies: FIXED, and DECOMPOSITION, which is called `best-scenario` here."""

import numpy as np

from decomp.parallel.limits import until_limit
from decomp.runtime.options import Options
from decomp.runtime.run import Run
from decomp.single_days import plan_days
from instances import limits
from instances.errors import InputError
from instances.instance import Instance, Scenario
from instances.matching import matched_days
from instances.schedule import Schedule
from models import shortcuts
from models.clock import GRACE_SECONDS, Clock
from models.formulation.problem import Problem
from models.from_instance import compiled
from models.heuristics.fixed_tour import fixed_schedule

VALIDATION_DAYS = 100  # as in the paper
STAGE_SHARE = 0.8  # of the time left, for planning and then for choosing; the rest is for valuing the choice


def require_fixed_tour(problem: Problem, options: Options) -> None:
    if not problem.allows(shortcuts.FIXED_TOUR):
        names = " or ".join(sorted(own.described for own in problem.features - shortcuts.FIXED_TOUR.supports))
        raise InputError(
            f"{options.method}: the paper's FIXED tour has no meaning with {names}; use --method auto"
        )


def fixed(run: Run, instance: Instance, validation: Instance | None) -> Schedule:
    return fixed_schedule(run.problem.roads)


def best_scenario(run: Run, instance: Instance, validation: Instance | None) -> Schedule:
    """Of the scenarios' own best schedules, the best on other days."""
    if validation is not None:
        validation = matched_days(validation, instance, "validation")
    run.clock.with_grace(GRACE_SECONDS / 2).check()
    validation = validation or resampled_days(instance, VALIDATION_DAYS, run.options.seed)
    run.clock.with_grace(GRACE_SECONDS / 2).check()
    planning = Clock(STAGE_SHARE * run.clock.remaining(), run.clock)
    plans = plan_days(instance, run.problem, run.options, run.team, planning, run.backend, ledger=run.ledger)
    clock = Clock(STAGE_SHARE * run.clock.remaining(), run.clock)
    judge = None
    with until_limit(run.team, clock):
        clock.check()
        options = run.options.changed(stall_seconds=None)
        judge = Run.of(
            validation, compiled(validation), options, run.team, clock, run.backend, ledger=run.ledger
        )
        judge.best.offer(dict.fromkeys(plan.schedule for plan in plans), "best scenario")
    return judge.best.schedule if judge is not None and judge.progress.trace else plans[0].schedule


def resampled_days(instance: Instance, days: int, seed: int) -> Instance:
    """New days, each as large as a random scenario, of orders drawn from all scenarios."""
    random = np.random.default_rng([seed, 7])
    sizes = np.array([len(day.parcels) for day in instance.scenarios])
    chances = np.repeat(instance.probabilities, sizes)
    if not chances.any():
        return instance
    parcels = np.vstack([day.parcels for day in instance.scenarios])
    deadlines = np.concatenate([instance.deadlines_of(day) for day in instance.scenarios])
    values = np.concatenate([instance.values_of(day) for day in instance.scenarios])
    days = min(days, max(1, limits.PARCELS // sizes.max()))
    drawn_sizes = random.choice(sizes, days, p=instance.probabilities / instance.probabilities.sum())
    drawn = random.choice(len(parcels), drawn_sizes.sum(), p=chances / chances.sum())
    by_day = np.split(drawn, drawn_sizes.cumsum()[:-1])
    return instance.with_days([Scenario(parcels[own], None, deadlines[own], values[own]) for own in by_day])
