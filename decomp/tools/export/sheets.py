"""Sheets for spreadsheets, and those of the riders and of the hubs' positions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decomp.tools.duties import clock_span, duties
from decomp.tools.export.connections import BETWEEN_MARKS, CHANGE_COLUMNS, Connections
from decomp.tools.formats import csv_text
from instances import storage
from instances.errors import InputError
from instances.instance import Instance
from instances.projection import to_earth
from instances.schedule import Schedule, require_drivable
from instances.sheet_layout import POSITION_COLUMN, TIMETABLE_COLUMNS, position_text
from instances.storage import PathLike
from models.second_stage.ways import Change

Row = tuple[float | str, ...]


@dataclass(frozen=True)
class Sheet:
    """A table. `pandas.DataFrame(sheet.rows, columns=sheet.columns)` makes a DataFrame of it."""

    columns: Sequence[str]
    rows: Sequence[Row]

    def write(self, path: PathLike) -> None:
        """Write it as CSV."""
        if Path(path).suffix.lower() != ".csv":
            raise InputError(f"{path}: file name: must end in .csv")
        write_sheet(path, self.columns, self.rows)


def timetable_sheet(instance: Instance, schedule: Schedule) -> Sheet:
    """Each vehicle's stops. A working day gets a column for breaks and for vehicles that stay, and a fleet
    two for changes and meetings. The hubs' positions keep the sheet from being used for other hubs."""
    require_drivable(instance, schedule)
    columns: tuple[str, ...] = TIMETABLE_COLUMNS
    rows = stop_rows(instance, schedule)
    if instance.conditions - {"deadlines"}:
        columns += ("note",)
        rows = [(*row, note) for row, note in zip(rows, _stop_notes(instance, schedule), strict=True)]
    if instance.vehicles > 1:
        columns += CHANGE_COLUMNS
        rows = [(*row, *marks) for row, marks in zip(rows, _stop_marks(instance, schedule), strict=True)]
    if instance.coordinates is not None:
        stays = (schedule.stays(vehicle) or [(0, 0, 0)] for vehicle in range(instance.vehicles))
        positions = (position_text(instance, node) for own in stays for node, _, _ in own)
        columns += (POSITION_COLUMN,)
        rows = [(*row, position) for row, position in zip(rows, positions, strict=True)]
    return Sheet(columns, rows)


def _stop_marks(instance: Instance, schedule: Schedule) -> Iterator[tuple[str, str]]:
    """For each row, the cells of `CHANGE_COLUMNS`."""
    on_arrival: defaultdict[tuple[int, int], list[Change]] = defaultdict(list)
    on_departure: defaultdict[tuple[int, int], list[Change]] = defaultdict(list)
    for change in Connections(instance, schedule).changes():
        on_arrival[change.off.vehicle, change.off.arrival].append(change)
        on_departure[change.on.vehicle, change.on.departure].append(change)
    for vehicle in range(instance.vehicles):
        for _, arrival, departure in schedule.stays(vehicle) or [(0, 0, 0)]:
            given = [(change.on.vehicle, change) for change in on_arrival[vehicle, arrival]]
            taken = [(change.off.vehicle, change) for change in on_departure[vehicle, departure]]
            handovers = (
                f"{direction} vehicle {', '.join(map(str, sorted({other + 1 for other, _ in own})))}"
                for direction, own in (("from", taken), ("to", given))
                if own
            )
            met = {(change.on.departure, other) for other, change in given + taken if change.is_meeting}
            meetings = (f"vehicle {other + 1} at {instance.clock_time(step)}" for step, other in sorted(met))
            yield BETWEEN_MARKS.join(handovers), BETWEEN_MARKS.join(meetings)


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


def hub_sheet(instance: Instance, km_per_unit: float) -> Sheet:
    """A table that `import --hubs` reads. Its first row is the depot."""
    if instance.coordinates is None:
        raise InputError("--hubs-output: these hubs have no positions")
    points, centre = np.array(instance.coordinates), instance.projection_centre
    pairs = (points / km_per_unit if centre is None else to_earth(points, centre)).round(7) + 0.0
    names = ["depot", *map(instance.node_name, range(1, instance.hubs + 1))]
    rows: list[Row] = [(name, *pair) for name, pair in zip(names, pairs.tolist(), strict=True)]
    return Sheet(("hub", "x", "y") if centre is None else ("hub", "lat", "lon"), rows)


def write_sheet(path: PathLike, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """The byte-order mark tells Excel that the file is UTF-8."""
    text = csv_text((columns, *rows), quote_all_text=True)
    storage.write_bytes(path, text.encode("utf-8-sig"))
