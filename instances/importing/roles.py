"""The roles that a column can have, and the headers by which each is recognised."""

import shlex
from collections.abc import Mapping, Sequence

from instances.names import header_key
from instances.tables.table import Table

_AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude"), "x": ("x",), "y": ("y",)}


def _positions(role: str, *owners: str) -> dict[str, list[str]]:
    """The headers of a position's columns, such as "pickup latitude" for the role `shop_lat`."""
    return {
        role + axis: [f"{owner} {name}" for owner in owners for name in names]
        for axis, names in _AXES.items()
    }


# No header is recognised for these two groups, so that a column of such a name changes no result unasked.
OPTIONAL_ROLES = ("deadline", "deadline_date", "value")
HUB_TERMS = ("capacity", "hours", "opens", "closes")

ORDER_SPELLINGS = {
    "time": ["time", "ready", "ready time", "release", "release time", "order time", "timestamp", "datetime"],
    "date": ["date", "day", "order date"],
    "month": ["month"],
    "year": ["year"],
    "origin": ["origin", "origin hub", "from", "from hub", "pickup hub"],
    "destination": ["destination", "destination hub", "to", "to hub", "delivery hub"],
    "shop": ["shop", "store", "restaurant"],
    **{role: [] for role in ("customer", "order", *OPTIONAL_ROLES)},
    **_positions("shop_", "shop", "pickup", "origin"),
    **_positions("customer_", "customer", "delivery", "dropoff", "destination"),
}
# The other tables, by the prefix of their roles.
SPELLINGS: dict[str, dict[str, list[str]]] = {
    "hubs.": {
        "name": ["hub", "name", "hub name"],
        **_positions("", "", "hub"),
        **{role: [] for role in HUB_TERMS},
    },
    "shops.": {"name": ["shop", "name", "shop name"], **_positions("", "", "shop")},
    "travel.": {
        "from": ["from", "origin", "from hub"],
        "to": ["to", "destination", "to hub"],
        "minutes": ["minutes", "min", "travel minutes"],
    },
}
ROLES = [*ORDER_SPELLINGS, *(prefix + role for prefix, roles in SPELLINGS.items() for role in roles)]


def position_roles(table: Table, role: str = "") -> tuple[str, str] | None:
    pairs = ((role + "lat", role + "lon"), (role + "x", role + "y"))
    return next((pair for pair in pairs if set(pair) <= table.cells.keys()), None)


def offer_columns(table: Table, prefix: str, keys_by_role: Mapping[str, Sequence[str]]) -> None:
    """Tell of the columns that are named like a role which is read only on request."""
    for role, keys in keys_by_role.items():
        for header in [] if role in table.cells else table.unused:
            if header_key(header) in keys:
                table.note(
                    f"to use the column {header}, give --column {shlex.quote(f'{prefix}{role}={header}')}"
                )
