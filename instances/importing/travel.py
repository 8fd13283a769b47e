"""The user's own travel times: a matrix, or rows of from, to and minutes."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from itertools import permutations, zip_longest

import numpy as np

from instances import limits
from instances.arrays import Floats, Mask
from instances.errors import InputError, require_whole
from instances.importing.options import ImportOptions
from instances.importing.roles import SPELLINGS
from instances.names import name_key, tidy, unguarded
from instances.tables.grids import Grid, Source, grids_of
from instances.tables.headers import Header, Roles, collect, find_headers, only_header
from instances.tables.numbers import read_numbers
from instances.tables.table import Table, refuse_faults

MOST_COLUMNS = limits.HUBS + 12  # of a matrix, with room for the depot, the names and remarks


@dataclass(frozen=True)
class TravelTimes:
    """`minutes` goes by the names' keys, from and to."""

    table: Table
    names: list[str]
    minutes: dict[tuple[str, str], float]

    def between(self, names: list[str]) -> Floats:
        """A way that is given in one direction only takes as long in the other."""
        place, keys, matrix = self.table.grid.place, list(map(name_key, names)), np.zeros((len(names),) * 2)
        known = set(map(name_key, self.names))
        for name, key in zip(names, keys, strict=True):
            if key not in known:
                raise InputError(f"{place}: there is no row for {name!r}{_hint(name, self.names)}")
        for tail, head in permutations(range(len(names)), 2):
            way = keys[tail], keys[head]
            if way not in self.minutes:
                if way[::-1] not in self.minutes:
                    raise InputError(f"{place}: there is no row from {names[tail]!r} to {names[head]!r}")
                self.table.note("a way that is listed in one direction only takes as long in the other")
            matrix[tail, head] = self.minutes.get(way, self.minutes.get(way[::-1], 0.0))
        return matrix


def read_travel_times(source: Source, options: ImportOptions) -> TravelTimes:
    grids = grids_of(source, options.encoding)
    chosen = options.columns_of("travel.")
    roles = Roles(SPELLINGS["travel."], chosen, "--column travel.")
    lists = find_headers(grids, roles.score, len(SPELLINGS["travel."]))
    if chosen or lists[0].score >= 2:
        return _read_list(roles.read(only_header(lists), limits.TRAVEL_ROWS), options)

    @cache
    def columns_of(grid: Grid) -> list[set[str]]:
        columns = zip_longest(*(row[:MOST_COLUMNS] for _, row in grid.head), fillvalue="")
        return [set(map(name_key, column)) - {""} for column in columns]

    def matches(grid: Grid, cells: list[str]) -> list[int]:
        """For each column: how many of the row's other cells it holds. That of the names holds most."""
        keys = list(map(name_key, cells[:MOST_COLUMNS]))
        return [len(own.intersection(keys[:at] + keys[at + 1 :])) for at, own in enumerate(columns_of(grid))]

    header = only_header(find_headers(grids, lambda grid, cells: max(matches(grid, cells)), MOST_COLUMNS))
    if header.score < 2:
        return _read_list(roles.read(lists[0], limits.TRAVEL_ROWS), options)
    return _read_matrix(header, int(np.argmax(matches(header.grid, header.cells))), options)


def _read_list(table: Table, options: ImportOptions) -> TravelTimes:
    if SPELLINGS["travel."].keys() - table.cells.keys():
        raise table.lacks("from, to and minutes, or else a matrix", "--column travel.ROLE=HEADER")
    for role in ("from", "to"):
        table.require_unicode(role)
    tails, heads = (table.each(role, name_key, object).tolist() for role in ("from", "to"))
    for role, keys in (("from", tails), ("to", heads)):
        table.fault(np.array([not key for key in keys]), role, "is no name")
    is_way = np.not_equal(tails, heads)
    minutes: dict[tuple[str, str], float] = {}
    ways = zip(
        zip(tails, heads, strict=True), _minutes(table, "minutes", is_way, options).tolist(), strict=True
    )
    differs = [minutes.setdefault(way, value) != value for way, value in ways]
    table.fault(np.array(differs) & is_way, "minutes", "differs from an earlier row for the same way")
    refuse_faults([table])
    names: dict[str, str] = {}
    for key, cell in zip(tails + heads, [*table.cells["from"], *table.cells["to"]], strict=True):
        names.setdefault(key, unguarded(tidy(cell)))
    return TravelTimes(table, list(names.values()), minutes)


def _read_matrix(header: Header, of_names: int, options: ImportOptions) -> TravelTimes:
    place = header.place
    targets = {f"to {at}": at for at, cell in enumerate(header.cells) if at != of_names and cell.strip()}
    require_whole(f"{place}: number of hubs", len(targets) - 1, 1, MOST_COLUMNS - 2)
    table = collect(header, {"name": of_names} | targets, MOST_COLUMNS)
    table.require_unicode("name")
    names, roles = table.unique_names("name"), dict[str, str]()
    keys = list(map(name_key, names))
    for role in targets:
        if roles.setdefault(name_key(table.headers[role]), role) != role:
            raise InputError(f"{place}: the column {table.headers[role]!r} is listed twice")
    spare = {table.headers[role]: role for key, role in roles.items() if key not in keys}
    for row, name in enumerate(names):
        if keys[row] not in roles:
            cause = f"has no column in the header on line {header.line}{_hint(name, list(spare))}"
            table.fault(np.arange(len(table)) == row, "name", cause)
    refuse_faults([table])
    for name, role in spare.items():
        if 2 * sum(cell.strip()[:1].isdigit() for cell in table.cells[role]) > len(table):
            raise InputError(f"{place}: the column {name!r} has no row of that name")
        table.note(f"column not used: {name}")
    minutes: dict[tuple[str, str], float] = {}
    for row, head in enumerate(keys):
        is_way = np.arange(len(table)) != row  # the diagonal may hold anything
        column = _minutes(table, roles[head], is_way, options).tolist()
        minutes |= {(tail, head): value for tail, value in zip(keys, column, strict=True)}
    refuse_faults([table])
    table.headers = {"name": table.headers["name"]}
    return TravelTimes(table, names, minutes)


def _minutes(table: Table, role: str, rows: Mask, options: ImportOptions) -> Floats:
    values = read_numbers(table, role, options.decimal, small=True, rows=rows)
    table.fault(((values < 0) | (values > limits.AMOUNT)) & rows, role, "is not a travel time in minutes")
    return values


def _hint(name: str, others: list[str]) -> str:
    return "".join(f"; is it {like!r}?" for like in get_close_matches(name, others, n=1))
