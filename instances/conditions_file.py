"""The shape of a conditions file, which speaks in clock times and plain units."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, PlainValidator, StrictBool, StrictStr, model_validator

from instances import limits, storage
from instances.clock_times import DAY, Span, span_of
from instances.documents import validated
from instances.errors import InputError, located, require_choice
from instances.extras import checked_start_time
from instances.keys import Entries
from instances.storage import PathLike

CONDITIONS_FORMAT = "microhub-conditions"
CONDITIONS_VERSION = 1
LARGEST_FACTOR = 100


def _span(given: object, equal_ends: float = DAY) -> Span:
    if not isinstance(given, str):
        raise ValueError('must be two clock times in one string, such as "08:00-16:30"')
    return span_of(given, equal_ends=equal_ends)


def _plain(given: object) -> object:
    """A sweep over `np.arange` gives NumPy's own numbers."""
    return given.item() if isinstance(given, np.generic) else given


Range = Annotated[Span, PlainValidator(_span)]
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
        return {key: _plain(value) for key, value in table.items()}


class BreakTable(_Table):
    minutes: Annotated[Amount, Field(gt=0)]
    start: Annotated[Span, PlainValidator(lambda given: _span(given, equal_ends=0))]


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
    fleet: Entries[FleetTable] | None = None
    rush_hours: Entries[RushHourTable] | None = None
    hubs: dict[StrictStr, HubTable] = {}
    rides: Entries[RideTable] | None = None


def conditions_of(source: PathLike | Mapping[str, Any]) -> Conditions:
    """Those of a TOML file, or of a mapping with the same keys."""
    if isinstance(source, Mapping):
        with located(place_of(source)):
            return _checked({"format": CONDITIONS_FORMAT, "version": CONDITIONS_VERSION, **source})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"conditions: must be a path or a mapping, not {type(source).__name__}")
    document = storage.read_toml(source)
    with located(source):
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
