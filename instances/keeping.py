"""Keeping an earlier timetable: each ride that it lacks has a cost. A ride is the same if it leaves the same
hub at the same time for the same hub, whichever vehicle drives it."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from instances import limits
from instances.checks import require_amount
from instances.errors import InputError, require_kind
from instances.instance import Instance
from instances.schedule import Schedule


@dataclass(frozen=True)
class Changes:
    """Of the `earlier` timetable's rides, so many are `kept` and `dropped`. Each `new` ride costs
    `change_cost`, and counts once for each vehicle that drives it."""

    earlier: Schedule
    change_cost: float
    kept: int
    dropped: int
    new: int

    @classmethod
    def between(cls, earlier: Schedule, schedule: Schedule, change_cost: float) -> "Changes":
        before = set(_rides(earlier))
        now = _rides(schedule)
        kept = len(before.intersection(now))
        return cls(earlier, change_cost, kept, len(before) - kept, sum(ride not in before for ride in now))

    @property
    def cost(self) -> float:
        return self.new * self.change_cost

    def summary(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("kept", "dropped", "new", "change_cost", "cost")}


def checked_change_cost(keep: Schedule | None, change_cost: Any) -> float:
    if keep is None and change_cost is not None:
        raise InputError("change_cost: needs keep, the earlier timetable")
    if keep is None:
        return 0.0
    require_kind("keep", keep, Schedule)
    if change_cost is None:
        raise InputError("keep: needs change_cost, the cost of each ride that the earlier timetable lacks")
    return float(require_amount("change_cost", change_cost))


def require_known_stops(earlier: Schedule, instance: Instance) -> None:
    """A timetable to keep need not be feasible any more, but it must be one of these hubs and this day."""
    for vehicle, tour in enumerate(earlier.tours):
        for position, (node, step) in enumerate(tour):
            place = f"tours[{vehicle}][{position}]"
            if not 0 <= node <= instance.hubs:
                raise InputError(f"{place}: node {node} is an unknown hub; the nodes are 0..{instance.hubs}")
            if not 0 <= step <= instance.horizon_steps:
                raise InputError(f"{place}: step {step} is outside the horizon 0..{instance.horizon_steps}")


def with_change_costs(instance: Instance, earlier: Schedule, change_cost: float) -> Instance:
    """The instance in which each ride that `earlier` lacks costs so much more."""
    if not change_cost:
        return instance
    free = set(_rides(earlier))
    hubs = range(1, instance.hubs + 1)
    rows = []
    for tail, departure, head in product(hubs, range(instance.horizon_steps), hubs):
        if tail != head:
            cost = instance.ride_cost(tail, departure, head)
            if cost is not None and (tail, departure, head) not in free:
                cost += change_cost
            if cost is not None and cost > limits.AMOUNT:
                raise InputError(f"change_cost: with it, a ride costs more than {limits.AMOUNT:,}")
            rows.append((tail, departure, head, cost))
    return replace(instance, ride_costs=rows)


def _rides(schedule: Schedule) -> list[tuple[int, int, int]]:
    return [(tail, departure, head) for tail, departure, head, _ in schedule.rides()]
