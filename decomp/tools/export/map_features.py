"""Hubs and links as GeoJSON (RFC 7946), for a GIS."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from instances import storage
from instances.errors import warn
from instances.instance import Instance
from instances.names import plain
from instances.projection import to_earth
from instances.schedule import Schedule
from instances.storage import PathLike

GEOJSON_FORMAT = "microhub-geojson"
GEOJSON_VERSION = 1
DECIMALS = 6  # of a degree, which is about 10 cm

Feature = dict[str, Any]
Positions = list[list[float]]


def write_geojson(
    path: PathLike, instance: Instance, schedule: Schedule, depot: Sequence[float] | None = None
) -> None:
    """`depot` is the latitude and longitude that put an instance of planar positions on the earth."""
    positions = _positions(instance, depot)
    document = {
        "type": "FeatureCollection",
        "format": GEOJSON_FORMAT,
        "version": GEOJSON_VERSION,
        "features": [*_nodes(instance, schedule, positions), *_links(instance, schedule, positions)],
    }
    storage.write_bytes(path, f"{json.dumps(document, ensure_ascii=False)}\n".encode())


def _positions(instance: Instance, depot: Sequence[float] | None) -> Positions | None:
    """Each node's longitude and latitude."""
    if instance.coordinates is None:
        warn("these hubs have no positions, so the features have no geometry")
        return None
    points = np.array(instance.coordinates)
    centre = instance.projection_centre
    if centre is None:
        if depot is None:
            warn("these hubs have no latitudes and longitudes, so the depot is put at 0,0; see --depot")
        points -= points[0].copy()
        centre = depot or (0, 0)
    return (to_earth(points, centre)[:, ::-1].round(DECIMALS) + 0.0).tolist()


def _nodes(instance: Instance, schedule: Schedule, positions: Positions | None) -> Iterator[Feature]:
    stops = [node for vehicle in range(instance.vehicles) for node, _, _ in schedule.stays(vehicle)[1:-1]]
    pickups, deliveries = (_orders_by_node(instance, end) for end in (0, 1))
    for node in range(instance.hubs + 1):
        properties: dict[str, Any] = {"kind": "hub" if node else "depot"}
        properties["name"] = plain(instance.node_name(node))
        if node:
            opens, closes = instance.opening_hours[node].tolist()
            properties |= {
                "capacity": int(instance.hub_capacities[node]),
                "hours": f"from {instance.clock_time(opens)} to {instance.clock_time(closes)}",
                "visits": stops.count(node),
                "pickups": pickups[node],
                "deliveries": deliveries[node],
            }
        yield _feature(positions and {"type": "Point", "coordinates": positions[node]}, properties)


def _orders_by_node(instance: Instance, end: int) -> list[float]:
    counts = [np.bincount(day.parcels[:, end], minlength=instance.hubs + 1) for day in instance.scenarios]
    return (instance.probabilities @ np.array(counts)).round(4).tolist()


def _links(instance: Instance, schedule: Schedule, positions: Positions | None) -> Iterator[Feature]:
    """One for each direction in which a vehicle goes between two nodes."""
    moves = defaultdict(list)
    for vehicle, tour in enumerate(schedule.tours, start=1):
        for (tail, departure), (head, _) in pairwise(tour):
            if tail != head:
                moves[tail, head].append((departure, vehicle))
    for (tail, head), own in sorted(moves.items()):
        km = instance.km_between(tail, head)
        vehicles = sorted({vehicle for _, vehicle in own})
        properties = {
            "kind": "link",
            "from": plain(instance.node_name(tail)),
            "to": plain(instance.node_name(head)),
            "rides": len(own),
            "km": None if km is None else round(km, 3),
            "vehicles": ", ".join(map(str, vehicles)),
            # GDAL would take a text that begins with a clock time for that one time.
            "departures": "at " + ", ".join(instance.clock_time(departure) for departure, _ in sorted(own)),
        }
        yield _feature(positions and _line(positions[tail], positions[head]), properties)


def _line(start: list[float], end: list[float]) -> dict[str, Any]:
    """The short way round the earth. Where that crosses longitude 180, it is cut (RFC 7946, 3.1.9)."""
    (start_longitude, start_latitude), (end_longitude, end_latitude) = start, end
    if abs(end_longitude - start_longitude) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start_longitude)
    before, after = 180 - abs(start_longitude), 180 - abs(end_longitude)
    if not after:  # an end that is on the edge lies on both sides of the map
        return _line(start, [edge, end_latitude])
    if not before:
        return _line([-edge, start_latitude], end)
    latitude = round(start_latitude + (end_latitude - start_latitude) * before / (before + after), DECIMALS)
    return {"type": "MultiLineString", "coordinates": [[start, [edge, latitude]], [[-edge, latitude], end]]}


def _feature(geometry: Any, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": properties}
