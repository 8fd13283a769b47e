"""How a field of an instance or a scenario is declared.

A field is annotated with a `Key`. Its check, its place in JSON and HDF5, the fingerprint, the comparison of
two settings and the renumbering of hubs all follow from that annotation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import Field

Whole = Annotated[int, Field(strict=True, gt=-(2**63), lt=2**63)]
Entry = TypeVar("Entry")
Entries = Annotated[
    list[Entry], Field(fail_fast=True)
]  # else a report on each of a million misfits fills the memory

# Takes the key's name, the given value and the owner, whose earlier fields are already checked.
Check = Callable[[str, Any, Any], Any]


class Stored(Enum):
    """Where HDF5 keeps a key."""

    ATTRIBUTE = auto()
    DATASET = auto()
    JSON_TEXT = auto()  # a dataset of one string, for nested entries
    PER_PARCEL = auto()  # a dataset with the days one after the other
    OWN_LAYOUT = auto()  # the days, their parcels and their probabilities


@dataclass(frozen=True)
class Key:
    """`check` refuses a bad value and returns a good one in its one normal form. For a value that changes
    nothing, that form is the field's default, so an instance has a condition only if it really uses it.
    """

    check: Check
    shape: Any = Any  # the type that a file must give, as pydantic reads it
    stored: Stored = Stored.ATTRIBUTE
    version: int = 1  # the first version that has the key
    list_version: int = 1  # the first version in which it may be a list
    affects_results: bool = True
    renumber: Callable[[Any, Any], Any] | None = None  # needed if the value depends on the hubs' numbers
    replaced_by: str | None = None  # a key that files give in place of this one

    def version_for(self, value: object) -> int:
        return max(self.version, self.list_version if isinstance(value, tuple | list) else 1)


@cache
def keys_of(owner: type) -> Mapping[str, Key]:
    """A dataclass's keys by name, in the order of their declaration."""
    notes = {field.name: getattr(field.type, "__metadata__", ()) for field in fields(owner)}
    return {name: note[0] for name, note in notes.items() if note}


def optional(check: Check) -> Check:
    return lambda place, given, owner: None if given is None else check(place, given, owner)


def file_form(value: Any) -> Any:
    """A value as files give it: a nested entry is a dict of the keys that are not at their defaults."""
    if is_dataclass(value):
        return {
            field.metadata.get("key", field.name): file_form(getattr(value, field.name))
            for field in fields(value)
            if getattr(value, field.name) != field.default
        }
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        return [file_form(entry) for entry in value]
    return value
