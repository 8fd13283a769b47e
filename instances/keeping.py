"""Keeping an earlier timetable: each ride that it lacks has a cost. A ride is the same if it leaves the same
hub at the same time for the same hub, whichever vehicle drives it."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from instances import limits
from instances.arrays import Floats
from instances.checks import require_amount
from instances.errors import InputError, located, require_kind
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


@dataclass(frozen=True)
class Keep:
    """The `earlier` timetable, and the price of leaving it. This stays beside the instance, whose
    `ride_costs` would need a row for every ride of the day."""

    earlier: Schedule
    change_cost: float

    def changes(self, schedule: Schedule) -> Changes:
        return Changes.between(self.earlier, schedule, self.change_cost)

    def surcharges(self, instance: Instance) -> Floats:
        """What each move costs on top, by departure, tail and head."""
        nodes = instance.hubs + 1
        costs = np.zeros((instance.horizon_steps, nodes, nodes))
        costs[:, 1:, 1:] = self.change_cost * ~np.eye(instance.hubs, dtype=bool)
        for tail, departure, head in self._free_rides:
            costs[departure : departure + 1, tail, head] = 0.0  # it may lie at the horizon
        return costs

    def priced_into(self, instance: Instance) -> Instance:
        """The instance with the surcharges among its `ride_costs`."""
        if not self.change_cost:
            return instance
        costs = self.surcharges(instance).swapaxes(0, 1)
        for tail, departure, head, cost in instance.ride_costs or ():
            costs[tail, departure : departure + 1, head] += np.nan if cost is None else cost
        rides = np.nonzero(costs)
        amounts = np.where(np.isnan(costs[rides]), np.array(None), costs[rides])
        rows = zip(*(column.tolist() for column in (*rides, amounts)), strict=True)
        priced = replace(instance, ride_costs=None)
        # The rows are in their normal form, and a check of each would take seconds.
        object.__setattr__(priced, "ride_costs", tuple(rows) or None)
        return priced

    def fingerprint(self, instance: Instance) -> str:
        """Of all that affects a result."""
        if not self.change_cost:
            return instance.fingerprint
        terms = (instance.fingerprint, self.change_cost, self._free_rides)
        return hashlib.sha256(repr(terms).encode()).hexdigest()

    @cached_property
    def _free_rides(self) -> list[tuple[int, int, int]]:
        return sorted(set(_rides(self.earlier)))


def checked_keep(instance: Instance, earlier: Schedule | None, change_cost: Any) -> Keep | None:
    if earlier is None and change_cost is not None:
        raise InputError("change_cost: needs keep, the earlier timetable")
    if earlier is None:
        return None
    require_kind("keep", earlier, Schedule)
    if change_cost is None:
        raise InputError("keep: needs change_cost, the cost of each ride that the earlier timetable lacks")
    change_cost = float(require_amount("change_cost", change_cost))
    if max((cost or 0 for *_, cost in instance.ride_costs or ()), default=0) + change_cost > limits.AMOUNT:
        raise InputError(f"change_cost: with it, a ride costs more than {limits.AMOUNT:,}")
    with located("keep"):
        require_known_stops(earlier, instance)
    return Keep(earlier, change_cost)


def require_known_stops(earlier: Schedule, instance: Instance) -> None:
    """A timetable to keep need not be feasible any more, but it must be one of these hubs and this day."""
    for vehicle, tour in enumerate(earlier.tours):
        for position, (node, step) in enumerate(tour):
            place = f"tours[{vehicle}][{position}]"
            if not 0 <= node <= instance.hubs:
                raise InputError(f"{place}: node {node} is an unknown hub; the nodes are 0..{instance.hubs}")
            if not 0 <= step <= instance.horizon_steps:
                raise InputError(f"{place}: step {step} is outside the horizon 0..{instance.horizon_steps}")


def _rides(schedule: Schedule) -> list[tuple[int, int, int]]:
    return [(tail, departure, head) for tail, departure, head, _ in schedule.rides()]
