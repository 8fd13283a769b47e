"""Earlier timetables as starts of a search. They may have been made for a smaller fleet."""

from collections.abc import Iterable

import numpy as np

from instances.errors import require_kind, require_list
from instances.instance import Instance
from instances.planned_on import planned, planned_on
from instances.schedule import Schedule, Tour, tour_faults


def checked_starts(instance: Instance, starts: Iterable[Schedule]) -> tuple[Schedule, ...]:
    require_kind("instance", instance, Instance)
    schedules = require_list("starts", starts)
    for position, schedule in enumerate(schedules):
        require_kind(f"starts[{position}]", schedule, Schedule)
    return tuple(for_fleet(schedule, instance) for schedule in schedules)


def for_fleet(schedule: Schedule, instance: Instance) -> Schedule:
    """If there are more vehicles than tours, each tour goes to one that can drive it, and the others stay at
    the depot. An InputError names the fault of a schedule that cannot be driven."""
    if (spare := instance.vehicles - len(schedule.tours)) > 0:
        assigned = drivable(schedule, instance)
        is_whole = sum(map(bool, assigned.tours)) == sum(map(bool, schedule.tours))
        filled = assigned if is_whole else Schedule([*schedule.tours, *[()] * spare])
        schedule = planned(filled, planned_on(schedule))
    schedule.require_feasible(instance)
    return schedule


def drivable(schedule: Schedule, instance: Instance) -> Schedule:
    """As many of its tours as the fleet can drive. A tour stays with its own vehicle if it can."""
    from scipy.optimize import linear_sum_assignment  # which is slow to import

    one_of_each_type = {own: vehicle for vehicle, own in enumerate(instance.vehicle_types)}
    fits = np.zeros((len(schedule.tours), instance.vehicles), bool)
    for number, tour in enumerate(schedule.tours):
        by_type = {own: _can_drive(instance, vehicle, tour) for own, vehicle in one_of_each_type.items()}
        fits[number] = [by_type[own] for own in instance.vehicle_types]
    scores = fits * (instance.vehicles + 1 + np.eye(*fits.shape))
    tours: list[Tour] = [()] * instance.vehicles
    for number, vehicle in zip(*linear_sum_assignment(scores, maximize=True), strict=True):
        if fits[number, vehicle]:
            tours[vehicle] = schedule.tours[number]
    return Schedule(tours)


def _can_drive(instance: Instance, vehicle: int, tour: Tour) -> bool:
    return bool(tour) and next(tour_faults(instance, vehicle, tour), None) is None
