"""A table: the columns that we need of a file, and the faults of its rows."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from instances.errors import InputError, require_choice
from instances.importing.grids import Grid, read_grids
from instances.importing.options import DECIMAL_MARKS, ImportOptions
from instances.instance import Floats, Ints
from instances.storage import PathLike

FAULTS_SHOWN = 10
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be above a thousand, or near one


def tidy(name: str) -> str:
    """A name to show: composed accents, single spaces and no control characters."""
    name = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b]", "", name)
    return " ".join(unicodedata.normalize("NFC", name).split())


def name_key(name: str) -> str:
    """What two spellings of one hub or shop have in common. Spreadsheets turn 12 into 12.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFKC", tidy(name)).casefold())


def header_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", name_key(header))


@dataclass
class Table:
    """`cells` and `headers` go by the column's role. `faults` holds each bad row's first fault."""

    grid: Grid
    headers: dict[str, str]
    cells: dict[str, list[str]]
    lines: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, role: str) -> str:
        return f"{self.grid.place}: line {self.lines[row]}, column {self.headers[role]}"

    def fault(self, rows: NDArray[np.bool_], role: str, cause: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            if row not in self.faults:
                cell = self.cells[role][row].strip()
                found = f"{cell!r:.60} {cause}" if cell else "empty; each row below the header needs a value"
                self.faults[row] = f"{self.place(row, role)}: {found}"

    def sound(self) -> NDArray[np.bool_]:
        rows = np.ones(len(self), bool)
        rows[list(self.faults)] = False
        return rows

    def listed_faults(self) -> list[str]:
        return [self.faults[row] for row in sorted(self.faults)]

    def refuse_faults(self, remedy: str = "") -> None:
        if faults := self.listed_faults():
            more = [f"and {len(faults) - FAULTS_SHOWN:,} more bad rows"] * (len(faults) > FAULTS_SHOWN)
            raise InputError("\n".join(filter(None, [*faults[:FAULTS_SHOWN], *more, remedy])))

    def look_up(self, role: str, names: Sequence[str], cause: str) -> Ints:
        """Each row's position in `names`. A row with another name gets a fault, and 0."""
        positions = {name_key(name): position for position, name in enumerate(names)}
        known = {cell: positions.get(name_key(cell), -1) for cell in set(self.cells[role])}
        found = np.array([known[cell] for cell in self.cells[role]], np.int64)
        self.fault(found < 0, role, cause)
        return np.maximum(found, 0)

    def unique_names(self, role: str) -> list[str]:
        first: dict[str, int] = {}
        keys = [name_key(cell) for cell in self.cells[role]]
        repeated = [not key or first.setdefault(key, row) != row for row, key in enumerate(keys)]
        self.fault(np.array(repeated, bool), role, "is listed twice")
        return [tidy(cell) for cell in self.cells[role]]

    def numbers(self, role: str, decimal: str | None, *, small: bool = False) -> Floats:
        """A column's numbers, with NaN and a fault for all else. `small` ones are below a thousand."""
        cells = self.cells[role]
        mark = DECIMAL_MARKS[decimal] if decimal else self._decimal_mark(role, small)
        values = np.fromiter((_number(cell, mark) for cell in cells), float, len(cells))
        values[~(np.abs(values) < 1e15)] = np.nan
        self.fault(np.isnan(values), role, "is not a number")
        return values

    def _decimal_mark(self, role: str, small: bool) -> str | None:
        """The mark that the column's own values give away. None: whichever a value has."""
        cells = self.cells[role]
        if small or (self.grid.separator != ";" and not any("," in cell for cell in cells)):
            return None
        doubtful, marks = None, set()
        for row, cell in enumerate(cells):
            if _EITHER_MARK.fullmatch(cell.strip()):
                doubtful = row if doubtful is None else doubtful
            elif last := re.search(r"\d([.,])\d+\s*$", cell):
                is_decimal = cell.count(last[1]) == 1
                marks.add("." if (last[1] == ".") == is_decimal else ",")
        if doubtful is not None and len(marks) != 1:
            raise InputError(
                f"{self.place(doubtful, role)}: {cells[doubtful].strip()!r} may have a decimal mark or a "
                "thousands mark; give --decimal point or --decimal comma"
            )
        return marks.pop() if len(marks) == 1 else None


def _number(cell: str, mark: str | None) -> float:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").replace("\u2019", "'")
    text = cell.strip()
    if mark is not None and not _EITHER_MARK.fullmatch(text) and not re.search(r"[.,].*[.,]", text):
        mark = None  # one mark that is not followed by a group of three is a decimal mark
    if "_" in text:
        return np.nan
    if mark is not None or " " in text or "'" in text:
        grouping = {".": "[, ']", ",": "[. ']", None: "[ ']"}[mark]
        if re.fullmatch(rf"[+-]?\d{{1,3}}({grouping}\d{{3}})+([.,]\d+)?", text):
            text = re.sub(grouping, "", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def find_header(
    path: PathLike, encoding: str | None, sheet: str | None, score: Callable[[Grid, list[str]], int]
) -> tuple[Grid, int, list[str]]:
    """The grid, line and cells of the row that scores best as a header; of equal ones, the first."""
    grids = read_grids(path, encoding)
    if sheet is not None and grids[0].sheet is not None:
        require_choice(f"{path}: --sheet", sheet, (str(grid.sheet) for grid in grids))
        grids = [grid for grid in grids if grid.sheet == sheet]
    rows = [
        (score(grid, cells), grid, line, cells)
        for grid in grids
        for line, cells in grid.head
        if "".join(cells).strip()
    ]
    if not rows:
        raise InputError(f"{path}: the file is empty")
    # Where no row looks like a header, the widest makes the most helpful message.
    best, grid, line, cells = max(rows, key=lambda row: (row[0], 0 if row[0] > 1 else len(row[3])))
    rivals = dict.fromkeys(other.sheet for rank, other, _, _ in rows if rank == best > 0)
    if len(rivals) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(str, rivals))} fit equally well; "
            "choose the orders with --sheet, and keep any other table in a file of its own"
        )
    return grid, line, cells


def collect(grid: Grid, header_line: int, header: list[str], positions: Mapping[str, int]) -> Table:
    """Read the columns at `positions` from all rows below the header that are not empty."""
    headers = {role: tidy(header[position]) or str(position + 1) for role, position in positions.items()}
    table, width = Table(grid, headers, {role: [] for role in positions}), len(header)
    targets = [(table.cells[role].append, position) for role, position in positions.items()]
    rows = grid.rows(header_line - 1)
    next(rows)
    for line, cells in rows:
        if not "".join(cells).strip(" \t\xa0\x1a"):
            continue
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        elif len(cells) > width and "".join(cells[width:]).strip():
            table.faults[len(table)] = (
                f"{grid.place}: line {line}, column {width + 1}: {len(cells)} cells under {width} headers; "
                "a value that holds the separator needs quotes"
            )
        table.lines.append(line)
        for append, position in targets:
            append(cells[position])
    if not table.lines:
        raise InputError(f"{grid.place}: line {header_line}: there are no rows below the header")
    return table


def read_table(
    path: PathLike, spellings: Mapping[str, Sequence[str]], options: ImportOptions, prefix: str = ""
) -> Table:
    """Read the columns that have a role. `--column` names that role with `prefix` in front."""
    chosen = {role: options.columns[prefix + role] for role in spellings if prefix + role in options.columns}
    taken = {header_key(header) for header in chosen.values()}
    keys = {
        role: {header_key(chosen[role])} if role in chosen else set(map(header_key, names)) - taken
        for role, names in spellings.items()
    }
    known = set().union(*keys.values())
    sheet = None if prefix else options.sheet
    grid, line, header = find_header(
        path, options.encoding, sheet, lambda _, cells: len(known & set(map(header_key, cells)))
    )
    place, positions = f"{grid.place}: line {line}", {}
    for role, wanted in keys.items():
        found = [position for position, cell in enumerate(header) if header_key(cell) in wanted]
        if len(found) > 1:
            raise InputError(
                f"{place}: the columns {' and '.join(tidy(header[one]) for one in found)} could each be "
                f"{role}; rename one, or choose with --column {prefix}{role}=HEADER"
            )
        if found:
            positions[role] = found[0]
        elif role in chosen:
            require_choice(f"{place}: --column {prefix}{role}", chosen[role], filter(None, map(tidy, header)))
    if not positions:
        raise InputError(
            f"{place}: no known column among {', '.join(map(tidy, header))!r:.200}; name them with "
            f"--column ROLE=HEADER, where ROLE is one of {', '.join(prefix + role for role in spellings)}"
        )
    table = collect(grid, line, header, positions)
    others = [tidy(cell) for position, cell in enumerate(header) if position not in positions.values()]
    if any(others):
        table.notes.append(f"columns not used: {', '.join(filter(None, others))}")
    if grid.form.startswith("cp1252") and options.encoding is None:
        table.notes.append("not Unicode, so read as cp1252; if names look wrong, give --encoding")
    return table


def missing_columns(table: Table, wanted: str, example: str) -> InputError:
    found = ", ".join(table.headers.values())
    return InputError(
        f"{table.grid.place}: header: needs {wanted}, but has only {'; '.join([found, *table.notes[:1]])}; "
        f"name yours as in --column {example}=HEADER"
    )
