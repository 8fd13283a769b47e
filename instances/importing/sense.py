"""Whether the result of an import can be meant, and if not, the likely cause."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from instances.importing.dates import Dating
from instances.importing.hubs import SPEED_KMH, Nodes
from instances.importing.options import KM_PER_UNIT, ImportOptions
from instances.importing.positions import City
from instances.importing.tables import Mask
from instances.instance import Floats, Instance, Ints

NEARLY_EMPTY = 0.1  # of a usual day's orders
SMALL = 0.34  # likewise, for a day that also lies far from the others
FAR_DAYS = 7
MANY_DAYS = 10
DAYS_SHOWN = 10
CITY_WIDTH_KM = (0.5, 100.0)
FAR_FROM_HUB_KM = 5.0
USUAL_MOVE_MINUTES = (1.0, 180.0)
LEAST_CARRIED = 0.5  # of the orders that need a vehicle
SAMPLE = 20_000


def of_days(days: Ints, sizes: Ints, dating: Dating) -> Iterator[str]:
    """Every day weighs the same, however few orders it has."""
    usual = int(np.median(np.repeat(sizes, sizes)))  # that of the middle order, which strays cannot move
    if usual <= 2 and len(days) >= MANY_DAYS:
        yield (
            f"the days are nearly empty, with {sizes.sum():,} orders on {len(days):,} days; "
            "check the columns of the date and time, and --time-unit"
        )
    first, last = days[sizes > SMALL * usual][[0, -1]].tolist()
    is_outside = (days < first) | (days > last)
    is_far = (days < first - FAR_DAYS) | (days > last + FAR_DAYS)
    is_thin = is_far | (sizes <= NEARLY_EMPTY * usual)
    if not is_thin.any():
        return
    listed = [f"{dating.label(int(days[at]))} ({sizes[at]})" for at in np.flatnonzero(is_thin)[:DAYS_SHOWN]]
    cause = "their dates may be wrong" if is_far.any() else "they may be holidays, or cut off by the export"
    span = "..".join(dating.label(day).removeprefix("day ") for day in (first, last))
    advice = ""
    if (is_thin & is_outside).any():
        lost = sizes[is_outside]
        advice = f"; --dates {span} leaves out {len(lost):,} day(s) with {lost.sum():,} order(s)"
    yield (
        f"{is_thin.sum():,} day(s) are nearly empty beside the usual {usual:,} orders, but weigh as much as "
        f"any day: {', '.join(listed)}{', ...' * int(is_thin.sum() > DAYS_SHOWN)}; {cause}{advice}"
    )


def of_positions(nodes: Nodes, to_hubs: Floats, city: City) -> Iterator[str]:
    """`to_hubs` has the km from each shop and customer to its hub."""
    if nodes.points is None or (nodes.minutes is not None and not to_hubs.any()):
        return
    usual_way = float(np.median(_sample(to_hubs)))
    hubs_width = float(np.ptp(nodes.points[1:], axis=0).max())
    width = hubs_width + 2 * usual_way
    if len(nodes.points) > 2 and width < CITY_WIDTH_KM[0]:
        yield f"the city is only {1000 * width:.3g} m wide; {_why_so_small(nodes.points, width, city)}"
    if usual_way > max(FAR_FROM_HUB_KM, 2 * hubs_width) and not isinstance(city.options.hubs, int):
        yield (
            f"half of the shops and customers are {usual_way:.0f} km or more from any hub; "
            "the hubs may be those of another city, or their axes swapped"
        )


def _why_so_small(points: Floats, width: float, city: City) -> str:
    unit = city.options.unit
    if city.on_earth or unit is None or not width:
        return "check the columns of the positions, and that latitudes and longitudes are in degrees"
    written = np.abs(city.as_written(points))
    if written.max() <= 180 and written.max() > 20 * np.ptp(written, axis=0).max():
        return "x and y look like degrees; if they are, name their columns as longitude and latitude"
    in_km = width / KM_PER_UNIT[unit]
    if CITY_WIDTH_KM[0] <= in_km <= CITY_WIDTH_KM[1]:
        return f"with --unit km it is {in_km:.1f} km wide"
    return "check --unit, and the columns of the positions"


def of_rides(instance: Instance, parcels: Ints, nodes: Nodes, options: ImportOptions) -> Iterator[str]:
    """Whether a vehicle could carry the parcels, if it had only one to carry."""
    for flag, places in (("vehicle", instance.vehicle_capacity), ("hub", instance.hub_capacity)):
        if not places:
            yield f"--{flag}-capacity is 0, so no {flag} has room for a parcel"
    moving = parcels[parcels[:, 0] != parcels[:, 1]]
    if not len(moving):
        yield (
            "no vehicle has anything to carry, as every order starts and ends at one hub; "
            "check the hubs, and the columns of the start and the end"
        )
        return
    carried = int(_can_be_carried(instance, moving).sum())
    unit_doubt = _doubt_of_matrix(instance, _sample(moving), nodes, options)
    if carried < LEAST_CARRIED * len(moving):
        cause = unit_doubt or _why_out_of_reach(instance, _sample(moving), nodes, options)
        yield (
            f"no vehicle can carry {len(moving) - carried:,} of the {len(moving):,} orders between hubs in "
            f"time, even alone; {cause}"
        )
    elif unit_doubt:
        yield unit_doubt


def _can_be_carried(instance: Instance, parcels: Ints) -> Mask:
    ways = shortest_path(instance.travel)
    origins, destinations, releases = parcels.T
    arrivals = np.maximum(releases, ways[0, origins]) + ways[origins, destinations]
    is_home_in_time = arrivals + ways[destinations, 0] <= instance.horizon_steps
    return (arrivals <= instance.deadline(releases)) & is_home_in_time


def _mostly_carried(instance: Instance, parcels: Ints, **changes: Any) -> bool:
    return _can_be_carried(replace(instance, **changes), parcels).mean() >= LEAST_CARRIED


def _doubt_of_matrix(instance: Instance, parcels: Ints, nodes: Nodes, options: ImportOptions) -> str:
    if options.travel_times is None or nodes.minutes is None:
        return ""
    usual = np.median(nodes.minutes[~np.eye(len(nodes.minutes), dtype=bool)])
    text = f"{options.travel_times}: a usual move takes {usual:g} minutes"
    if usual < USUAL_MOVE_MINUTES[0]:
        return f"{text}; if these are hours, write them as minutes"
    is_too_long = usual > USUAL_MOVE_MINUTES[1] or (usual > 60 and not _mostly_carried(instance, parcels))
    if not is_too_long:
        return ""
    as_seconds = replace(nodes, minutes=nodes.minutes / 60).travel_steps(options).tolist()
    fits = _mostly_carried(instance, parcels, travel_steps=as_seconds)
    return f"{text}; if these are {'seconds' if fits else 'seconds or metres'}, write them as minutes"


def _why_out_of_reach(instance: Instance, parcels: Ints, nodes: Nodes, options: ImportOptions) -> str:
    minutes = instance.step_minutes * np.median(instance.travel[parcels[:, 0], parcels[:, 1]])
    text = f"their usual ride takes {minutes:g} minutes"
    if nodes.minutes is None and nodes.points is not None:
        width = np.ptp(nodes.points, axis=0).max()
        text += f" at --speed {options.speed or SPEED_KMH:g} km/h, in a city {width:.3g} km wide"
    if _mostly_carried(instance, parcels, promise_steps=instance.horizon_steps):
        return f"{text}, and --promise-minutes is {options.promise_minutes:g}"
    from_depot = instance.step_minutes * np.median(instance.travel[0, parcels[:, 0]])
    service = instance.step_minutes * instance.horizon_steps
    return f"{text}, the way from the depot takes {from_depot:g}, and the service (--hours) lasts {service:g}"


def _sample(rows: NDArray[Any]) -> NDArray[Any]:
    return rows[:: 1 + len(rows) // SAMPLE]
