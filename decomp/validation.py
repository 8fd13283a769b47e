"""`validate`: what a timetable achieves on days that it has not seen, by cross-validation."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from decomp.evaluation import evaluate
from decomp.parallel.resources import granted_threads
from decomp.parallel.signals import stop_signals
from decomp.parallel.team import Team
from decomp.runtime.agreement import require_agreement
from decomp.runtime.calls import called_team, cut_short
from decomp.runtime.intervals import margin_of_mean
from decomp.runtime.options import Options
from decomp.runtime.result import Result
from decomp.solving import in_effect, solve
from instances.errors import InputError, require_kind, require_whole
from instances.instance import Instance
from instances.matching import matched_days
from instances.planned_on import seen_by
from instances.schedule import Schedule
from instances.seen_days import marks_of, require_independent, require_unseen
from instances.starts import checked_starts
from models.clock import Clock


@dataclass(frozen=True)
class Fold:
    """`result` was planned without the scenarios numbered `days`. It has these `objectives` on them,
    whose mean is `expected`."""

    days: tuple[int, ...]
    objectives: tuple[float, ...]
    expected: float
    result: Result


@dataclass(frozen=True, kw_only=True)
class Validation:
    """`expected` is the objective on the days that were left out, and `interval` its 95% confidence interval.
    `in_sample` is the objective of the same timetables on the days that they were planned on."""

    expected: float
    interval: tuple[float, float]
    in_sample: float
    folds: tuple[Fold, ...]
    seconds: float


def validate(
    instance: Instance,
    options: Options | None = None,
    *,
    folds: int = 5,
    starts: Sequence[Schedule] = (),
    keep: Schedule | None = None,
    change_cost: float | None = None,
    validation: Instance | None = None,
    listener: Callable[[Fold], None] | None = None,
    comm: Any = None,
    **changes: Any,
) -> Validation:
    """Cut the days into `folds` stretches of time. For each, plan on the others and evaluate on that one.

    The other arguments are those of `solve`, and limits hold for each fold. The ranks share out the folds.
    `listener` hears each finished fold on one of its ranks. A stop signal raises KeyboardInterrupt.
    """
    with called_team(comm) as team, stop_signals() as signals:
        require_kind("instance", instance, Instance)
        options = (options or Options()).changed(**changes)
        require_agreement(team, "validate", options, instance=instance, folds=folds)
        stretches = folds_by_time(instance, folds)
        options, validation = in_effect(options, validation, team)
        require_independent(instance)
        starts = checked_starts(instance, starts)
        for place, schedule in (("keep", keep), *(("starts", start) for start in starts)):
            require_unseen(instance, seen_by(schedule), place, "was planned on")
        if validation is not None:
            validation = matched_days(validation, instance, "validation")
            require_unseen(instance, marks_of(validation), "validation", "has")
        # A group of ranks cannot see that it shares its host with others.
        options = options.changed(threads=options.threads or granted_threads(team)[0])
        given: dict[str, Any] = {"keep": keep, "change_cost": change_cost, "validation": validation}
        plan = partial(solve, options=options, starts=starts, **given)
        clock = Clock()
        own = {}
        groups = min(team.size, len(stretches))
        with _own_group(team, groups) as group:
            for number in range(team.rank % groups, len(stretches), groups):
                fold = _fold(instance, stretches, number, plan, group, signals)
                if group.is_root:
                    own[number] = fold
                    if listener is not None:
                        listener(fold)
        return _pooled(instance, team.merge(own), team.broadcast(clock.elapsed()))


def folds_by_time(instance: Instance, folds: int) -> list[list[int]]:
    """The scenarios' numbers, in stretches of nearly equal length. A day without probability is in none."""
    days = np.flatnonzero(instance.probabilities).tolist()
    with suppress(ValueError):  # without whole dates, the days' order is taken for that in time
        days = sorted(days, key=lambda day: date.fromisoformat(instance.scenarios[day].date or ""))
    if len(days) < 2:
        raise InputError("scenarios: cross-validation needs at least 2 days, and the instance has 1")
    folds = require_whole("folds", folds, 2, 10**9)
    if folds > len(days):
        raise InputError(f"folds: {folds} is more than the instance's {len(days)} days")
    return [stretch.tolist() for stretch in np.array_split(days, folds)]


@contextmanager
def _own_group(team: Team, groups: int) -> Iterator[Team]:
    """Rank r is in the group r % `groups`. A collective call."""
    if groups == team.size:
        yield Team()
        return
    with ExitStack() as splits:
        teams = [splits.enter_context(team.split(team.rank % groups == group)) for group in range(groups)]
        yield next(own for own in teams if own is not None)


def _fold(
    instance: Instance,
    stretches: list[list[int]],
    number: int,
    plan: Callable[..., Result],
    team: Team,
    signals: Clock,
) -> Fold:
    seen = [day for other, stretch in enumerate(stretches) if other != number for day in stretch]
    result = plan(_on_days(instance, seen), comm=team)
    if any(team.allgather(signals.interrupted)):
        raise cut_short()
    unseen = _on_days(instance, stretches[number])
    values = evaluate(unseen, result.schedule, solver=result.options["solver"], comm=team).values
    objectives = tuple(value - result.cost for value in values)
    return Fold(tuple(stretches[number]), objectives, unseen.expectation(objectives), result)


def _on_days(instance: Instance, days: list[int]) -> Instance:
    """The days keep their odds."""
    scenarios = [instance.scenarios[day] for day in days]
    if scenarios[0].probability is None:
        return instance.with_days(scenarios)
    total = math.fsum(instance.probabilities[days])
    chances = (instance.probabilities[days] / total).tolist()
    days_with_odds = [
        replace(day, probability=chance) for day, chance in zip(scenarios, chances, strict=True)
    ]
    return replace(instance, scenarios=days_with_odds)


def _pooled(instance: Instance, folds: list[Fold], seconds: float) -> Validation:
    """The margin starts from the wider of two. That over the days takes them as independent, and that over
    the folds' means also holds if neighbouring days are alike.

    Both are too narrow, because each day also helps to choose the other folds' timetables. That matters as
    far as the timetables fit the chance of their days, which their optimism measures. Adding it as a further
    error is a rule of thumb, which benchmarks/forecasts.py checks.
    """
    chances = [instance.probabilities[list(fold.days)] for fold in folds]
    weights = [own.sum() for own in chances]
    means = [fold.expected for fold in folds]
    by_days = margin_of_mean(np.concatenate([fold.objectives for fold in folds]), np.concatenate(chances))
    by_folds = margin_of_mean(means, weights)
    assert by_days is not None and by_folds is not None
    expected = float(np.average(means, weights=weights))
    in_sample = float(np.average([fold.result.objective for fold in folds], weights=weights))
    margin = math.hypot(max(by_days, by_folds), in_sample - expected)
    return Validation(
        expected=expected,
        interval=(expected - margin, expected + margin),
        in_sample=in_sample,
        folds=tuple(folds),
        seconds=seconds,
    )
