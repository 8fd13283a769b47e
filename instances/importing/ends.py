"""Where each order starts and ends: at a named hub, at a position, or at a listed place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from instances.arrays import Floats, Ints
from instances.errors import InputError
from instances.importing.hubs import Nodes
from instances.importing.order_rows import OrderRows
from instances.importing.positions import CITY_RADIUS_KM, City, read_places
from instances.importing.roles import position_roles
from instances.tables.table import Table, refuse_faults

HUB_ROLES = {"shop": "origin", "customer": "destination"}


@dataclass(frozen=True)
class _End:
    """One end of every order in a table. `hubs` is 0 where the point, in km, decides. `roles` name the
    columns that hold the point's two axes."""

    hubs: Ints
    points: Floats
    roles: tuple[str, str]


def read_ends(orders: OrderRows, nodes: Nodes | None, city: City) -> tuple[Ints, Floats, list[Table]]:
    """The hubs and the points, by start or end and by row; and the table of places, if one was read.
    Without `nodes`, the hubs are yet to be placed, so all ends need points."""
    reader = _EndReader(nodes, city, orders.tables[0])
    ends = [[reader.read(table, owner) for owner in HUB_ROLES] for table in orders.tables]
    if city.options.shops is not None and not reader.tables:
        raise orders.tables[0].lacks("a column with the shop of each order", "--column shop=HEADER")
    hubs = np.hstack([[end.hubs for end in own] for own in ends])
    points = np.hstack([[end.points for end in own] for own in ends])
    if (circle := city.options.circle) is not None:
        if city.middle is None:
            raise InputError("--within: neither the orders nor the hubs have positions")
        distances = np.linalg.norm(points - city.project(np.array([circle[:2]])), axis=2)
        orders.leave_out((distances > circle[2]).any(axis=0), "outside --within")
    for table, own in zip(orders.tables, ends, strict=True):
        for end in own:
            city.fault_far(table, end.roles, end.points)
    return hubs, points, reader.tables


def at_hubs(
    orders: OrderRows, rows: Ints, hubs: Ints, points: Floats, nodes: Nodes, walk_km: float
) -> tuple[Ints, Floats]:
    """The origins and the destinations of these rows, and each order's longer way to a hub."""
    if hubs.all():
        return hubs, np.zeros(len(rows))
    assert nodes.points is not None
    distances, nearest = KDTree(nodes.points[1:]).query(points, workers=-1)
    ends, walks = np.where(hubs > 0, hubs, 1 + nearest), distances.max(axis=0)
    # A parcel that starts at its destination is served if there is room, so one that is too far must move.
    stranded = np.flatnonzero((walks > walk_km) & (ends[0] == ends[1]))
    if len(stranded) and len(nodes.names) == 2:
        raise InputError(
            f"{orders.place_of(rows[stranded[0]])}: is {walks[stranded[0]]:.1f} km from the only hub; "
            "leave such orders out with --within, or allow them with --walk-km"
        )
    ends[1, stranded] = 1 + ends[0, stranded] % (len(nodes.names) - 1)
    return ends, walks


class _EndReader:
    def __init__(self, nodes: Nodes | None, city: City, first: Table) -> None:
        self._nodes, self._city, self._first = nodes, city, first
        self.tables: list[Table] = []  # that of the places, once it is read

    def read(self, orders: Table, owner: str) -> _End:
        """The end of the "shop" or of the "customer"."""
        nodes, city, hub_role = self._nodes, self._city, HUB_ROLES[owner]
        if role := self._role_of_places(orders, owner):
            names, pairs = self._places
            cause = f"is not in {self.tables[0].grid.place}"
            pairs, roles = pairs[orders.look_up(role, names, cause)], (role, role)
        elif hub_role in orders.cells and nodes is not None:
            cause = f"is not one of the hubs ({', '.join(nodes.names[1:]):.120})"
            hubs = 1 + orders.look_up(hub_role, nodes.names[1:], cause)
            points = np.zeros((len(orders), 2)) if nodes.points is None else nodes.points[hubs]
            return _End(hubs, points, (hub_role, hub_role))
        elif found := position_roles(orders, f"{owner}_"):
            pairs, roles = city.read(orders, found), found
        else:
            raise orders.lacks(
                f"{owner}_lat and {owner}_lon, or {owner}_x and {owner}_y, or {hub_role} with --hubs FILE, "
                f"or {owner} with a table of places as --shops FILE, or one place as --fixed ROLE=VALUE"
            )
        if nodes is not None and nodes.points is None:
            raise InputError("--hubs: the orders have positions, so give a table of the hubs with theirs")
        self._settle(pairs[orders.sound()])
        return _End(np.zeros(len(orders), np.int64), city.project(pairs), roles)

    def _settle(self, pairs: Floats) -> None:
        circle = self._city.options.circle
        self._city.settle(pairs if circle is None else np.array([circle[:2]]))

    def _role_of_places(self, orders: Table, owner: str) -> str | None:
        """The column of names that are to be looked up among the places. Hubs and positions come first."""
        role = HUB_ROLES[owner]
        if self._city.options.shops is None or owner in orders.cells:
            return owner if self._city.options.shops else None
        if role not in orders.cells:
            return None
        if self._nodes is None:
            return None if position_roles(orders, f"{owner}_") else role
        hubs, places = ((orders.find(role, own) >= 0).sum() for own in (self._nodes.names, self._places[0]))
        return role if places > hubs else None

    @cached_property
    def _places(self) -> tuple[list[str], Floats]:
        city = self._city
        assert city.options.shops is not None
        # The header that the orders have for their shops is the likeliest one here.
        table, names = read_places(
            city.options.shops, "shops.", city.options, self._first.headers.get("shop", "shop")
        )
        if (roles := position_roles(table)) is None:
            raise table.lacks("lat and lon, or x and y", "--column shops.ROLE=HEADER")
        pairs = city.read(table, roles)
        refuse_faults([table])
        self.tables.append(table)
        # A table may cover a whole country, of which the orders use one city.
        trial = City(city.options, city.on_earth)
        trial.settle(pairs)
        if np.ptp(trial.project(pairs), axis=0).max() <= CITY_RADIUS_KM:
            self._settle(pairs)
        return names, pairs
