"""A schedule: the timetable that every vehicle drives on every day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import index

from instances.errors import InputError, require_kind, require_list
from instances.instance import Instance

Tour = tuple[tuple[int, int], ...]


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
            for position, cause in _faults(instance, tour):
                raise InputError(f"tours[{vehicle}][{position}]: {cause}")


def checked_starts(instance: Instance, starts: Iterable[Schedule]) -> tuple[Schedule, ...]:
    require_kind("instance", instance, Instance)
    schedules = require_list("starts", starts)
    for position, schedule in enumerate(schedules):
        require_kind(f"starts[{position}]", schedule, Schedule)
        schedule.require_feasible(instance)
    return schedules


def _faults(instance: Instance, tour: Tour) -> Iterator[tuple[int, str]]:
    for position, (node, step) in enumerate(tour):
        if not 0 <= node <= instance.hubs:
            yield position, f"node {node} is an unknown hub; the nodes are 0..{instance.hubs}"
        if not 0 <= step <= instance.horizon_steps:
            yield position, f"step {step} is outside the horizon 0..{instance.horizon_steps}"
    if tour and tour[0][0]:
        yield 0, "a tour must start at the depot, node 0"
    if tour and tour[-1][0]:
        yield len(tour) - 1, "a tour must end at the depot, node 0"
    has_left = False
    for position, ((tail, departure), (head, arrival)) in enumerate(pairwise(tour), start=1):
        steps = instance.travel_steps[tail][head]
        if tail == head and arrival <= departure:
            yield position, f"waiting at node {head} must last at least 1 step"
        if tail != head and arrival - departure != steps:
            yield (
                position,
                f"travel from node {tail} to {head} takes {steps} steps, not {arrival - departure}",
            )
        if head and not tail:
            if has_left:
                yield position, "a vehicle may leave the depot only once"
            has_left = True
