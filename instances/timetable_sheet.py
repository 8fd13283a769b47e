"""A schedule from the sheet that `export timetable` writes, as a spreadsheet saves it after editing."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

from instances import limits
from instances.clock_times import DAY, ServiceDay, clock_seconds
from instances.errors import InputError, located, require_choice, warn
from instances.instance import Instance
from instances.matching import REMEDY, SAME_PLACE_KM
from instances.names import name_key, plain, tidy
from instances.schedule import Schedule, tour_faults
from instances.sheet_layout import POSITION_COLUMN, TIMETABLE_COLUMNS, named_point
from instances.storage import PathLike
from instances.tables.grids import grids_of
from instances.tables.headers import Roles, find_headers, only_header
from instances.tables.table import in_code_pages, refuse_faults

MOST_ROWS = limits.VEHICLES * (limits.HORIZON_STEPS + 2)
_VEHICLE = re.compile(r"(?:vehicle ?)?(\d{1,9})(?:[.,]0+)?(?:e\+00)?")


class _Row(NamedTuple):
    """The row's number, as a spreadsheet shows it, and its cells."""

    number: int
    vehicle: str
    stop: str
    arrives: str
    departs: str
    position: str = ""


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
    source, rows = _read_rows(path)
    with located(source):
        hubs = _Names(instance)
        _require_same_places(rows, hubs, instance)
        by_vehicle = _by_vehicle(rows, instance)
        tours = [
            _tour_of(by_vehicle[vehicle], hubs, instance, vehicle) for vehicle in range(instance.vehicles)
        ]
    if absent := [str(vehicle + 1) for vehicle in range(instance.vehicles) if not by_vehicle[vehicle]]:
        warn(f"{source}: there is no row for vehicle {', '.join(absent)}, which then stays at the depot")
    _warn_of_missing_departures(source, by_vehicle.values())
    return Schedule(tours)


def _read_rows(path: PathLike) -> tuple[str, list[_Row]]:
    """What a message calls the table, and those of its rows that have a stop or a time."""
    roles = Roles({column: [column] for column in (*TIMETABLE_COLUMNS, POSITION_COLUMN)}, {}, "")
    headers = find_headers(grids_of(path), roles.score, len(TIMETABLE_COLUMNS))
    table = (
        roles.read(only_header(headers), MOST_ROWS) if headers[0].score >= len(TIMETABLE_COLUMNS) else None
    )
    if table is None or not table.cells.keys() >= set(TIMETABLE_COLUMNS):
        raise InputError(
            f"{path}: header: no row has the columns {', '.join(TIMETABLE_COLUMNS)}; "
            "a schedule is the sheet of `export timetable`, a run file, or JSON with `tours`"
        )
    refuse_faults([table])
    for column in ("arrives", "departs"):
        table.cells[column][~table.given(column)] = ""
    columns = (map(tidy, cells.tolist()) for cells in table.cells.values())
    rows = [_Row(*cells) for cells in zip(table.lines.tolist(), *columns, strict=True)]
    return table.grid.place, [row for row in rows if row.stop or row.arrives or row.departs]


def _require_same_places(rows: list[_Row], hubs: "_Names", instance: Instance) -> None:
    if instance.coordinates is None:
        return
    visited = {node for name in {row.stop for row in rows} for node in hubs.nodes(name)}
    for row in {row.position: row for row in reversed(rows)}.values():
        if (stated := named_point(row.position, instance)) is None:
            continue
        nodes = hubs.nodes(stated[0])
        is_there = any(math.dist(stated[1], instance.coordinates[node]) <= SAME_PLACE_KM for node in nodes)
        if not is_there and 0 not in nodes and visited.intersection(nodes):
            raise InputError(
                f"row {row.number}: this timetable was made for {row.position!r:.100}, but the instance's "
                f"hub of that name is elsewhere; {REMEDY}"
            )


def _warn_of_missing_departures(source: str, vehicles: Iterable[list[_Row]]) -> None:
    """In a workbook, a formula that has failed reads as an empty cell. Only a last stop has no departure."""
    untimed = ([row.number for row in rows if not row.departs] for rows in vehicles)
    if numbers := [number for own in untimed for number in own[:-1]]:
        more = f" and {len(numbers) - 1} more" * (len(numbers) > 1)
        warn(f"{source}: row {min(numbers)}{more}: column departs is empty, so the vehicle goes on at once")


def _by_vehicle(rows: list[_Row], instance: Instance) -> defaultdict[int, list[_Row]]:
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


def _tour_of(rows: list[_Row], hubs: "_Names", instance: Instance, vehicle: int) -> Tour:
    stops = list(_stops(rows, hubs, instance, vehicle))
    try:
        return _checked_tour(stops, instance, vehicle)
    except InputError:
        if all(stop.time >= 0 for stop in stops):  # the sheet may have been sorted by another column
            with suppress(InputError):
                return _checked_tour(sorted(stops, key=lambda stop: stop.time), instance, vehicle)
        raise


def _stops(rows: list[_Row], hubs: "_Names", instance: Instance, vehicle: int) -> Iterator[_Stop]:
    day = ServiceDay.of(instance)
    for row in rows:
        with located(
            f"row {row.number}, vehicle {vehicle + 1}, {row.arrives or row.departs or 'no time':.20}"
        ):
            node = hubs.node(row.stop, is_end=row is rows[0] or row is rows[-1])
        place = f"row {row.number}, vehicle {vehicle + 1} at {instance.node_name(node)}"
        with located(f"{place}, column arrives"):
            arrives = _step_at(row.arrives, day) if row.arrives else None
        with located(f"{place}, column departs"):
            departs = _step_at(row.departs, day) if row.departs else None
        yield _Stop(place, node, arrives, departs)


def _step_at(cell: str, day: ServiceDay) -> int:
    seconds = clock_seconds(cell)
    if math.isnan(seconds):
        raise InputError(f"{cell!r:.60} is no clock time such as 14:30")
    if seconds < day.start:  # where the day runs past midnight, 00:10 is 24:10
        seconds += DAY
    steps = (seconds - day.start) / (60 * day.step_minutes)
    if round(steps) > day.steps:
        raise InputError(f"{cell} is outside {day}")
    exact = day.seconds_at(round(steps))
    # A spreadsheet may show whole minutes only.
    if seconds != round(exact) and not (day.step_minutes >= 1 and seconds == 60 * round(exact / 60)):
        choice = f"{day.time_at(math.floor(steps))} or {day.time_at(math.ceil(steps))}"
        raise InputError(f"{cell} lies between two steps of {day.step_minutes:g} minutes; write {choice}")
    return round(steps)


class _Names:
    """Finds a node by its very name, else whatever the case, else as a number whose zeros were dropped,
    else as a code page spells it."""

    def __init__(self, instance: Instance) -> None:
        self._names = [instance.node_name(node) for node in range(instance.hubs + 1)]
        self._spellings = [
            (spelling, [{spelling(name)} for name in self._names])
            for spelling in (plain, name_key, _without_zeros)
        ]
        self._spellings.append((name_key, [set(map(name_key, in_code_pages(name))) for name in self._names]))

    def nodes(self, cell: str) -> list[int]:
        for spelling, known in self._spellings:
            wanted = spelling(cell)
            if nodes := [node for node, names in enumerate(known) if wanted in names]:
                return nodes
        return [0] * (name_key(cell) == "depot")

    def node(self, cell: str, is_end: bool) -> int:
        if not (nodes := self.nodes(cell)):
            require_choice("column stop", cell[:100], self._names)
        if len(nodes) > 1 and nodes[0] == 0:  # a hub may be named like the depot
            nodes = nodes[:1] if is_end else nodes[1:]
        if len(nodes) > 1:
            raise InputError(f"several hubs are named {cell!r}; give them different node_names")
        return nodes[0]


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
                places.append(f"{stop.place}, {instance.clock_time(step)}")
    for position, cause in tour_faults(instance, vehicle, tuple(tour)):
        raise InputError(f"{places[position]}: {cause}")
    return tour


def _timed(stops: list[_Stop], instance: Instance) -> Iterator[_Stop]:
    """An empty arrival follows from the travel time, and an empty departure is at once."""

    def refuse(stop: _Stop, step: int, cause: str) -> NoReturn:
        when = f", {instance.clock_time(step)}" if step >= 0 else ""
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
            f"leaving {instance.node_name(node)} at {instance.clock_time(left)}, "
            f"the vehicle is here at {instance.clock_time(arrives)}"
        )
        is_second_row = stop.node == node and stop.time >= arrives
        if stop.arrives not in (None, arrives) and not is_second_row:
            refuse(stop, stop.time, f"{way}; write that under arrives, or leave the cell empty")
        if arrives > instance.horizon_steps:
            end = instance.clock_time(instance.horizon_steps)
            refuse(stop, stop.time, f"{way}, but the day ends at {end}")
        arrives = max(arrives, stop.arrives or 0)
        left = arrives if stop.departs is None else stop.departs
        if left < arrives:
            refuse(stop, left, f"it cannot depart yet: {way}")
        yield replace(stop, arrives=arrives, departs=left)
        node = stop.node
