"""Where each order starts and ends: at a named hub, at a position, or at a listed place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from instances.errors import InputError
from instances.importing.headers import read_table
from instances.importing.hubs import Nodes
from instances.importing.positions import CITY_RADIUS_KM, City, position_roles, position_spellings
from instances.importing.suggestions import end_guesses, missing_columns, name_guesses, position_guesses
from instances.importing.tables import Table
from instances.instance import Floats, Ints

SHOP_SPELLINGS = {"name": ["shop", "name", "shop name"]} | position_spellings("", "", "shop")
HUB_ROLES = {"shop": "origin", "customer": "destination"}


@dataclass(frozen=True)
class End:
    """One end of every order in a table. `hubs` is 0 where the point, in km, decides. `roles` name the
    columns that hold the point's two axes."""

    hubs: Ints
    points: Floats
    roles: tuple[str, str]


def at_hubs(hubs: Ints, points: Floats, nodes: Nodes) -> tuple[Ints, Floats]:
    """Each end's hub, and how far away that is."""
    if hubs.all():
        return hubs, np.zeros(len(hubs))
    assert nodes.points is not None
    distances, nearest = KDTree(nodes.points[1:]).query(points)
    return np.where(hubs > 0, hubs, 1 + nearest), distances


class EndReader:
    """Without `nodes`, the hubs are yet to be placed, so all ends need points."""

    def __init__(self, nodes: Nodes | None, city: City, first: Table) -> None:
        self._nodes, self._city, self._first = nodes, city, first
        self.tables: list[Table] = []  # that of the places, once it is read

    def read(self, orders: Table, owner: str) -> End:
        """The end of the "shop" or of the "customer"."""
        nodes, city, hub_role = self._nodes, self._city, HUB_ROLES[owner]
        if role := self._role_of_places(orders, owner):
            names, pairs = self._places
            pairs, roles = pairs[orders.look_up(role, names, f"is not in {city.options.shops}")], (role, role)
        elif hub_role in orders.cells and nodes is not None:
            cause = f"is not one of the hubs ({', '.join(nodes.names[1:]):.120})"
            hubs = 1 + orders.look_up(hub_role, nodes.names[1:], cause)
            points = np.zeros((len(orders), 2)) if nodes.points is None else nodes.points[hubs]
            return End(hubs, points, (hub_role, hub_role))
        elif found := position_roles(orders, f"{owner}_"):
            pairs, roles = city.read(orders, found), found
        else:
            raise missing_columns(
                orders,
                f"{owner}_lat and {owner}_lon, or {owner}_x and {owner}_y, or {hub_role} with --hubs FILE, "
                f"or {owner} with a table of places as --shops FILE, or one place as --fixed ROLE=VALUE",
                end_guesses(orders, owner, hub_role),
            )
        if nodes is not None and nodes.points is None:
            raise InputError("--hubs: the orders have positions, so give a table of the hubs with theirs")
        self._settle(pairs[orders.sound()])
        return End(np.zeros(len(orders), np.int64), city.project(pairs), roles)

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
        headers = [self._first.headers.get("shop", "shop"), *SHOP_SPELLINGS["name"]]
        table = read_table(city.options.shops, SHOP_SPELLINGS | {"name": headers}, city.options, "shops.")
        if "name" not in table.cells:
            raise missing_columns(table, "a column with each place's name", name_guesses(table))
        if (roles := position_roles(table)) is None:
            raise missing_columns(table, "lat and lon, or x and y", position_guesses(table))
        names, pairs = table.unique_names("name"), city.read(table, roles)
        table.refuse_faults()
        self.tables.append(table)
        # A table may cover a whole country, of which the orders use one city.
        trial = City(city.options, city.on_earth)
        trial.settle(pairs)
        if np.ptp(trial.project(pairs), axis=0).max() <= CITY_RADIUS_KM:
            self._settle(pairs)
        return names, pairs
