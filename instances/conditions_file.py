"""The shape of a conditions file, which speaks in clock times and plain units."""

import os
import re
import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field, PlainValidator, StrictBool, StrictStr, model_validator

from instances import limits, storage
from instances.documents import validated
from instances.errors import InputError, located, require_choice
from instances.extras import checked_start_time
from instances.storage import PathLike

CONDITIONS_FORMAT = "microhub-conditions"
CONDITIONS_VERSION = 1
LARGEST_FACTOR = 100

_CLOCK_TIME = r"\s*(\d\d?):([0-5]\d)\s*"
_DASH = "[-\N{EN DASH}\N{EM DASH}]"


class Hours(NamedTuple):
    """A range of clock times, in minutes after midnight."""

    first: int
    last: int


def clock_minutes(text: str) -> int:
    hours, minutes = map(int, text.split(":"))
    return 60 * hours + minutes


def _hours(given: object) -> Hours:
    if not isinstance(given, str) or not re.fullmatch(_CLOCK_TIME + _DASH + _CLOCK_TIME, given):
        raise ValueError('must be two clock times in one string, such as "08:00-16:30"')
    hours = Hours(*map(clock_minutes, re.split(_DASH, given)))
    if hours.last < hours.first:
        raise ValueError('must end after it begins (2 a.m. on the next day is "26:00")')
    return hours


Range = Annotated[Hours, PlainValidator(_hours)]
Count = Annotated[int, Field(strict=True, ge=0, le=limits.NUMBER)]
Amount = Annotated[float, Field(strict=True, ge=0, le=limits.AMOUNT, allow_inf_nan=False)]


class _Table(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def refuse_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            raise ValueError("must be a table of keys and values")
        for key in table:
            require_choice("key", key, (field.alias or name for name, field in cls.model_fields.items()))
        return dict(table)


class BreakTable(_Table):
    minutes: Annotated[Amount, Field(gt=0)]
    start: Range


class FleetTable(_Table):
    count: Count
    capacity: Count
    shift: Range | None = None
    rest: BreakTable | None = Field(None, alias="break")
    cost: Amount = 0
    cost_per_hour: Amount = 0


class RushHourTable(_Table):
    hours: Range
    factor: Annotated[float, Field(strict=True, ge=1, le=LARGEST_FACTOR, allow_inf_nan=False)]


class HubTable(_Table):
    capacity: Count | None = None
    hours: Range | None = None


class RideTable(_Table):
    tail: StrictStr = Field(alias="from")
    head: StrictStr = Field(alias="to")
    both_ways: StrictBool = False
    hours: Range | None = None
    cost: Amount | None = None
    forbidden: StrictBool = False

    @model_validator(mode="after")
    def require_one_effect(self) -> "RideTable":
        if self.forbidden == (self.cost is not None):
            raise ValueError("give either a cost or forbidden = true")
        return self


class Conditions(_Table):
    start_time: StrictStr | None = None
    cost_per_km: Amount | None = None
    collection_minutes: Amount | None = None
    fleet: list[FleetTable] | None = None
    rush_hours: list[RushHourTable] | None = None
    hubs: dict[StrictStr, HubTable] = {}
    rides: list[RideTable] | None = None


def conditions_of(source: PathLike | Mapping[str, Any]) -> Conditions:
    """Those of a TOML file, or of a mapping with the same keys."""
    if isinstance(source, Mapping):
        with located(place_of(source)):
            return _checked({"format": CONDITIONS_FORMAT, "version": CONDITIONS_VERSION, **source})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"conditions: must be a path or a mapping, not {type(source).__name__}")
    text = storage.read_text(source)
    with located(source):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"broken TOML: {error}") from None
        return _checked(document)


def place_of(source: object) -> object:
    """What a message calls these conditions."""
    return "conditions" if isinstance(source, Mapping) else source


def _checked(document: Mapping[str, Any]) -> Conditions:
    storage.require_format(document, CONDITIONS_FORMAT, CONDITIONS_VERSION)
    tables = {key: value for key, value in document.items() if key not in ("format", "version")}
    conditions = validated(Conditions, tables)
    if conditions.start_time is not None:
        checked_start_time("start_time", conditions.start_time, None)
    return conditions
