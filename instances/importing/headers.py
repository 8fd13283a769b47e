"""Finding a table in a file: its header, the column of each role, and its rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from instances.errors import InputError, require_choice, require_whole
from instances.importing.grids import Grid
from instances.importing.lookalikes import holds_values_like, stray_quote, swallows_rows
from instances.importing.options import ImportOptions
from instances.importing.suggestions import MissingColumns, first_guesses
from instances.importing.tables import Table
from instances.names import header_key, tidy
from instances.storage import PathLike

ORDER_COLUMNS = 3  # a time, a start and an end
_STARTS_AS_NUMBER = re.compile(r"\s*[+-]?\d")
_AROUND_A_HEADER = '\ufeff" '


class Header(NamedTuple):
    """If the file has none, the `cells` are the columns' numbers and `line` is the first of the data."""

    grid: Grid
    line: int
    cells: list[str]
    score: int = 0
    is_in_file: bool = True


def find_headers(grids: list[Grid], score: Callable[[Grid, list[str]], int]) -> list[Header]:
    """The row that scores best as a header; of equal ones, the first. Each file of an archive that scores
    as well has its own."""
    members: dict[str, list[Header]] = {}
    for grid in grids:
        for line, cells in grid.head:
            if "".join(cells).strip():
                members.setdefault(grid.member, []).append(Header(grid, line, cells, score(grid, cells)))
    if not members:
        raise InputError(f"{grids[0].place}: the file is empty")
    most = max(row.score for rows in members.values() for row in rows)
    headers = [
        _best_row(rows, [grid for grid in grids if grid.member == member])
        for member, rows in members.items()
        if any(row.score == most for row in rows)
    ]
    if most:
        return headers
    # No header is known, so the files that are as wide as the widest are taken for the tables.
    widest = max(len(header.cells) for header in headers)
    return [header for header in headers if len(header.cells) == widest]


def only_header(headers: list[Header]) -> Header:
    if len(headers) > 1:
        raise InputError(
            f"{headers[0].grid.place}: fits no better than {headers[1].grid.member} in the same archive; "
            "unpack the one that is meant"
        )
    return headers[0]


def _best_row(rows: list[Header], grids: list[Grid]) -> Header:
    best = max(rows, key=lambda row: (row.score, 0 if row.score > 1 else len(row.cells)))
    rivals = dict.fromkeys(row.grid.sheet for row in rows if row.score == best.score and len(row.cells) > 1)
    if len(rivals) > 1:
        raise InputError(
            f"{best.grid.place.removesuffix(f': sheet {best.grid.sheet}')}: the sheets "
            f"{', '.join(map(str, rivals))} fit equally well; "
            "choose the orders with --sheet, and keep any other table in a file of its own"
        )
    return best if best.score else _top_row(rows, grids)


def _top_row(rows: list[Header], grids: list[Grid]) -> Header:
    """Where no header is known: the first full row, by the separator that gives the most even rows."""

    def shape(grid: Grid) -> tuple[int, int]:
        widths = Counter(len(row.cells) for row in rows if row.grid is grid)
        width, count = (widths.most_common(1) or [(0, 0)])[0]
        return count * min(width - 1, 2), width

    # A comma may as well be a decimal mark, so it loses a tie.
    grid = max(grids, key=lambda grid: (shape(grid)[0], shape(grid)[1] > 0, grid.separator != ","))
    own, width = [row for row in rows if row.grid is grid], shape(grid)[1]
    filled = [sum(map(bool, row.cells)) for row in own]
    full = min(width, max(filled))  # empty columns may lie beside the table
    top = next(row for row, count in zip(own, filled, strict=True) if 2 * count > full)
    if _is_data(top.cells):
        return Header(grid, top.line, [str(number + 1) for number in range(width)], is_in_file=False)
    return top


def _is_data(cells: list[str]) -> bool:
    return any(map(_STARTS_AS_NUMBER.match, cells))


def collect(
    header: Header, positions: Mapping[str, int], prefix: str = "", most_rows: int | None = None
) -> Table:
    """Read the columns at `positions` from all rows below the header that are not empty."""
    grid, width = header.grid, len(header.cells)
    labels = [tidy(cell) or str(position + 1) for position, cell in enumerate(header.cells)]
    table = Table(
        grid, {role: labels[at] for role, at in positions.items()}, {role: [] for role in positions}
    )
    sample = [cells for line, cells in grid.head if line >= header.line + header.is_in_file]
    for position in sorted(set(range(width)) - set(positions.values())):
        if values := [cell for cells in sample if (cell := "".join(cells[position : position + 1]).strip())]:
            table.unused[labels[position]] = values
    table.prefix = prefix
    table.has_header = header.is_in_file
    table.read_unused = lambda names: (
        collect(header, {name: labels.index(name) for name in names}, prefix, most_rows).cells
    )
    keys = list(map(header_key, header.cells))
    first_cells = {cell.strip(_AROUND_A_HEADER).lower() for cell in header.cells if header.is_in_file}
    targets = [(table.cells[role].append, position) for role, position in positions.items()]
    rows = grid.rows(header.line - 1)
    if header.is_in_file:
        next(rows)
        # Quotes may open in the header too. Then the first row shows what a row looks like.
        if sample and swallows_rows(header.cells, grid.separator, list(positions.values()), like=sample[0]):
            raise InputError(stray_quote(grid.place, header.line, "".join(header.cells)))
    for line, cells in islice(rows, most_rows):
        text = "".join(cells)
        if not text.strip(" \t\xa0\x1a\ufeff"):
            continue
        if ("\n" in text or "\r" in text) and swallows_rows(cells, grid.separator, [at for _, at in targets]):
            table.faults[len(table)] = stray_quote(grid.place, line, text)
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        if (cells[0] or next(filter(None, cells))).strip(_AROUND_A_HEADER).lower() in first_cells:
            again = list(map(header_key, cells))
            # Joined files may each have their own order of columns.
            if any(again) and set(again) - {""} == set(keys) - {""}:
                moved = _moved(positions, keys, again, f"{grid.place}: line {line}")
                width = max(width, _named_width(again))
                targets = [(table.cells[role].append, position) for role, position in moved.items()]
                table.note("the header comes again further down, and is no order")
                continue
        if len(cells) > width and "".join(cells[width:]).strip():
            table.faults.setdefault(
                len(table),
                f"{grid.place}: line {line}, column {width + 1}: {len(cells)} cells under {width} headers; "
                "a value that holds the separator needs quotes",
            )
        table.lines.append(line)
        for append, position in targets:
            append(cells[position])
    if not table.lines:
        raise InputError(f"{grid.place}: line {header.line}: there are no rows below the header")
    return table


def _named_width(keys: list[str]) -> int:
    return max(position + 1 for position, key in enumerate(keys) if key)


def _moved(positions: Mapping[str, int], keys: list[str], again: list[str], place: str) -> Mapping[str, int]:
    """Where the columns are below a header that comes `again`."""
    if again[: _named_width(again)] == keys[: _named_width(keys)]:
        return positions
    for position in positions.values():
        if not keys[position] or keys.count(keys[position]) + again.count(keys[position]) > 2:
            raise InputError(
                f"{place}: the header comes again in another order, and column {position + 1} has no name "
                "of its own to find it by; name it, or split the file here"
            )
    return {role: again.index(keys[position]) for role, position in positions.items()}


def read_tables(
    path: PathLike, spellings: Mapping[str, Sequence[str]], options: ImportOptions, prefix: str = ""
) -> list[Table]:
    """Read the columns that have a role. `--column` names that role with `prefix` in front, and without
    one these are orders, of which an archive may hold several tables. A column that `--where` names has
    the role `--where COLUMN`."""
    chosen = {role: options.columns[prefix + role] for role in spellings if prefix + role in options.columns}
    taken = set(map(header_key, chosen.values()))
    fixed = {} if prefix else options.fixed
    keys = {
        role: set(map(header_key, names)) - taken for role, names in spellings.items() if role not in fixed
    }
    chosen |= {} if prefix else {f"--where {column}": column for column, _, _ in options.filters}
    keys |= {role: {header_key(name)} for role, name in chosen.items()}
    numbers = {name for name in chosen.values() if name.isdecimal()}
    words = set().union(*keys.values()) - numbers

    def score(_: Grid, cells: list[str]) -> int:
        found = set(map(header_key, cells))
        hits, counts_up = len(words & found), found - {""} == set(map(str, range(len(found - {""}))))
        if (
            numbers
            and numbers <= found
            and (counts_up or (hits and not re.search(r"\d[:.]\d", "".join(cells))))
        ):
            return hits + len(numbers)  # the numbers are headers
        return 0 if (numbers or hits == 1) and _is_data(cells) else hits

    def read(header: Header) -> Table:
        positions = {}
        for role, wanted in keys.items():
            flag = "--where" if role.startswith("--where") else f"--column {prefix}{role}"
            if (position := _position(header, wanted, chosen.get(role), flag)) is not None:
                positions[role] = position
        table = collect(header, positions, prefix, None if prefix else options.trial_rows)
        if not positions:
            raise _no_known_column(header, table, spellings)
        for role, value in fixed.items():
            table.headers[role] = f"--fixed {role}={value}"
            table.cells[role] = [value] * len(table)
        _note_reading(header, table, options)
        return table

    grids = options.grids(path)
    if not prefix and options.sheet is not None and grids[0].part:
        require_choice(f"{path}: --sheet", options.sheet, dict.fromkeys(grid.part for grid in grids))
        grids = [grid for grid in grids if grid.part == options.sheet]
    headers = find_headers(grids, score)
    tables = [read(only_header(headers))] if prefix else list(map(read, headers))
    places = {table.grid.place for table in tables}
    others = [grid for grid in grids if grid.place not in places]
    if names := dict.fromkeys(grid.part for grid in others if grid.head or grid.sheet is None):
        tables[0].note(f"not read: {', '.join(names)}")
    alike = [
        grid.place for grid in others if any(score(grid, cells) >= ORDER_COLUMNS for _, cells in grid.head)
    ]
    for place in dict.fromkeys([] if prefix else alike):
        tables[0].warnings.append(f"{place}: may hold orders too, but has other columns and is not read")
    return tables


def read_table(
    path: PathLike, spellings: Mapping[str, Sequence[str]], options: ImportOptions, prefix: str
) -> Table:
    """A table of hubs, places or travel times."""
    return read_tables(path, spellings, options, prefix)[0]


def _no_known_column(header: Header, table: Table, roles: Iterable[str]) -> MissingColumns:
    among = f"no known column among {', '.join(map(tidy, header.cells))!r:.200}"
    message = (
        f"{header.grid.place}: line {header.line}: {among if header.is_in_file else 'there is no header'}; "
        "name the columns with --column ROLE=HEADER or ROLE=NUMBER, where ROLE is one of "
        f"{', '.join(table.prefix + role for role in roles)}"
    )
    return MissingColumns(message, table, first_guesses(table))


def _note_reading(header: Header, table: Table, options: ImportOptions) -> None:
    if table.unused:
        table.note(f"columns not used: {', '.join(table.unused)}")
    if not header.is_in_file:
        table.note(f"there is no header; the rows begin on line {header.line}")
    if header.grid.form.startswith("cp1252") and options.encoding is None:
        table.note("not Unicode, so read as cp1252; if names look wrong, give --encoding")
    first_row = [own[0] for role, own in table.cells.items() if not table.headers[role].startswith("--fixed")]
    above = [
        line for line, cells in header.grid.head if line < header.line and holds_values_like(cells, first_row)
    ]
    if above:
        table.warnings.append(
            f"{header.grid.place}: line {above[0]}: {len(above):,} line(s) look like rows, but are above the "
            f"header on line {header.line} and are not read; if they are rows, give them a file of their own"
        )


def _position(header: Header, keys: set[str], chosen: str | None, flag: str) -> int | None:
    place, labels = f"{header.grid.place}: line {header.line}", list(map(tidy, header.cells))
    found = [position for position, cell in enumerate(header.cells) if header_key(cell) in keys]
    if len(found) > 1:
        raise InputError(
            f"{place}: the columns {' and '.join(labels[one] for one in found)} could each be "
            f"{flag.split()[-1]}; rename one, or choose with {flag}=HEADER or its number"
        )
    if found or chosen is None:
        return found[0] if found else None
    if not chosen.isdecimal():
        require_choice(f"{place}: {flag}", chosen, filter(None, labels))
    return require_whole(f"{place}: {flag}: column", int(chosen), 1, len(labels)) - 1
