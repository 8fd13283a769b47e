"""Errors that the user can mend, and warnings."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from numbers import Integral
from operator import index
from typing import Any

from instances.names import visible


class InputError(ValueError):
    """A file, option or size that cannot be used. The message names the place and the cause."""

    def __str__(self) -> str:
        return visible(super().__str__())


class Contradiction(RuntimeError):
    """A schedule serves more than a bound allows, so the bound is false."""


def warn(message: str) -> None:
    logging.getLogger("microhub").warning("microhub: warning: %s", message)


def _make_visible(record: logging.LogRecord) -> bool:
    """Any notice may quote a user's text, whichever module gives it."""
    record.msg = visible(record.getMessage())
    record.args = ()
    return True


logging.getLogger("microhub").addFilter(_make_visible)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file name, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_choice(place: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among the choices, and suggest the nearest one."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        nearest = get_close_matches(str(value), known, n=1)
        hint = f"did you mean {nearest[0]!r}? " if nearest else ""
        raise InputError(f"{place}: {value!r} is unknown; {hint}choose from {', '.join(known)}")


def require_whole(place: str, value: Any, least: int, most: int) -> int:
    """Refuse anything but a whole number from `least` to `most`. Returns it as Python's own."""
    try:
        number = index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise InputError(f"{place}: must be a whole number, not {value!r}")
    if number < least:
        raise InputError(f"{place}: must be at least {least}, not {number}")
    if number > most:
        raise InputError(f"{place}: {number:,} is past the limit of {most:,}")
    return number


def require_real(place: str, value: Any) -> float:
    """Refuse anything but a number. Returns it as Python's own, which every file format can hold."""
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, str | bytes) and not getattr(value, "ndim", 0):
            number = float(value)
            return int(value) if isinstance(value, Integral) else number
    raise InputError(f"{place}: must be a number, not {value!r:.60}")


def require_kind(place: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{place}: must be of type {kind.__name__}, not {type(value).__name__}")


def require_list(place: str, values: Any) -> tuple[Any, ...]:
    if not isinstance(values, Iterable):
        raise InputError(f"{place}: must be a list, not {values!r:.60}")
    return tuple(values)
