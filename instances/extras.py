"""The keys that tie an instance to a city and a clock. They affect no result."""

import math
import re
from typing import Any

from instances import limits
from instances.checks import Sizes
from instances.errors import InputError, require_kind, require_list, require_real

_CLOCK_TIME = r"([01]?\d|2[0-3]):[0-5]\d"


def checked_name(place: str, given: Any, _: object) -> str:
    return "instance" if given is None else _text(given)


def checked_minutes(place: str, given: Any, _: object) -> float:
    minutes = require_real(place, given)
    if not 0 < minutes <= limits.NUMBER:
        raise InputError(f"{place}: must be a positive number, not {minutes}")
    return minutes


def checked_km(place: str, given: Any, _: object) -> float:
    km = require_real(place, given)
    if not 0 <= km <= limits.NUMBER:
        raise InputError(f"{place}: must be a number from 0, not {km}")
    return km


def checked_flag(place: str, given: Any, _: object) -> bool:
    require_kind(place, given, bool)
    return given


def checked_node_names(place: str, given: Any, sizes: Sizes) -> tuple[str, ...]:
    return tuple(map(_text, _per_node(place, given, sizes)))


def checked_coordinates(place: str, given: Any, sizes: Sizes) -> tuple[tuple[float, ...], ...]:
    points = enumerate(_per_node(place, given, sizes))
    return tuple(_point(f"{place}[{node}]", point) for node, point in points)


def checked_start_time(place: str, given: Any, _: object) -> str:
    if not isinstance(given, str) or not re.fullmatch(_CLOCK_TIME, given):
        raise InputError(f"{place}: must be a clock time such as 08:30, not {given!r}")
    return str(given)


def checked_centre(place: str, given: Any, _: object) -> tuple[float, ...]:
    centre = _point(place, given)
    if abs(centre[0]) > 90 or abs(centre[1]) > 180:
        raise InputError(f"{place}: must be a latitude and a longitude, not {centre}")
    return centre


def checked_date(place: str, given: Any, _: object) -> str:
    return _text(given)


def texts(entries: tuple[Any, ...]) -> tuple[str, ...]:
    """A day is checked again whenever it is copied, so plain text is passed quickly."""
    if set(map(type, entries)) <= {str} and (joined := "".join(entries)).isascii() and "\0" not in joined:
        return entries
    return tuple(map(_text, entries))


def _text(value: object) -> str:
    """As every file can hold it: in UTF-8, and with no zero at its end."""
    raw = value if isinstance(value, bytes) else str(value).encode(errors="replace")
    return raw.decode(errors="replace").rstrip("\0")


def _per_node(place: str, given: Any, sizes: Sizes) -> tuple[Any, ...]:
    entries = require_list(place, given)
    if len(entries) != sizes.hubs + 1:
        raise InputError(f"{place}: needs {sizes.hubs + 1} entries, depot first, not {len(entries)}")
    return entries


def _point(place: str, given: Any) -> tuple[float, ...]:
    point = tuple(float(require_real(place, number)) for number in require_list(place, given))
    if len(point) != 2 or not all(map(math.isfinite, point)):
        raise InputError(f"{place}: must be two finite numbers")
    return point
