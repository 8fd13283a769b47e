"""Each hub's capacity and opening hours, from the table of hubs."""

import re
import unicodedata

import numpy as np

from instances import limits
from instances.errors import InputError
from instances.importing.clocks import HOUR, clock_seconds, split
from instances.importing.dates import is_placeholder
from instances.importing.days import Service, day_begins
from instances.importing.hubs import HUB_TERMS
from instances.importing.options import DAY_SECONDS, ImportOptions
from instances.importing.suggestions import offer_columns
from instances.importing.tables import Table
from instances.instance import Floats, Instance
from instances.names import name_key

_UNTIL = re.compile(r"\s*(?:[-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]|\bto\b|\bbis\b)\s*", re.IGNORECASE)
_WITHOUT_COLON = re.compile(r"(\d\d?)(?:[.,]0|\.(00|15|30|45))?\s*(?:h|Uhr)?", re.IGNORECASE)
_HALF_OF_DAY = re.compile(r"[ap]\.?m", re.IGNORECASE)


def read_hub_terms(
    table: Table, setting: Instance, service: Service, options: ImportOptions
) -> tuple[list[int], list[list[int]]]:
    """`hub_capacity` and `hub_hours`. Where a cell is blank, a hub keeps what it has in the `setting`."""
    offer_columns(table, {"capacity": "^capacity$"})
    if not table.cells.keys() & {"hours", "opens", "closes"}:
        offer_columns(table, {"hours": "^hours$", "opens": "^opens?$", "closes": "^closes?$"})
    numbers = {name_key(setting.node_name(hub)): hub for hub in range(1, setting.hubs + 1)}
    hubs = np.array([numbers.get(name_key(name), 0) for name in table.cells["name"]])
    for role in HUB_TERMS:
        table.note_rows(
            table.given(role) & (hubs == 0), f"give the depot a value for {role}, which is not used"
        )
    table = table.only(hubs > 0)
    capacities = _capacities(table, options)
    opens, closes = _opening_seconds(table, options)
    table.refuse_faults()
    capacities = np.where(np.isnan(capacities), setting.hub_capacities[hubs], capacities)
    rows = np.flatnonzero(hubs).tolist()  # the hubs are numbered in the order of their rows
    hours = [_open_steps(table, row, opens[row], closes[row], service) for row in rows]
    return capacities[rows].astype(int).tolist(), hours


def _capacities(table: Table, options: ImportOptions) -> Floats:
    if "capacity" not in table.cells:
        return np.full(len(table), np.nan)
    given = table.given("capacity")
    table.note_rows(~given, "have no capacity, and get that of --hub-capacity")
    table = table.only(given)
    places = table.numbers("capacity", options.decimal)
    is_bad = (places < 0) | (places > limits.NUMBER) | (places % 1 > 0)
    table.fault(is_bad, "capacity", f"is not a whole number of parcels from 0 to {limits.NUMBER:,}")
    # 1.000 is a whole number either way, so the check above would not find it.
    is_grouped = np.array([bool(re.fullmatch(r"\s*\d+\.000\s*", cell)) for cell in table.cells["capacity"]])
    if options.decimal is None:
        cause = "may have a decimal mark or a thousands mark; give --decimal point or --decimal comma"
        table.fault(is_grouped, "capacity", cause)
    return places


def _opening_seconds(table: Table, options: ImportOptions) -> tuple[Floats, Floats]:
    """When each hub opens and closes, from midnight. A blank cell stands for the turn of the day."""
    if "hours" in table.cells and table.cells.keys() & {"opens", "closes"}:
        raise InputError("--column hubs.hours: give either this, or hubs.opens and hubs.closes")
    opens = np.full(len(table), day_begins(options))
    closes = opens.copy()
    for row in np.flatnonzero(table.given("hours")):
        opens[row], closes[row] = _span_seconds(table.cells["hours"][row])
    if "hours" in table.cells:
        table.fault(np.isnan(opens + closes), "hours", "is not one span of hours such as 08:00-18:00")
    for role, seconds in (("opens", opens), ("closes", closes)):
        for row in np.flatnonzero(table.given(role)):
            seconds[row] = _seconds(table.cells[role][row])
        if role in table.cells:
            table.fault(np.isnan(seconds), role, "is no clock time such as 14:30 or 2:30 PM")
    for role in table.cells.keys() & {"hours", "closes"}:
        lacks_half = np.array([not _HALF_OF_DAY.search(cell) for cell in table.cells[role]])
        is_doubtful = table.given(role) & (closes >= HOUR) & (closes < opens) & (opens < 13 * HOUR)
        table.warn(
            is_doubtful & lacks_half, role, "is read as closing on the next morning, but may lack its PM"
        )
    return opens, closes


def _span_seconds(cell: str) -> tuple[float, float]:
    ends = _UNTIL.split(cell.strip())
    # 1:00 - 5:00 PM does not say in which half of the day it starts.
    if len(ends) != 2 or (_HALF_OF_DAY.search(ends[1]) and not _HALF_OF_DAY.search(ends[0])):
        return np.nan, np.nan
    return _seconds(ends[0]), _seconds(ends[1])


def _seconds(cell: str) -> float:
    text = unicodedata.normalize("NFKC", cell).strip()
    if found := _WITHOUT_COLON.fullmatch(text):
        return clock_seconds(f"{found[1]}:{found[2] or 0}")
    parts = split(text)
    if parts.offset or parts.end or (parts.date and not is_placeholder(parts.date)):
        return np.nan
    return clock_seconds(parts.clock)


def _open_steps(table: Table, row: int, opens: float, closes: float, service: Service) -> list[int]:
    """The first and the last step within hours that come every day, and may run past midnight."""
    length = (closes - opens) % DAY_SECONDS
    if not length:
        return [0, service.steps]
    openings = opens + DAY_SECONDS * np.array([-1, 0, 1])
    firsts = np.maximum(service.step_from(openings), 0)
    lasts = np.minimum(service.step_until(openings + length), service.steps)
    longest = np.argmax(lasts - firsts)
    role = next(role for role in ("hours", "opens", "closes") if table.given(role)[row])
    if lasts[longest] < firsts[longest]:
        raise InputError(
            f"{table.place(row, role)}: the hub is open at no step of the service, which begins at "
            f"{service.start_time} and has {service.steps} steps; mend its hours, or see --hours"
        )
    if (lasts > firsts).sum() > 1:
        cause = "has the hub open twice during the service; only the longer part is used"
        table.warn(np.arange(len(table)) == row, role, cause)
    return [int(firsts[longest]), int(lasts[longest])]
