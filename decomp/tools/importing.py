"""`import_orders` as a Python call, which takes tables in memory as well as files."""

import os
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral
from typing import Any

from pydantic import TypeAdapter, ValidationError

from instances.errors import InputError, require_choice
from instances.files import read_network
from instances.importing import orders as importing
from instances.importing.options import ImportOptions
from instances.importing.orders import Imported
from instances.instance import Instance
from instances.storage import PathLike
from instances.tables.grids import Source, grid_in_memory, is_in_memory

_TABLES = ("hubs", "shops", "travel_times")
_CHECKED_ELSEWHERE = (*_TABLES, "network", "conditions")
_KINDS: dict[str, Any] = {own.name: own.type for own in fields(ImportOptions)}


def import_orders(orders: Any, **options: Any) -> Imported:
    """Turn orders into an instance with one scenario a day, as `microhub import` does.

    `orders` is a path, a DataFrame, a dict of columns, or a list of these. The `options` are the command's,
    with underscores. `hubs`, `shops` and `travel_times` may be such tables too.
    """
    for name in options:
        require_choice("option", name, _KINDS)
    given = {name: _option(name, value) for name, value in options.items() if value is not None}
    network = given.pop("network", None)
    if network is not None and not isinstance(network, Instance):
        network = read_network(_path("network", network, "an Instance"))
    if isinstance(orders, list | tuple) and orders:
        sources = [_table(f"orders[{index}]", table) for index, table in enumerate(orders)]
    else:
        sources = [_table("orders", orders)]
    return importing.import_orders(sources, ImportOptions.of(network, **given))


def _option(name: str, value: Any) -> Any:
    if name == "hubs" and isinstance(value, Integral):
        return int(value)
    if name in _TABLES:
        return _table(name, value)
    if name in _CHECKED_ELSEWHERE:
        return value
    if name == "where" and isinstance(value, str):
        return [value]
    if name in ("dates", "depot", "within") and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if isinstance(value, Mapping):
        value = {role: str(entry) for role, entry in value.items()}
    try:
        return TypeAdapter(_KINDS[name]).validate_python(value)
    except ValidationError as error:
        raise InputError(f"{name}: {error.errors()[0]['msg']}, not {value!r:.60}") from None


def _table(place: str, given: Any) -> Source:
    if is_in_memory(given):
        return grid_in_memory(place, given)
    return _path(place, given, "a DataFrame or a dict of columns")


def _path(place: str, given: Any, alternative: str) -> PathLike:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{place}: must be a path, or {alternative}, not {given!r:.60}")
    return given
