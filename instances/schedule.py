"""A schedule: the timetable that every vehicle drives on every day."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import index

from instances.errors import InputError, require_kind
from instances.fleet import Break, VehicleType
from instances.instance import Instance

Tour = tuple[tuple[int, int], ...]
Fault = tuple[int, str]  # the position in the tour, and the cause


@dataclass(frozen=True, init=False)
class Schedule:
    """One tour per vehicle, as (node, step) from the depot to the depot. An empty tour stays there."""

    tours: tuple[Tour, ...]

    def __init__(self, tours: Iterable[Iterable[Sequence[int]]]) -> None:
        try:
            frozen = tuple(tuple((index(node), index(step)) for node, step in tour) for tour in tours)
        except (TypeError, ValueError):
            raise InputError("tours: every stop must be two whole numbers: node, step") from None
        object.__setattr__(self, "tours", frozen)

    @classmethod
    def at_depot(cls, vehicles: int) -> "Schedule":
        return cls([()] * vehicles)

    def rides(self) -> Iterator[tuple[int, int, int, int]]:
        """Each vehicle's moves from hub to hub, as (tail, departure, head, arrival)."""
        for tour in self.tours:
            for (tail, departure), (head, arrival) in pairwise(tour):
                if tail != head and tail and head:
                    yield tail, departure, head, arrival

    def stays(self, vehicle: int) -> list[tuple[int, int, int]]:
        """A vehicle's stops as (node, arrival, departure), with each wait merged into its stop."""
        groups = (list(group) for _, group in groupby(self.tours[vehicle], key=lambda stop: stop[0]))
        return [(group[0][0], group[0][1], group[-1][1]) for group in groups]

    def as_lists(self) -> list[list[list[int]]]:
        return [[list(stop) for stop in tour] for tour in self.tours]

    def require_feasible(self, instance: Instance) -> None:
        """Raise an InputError that names the first stop which the fleet cannot drive."""
        if len(self.tours) != instance.vehicles:
            raise InputError(
                f"tours: {len(self.tours)} tour(s) for {instance.vehicles} vehicle(s); "
                "give one per vehicle, and [] for one that stays at the depot"
            )
        for vehicle, tour in enumerate(self.tours):
            for position, cause in tour_faults(instance, vehicle, tour):
                where = _in_words(instance, vehicle, *tour[position])
                raise InputError(f"tours[{vehicle}][{position}]: {cause} ({where})")

    def cost(self, instance: Instance) -> float:
        """What the vehicles, their time on duty and their moves cost. The schedule must be feasible."""
        vehicles = zip(instance.vehicle_types, self.tours, strict=True)
        return math.fsum(cost for vehicle, tour in vehicles for cost in _costs(instance, vehicle, tour))


def require_drivable(instance: Instance, schedule: Schedule) -> None:
    """For the arguments of a public function."""
    require_kind("instance", instance, Instance)
    require_kind("schedule", schedule, Schedule)
    schedule.require_feasible(instance)


def _in_words(instance: Instance, vehicle: int, node: int, step: int) -> str:
    words = f"vehicle {vehicle + 1}"
    if 0 <= node <= instance.hubs:
        words += f" at {instance.node_name(node)}"
    if 0 <= step <= instance.horizon_steps:
        words += f", {instance.clock_time(step)}"
    return words


def _duty(tour: Tour) -> tuple[int, int] | None:
    """The positions at which the vehicle leaves the depot and is back, or None if it stays there."""
    at_hubs = [position for position, (node, _) in enumerate(tour) if node]
    return (at_hubs[0] - 1, at_hubs[-1] + 1) if at_hubs else None


def _costs(instance: Instance, vehicle: VehicleType, tour: Tour) -> Iterator[float]:
    if (duty := _duty(tour)) is None:
        return
    leaves, returns = (tour[position][1] for position in duty)
    yield vehicle.cost
    yield vehicle.step_cost * (returns - leaves)
    for (tail, departure), (head, _) in pairwise(tour):
        if instance.travel_costs is not None:
            yield instance.travel_costs[tail][head]
        if surcharge := instance.ride_cost(tail, departure, head):
            yield surcharge


def tour_faults(instance: Instance, number: int, tour: Tour) -> Iterator[Fault]:
    """For the vehicle of this number. Only the first fault counts: each check relies on those before it."""
    vehicle = instance.vehicle_types[number]
    yield from _stop_faults(instance, tour)
    yield from _move_faults(instance, tour)
    if instance.hub_hours is not None:
        yield from _opening_faults(instance, tour)
    if instance.fleet is not None and (duty := _duty(tour)):
        yield from _shift_faults(instance, vehicle.shift, tour, *duty)
        if vehicle.rest is not None:
            yield from _break_faults(instance, vehicle.rest, tour, *duty)


def _stop_faults(instance: Instance, tour: Tour) -> Iterator[Fault]:
    hubs = instance.hubs
    for position, (node, step) in enumerate(tour):
        if not 0 <= node <= hubs:
            yield position, f"node {node} is an unknown hub; the nodes are 0..{hubs}"
        if not 0 <= step <= instance.horizon_steps:
            yield position, f"step {step} is outside the horizon 0..{instance.horizon_steps}"
    if tour and tour[0][0]:
        yield 0, "a tour must start at the depot, node 0"
    if tour and tour[-1][0]:
        yield len(tour) - 1, "a tour must end at the depot, node 0"


def _move_faults(instance: Instance, tour: Tour) -> Iterator[Fault]:
    has_left = False
    for position, ((tail, departure), (head, arrival)) in enumerate(pairwise(tour), start=1):
        if tail == head:
            if arrival <= departure:
                yield position, f"waiting at node {head} must last at least 1 step"
            continue
        steps = instance.travel_at(departure).item(tail, head)
        if arrival - departure != steps:
            cause = f"travel from node {tail} to {head} takes {steps} steps, not {arrival - departure}"
            yield (
                position,
                f"{cause}, on leaving {instance.node_name(tail)} at {instance.clock_time(departure)}",
            )
        if instance.ride_costs and instance.ride_cost(tail, departure, head) is None:
            yield position - 1, f"the ride to {instance.node_name(head)} is forbidden at this time"
        if not tail:
            if has_left:
                yield position, "a vehicle may leave the depot only once"
            has_left = True


def _opening_faults(instance: Instance, tour: Tour) -> Iterator[Fault]:
    hours = instance.opening_hours.tolist()
    for position, (node, step) in enumerate(tour):
        opens, closes = hours[node]
        if not opens <= step <= closes:
            yield position, f"the hub is open only {_from_to(instance, opens, closes)}"


def _shift_faults(
    instance: Instance, shift: tuple[int, int], tour: Tour, leaves: int, returns: int
) -> Iterator[Fault]:
    start, end = shift
    if tour[leaves][1] < start:
        yield leaves, f"the vehicle leaves before its shift starts at {instance.clock_time(start)}"
    if tour[returns][1] > end:
        yield returns, f"the vehicle is back after its shift ends at {instance.clock_time(end)}"


def _break_faults(instance: Instance, rest: Break, tour: Tour, leaves: int, returns: int) -> Iterator[Fault]:
    earliest, latest = rest.start
    start = earliest  # the first step at which the break can still begin
    for position in range(leaves, returns):
        (tail, departure), (head, arrival) = tour[position : position + 2]
        if tail == head:
            continue
        if start + rest.steps <= departure:
            return
        start = max(start, arrival)
        if start > latest:
            minutes = rest.steps * instance.step_minutes
            needed = f"its break of {minutes:g} minutes, which must start {_from_to(instance, *rest.start)}"
            yield position, f"the vehicle drives on without {needed}"


def _from_to(instance: Instance, first: int, last: int) -> str:
    return f"from {instance.clock_time(first)} to {instance.clock_time(last)}"
