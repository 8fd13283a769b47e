"""The depot and hubs, and the travel times between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.vq import kmeans

from instances import limits
from instances.arrays import Floats
from instances.errors import InputError, require_choice, require_whole
from instances.importing.options import ImportOptions
from instances.importing.positions import CITY_RADIUS_KM, City, read_places
from instances.importing.roles import position_roles
from instances.importing.travel import read_travel_times
from instances.instance import Instance
from instances.names import name_key
from instances.tables.table import Table, refuse_faults
from instances.towns import kilometres

CLUSTERED_POINTS = 20_000


@dataclass(frozen=True)
class Nodes:
    """The depot, then the hubs. `points` are in km. `minutes` and `table` are the user's, if given."""

    names: list[str]
    points: Floats | None = None
    minutes: Floats | None = None
    table: Table | None = None

    def travel_minutes(self, options: ImportOptions) -> Floats:
        if self.minutes is not None:
            return self.minutes
        assert self.points is not None
        minutes = 60 * kilometres(self.points, self.points) / options.speed_kmh + (options.stop_minutes or 0)
        return minutes.round(6) * ~np.eye(len(minutes), dtype=bool)


def read_nodes(options: ImportOptions, city: City) -> tuple[Nodes | None, list[Table]]:
    """The nodes, unless they are yet to be placed, and the tables that were read."""
    if options.network is not None:
        return _nodes_of(options.network, city), []
    if isinstance(options.hubs, int):
        return None, []
    travel = None if options.travel_times is None else read_travel_times(options.travel_times, options)
    if options.hubs is None:
        assert travel is not None
        table, tables, names, points = travel.table, [], travel.names, None
    else:
        table, names = read_places(options.hubs, "hubs.", options)
        table.require_unicode("name")
        roles, tables, points = position_roles(table), [table], None
        if roles is not None:
            city.settle(pairs := city.read(table, roles))
            city.fault_far(table, roles, points := city.project(pairs))
        elif travel is None:
            raise table.lacks("lat and lon, or x and y, or else --travel-times", "--column hubs.ROLE=HEADER")
        refuse_faults([table])
    nodes = replace(_depot_first(table, names, points, options, city), table=tables[0] if tables else None)
    require_whole(f"{table.grid.place}: number of hubs", len(nodes.names) - 1, 1, limits.HUBS)
    if travel is None:
        return nodes, tables
    return replace(nodes, minutes=travel.between(nodes.names)), [*tables, travel.table]


def _nodes_of(network: Instance, city: City) -> Nodes:
    points = None if network.coordinates is None else np.array(network.coordinates)
    if points is not None:
        city.on_earth, city.middle = network.projection_centre is not None, points.mean(axis=0)
        city.centre = np.array(network.projection_centre) if city.on_earth else None
    names = [network.node_name(node) for node in range(network.hubs + 1)]
    return Nodes(names, points, network.true_travel_minutes)


def _depot_first(
    table: Table, names: list[str], points: Floats | None, options: ImportOptions, city: City
) -> Nodes:
    keys, wanted = [name_key(name) for name in names], name_key(options.depot or "depot")
    if wanted in keys:
        order = sorted(range(len(names)), key=lambda row: keys[row] != wanted)
        return Nodes([names[row] for row in order], None if points is None else points[order])
    if options.depot is not None and "," not in options.depot:
        require_choice(f"{table.grid.place}: --depot", options.depot, names)
    if points is None or options.travel_times is not None:
        raise InputError(f"{table.grid.place}: no row is named depot; name its row with --depot NAME")
    if options.depot is None:
        table.note("no row is named depot, so the depot is amid the hubs; --depot sets it")
    return Nodes(["depot", *names], np.vstack([_depot_point(points, options, city), points]))


def _depot_point(hubs: Floats, options: ImportOptions, city: City) -> Floats:
    if options.depot is None:
        return hubs.mean(axis=0)
    try:
        first, second = map(float, options.depot.split(","))
    except ValueError:
        raise InputError(f"--depot: {options.depot!r} is no listed name, LAT,LON or X,Y") from None
    (point,) = city.project(np.array([[first, second]]))
    if not np.linalg.norm(point - hubs.mean(axis=0)) <= CITY_RADIUS_KM:
        raise InputError(f"--depot: {options.depot} is over {CITY_RADIUS_KM:g} km from the hubs")
    return point


def place_hubs(points: Floats, options: ImportOptions, city: City) -> Nodes:
    """k-means on the shops and customers. Neither `--seed` nor the order of the rows moves a hub."""
    count = options.hubs
    assert isinstance(count, int)
    # Complex numbers sort by their real part first, and far quicker than two columns do.
    ranked = np.sort(points[:, 1] + 1j * points[:, 0])
    points = np.column_stack([ranked.imag, ranked.real])
    points = points[np.linspace(0, len(points) - 1, min(len(points), CLUSTERED_POINTS)).astype(int)]
    distinct = np.unique(points, axis=0)
    if len(distinct) < count:
        raise InputError(f"--hubs: {count} hubs cannot be placed among {len(distinct)} different positions")
    random = np.random.default_rng(0)
    trials = [kmeans(points, _spread_out(points, count, random))[0] for _ in range(10)]
    full = [hubs for hubs in trials if len(hubs) == count] or [_spread_out(points, count, random)]
    hubs = min(full, key=lambda hubs: np.square(points[:, None] - hubs).sum(axis=2).min(axis=1).sum())
    hubs = hubs[np.lexsort(hubs.T[::-1])]
    names = ["depot", *(f"hub {number}" for number in range(1, count + 1))]
    return Nodes(names, np.vstack([_depot_point(hubs, options, city), hubs]))


def _spread_out(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """The start of k-means++: each next centre is drawn by its squared distance from those before."""
    centres, squares = [points[random.integers(len(points))]], np.full(len(points), np.inf)
    while len(centres) < count:
        squares = np.minimum(squares, np.square(points - centres[-1]).sum(axis=1))
        centres.append(points[random.choice(len(points), p=squares / squares.sum())])
    return np.array(centres)
