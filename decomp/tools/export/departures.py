"""A departure board for each hub: when to hand a parcel in, and when it arrives."""

from collections import defaultdict

from decomp.tools.export.connections import BETWEEN_MARKS, CHANGE_COLUMNS, Connections
from decomp.tools.export.sheets import Row, Sheet
from instances.errors import require_choice
from instances.instance import Instance
from instances.names import name_key
from instances.schedule import Schedule, require_drivable
from models.second_stage.ways import Change, Way, Ways


def departure_sheet(instance: Instance, schedule: Schedule, hub: str | None = None) -> Sheet:
    """The departures of every hub, or of the one with this name."""
    require_drivable(instance, schedule)
    destinations = (f"at {instance.node_name(hub)}" for hub in range(1, instance.hubs + 1))
    marks = CHANGE_COLUMNS if instance.vehicles > 1 else ()
    columns = ("hub", "departs", "vehicle", "next stop", *destinations, *marks)
    return Sheet(columns, departure_rows(instance, schedule, hubs_named(instance, hub, "hub")))


def hubs_named(instance: Instance, name: str | None, place: str) -> list[int]:
    """All hubs, if no name is given."""
    names = {hub: instance.node_name(hub) for hub in range(1, instance.hubs + 1)}
    hubs = [hub for hub, own in names.items() if name is None or name_key(str(name)) == name_key(own)]
    if not hubs:
        require_choice(place, name, names.values())
    return hubs


def departure_rows(instance: Instance, schedule: Schedule, hubs: list[int]) -> list[Row]:
    """A destination's cell is the earliest arrival by this departure, changes of vehicle included. It is
    empty if that is too late for any parcel, or if one that waits for a later departure arrives as soon."""
    name = instance.node_name
    clock = instance.clock_time
    connections = Connections(instance, schedule)
    rides = connections.ways.rides
    has_marks = instance.vehicles > 1
    rows: list[Row] = []
    for hub in hubs:
        leaving = [number for number, ride in enumerate(rides) if ride.tail == hub]
        for number in leaving:
            ride = rides[number]
            offered = connections.by_departure(number)
            times = (
                clock(rides[offered[destination][-1]].arrival) if destination in offered else ""
                for destination in range(1, instance.hubs + 1)
            )
            marks = _marks(instance, connections.ways, offered) if has_marks else ()
            rows.append((name(hub), clock(ride.departure), ride.vehicle + 1, name(ride.head), *times, *marks))
        if not leaving:
            rows.append((name(hub), "none", *[""] * (2 + instance.hubs + len(CHANGE_COLUMNS) * has_marks)))
    return rows


def _marks(instance: Instance, ways: Ways, offered: dict[int, Way]) -> tuple[str, str]:
    """The cells of `CHANGE_COLUMNS`."""
    destinations: defaultdict[Change, list[str]] = defaultdict(list)
    for hub, way in offered.items():
        for change in ways.changes(way):
            destinations[change].append(instance.node_name(hub))
    changes = []
    meetings = []
    for change in sorted(destinations):
        off, on = change
        where = f"at {instance.node_name(on.tail)} {instance.clock_time(on.departure)}"
        changes.append(f"for {', '.join(destinations[change])}: to vehicle {on.vehicle + 1} {where}")
        if change.is_meeting:
            meetings.append(f"vehicles {off.vehicle + 1} and {on.vehicle + 1} {where}")
    return BETWEEN_MARKS.join(changes), BETWEEN_MARKS.join(meetings)
