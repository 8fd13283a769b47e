"""A schedule from the sheet that `export timetable` writes, as a spreadsheet saves it after editing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NoReturn

from instances.errors import InputError, located, require_choice, warn
from instances.instance import Instance
from instances.names import name_key, plain
from instances.schedule import Schedule, tour_faults
from instances.sheet_times import SheetClock, sheet_time
from instances.storage import PathLike
from instances.timetable_rows import StopRow, read_stop_rows

_VEHICLE = re.compile(r"(?:vehicle ?)?(\d{1,9})(?:[.,]0+)?(?:e\+00)?")


@dataclass(frozen=True)
class _Stop:
    """A time is None where its cell is empty."""

    place: str
    node: int
    arrives: int | None
    departs: int | None

    @property
    def time(self) -> int:
        return next((step for step in (self.arrives, self.departs) if step is not None), -1)


Tour = list[tuple[int, int]]


def read_timetable_sheet(path: PathLike, instance: Instance) -> Schedule:
    """Hubs go by their names and steps by their clock times. The schedule is checked against the instance."""
    names = [instance.node_name(node) for node in range(instance.hubs + 1)]
    source, rows = read_stop_rows(path, names)
    with located(source):
        by_vehicle = _by_vehicle(rows, instance)
        tours = [_tour_of(by_vehicle[vehicle], instance, vehicle) for vehicle in range(instance.vehicles)]
    if absent := [str(vehicle + 1) for vehicle in range(instance.vehicles) if not by_vehicle[vehicle]]:
        warn(f"{source}: there is no row for vehicle {', '.join(absent)}, which then stays at the depot")
    _warn_of_missing_departures(source, by_vehicle.values())
    return Schedule(tours)


def _warn_of_missing_departures(source: str, vehicles: Iterable[list[StopRow]]) -> None:
    """In a workbook, a formula that has failed reads as an empty cell. Only a last stop has no departure."""
    untimed = ([row.number for row in rows if not row.departs] for rows in vehicles)
    if numbers := [number for own in untimed for number in own[:-1]]:
        more = f" and {len(numbers) - 1} more" * (len(numbers) > 1)
        warn(f"{source}: row {min(numbers)}{more}: column departs is empty, so the vehicle goes on at once")


def _by_vehicle(rows: list[StopRow], instance: Instance) -> defaultdict[int, list[StopRow]]:
    """A row without a vehicle belongs to that of the row above, as in merged cells."""
    by_vehicle = defaultdict(list)
    number = 1 if instance.vehicles == 1 else 0
    for row in rows:
        if row.vehicle:
            found = _VEHICLE.fullmatch(name_key(row.vehicle))
            number = int(found[1]) if found else 0
        if not 1 <= number <= instance.vehicles:
            raise InputError(
                f"row {row.number}, column vehicle: must be a number from 1 to {instance.vehicles}, "
                f"not {row.vehicle!r:.60} (at {row.stop:.60}, {row.arrives or row.departs:.20})"
            )
        by_vehicle[number - 1].append(row)
    return by_vehicle


def _tour_of(rows: list[StopRow], instance: Instance, vehicle: int) -> Tour:
    stops = list(_stops(rows, instance, vehicle))
    try:
        return _checked_tour(stops, instance, vehicle)
    except InputError:
        if all(stop.time >= 0 for stop in stops):  # the sheet may have been sorted by another column
            with suppress(InputError):
                return _checked_tour(sorted(stops, key=lambda stop: stop.time), instance, vehicle)
        raise


def _stops(rows: list[StopRow], instance: Instance, vehicle: int) -> Iterator[_Stop]:
    clock = SheetClock(instance)
    hubs = _Names(instance)
    for row in rows:
        with located(
            f"row {row.number}, vehicle {vehicle + 1}, {row.arrives or row.departs or 'no time':.20}"
        ):
            node = hubs.node(row.stop, is_end=row is rows[0] or row is rows[-1])
        place = f"row {row.number}, vehicle {vehicle + 1} at {instance.node_name(node)}"
        with located(f"{place}, column arrives"):
            arrives = clock.step(row.arrives) if row.arrives else None
        with located(f"{place}, column departs"):
            departs = clock.step(row.departs) if row.departs else None
        yield _Stop(place, node, arrives, departs)


class _Names:
    """Finds a node by its very name, else whatever the case, else as a number whose zeros were dropped."""

    def __init__(self, instance: Instance) -> None:
        self._names = [instance.node_name(node) for node in range(instance.hubs + 1)]
        self._spellings = [
            (spelling, list(map(spelling, self._names))) for spelling in (plain, name_key, _without_zeros)
        ]

    def node(self, cell: str, is_end: bool) -> int:
        for spelling, known in self._spellings:
            wanted = spelling(cell)
            nodes = [node for node, name in enumerate(known) if name == wanted]
            if len(nodes) > 1 and nodes[0] == 0:  # a hub may be named like the depot
                nodes = nodes[:1] if is_end else nodes[1:]
            if len(nodes) > 1:
                raise InputError(f"several hubs are named {cell!r}; give them different node_names")
            if nodes:
                return nodes[0]
        if name_key(cell) != "depot":
            require_choice("column stop", cell[:100], self._names)
        return 0


def _without_zeros(name: str) -> str:
    return re.sub(r"^0*(\d+)(?:[.,]0+)?$", r"\1", name_key(name))


def _checked_tour(stops: list[_Stop], instance: Instance, vehicle: int) -> Tour:
    if not any(stop.node for stop in stops):
        return []
    tour: Tour = []
    places = []
    for stop in _timed(stops, instance):
        for step in dict.fromkeys((stop.arrives, stop.departs)):
            if step is not None and tour[-1:] != [(stop.node, step)]:
                tour.append((stop.node, step))
                places.append(f"{stop.place}, {sheet_time(instance, step)}")
    for position, cause in tour_faults(instance, vehicle, tuple(tour)):
        raise InputError(f"{places[position]}: {cause}")
    return tour


def _timed(stops: list[_Stop], instance: Instance) -> Iterator[_Stop]:
    """An empty arrival follows from the travel time, and an empty departure is at once."""

    def refuse(stop: _Stop, step: int, cause: str) -> NoReturn:
        when = f", {sheet_time(instance, step)}" if step >= 0 else ""
        raise InputError(f"{stop.place}{when}: {cause}")

    first, last = stops[0], stops[-1]
    depot = instance.node_name(0)
    if first.node:
        refuse(first, first.time, f"a vehicle's first row must be its departure from {depot}")
    if last.node:
        refuse(last, last.time, f"a vehicle's last row must be its return to {depot}")
    if first.departs is None:
        refuse(first, first.time, "column departs is empty; say when the vehicle leaves")
    yield replace(first, arrives=None)
    node = 0
    left = first.departs
    for stop in stops[1:]:
        arrives = left if stop.node == node else left + instance.travel_at(left).item(node, stop.node)
        way = (
            f"leaving {instance.node_name(node)} at {sheet_time(instance, left)}, "
            f"the vehicle is here at {sheet_time(instance, arrives)}"
        )
        is_second_row = stop.node == node and stop.time >= arrives
        if stop.arrives not in (None, arrives) and not is_second_row:
            refuse(stop, stop.time, f"{way}; write that under arrives, or leave the cell empty")
        if arrives > instance.horizon_steps:
            end = sheet_time(instance, instance.horizon_steps)
            refuse(stop, stop.time, f"{way}, but the day ends at {end}")
        arrives = max(arrives, stop.arrives or 0)
        left = arrives if stop.departs is None else stop.departs
        if left < arrives:
            refuse(stop, left, f"it cannot depart yet: {way}")
        yield replace(stop, arrives=arrives, departs=left)
        node = stop.node
