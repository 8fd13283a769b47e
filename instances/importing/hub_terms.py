"""Each hub's capacity and opening hours, from the table of hubs."""

import numpy as np

from instances import limits
from instances.arrays import Floats, Mask
from instances.clock_times import DAY, ServiceDay, span_between, span_of
from instances.errors import InputError
from instances.importing.options import ImportOptions
from instances.importing.roles import offer_columns
from instances.instance import Instance
from instances.tables.numbers import read_numbers
from instances.tables.table import Table, refuse_faults
from instances.true_times import clock_text


def read_hub_terms(
    table: Table, setting: Instance, options: ImportOptions
) -> tuple[list[int], list[tuple[int, int]]]:
    """`hub_capacity` and `hub_hours`. Where a cell is blank, a hub keeps what it has in the `setting`."""
    offer_columns(table, "hubs.", {role: [role] for role in ("capacity", "hours", "opens", "closes")})
    if "hours" in table.cells and table.cells.keys() & {"opens", "closes"}:
        raise InputError("--column hubs.hours: give either this, or hubs.opens and hubs.closes")
    is_hub = (
        table.find("name", [setting.node_name(0)]) < 0
    )  # the hubs are numbered in the order of their rows
    capacities = _capacities(table, is_hub, options)[is_hub]
    service = ServiceDay.of(setting)
    given = {role: table.given(role) for role in ("hours", "opens", "closes")}
    hours = []
    for row in np.flatnonzero(is_hub).tolist():
        cells = {role: table.cells[role][row] for role, rows in given.items() if rows[row]}
        try:
            hours.append(_open_steps(cells, service, options))
        except InputError as error:
            table.fault(np.arange(len(table)) == row, list(cells)[-1], str(error))
    refuse_faults([table])
    return np.where(np.isnan(capacities), setting.hub_capacities[1:], capacities).astype(int).tolist(), hours


def _capacities(table: Table, is_hub: Mask, options: ImportOptions) -> Floats:
    if "capacity" not in table.cells:
        return np.full(len(table), np.nan)
    given = table.given("capacity") & is_hub
    table.note_rows(is_hub & ~given, "have no capacity, and get that of --hub-capacity")
    places = read_numbers(table, "capacity", options.decimal, rows=given)
    is_bad = (places < 0) | (places > limits.NUMBER) | (places % 1 > 0)
    table.fault(is_bad & given, "capacity", f"is not a whole number of parcels from 0 to {limits.NUMBER:,}")
    if options.decimal is None:  # 1.000 is a whole number either way, so the check above would not find it
        is_grouped = table.each("capacity", lambda cell: cell.strip().endswith(".000"), bool)
        cause = "may have a decimal mark or a thousands mark; give --decimal point or --decimal comma"
        table.fault(is_grouped & given, "capacity", cause)
    return places


def _open_steps(cells: dict[str, str], service: ServiceDay, options: ImportOptions) -> tuple[int, int]:
    if "hours" in cells:
        return service.steps_within(span_of(cells["hours"]))
    turn_of_day = clock_text(options.day_begins % DAY)
    return service.steps_within(
        span_between(cells.get("opens", turn_of_day), cells.get("closes", turn_of_day))
    )
