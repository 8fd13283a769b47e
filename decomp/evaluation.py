"""`evaluate`: what a given schedule serves on each day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from decomp.runtime.agreement import require_agreement
from decomp.runtime.calls import called_team, cut_short
from decomp.runtime.intervals import margin_of_mean
from decomp.runtime.job import Job, started_job
from decomp.runtime.options import Options
from instances.errors import InputError, located, require_choice, require_kind
from instances.instance import Instance, Scenario
from instances.matching import matched_days
from instances.planned_on import seen_by
from instances.schedule import Schedule
from instances.seen_days import dependence, first_seen, marks_of, require_independent, require_unseen
from models.clock import Stopped
from models.dynamic.policies import POLICIES, play_days
from models.from_instance import compiled, demand_of, orders_of
from models.second_stage.exact import Itinerary, SecondStage

DayItineraries = tuple[Itinerary | None, ...]


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """`objective` is the expected `value` served, less the schedule's `cost`. `served` counts each day's
    parcels, and `values` has what they are worth.

    `interval` is the objective's 95% confidence interval, or None if the days are no fair test:
    a single day, days that the schedule was planned on, and resampled or repeated days.

    `itineraries[s][p]` lists the (hub, step) stops of parcel p on day s, or is None if it is refused.
    """

    objective: float
    service_rate: float
    served: tuple[int, ...]
    itineraries: tuple[DayItineraries, ...] | None = None
    values: tuple[float, ...] = ()
    cost: float = 0.0
    interval: tuple[float, float] | None = None

    @property
    def value(self) -> float:
        return self.objective + self.cost


class _DayResult(NamedTuple):
    value: float
    parcels: int
    itineraries: DayItineraries = ()


def evaluate(
    instance: Instance,
    schedule: Schedule,
    *,
    dynamic: str | None = None,
    training: Instance | None = None,
    itineraries: bool = False,
    solver: str = "auto",
    comm: Any = None,
) -> Evaluation:
    """The exact second stage on every scenario, spread over the ranks. A stop signal raises
    KeyboardInterrupt, since part of an evaluation is no result.

    With `dynamic`, orders are accepted or refused as they arrive. "myopic" accepts whatever can still
    be served. "anticipatory" learns from the days of `training`, or else from the other scenarios.
    """
    with called_team(comm) as team:
        require_kind("instance", instance, Instance)
        require_kind("schedule", schedule, Schedule)
        options = Options(method="fixed", solver=solver)
        require_agreement(
            team,
            "evaluate",
            options,
            instance=instance,
            schedule=schedule,
            dynamic=dynamic,
            training=training,
            itineraries=bool(itineraries),
        )
        schedule.require_feasible(instance)
        _check_policy(dynamic, training)
        training = None if training is None else matched_days(training, instance, "training")
        if dynamic == "anticipatory":
            require_unseen_future(instance, training)
        kernels = ["loader"] if dynamic is None else ["loader", "dynamic"]
        try:
            with started_job(options, team, kernels, may_use_overtime=True) as job:
                days = _load_days(job, instance, schedule, dynamic, training, itineraries)
        except Stopped:
            raise cut_short() from None
    served = tuple(day.parcels for day in days)
    values = tuple(day.value for day in days)
    cost = schedule.cost(instance)
    ordered = instance.expected_parcels
    objective = instance.expectation(values) - cost
    margin = None if unfairness(instance, schedule) else margin_of_mean(values, instance.probabilities)
    return Evaluation(
        objective=objective,
        interval=None if margin is None else (objective - margin, objective + margin),
        service_rate=instance.expectation(served) / ordered if ordered else 1.0,
        served=served,
        values=values,
        cost=cost,
        itineraries=tuple(day.itineraries for day in days) if itineraries else None,
    )


def unfairness(instance: Instance, schedule: Schedule) -> str | None:
    """Why the schedule's objective on these days says little of that on new ones."""
    if first_seen(instance, seen_by(schedule)) is not None:
        return "the timetable was planned on some of these days; microhub validate forecasts new days"
    return dependence(instance)


def require_unseen_future(
    instance: Instance, training: Instance | None, place: object = "training", own_place: object = "instance"
) -> None:
    """The anticipatory policy must not learn from a day that it plays."""
    if training is not None:
        require_unseen(instance, marks_of(training), place, "has")
    elif len(instance.scenarios) > 1:
        with located(f"{own_place}: the anticipatory policy learns from the other days"):
            require_independent(instance)


def _load_days(
    job: Job,
    instance: Instance,
    schedule: Schedule,
    dynamic: str | None,
    training: Instance | None,
    keeps_itineraries: bool,
) -> list[_DayResult]:
    problem = compiled(instance)
    second_stage = SecondStage(problem, schedule, job.backend, job.clock)
    own = job.team.own_share([len(day.parcels) + 1 for day in instance.scenarios])
    orders = ((day, orders_of(instance, [instance.scenarios[day]])) for day in own)
    if dynamic is not None:
        history = None if training is None else demand_of(training)
        plans = play_days(problem, second_stage, orders, dynamic, history, job.clock)
    elif keeps_itineraries:
        plans = ((day, second_stage.itineraries(*given.tabulated())) for day, given in orders)
    else:
        values, parcels = second_stage.served(problem.demand.subset(own))
        return job.team.merge(dict(zip(own, map(_DayResult, values.tolist(), parcels.tolist()), strict=True)))
    return job.team.merge(
        {day: _result_of(instance, instance.scenarios[day], plan, keeps_itineraries) for day, plan in plans}
    )


def _result_of(
    instance: Instance, day: Scenario, plan: Sequence[Itinerary | None], is_kept: bool
) -> _DayResult:
    values = [value for value, stops in zip(instance.values_of(day), plan, strict=True) if stops is not None]
    return _DayResult(math.fsum(values), len(values), tuple(plan) if is_kept else ())


def _check_policy(dynamic: str | None, training: Instance | None) -> None:
    if dynamic is not None:
        require_choice("dynamic", dynamic, POLICIES)
    if training is not None and dynamic != "anticipatory":
        raise InputError("training: only the anticipatory policy learns from training days")
