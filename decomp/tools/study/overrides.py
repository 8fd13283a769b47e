"""What a study can sweep on any instance: the fleet, the capacities, the promise and the costs."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from instances import limits
from instances.checks import require_amount
from instances.conditions import apply_conditions
from instances.errors import InputError, require_whole
from instances.fleet import VehicleGroup
from instances.instance import Instance

_COSTS = ("vehicle_cost", "cost_per_hour", "cost_per_km")
_AMOUNTS = ("promise_minutes", *_COSTS, "cost_factor")


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Each value that is given replaces the instance's own, for all its vehicles, hubs or parcels.
    `cost_factor` then multiplies every cost."""

    vehicles: int | None = None
    vehicle_capacity: int | None = None
    hub_capacity: int | None = None
    promise_minutes: float | None = None
    vehicle_cost: float | None = None
    cost_per_hour: float | None = None
    cost_per_km: float | None = None
    cost_factor: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if name in _AMOUNTS:
                amount = float(require_amount(name, value))
                # 2 and 2.0 are one cell.
                object.__setattr__(self, name, int(amount) if amount.is_integer() else amount)
            elif name == "vehicles":
                require_whole(name, value, 1, limits.VEHICLES)
            else:
                require_whole(name, value, 0, limits.NUMBER)
        if self.promise_minutes == 0:
            raise InputError("promise_minutes: must be more than 0")

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def applied_to(self, instance: Instance) -> Instance:
        if not self.given():
            return instance
        instance = replace(instance, fleet=self._fleet(instance))
        if self.hub_capacity is not None:
            instance = replace(instance, hub_capacity=self.hub_capacity)
        if self.promise_minutes is not None:
            instance = _with_promise(instance, self.promise_minutes)
        if self.cost_per_km is not None:
            if instance.coordinates is None and self.cost_per_km:
                raise InputError(
                    "cost_per_km: needs coordinates; cost_factor scales the instance's own costs"
                )
            instance = apply_conditions(instance, {"cost_per_km": self.cost_per_km})
        if self.cost_factor is not None:
            if not _has_costs(instance) and self.given().keys().isdisjoint(_COSTS):
                raise InputError("cost_factor: the instance has no costs; give vehicle_cost, for example")
            instance = _with_costs_times(instance, self.cost_factor)
        return instance

    def _fleet(self, instance: Instance) -> list[VehicleGroup]:
        groups = list(instance.fleet or [VehicleGroup(instance.vehicles, instance.vehicle_capacity)])
        if self.vehicles is not None:
            counts = apportioned(self.vehicles, [group.count for group in groups])
            groups = [replace(group, count=count) for group, count in zip(groups, counts, strict=True)]
        if self.vehicle_capacity is not None:
            groups = [replace(group, capacity=self.vehicle_capacity) for group in groups]
        if self.vehicle_cost is not None:
            groups = [replace(group, cost=self.vehicle_cost) for group in groups]
        if self.cost_per_hour is not None:
            step_cost = self.cost_per_hour * instance.step_minutes / 60
            groups = [replace(group, step_cost=step_cost) for group in groups]
        return groups


def apportioned(vehicles: int, shares: Sequence[int]) -> list[int]:
    """Sainte-Laguë's method. Each fleet holds the next smaller one, so the optimum never falls along a
    sweep, and the instance's own number of vehicles gives its own fleet."""
    counts = [0] * len(shares)
    for _ in range(vehicles):
        claims = [share / (2 * count + 1) for share, count in zip(shares, counts, strict=True)]
        counts[claims.index(max(claims))] += 1
    return counts


def _with_promise(instance: Instance, minutes: float) -> Instance:
    """The parcels' own deadlines go, as they would overrule the promise."""
    steps = round(minutes / instance.step_minutes)
    if not math.isclose(steps * instance.step_minutes, minutes):
        raise InputError(
            f"promise_minutes: {minutes:g} is no whole number of steps of {instance.step_minutes:g} minutes"
        )
    new = replace(instance.rounding, promise_minutes=minutes)
    days = [
        new.applied_to(replace(day, allowed_seconds=None))
        if instance.rounding.describes(day)
        else replace(day, deadlines=None)
        for day in instance.scenarios
    ]
    return replace(instance, promise_steps=steps, promise_minutes=minutes, scenarios=days)


def _has_costs(instance: Instance) -> bool:
    return (
        instance.travel_costs is not None
        or any(vehicle.cost or vehicle.step_cost for vehicle in instance.vehicle_types)
        or any(cost for *_, cost in instance.ride_costs or ())
    )


def _with_costs_times(instance: Instance, factor: float) -> Instance:
    costs: dict[str, Any] = {}
    if instance.fleet is not None:
        costs["fleet"] = [
            replace(group, cost=factor * group.cost, step_cost=factor * group.step_cost)
            for group in instance.fleet
        ]
    if instance.travel_costs is not None:
        costs["travel_costs"] = factor * np.array(instance.travel_costs)
    if instance.ride_costs is not None:
        costs["ride_costs"] = [
            (*ride, None if cost is None else factor * cost) for *ride, cost in instance.ride_costs
        ]
    return replace(instance, **costs)
