"""Errors that the user can mend."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or size that cannot be used. The message names the place and the cause."""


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
    if value not in known:
        nearest = get_close_matches(str(value), known, n=1)
        hint = f"did you mean {nearest[0]!r}? " if nearest else ""
        raise InputError(f"{place}: {value!r} is unknown; {hint}choose from {', '.join(known)}")


def require_whole(place: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{place}: must be a whole number, not {value!r}")
    if value.__index__() < least:
        raise InputError(f"{place}: must be at least {least}, not {value}")
    if value.__index__() > most:
        raise InputError(f"{place}: {value:,} is past the limit of {most:,}")
