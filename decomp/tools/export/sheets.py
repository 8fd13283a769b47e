"""A timetable and a day's loading list, as CSV for spreadsheets."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decomp.tools.duties import clock_span, duties
from decomp.tools.formats import csv_text
from instances import storage
from instances.errors import InputError
from instances.instance import Instance
from instances.projection import to_earth
from instances.schedule import Schedule
from instances.storage import PathLike

Row = tuple[float | str, ...]
Stops = Sequence[tuple[int, int]]

TIMETABLE_COLUMNS = ("vehicle", "stop", "arrives", "departs")
LOADING_COLUMNS = (
    *("parcel", "origin", "destination", "ready", "due", "status"),
    *("vehicle", "load at", "load time", "unload at", "unload time"),
)


class Leg(NamedTuple):
    """A parcel's unbroken stay on one vehicle."""

    vehicle: int
    load_step: int
    parcel: int
    load_hub: int
    unload_hub: int
    unload_step: int


def timetable_sheet(instance: Instance, schedule: Schedule) -> tuple[Sequence[str], list[Row]]:
    """The columns and rows. A working day gets one more column, for breaks and for vehicles that stay."""
    rows = stop_rows(instance, schedule)
    if not instance.conditions:
        return TIMETABLE_COLUMNS, rows
    noted = zip(rows, _stop_notes(instance, schedule), strict=True)
    return (*TIMETABLE_COLUMNS, "note"), [(*row, note) for row, note in noted]


def _stop_notes(instance: Instance, schedule: Schedule) -> Iterator[str]:
    for vehicle, duty in enumerate(duties(instance, schedule)):
        if duty is None:
            yield "stays at the depot"
            continue
        notes = [""] * len(schedule.stays(vehicle))
        if rest := duty.rest:
            notes[rest.stop] = f"break {clock_span(instance, rest.start, rest.end)}"
        yield from notes


def stop_rows(instance: Instance, schedule: Schedule) -> list[Row]:
    rows: list[Row] = []
    for vehicle in range(len(schedule.tours)):
        stays = schedule.stays(vehicle)
        if len(stays) < 2:
            stays = [(0, 0, 0)]
        for position, (node, arrival, departure) in enumerate(stays):
            arrives = instance.clock_time(arrival) if position else ""
            departs = instance.clock_time(departure) if position < len(stays) - 1 else ""
            rows.append((vehicle + 1, instance.node_name(node), arrives, departs))
    return rows


def hub_sheet(instance: Instance, km_per_unit: float) -> tuple[Sequence[str], list[Row]]:
    """The columns and rows of a table that `import --hubs` reads. Its first row is the depot."""
    if instance.coordinates is None:
        raise InputError("--hubs-output: these hubs have no positions")
    points, centre = np.array(instance.coordinates), instance.projection_centre
    pairs = (points / km_per_unit if centre is None else to_earth(points, centre)).round(7) + 0.0
    names = ["depot", *map(instance.node_name, range(1, instance.hubs + 1))]
    rows: list[Row] = [(name, *pair) for name, pair in zip(names, pairs.tolist(), strict=True)]
    return ("hub", "x", "y") if centre is None else ("hub", "lat", "lon"), rows


def loading_sheet(
    instance: Instance, schedule: Schedule, day: int, plan: Sequence[Stops | None]
) -> tuple[Sequence[str], list[Row]]:
    """The columns and rows. Parcels with values of their own get one more column."""
    rows = loading_rows(instance, schedule, day, plan)
    if "values" not in instance.conditions:
        return LOADING_COLUMNS, rows
    values = instance.values_of(instance.scenarios[day]).tolist()
    return (*LOADING_COLUMNS, "value"), [(*row, values[int(row[0])]) for row in rows]


def loading_rows(instance: Instance, schedule: Schedule, day: int, plan: Sequence[Stops | None]) -> list[Row]:
    """Each vehicle's legs in the order of loading, then the parcels that do not move."""
    name, clock = instance.node_name, instance.clock_time
    scenario = instance.scenarios[day]
    deadlines = instance.deadlines_of(scenario).tolist()
    orders = [
        (parcel, name(origin), name(destination), clock(release), clock(deadlines[parcel]))
        for parcel, (origin, destination, release) in enumerate(scenario.parcels.tolist())
    ]
    legs = _legs([vehicle.capacity for vehicle in instance.vehicle_types], schedule, plan)
    rows: list[Row] = []
    for leg in legs:
        ends = (name(leg.load_hub), clock(leg.load_step), name(leg.unload_hub), clock(leg.unload_step))
        rows.append((*orders[leg.parcel], "carried", leg.vehicle + 1, *ends))
    for parcel in sorted(set(range(len(plan))) - {leg.parcel for leg in legs}):
        rows.append((*orders[parcel], "refused" if plan[parcel] is None else "stays", *[""] * 5))
    return rows


def _legs(capacities: Sequence[int], schedule: Schedule, plan: Sequence[Stops | None]) -> list[Leg]:
    """Share out the parcels of each ride among its vehicles. Those on board keep their seats."""
    drivers, riders = defaultdict(list), defaultdict(list)
    for vehicle, tour in enumerate(schedule.tours):
        for ride in Schedule([tour]).rides():
            drivers[ride].append(vehicle)
    for parcel, stops in enumerate(plan):
        for start, end in pairwise(stops or ()):
            riders[*start, *end].append(parcel)
    legs: list[Leg] = []
    on_board: defaultdict[int, dict[int, int]] = defaultdict(dict)  # vehicle -> parcel -> index of its leg
    latest: dict[int, int] = {}
    for ride in sorted(drivers, key=lambda ride: ride[1]):
        tail, departure, head, arrival = ride
        seats = {
            parcel: vehicle
            for vehicle in drivers[ride]
            for parcel in riders[ride]
            if parcel in on_board[vehicle] and on_board[vehicle][parcel] == latest[parcel]
        }
        loads = Counter(seats.values())
        for parcel in riders[ride]:
            if parcel in seats:
                legs[latest[parcel]] = legs[latest[parcel]]._replace(unload_hub=head, unload_step=arrival)
            else:
                vehicle = seats[parcel] = next(one for one in drivers[ride] if loads[one] < capacities[one])
                loads[vehicle] += 1
                latest[parcel] = len(legs)
                legs.append(Leg(vehicle, departure, parcel, tail, head, arrival))
        for vehicle in drivers[ride]:
            on_board[vehicle] = {parcel: latest[parcel] for parcel in seats if seats[parcel] == vehicle}
    return sorted(legs)


def write_sheet(path: PathLike, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """The byte-order mark tells Excel that the file is UTF-8."""
    text = csv_text((columns, *rows), quote_all_text=True)
    storage.write_bytes(path, text.encode("utf-8-sig"))
