"""From a parsed file to an instance: which keys it may have, and the shape of each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, create_model

from instances import limits
from instances.errors import InputError, require_whole
from instances.instance import HEADER_KEYS, Instance, Scenario
from instances.keys import Key, keys_of

Shape = TypeVar("Shape", bound=BaseModel)

MISSPELLING_LIKENESS = 0.85
REMARKS = ("comment", "description")


def validated(shape: type[Shape], document: Any) -> Shape:
    """Check a parsed document against its shape, and name the first place that does not fit."""
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
        found = "" if isinstance(first["input"], dict | list) else f", not {first['input']!r:.60}"
        cause = "missing" if first["type"] == "missing" else first["msg"].removeprefix("Value error, ")
        raise InputError(f"{place.lstrip('.') or 'top level'}: {cause}{found}") from None


def shape_of(owner: type, names: Iterable[str]) -> type[BaseModel]:
    """The shape of a document with the named fields of an instance or a scenario."""
    defaults = {field.name: ... if field.default is MISSING else field.default for field in fields(owner)}
    shapes: dict[str, Any] = {name: (keys_of(owner)[name].shape, defaults[name]) for name in names}
    return create_model(owner.__name__, **shapes)


def meant_key(key: str, absent: Iterable[str]) -> str | None:
    """The key of ours that an unknown one looks like a misspelling of."""
    return next(iter(get_close_matches(key.lower(), absent, n=1, cutoff=MISSPELLING_LIKENESS)), None)


def header_from(document: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance`, but for the scenarios."""
    return dict(validated(_header_shape(), _known(document, HEADER_KEYS)))


def days_from(days: Any) -> list[Scenario]:
    """Sizes are checked before shapes, and one day at a time, as every misfit takes memory."""
    if not isinstance(days, list):
        raise InputError(f"scenarios: {'missing' if days is None else 'must be a list'}")
    require_whole("scenarios: number of scenarios", len(days), 1, limits.SCENARIOS)
    parcels = 0
    for index, day in enumerate(days):
        if not isinstance(day, dict):
            raise InputError(f"scenarios[{index}]: must be an object")
        sizes = {name: len(entries) for name, entries in day.items() if isinstance(entries, list)}
        for name, size in sizes.items():
            require_whole(f"scenarios[{index}].{name}: number of parcels", size, 0, limits.PARCELS_PER_DAY)
        parcels += sizes.get("parcels", 0)
    require_whole("scenarios: number of parcels", parcels, 0, limits.PARCELS)
    return scenarios_from(days, lambda day: vars(validated(_day_shape(), _known(day, keys_of(Scenario)))))


def _known(document: Mapping[str, Any], keys: Mapping[str, Key]) -> dict[str, Any]:
    """Without the remarks. Any other key that we do not know may state a rule, so it is refused."""
    for name in document:
        if name not in keys and name not in REMARKS:
            meant = meant_key(name, (key for key in keys if key not in document))
            hint = f"did you mean {meant!r}?" if meant else f"the keys are {', '.join([*keys, *REMARKS])}"
            raise InputError(f"{name}: unknown key; {hint}")
    return {name: value for name, value in document.items() if name in keys}


def scenarios_from(days: Iterable[Mapping[str, Any]], checked: Callable[[Any], Any] = dict) -> list[Scenario]:
    scenarios = []
    for index, arguments in enumerate(days):
        try:
            scenarios.append(Scenario(**checked(arguments)))
        except InputError as error:
            raise InputError(f"scenarios[{index}].{error}") from None
    return scenarios


@cache
def _header_shape() -> type[BaseModel]:
    return shape_of(Instance, HEADER_KEYS)


@cache
def _day_shape() -> type[BaseModel]:
    return shape_of(Scenario, keys_of(Scenario))
