"""The user's own travel times: a matrix, or rows of from, to and minutes."""

from dataclasses import dataclass
from difflib import get_close_matches
from itertools import permutations, zip_longest

import numpy as np

from instances import limits
from instances.errors import InputError, require_whole
from instances.importing.grids import Grid
from instances.importing.headers import Header, collect, find_headers, only_header, read_table
from instances.importing.options import ImportOptions
from instances.importing.suggestions import missing_columns, travel_guesses
from instances.importing.tables import Table
from instances.instance import Floats
from instances.names import header_key, name_key, tidy
from instances.storage import PathLike

TRAVEL_SPELLINGS = {
    "from": ["from", "origin", "from hub"],
    "to": ["to", "destination", "to hub"],
    "minutes": ["minutes", "min", "travel minutes"],
}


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
                    raise InputError(
                        f"{place}: there is no row from {names[tail]!r} to {names[head]!r}{self._rarer(way)}"
                    )
                self.table.note("a way that is listed in one direction only takes as long in the other")
            matrix[tail, head] = self.minutes.get(way, self.minutes.get(way[::-1], 0.0))
        return matrix

    def _rarer(self, way: tuple[str, str]) -> str:
        """A misspelt name is on few lines."""
        cells = list(
            zip(self.table.lines * 2, self.table.cells["from"] + self.table.cells["to"], strict=True)
        )
        line, cell = min(([own for own in cells if name_key(own[1]) == key] for key in way), key=len)[0]
        return f"; {tidy(cell)!r} is on line {line}"


def read_travel_times(path: PathLike, options: ImportOptions) -> TravelTimes:
    columns: dict[int, list[set[str]]] = {}

    def matches(grid: Grid, cells: list[str]) -> list[int]:
        """For each column: how many of the row's other cells it holds. In a matrix, that of the names."""
        if id(grid) not in columns:
            cut = zip_longest(*(row[: 2 * limits.HUBS] for _, row in grid.head), fillvalue="")
            columns[id(grid)] = [set(map(name_key, column)) - {""} for column in cut]
        keys = list(map(name_key, cells))
        return [len(own.intersection(keys[:at] + keys[at + 1 :])) for at, own in enumerate(columns[id(grid)])]

    header = only_header(find_headers(options.grids(path), lambda grid, cells: max(matches(grid, cells))))
    rows = [cells for _, cells in header.grid.head if "".join(cells).strip()]
    ends = [set(map(header_key, TRAVEL_SPELLINGS[role])) for role in ("from", "to")]
    is_list = (
        any(role.startswith("travel.") for role in options.columns)
        or any(all(keys & set(map(header_key, cells)) for keys in ends) for cells in rows)
        or (header.score < 2 and len(rows) > len(header.cells))
    )
    if is_list:
        return _read_list(path, options)
    return _read_matrix(header, int(np.argmax(matches(header.grid, header.cells))), options)


def _read_list(path: PathLike, options: ImportOptions) -> TravelTimes:
    table = read_table(path, TRAVEL_SPELLINGS, options, "travel.")
    if TRAVEL_SPELLINGS.keys() - table.cells.keys():
        raise missing_columns(table, "from, to and minutes, or else a matrix", travel_guesses(table))
    tails, heads = ([name_key(cell) for cell in table.cells[role]] for role in ("from", "to"))
    for role, keys in (("from", tails), ("to", heads)):
        table.fault(np.array([not key for key in keys]), role, "is no name")
    table.leave_out(np.equal(tails, heads), "from a node to itself")
    minutes: dict[tuple[str, str], float] = {}
    ways = zip(zip(tails, heads, strict=True), _minutes(table, "minutes", options).tolist(), strict=True)
    differs = [minutes.setdefault(way, value) != value for way, value in ways]
    table.fault(np.array(differs), "minutes", "differs from an earlier row for the same way")
    table.refuse_faults()
    names: dict[str, str] = {}
    for key, cell in zip(tails + heads, table.cells["from"] + table.cells["to"], strict=True):
        names.setdefault(key, tidy(cell))
    return TravelTimes(table, list(names.values()), minutes)


def _read_matrix(header: Header, of_names: int, options: ImportOptions) -> TravelTimes:
    place = f"{header.grid.place}: line {header.line}"
    targets = {f"to {at}": at for at, cell in enumerate(header.cells) if at != of_names and cell.strip()}
    require_whole(f"{place}: number of hubs", len(targets) - 1, 1, limits.HUBS + 10)  # with room for remarks
    table = collect(header, {"name": of_names} | targets)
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
    table.refuse_faults()
    for name, role in spare.items():
        if 2 * sum(cell.strip()[:1].isdigit() for cell in table.cells[role]) > len(table):
            raise InputError(f"{place}: the column {name!r} has no row of that name")
        table.note(f"column not used: {name}")
    minutes: dict[tuple[str, str], float] = {}
    for row, head in enumerate(keys):
        table.cells[roles[head]][row] = "0"  # the diagonal may hold anything
        column = _minutes(table, roles[head], options).tolist()
        minutes |= {(tail, head): value for tail, value in zip(keys, column, strict=True)}
    table.refuse_faults()
    table.headers = {"name": table.headers["name"]}
    return TravelTimes(table, names, minutes)


def _minutes(table: Table, role: str, options: ImportOptions) -> Floats:
    values = table.numbers(role, options.decimal, small=True)
    table.fault((values < 0) | (values > 10**6), role, "is not a travel time in minutes")
    return values


def _hint(name: str, others: list[str]) -> str:
    return "".join(f"; is it {like!r}?" for like in get_close_matches(name, others, n=1))
