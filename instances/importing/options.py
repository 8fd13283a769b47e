"""How to import."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from instances import limits
from instances.clock_times import DAY, HOUR, ServiceDay, Span, span_of
from instances.conditions_file import Conditions, conditions_of
from instances.errors import InputError, located, require_choice, require_whole
from instances.importing.dates import DATE_ORDERS
from instances.importing.roles import HUB_TERMS, ORDER_SPELLINGS, ROLES
from instances.instance import Instance
from instances.storage import PathLike
from instances.tables.grids import Source
from instances.tables.numbers import DECIMAL_MARKS
from instances.true_times import rounded_down

KM_PER_UNIT = {"m": 0.001, "km": 1.0, "ft": 0.0003048, "mi": 1.609344}
SECONDS_PER_UNIT = {"milliseconds": 0.001, "seconds": 1, "minutes": 60, "hours": HOUR, "days": DAY}
SPEED_KMH = 25.0  # the paper's


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """Checked when made. `microhub import --help` describes each under the flag of the same name."""

    promise_minutes: float = 120
    name: str | None = None
    network: Instance | None = None
    hubs: Source | int | None = None
    shops: Source | None = None
    depot: str | None = None
    travel_times: Source | None = None
    speed: float | None = None
    stop_minutes: float | None = None
    hours: str | None = None
    step_minutes: float = 10
    vehicles: int | None = None
    vehicle_capacity: int | None = None
    hub_capacity: int | None = None
    conditions: PathLike | Mapping[str, Any] | None = None
    test_days: int = 0
    resample: int | None = None
    seed: int = 0
    columns: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    dates: str | None = None
    within: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    utc: bool = False
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    skip_same_hub: bool = False
    strict: bool = True
    walk_km: float = 10  # in the paper's city, a customer can be 9.4 km from every hub
    overlap: str | None = None
    repeated_value: str | None = None

    @classmethod
    def of(cls, network: Instance | None, **settings: Any) -> "ImportOptions":
        """A setting of None is not given. It is then the network's, or else the default."""
        given = {name: value for name, value in settings.items() if value is not None}
        if network is None:
            return cls(**given)
        for name in ("hubs", "depot", "travel_times", "speed", "stop_minutes", "step_minutes"):
            if name in given:
                raise InputError(f"--network: it settles --{name.replace('_', '-')}; leave that out")
        own: dict[str, Any] = {"step_minutes": network.step_minutes}
        own |= {"promise_minutes": network.rounding.promise_minutes, "strict": network.strict is not False}
        own |= {} if network.walk_km is None else {"walk_km": network.walk_km}
        return cls(network=network, **own | given)

    def __post_init__(self) -> None:
        _require_between("--step-minutes", self.step_minutes, 0.1, 1440)
        _require_between("--promise-minutes", self.promise_minutes, self.step_minutes, 10**6)
        _require_between("--speed", self.speed, 0.1, 1000)
        _require_between("--stop-minutes", self.stop_minutes, 0, 1440)
        _require_between("--walk-km", self.walk_km, 0, 1000)
        for flag, number, least, most in (
            ("--vehicles", self.vehicles, 1, limits.VEHICLES),
            ("--vehicle-capacity", self.vehicle_capacity, 0, limits.NUMBER),
            ("--hub-capacity", self.hub_capacity, 0, limits.NUMBER),
            ("--resample", self.resample, 1, limits.SCENARIOS),
        ):
            if number is not None:
                require_whole(flag, number, least, most)
        require_whole("--test-days", self.test_days, 0, limits.SCENARIOS)
        require_whole("--seed", self.seed, 0, 2**63 - 1)
        if isinstance(self.hubs, int):
            require_whole("--hubs", self.hubs, 1, limits.HUBS)
        for flag, value, choices in (
            ("--unit", self.unit, KM_PER_UNIT),
            ("--time-unit", self.time_unit, [*SECONDS_PER_UNIT, "clock"]),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--decimal", self.decimal, DECIMAL_MARKS),
            ("--overlap", self.overlap, ("copies", "distinct")),
            ("--repeated-value", self.repeated_value, ("add", "once")),
        ):
            if value is not None:
                require_choice(flag, value, choices)
        self._check_roles()
        self._check_sources()
        self._check_fleet()
        if self.utc and self.time_zone is None:
            raise InputError("--utc: also give --time-zone, the zone to convert to")
        _ = self.zone, self.service_hours, self.filters, self.circle, self.working_day

    def _check_roles(self) -> None:
        for role in self.columns:
            require_choice("--column", role, ROLES)
        for role in self.fixed:
            require_choice("--fixed", role, ORDER_SPELLINGS)
        for role in self.fixed.keys() & self.columns.keys():
            raise InputError(f"--fixed: {role} is also named by --column; give one of them")
        named = {*self.columns, *self.fixed}
        if "deadline_date" in named and "deadline" not in named:
            raise InputError("--column deadline_date: also give the time of day, as --column deadline=HEADER")
        for role in HUB_TERMS:
            if f"hubs.{role}" in named and (self.hubs is None or isinstance(self.hubs, int)):
                raise InputError(f"--column hubs.{role}: needs a table of hubs, as --hubs FILE")

    def _check_sources(self) -> None:
        if self.hubs is None and self.travel_times is None and self.network is None:
            raise InputError(
                "--hubs: missing; give a table of hubs, the number of hubs to place, or --network"
            )
        if self.travel_times is not None and (self.speed, self.stop_minutes) != (None, None):
            raise InputError("--travel-times: the matrix replaces --speed and --stop-minutes; leave them out")
        if self.travel_times is not None and isinstance(self.hubs, int):
            raise InputError("--travel-times: a matrix needs known hubs; give --hubs a table, not a number")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding: {self.encoding!r} is unknown; try utf-8 or cp1252") from None

    def _check_fleet(self) -> None:
        if self.vehicles is None and self.vehicle_capacity is None:
            return
        flag = "--vehicle-capacity" if self.vehicles is None else "--vehicles"
        if self.working_day is not None and self.working_day.fleet is not None:
            raise InputError(f"{flag}: the [[fleet]] of --conditions settles it; give one of them")
        if self.network is not None and self.network.fleet is not None:
            raise InputError(
                f"{flag}: the fleet of --network has shifts, breaks, costs or several types; "
                "give another as [[fleet]] in --conditions"
            )

    @cached_property
    def working_day(self) -> Conditions | None:
        return None if self.conditions is None else conditions_of(self.conditions)

    @cached_property
    def zone(self) -> ZoneInfo | None:
        try:
            return None if self.time_zone is None else ZoneInfo(self.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f"--time-zone: {self.time_zone!r} is not a name like Europe/Berlin") from None

    @cached_property
    def filters(self) -> list[tuple[str, str, str]]:
        """Of `--where`: the column, "=" or "!=", and the value."""
        found = [re.fullmatch(r"\s*(.+?)\s*(!?=)(.*)", condition) for condition in self.where]
        if not all(found):
            raise InputError(
                f"--where: must be COLUMN=VALUE or COLUMN!=VALUE, not {self.where[found.index(None)]!r}"
            )
        return [(match[1], match[2], match[3]) for match in found if match]

    @cached_property
    def circle(self) -> tuple[float, float, float] | None:
        if self.within is None:
            return None
        with suppress(ValueError):
            first, second, radius = map(float, self.within.split(","))
            if math.isfinite(first + second) and radius > 0:
                return first, second, radius
        raise InputError(f"--within: must be LAT,LON,KM or X,Y,KM, not {self.within!r}")

    @cached_property
    def service_hours(self) -> Span | None:
        if self.hours is None:
            if self.network is None or self.network.start_time is None:
                return None
            day = ServiceDay.of(self.network)
            return Span(day.start, min(day.seconds_at(day.steps), day.start + DAY))
        with located(f"--hours: {self.hours!r:.60}"):
            span = span_of(self.hours)
            if span.start >= DAY or span.start % 60 or span.end - span.start > DAY:
                raise InputError("must start on a whole minute of the day, and last at most 24 hours")
        return span

    @cached_property
    def day_begins(self) -> float:
        """In seconds from midnight. If the service runs past midnight, a new day begins when it has ended."""
        start, end = self.service_hours or (0, 0)
        return max(0.0, start + 60 * self.step_minutes * self.whole_steps((end - start) / 60) - DAY)

    @property
    def speed_kmh(self) -> float:
        return self.speed or SPEED_KMH

    def columns_of(self, prefix: str) -> dict[str, str]:
        """What --column chooses for the table whose roles have this prefix."""
        return {
            role.removeprefix(prefix): header
            for role, header in self.columns.items()
            if role.startswith(prefix)
        }

    def whole_steps(self, minutes: float) -> int:
        return int(rounded_down(minutes / self.step_minutes))


def _require_between(flag: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{flag}: must be from {least:g} to {most:g}, not {value:g}")
