"""The vehicles on offer, with their capacities, shifts, breaks and costs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from instances import limits
from instances.checks import Sizes, require_amount, require_entry, require_sequence, require_span
from instances.errors import InputError, require_whole


@dataclass(frozen=True)
class Break:
    """The vehicle stands for `steps` steps, beginning at a step from `start[0]` to `start[1]`."""

    steps: int
    start: tuple[int, int]


@dataclass(frozen=True)
class VehicleType:
    """All that the rules say about one vehicle."""

    capacity: int
    shift: tuple[int, int]
    rest: Break | None = None
    cost: float = 0.0
    step_cost: float = 0.0


@dataclass(frozen=True)
class VehicleGroup:
    """An entry of `fleet`: `count` equal vehicles. Without a shift they may drive all day."""

    count: int
    capacity: int
    shift: tuple[int, int] | None = None
    rest: Break | None = field(default=None, metadata={"key": "break"})
    cost: float = 0.0
    step_cost: float = 0.0

    def vehicle_type(self, horizon: int) -> VehicleType:
        return VehicleType(self.capacity, self.shift or (0, horizon), self.rest, self.cost, self.step_cost)


def checked_fleet(place: str, given: Any, sizes: Sizes) -> tuple[VehicleGroup, ...]:
    """Empty groups are left out, and equal neighbours are joined."""
    groups: list[VehicleGroup] = []
    for index, entry in enumerate(require_sequence(place, given)):
        group = _checked_group(f"{place}[{index}]", entry, sizes.horizon_steps)
        if groups and replace(groups[-1], count=group.count) == group:
            groups[-1] = replace(group, count=groups[-1].count + group.count)
        elif group.count:
            groups.append(group)
    require_whole(f"{place}: number of vehicles", sum(group.count for group in groups), 1, limits.VEHICLES)
    types = {group.vehicle_type(sizes.horizon_steps) for group in groups}
    arcs = sizes.hubs**2 * sizes.horizon_steps * len(types)
    require_whole(f"{place}: hubs x hubs x steps x types of vehicle", arcs, 1, limits.NETWORK_ARCS)
    return tuple(groups)


def is_plain(fleet: Sequence[VehicleGroup]) -> bool:
    """Whether a count and a capacity say all."""
    return len(fleet) == 1 and fleet[0] == VehicleGroup(fleet[0].count, fleet[0].capacity)


def _checked_group(place: str, given: Any, horizon: int) -> VehicleGroup:
    entry = require_entry(place, given, VehicleGroup)
    return VehicleGroup(
        count=require_whole(f"{place}.count", entry["count"], 0, limits.VEHICLES),
        capacity=require_whole(f"{place}.capacity", entry["capacity"], 0, limits.NUMBER),
        shift=_checked_shift(f"{place}.shift", entry["shift"], horizon),
        rest=_checked_break(f"{place}.break", entry["rest"], horizon),
        cost=require_amount(f"{place}.cost", entry["cost"]),
        step_cost=require_amount(f"{place}.step_cost", entry["step_cost"]),
    )


def _checked_shift(place: str, given: Any, horizon: int) -> tuple[int, int] | None:
    if given is None:
        return None
    start, end = require_span(place, given, horizon)
    shift = (start, min(end, horizon))
    return None if shift == (0, horizon) else shift


def _checked_break(place: str, given: Any, horizon: int) -> Break | None:
    if given is None:
        return None
    entry = require_entry(place, given, Break)
    steps = require_whole(f"{place}.steps", entry["steps"], 1, limits.NUMBER)
    earliest, latest = require_span(f"{place}.start", entry["start"], horizon)
    if latest + steps > horizon:
        raise InputError(
            f"{place}: a break of {steps} steps that starts at step {latest} ends after the horizon of "
            f"{horizon} steps"
        )
    return Break(steps, (earliest, latest))
