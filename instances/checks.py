"""Checks that several keys share. Each returns the value as Python's own numbers and tuples."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, Protocol

import numpy as np

from instances import limits
from instances.arrays import Floats
from instances.errors import InputError, require_choice, require_list, require_real, require_whole
from instances.keys import Check


class Sizes(Protocol):
    """What a check may ask of the instance that is being made."""

    @property
    def hubs(self) -> int: ...

    @property
    def horizon_steps(self) -> int: ...

    @property
    def travel_steps(self) -> Any: ...


def whole_number(least: int, most: int) -> Check:
    return lambda place, given, _: require_whole(place, given, least, most)


def require_amount(place: str, given: Any) -> float:
    """A value or a cost."""
    if isinstance(given, bool) or not 0 <= require_real(place, given) <= limits.AMOUNT:
        raise InputError(f"{place}: must be a number from 0 to {limits.AMOUNT:,}, not {given}")
    return abs(float(given))  # -0.0 would give another fingerprint


def require_amounts(place: str, amounts: Floats) -> None:
    for position in np.argwhere(~((amounts >= 0) & (amounts <= limits.AMOUNT)))[:1]:
        require_amount(place + "".join(f"[{index}]" for index in position), amounts[tuple(position)])


def require_sequence(place: str, given: Any) -> tuple[Any, ...]:
    """Text and dicts can be iterated too, but nobody means them as lists."""
    if isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", 1) == 0:
        raise InputError(f"{place}: must be a list, not {given!r:.60}")
    return require_list(place, given)


def require_span(place: str, given: Any, horizon: int) -> tuple[int, int]:
    """A first and a last step. The first lies within the day."""
    ends = require_sequence(place, given)
    if len(ends) != 2:
        raise InputError(f"{place}: must be two steps, the first and the last, not {given!r:.60}")
    first, last = (require_whole(place, end, 0, limits.NUMBER) for end in ends)
    if last < first:
        raise InputError(f"{place}: ends at step {last}, before it begins at step {first}")
    if first > horizon:
        raise InputError(f"{place}: begins at step {first}, after the horizon of {horizon} steps")
    return first, last


def require_entry(place: str, given: Any, kind: type) -> dict[str, Any]:
    """The fields of a nested entry, which is given as a `kind` or as a dict in the form of the files."""
    if isinstance(given, kind):
        return dict(vars(given))
    by_key = {field.metadata.get("key", field.name): field for field in fields(kind)}
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: must be an object with the keys {', '.join(by_key)}, not {given!r:.60}")
    for key in given:
        require_choice(place, key, by_key)
    for key, field in by_key.items():
        if key not in given and field.default is MISSING:
            raise InputError(f"{place}.{key}: missing")
    return {field.name: given.get(key, field.default) for key, field in by_key.items()}
