"""From a parsed file to an instance: which keys it may have, and the shape of each."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, create_model

from instances.errors import InputError
from instances.instance import HEADER_KEYS, Instance, Scenario
from instances.keys import Key, keys_of

Shape = TypeVar("Shape", bound=BaseModel)

MISSPELLING_LIKENESS = 0.85
WARNED_KEYS = 20  # a file with a key of its own for each day must not flood the terminal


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


class DocumentReader:
    """Reads the parts of one instance file by the rules of the file's version."""

    def __init__(self, source: object, version: int) -> None:
        self._source = source
        self._version = version
        self._ignored: set[str] = set()

    def header(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of `Instance`, but for the scenarios."""
        known = self.known(document, HEADER_KEYS)
        for name, value in known.items():
            if (needed := HEADER_KEYS[name].version_for(value)) > self._version:
                raise InputError(f"{name}: a list needs version {needed}, but the file says {self._version}")
        return dict(validated(_header_shape(), known))

    def scenarios(self, days: Any) -> list[Scenario]:
        if isinstance(days, list):
            keys = keys_of(Scenario)
            own = {name for name, key in keys.items() if key.version <= self._version}
            days = [
                self.known(day, keys, f"scenarios[{index}].")
                if isinstance(day, dict) and not day.keys() <= own
                else day
                for index, day in enumerate(days)
            ]
        document = {} if days is None else {"scenarios": days}
        return scenarios_from(map(vars, vars(validated(_days_shape(), document))["scenarios"]))

    def known(self, document: Mapping[str, Any], keys: Mapping[str, Key], prefix: str = "") -> dict[str, Any]:
        """The entries that this version has a key for. Version 1 warns of others; later ones refuse them."""
        own = [name for name, key in keys.items() if key.version <= self._version]
        for name in document:
            if name in own or name in self._ignored:
                continue
            if name in keys:
                self._ignore(name, prefix, f"it needs version {keys[name].version} of the file")
            elif meant := meant_key(name, (key for key in own if key not in document)):
                raise InputError(f"{prefix}{name}: unknown key; did you mean {meant!r}?")
            elif self._version > 1:
                raise InputError(f"{prefix}{name}: unknown key; the keys are {', '.join(own)}")
            else:
                self._ignore(name, prefix, "the key is unknown")
        return {name: value for name, value in document.items() if name in own}

    def _ignore(self, name: str, prefix: str, reason: str) -> None:
        self._ignored.add(name)
        if len(self._ignored) <= WARNED_KEYS:
            logging.getLogger("microhub").warning(
                "microhub: warning: %s: %r is ignored, because %s", self._source, prefix + name, reason
            )


def scenarios_from(days: Iterable[Mapping[str, Any]]) -> list[Scenario]:
    scenarios = []
    for index, arguments in enumerate(days):
        try:
            scenarios.append(Scenario(**arguments))
        except InputError as error:
            raise InputError(f"scenarios[{index}].{error}") from None
    return scenarios


@cache
def _header_shape() -> type[BaseModel]:
    return shape_of(Instance, HEADER_KEYS)


@cache
def _days_shape() -> type[BaseModel]:
    day: Any = shape_of(Scenario, keys_of(Scenario))
    return create_model("Days", scenarios=(list[day], ...))
