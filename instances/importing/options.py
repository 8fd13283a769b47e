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
from instances.conditions_file import Conditions, conditions_of
from instances.errors import InputError, require_choice, require_whole
from instances.importing.frames import Frame
from instances.importing.grids import Grid, read_grids
from instances.instance import Instance
from instances.storage import PathLike

KM_PER_UNIT = {"m": 0.001, "km": 1.0, "ft": 0.0003048, "mi": 1.609344}
DAY_SECONDS = 86_400
SECONDS_PER_UNIT = {"seconds": 1, "minutes": 60, "hours": 3600, "days": DAY_SECONDS}
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """Checked when made. `microhub import --help` describes each under the flag of the same name."""

    promise_minutes: float = 120
    name: str | None = None
    network: Instance | None = None
    hubs: PathLike | int | None = None
    shops: PathLike | None = None
    depot: str | None = None
    travel_times: PathLike | None = None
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
    strict: bool = False
    # No flags. A trial of other options reads only so many orders of a file, and opens none anew.
    trial_rows: int | None = None
    opened: dict[PathLike, list[Grid]] = field(default_factory=dict, compare=False, repr=False)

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
        own["promise_minutes"] = network.promise_steps * network.step_minutes
        return cls(network=network, **own | given)

    def __post_init__(self) -> None:
        _require_between("--step-minutes", self.step_minutes, 0.1, 1440)
        _require_between("--promise-minutes", self.promise_minutes, self.step_minutes, 10**6)
        _require_between("--speed", self.speed, 0.1, 1000)
        _require_between("--stop-minutes", self.stop_minutes, 0, 1440)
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
            ("--time-unit", self.time_unit, SECONDS_PER_UNIT),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--decimal", self.decimal, DECIMAL_MARKS),
        ):
            if value is not None:
                require_choice(flag, value, choices)
        self._check_sources()
        self._check_fleet()
        if self.utc and self.time_zone is None:
            raise InputError("--utc: also give --time-zone, the zone to convert to")
        for role in self.fixed.keys() & self.columns.keys():
            raise InputError(f"--fixed: {role} is also named by --column; give one of them")
        _ = self.zone, self.service_seconds, self.filters, self.circle, self.working_day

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
    def service_seconds(self) -> tuple[int, float] | None:
        """Start and end of service, from midnight. An end at or before the start is on the next day."""
        if self.hours is None and self.network is not None and self.network.start_time is not None:
            hours, minutes = map(int, self.network.start_time.split(":"))
            start, length = 3600 * hours + 60 * minutes, 60 * self.network.horizon_steps * self.step_minutes
            return start, start + min(length, DAY_SECONDS)
        if self.hours is None:
            return None
        clock = r"\s*([01]?\d|2[0-4])(?::([0-5]\d))?\s*"
        found = re.fullmatch(f"{clock}[-\N{EN DASH}]{clock}", self.hours)
        parts = [int(part or 0) for part in found.groups()] if found else [24, 0, 0, 0]
        start, end = 3600 * parts[0] + 60 * parts[1], 3600 * parts[2] + 60 * parts[3]
        if start >= DAY_SECONDS or end > DAY_SECONDS:
            raise InputError(f"--hours: must be a span such as 08:00-18:00, not {self.hours!r}")
        return start, end if end > start else end + DAY_SECONDS

    def grids(self, path: PathLike) -> list[Grid]:
        if path not in self.opened:
            self.opened[path] = [path.grid()] if isinstance(path, Frame) else read_grids(path, self.encoding)
        return self.opened[path]

    def whole_steps(self, minutes: float) -> int:
        return math.floor(minutes / self.step_minutes + 1e-9)


def _require_between(flag: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{flag}: must be from {least:g} to {most:g}, not {value:g}")
