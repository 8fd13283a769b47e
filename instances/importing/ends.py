"""Where each order starts and ends: at a named hub, at a position, or at a listed shop."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from instances.errors import InputError
from instances.importing.hubs import Nodes
from instances.importing.options import ImportOptions
from instances.importing.positions import City, position_roles, position_spellings
from instances.importing.tables import Table, missing_columns, read_table
from instances.instance import Floats, Ints

SHOP_SPELLINGS = {"name": ["shop", "name", "shop name"]} | position_spellings("", "", "shop")


@dataclass(frozen=True)
class End:
    """One end of every order, as hub numbers or as points in km."""

    hubs: Ints | None = None
    points: Floats | None = None

    def at_hubs(self, rows: Ints, nodes: Nodes) -> tuple[Ints, float]:
        """The hub of each of these rows, and the longest way from a point to its hub."""
        if self.hubs is not None:
            return self.hubs[rows], 0.0
        assert self.points is not None and nodes.points is not None
        distances, nearest = KDTree(nodes.points[1:]).query(self.points[rows])
        return 1 + nearest, float(distances.max(initial=0))


def read_ends(
    orders: Table, nodes: Nodes | None, options: ImportOptions, city: City
) -> tuple[list[End], list[Table]]:
    """Origins and destinations, and the table of shops if one was read. Without `nodes`, only points."""
    ends, tables = [], []
    for hub_role, owner in (("origin", "shop"), ("destination", "customer")):
        roles = position_roles(orders, f"{owner}_")
        if owner == "shop" and options.shops is not None:
            shops, points = _through_shops(orders, options, city)
            ends.append(End(points=points))
            tables.append(shops)
        elif hub_role in orders.cells and nodes is not None:
            cause = f"is not one of the hubs ({', '.join(nodes.names[1:]):.120})"
            ends.append(End(hubs=1 + orders.look_up(hub_role, nodes.names[1:], cause)))
        elif roles is not None:
            ends.append(End(points=city.read(orders, roles)))
        else:
            ways = [f"{owner}_lat and {owner}_lon", f"{owner}_x and {owner}_y"]
            ways += [f"{hub_role} with --hubs FILE", "shop with --shops FILE"][: 1 + (owner == "shop")]
            raise missing_columns(orders, ", or ".join(ways), f"{owner}_lat")
        if ends[-1].points is not None and nodes is not None and nodes.points is None:
            raise InputError("--hubs: the orders have positions, so give a table of the hubs with theirs")
    return ends, tables


def _through_shops(orders: Table, options: ImportOptions, city: City) -> tuple[Table, Floats]:
    assert options.shops is not None
    if "shop" not in orders.cells:
        raise missing_columns(orders, "a column with the shop of each order", "shop")
    # The header that the orders have for their shops is the likeliest one here.
    spellings = SHOP_SPELLINGS | {"name": [orders.headers["shop"], *SHOP_SPELLINGS["name"]]}
    shops = read_table(options.shops, spellings, options, "shops.")
    roles = position_roles(shops)
    if "name" not in shops.cells:
        raise missing_columns(shops, "a column with each shop's name", "shops.name")
    if roles is None:
        raise missing_columns(shops, "lat and lon, or x and y", "shops.lat")
    names, points = shops.unique_names("name"), city.read(shops, roles)
    shops.refuse_faults()
    return shops, np.take(points, orders.look_up("shop", names, f"is not in {options.shops}"), axis=0)
