"""A day's loading list: where each parcel is loaded and unloaded."""

import math
from dataclasses import replace

import numpy as np

from decomp.evaluation import evaluate
from decomp.parallel.team import Team
from decomp.tools.export.connections import BETWEEN_MARKS, CHANGE_COLUMNS
from decomp.tools.export.sheets import Row, Sheet
from instances.clock_times import DAY, ServiceDay
from instances.errors import InputError, require_whole, warn
from instances.instance import Instance, Scenario
from instances.schedule import Schedule, require_drivable
from instances.true_times import clock_text
from models.clock import Clock
from models.from_instance import compiled, orders_of
from models.second_stage.prompt_loading import PromptLoading
from models.second_stage.ways import Change, Ride, Ways
from models.solvers import Backend

LOADING_COLUMNS = (
    *("parcel", "origin", "destination", "ready", "due", "status"),
    *("vehicle", "load at", "load time", "unload at", "unload time"),
)
MOST_SOLVER_SECONDS = 30


def loading_sheet(
    instance: Instance,
    schedule: Schedule,
    day: int | str = 0,
    *,
    dynamic: str | None = None,
    training: Instance | None = None,
    solver: str = "auto",
) -> Sheet:
    """The list of a day, given by its number or its date. It serves what `evaluate` reports. Of all such
    loadings, its parcels take the least time in all, and then change vehicles least often.

    With `dynamic`, the parcels are those that the policy accepts as the orders arrive.
    """
    require_drivable(instance, schedule)
    number = day_number(instance, day, "day")
    if dynamic == "anticipatory" and training is None:
        training = _other_days(instance, number)
    one_day = instance.with_days([instance.scenarios[number]])
    found = evaluate(
        one_day, schedule, dynamic=dynamic, training=training, itineraries=True, solver=solver, comm=Team()
    )
    (plan,) = found.itineraries or ()
    ways = Ways(schedule, instance.hubs + 1, instance.horizon_steps)
    loading = PromptLoading(ways, compiled(one_day).places, orders_of(one_day, one_day.scenarios), plan)
    # Always HiGHS, as this model is too large for the licence that comes with gurobipy.
    if not loading.optimise(Backend("highs"), Clock(MOST_SOLVER_SECONDS), may_swap=dynamic is None):
        warn("this loading serves all that it should, but it is not proven that none is quicker")
    return _sheet(instance, number, ways, loading)


def day_number(instance: Instance, day: int | str, place: str) -> int:
    """Of a scenario that is given by its number or by its date."""
    if isinstance(day, str) and not day.removeprefix("-").isdecimal():
        dates = [scenario.date for scenario in instance.scenarios]
        if day in dates:
            return dates.index(day)
        known = sorted(filter(None, dates))
        hint = f"the dates are from {known[0]} to {known[-1]}" if known else "the days have no dates"
        raise InputError(f"{place}: no day has the date {day!r:.60}; {hint}")
    return require_whole(place, int(day) if isinstance(day, str) else day, 0, len(instance.scenarios) - 1)


def _other_days(instance: Instance, number: int) -> Instance | None:
    """What the anticipatory policy learns from when `evaluate` plays this day of the instance."""
    chances = instance.probabilities.tolist()
    others = [day for day, chance in enumerate(chances) if chance and day != number]
    total = math.fsum(chances[day] for day in others)
    days = [replace(instance.scenarios[day], probability=chances[day] / total) for day in others]
    return replace(instance, scenarios=days) if days else None


def _sheet(instance: Instance, day: int, ways: Ways, loading: PromptLoading) -> Sheet:
    """Each vehicle's legs in the order of loading, then the parcels that do not move."""
    name = instance.node_name
    clock = instance.clock_time
    scenario = instance.scenarios[day]
    times = _ready_and_due(instance, scenario)
    extras = _extra_columns(instance, day)
    mark_columns = CHANGE_COLUMNS if instance.vehicles > 1 else ()
    carried: dict[tuple[int, int, int], Row] = {}
    unmoved: list[Row] = []
    for number, (parcel, way) in enumerate(zip(loading.parcels, loading.chosen, strict=True)):
        is_too_far = scenario.too_far is not None and scenario.too_far[number]
        ends = ("", "") if is_too_far else (name(parcel.origin), name(parcel.destination))
        order = (number, *ends, *times[number])
        extra = [column[number] for column in extras.values()]
        if not way:
            status = "refused" if way is None else "stays"
            unmoved.append((*order, status, *[""] * 5, *extra, *[""] * len(mark_columns)))
            continue
        changes = list(ways.changes(way))
        for first, last in ways.legs(way):
            leg = (name(first.tail), clock(first.departure), name(last.head), clock(last.arrival))
            marks = _marks(instance, first, last, changes) if mark_columns else ()
            row = (*order, "carried", first.vehicle + 1, *leg, *extra, *marks)
            carried[first.vehicle, first.departure, number] = row
    rows = [carried[key] for key in sorted(carried)] + unmoved
    return Sheet((*LOADING_COLUMNS, *extras, *mark_columns), rows)


def _ready_and_due(instance: Instance, day: Scenario) -> list[tuple[str, str]]:
    """The true times, if the instance has kept them."""
    if day.ready_seconds is not None and instance.rounding.describes(day):
        seconds = np.column_stack([day.ready_seconds, instance.rounding.due_seconds(day)]).astype(float)
    else:
        seconds = (
            60 * instance.step_minutes * np.column_stack([day.parcels[:, 2], instance.deadlines_of(day)])
        )
    service = ServiceDay.of(instance)

    def shown(time: float) -> str:
        if 0 <= time <= max(DAY, service.seconds_at(service.steps)):
            return clock_text(time)
        return f"{clock_text(time % DAY)} ({time // DAY:+.0f} d)"

    return [(shown(ready), shown(due)) for ready, due in (service.start + seconds).tolist()]


def _extra_columns(instance: Instance, day: int) -> dict[str, Row]:
    """What the instance knows beyond a parcel's ends and times, with a cell for each parcel."""
    scenario = instance.scenarios[day]
    columns: dict[str, Row] = {}
    if "values" in instance.conditions:
        columns["value"] = tuple(instance.values_of(scenario).tolist())
    if scenario.order_ids is not None:
        columns["order"] = tuple(scenario.order_ids)
    if scenario.date is not None:
        columns["date"] = (scenario.date,) * len(scenario.parcels)
    return columns


def _marks(instance: Instance, first: Ride, last: Ride, changes: list[Change]) -> tuple[str, str]:
    """The cells of `CHANGE_COLUMNS`, for the leg from ride `first` to ride `last`."""
    partners = [("from", change.off, change) for change in changes if change.on == first]
    partners += [("to", change.on, change) for change in changes if change.off == last]
    handovers = (f"{direction} vehicle {ride.vehicle + 1}" for direction, ride, _ in partners)
    meetings = (
        f"vehicle {ride.vehicle + 1} at {instance.clock_time(change.on.departure)}"
        for _, ride, change in partners
        if change.is_meeting
    )
    return BETWEEN_MARKS.join(handovers), BETWEEN_MARKS.join(meetings)
