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
from instances.instance import Floats, Instance, Ints, Scenario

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


def of_worth(instance: Instance, options: ImportOptions) -> Iterator[str]:
    """Whether values and costs can be in one unit."""
    cheapest = min(vehicle.cost + vehicle.step_cost for vehicle in instance.vehicle_types)
    if instance.travel_costs is not None:
        cheapest += min(instance.travel_costs[0][1:])
    if not instance.expected_value:
        yield "every parcel is worth 0, so no tour gains anything; check the column of the values"
    elif cheapest >= instance.expected_value:
        yield (
            f"no vehicle is worth its cost: leaving the depot costs {cheapest:g} or more, and all parcels "
            f"of a day are worth {instance.expected_value:g}; give costs in the unit of --column value"
        )
    named = {*options.columns, *options.fixed}
    network = options.network
    for role in ("deadline", "value"):
        if network is None or f"{role}s" not in network.conditions or role in named:
            continue
        if role == "value" or not _looks_strict(network):
            yield f"the orders of --network have {role}s, but these have none; give --column {role}=HEADER"
        elif not options.strict:
            yield "the orders of --network have deadlines as from --strict, and these have none; give it"


def _looks_strict(instance: Instance) -> bool:
    """Whether every deadline is within a step of the promise."""
    return all(
        (np.abs(instance.deadlines_of(day) - instance.deadline(day.parcels[:, 2])) <= 1).all()
        for day in instance.scenarios
    )


def of_rides(instance: Instance, orders: Scenario, nodes: Nodes, options: ImportOptions) -> Iterator[str]:
    """Whether a vehicle could carry the parcels, if it had only one to carry."""
    yield from _of_room(instance, orders.parcels, options)
    parcels = np.column_stack([orders.parcels, instance.deadlines_of(orders)])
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
        has_deadlines = orders.deadlines is not None
        cause = unit_doubt or _why_out_of_reach(instance, _sample(moving), has_deadlines, nodes, options)
        yield (
            f"no vehicle can carry {len(moving) - carried:,} of the {len(moving):,} orders between hubs in "
            f"time, even alone; {cause}"
        )
    elif unit_doubt:
        yield unit_doubt


def _of_room(instance: Instance, parcels: Ints, options: ImportOptions) -> Iterator[str]:
    if not instance.vehicle_capacity:
        source = "--vehicle-capacity" if options.vehicle_capacity == 0 else "the fleet's capacity"
        yield f"{source} is 0, so no vehicle has room for a parcel"
    if instance.hub_capacity == 0 and options.hub_capacity == 0:
        yield "--hub-capacity is 0, so no hub has room for a parcel"
        return
    for hub in (1 + np.flatnonzero(instance.hub_capacities[1:] == 0)).tolist():
        if count := (parcels[:, :2] == hub).any(axis=1).sum():
            yield f"{instance.node_name(hub)} has a capacity of 0, but {count:,} order(s) start or end there"


def _can_be_carried(instance: Instance, parcels: Ints) -> Mask:
    """`parcels` have their deadline as a fourth entry. Breaks, rush hours and bans are left aside."""
    periods = [period.travel_steps for period in instance.travel_periods or ()]
    ways = shortest_path(np.min([instance.travel_steps, *periods], axis=0))
    opens, closes = instance.opening_hours.T
    origins, destinations, releases, deadlines = parcels.T
    ready = np.maximum(releases, opens[origins])
    due = np.minimum(deadlines, closes[destinations])
    carried = np.zeros(len(parcels), bool)
    for start, end in {vehicle.shift for vehicle in instance.vehicle_types}:
        departures = np.maximum(ready, start + ways[0, origins])
        arrivals = np.maximum(departures + ways[origins, destinations], opens[destinations])
        is_home_in_time = arrivals + ways[destinations, 0] <= end
        carried |= (departures <= closes[origins]) & (arrivals <= due) & is_home_in_time
    return carried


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


def _why_out_of_reach(
    instance: Instance, parcels: Ints, has_deadlines: bool, nodes: Nodes, options: ImportOptions
) -> str:
    if _mostly_carried(instance, parcels, hub_hours=None):
        return "their hubs are closed when they would have to ride; check the hubs' hours"
    if _mostly_carried(instance, parcels, hub_hours=None, fleet=None):
        return "no vehicle is on its shift when they would have to ride; check the fleet's shifts"
    minutes = instance.step_minutes * np.median(instance.travel[parcels[:, 0], parcels[:, 1]])
    text = f"their usual ride takes {minutes:g} minutes"
    if nodes.minutes is None and nodes.points is not None:
        width = np.ptp(nodes.points, axis=0).max()
        text += f" at --speed {options.speed or SPEED_KMH:g} km/h, in a city {width:.3g} km wide"
    unhurried = np.column_stack([parcels[:, :3], np.full(len(parcels), instance.horizon_steps)])
    if _mostly_carried(instance, unhurried):
        if has_deadlines:
            allowed = instance.step_minutes * np.median(parcels[:, 3] - parcels[:, 2])
            return f"{text}, and their deadlines usually leave {allowed:g}"
        return f"{text}, and --promise-minutes is {options.promise_minutes:g}"
    from_depot = instance.step_minutes * np.median(instance.travel[0, parcels[:, 0]])
    service = instance.step_minutes * instance.horizon_steps
    return f"{text}, the way from the depot takes {from_depot:g}, and the service (--hours) lasts {service:g}"


def _sample(rows: NDArray[Any]) -> NDArray[Any]:
    return rows[:: 1 + len(rows) // SAMPLE]
