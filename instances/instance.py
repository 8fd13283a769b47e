"""An instance: the network, the fleet and the days that may come."""

import hashlib
import json
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import StrictBool, StrictFloat, StrictStr

from instances import extras, limits, network, renumbering
from instances.arrays import Floats, Ints, read_only
from instances.checks import whole_number
from instances.errors import InputError, require_kind
from instances.fleet import VehicleGroup, VehicleType, checked_fleet, is_plain
from instances.keys import Entries, Key, Stored, Whole, file_form, keys_of, optional
from instances.scenario import COLUMNS, Scenario, checked_scenarios
from instances.true_times import Rounding, clock_text, rounded_down

__all__ = ["Floats", "Instance", "Ints", "Scenario"]

Extra = partial(Key, affects_results=False)
Condition = partial(Key, version=2)
Point = tuple[StrictFloat, StrictFloat]

_FROM_FLEET: Any = None  # the default of a number that `fleet` may give instead


@dataclass(frozen=True, kw_only=True)
class Instance:
    """The two-stage problem, checked when made. Node 0 is the depot and nodes 1..n are hubs.

    `node_names` and `coordinates` (x and y in km) have an entry per node, the depot first.
    `projection_centre` is the latitude and longitude at which x and y are 0, and `start_time` the clock
    time of step 0, as "HH:MM".

    `travel_minutes` and `promise_minutes` are the true times from which the steps were rounded, and `strict`
    says whether the promise counts from the true time at which a parcel is ready. `walk_km` is the longest
    walk to a hub that the import allowed.

    `fleet` takes the place of `vehicles` and `vehicle_capacity`, which then become the number of all vehicles
    and the largest capacity. Entries of `fleet` and `travel_periods` may be dicts, as in a file.
    """

    travel_steps: Annotated[
        Sequence[Sequence[int]],
        Key(network.checked_travel, Entries[Entries[Whole]], Stored.DATASET, renumber=renumbering.matrix),
    ]
    horizon_steps: Annotated[int, Key(network.checked_horizon, Whole)]
    promise_steps: Annotated[int, Key(whole_number(1, limits.NUMBER), Whole)]
    vehicles: Annotated[
        int, Key(optional(whole_number(1, limits.VEHICLES)), Whole | None, replaced_by="fleet")
    ] = _FROM_FLEET
    vehicle_capacity: Annotated[
        int, Key(optional(whole_number(0, limits.NUMBER)), Whole | None, replaced_by="fleet")
    ] = _FROM_FLEET
    hub_capacity: Annotated[
        int | Sequence[int], Key(network.checked_hub_capacity, list_version=2, renumber=renumbering.per_hub)
    ]
    scenarios: Annotated[
        Sequence[Scenario], Key(checked_scenarios, stored=Stored.OWN_LAYOUT, renumber=renumbering.days)
    ]

    name: Annotated[str, Extra(extras.checked_name, StrictStr)] = "instance"
    step_minutes: Annotated[float, Extra(extras.checked_minutes, StrictFloat)] = 10
    node_names: Annotated[
        Sequence[str] | None,
        Extra(optional(extras.checked_node_names), Entries[StrictStr] | None, renumber=renumbering.per_node),
    ] = None
    coordinates: Annotated[
        Sequence[Sequence[float]] | None,
        Extra(
            optional(extras.checked_coordinates),
            Entries[Point] | None,
            Stored.DATASET,
            renumber=renumbering.per_node,
        ),
    ] = None
    start_time: Annotated[str | None, Extra(optional(extras.checked_start_time), StrictStr | None)] = None
    projection_centre: Annotated[
        Sequence[float] | None, Extra(optional(extras.checked_centre), Point | None)
    ] = None
    travel_minutes: Annotated[
        Sequence[Sequence[float]] | None,
        Extra(optional(network.checked_travel_minutes), stored=Stored.DATASET, renumber=renumbering.matrix),
    ] = field(default=None, compare=False)
    promise_minutes: Annotated[float | None, Extra(optional(extras.checked_minutes), StrictFloat | None)] = (
        None
    )
    strict: Annotated[bool | None, Extra(optional(extras.checked_flag), StrictBool | None)] = field(
        default=None, compare=False
    )
    walk_km: Annotated[float | None, Extra(optional(extras.checked_km), StrictFloat | None)] = field(
        default=None, compare=False
    )

    fleet: Annotated[Sequence[Any] | None, Condition(optional(checked_fleet), stored=Stored.JSON_TEXT)] = None
    hub_hours: Annotated[
        Sequence[Sequence[int]] | None,
        Condition(optional(network.checked_hub_hours), stored=Stored.DATASET, renumber=renumbering.per_hub),
    ] = None
    travel_periods: Annotated[
        Sequence[Any] | None,
        Condition(optional(network.checked_periods), stored=Stored.JSON_TEXT, renumber=renumbering.periods),
    ] = None
    travel_costs: Annotated[
        Sequence[Sequence[float]] | None,
        Condition(optional(network.checked_travel_costs), stored=Stored.DATASET, renumber=renumbering.matrix),
    ] = None
    ride_costs: Annotated[
        Sequence[network.RideCost] | None,
        Condition(optional(network.checked_ride_costs), stored=Stored.JSON_TEXT, renumber=renumbering.rides),
    ] = None
    collection_steps: Annotated[int, Condition(whole_number(0, limits.NUMBER))] = 0

    # `dataclasses.replace` passes on the old `vehicles` and `vehicle_capacity`. This copy of them tells those
    # from new ones, so that a new fleet overrules the old numbers and a new number is never ignored.
    _inherited: tuple[int, int] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        """Every field becomes Python's own numbers, strings and tuples. So equal instances compare equal,
        stay as checked, and can be written."""
        for name, key in keys_of(Instance).items():
            self._set(name, key.check(name, getattr(self, name), self))
        if self.fleet is not None:
            self._count_fleet(self.fleet)
        for name in ("vehicles", "vehicle_capacity"):
            if getattr(self, name) is None:
                raise InputError(f"{name}: missing; give vehicles and vehicle_capacity, or a fleet")
        self._set("_inherited", (self.vehicles, self.vehicle_capacity))
        if rounded_down(self.rounding.promise_minutes / self.step_minutes) != self.promise_steps:
            self._follow_promise_steps()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _follow_promise_steps(self) -> None:
        """`promise_steps` has been changed. The deadlines that the old promise gave must not overrule it."""
        old = self.rounding
        self._set("promise_minutes", self.promise_steps * self.step_minutes)
        days = [self.rounding.applied_to(day) if old.describes(day) else day for day in self.scenarios]
        self._set("scenarios", checked_scenarios("scenarios", days, self))

    def _count_fleet(self, fleet: Sequence[VehicleGroup]) -> None:
        total = sum(group.count for group in fleet)
        capacities = {group.capacity for group in fleet}
        old_total, old_capacity = self._inherited or (None, None)
        if self.vehicles not in (None, old_total, total):
            raise InputError(f"vehicles: fleet takes its place, and has {total} vehicle(s); give one of them")
        if self.vehicle_capacity not in (None, old_capacity) and capacities != {self.vehicle_capacity}:
            raise InputError(
                "vehicle_capacity: fleet takes its place, with other capacities; give one of them"
            )
        self._set("vehicles", total)
        self._set("vehicle_capacity", max(capacities))
        if is_plain(fleet):
            self._set("fleet", None)

    @property
    def hubs(self) -> int:
        return len(self.travel_steps) - 1

    @cached_property
    def vehicle_types(self) -> tuple[VehicleType, ...]:
        """An entry for each vehicle, in the order of a schedule's tours."""
        fleet = self.fleet or [VehicleGroup(self.vehicles, self.vehicle_capacity)]
        return tuple(group.vehicle_type(self.horizon_steps) for group in fleet for _ in range(group.count))

    @cached_property
    def hub_capacities(self) -> Ints:
        """The places at each node. The depot has none."""
        capacities = np.zeros(self.hubs + 1, np.int64)
        capacities[1:] = self.hub_capacity
        return read_only(capacities)

    @cached_property
    def opening_hours(self) -> Ints:
        """The first and the last step at which a vehicle may be at each node."""
        all_day = (0, self.horizon_steps)
        return read_only(np.array([all_day, *(self.hub_hours or [all_day] * self.hubs)], np.int64))

    @cached_property
    def travel(self) -> Ints:
        """`travel_steps` as a read-only array."""
        return read_only(np.array(self.travel_steps, np.int64))

    @property
    def true_travel_minutes(self) -> Floats:
        """What a factor on the travel times acts on."""
        return np.array(self.travel_minutes or self.travel * self.step_minutes, float)

    def travel_at(self, step: int) -> Ints:
        """The travel times that hold for a departure at `step`."""
        return self._period_travel[bisect_right(self._period_starts, step)]

    @cached_property
    def _period_starts(self) -> list[int]:
        return [period.from_step for period in self.travel_periods or ()]

    @cached_property
    def _period_travel(self) -> list[Ints]:
        later = (np.array(period.travel_steps, np.int64) for period in self.travel_periods or ())
        return [self.travel, *map(read_only, later)]

    def ride_cost(self, tail: int, departure: int, head: int) -> float | None:
        """What `ride_costs` adds for each vehicle on a ride, or None if it forbids the ride."""
        return self._cost_by_ride.get((tail, departure, head), 0.0)

    @cached_property
    def _cost_by_ride(self) -> Mapping[tuple[int, int, int], float | None]:
        return {(tail, departure, head): cost for tail, departure, head, cost in self.ride_costs or ()}

    @cached_property
    def probabilities(self) -> Floats:
        if self.scenarios[0].probability is None:
            return np.full(len(self.scenarios), 1 / len(self.scenarios))
        return np.array([scenario.probability for scenario in self.scenarios], float)

    @property
    def expected_parcels(self) -> float:
        return self.expectation([len(scenario.parcels) for scenario in self.scenarios])

    @cached_property
    def expected_value(self) -> float:
        """The expected value of all parcels that are ordered."""
        if "values" not in self.conditions:
            return self.expected_parcels
        return self.expectation([math.fsum(self.values_of(scenario)) for scenario in self.scenarios])

    def expectation(self, per_scenario: ArrayLike) -> float:
        """The probability-weighted mean, summed in a way that no order of terms can change."""
        values = np.asarray(per_scenario, float)
        if self.scenarios[0].probability is None:
            return math.fsum(values) / len(values)
        return math.fsum(self.probabilities * values)

    def deadline(self, release: Any) -> Any:
        """The step by which the promise has a parcel at its destination; takes a number or an array."""
        return np.minimum(release + self.promise_steps, self.horizon_steps)

    def deadlines_of(self, scenario: Scenario) -> Ints:
        """The step at which each parcel of a day must be at its destination."""
        if scenario.deadlines is None:
            return self.deadline(scenario.parcels[:, 2])
        return np.minimum(scenario.deadlines, self.horizon_steps)

    @property
    def rounding(self) -> Rounding:
        promise = self.promise_minutes or self.promise_steps * self.step_minutes
        return Rounding(self.step_minutes, self.horizon_steps, promise, bool(self.strict))

    def values_of(self, scenario: Scenario) -> Floats:
        return np.ones(len(scenario.parcels)) if scenario.values is None else scenario.values

    def with_days(self, scenarios: Sequence[Scenario]) -> "Instance":
        """The same network and fleet with other, equally likely days."""
        # Methods call this for every day, so the setting is not checked again.
        other = object.__new__(type(self))
        for own in fields(self):
            other._set(own.name, getattr(self, own.name))
        days = [replace(scenario, probability=None) for scenario in scenarios]
        other._set("scenarios", checked_scenarios("scenarios", days, other))
        return other

    def renumbered(self, order: Ints) -> "Instance":
        """The same instance in other numbers: its node n is this one's `order[n]`. The depot stays first."""
        changes = {
            name: key.renumber(getattr(self, name), order)
            for name, key in keys_of(Instance).items()
            if key.renumber is not None and getattr(self, name) is not None
        }
        return replace(self, **changes)

    def require_same_setting(self, other: "Instance", place: str) -> None:
        """Refuse an instance whose days cannot stand in for this one's."""
        require_kind(place, other, Instance)
        for name, key in HEADER_KEYS.items():
            if key.affects_results and getattr(self, name) != getattr(other, name):
                raise InputError(f"{place}: {name}: differs from that of the instance")

    def node_name(self, node: int) -> str:
        if self.node_names is not None:
            return self.node_names[node]
        return f"hub {node}" if node else "depot"

    def km_between(self, tail: int, head: int) -> float | None:
        """The straight line between two nodes, or None if they have no positions."""
        return None if self.coordinates is None else math.dist(self.coordinates[tail], self.coordinates[head])

    def clock_time(self, step: int) -> str:
        """A step as "HH:MM" or "HH:MM:SS", counted from `start_time` or else from 00:00."""
        hours, minutes = map(int, (self.start_time or "0:0").split(":"))
        return clock_text(60 * (60 * hours + minutes + step * self.step_minutes))

    def header(self) -> dict[str, Any]:
        """Every field that is set, in the form of the files, but for the scenarios."""
        return {name: file_form(getattr(self, name)) for name in HEADER_KEYS if self._is_set(name)}

    def _is_set(self, name: str) -> bool:
        key = HEADER_KEYS[name]
        if key.replaced_by is not None and self._is_set(key.replaced_by):
            return False
        # Files of version 1 spell out their defaults.
        unset = getattr(Instance, name) if key.version > 1 else None
        return bool(getattr(self, name) != unset)

    @cached_property
    def _versions(self) -> Mapping[str, int]:
        """The version that each key in use needs."""
        versions = {
            name: key.version_for(getattr(self, name))
            for name, key in HEADER_KEYS.items()
            if self._is_set(name)
        }
        for name, column in COLUMNS.items():
            if any(getattr(scenario, name) is not None for scenario in self.scenarios):
                versions[name] = column.version
        return versions

    @cached_property
    def conditions(self) -> frozenset[str]:
        """The keys in use that go beyond the model of version 1."""
        return frozenset(name for name, version in self._versions.items() if version > 1)

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of all that affects a result. Names, coordinates and clock times do not."""
        setting = {name: value for name, value in self.header().items() if HEADER_KEYS[name].affects_results}
        digest = hashlib.sha256()
        if not self.conditions:
            # Released checkpoints hold the digest of this layout: the single numbers, then the matrix.
            for value in (self.hubs, *sorted(setting.values(), key=np.ndim)):
                digest.update(np.array(value, "<i8").tobytes())
        else:
            digest.update(json.dumps([setting, sorted(self.conditions)], sort_keys=True).encode())
        digest.update(self.probabilities.astype("<f8").tobytes())
        columns = [key for name, key in COLUMNS.items() if name in self._versions and key.affects_results]
        for scenario in self.scenarios:
            digest.update(np.append(len(scenario.parcels), scenario.parcels).astype("<i8").tobytes())
            for column in columns:
                digest.update(column.in_effect(self, scenario).astype("<f8").tobytes())
        return digest.hexdigest()


HEADER_KEYS = {name: key for name, key in keys_of(Instance).items() if key.stored is not Stored.OWN_LAYOUT}
