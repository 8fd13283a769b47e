"""Finding a table in a grid: its header, the column of each role, and its rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from instances import limits
from instances.errors import InputError, require_choice, require_whole
from instances.names import header_key, tidy
from instances.tables.grids import Chunk, Grid, lines_of
from instances.tables.table import Table, in_code_pages

ENOUGH_COLUMNS = 3  # a row that names so many known columns is a header, whatever comes below it
_STARTS_AS_NUMBER = re.compile(r"\s*[+-]?\d")
_STRAY_QUOTE = "a quote opens here and runs on over the rows below; remove the stray quote"
_BLANK = ' \t\xa0\x1a\ufeff"'


class Header(NamedTuple):
    """If the file has none, the `cells` are the columns' numbers and `line` is the one above the data."""

    grid: Grid
    line: int
    cells: list[str]
    score: int = 0
    is_in_file: bool = True

    @property
    def last_line(self) -> int:
        """A header's cell may have several lines."""
        return self.line + (lines_of(self.cells) - 1 if self.grid.separator else 0)

    @property
    def place(self) -> str:
        return f"{self.grid.place}: line {self.line}"


def find_headers(grids: list[Grid], score: Callable[[Grid, list[str]], int], enough: int) -> list[Header]:
    """The first row that scores `enough` as a header, of each grid that has one. If no row does, the best
    score is enough."""
    rows = [[Header(grid, *row, score(grid, row[1])) for row in grid.head] for grid in grids if grid.head]
    if not rows:
        raise InputError(f"{grids[0].place}: the file is empty")
    enough = min(enough, max(row.score for own in rows for row in own))
    if enough:
        found = (next((row for row in own if row.score >= enough), None) for own in rows)
        return [header for header in found if header is not None]
    tops = list(map(_top_row, rows))
    return [header for header in tops if len(header.cells) == max(len(top.cells) for top in tops)]


def only_header(headers: list[Header], remedy: str = "keep it in a file of its own") -> Header:
    if len(headers) > 1:
        first, second = (header.grid for header in headers[:2])
        raise InputError(f"{first.place}: {second.part} could be this table just as well; {remedy}")
    return headers[0]


def _top_row(rows: list[Header]) -> Header:
    """Where no header is known: the first row that is not much emptier than the others, as a title is."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    top = next(row for row, count in zip(rows, filled, strict=True) if 2 * count > max(filled))
    if top.line and any(_pattern(top.cells)):
        numbers = [str(number + 1) for number in range(len(top.cells))]
        return Header(top.grid, top.line - 1, numbers, is_in_file=False)
    return top


def _pattern(cells: list[str]) -> list[bool | None]:
    """For each cell, whether it starts as a number does, or None if it is empty."""
    return [bool(_STARTS_AS_NUMBER.match(cell)) if cell.strip() else None for cell in cells]


class Roles:
    """The columns that are looked for: by the header or number that is `chosen` for a role, or else by the
    role's usual `spellings`. A message names a role with `flag` in front."""

    def __init__(self, spellings: Mapping[str, Sequence[str]], chosen: Mapping[str, str], flag: str) -> None:
        self._chosen = chosen
        self._flag = flag
        taken = {header_key(name) for role, name in chosen.items() if role in spellings}
        self._keys = {role: set(map(header_key, names)) - taken for role, names in spellings.items()}
        self._keys |= {
            role: set(map(header_key, [name, *in_code_pages(name)])) for role, name in chosen.items()
        }
        self._words = {key for keys in self._keys.values() for key in keys if not key.isdecimal()}

    def score(self, _: Grid, cells: list[str]) -> int:
        """One known word beside a number is rather a line of a title, such as "Date, 2026-04-01"."""
        hits = len(self._words.intersection(map(header_key, cells)))
        return 0 if hits == 1 and any(_pattern(cells)) else hits

    def read(self, header: Header, most_rows: int = limits.PARCELS) -> Table:
        found = {role: self._position(header, role) for role in self._keys}
        return collect(
            header, {role: position for role, position in found.items() if position is not None}, most_rows
        )

    def _position(self, header: Header, role: str) -> int | None:
        labels, chosen = list(map(tidy, header.cells)), self._chosen.get(role)
        flag = role.partition(" ")[0] if role.startswith("--") else self._flag + role
        found = [position for position, cell in enumerate(labels) if header_key(cell) in self._keys[role]]
        if len(found) > 1:
            raise InputError(
                f"{header.place}: the columns {' and '.join(labels[one] for one in found)} could each be "
                f"{role}; rename one" + f", or choose with {flag}=HEADER or its number" * bool(self._flag)
            )
        if found or chosen is None:
            return found[0] if found else None
        if not chosen.isdecimal():
            require_choice(f"{header.place}: {flag}", chosen, filter(None, labels))
        return require_whole(f"{header.place}: {flag}: column", int(chosen), 1, len(labels)) - 1


def collect(header: Header, positions: Mapping[str, int], most_rows: int = limits.PARCELS) -> Table:
    """Read the columns at `positions` from all rows below the header that are not empty."""
    labels = [tidy(cell) or str(position + 1) for position, cell in enumerate(header.cells)]
    sample = [cells for line, cells in header.grid.head if line > header.line]
    _require_no_lost_rows(header, sample)
    body = _Body(header, list(positions.values()))
    lines, chunks, rows = [], [], 0
    for chunk in filter(lambda chunk: chunk.rows, map(body.tidied, header.grid.chunks(header.last_line))):
        rows += len(chunk.rows)
        if rows > min(most_rows, limits.CELLS // len(labels)):
            limit = f"{most_rows:,} rows" if rows > most_rows else f"{limits.CELLS:,} cells"
            raise InputError(f"{header.grid.place}: the table is past the limit of {limit}")
        columns = list(zip(*chunk.rows, strict=True))
        lines.append(np.array(chunk.lines))
        chunks.append([np.array(columns[position], "T") for position in positions.values()])
    if not lines:
        raise InputError(f"{header.place}: there are no rows below the header")
    others = (position for position in range(len(labels)) if position not in positions.values())
    unused = {
        labels[at]: [cell for cells in sample if (cell := "".join(cells[at : at + 1]).strip())]
        for at in others
    }
    table = Table(
        grid=header.grid,
        headers={role: labels[position] for role, position in positions.items()},
        cells=dict(zip(positions, map(np.concatenate, zip(*chunks, strict=True)), strict=True)),
        lines=np.concatenate(lines),
        exports=np.searchsorted(body.repeated_headers, np.concatenate(lines)),
        unused={label: values for label, values in unused.items() if values},
        read_columns=lambda names: collect(header, {name: labels.index(name) for name in names}).cells,
    )
    cause = "there are more cells than headers; a value that holds the separator needs quotes"
    table.fault(np.isin(table.lines, body.too_wide), None, cause)
    if table.unused:
        table.note(f"columns not used: {', '.join(table.unused)}")
    if not header.is_in_file:
        table.note(f"there is no header; the rows begin on line {table.lines[0]}")
    return table


def _require_no_lost_rows(header: Header, below: list[list[str]]) -> None:
    for line, cells in header.grid.head:
        if line <= header.line and _swallows_rows(cells, header):
            raise InputError(f"{header.grid.place}: line {line}: {_STRAY_QUOTE}")
        is_like_a_row = below and any(_pattern(cells)) and _pattern(cells) == _pattern(below[0])
        if line < header.line and is_like_a_row and sum(map(bool, cells)) >= ENOUGH_COLUMNS:
            raise InputError(
                f"{header.grid.place}: line {line}: this looks like a row of the table, but is above the "
                f"header on line {header.line}; move it below, or delete it"
            )


def _swallows_rows(cells: list[str], header: Header) -> bool:
    """Whether a cell of several lines has as many separators as so many rows have."""
    breaks = (len(list(filter(None, cell.splitlines()))) - 1 for cell in cells)
    return header.grid.separator is not None and any(
        count > 0 and cell.count(header.grid.separator) >= count * max(1, len(header.cells) - 1)
        for cell, count in zip(cells, breaks, strict=True)
    )


class _Body:
    """The rows below a header. Joined exports each have their own header, and may order their columns
    differently, so the cells at `positions` are brought into the first header's order."""

    def __init__(self, header: Header, positions: list[int]) -> None:
        self._header = header
        self._positions = positions
        self._keys = list(map(header_key, header.cells))
        self._names = {cell.strip(_BLANK).lower() for cell in header.cells if header.is_in_file} | {""}
        self._width = len(header.cells)
        self._order: list[int] | None = None
        self.repeated_headers: list[int] = []
        self.too_wide: list[int] = []

    def tidied(self, chunk: Chunk) -> Chunk:
        """Without empty rows and headers, and with all rows equally wide. Most chunks are so already."""
        if not (self._order or chunk.has_line_breaks) and set(map(len, chunk.rows)) == {self._width}:
            first_cells = {cells[0].strip(_BLANK).lower() for cells in chunk.rows}
            if self._names.isdisjoint(first_cells):
                return chunk
        rows = {
            line: self._tidied_row(line, cells) for line, cells in zip(chunk.lines, chunk.rows, strict=True)
        }
        return Chunk([line for line, cells in rows.items() if cells], list(filter(None, rows.values())))

    def _tidied_row(self, line: int, cells: list[str]) -> list[str] | None:
        if not (text := "".join(cells)).strip(_BLANK):
            return None
        if self._is_header(cells):
            self.repeated_headers.append(line)
            self._order, self._width = self._order_below(cells, line), len(cells)
            return None
        if ("\n" in text or "\r" in text) and _swallows_rows(cells, self._header):
            raise InputError(f"{self._header.grid.place}: line {line}: {_STRAY_QUOTE}")
        if "".join(cells[self._width :]).strip():
            self.too_wide.append(line)
        cells = cells[: self._width] + [""] * (self._width - len(cells))
        return [cells[position] for position in self._order] if self._order else cells

    def _is_header(self, cells: list[str]) -> bool:
        has_only_names = all(cell.strip(_BLANK).lower() in self._names for cell in cells)
        return has_only_names and set(map(header_key, cells)) - {""} == set(self._keys) - {""}

    def _order_below(self, cells: list[str], line: int) -> list[int] | None:
        again = list(map(header_key, cells))
        if again == self._keys:
            return None
        for key in (self._keys[position] for position in self._positions):
            if not key or again.count(key) > 1:
                raise InputError(
                    f"{self._header.grid.place}: line {line}: the header comes again in another order, and a "
                    "column has no name of its own to find it by; name it, or split the file here"
                )
        return [again.index(key) if key in again else 0 for key in self._keys]
